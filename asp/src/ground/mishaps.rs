//! Grounding past values that cannot be computed with.
//!
//! If mishaps are noted, an overflow drops its match or its tuple, and grounding goes on. The
//! result is not to be used while a mishap stands. But all mishaps are found in one pass, and
//! taking away the facts behind them is a change like any other.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::aggregator::weight;
use super::clause::Goal;
use super::database::{ClauseId, Database, Start};
use super::flow::{Lead, Oddity, operands};
use super::join::Views;
use crate::budget::{MAX_OVERFLOWS, Meter};
use crate::error::{Fault, Halt};
use crate::term::Values;

/// A failure, with the values that may have caused it.
#[derive(Clone, Debug)]
pub(crate) struct Mishap {
    pub halt: Halt,
    pub leads: Vec<Lead>,
}

/// A match that overflowed. It may have been one of an earlier state, or a part that no whole
/// match has.
#[derive(Debug)]
pub(super) struct Overflow {
    clause: ClauseId,
    /// A place in the body with its row, from which a join finds the match again.
    seed: Option<(usize, Values)>,
    leads: Vec<Lead>,
}

impl Database {
    /// Takes over the overflows of a join from its meter. Returns whether there were any.
    pub(super) fn note_overflows(
        &mut self,
        clause: ClauseId,
        start: Start<'_>,
        meter: &mut Meter,
    ) -> bool {
        let noted = meter.overflows.take().unwrap_or_default();
        let is_query = self.clauses[clause].head.is_none() || matches!(start, Start::HeadValues(_));
        if noted.is_empty() || is_query {
            return false;
        }
        if noted.len() == MAX_OVERFLOWS {
            // The others are found by joining the whole clause again.
            self.overflows.push(Overflow {
                clause,
                seed: None,
                leads: Vec::new(),
            });
        }
        for (expression, bindings) in noted {
            let operands = operands(&expression, &bindings, Oddity::Size);
            let leads = self.leads_in_match(clause, &bindings, operands);
            let oddest = leads.iter().max_by_key(|(_, lead)| lead.score);
            self.overflows.push(Overflow {
                clause,
                seed: oddest.map(|(position, lead)| (*position, lead.row.clone())),
                leads: leads.into_iter().map(|(_, lead)| lead).collect(),
            });
        }
        true
    }

    /// The mishaps that stand, after a round has been settled.
    pub(crate) fn mishaps(&mut self, meter: &mut Meter) -> Result<Vec<Mishap>, Halt> {
        self.confirm_overflows(meter)?;
        let mishap = |overflow: &Overflow| Mishap {
            halt: Fault::Overflow.at(self.clauses[overflow.clause].clause.statement),
            leads: overflow.leads.clone(),
        };
        let mut mishaps = Vec::from_iter(self.overflows.iter().map(mishap));
        mishaps.extend_from_slice(&self.intervals.skipped);
        for id in 0..self.aggregators.len() {
            self.add_skipped(id, &mut mishaps);
        }
        Ok(mishaps)
    }

    /// Replaces the noted overflows by those that their rows lead to in the present state.
    fn confirm_overflows(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let noted = self.overflows.len();
        let seeds = self.overflows.iter().map(|it| (it.clause, it.seed.clone()));
        for (id, seed) in BTreeSet::from_iter(seeds) {
            let start = match &seed {
                None => Start::Everything,
                Some((position, row)) => match self.clauses[id].clause.body[*position] {
                    Goal::Atom { relation, .. } if self.relations[relation].contains(row) => {
                        Start::GoalValues(*position, row)
                    }
                    _ => continue,
                },
            };
            self.join(id, start, Views::NEW, meter, |_, _| {
                ControlFlow::Continue(())
            })?;
        }
        self.overflows.drain(..noted);
        Ok(())
    }

    fn add_skipped(&mut self, id: usize, mishaps: &mut Vec<Mishap>) {
        let aggregator = &self.aggregators[id];
        let inputs = aggregator.inputs;
        let statement = aggregator.statement;
        let width = self.relations[inputs.groups].arity();
        let mut keys = BTreeSet::new();
        for ((source, row), halt) in aggregator.skipped.clone().into_iter().flatten() {
            if !self.relations[source].is_present(row) {
                continue;
            }
            let row = Values::from(self.relations[source].row(row));
            let is_unfit = |&first| weight(inputs.function, first, &self.terms).is_err();
            let leads = if row.get(width).is_some_and(is_unfit) {
                Vec::from_iter(Lead::new(source, &row, width, Oddity::Size, &self.terms))
            } else if keys.insert(Values::from(&row[..width])) {
                // The total is too large, which is not the fault of the tuple that came last.
                self.leads_in_group(id, &row[..width], Oddity::Size)
            } else {
                continue;
            };
            mishaps.push(Mishap {
                halt: halt.at(statement),
                leads,
            });
        }
    }
}
