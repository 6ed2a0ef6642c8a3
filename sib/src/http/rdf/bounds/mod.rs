//! Bounds how deep an RDF document nests and how much it amounts to, before its parser sees it.
//!
//! The parsers cannot be stopped, and may write out much before they give their first triple.
//! A mistake in the syntax is left for them to report.

mod json_ld;
mod turtle;
mod xml;

use std::fmt::Display;

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::{Quad, TermRef};
use oxrdfio::RdfFormat;

use crate::Config;
use crate::limits::{Expansion, check_nesting, exceeded, excess, memory};

/// An upload may have a triple for each so many bytes of the largest. One in a list takes only one.
const BYTES_PER_TRIPLE: usize = 16;
/// What a triple takes until its transaction is planned.
const MEMORY_PER_TRIPLE: usize = 250;

/// What the documents of one upload may still amount to.
#[derive(Clone)]
pub(crate) struct Allowance {
    expansion: Expansion,
    triples: usize,
    most_triples: usize,
    max_nesting: usize,
}

impl Allowance {
    pub(crate) fn new(upload: &[u8], config: &Config) -> Self {
        Self {
            expansion: Expansion::of(upload),
            triples: 0,
            most_triples: config.max_upload_bytes / BYTES_PER_TRIPLE,
            max_nesting: config.max_nesting,
        }
    }

    fn check_depth(&self, depth: usize, ceiling: usize) -> Result<()> {
        check_nesting("the document is", depth, self.max_nesting, ceiling)
    }

    /// `base` is the IRI that the request gives for relative ones.
    pub(crate) fn check(
        &mut self,
        text: &str,
        format: RdfFormat,
        base: Option<&str>,
    ) -> Result<()> {
        let base = base.map_or(0, str::len);
        match format {
            RdfFormat::NTriples | RdfFormat::NQuads => Ok(()),
            RdfFormat::JsonLd { .. } => json_ld::check(text, base, self),
            RdfFormat::RdfXml => xml::check(text, base, self),
            _ => turtle::check(text, base, self),
        }?;
        self.check_triples()
    }

    /// For a table with this many values.
    pub(crate) fn check_cells(&mut self, cells: usize) -> Result<()> {
        self.triples += cells;
        self.check_triples()
    }

    /// For a triple of a table, whose names are written once and repeated.
    pub(crate) fn check_names(&mut self, quad: &Quad) -> Result<()> {
        let subject = TermRef::from(&quad.subject);
        let predicate = TermRef::from(&quad.predicate);
        for term in [subject, predicate, quad.object.as_ref()] {
            let repeated = match term {
                TermRef::NamedNode(node) => node.as_str(),
                TermRef::Literal(literal) => literal.datatype().as_str(),
                TermRef::BlankNode(_) => "",
            };
            self.expansion.add(excess(repeated.len()))?;
        }
        Ok(())
    }

    fn check_triples(&self) -> Result<()> {
        if self.triples > self.most_triples {
            let detail = format!(
                "the upload has about {} triples, which is over the limit of {}; send it in parts",
                self.triples, self.most_triples
            );
            return Err(exceeded(ErrorKind::TooLarge, "max_upload_mib", detail));
        }
        memory::check_work(self.triples * MEMORY_PER_TRIPLE)
    }
}

/// If so, the base has no part in it.
fn has_scheme(iri: &str) -> bool {
    iri.bytes().find(|byte| b":/?#".contains(byte)) == Some(b':')
}

fn too_large(detail: impl Display) -> Error {
    Error::new(ErrorKind::TooLarge, detail.to_string())
}
