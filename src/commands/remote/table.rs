//! Terms and rows as people read them.

use std::io::{self, Write};

use liitu_protocol::{Prefixes, Quad};
use oxrdf::TermRef;
use oxrdf::vocab::xsd;

use crate::output;

/// A longer cell shifts the rest of its own row, rather than widening every row.
const MAX_COLUMN_WIDTH: usize = 60;

/// The term as in Turtle, shortened where that reads back as the same term.
pub(crate) fn cell(term: TermRef<'_>, prefixes: &Prefixes) -> String {
    let text = match term {
        TermRef::NamedNode(iri) => abbreviation(iri.as_str(), prefixes),
        TermRef::Literal(literal) if is_bare(term) => Some(literal.value().to_owned()),
        TermRef::Literal(literal)
            if literal.language().is_none() && literal.datatype() != xsd::STRING =>
        {
            let quoted = oxrdf::LiteralRef::new_simple_literal(literal.value());
            Some(format!(
                "{quoted}^^{}",
                cell(literal.datatype().into(), prefixes)
            ))
        }
        _ => None,
    };
    output::printable(&text.unwrap_or_else(|| term.to_string()))
}

/// Three cells, or four in a named graph.
pub(crate) fn cells(quad: &Quad, prefixes: &Prefixes) -> Vec<String> {
    let terms = [&quad.subject, &quad.predicate, &quad.object]
        .into_iter()
        .chain(&quad.graph);
    terms.map(|term| cell(term.as_rdf(), prefixes)).collect()
}

/// Prints the rows in aligned columns.
pub(crate) fn print(heading: Vec<String>, rows: Vec<Vec<String>>) -> io::Result<()> {
    let lines = || [&heading].into_iter().chain(&rows);
    let width = |column: usize| {
        let widths = lines().filter_map(|row| Some(row.get(column)?.chars().count()));
        widths.max().unwrap_or(0).min(MAX_COLUMN_WIDTH)
    };
    let widths: Vec<usize> = (0..heading.len()).map(width).collect();
    let mut out = output::buffered();
    for row in lines() {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}  "));
        writeln!(out, "{}", padded.collect::<String>().trim_end())?;
    }
    out.flush()
}

pub(super) fn abbreviation(iri: &str, prefixes: &Prefixes) -> Option<String> {
    let is_plain = |letter: char| letter.is_alphanumeric() || "_-".contains(letter);
    let names = prefixes.iter().filter_map(|(name, namespace)| {
        let local = iri.strip_prefix(namespace)?;
        local
            .chars()
            .all(is_plain)
            .then(|| format!("{name}:{local}"))
    });
    names.min_by_key(String::len)
}

/// Whether it is a number or a boolean that needs no quotes.
fn is_bare(literal: TermRef<'_>) -> bool {
    let mut json = String::new();
    liitu_protocol::json::write_term(&mut json, &literal.into());
    !json.starts_with('{')
}
