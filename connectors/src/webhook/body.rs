//! The body of a request: JSON, or what the operator's template makes of a change.

use std::fmt::Write;

use liitu_protocol::{Error, Quad, Result, SpaceName, Term, json};
use minijinja::value::ValueKind;
use minijinja::{AutoEscape, Environment, Output, State};
use oxrdf::TermRef;
use serde_json::{Value, json};

use super::outbox::Change;
use super::position::Gap;
use crate::template;

const JSON_TYPE: &str = "application/json";
const TEXT_TYPE: &str = "text/plain; charset=utf-8";
const TEMPLATE_NAME: &str = "template";

pub(super) struct Body {
    pub text: String,
    /// Unless the operator gives one.
    pub content_type: &'static str,
}

pub(super) enum BodyFormat {
    Json,
    Template {
        environment: Box<Environment<'static>>,
        content_type: &'static str,
    },
}

impl Body {
    pub(super) fn json(space: &SpaceName, change: &Change, missed: Option<Gap>) -> Self {
        let seq = change.seq;
        let time = json!(change.time);
        let mut text = format!(r#"{{"space":"{space}","seq":{seq},"time":{time},"added":"#);
        json::write_quads(&mut text, &change.added);
        text.push_str(r#","removed":"#);
        json::write_quads(&mut text, &change.removed);
        if let Some(gap) = missed {
            let _ = write!(text, r#","missed":{}"#, json!(gap));
        }
        text.push('}');
        Self {
            text,
            content_type: JSON_TYPE,
        }
    }
}

impl BodyFormat {
    /// `stated_type` is the operator's `Content-Type`.
    pub(super) fn new(source: Option<String>, stated_type: Option<&str>) -> Result<Self> {
        let Some(source) = source else {
            return Ok(Self::Json);
        };
        let is_json = match stated_type {
            Some(stated) => stated.to_ascii_lowercase().contains("json"),
            None => starts_json_object(&source),
        };
        let mut environment = template::environment();
        environment.set_formatter(write_value);
        if is_json {
            environment.set_auto_escape_callback(|_| AutoEscape::Json);
        }
        let added = environment.add_template_owned(TEMPLATE_NAME, source);
        added.map_err(|cause| Error::invalid(cause.to_string()))?;
        Ok(Self::Template {
            environment: Box::new(environment),
            content_type: if is_json { JSON_TYPE } else { TEXT_TYPE },
        })
    }

    pub(super) fn body(
        &self,
        space: &SpaceName,
        change: &Change,
        missed: Option<Gap>,
    ) -> Result<Body, minijinja::Error> {
        let Self::Template {
            environment,
            content_type,
        } = self
        else {
            return Ok(Body::json(space, change, missed));
        };
        let values = json!({
            "space": space,
            "seq": change.seq,
            "time": change.time,
            "added": Vec::from_iter(change.added.iter().map(plain_triple)),
            "removed": Vec::from_iter(change.removed.iter().map(plain_triple)),
            "missed": missed,
        });
        Ok(Body {
            text: template::render(&environment.get_template(TEMPLATE_NAME)?, values)?,
            content_type,
        })
    }
}

/// Whether the first thing that the template writes is `{"`, after any statements and comments.
fn starts_json_object(source: &str) -> bool {
    let mut rest = source.trim_start();
    while let Some(end) = [("{%", "%}"), ("{#", "#}")]
        .into_iter()
        .find_map(|(start, end)| rest.starts_with(start).then_some(end))
    {
        rest = rest
            .split_once(end)
            .map_or("", |(_, after)| after.trim_start());
    }
    let members = rest.strip_prefix('{');
    members.is_some_and(|members| members.trim_start().starts_with('"'))
}

/// In a template of JSON, a value is escaped for the inside of a string, so that a device's text
/// cannot end the string. What `tojson` gives is marked as safe, and stays as it is.
fn write_value(
    output: &mut Output<'_>,
    state: &mut State<'_, '_>,
    value: &minijinja::Value,
) -> Result<(), minijinja::Error> {
    let text = match value.kind() {
        ValueKind::Bool => value.is_true().to_string(),
        _ => value.to_string(),
    };
    if value.is_safe() || matches!(state.auto_escape(), AutoEscape::None) {
        return Ok(output.write_str(&text)?);
    }
    let quoted = Value::String(text).to_string();
    Ok(output.write_str(&quoted[1..quoted.len() - 1])?)
}

fn plain_triple(quad: &Quad) -> Value {
    let terms = [&quad.subject, &quad.predicate, &quad.object];
    terms
        .into_iter()
        .chain(&quad.graph)
        .map(plain_term)
        .collect()
}

/// A number, a boolean, or else text: an IRI in full, or a literal without its language or type.
fn plain_term(term: &Term) -> Value {
    let literal = match term.as_rdf() {
        TermRef::NamedNode(iri) => return iri.as_str().into(),
        TermRef::BlankNode(node) => return node.to_string().into(),
        TermRef::Literal(literal) => literal,
    };
    let mut written = String::new();
    json::write_term(&mut written, term);
    match serde_json::from_str(&written) {
        Ok(value @ (Value::Number(_) | Value::Bool(_))) => value,
        _ => literal.value().into(),
    }
}
