//! Gets the memory that a bulk change used back to the system.
//!
//! A server that fell quiet after an upload would otherwise hold nearly twice what it needs.

use std::time::{Duration, Instant};

use crate::limits::memory;
use crate::store::Entry;

/// A group with fewer changes frees too little to matter.
const BULK_CHANGES: usize = 10_000;
/// A long term counts as one change for each so many of its bytes.
const BYTES_PER_CHANGE: usize = 200;
/// Enough to outlast the checkpoint that follows a bulk change, and the allocator's delay.
const SWEEPS: u8 = 10;
const INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Sweeper {
    remaining: u8,
    last: Instant,
}

impl Sweeper {
    /// Recovering a large space is a bulk change too.
    pub(crate) fn new(recovered_assertions: usize) -> Self {
        let mut sweeper = Self {
            remaining: 0,
            last: Instant::now(),
        };
        sweeper.note_changes(recovered_assertions);
        sweeper
    }

    pub(crate) fn note_group(&mut self, entries: &[Entry]) {
        let changes = entries.iter().map(|entry| match entry {
            Entry::Commit(commit) => {
                let delta = &commit.delta;
                let changes = delta.removed.len() + delta.added.len();
                changes.max(delta.weight() / BYTES_PER_CHANGE)
            }
            _ => 0,
        });
        self.note_changes(changes.sum());
    }

    fn note_changes(&mut self, changes: usize) {
        if changes >= BULK_CHANGES {
            self.remaining = SWEEPS;
        }
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.remaining > 0
    }

    pub(crate) fn sweep_if_due(&mut self) {
        if self.remaining > 0 && self.last.elapsed() >= INTERVAL {
            self.remaining -= 1;
            self.last = Instant::now();
            memory::prompt_allocator();
        }
    }
}
