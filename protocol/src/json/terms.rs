//! Terms, triples and patterns in JSON.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, LiteralRef, NamedNodeRef, TermRef};
use serde_json::value::RawValue;

use super::fields::decode;
use super::{Fields, write_list, write_value};
use crate::error::excerpt;
use crate::prefixes::is_plainly_iri;
use crate::{Error, GraphPattern, Pattern, Prefixes, Quad, Result, Term};

/// Reads one term from its JSON text.
pub fn read_term(text: &str, prefixes: &Prefixes) -> Result<Term> {
    if text.starts_with('"') {
        return match serde_json::from_str::<&str>(text) {
            Ok(unescaped) => prefixes.resolve(unescaped),
            Err(_) => prefixes.resolve(&decode::<String>(text)?),
        };
    }
    if text.starts_with('{') {
        return read_literal(Fields::parse(text)?, prefixes);
    }
    match bare_datatype(text) {
        Some(datatype) => Ok(TermRef::from(LiteralRef::new_typed_literal(text, datatype)).into()),
        None if text == "null" => Err(Error::invalid("null is allowed only in a pattern")),
        None => Err(Error::invalid(format!(
            "{} is not a term: write an IRI, a number, a boolean or {{\"value\": …}}",
            excerpt(text)
        ))),
    }
}

/// Reads a term in a URL's query: JSON, where a string may go without its quotes. Nothing, `null`
/// and `*` give `None`.
pub fn read_parameter(text: &str, prefixes: &Prefixes) -> Result<Option<Term>> {
    let is_json = matches!(text, "true" | "false")
        || text.starts_with(|first: char| first.is_ascii_digit() || "-\"{".contains(first));
    match text {
        "" | "null" | "*" => Ok(None),
        _ if is_json => read_term(text, prefixes).map(Some),
        _ => prefixes.resolve(text).map(Some),
    }
}

fn read_literal(mut fields: Fields<'_>, prefixes: &Prefixes) -> Result<Term> {
    let value = fields.raw("value");
    let language: Option<String> = fields.take("lang")?;
    let datatype = fields.read("datatype", |text| {
        prefixes.resolve(&decode::<String>(text)?)
    })?;
    fields.finish()?;
    let value = value.ok_or_else(|| Error::invalid("a literal needs a \"value\""))?;
    let (value, implied) = match bare_datatype(value) {
        Some(implied) => (value.to_owned(), implied),
        None => (
            decode(value).map_err(|error| error.at("value"))?,
            xsd::STRING,
        ),
    };
    let literal = match (language, datatype.as_ref().map(Term::as_rdf)) {
        (None, None) => Literal::new_typed_literal(value, implied),
        (None, Some(TermRef::NamedNode(datatype))) if datatype != rdf::LANG_STRING => {
            Literal::new_typed_literal(value, datatype)
        }
        (Some(language), None | Some(TermRef::NamedNode(rdf::LANG_STRING))) => {
            Literal::new_language_tagged_literal(value, &language).map_err(|cause| {
                Error::invalid(format!(
                    "{} is not a language tag: {cause}",
                    excerpt(&language)
                ))
            })?
        }
        _ => {
            let rule = "a literal has either a \"lang\" or a \"datatype\", which is an IRI \
                        other than rdf:langString";
            return Err(Error::invalid(rule));
        }
    };
    Ok(TermRef::from(&literal).into())
}

/// The datatype that `text` has as a JSON number or boolean, if it is one.
fn bare_datatype(text: &str) -> Option<NamedNodeRef<'static>> {
    if text == "true" || text == "false" {
        return Some(xsd::BOOLEAN);
    }
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (mantissa, exponent) = split_optional(unsigned, &['e', 'E']);
    let (whole, fraction) = split_optional(mantissa, &['.']);
    let is_number = digits(whole)
        && (whole == "0" || !whole.starts_with('0'))
        && fraction.is_none_or(digits)
        && exponent.is_none_or(|power| digits(power.strip_prefix(['+', '-']).unwrap_or(power)));
    is_number.then_some(match (fraction, exponent) {
        (_, Some(_)) => xsd::DOUBLE,
        (Some(_), None) => xsd::DECIMAL,
        (None, None) => xsd::INTEGER,
    })
}

