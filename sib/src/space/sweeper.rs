//! Gets the memory that a bulk change used back to the system.
//!
//! Allocators keep freed memory for a while, and mimalloc looks at the clock only when it is busy
//! or a thread ends. A server that fell quiet after an upload would hold nearly twice what it
//! needs. Ending a thread is the one prompt that a library can give without knowing the allocator.

use std::time::{Duration, Instant};

use crate::store::Entry;

/// A group with fewer changes frees too little to matter.
const BULK_CHANGES: usize = 10_000;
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
            Entry::Commit(commit) => commit.delta.removed.len() + commit.delta.added.len(),
            _ => 0,
        });
        self.note_changes(changes.sum());
    }

    fn note_changes(&mut self, changes: usize) {
        if changes >= BULK_CHANGES {
            self.remaining = SWEEPS;
        }
    }

    pub(crate) fn sweep_if_due(&mut self) {
        if self.remaining > 0 && self.last.elapsed() >= INTERVAL {
            self.remaining -= 1;
            self.last = Instant::now();
            // A thread that has never allocated is unknown to the allocator.
            let allocate = || drop(std::hint::black_box(Box::new(0_u8)));
            let _ = std::thread::Builder::new().spawn(allocate);
        }
    }
}
