//! The facts that the engine keeps from its rules, so that the rules can go on with the others.

use std::sync::Arc;

use foldhash::HashMap;

use super::facts::SourcedFact;
use super::{Engine, Source};
use crate::analysis::PredicateId;
use crate::analysis::temporal::Role;
use crate::term::Value;
use crate::{Fact, Location, Rejection, Symbol};

/// A status that listed more facts would slow every step.
const MAX_LISTED: usize = 1000;

/// Why a fact is hidden.
#[derive(Clone, Debug)]
pub(super) struct Charge {
    /// A sentence.
    pub reason: Arc<str>,
    /// The place and the text of the rule that failed.
    pub rule: Option<(Location, Arc<str>)>,
    /// Whether the fact is set aside for a conflict, and not for its value.
    pub is_conflict: bool,
}

#[derive(Debug)]
struct Entry {
    /// The atoms of the assertion that the engine has been given.
    atoms: Vec<Symbol>,
    charge: Charge,
}

#[derive(Debug, Default)]
pub(super) struct Hidden {
    /// By [`assertion`] and source.
    entries: HashMap<(Symbol, Source), Entry>,
    /// How many of the entries are for conflicts.
    pub conflicts: usize,
    /// Whether something has changed that may have ended a conflict.
    pub is_outdated: bool,
}

/// The `triple` behind a `published`, and any other atom itself. The rules must lose both together.
fn assertion(atom: &Symbol) -> Symbol {
    match atom.as_function() {
        Some(("published", [triple @ .., _])) if triple.len() == 3 => {
            Symbol::function("triple", triple)
        }
        _ => atom.clone(),
    }
}

impl Hidden {
    /// Takes a source of a fact away if it is hidden. Returns whether it was.
    pub(super) fn remove(&mut self, atom: &Symbol, source: &Source) -> bool {
        if self.entries.is_empty() {
            return false;
        }
        let key = (assertion(atom), source.clone());
        let Some(entry) = self.entries.get_mut(&key) else {
            return false;
        };
        let Some(slot) = entry.atoms.iter().position(|known| known == atom) else {
            return false;
        };
        entry.atoms.swap_remove(slot);
        if entry.atoms.is_empty() {
            self.conflicts -= usize::from(entry.charge.is_conflict);
            self.is_outdated |= entry.charge.is_conflict;
            self.entries.remove(&key);
        }
        true
    }
}

impl Engine {
    /// Hides a source of a fact, until it is removed. Returns whether the rules had it.
    pub(super) fn hide(&mut self, Fact { atom, source }: &Fact, charge: &Charge) -> bool {
        let assertion = assertion(atom);
        let mut forms = vec![assertion.clone()];
        if let Some(("triple", triple)) = assertion.as_function() {
            let publisher = Symbol::String(source.name().into());
            forms.push(Symbol::function(
                "published",
                [triple, &[publisher]].concat(),
            ));
        }
        if !forms.contains(atom) {
            forms.push(atom.clone());
        }
        let mut atoms = Vec::new();
        for form in forms {
            while self.try_remove(&form, source).is_some() {
                atoms.push(form.clone());
            }
        }
        if atoms.is_empty() {
            return false;
        }
        let key = (assertion, source.clone());
        let entry = self.hidden.entries.entry(key).or_insert_with(|| {
            self.hidden.conflicts += usize::from(charge.is_conflict);
            Entry {
                atoms: Vec::new(),
                charge: charge.clone(),
            }
        });
        entry.atoms.append(&mut atoms);
        true
    }

    /// A hidden fact that `fits`, with why it is hidden. Of several, it is the latest.
    pub(crate) fn hidden_fact(&self, fits: impl Fn(&Symbol) -> bool) -> Option<(Fact, &str)> {
        let entries = self.hidden.entries.iter();
        let fitting = entries.filter(|(_, entry)| entry.atoms.iter().any(&fits));
        let ((atom, source), entry) = fitting.max_by_key(|((_, source), _)| source.seq())?;
        let fact = Fact {
            atom: atom.clone(),
            source: source.clone(),
        };
        Some((fact, &entry.charge.reason))
    }

    pub(super) fn is_hidden(&self, atom: &Symbol, source: &Source) -> bool {
        let key = (assertion(atom), source.clone());
        self.hidden.entries.contains_key(&key)
    }

    /// Takes back this moment's reports of hidden facts.
    pub(super) fn hide_reports(&mut self) {
        for report in std::mem::take(&mut self.moment.reports) {
            let SourcedFact {
                predicate,
                arguments,
                source,
                ..
            } = &report.fact;
            let (atom, _) = self.given_atom(*predicate, arguments);
            if self.is_hidden(&atom, source) {
                self.unstore(&report.fact);
                self.leave(&report.fact);
                self.moment
                    .withheld
                    .insert((atom, source.clone()), report.time);
            } else {
                self.moment.reports.push(report);
            }
        }
    }

    /// The hidden facts whose charges `fit`.
    pub(super) fn hidden_facts(&self, fits: impl Fn(&Charge) -> bool) -> Vec<Fact> {
        let entries = self.hidden.entries.iter();
        let fitting = entries.filter(|(_, entry)| fits(&entry.charge));
        let facts = fitting.map(|((atom, source), _)| Fact {
            atom: atom.clone(),
            source: source.clone(),
        });
        facts.collect()
    }

    /// Gives the rules a hidden fact again, with this moment's report of it. Tells why it was hidden.
    pub(super) fn restore(&mut self, Fact { atom, source }: &Fact) -> Option<Charge> {
        let key = (assertion(atom), source.clone());
        let entry = self.hidden.entries.remove(&key)?;
        self.hidden.conflicts -= usize::from(entry.charge.is_conflict);
        for atom in &entry.atoms {
            self.insert(atom, source);
            if let Some(time) = self.moment.withheld.remove(&(atom.clone(), source.clone())) {
                self.report(atom, source, time);
            }
        }
        Some(entry.charge)
    }

    /// Gives the rules the facts that were set aside for conflicts again.
    pub(super) fn restore_conflicts(&mut self) {
        self.hidden.is_outdated = false;
        if self.hidden.conflicts > 0 {
            for fact in self.hidden_facts(|charge| charge.is_conflict) {
                self.restore(&fact);
            }
        }
    }

    /// The atom that was inserted or reported to make a row of facts, and how many of the row's
    /// columns come from it.
    pub(super) fn given_atom(&self, predicate: PredicateId, row: &[Value]) -> (Symbol, usize) {
        let vocabulary = &self.grounding.vocabulary;
        let predicate = self.written(predicate);
        let written = match vocabulary.temporal.role(predicate) {
            Some(Role::Reported { written }) => vocabulary.predicates[written],
            _ => vocabulary.predicates[predicate],
        };
        let terms = self.grounding.terms();
        let atom = terms.atom_to_symbol(written.functor, &row[..written.arity]);
        (atom, written.arity)
    }

    pub(super) fn hidden_rejections(&self) -> impl Iterator<Item = Rejection> {
        let entries = self.hidden.entries.iter().take(MAX_LISTED);
        entries.map(|((triple, source), Entry { charge, .. })| Rejection {
            location: source.location(),
            statement: charge.rule.as_ref().map(|(_, text)| text.to_string()),
            reason: Symbol::String(charge.reason.clone()),
            triple: Some(triple.clone()),
            rule: charge.rule.as_ref().map(|(location, _)| location.clone()),
        })
    }
}
