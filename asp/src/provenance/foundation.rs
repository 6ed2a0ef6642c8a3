//! Orders derivations so that the first ones form a proof without cycles.

use std::collections::VecDeque;

use super::Tracer;
use crate::Symbol;
use crate::analysis::AggregateKind;
use crate::error::Fault;
use crate::ground::{Values, empty_extreme, extreme_order, weight};
use crate::syntax::ast::{Comparator, Sign};
use crate::syntax::spelling::Spelled;
use crate::term::{Number, Terms, Value};

/// A ground aggregate with the tuples that count in the answer set.
pub(super) struct Tally {
    pub kind: AggregateKind,
    pub sign: Sign,
    pub guards: Vec<(Comparator, Value)>,
    /// For a conditional literal: how many instances its condition has.
    pub required: usize,
    /// Whether it is a conditional literal whose condition the solver decides.
    pub is_implication: bool,
    pub tuples: Vec<Values>,
    /// Whether there may be more tuples.
    pub is_partial: bool,
    /// The value, if the rule assigns it to a variable.
    pub assigned: Option<Value>,
}

impl Tally {
    fn value<'t>(
        &self,
        tuples: impl Iterator<Item = &'t Values>,
        terms: &mut Terms,
    ) -> Result<Value, Fault> {
        let AggregateKind::Function(function) = self.kind else {
            return Ok(terms.integer(tuples.count() as i64));
        };
        let mut firsts = tuples.map(|tuple| tuple.first().copied().unwrap_or(Value::NOTHING));
        if let Some(empty) = empty_extreme(function) {
            let order = extreme_order(function, terms);
            let best = firsts
                .filter(|&first| first != Value::NOTHING)
                .min_by(|a, b| order(*a, *b));
            return Ok(best.unwrap_or(empty));
        }
        let add = |sum: i128, first| {
            sum.checked_add(weight(function, first, terms)?)
                .ok_or(Fault::Overflow)
        };
        let sum = firsts.try_fold(0, add)?;
        Ok(terms.number(Number::from_fixed(sum)))
    }

    pub fn holds<'t>(
        &self,
        tuples: impl Iterator<Item = &'t Values>,
        terms: &mut Terms,
    ) -> Result<bool, Fault> {
        if self.kind == AggregateKind::Conditional {
            return Ok(tuples.count() >= self.required);
        }
        let value = self.value(tuples, terms)?;
        let met = self
            .guards
            .iter()
            .all(|&(comparator, bound)| terms.satisfies(value, comparator, bound));
        Ok(met != (self.sign == Sign::Not))
    }

    pub fn symbol(&self, terms: &mut Terms) -> Result<Symbol, Fault> {
        let name = match self.kind {
            AggregateKind::Function(function) => format!("#{}", function.spelling()),
            _ => "#all".into(),
        };
        let value = match self.is_partial {
            true => self.assigned,
            false => Some(self.value(self.tuples.iter(), terms)?),
        };
        Ok(Symbol::function(
            name,
            Vec::from_iter(value.map(|value| terms.to_symbol(value))),
        ))
    }
}

impl Tracer<'_> {
    /// Finds the nodes in the order in which they can be derived. A recursive aggregate may count
    /// tuples that rest on its own rule, and then keeps only those that come before it.
    pub(super) fn put_proofs_first(&mut self) {
        let nodes = &mut self.graph.nodes;
        let mut users = vec![Vec::new(); nodes.len()];
        let mut missing: Vec<Vec<usize>> = Vec::new();
        let mut ready = VecDeque::new();
        for (id, node) in nodes.iter().enumerate() {
            ready.extend((!node.sources.is_empty()).then_some((id, None)));
            missing.push(
                node.derivations
                    .iter()
                    .map(|derivation| derivation.premises.len())
                    .collect(),
            );
            for (nth, derivation) in node.derivations.iter().enumerate() {
                ready.extend(derivation.premises.is_empty().then_some((id, Some(nth))));
                derivation
                    .premises
                    .iter()
                    .for_each(|&premise| users[premise].push((id, nth)));
            }
        }
        let mut cut: Vec<usize> = (0..nodes.len()).filter(|&id| nodes[id].cut).collect();
        let mut founded = vec![false; nodes.len()];
        loop {
            while let Some((id, derivation)) = ready.pop_front() {
                if std::mem::replace(&mut founded[id], true) {
                    continue;
                }
                derivation
                    .into_iter()
                    .for_each(|nth| nodes[id].derivations[..=nth].rotate_right(1));
                for &(user, nth) in &users[id] {
                    missing[user][nth] -= 1;
                    ready.extend((missing[user][nth] == 0).then_some((user, Some(nth))));
                }
            }
            for (id, tally) in self.tallies.iter().filter(|(id, _)| !founded[*id]) {
                let premises = &mut nodes[*id].derivations[0].premises;
                let early = tally
                    .tuples
                    .iter()
                    .zip(&*premises)
                    .filter(|pair| founded[*pair.1]);
                let terms = &mut self.engine.grounding.database.terms;
                if tally.sign != Sign::Positive
                    || tally.holds(early.map(|pair| pair.0), terms) == Ok(true)
                {
                    premises.retain(|&premise| founded[premise]);
                    ready.push_back((*id, None));
                }
            }
            // What is cut may have a proof out of sight. The furthest is assumed first.
            if ready.is_empty() {
                ready.extend(cut.pop().map(|id| (id, None)));
            }
            // What is left holds without its cyclic tuples, as an implication does while its
            // condition is underived, or else by a case analysis that no tree can show.
            if ready.is_empty() {
                let left = self.tallies.iter().filter(|(id, _)| !founded[*id]);
                let Some((id, _)) = left.min_by_key(|(_, tally)| !tally.is_implication) else {
                    return;
                };
                nodes[*id].derivations[0]
                    .premises
                    .retain(|&premise| founded[premise]);
                ready.push_back((*id, None));
            }
        }
    }
}
