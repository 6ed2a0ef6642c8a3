//! The part of a budget that says how to search, and the count of what searches did.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Budget;

/// It does not follow the machine's cores, so that results are the same on every machine.
const USUAL_THREADS: usize = 2;
const MAX_THREADS: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    pub(super) threads: usize,
    pub(super) seed: Option<u32>,
    pub(super) effort: Option<Arc<Effort>>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            threads: USUAL_THREADS,
            seed: None,
            effort: None,
        }
    }
}

/// What the solver has done, in the searches that have ended.
#[derive(Debug, Default)]
pub struct Effort {
    pub(super) choices: AtomicU64,
    pub(super) conflicts: AtomicU64,
    pub(super) restarts: AtomicU64,
}

impl Effort {
    /// How often it guessed an atom's value.
    pub fn choices(&self) -> u64 {
        self.choices.load(Ordering::Relaxed)
    }

    /// How often its guesses led to a contradiction.
    pub fn conflicts(&self) -> u64 {
        self.conflicts.load(Ordering::Relaxed)
    }

    /// How often it took all of its guesses back.
    pub fn restarts(&self) -> u64 {
        self.restarts.load(Ordering::Relaxed)
    }
}

impl Budget {
    /// Lets a hard search keep this many threads busy, from 1 to 64. The default is 2. Which
    /// answer set is found may depend on the number, but not on the threads' timing.
    #[must_use]
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.tuning.threads = threads.clamp(1, MAX_THREADS);
        self
    }

    /// Makes the solver guess at random. The same seed gives the same answer sets again.
    #[must_use]
    pub fn with_seed(mut self, seed: u32) -> Self {
        self.tuning.seed = Some(seed);
        self
    }

    /// Adds what the solver does to `effort`.
    #[must_use]
    pub fn with_effort(mut self, effort: Arc<Effort>) -> Self {
        self.tuning.effort = Some(effort);
        self
    }
}
