//! Which atoms a program reads and writes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Engine;
use crate::Symbol;
use crate::analysis::temporal::{Form, Role};
use crate::analysis::{Aggregate, Atom, Literal, PredicateId, Rule, Vocabulary};
use crate::ground::View;
use crate::syntax::ast::Sign;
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
    pub(super) fn of(rules: &[Rule], vocabulary: &Vocabulary) -> Self {
        let pattern = |atom: &Atom| pattern_of(atom, vocabulary);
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

fn pattern_of(atom: &Atom, vocabulary: &Vocabulary) -> Pattern {
    let predicate = match vocabulary.temporal.role(atom.predicate) {
        Some(Role::Reported { written }) => written,
        _ => atom.predicate,
    };
    let arguments = atom
        .arguments
        .iter()
        .take(vocabulary.predicates[predicate].arity);
    (predicate, arguments.map(|it| it.as_constant()).collect())
}

/// The atoms of a rule's body that can undo its head by coming to hold.
fn nonmonotonic_atoms(rule: &Rule) -> Vec<&Atom> {
    if rule.head.definite().is_none() {
        return rule.literals().filter_map(Literal::atom).collect();
    }
    let is_negated = |it: &&Literal| matches!(it, Literal::Atom(Sign::Not, _));
    let counted = rule.aggregates.iter().flat_map(Aggregate::literals);
    let literals = rule.body.iter().filter(is_negated).chain(counted);
    literals.filter_map(Literal::atom).collect()
}

/// The predicate whose past the timekeeper states as `predicate`.
fn remembered_in(predicate: PredicateId, vocabulary: &Vocabulary) -> Option<PredicateId> {
    let Role::Kept(site) = vocabulary.temporal.role(predicate)? else {
        return None;
    };
    match vocabulary.temporal.sites[site].form {
        Form::Was { operand, .. } | Form::Within { operand, .. } => Some(operand.predicate),
        _ => None,
    }
}

impl Engine {
    /// The argument patterns with which rule bodies read a predicate; `None` is any term.
    /// `"ex:p"(S,O)` counts as `triple(S,"ex:p",O)`. A property with a `#state` is read with any
    /// value, since each displaces the others.
    pub fn reads(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        self.select_reads(name, arity, self.patterns.read.iter().cloned())
    }

    /// Like [`Self::reads`], for the atoms on which some `not`, aggregate or choice depends. While
    /// these stay the same, a derivation lasts as long as its sources do.
    pub fn reads_nonmonotonically(&self, name: &str, arity: usize) -> Vec<Vec<Option<Symbol>>> {
        let vocabulary = &self.grounding.vocabulary;
        let mut bodies = BTreeMap::<PredicateId, Vec<&Atom>>::new();
        let mut waiting = Vec::new();
        for rule in self.written_rules() {
            waiting.extend(nonmonotonic_atoms(rule));
            for head in rule.head.atoms() {
                let body = rule.literals().filter_map(Literal::atom);
                bodies.entry(head.predicate).or_default().extend(body);
            }
        }
        let mut read = BTreeSet::new();
        while let Some(atom) = waiting.pop() {
            read.insert(pattern_of(atom, vocabulary));
            let predicate = remembered_in(atom.predicate, vocabulary).unwrap_or(atom.predicate);
            waiting.extend(bodies.remove(&predicate).unwrap_or_default());
        }
        self.select_reads(name, arity, read.into_iter())
    }

    fn select_reads(
        &self,
        name: &str,
        arity: usize,
        read: impl Iterator<Item = Pattern>,
    ) -> Vec<Vec<Option<Symbol>>> {
        let mut patterns = self.select(name, arity, read);
        if !matches!((name, arity), ("triple", 3) | ("published", 4)) {
            return patterns;
        }
        let properties = self.states.properties();
        let properties = Vec::from_iter(properties.map(|it| self.grounding.terms().to_symbol(it)));
        for pattern in patterns.clone() {
            for property in &properties {
                if pattern[1].as_ref().is_none_or(|named| named == property) {
                    let mut wider = vec![pattern[0].clone(), Some(property.clone())];
                    wider.resize(arity, None);
                    patterns.push(wider);
                }
            }
        }
        patterns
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
