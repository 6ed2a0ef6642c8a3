//! Finds answer sets of what grounding leaves open.

mod alternative;
mod clasp;
mod components;
mod conflict;
mod descent;
mod enumeration;
mod graph;
mod levels;
mod linear;
mod listing;
mod portfolio;
mod race;
mod reals;
mod restoring;
mod search;
mod start;
mod tiny;
mod tuning;
mod unproven;
mod windows;

pub(crate) use alternative::{best_model, least_objective};
pub(crate) use clasp::End;
pub(crate) use components::{Solution, Stuck, Walk};
pub(crate) use conflict::minimal_conflict;
pub(crate) use descent::amount_range;
pub(crate) use enumeration::time_range;
pub(crate) use levels::limit_costs;
pub(crate) use listing::{ReadModel, Wanted, each_optimal_model};
pub(crate) use reals::MARGINS_PER_UNIT;
pub use tuning::Effort;
pub(crate) use tuning::Tuning;

use crate::ground::Amount;
use crate::term::Value;

/// What a model says of the nodes that grounding left open.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assignment {
    /// The true atoms.
    pub atoms: Vec<Value>,
    /// The value of each variable, and under a node of its own that of an objective.
    pub times: Vec<(Value, Amount)>,
}

impl Assignment {
    /// Adds the model of an independent part of the program.
    fn include(&mut self, other: &Self) {
        self.atoms.extend_from_slice(&other.atoms);
        self.times.extend_from_slice(&other.times);
    }
}
