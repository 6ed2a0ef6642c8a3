//! What one run may spend, and the meter that enforces it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::Fault;

/// Printing and dropping a term recurse, so no budget allows more than this.
const DEEPEST_TERM: u32 = 1000;
const TICKS_BETWEEN_CHECKS: u32 = 4096;

/// Limits for one run of the engine. The default has no time limit, 4 GiB, and terms 500 deep.
#[derive(Clone, Debug)]
pub struct Budget {
    pub(crate) time: Option<Duration>,
    pub(crate) memory: usize,
    pub(crate) term_depth: u32,
    cancel: Option<Arc<AtomicBool>>,
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            time: None,
            memory: usize::try_from(4_u64 << 30).unwrap_or(usize::MAX),
            term_depth: 500,
            cancel: None,
        }
    }
}

impl Budget {
    /// Limits the time for grounding and solving together.
    #[must_use]
    pub fn with_time(mut self, time: Duration) -> Self {
        self.time = Some(time);
        self
    }

    /// Limits the estimated size of the facts, the grounding and what is given to the solver.
    #[must_use]
    pub fn with_memory(mut self, bytes: usize) -> Self {
        self.memory = bytes;
        self
    }

    /// Limits the nesting of terms that rules build, to 1,000 at most.
    #[must_use]
    pub fn with_term_depth(mut self, depth: u32) -> Self {
        self.term_depth = depth.min(DEEPEST_TERM);
        self
    }

    /// Ends the run soon after another thread sets `flag`.
    #[must_use]
    pub fn with_cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.cancel = Some(flag);
        self
    }
}

/// A budget being spent.
#[derive(Debug)]
pub(crate) struct Meter {
    pub budget: Budget,
    deadline: Option<Instant>,
    ticks: u32,
    bytes: usize,
}

impl Meter {
    pub(crate) fn start(budget: &Budget) -> Self {
        Self {
            budget: budget.clone(),
            deadline: budget
                .time
                .and_then(|time| Instant::now().checked_add(time)),
            ticks: 0,
            bytes: 0,
        }
    }

    /// Counts a small piece of work, and now and then looks at the clock.
    #[inline]
    pub(crate) fn tick(&mut self) -> Result<(), Fault> {
        if self.ticks == 0 {
            self.ticks = TICKS_BETWEEN_CHECKS;
            return self.check();
        }
        self.ticks -= 1;
        Ok(())
    }

    #[cold]
    pub(crate) fn check(&self) -> Result<(), Fault> {
        let cancel = self.budget.cancel.as_deref();
        if cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(Fault::Cancelled);
        }
        if self.deadline.is_some_and(|end| Instant::now() >= end) {
            return Err(Fault::Time);
        }
        Ok(())
    }

    /// Whether [`Self::check`] can ever fail.
    pub(crate) fn can_expire(&self) -> bool {
        self.deadline.is_some() || self.budget.cancel.is_some()
    }

    #[inline]
    pub(crate) fn charge(&mut self, bytes: usize) -> Result<(), Fault> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.bytes > self.budget.memory {
            return Err(Fault::Memory);
        }
        Ok(())
    }

    /// Fails if `bytes` more could not be charged.
    pub(crate) fn has_room(&self, bytes: usize) -> Result<(), Fault> {
        match self.bytes.saturating_add(bytes) > self.budget.memory {
            true => Err(Fault::Memory),
            false => Ok(()),
        }
    }

    /// A meter for finishing what a search has found. A search may use up its time and still have
    /// a model, so this has at least a quarter of the budget's.
    pub(crate) fn for_finishing(&self) -> Self {
        let grace = (self.budget.time).and_then(|time| Instant::now().checked_add(time / 4));
        Self {
            deadline: self.deadline.and(self.deadline.max(grace)),
            ..Self::start(&self.budget)
        }
    }

    /// Starts to count memory again from `bytes`, before work that charges for all that there is.
    pub(crate) fn restart_count(&mut self, bytes: usize) -> Result<(), Fault> {
        self.bytes = 0;
        self.charge(bytes)
    }

    pub(crate) fn refund(&mut self, bytes: usize) {
        self.bytes = self.bytes.saturating_sub(bytes);
    }
}
