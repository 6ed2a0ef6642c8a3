//! Triple patterns with their graphs, and the changed triples that fit them.

use liitu_protocol::gateway::Row;
use liitu_protocol::{Quad, Term};
use oxrdf::{TermRef, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

/// A triple pattern that has no blank nodes.
#[derive(Clone)]
pub(super) struct Atom {
    pub triple: TriplePattern,
    /// `None` is the query's default graph.
    pub graph: Option<NamedNodePattern>,
}

enum Slot<'a> {
    Constant(TermRef<'a>),
    Variable(&'a Variable),
    Any,
}

impl<'a> Slot<'a> {
    fn of_term(term: &'a TermPattern) -> Self {
        match term {
            TermPattern::NamedNode(node) => Self::Constant(node.into()),
            TermPattern::Literal(literal) => Self::Constant(literal.into()),
            TermPattern::Variable(variable) => Self::Variable(variable),
            TermPattern::BlankNode(_) => Self::Any,
        }
    }

    fn of_name(name: &'a NamedNodePattern) -> Self {
        match name {
            NamedNodePattern::NamedNode(node) => Self::Constant(node.into()),
            NamedNodePattern::Variable(variable) => Self::Variable(variable),
        }
    }
}

impl Atom {
    fn slots(&self) -> [Slot<'_>; 4] {
        [
            Slot::of_term(&self.triple.subject),
            Slot::of_name(&self.triple.predicate),
            Slot::of_term(&self.triple.object),
            self.graph.as_ref().map_or(Slot::Any, Slot::of_name),
        ]
    }

    /// Whether the quad has the atom's constants. It may still be in a graph that is not read.
    pub(super) fn fits(&self, quad: [Option<&Term>; 4]) -> bool {
        self.slots()
            .iter()
            .zip(quad)
            .all(|(slot, term)| match slot {
                Slot::Constant(constant) => term.is_some_and(|term| term.as_rdf() == *constant),
                Slot::Variable(_) => term.is_some(),
                Slot::Any => true,
            })
    }

    /// The values that a quad which fits gives to `variables`, which are the atom's.
    pub(super) fn bindings(&self, variables: &[Variable], quad: &Quad) -> Row {
        let value = |variable: &Variable| {
            let mut places = self.slots().into_iter().zip(terms(quad));
            let place =
                places.find(|(slot, _)| matches!(slot, Slot::Variable(it) if *it == variable));
            place?.1.cloned()
        };
        variables.iter().map(value).collect()
    }

    fn to_pattern(&self) -> GraphPattern {
        let triple = GraphPattern::Bgp {
            patterns: vec![self.triple.clone()],
        };
        match &self.graph {
            None => triple,
            Some(name) => GraphPattern::Graph {
                name: name.clone(),
                inner: Box::new(triple),
            },
        }
    }
}

/// In the order that [`Atom::fits`] takes.
pub(super) fn terms(quad: &Quad) -> [Option<&Term>; 4] {
    [
        Some(&quad.subject),
        Some(&quad.predicate),
        Some(&quad.object),
        quad.graph.as_ref(),
    ]
}

/// Each variable once.
pub(super) fn variables<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> Vec<Variable> {
    let mut variables = Vec::new();
    for slot in atoms.into_iter().flat_map(Atom::slots) {
        if let Slot::Variable(variable) = slot
            && !variables.contains(variable)
        {
            variables.push(variable.clone());
        }
    }
    variables
}

/// The values of `projected` in the matches of `atoms` that extend a row of `seeds`.
pub(super) fn seeded(seeds: GraphPattern, atoms: &[Atom], projected: &[Variable]) -> GraphPattern {
    let join = |left, right| GraphPattern::Join {
        left: Box::new(left),
        right: Box::new(right),
    };
    let joined = atoms.iter().map(Atom::to_pattern).reduce(join);
    GraphPattern::Project {
        inner: Box::new(GraphPattern::Lateral {
            left: Box::new(seeds),
            right: Box::new(joined.unwrap_or_default()),
        }),
        variables: projected.to_vec(),
    }
}
