//! Adds and removes the sources of facts.

use super::{Engine, Source};
use crate::Symbol;
use crate::analysis::PredicateId;
use crate::external::RDF;
use crate::ground::Grounding;
use crate::policy::Subject;
use crate::term::{Functor, Value, Values};

/// What policies may know of a fact of `predicate`.
fn subject(
    grounding: &Grounding,
    predicate: PredicateId,
    arguments: &[Value],
    is_written: bool,
) -> Subject {
    let terms = grounding.terms();
    let own = grounding.vocabulary.predicates[predicate];
    let name = terms.to_symbol(own.functor.name);
    match (&name, arguments) {
        (Symbol::String(name), [_, property, ..])
            if matches!((&**name, own.arity), ("triple", 3) | ("published", 4))
                && terms.is_iri(*property) =>
        {
            Subject {
                name: terms.to_symbol(*property),
                arity: 2,
                is_written,
            }
        }
        (Symbol::String(name), [_, _, property, _])
            if **name == *RDF.0 && terms.is_iri(*property) =>
        {
            Subject {
                name: terms.to_symbol(*property),
                arity: 2,
                is_written,
            }
        }
        _ => Subject {
            name,
            arity: own.arity,
            is_written,
        },
    }
}

impl Engine {
    /// Adds a source of a fact, which holds while it has any. A source added twice must be
    /// removed twice. A symbol that is not a function is no atom, and is ignored.
    pub fn insert(&mut self, atom: &Symbol, source: &Source) {
        if let Symbol::Function(function) = atom {
            let terms = &mut self.grounding.database.terms;
            let functor = terms.functor(&function.name, function.negated);
            let arguments = function
                .arguments
                .iter()
                .map(|argument| terms.symbol(argument))
                .collect();
            self.add_fact(functor, arguments, source.clone(), false);
        }
    }

    pub(super) fn add_fact(
        &mut self,
        functor: Functor,
        mut arguments: Values,
        source: Source,
        is_written: bool,
    ) {
        let predicate = self.grounding.place_fact(functor, &mut arguments);
        let known = arguments.clone();
        self.add_source(predicate, arguments, source, |grounding| {
            subject(grounding, predicate, &known, is_written)
        });
    }

    /// Makes a statement without a body, whose head is of `predicate`, a source for the policies.
    pub(super) fn add_bodiless(&mut self, statement: usize, predicate: PredicateId) {
        if let Some((_, layout)) = &self.policies {
            let number = self.grounding.database.terms.integer(statement as i64);
            let source = Source::of_statement(&self.statements[statement]);
            self.add_source(layout.stated, [number][..].into(), source, |grounding| {
                subject(grounding, predicate, &[], true)
            });
        }
    }

    fn add_source(
        &mut self,
        mut predicate: PredicateId,
        mut arguments: Values,
        source: Source,
        subject: impl FnOnce(&Grounding) -> Subject,
    ) {
        if let Some((governor, layout)) = &mut self.policies
            && let Some(&given) = layout.given.get(&predicate)
        {
            let group = governor.enter(|| subject(&self.grounding), &source);
            arguments.push(self.grounding.database.terms.integer(group));
            predicate = given;
        }
        let facts = self.grounding.facts_mut(predicate);
        let row = facts.store(&arguments);
        facts.set(row, true);
        facts.touch(row);
        self.sources.of_mut(predicate, row).push(source);
    }

    /// Takes a source of a fact away, if the fact has it.
    pub fn remove(&mut self, atom: &Symbol, source: &Source) {
        self.try_remove(atom, source);
    }

    fn try_remove(&mut self, atom: &Symbol, source: &Source) -> Option<()> {
        let (mut predicate, mut arguments) = self.find(atom)?;
        let mut group = None;
        if let Some((governor, layout)) = &self.policies
            && let Some(&given) = layout.given.get(&predicate)
        {
            group = governor.find(
                || subject(&self.grounding, predicate, &arguments, false),
                source,
            );
            arguments.push(self.grounding.database.terms.integer(group?));
            predicate = given;
        }
        let facts = self.grounding.facts_mut(predicate);
        let row = facts.find(&arguments)?;
        let sources = self.sources.of_mut(predicate, row);
        sources.swap_remove(sources.iter().position(|known| known == source)?);
        facts.set(row, !sources.is_empty());
        facts.touch(row);
        self.policies.as_mut()?.0.leave(group?);
        Some(())
    }

    pub(crate) fn find(&self, atom: &Symbol) -> Option<(PredicateId, Values)> {
        let Symbol::Function(function) = atom else {
            return None;
        };
        let terms = self.grounding.terms();
        let (functor, arguments) = terms.find_parts(function)?;
        let mut arguments = Values::from(&arguments[..]);
        Some((
            self.grounding
                .vocabulary
                .place(functor, &mut arguments, terms)?,
            arguments,
        ))
    }
}
