//! Triples in graphs, and the patterns that select them.

use crate::error::excerpt;
use crate::{Error, Result, Term};

/// A triple and the graph that holds it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Quad {
    /// An IRI or a blank node.
    pub subject: Term,
    /// An IRI.
    pub predicate: Term,
    /// Any term.
    pub object: Term,
    /// The graph's name, or `None` for the default graph.
    pub graph: Option<Term>,
}

impl Quad {
    /// A triple of the default graph.
    pub fn new(subject: Term, predicate: Term, object: Term) -> Self {
        Self {
            subject,
            predicate,
            object,
            graph: None,
        }
    }

    /// The same triple in a named graph.
    pub fn in_graph(self, graph: Term) -> Self {
        Self {
            graph: Some(graph),
            ..self
        }
    }

    /// Checks that each term may stand where it does. A space refuses a quad that fails.
    pub fn validate(&self) -> Result<()> {
        let (rule, term) = if self.subject.is_literal() {
            ("a subject must be an IRI or a blank node", &self.subject)
        } else if self.predicate.as_iri().is_none() {
            ("a predicate must be an IRI", &self.predicate)
        } else if let Some(graph) = self.graph.as_ref().filter(|graph| graph.is_literal()) {
            ("a graph's name must be an IRI or a blank node", graph)
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!(
            "{rule}, not {}",
            excerpt(&term.to_string())
        )))
    }
}

/// The graphs that a pattern is about.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum GraphPattern {
    /// The default graph.
    #[default]
    Default,
    /// One named graph.
    Named(Term),
    /// Every graph, the default one included.
    Any,
}

/// Selects quads. `None` matches any term; the default pattern is the whole default graph.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pattern {
    /// The subject to match.
    pub subject: Option<Term>,
    /// The predicate to match.
    pub predicate: Option<Term>,
    /// The object to match, as a term and not by value.
    pub object: Option<Term>,
    /// The graphs to look in.
    pub graph: GraphPattern,
}

impl Pattern {
    /// A pattern about the default graph.
    pub fn new(subject: Option<Term>, predicate: Option<Term>, object: Option<Term>) -> Self {
        Self {
            subject,
            predicate,
            object,
            graph: GraphPattern::Default,
        }
    }

    /// Every triple of a named graph.
    pub fn graph(name: Term) -> Self {
        Self {
            graph: GraphPattern::Named(name),
            ..Self::default()
        }
    }

    /// Every triple of every graph.
    pub fn everything() -> Self {
        Self {
            graph: GraphPattern::Any,
            ..Self::default()
        }
    }

    /// Whether the pattern selects `quad`.
    pub fn matches(&self, quad: &Quad) -> bool {
        let fits = |wanted: &Option<Term>, term| wanted.as_ref().is_none_or(|it| it == term);
        let in_graph = match &self.graph {
            GraphPattern::Default => quad.graph.is_none(),
            GraphPattern::Named(name) => quad.graph.as_ref() == Some(name),
            GraphPattern::Any => true,
        };
        in_graph
            && fits(&self.predicate, &quad.predicate)
            && fits(&self.subject, &quad.subject)
            && fits(&self.object, &quad.object)
    }
}

/// The pattern that matches this quad alone.
impl From<Quad> for Pattern {
    fn from(quad: Quad) -> Self {
        Self {
            subject: Some(quad.subject),
            predicate: Some(quad.predicate),
            object: Some(quad.object),
            graph: quad
                .graph
                .map_or(GraphPattern::Default, GraphPattern::Named),
        }
    }
}
