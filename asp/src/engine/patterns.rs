//! Which atoms a program reads and writes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::Engine;
use crate::Symbol;
use crate::analysis::{Atom, Literal, PredicateId, Rule};
use crate::ground::View;
use crate::term::Value;

/// A predicate with the arguments that are constants.
type Pattern = (PredicateId, Vec<Option<Value>>);

/// The atoms of the rules as they were written.
#[derive(Debug)]
pub(super) struct Patterns {
    read: BTreeSet<Pattern>,
    derived: BTreeSet<Pattern>,
}

impl Patterns {
    pub fn of(rules: &[Rule]) -> Self {
        let pattern = |atom: &Atom| {
            (
                atom.predicate,
                atom.arguments.iter().map(|a| a.as_constant()).collect(),
            )
        };
        Self {
            read: rules
                .iter()
                .flat_map(Rule::literals)
                .filter_map(Literal::atom)
                .map(pattern)
                .collect(),
            derived: rules
                .iter()
                .flat_map(|rule| rule.head.atoms())
                .map(pattern)
                .collect(),
        }
    }
}

impl Engine {
    /// The argument patterns with which rule bodies read a predicate; `None` is any term.
    /// `"ex:p"(S,O)` counts as `triple(S,"ex:p",O)`.
    pub fn reads(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        self.select(name, arity, self.patterns.read.iter().cloned())
    }

    /// Like [`Self::reads`], for the heads of rules and the present facts.
    pub fn writes(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        let stored = (0..self.grounding.extents.len())
            .filter(|&p| self.is_named(self.written(p), name, arity));
        let facts = stored.flat_map(|predicate| {
            let (facts, written) = (self.grounding.facts(predicate), self.written(predicate));
            let arity = self.grounding.vocabulary.predicates[written].arity;
            (facts.scan(View::New)).map(move |row| {
                (
                    written,
                    facts.row(row)[..arity].iter().copied().map(Some).collect(),
                )
            })
        });
        self.select(
            name,
            arity,
            self.patterns.derived.iter().cloned().chain(facts),
        )
    }

    /// The names and arities of the predicates that rules read, and that no rule or fact defines.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = (Arc<str>, usize)> {
        let derived: BTreeSet<PredicateId> = self
            .patterns
            .derived
            .iter()
            .map(|pattern| pattern.0)
            .collect();
        let read = self.patterns.read.iter().map(|pattern| pattern.0);
        read.filter(move |p| !derived.contains(p) && self.grounding.facts(*p).len() == 0)
            .filter_map(|predicate| {
                let predicate = self.grounding.vocabulary.predicates[predicate];
                match self.grounding.terms().to_symbol(predicate.functor.name) {
                    Symbol::String(name) => Some((name, predicate.arity)),
                    _ => None,
                }
            })
    }

    fn is_named(&self, predicate: PredicateId, name: &str, arity: usize) -> bool {
        let terms = self.grounding.terms();
        let outward = self.grounding.vocabulary.outward(predicate, terms);
        Some(outward.0) == terms.find_functor(name, false) && outward.1 == arity
    }

    fn select(
        &self,
        name: &str,
        arity: usize,
        patterns: impl Iterator<Item = Pattern>,
    ) -> Vec<Vec<Option<Symbol>>> {
        let terms = self.grounding.terms();
        let mut selected = BTreeSet::new();
        for (predicate, mut pattern) in
            patterns.filter(|pattern| self.is_named(pattern.0, name, arity))
        {
            if let (_, _, Some(property)) = self.grounding.vocabulary.outward(predicate, terms) {
                pattern.insert(1, Some(property));
            }
            selected.insert(pattern);
        }
        let symbols = |pattern: Vec<Option<Value>>| {
            pattern
                .iter()
                .map(|value| Some(terms.to_symbol((*value)?)))
                .collect()
        };
        selected.into_iter().map(symbols).collect()
    }
}
