//! The triples of RDF files as facts.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::slice;

use anyhow::{Context, Result, ensure};
use clap::Args;
use liitu_asp::{Engine, Source, Symbol};
use liitu_sib::RdfReader;
use oxrdf::{BlankNode, GraphName, Quad, Term, TermRef};

use super::{ContextOption, ReadOptions, file_name, read_bytes};
use crate::output;

const RDF: &str = "&rdf";

#[derive(Args)]
pub(crate) struct Data {
    /// An RDF file whose triples the rules read; `&rdf[Graph](S,P,O)` reads its named graphs
    #[arg(long, value_name = "RDF")]
    data: Vec<PathBuf>,
    /// An RDF file that the rules read only as `&rdf["NAME"](S,P,O)`
    #[arg(long, value_name = "NAME=RDF", value_parser = named_file)]
    rdf_source: Vec<(String, PathBuf)>,
    #[command(flatten)]
    contexts: ContextOption,
    #[command(flatten)]
    reading: ReadOptions,
}

/// What rules read besides `triple`.
pub(crate) struct Wanted {
    publishers: bool,
    /// The source of each `&rdf` atom, unless it is a variable.
    rdf: Vec<Option<Symbol>>,
}

impl Wanted {
    pub(crate) fn by(engine: &Engine) -> Self {
        let atoms = engine.reads(RDF, 4).into_iter();
        Self {
            publishers: !engine.reads("published", 4).is_empty(),
            rdf: atoms.map(|mut atom| atom.swap_remove(0)).collect(),
        }
    }
}

impl Data {
    /// Hands on the facts that rules would see in spaces where each file's name had published it.
    pub(crate) fn read(
        &self,
        wanted: &Wanted,
        mut insert: impl FnMut(Symbol, &Source),
    ) -> Result<()> {
        let own = self.data.iter().map(|path| (None, path));
        let others = self.rdf_source.iter();
        let others = others.map(|(name, path)| (Some(Symbol::String(name.as_str().into())), path));
        let mut known = HashSet::new();
        for (space, path) in own.chain(others) {
            known.extend(space.clone());
            let name = file_name(path);
            let publisher = [Symbol::String(name.as_str().into())];
            let tag = Symbol::function("publisher", publisher.clone());
            let source = Source::new(&*name, vec![tag]);
            let mut state = |predicate, parts: &[&[Symbol]]| {
                insert(Symbol::function(predicate, parts.concat()), &source);
            };
            let mut unseen = 0_u64;
            let mut warnings = self.each_quad(path, |graph, triple| match (&space, graph) {
                (None, None) => {
                    if wanted.publishers {
                        state("published", &[&triple, &publisher]);
                    }
                    state("triple", &[&triple]);
                }
                (Some(space), None) => state(RDF, &[slice::from_ref(space), &triple]),
                (None, Some(graph)) if !wanted.rdf.is_empty() => {
                    state(RDF, &[slice::from_ref(&graph), &triple]);
                    known.insert(graph);
                }
                (_, Some(_)) => unseen += 1,
            })?;
            if unseen > 0 {
                warnings.push(format!(
                    "{unseen} triples are in named graphs, which these rules do not read"
                ));
            }
            for warning in warnings {
                output::note(output::printable(&format!("{name}: warning: {warning}")));
            }
        }
        for source in wanted.rdf.iter().flatten() {
            if known.insert(source.clone()) {
                warn_of_unknown(source);
            }
        }
        Ok(())
    }

    /// Visits each triple of a file with the name of its graph, and returns the warnings.
    fn each_quad(
        &self,
        path: &Path,
        mut visit: impl FnMut(Option<Symbol>, [Symbol; 3]),
    ) -> Result<Vec<String>> {
        // Two files that use one label mean two blank nodes.
        let relabel = self.data.len() + self.rdf_source.len() > 1;
        let mut fresh_labels: HashMap<BlankNode, BlankNode> = HashMap::new();
        let mut symbol = |term: Term| match term {
            Term::BlankNode(node) if relabel => {
                Symbol::from(TermRef::from(&*fresh_labels.entry(node).or_default()))
            }
            term => Symbol::from(term.as_ref()),
        };
        let media_type = self.reading.syntax(path)?.media_type();
        let mut reader = RdfReader::with_contexts(self.contexts.read()?.unwrap_or_default());
        for (name, value) in self.reading.parameters(Some(path))? {
            reader.set(name, &value)?;
        }
        let warnings = reader.read(&read_bytes(path)?, media_type, |quad: Quad| {
            let graph = match quad.graph_name {
                GraphName::DefaultGraph => None,
                GraphName::NamedNode(name) => Some(symbol(name.into())),
                GraphName::BlankNode(name) => Some(symbol(name.into())),
            };
            let triple = [quad.subject.into(), quad.predicate.into(), quad.object];
            visit(graph, triple.map(&mut symbol));
        });
        warnings.with_context(|| file_name(path))
    }
}

fn warn_of_unknown(source: &Symbol) {
    let reason = match source {
        Symbol::Iri(_) => "no file of --data has that graph, and an IRI is never fetched",
        _ => "no --rdf-source has that name",
    };
    let warning = format!("warning: `&rdf` finds nothing in {source}: {reason}");
    output::note(output::printable(&warning));
}

/// A name has no colon, so that rules cannot take it for an IRI.
fn named_file(text: &str) -> Result<(String, PathBuf)> {
    let (name, path) = text.split_once('=').context("write NAME=FILE")?;
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter);
    ensure!(
        !name.is_empty() && name.chars().all(is_allowed),
        "a source's name has only ASCII letters, digits, '_', '-' and '.'"
    );
    Ok((name.to_owned(), path.into()))
}
