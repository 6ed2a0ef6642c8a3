//! RDF files: which syntax they are in, and their triples as facts.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::Args;
use liitu_asp::{Source, Symbol};
use oxrdf::{BlankNode, Quad, Term, TermRef};
use oxrdfio::RdfFormat;

use super::{file_name, read_bytes};
use crate::output;

const EXTENSIONS: &str = "ttl, nt, nq, trig, n3, rdf or jsonld";

#[derive(Args)]
pub struct RdfFormatOption {
    /// The syntax of the RDF files: ttl, nt, nq, trig, n3, rdf or jsonld
    /// [default: each file's extension, or ttl if it has none]
    #[arg(long, value_name = "EXTENSION", value_parser = by_extension)]
    rdf_format: Option<RdfFormat>,
}

impl RdfFormatOption {
    pub fn of(&self, path: &Path) -> Result<RdfFormat> {
        match (self.rdf_format, path.extension()) {
            (Some(format), _) => Ok(format),
            (None, None) => Ok(RdfFormat::Turtle),
            (None, Some(extension)) => {
                by_extension(&extension.to_string_lossy()).with_context(|| {
                    format!("name the syntax of {} with --rdf-format", path.display())
                })
            }
        }
    }
}

fn by_extension(extension: &str) -> Result<RdfFormat> {
    match RdfFormat::from_extension(&extension.to_ascii_lowercase()) {
        Some(format) => Ok(format),
        None => bail!("{extension:?} is not an RDF syntax; use {EXTENSIONS}"),
    }
}

/// Hands on the facts that rules would see in a space where the file's name had published it:
/// `triple` for its default graph, and `published` too if `with_publisher`. Its blank nodes get
/// fresh labels if `relabel`.
pub fn read_facts(
    path: &Path,
    format: RdfFormat,
    relabel: bool,
    with_publisher: bool,
    mut insert: impl FnMut(Symbol, &Source),
) -> Result<()> {
    let name = file_name(path);
    let publisher = [Symbol::String(name.as_str().into())];
    let source = Source::new(
        &*name,
        vec![Symbol::function("publisher", publisher.clone())],
    );
    let mut fresh_labels: HashMap<BlankNode, BlankNode> = HashMap::new();
    let mut symbol = |term: Term| match term {
        Term::BlankNode(node) if relabel => {
            Symbol::from(TermRef::from(&*fresh_labels.entry(node).or_default()))
        }
        term => Symbol::from(term.as_ref()),
    };
    let mut unseen = 0_u64;
    let visit = |quad: Quad| {
        if !quad.graph_name.is_default_graph() {
            unseen += 1;
            return;
        }
        let arguments = [quad.subject.into(), quad.predicate.into(), quad.object].map(&mut symbol);
        if with_publisher {
            let arguments = [&arguments[..], &publisher].concat();
            insert(Symbol::function("published", arguments), &source);
        }
        insert(Symbol::function("triple", arguments), &source);
    };
    let warnings = liitu_sib::read_rdf(&read_bytes(path)?, format.media_type(), visit);
    let mut warnings = warnings.with_context(|| name.clone())?;
    if unseen > 0 {
        warnings.push(format!(
            "{unseen} triples are in named graphs, which rules do not read"
        ));
    }
    for warning in warnings {
        output::note(output::printable(&format!("{name}: warning: {warning}")));
    }
    Ok(())
}