fn split_optional<'a>(text: &'a str, separators: &[char]) -> (&'a str, Option<&'a str>) {
    text.split_once(separators)
        .map_or((text, None), |(head, tail)| (head, Some(tail)))
}

/// Reads a list of `[s, p, o]` and `[s, p, o, g]`.
pub fn read_quads(text: &str, prefixes: &Prefixes) -> Result<Vec<Quad>> {
    read_rows(text, "triple", |row| {
        let term = |index: usize| read_term(row[index].get(), prefixes);
        let mut quad = Quad::new(term(0)?, term(1)?, term(2)?);
        quad.graph = (row.len() == 4).then(|| term(3)).transpose()?;
        quad.validate().map(|()| quad)
    })
}

/// Reads a list of patterns, in which `null` matches anything.
pub fn read_patterns(text: &str, prefixes: &Prefixes) -> Result<Vec<Pattern>> {
    read_rows(text, "pattern", |row| {
        let term = |index: usize| match row[index].get() {
            "null" => Ok(None),
            text => read_term(text, prefixes).map(Some),
        };
        let mut pattern = Pattern::new(term(0)?, term(1)?, term(2)?);
        if row.len() == 4 {
            pattern.graph = term(3)?.map_or(GraphPattern::Any, GraphPattern::Named);
        }
        Ok(pattern)
    })
}

fn read_rows<T>(
    text: &str,
    noun: &str,
    read: impl Fn(&[&RawValue]) -> Result<T>,
) -> Result<Vec<T>> {
    let misshapen = || {
        Error::invalid(format!(
            "expected a list of {noun}s, each [s, p, o] or [s, p, o, g]"
        ))
    };
    let rows: Vec<&RawValue> = decode(text).map_err(|_| misshapen())?;
    let read_row = |row: &RawValue| match decode::<Vec<&RawValue>>(row.get()) {
        Ok(terms) if matches!(terms.len(), 3 | 4) => read(&terms),
        _ => Err(misshapen()),
    };
    let numbered = rows.into_iter().zip(1..);
    numbered
        .map(|(row, number)| read_row(row).map_err(|error| error.at(format!("{noun} {number}"))))
        .collect()
}

/// Writes a term so that it reads back the same, whatever prefixes the reader has.
pub fn write_term(out: &mut String, term: &Term) {
    match term.as_rdf() {
        // An IRI or a label holds no character that JSON must escape.
        TermRef::NamedNode(iri) if is_plainly_iri(iri.as_str()) => {
            out.extend(["\"", iri.as_str(), "\""]);
        }
        TermRef::NamedNode(iri) => out.extend(["\"<", iri.as_str(), ">\""]),
        TermRef::BlankNode(node) => out.extend(["\"_:", node.as_str(), "\""]),
        TermRef::Literal(literal) => write_literal(out, literal),
    }
}

fn write_literal(out: &mut String, literal: LiteralRef<'_>) {
    if bare_datatype(literal.value()) == Some(literal.datatype()) {
        return out.push_str(literal.value());
    }
    out.push_str("{\"value\":");
    write_value(out, literal.value());
    if let Some(language) = literal.language() {
        out.push_str(",\"lang\":");
        write_value(out, language);
    } else if literal.datatype() != xsd::STRING {
        out.push_str(",\"datatype\":");
        write_term(out, &TermRef::from(literal.datatype()).into());
    }
    out.push('}');
}

/// Writes a list of triples.
pub fn write_quads(
    out: &mut String,
    quads: impl IntoIterator<Item = impl std::borrow::Borrow<Quad>>,
) {
    write_list(out, quads, |out, quad| {
        let quad = quad.borrow();
        let triple = [&quad.subject, &quad.predicate, &quad.object];
        write_list(out, triple.into_iter().chain(&quad.graph), write_term);
    });
}

pub(crate) fn write_patterns(out: &mut String, patterns: &[Pattern]) {
    write_list(out, patterns, |out, pattern| {
        let triple = [&pattern.subject, &pattern.predicate, &pattern.object].map(Option::as_ref);
        let graph = match &pattern.graph {
            GraphPattern::Default => None,
            GraphPattern::Named(name) => Some(Some(name)),
            GraphPattern::Any => Some(None),
        };
        write_list(
            out,
            triple.into_iter().chain(graph),
            |out, term| match term {
                Some(term) => write_term(out, term),
                None => out.push_str("null"),
            },
        );
    });
}
