//! The ways in which the protocol carries a query or an update.

use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, Method};
use liitu_protocol::{Error, ErrorKind, Result};
use percent_encoding::percent_decode;
use spargebra::algebra::QueryDataset;

use crate::sparql::{UNION_GRAPH, named_graphs};
use crate::web::text;

const FORM: &str = "application/x-www-form-urlencoded";
const QUERY: &str = "application/sparql-query";
const UPDATE: &str = "application/sparql-update";
const UNION: &str = "union-default-graph";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operation {
    Query,
    Update,
}

pub(crate) struct Request {
    pub operation: Operation,
    pub text: String,
    pub graphs: Option<QueryDataset>,
}

impl Request {
    /// Parameters that the protocol does not define are ignored, since clients add their own.
    pub(crate) fn read(
        method: &Method,
        in_url: &str,
        headers: &HeaderMap,
        body: &[u8],
    ) -> Result<Self> {
        let mut parameters = read_form(in_url.as_bytes())?;
        if method == Method::POST {
            parameters.extend(read_body(headers, body)?);
        }
        let mut operations =
            parameters.extract_if(.., |(name, _)| name == "query" || name == "update");
        let first = operations.next();
        let second = operations.next();
        drop(operations);
        let (Some((name, text)), None) = (first, second) else {
            return Err(Error::invalid(format!(
                "give exactly one query or update: as the parameter query or update, or as a body \
                 of the type {QUERY} or {UPDATE}"
            )));
        };
        let (operation, default, named) = match name.as_str() {
            "query" => (Operation::Query, "default-graph-uri", "named-graph-uri"),
            _ if method != Method::POST => return Err(Error::invalid("send an update with POST")),
            _ => (
                Operation::Update,
                "using-graph-uri",
                "using-named-graph-uri",
            ),
        };
        let values = |wanted: &str| {
            let given = parameters
                .iter()
                .filter(|(name, value)| name == wanted && !value.is_empty());
            given.map(|(_, value)| value.clone()).collect()
        };
        let mut default_graphs: Vec<String> = values(default);
        let asks_for_union = |(name, value): &(String, String)| name == UNION && value != "false";
        if parameters.iter().any(asks_for_union) {
            default_graphs.push(UNION_GRAPH.into());
        }
        let graphs = named_graphs(default_graphs, values(named))?;
        Ok(Self {
            operation,
            text,
            graphs,
        })
    }
}

fn read_body(headers: &HeaderMap, body: &[u8]) -> Result<Vec<(String, String)>> {
    let given = headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    let given = given.unwrap_or_default().to_ascii_lowercase();
    let unsupported = |detail| Err(Error::new(ErrorKind::UnsupportedMediaType, detail));
    let mut parts = given.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or_default();
    let charset = parts.find_map(|part| Some(part.strip_prefix("charset=")?.trim_matches('"')));
    if let Some(charset) = charset.filter(|name| !["utf-8", "utf8", "us-ascii"].contains(name))
        && media_type != FORM
    {
        return unsupported(format!("the protocol takes UTF-8, not {charset}"));
    }
    match media_type {
        FORM => read_form(body),
        QUERY => Ok(vec![("query".into(), text::decode(body)?.into())]),
        UPDATE => Ok(vec![("update".into(), text::decode(body)?.into())]),
        _ => unsupported(format!(
            "the Content-Type is {given:?}; use {QUERY}, {UPDATE} or {FORM}"
        )),
    }
}

/// Unlike the usual decoders of forms, this replaces no bytes that it cannot read.
fn read_form(form: &[u8]) -> Result<Vec<(String, String)>> {
    let decode = |encoded: &[u8]| {
        let spaced: Vec<u8> = encoded
            .iter()
            .map(|&byte| if byte == b'+' { b' ' } else { byte })
            .collect();
        let bytes: Vec<u8> = percent_decode(&spaced).collect();
        text::decode(&bytes).map(String::from)
    };
    let mut parameters = Vec::new();
    for field in form.split(|byte| *byte == b'&') {
        if let Some(sign) = field.iter().position(|byte| *byte == b'=') {
            let name = decode(&field[..sign])?;
            if ["query", "update", UNION].contains(&name.as_str()) || name.ends_with("-graph-uri") {
                let value = decode(&field[sign + 1..]).map_err(|error| error.at(&name))?;
                parameters.push((name, value));
            }
        } else if field == UNION.as_bytes() {
            parameters.push((UNION.into(), String::new()));
        }
    }
    Ok(parameters)
}
