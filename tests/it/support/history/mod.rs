//! What concurrent clients did and saw, and whether one sequential store could have caused it.
//!
//! The clients share a few cells, each a subject with at most one `ex:cell` value. No value is
//! written twice. Nothing here knows how many servers there are, or reads their logs.

mod check;
mod clients;
mod connection;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

pub(crate) use check::{Violation, check, check_linearizable};
pub(crate) use clients::Recording;
pub(crate) use connection::Nodes;

pub(crate) type Cell = u64;
/// Cells with their values. As a set of pairs, it can also hold a cell that wrongly has two.
pub(crate) type Values = BTreeSet<(Cell, u64)>;

#[derive(Clone, Default)]
pub(crate) struct History {
    pub reads: Vec<Read>,
    pub writes: Vec<Write>,
    pub subscribers: Vec<Subscriber>,
}

/// A request, from its first attempt to its answer, and the commit number in that answer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub client: usize,
    pub sent: Instant,
    pub answered: Instant,
    pub seq: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Read {
    pub call: Call,
    pub values: Values,
}

/// A transaction. It is repeated under its key until it is answered, so its outcome is known.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub call: Call,
    /// `None` empties a cell.
    pub sets: BTreeMap<Cell, Option<u64>>,
    pub condition: Option<Condition>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub since: u64,
    pub cells: BTreeSet<Cell>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    Committed,
    Conflict,
    /// The condition reached back further than the server's history.
    TooOld,
}

#[derive(Clone)]
pub(crate) struct Subscriber {
    pub cells: BTreeSet<Cell>,
    /// Each message with its commit number, over all of the subscriber's connections.
    pub heard: Vec<(u64, Heard)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Heard {
    Snapshot(Values),
    Event { added: Values, removed: Values },
    Resumed,
    Synced,
}

impl History {
    pub(crate) fn writes_with(&self, outcome: Outcome) -> impl Iterator<Item = &Write> {
        self.writes.iter().filter(move |it| it.outcome == outcome)
    }
}
