//! Finds answer sets of what grounding leaves open.

mod alternative;
mod clasp;
mod components;
mod conflict;
mod enumeration;
mod graph;
mod restoring;
mod search;
mod start;
mod unproven;
mod windows;

pub(crate) use alternative::best_model;
pub(crate) use clasp::End;
pub(crate) use components::{Solution, Stuck, Walk};
pub(crate) use conflict::minimal_conflict;
pub(crate) use enumeration::{ReadModel, each_optimal_model, time_range};

use crate::term::Value;

/// What a model says of the nodes that grounding left open.
#[derive(Clone, Debug, Default)]
pub(crate) struct Assignment {
    /// The true atoms.
    pub atoms: Vec<Value>,
    /// The time of each variable.
    pub times: Vec<(Value, i64)>,
}
