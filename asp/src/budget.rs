//! What one run may spend, and the meter that enforces it.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::Fault;
use crate::solve::Tuning;
use crate::term::{Expression, Value};

/// Printing and dropping a term recurse, so no budget allows more than this.
const DEEPEST_TERM: u32 = 1000;
const TICKS_BETWEEN_CHECKS: u32 = 4096;
/// How many overflows of one join are noted.
pub(crate) const MAX_OVERFLOWS: usize = 100_000;
/// A shorter interval is never blamed for exhausting a budget.
pub(crate) const LONG_INTERVAL: u64 = 50_000;

/// Limits for one run of the engine. The default has no time limit, 4 GiB, and terms 500 deep.
#[derive(Clone, Debug)]
pub struct Budget {
    pub(crate) time: Option<Duration>,
    pub(crate) memory: usize,
    pub(crate) term_depth: u32,
    pub(crate) threads: Option<usize>,
    pub(crate) tuning: Tuning,
    cancel: Option<Arc<AtomicBool>>,
    haste: Option<Arc<Haste>>,
}

/// Tells whether the caller is waiting for an answer.
struct Haste(AssertUnwindSafe<Box<dyn Fn() -> bool + Send + Sync>>);

impl fmt::Debug for Haste {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Haste")
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self {
            time: None,
            memory: usize::try_from(4_u64 << 30).unwrap_or(usize::MAX),
            term_depth: 500,
            threads: None,
            tuning: Tuning::default(),
            cancel: None,
            haste: None,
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

    /// Sets how many threads ground a large change, in place of one for each core. The results
    /// are the same on any number.
    #[must_use]
    pub fn with_grounding_threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Ends the run soon after another thread sets `flag`.
    #[must_use]
    pub fn with_cancel(mut self, flag: Arc<AtomicBool>) -> Self {
        self.cancel = Some(flag);
        self
    }

    /// Makes a search that has an answer set stop optimizing soon after `is_wanted` gives true.
    /// A part of the program that was left unproven is then searched only briefly when it changes.
    /// [`Engine::improve`](crate::Engine::improve) does the rest.
    ///
    /// The function is called every few milliseconds, also from other threads.
    #[must_use]
    pub fn with_haste(mut self, is_wanted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.haste = Some(Arc::new(Haste(AssertUnwindSafe(Box::new(is_wanted)))));
        self
    }

    pub(crate) fn has_haste(&self) -> bool {
        self.haste.is_some()
    }
}

/// The long intervals that a join has come to.
#[derive(Debug)]
pub(crate) struct IntervalLog {
    /// The length from which an interval is skipped.
    pub limit: u64,
    pub intervals: Vec<LongInterval>,
}

#[derive(Debug)]
pub(crate) struct LongInterval {
    pub ends: [Expression; 2],
    pub bindings: Vec<Value>,
    pub length: u64,
}

/// A budget being spent.
#[derive(Debug)]
pub(crate) struct Meter {
    pub budget: Budget,
    deadline: Option<Instant>,
    /// From when the budget's haste counts as the end of the time.
    hurry_from: Option<Instant>,
    ticks: u32,
    bytes: usize,
    /// While this is present, an overflow is noted here with its bindings, and is no fault.
    pub overflows: Option<Vec<(Expression, Vec<Value>)>>,
    pub intervals: Option<IntervalLog>,
}

impl Meter {
    pub(crate) fn start(budget: &Budget) -> Self {
        Self {
            budget: budget.clone(),
            deadline: budget
                .time
                .and_then(|time| Instant::now().checked_add(time)),
            hurry_from: None,
            ticks: 0,
            bytes: 0,
            overflows: None,
            intervals: None,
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
        if let (Some(from), Some(haste)) = (self.hurry_from, &self.budget.haste)
            && Instant::now() >= from
            && (haste.0.0)()
        {
            return Err(Fault::Time);
        }
        Ok(())
    }

    /// Whether [`Self::check`] can ever fail.
    pub(crate) fn can_expire(&self) -> bool {
        self.deadline.is_some() || self.budget.cancel.is_some() || self.budget.has_haste()
    }

    /// A meter whose time also runs out when the budget calls for haste, but not within `grace`.
    pub(crate) fn hurried(&self, grace: Duration) -> Self {
        Self {
            deadline: self.deadline,
            hurry_from: Instant::now().checked_add(grace),
            bytes: self.bytes,
            ..Self::start(&self.budget)
        }
    }

    /// The same meter with this much time from now.
    pub(crate) fn lasting(mut self, time: Duration) -> Self {
        self.deadline = Instant::now().checked_add(time);
        self
    }

    /// Lets an expression that failed count as undefined, if it overflowed and overflows are noted.
    #[cold]
    pub(crate) fn excuse(
        &mut self,
        fault: Fault,
        expression: &Expression,
        bindings: &[Value],
    ) -> Result<Option<Value>, Fault> {
        match &mut self.overflows {
            Some(overflows) if fault == Fault::Overflow => {
                if overflows.len() < MAX_OVERFLOWS {
                    overflows.push((expression.clone(), bindings.to_vec()));
                }
                Ok(None)
            }
            _ => Err(fault),
        }
    }

    /// Whether a join is to walk through a long interval, which is noted.
    pub(crate) fn affords(
        &mut self,
        length: u64,
        ends: [&Expression; 2],
        bindings: &[Value],
    ) -> bool {
        let Some(log) = &mut self.intervals else {
            return true;
        };
        let is_affordable = length < log.limit;
        // The first to be skipped is always noted, or the join would seem to be whole.
        let has_skipped = || {
            log.intervals
                .last()
                .is_some_and(|it| it.length >= log.limit)
        };
        if log.intervals.len() < MAX_OVERFLOWS || !(is_affordable || has_skipped()) {
            log.intervals.push(LongInterval {
                ends: ends.map(Expression::clone),
                bindings: bindings.to_vec(),
                length,
            });
        }
        is_affordable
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

    /// A meter for another thread, which runs out of time together with this one.
    pub(crate) fn for_thread(&self) -> Self {
        Self {
            deadline: self.deadline,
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
