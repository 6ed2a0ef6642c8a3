//! Adds and removes the sources of facts.

use super::{Engine, Source};
use crate::Symbol;
use crate::analysis::PredicateId;
use crate::ground::Grounding;
use crate::policy::{Subject, property_column};
use crate::term::{Functor, Value, Values};

/// One source of a fact, as the grounding stores it.
#[derive(Clone, Debug)]
pub(super) struct SourcedFact {
    pub predicate: PredicateId,
    /// Under policies, they end with the group.
    pub arguments: Values,
    pub source: Source,
    pub group: Option<i64>,
}

/// What policies may know of a fact of `predicate`.
pub(super) fn subject(
    grounding: &Grounding,
    predicate: PredicateId,
    arguments: &[Value],
    is_written: bool,
) -> Subject {
    let terms = grounding.terms();
    let own = grounding.vocabulary.predicates[predicate];
    let name = terms.to_symbol(own.functor.name);
    if let Symbol::String(text) = &name
        && let Some(&property) = property_column(text, own.arity).and_then(|it| arguments.get(it))
        && terms.is_iri(property)
    {
        return Subject {
            name: terms.to_symbol(property),
            arity: 2,
            is_written,
        };
    }
    Subject {
        name,
        arity: own.arity,
        is_written,
    }
}

impl Engine {
    /// Adds a source of a fact, which holds while it has any. A source added twice must be
    /// removed twice. A symbol that is not a function is no atom, and is ignored.
    pub fn insert(&mut self, atom: &Symbol, source: &Source) {
        if let Some((functor, arguments)) = self.intern(atom) {
            self.add_fact(functor, arguments, source.clone(), false);
        }
    }

    pub(super) fn intern(&mut self, atom: &Symbol) -> Option<(Functor, Values)> {
        let Symbol::Function(function) = atom else {
            return None;
        };
        let terms = &mut self.grounding.database.terms;
        let functor = terms.functor(&function.name, function.negated);
        let arguments = function.arguments.iter().map(|it| terms.symbol(it));
        Some((functor, arguments.collect()))
    }

    pub(super) fn add_fact(
        &mut self,
        functor: Functor,
        mut arguments: Values,
        source: Source,
        is_written: bool,
    ) {
        let reading = self.states.reading(functor, &arguments);
        let predicate = self.grounding.place_fact(functor, &mut arguments);
        let known = arguments.clone();
        let fact = self.enter(predicate, arguments, source, |grounding| {
            subject(grounding, predicate, &known, is_written)
        });
        match reading {
            Some(reading) => self.states.add(reading, fact),
            None => self.store(fact),
        }
    }

    /// Makes a statement without a body, whose head is of `predicate`, a source for the policies.
    pub(super) fn add_bodiless(&mut self, statement: usize, predicate: PredicateId) {
        if let Some((_, layout)) = &self.policies {
            let number = self.grounding.database.terms.integer(statement as i64);
            let source = Source::of_statement(&self.statements[statement]);
            let fact = self.enter(layout.stated, [number][..].into(), source, |grounding| {
                subject(grounding, predicate, &[], true)
            });
            self.store(fact);
        }
    }

    /// Lets the policies count a new source. It must [leave](Self::leave) in the end.
    pub(super) fn enter(
        &mut self,
        predicate: PredicateId,
        arguments: Values,
        source: Source,
        subject: impl FnOnce(&Grounding) -> Subject,
    ) -> SourcedFact {
        let mut fact = SourcedFact {
            predicate,
            arguments,
            source,
            group: None,
        };
        if let Some((governor, layout)) = &mut self.policies
            && let Some(&given) = layout.given.get(&predicate)
        {
            let group = governor.enter(|| subject(&self.grounding), &fact.source);
            fact.arguments
                .push(self.grounding.database.terms.integer(group));
            fact.predicate = given;
            fact.group = Some(group);
        }
        fact
    }

    pub(super) fn leave(&mut self, fact: &SourcedFact) {
        if let (Some((governor, _)), Some(group)) = (&mut self.policies, fact.group) {
            governor.leave(group);
        }
    }

    /// Lets the rules see a source.
    pub(super) fn store(&mut self, fact: SourcedFact) {
        let facts = self.grounding.facts_mut(fact.predicate);
        let row = facts.store(&fact.arguments);
        facts.set(row, true);
        facts.touch(row);
        self.sources.of_mut(fact.predicate, row).push(fact.source);
    }

    /// `None` if the source was not stored.
    pub(super) fn unstore(&mut self, fact: &SourcedFact) -> Option<()> {
        let facts = self.grounding.facts_mut(fact.predicate);
        let row = facts.find(&fact.arguments)?;
        let sources = self.sources.of_mut(fact.predicate, row);
        sources.swap_remove(sources.iter().position(|known| *known == fact.source)?);
        facts.set(row, !sources.is_empty());
        facts.touch(row);
        Some(())
    }

    /// Takes a source of a fact away, if the fact has it.
    pub fn remove(&mut self, atom: &Symbol, source: &Source) {
        if !self.hidden.remove(atom, source) {
            self.try_remove(atom, source);
        }
    }

    pub(super) fn try_remove(&mut self, atom: &Symbol, source: &Source) -> Option<()> {
        let (functor, mut arguments) = self.find_parts(atom)?;
        let reading = self.states.reading(functor, &arguments);
        let terms = self.grounding.terms();
        let predicate = self
            .grounding
            .vocabulary
            .place(functor, &mut arguments, terms)?;
        let mut fact = SourcedFact {
            predicate,
            arguments,
            source: source.clone(),
            group: None,
        };
        if let Some((governor, layout)) = &self.policies
            && let Some(&given) = layout.given.get(&predicate)
        {
            let subject = || subject(&self.grounding, predicate, &fact.arguments, false);
            let group = governor.find(subject, source)?;
            fact.arguments
                .push(self.grounding.database.terms.integer(group));
            fact.predicate = given;
            fact.group = Some(group);
        }
        let is_stored = match reading {
            Some(reading) => self.states.remove(reading, &fact)?,
            None => true,
        };
        if is_stored {
            self.unstore(&fact)?;
        }
        self.leave(&fact);
        Some(())
    }

    pub(super) fn find_parts(&self, atom: &Symbol) -> Option<(Functor, Values)> {
        let Symbol::Function(function) = atom else {
            return None;
        };
        let (functor, arguments) = self.grounding.terms().find_parts(function)?;
        Some((functor, arguments[..].into()))
    }

    pub(crate) fn find(&self, atom: &Symbol) -> Option<(PredicateId, Values)> {
        let (functor, mut arguments) = self.find_parts(atom)?;
        let terms = self.grounding.terms();
        let predicate = self
            .grounding
            .vocabulary
            .place(functor, &mut arguments, terms)?;
        Some((predicate, arguments))
    }
}
