//! Keeps `i` and `d` from resting on what a guest said before the latest input.
//!
//! A maintained triple is put right when the guest catches up, so the guest's last word may stand
//! for it meanwhile. An insertion or a deletion stays, so it must follow from the present input.

use std::collections::BTreeSet;

use liitu_asp::Budget;

use super::Evaluator;
use crate::guests::Guests;
use crate::proof;

/// An action whose explanation is larger is taken to rest on every late guest.
const MAX_TRACED_NODES: usize = 10_000;

impl Evaluator {
    /// Goes on without each late guest on which a due `i` or `d` rests. Returns whether the actions
    /// may have changed.
    pub(super) fn hush_late_guests(&mut self, budget: &Budget, guests: &mut Guests) -> bool {
        let mut changed = false;
        while self.failure().is_none() {
            let relied_on = self.relied_on(guests.late(), budget);
            if relied_on.is_empty() {
                break;
            }
            for name in relied_on {
                guests.hush(&name, &mut self.reasoner);
            }
            changed |= self.solve(budget, guests);
        }
        changed
    }

    fn relied_on(&mut self, mut late: BTreeSet<String>, budget: &Budget) -> BTreeSet<String> {
        let mut relied_on = BTreeSet::new();
        for (action, quad) in self.pending_writes.lasting() {
            if late.is_empty() {
                break;
            }
            let atom = proof::atom(action, quad);
            match self
                .reasoner
                .engine
                .explain(&atom, MAX_TRACED_NODES, budget)
            {
                Ok(None) => {}
                Ok(Some(explanation)) if !explanation.is_cut() => {
                    let sources = explanation.facts().iter().map(|fact| fact.source.name());
                    relied_on.extend(sources.filter_map(|name| late.take(name)));
                }
                _ => relied_on.append(&mut late),
            }
        }
        relied_on
    }
}
