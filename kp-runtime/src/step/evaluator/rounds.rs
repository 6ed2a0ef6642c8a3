//! Evaluates a moment in rounds. The host and its guests go through the rounds together, so that
//! the host hears a guest's events.

use std::collections::HashMap;

use liitu_asp::Budget;
use liitu_protocol::Quad;

use super::Evaluator;
use crate::guests::Guests;
use crate::proof::MAX_NODES;
use crate::step::owed::{Debts, EarlyProofs};
use crate::step::pending_writes::{Action, Owed};
use crate::terms;

impl Evaluator {
    /// Evaluates rounds until the moment has settled. Returns whether the actions may have changed.
    ///
    /// If any round fails, none of the moment's `i` and `d` is carried out. The other rounds are
    /// still evaluated, so that timers follow the input.
    pub(crate) fn evaluate_moment(&mut self, budget: &Budget, guests: &mut Guests) -> bool {
        if !self.is_stale(guests) {
            return false;
        }
        let mut changed = self.failed_round.take().is_some();
        let mut failure = None;
        let mut actions = HashMap::new();
        while self.is_stale(guests) {
            let have_guests_run = guests.are_stale();
            changed |= self.evaluate(budget, guests);
            match self.failure() {
                Some(found) => _ = failure.get_or_insert(found),
                None => self.gather_actions(&mut actions, budget, guests),
            }
            let ended = self.reasoner.end_round(budget);
            guests.end_round(&mut self.reasoner);
            if let Err(found) = ended {
                failure.get_or_insert(found);
                break;
            }
            if self.is_exhausted() {
                break;
            }
            if have_guests_run {
                // A guest that does not settle is to blame for that, and not its host.
                self.reasoner.count_rounds_anew();
            }
        }
        if failure.is_none() {
            for (quad, actions) in actions {
                self.pending_writes.owe(&quad, actions);
            }
        }
        if !self.pending_writes.owes_anything() {
            self.early_proofs = EarlyProofs::default();
        }
        self.failed_round = failure;
        changed
    }

    /// Adds this round's `i` and `d` to the moment's, and proves them while they hold.
    fn gather_actions(
        &mut self,
        actions: &mut HashMap<Quad, Owed>,
        budget: &Budget,
        guests: &mut Guests,
    ) {
        for (quad, derived) in self.pending_writes.take_touched() {
            let kinds = [
                (Action::Delete, derived.delete),
                (Action::Insert, derived.insert.is_some()),
            ];
            for (action, holds) in kinds {
                if holds
                    && self.early_proofs.has_room()
                    && self.pending_writes.is_pending(&quad)
                    && let Some(proof) = self.prove_now(action, &quad, MAX_NODES, budget, guests)
                {
                    self.early_proofs.keep(action, &quad, proof);
                }
            }
            if derived.insert.is_some()
                && !self.pending_writes.is_pending(&quad)
                && let Some(basis) = self.basis(Action::Insert, &quad, budget, guests)
            {
                self.repeated.insert(quad.clone(), basis);
            }
            let known = actions.entry(quad).or_default();
            known.delete |= derived.delete;
            known.insert = derived.insert.or(known.insert.take());
        }
    }

    /// Whether the last evaluation used up a budget, so that trying again is costly.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.outcome
            .as_ref()
            .is_err_and(|failure| failure.exhausted)
    }

    /// Takes away what earlier rounds left to be carried out.
    pub(crate) fn take_debts(&mut self) -> Debts {
        let actions = self.pending_writes.take_owed();
        let proofs = std::mem::take(&mut self.early_proofs);
        if actions.is_empty() {
            return Debts::default();
        }
        Debts {
            actions,
            proofs,
            patterns: self.patterns.clone(),
        }
    }

    /// Widens the patterns to an earlier session's, so that its debts can be [assumed](Self::assume).
    pub(crate) fn expect(&mut self, debts: &Debts) {
        for patterns in [&mut self.patterns, &mut self.deleted] {
            *patterns = terms::most_general(patterns.iter().chain(&debts.patterns).cloned());
        }
    }

    /// Takes over debts, once the triples' assertions have been observed.
    pub(crate) fn assume(&mut self, debts: Debts) {
        for (quad, actions) in debts.actions {
            self.pending_writes.owe(&quad, actions);
        }
        self.early_proofs = debts.proofs;
    }
}
