//! RDF files: which syntax they are in, and their triples as facts.

use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::Args;
use liitu_asp::{Source, Symbol};
use oxrdf::TermRef;
use oxrdfio::{RdfFormat, RdfParser};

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

/// Hands on the facts that rules would see in a space where the file's `name` had published it:
/// `triple` for its default graph, and `published` too if `with_publisher`.
pub fn read_facts(
    name: &str,
    text: &str,
    parser: RdfParser,
    with_publisher: bool,
    mut insert: impl FnMut(Symbol, &Source),
) -> Result<()> {
    let format = parser.format();
    let publisher = [Symbol::String(name.into())];
    let source = Source::new(name, vec![Symbol::function("publisher", publisher.clone())]);
    let mut unseen = 0_u64;
    for quad in parser.for_slice(text) {
        let quad = quad.with_context(|| format!("{name} is not valid {format}"))?;
        if !quad.graph_name.is_default_graph() {
            unseen += 1;
            continue;
        }
        let terms: [TermRef<'_>; 3] = [
            quad.subject.as_ref().into(),
            quad.predicate.as_ref().into(),
            quad.object.as_ref(),
        ];
        let arguments = terms.map(Symbol::from);
        if with_publisher {
            let arguments = [&arguments[..], &publisher].concat();
            insert(Symbol::function("published", arguments), &source);
        }
        insert(Symbol::function("triple", arguments), &source);
    }
    if unseen > 0 {
        output::note(format_args!(
            "{name}: warning: {unseen} triples are in named graphs, which rules do not read"
        ));
    }
    Ok(())
}
