//! The triples of RDF files as facts.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::slice;

use anyhow::{Context, Result, ensure};
use clap::Args;
use liitu_asp::{Engine, Source, Symbol};
use liitu_kp_runtime::rule_prefixes;
use liitu_protocol::Prefixes;
use liitu_sib::RdfReader;
use oxrdf::{BlankNode, GraphName, Quad, Term, TermRef};

use super::{ContextOption, ReadOptions, Sources, file_name, read_bytes};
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
    /// Adopt the RDF files' prefixes for the rule files, and for the tables that follow them
    #[arg(long)]
    prefixes: bool,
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

/// The files, ready to be read as facts.
pub(crate) struct Opened<'a> {
    data: &'a Data,
    /// Each file in order, if they had to be read before the rules. Otherwise it is empty.
    documents: Vec<Document>,
}

struct Document {
    quads: Vec<Quad>,
    warnings: Vec<String>,
}

impl Data {
    /// With `--prefixes`, reads the files and gives their prefixes to `sources`.
    pub(crate) fn open(&self, sources: &mut Sources) -> Result<Opened<'_>> {
        let mut documents = Vec::new();
        if self.prefixes {
            let mut prefixes = Prefixes::default();
            for (_, path) in self.files() {
                let mut quads = Vec::new();
                let warnings = self.parse(path, Some(&mut prefixes), |quad| quads.push(quad))?;
                documents.push(Document { quads, warnings });
            }
            sources.prefixes = Some(rule_prefixes(&prefixes));
        }
        Ok(Opened {
            data: self,
            documents,
        })
    }

    /// Each file, with its name if it is a source for `&rdf`.
    fn files(&self) -> impl Iterator<Item = (Option<Symbol>, &PathBuf)> {
        let own = self.data.iter().map(|path| (None, path));
        let others = self.rdf_source.iter();
        own.chain(others.map(|(name, path)| (Some(Symbol::String(name.as_str().into())), path)))
    }

    /// Returns the warnings. The file may use the prefixes in `adopted`, and adds its own.
    fn parse(
        &self,
        path: &Path,
        adopted: Option<&mut Prefixes>,
        visit: impl FnMut(Quad),
    ) -> Result<Vec<String>> {
        let media_type = self.reading.syntax(path)?.media_type();
        let mut reader = RdfReader::with_contexts(self.contexts.read()?.unwrap_or_default());
        reader.set_prefixes(adopted.as_deref().cloned().unwrap_or_default());
        for (name, value) in self.reading.parameters(Some(path))? {
            reader.set(name, &value)?;
        }
        let bytes = read_bytes(path)?;
        let warnings = match adopted {
            Some(prefixes) => reader.read_adopting(&bytes, media_type, prefixes, visit),
            None => reader.read(&bytes, media_type, visit),
        };
        warnings.with_context(|| file_name(path))
    }
}

impl Opened<'_> {
    /// Hands on the facts that rules would see in spaces where each file's name had published it.
    pub(crate) fn read(
        self,
        wanted: &Wanted,
        mut insert: impl FnMut(Symbol, &Source),
    ) -> Result<()> {
        let mut documents = self.documents.into_iter();
        let mut known = HashSet::new();
        for (space, path) in self.data.files() {
            known.extend(space.clone());
            let name = file_name(path);
            let publisher = [Symbol::String(name.as_str().into())];
            let tag = Symbol::function("publisher", publisher.clone());
            let source = Source::new(&*name, vec![tag]);
            let mut state = |predicate, parts: &[&[Symbol]]| {
                insert(Symbol::function(predicate, parts.concat()), &source);
            };
            let mut unseen = 0_u64;
            let document = documents.next();
            let mut warnings = each_quad(self.data, path, document, |graph, triple| {
                match (&space, graph) {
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
                }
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
}

/// Visits each triple of a file with the name of its graph, and returns the warnings. `document` is
/// the file's content, if it has been read.
fn each_quad(
    data: &Data,
    path: &Path,
    document: Option<Document>,
    mut visit: impl FnMut(Option<Symbol>, [Symbol; 3]),
) -> Result<Vec<String>> {
    // Two files that use one label mean two blank nodes.
    let relabel = data.files().count() > 1;
    let mut fresh_labels: HashMap<BlankNode, BlankNode> = HashMap::new();
    let mut symbol = |term: Term| match term {
        Term::BlankNode(node) if relabel => {
            Symbol::from(TermRef::from(&*fresh_labels.entry(node).or_default()))
        }
        term => Symbol::from(term.as_ref()),
    };
    let take = |quad: Quad| {
        let graph = match quad.graph_name {
            GraphName::DefaultGraph => None,
            GraphName::NamedNode(name) => Some(symbol(name.into())),
            GraphName::BlankNode(name) => Some(symbol(name.into())),
        };
        let triple = [quad.subject.into(), quad.predicate.into(), quad.object];
        visit(graph, triple.map(&mut symbol));
    };
    let Some(document) = document else {
        return data.parse(path, None, take);
    };
    document.quads.into_iter().for_each(take);
    Ok(document.warnings)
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
