//! The `i` and `d` of rounds that are over, with their proofs, until a step carries them out.

use std::collections::HashMap;

use liitu_protocol::{Pattern, Quad};

use super::pending_writes::{Action, Owed};
use crate::freshness::Basis;
use crate::proof::Proof;

/// Past this many nodes in all, further actions are explained only if they still hold at their step.
const MAX_NODES: usize = 200_000;

/// Proofs that were made while their actions held.
#[derive(Clone, Default)]
pub(crate) struct EarlyProofs {
    proofs: HashMap<(Action, Quad), (Proof, Option<Basis>)>,
    nodes: usize,
}

impl EarlyProofs {
    pub(crate) fn is_empty(&self) -> bool {
        self.proofs.is_empty()
    }

    pub(crate) fn has_room(&self) -> bool {
        self.nodes < MAX_NODES
    }

    pub(crate) fn keep(&mut self, action: Action, quad: &Quad, proof: (Proof, Option<Basis>)) {
        self.nodes += proof.0.nodes().len();
        if let Some((replaced, _)) = self.proofs.insert((action, quad.clone()), proof) {
            self.nodes -= replaced.nodes().len();
        }
    }

    pub(crate) fn get(&self, action: Action, quad: &Quad) -> Option<(Proof, Option<Basis>)> {
        self.proofs.get(&(action, quad.clone())).cloned()
    }
}

/// What one session leaves for the next to carry out.
#[derive(Clone, Default)]
pub(crate) struct Debts {
    pub actions: Vec<(Quad, Owed)>,
    pub proofs: EarlyProofs,
    /// They cover the triples, which the next session's rules may not mention.
    pub patterns: Vec<Pattern>,
}
