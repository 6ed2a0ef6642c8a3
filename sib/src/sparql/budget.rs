//! The time and memory that one evaluation may use.
//!
//! spareval has no limits of its own, and it carries on past errors in sorts, joins, `MINUS` and
//! `EXISTS`. So our terms and functions, which it calls all the time, count what they cost, and an
//! evaluation that is over its budget is ended by unwinding its thread.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result};

use crate::Config;
use crate::limits::{exceeded, memory};

#[cfg(panic = "abort")]
compile_error!("a query that is over its budget is stopped by unwinding");

/// How much work is done between looks at the clock, in terms touched.
const STEPS_PER_CHECK: usize = 256;
/// A query that holds more must also fit in the memory of the process.
const LARGE_BYTES: usize = 8 << 20;
const BYTES_PER_STEP: usize = 64;
/// What one bound variable takes, with its share of a row and of the table that holds the row.
const BINDING_BYTES: usize = 48;
/// A row has room for every variable, bound or not, so wide queries pay more for each binding.
const BYTES_PER_VARIABLE: usize = 4;

#[derive(Clone)]
pub(crate) struct Budget {
    pub deadline: Instant,
    time: Duration,
    bytes: usize,
    abandoned: Arc<AtomicBool>,
}

/// Stops the evaluation when it is dropped.
pub(crate) struct Interest(Arc<AtomicBool>);

struct Meter {
    steps: Cell<usize>,
    bindings: Cell<usize>,
    binding_bytes: Cell<usize>,
    kept_bytes: Cell<usize>,
}

thread_local! {
    static BUDGET: RefCell<Option<Budget>> = const { RefCell::new(None) };
    static METER: Meter = const {
        Meter {
            steps: Cell::new(0),
            bindings: Cell::new(0),
            binding_bytes: Cell::new(BINDING_BYTES),
            kept_bytes: Cell::new(0),
        }
    };
}

impl Budget {
    pub(crate) fn starting_now(config: &Config) -> (Self, Interest) {
        let abandoned = Arc::new(AtomicBool::new(false));
        let time = config
            .max_query_time
            .min(Duration::from_secs(u32::MAX.into()));
        let budget = Self {
            deadline: Instant::now() + time,
            time,
            bytes: config.max_query_bytes,
            abandoned: abandoned.clone(),
        };
        (budget, Interest(abandoned))
    }

    /// Runs `work` on this thread, which must not be used for anything else afterwards.
    pub(crate) fn enforce<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        BUDGET.set(Some(self));
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|cause| {
            Err(match cause.downcast::<Error>() {
                Ok(refusal) => *refusal,
                Err(_) => Error::new(ErrorKind::Internal, "the SPARQL evaluator failed"),
            })
        })
    }

    pub(crate) fn out_of_time(&self) -> Error {
        let detail = format!("the query is over the time limit of {:?}", self.time);
        exceeded(ErrorKind::Unavailable, "max_query_seconds", detail)
    }

    fn refusal(&self, bytes: usize) -> Option<Error> {
        if bytes > self.bytes {
            let detail = format!("the query is over the memory limit of {} bytes", self.bytes);
            Some(exceeded(ErrorKind::TooLarge, "max_query_mib", detail))
        } else if self.abandoned.load(Ordering::Relaxed) || Instant::now() >= self.deadline {
            Some(self.out_of_time())
        } else if bytes > LARGE_BYTES {
            // The largest of the query's tables may be about to double.
            memory::check_work(bytes / 4).err()
        } else {
            None
        }
    }
}

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Ends the evaluation if it is out of time, or cannot have `extra` bytes more for a moment.
pub(crate) fn check_memory(extra: usize) {
    let held = METER
        .with(|meter| meter.bindings.get() * meter.binding_bytes.get() + meter.kept_bytes.get());
    let bytes = held.saturating_add(extra);
    if let Some(refusal) = BUDGET.with_borrow(|budget| budget.as_ref()?.refusal(bytes)) {
        resume_unwind(Box::new(refusal));
    }
}

pub(crate) fn time_left() -> Duration {
    let deadline = BUDGET.with_borrow(|budget| budget.as_ref().map(|it| it.deadline));
    deadline.map_or(Duration::MAX, |end| {
        end.saturating_duration_since(Instant::now())
    })
}

/// Counts the work of handling one term of this size.
pub(crate) fn step(bytes: usize) {
    let steps = METER.with(|meter| meter.steps.get()) + 1 + bytes / BYTES_PER_STEP;
    METER.with(|meter| meter.steps.set(steps % STEPS_PER_CHECK));
    if steps >= STEPS_PER_CHECK {
        check_memory(0);
    }
}

/// Counts memory that is held until the evaluation ends, or until it is [`release`]d.
pub(crate) fn keep(bytes: usize) {
    METER.with(|meter| meter.kept_bytes.update(|kept| kept + bytes));
    step(bytes);
}

pub(crate) fn release(bytes: usize) {
    METER.with(|meter| meter.kept_bytes.update(|kept| kept - bytes));
}

pub(crate) fn set_variable_count(variables: usize) {
    let bytes = BINDING_BYTES + BYTES_PER_VARIABLE * variables;
    METER.with(|meter| meter.binding_bytes.set(bytes));
}

/// Part of every term that the evaluator holds, which makes them countable.
#[derive(Eq, Hash)]
#[expect(clippy::derived_hash_with_manual_eq, reason = "all bindings are equal")]
pub(crate) struct Binding(());

impl Binding {
    pub(crate) fn new() -> Self {
        step(0);
        METER.with(|meter| meter.bindings.update(|count| count + 1));
        Self(())
    }
}

impl Clone for Binding {
    fn clone(&self) -> Self {
        Self::new()
    }
}

/// `MINUS` may compare every row with every other, and copy none.
impl PartialEq for Binding {
    fn eq(&self, _: &Self) -> bool {
        step(0);
        true
    }
}

impl Drop for Binding {
    fn drop(&mut self) {
        METER.with(|meter| meter.bindings.update(|count| count - 1));
    }
}
