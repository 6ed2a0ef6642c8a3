//! Which spaces a cluster has, and the log of each.
//!
//! The catalog is the records of a replicated space that no route leads to. So creating, deleting
//! and restoring are each one conditional append, and every node hears of them in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use liitu_protocol::{Result, SpaceName};

use crate::Space;
use crate::space::{Guard, Swap};

pub(crate) const LOG_NAME: &str = "catalog";
pub(crate) const IDENTITY_RECORD: &str = "identity";
const SPACE_PREFIX: &str = "space/";
/// Logs that no space has any more. They are listed until NATS has deleted them.
const DISCARDED_PREFIX: &str = "discarded/";

#[derive(Clone)]
pub(crate) struct Catalog(pub Space);

/// Gives a space another log. `None` stands for no space.
pub(crate) struct Move {
    pub space: SpaceName,
    pub from: Option<Arc<str>>,
    pub to: Option<Arc<str>>,
}

impl Catalog {
    pub(crate) fn log_of(&self, space: &SpaceName) -> Option<Arc<str>> {
        self.0.record(&format!("{SPACE_PREFIX}{space}"))
    }

    pub(crate) fn spaces(&self) -> BTreeMap<SpaceName, Arc<str>> {
        let named =
            |(name, log): (String, _)| Some((name[SPACE_PREFIX.len()..].parse().ok()?, log));
        let records = self.0.records(SPACE_PREFIX).into_iter();
        records.filter_map(named).collect()
    }

    /// Makes all the moves, unless a space's log is not the one expected. This blocks.
    pub(crate) fn make(&self, moves: Vec<Move>) -> Result<bool> {
        let mut swap = Swap::default();
        for Move { space, from, to } in moves {
            let name = format!("{SPACE_PREFIX}{space}");
            let discarded = |log: &Arc<str>| (format!("{DISCARDED_PREFIX}{log}"), from.clone());
            swap.changes.extend(from.as_ref().map(discarded));
            swap.changes.push((name.clone(), to));
            swap.guards.push(Guard { name, value: from });
        }
        self.0.swap(swap).wait()
    }

    pub(crate) fn discarded(&self) -> Vec<Arc<str>> {
        let records = self.0.records(DISCARDED_PREFIX).into_iter();
        records.map(|(_, log)| log).collect()
    }

    /// Notes that a discarded log is gone. This blocks.
    pub(crate) fn forget(&self, log: &str) -> Result<()> {
        let mut swap = Swap::default();
        swap.changes
            .push((format!("{DISCARDED_PREFIX}{log}"), None));
        self.0.swap(swap).wait().map(drop)
    }
}
