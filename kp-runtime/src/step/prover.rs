//! Gets the proofs of a step's actions, and notes their bases on the way.

use liitu_asp::{Budget, SharedExplanation};
use liitu_protocol::Quad;

use super::evaluator::Evaluator;
use super::pending_writes::Action;
use crate::freshness::Freshness;
use crate::guests::Guests;
use crate::proof::{Actions, Proof, Prover};
use crate::status::Monitor;

pub(super) struct StepProver<'a> {
    pub evaluator: &'a mut Evaluator,
    pub guests: &'a mut Guests,
    pub freshness: &'a mut Freshness,
    pub budget: &'a Budget,
    pub monitor: &'a Monitor,
}

impl Prover for StepProver<'_> {
    fn prove(&mut self, action: Action, quad: &Quad, limit: usize) -> Option<Proof> {
        if self.monitor.is_stopping() {
            return None;
        }
        let (proof, basis) = self
            .evaluator
            .prove(action, quad, limit, self.budget, self.guests)?;
        if let Some(basis) = basis {
            self.freshness.note(action, quad, basis);
        }
        Some(proof)
    }

    fn prove_together(&mut self, actions: &Actions, limit: usize) -> Option<SharedExplanation> {
        if self.monitor.is_stopping() {
            return None;
        }
        let mut explainer = self.evaluator.sole_explainer(self.budget, self.guests)?;
        let (shared, bases) = explainer.prove_together(actions, limit)?;
        self.freshness.expect_notes(actions.len());
        for ((quad, action), basis) in actions.iter().zip(bases) {
            if let Some(basis) = basis {
                self.freshness.note(*action, quad, basis);
            }
        }
        Some(shared)
    }
}
