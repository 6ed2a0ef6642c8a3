//! Bounds how deep an RDF document nests and how far it expands, before its parser sees it.
//!
//! The parsers cannot be stopped, and may write out much before they give their first triple.
//! A mistake in the syntax is left for them to report.

mod json_ld;
mod turtle;
mod xml;

use std::fmt::Display;

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdfio::RdfFormat;

/// `base` is the IRI that the request gives for relative ones.
pub fn check(text: &str, format: RdfFormat, base: Option<&str>) -> Result<()> {
    let base = base.map_or(0, str::len);
    match format {
        RdfFormat::NTriples | RdfFormat::NQuads => Ok(()),
        RdfFormat::JsonLd { .. } => json_ld::check(text, base),
        RdfFormat::RdfXml => xml::check(text, base),
        _ => turtle::check(text, base),
    }
}

/// If so, the base has no part in it.
fn has_scheme(iri: &str) -> bool {
    iri.bytes().find(|byte| b":/?#".contains(byte)) == Some(b':')
}

fn too_large(detail: impl Display) -> Error {
    Error::new(ErrorKind::TooLarge, detail.to_string())
}

fn check_depth(depth: usize, limit: usize) -> Result<()> {
    if depth > limit {
        return Err(too_large(format_args!(
            "the document is nested deeper than the limit of {limit} levels"
        )));
    }
    Ok(())
}
