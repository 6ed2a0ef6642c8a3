//! What `&rdf[Source](S,P,O)` reads: an IRI is a graph of the KP's own space, and a string is
//! another space that the operator has named. Neither is ever taken for an address or a path.

mod replica;
mod sources;

use std::collections::BTreeSet;

use liitu_asp::{Engine, Symbol};
use liitu_protocol::vocabulary::RESERVED_PREFIX;
use liitu_protocol::{GraphPattern, Pattern, Quad, Term};

pub(crate) use self::sources::RdfSources;
use crate::terms::{self, matches};

const PREDICATE: &str = "&rdf";

/// The fact that `source` has the triple of `quad`.
pub(crate) fn fact(source: Symbol, quad: &Quad) -> Symbol {
    let [subject, predicate, object] = terms::arguments(quad);
    Symbol::function(PREDICATE, [source, subject, predicate, object])
}

/// The `&rdf` atoms of one engine's rules.
pub(crate) struct RdfReads {
    /// Each one's source, unless that is a variable, and what it reads there.
    atoms: Vec<(Option<Symbol>, Pattern)>,
    /// What they read in the KP's own space.
    pub graphs: Vec<Pattern>,
    /// The graphs that they name, and in which they have found nothing so far.
    empty_graphs: BTreeSet<Term>,
    is_guest: bool,
}

impl RdfReads {
    pub(crate) fn reads_other_spaces(&self) -> bool {
        let mut sources = self.atoms.iter().map(|(source, _)| source);
        sources.any(|source| matches!(source, Some(Symbol::String(_))))
    }

    pub(crate) fn of(engine: &Engine) -> Self {
        let read = engine.reads(PREDICATE, 4).into_iter();
        let atoms = read.filter_map(|atom| Some((atom[0].clone(), terms::pattern(&atom[1..])?)));
        let atoms = Vec::from_iter(atoms);
        let graphs = atoms.iter().filter_map(|(source, pattern)| {
            let graph = match source {
                Some(source) => GraphPattern::Named(graph_name(source)?),
                None => GraphPattern::Any,
            };
            Some(Pattern {
                graph,
                ..pattern.clone()
            })
        });
        let named = atoms.iter().filter_map(|atom| graph_name(atom.0.as_ref()?));
        Self {
            graphs: terms::most_general(graphs),
            empty_graphs: named.collect(),
            is_guest: false,
            atoms,
        }
    }

    /// Keeps the rules to what a guest may read, or says what else they name.
    pub(crate) fn confine(&mut self) -> Result<(), String> {
        self.is_guest = true;
        let is_closed = |source: &&Symbol| graph_name(source).is_none_or(|it| is_reserved(&it));
        match self.constants().find(is_closed) {
            Some(source) => Err(format!(
                "a guest's `&rdf` reads only the space's own graphs outside {RESERVED_PREFIX}, \
                 and it names {source}"
            )),
            None => Ok(()),
        }
    }

    /// What the rules read of a quad of the KP's own space.
    pub(crate) fn read(&mut self, quad: &Quad) -> Option<Symbol> {
        let graph = quad.graph.as_ref()?;
        if !matches(&self.graphs, quad) || (self.is_guest && is_reserved(graph)) {
            return None;
        }
        self.empty_graphs.remove(graph);
        Some(fact(graph.as_rdf().into(), quad))
    }

    /// The sources that the rules write out.
    fn constants(&self) -> impl Iterator<Item = &Symbol> {
        self.atoms.iter().filter_map(|atom| atom.0.as_ref())
    }

    /// What the rules may read in the default graph of another space.
    fn patterns_at(&self, source: &Symbol) -> Vec<Pattern> {
        let atoms = self.atoms.iter();
        let atoms = atoms.filter(|(named, _)| named.as_ref().is_none_or(|it| it == source));
        terms::most_general(atoms.map(|(_, pattern)| pattern.clone()))
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.empty_graphs.iter().map(|graph| {
            let graph = Symbol::from(graph.as_rdf());
            format!(
                "`&rdf` has found nothing in {graph} yet; an IRI names a graph of this space, \
                 and is never fetched"
            )
        })
    }
}

fn graph_name(source: &Symbol) -> Option<Term> {
    match source {
        Symbol::Iri(_) | Symbol::Blank(_) => source.to_rdf().map(Term::from),
        _ => None,
    }
}

fn is_reserved(graph: &Term) -> bool {
    graph
        .as_iri()
        .is_some_and(|iri| iri.starts_with(RESERVED_PREFIX))
}
