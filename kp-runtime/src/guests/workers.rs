//! The threads on which guests are evaluated, so that their host need not wait for them.
//!
//! An owner's guests run one at a time, the quickest first. A free thread goes to the owner who has
//! had the least time, so an owner gains nothing by having many guests.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Update};
use liitu_protocol::Publisher;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::kp::STACK_BYTES;
use crate::status::Monitor;
use crate::step::reasoner::{Failure, Reasoner};

/// More threads would take the processors from the host.
const MAX_THREADS: usize = 4;

/// One evaluation of a guest.
pub(super) struct Job {
    pub name: String,
    /// The flag that cancels it, which also tells the guest from a later one of its name.
    pub cancel: Arc<AtomicBool>,
    pub reasoner: Box<Reasoner>,
    pub budget: Budget,
    /// How long it may be expected to take.
    pub estimate: Duration,
}

pub(super) struct Done {
    pub job: Job,
    pub outcome: Result<Update, Failure>,
    pub time: Duration,
}

/// An owner who has jobs.
#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    is_running: bool,
    used: Duration,
}

#[derive(Default)]
struct State {
    queues: BTreeMap<Publisher, Queue>,
    done: Vec<Done>,
    is_closed: bool,
}

struct Shared {
    state: Mutex<State>,
    has_jobs: Condvar,
    has_done: Condvar,
    monitor: Arc<Monitor>,
}

/// Dropping it waits for the running jobs, so cancel them first.
pub(super) struct Workers {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Job {
    fn run(mut self) -> Done {
        let started = Instant::now();
        let update = AssertUnwindSafe(|| self.reasoner.update(&self.budget));
        let outcome = catch_unwind(update).unwrap_or_else(|_| {
            Err(Failure {
                reason: "an internal error ended its step; the log has the details".to_owned(),
                exhausted: true,
            })
        });
        Done {
            job: self,
            outcome,
            time: started.elapsed(),
        }
    }
}

impl State {
    fn next_job(&mut self) -> Option<(Publisher, Job)> {
        let ready = self
            .queues
            .iter_mut()
            .filter(|(_, queue)| !queue.is_running);
        let (owner, queue) = ready.min_by_key(|(_, queue)| {
            queue.used
                + queue
                    .jobs
                    .front()
                    .map_or(Duration::ZERO, |job| job.estimate)
        })?;
        let job = queue.jobs.pop_front()?;
        queue.is_running = true;
        Some((owner.clone(), job))
    }

    fn finish(&mut self, owner: &Publisher, done: Done) {
        if let Some(queue) = self.queues.get_mut(owner) {
            queue.is_running = false;
            queue.used += done.time;
            if queue.jobs.is_empty() {
                self.queues.remove(owner);
            }
        }
        self.done.push(done);
    }
}

impl Shared {
    /// Runs jobs for as long as one is ready.
    fn work(&self, state: &mut MutexGuard<'_, State>) {
        while !state.is_closed
            && let Some((owner, job)) = state.next_job()
        {
            let done = MutexGuard::unlocked(state, || job.run());
            state.finish(&owner, done);
            self.has_done.notify_one();
            self.monitor.wake();
        }
    }

    fn serve(&self) {
        let mut state = self.state.lock();
        loop {
            self.work(&mut state);
            if state.is_closed {
                return;
            }
            self.has_jobs.wait(&mut state);
        }
    }
}

impl Workers {
    /// Each finished job wakes the KP of `monitor`. No thread starts before there is a job.
    pub(super) fn new(monitor: Arc<Monitor>) -> Self {
        let shared = Shared {
            state: Mutex::default(),
            has_jobs: Condvar::new(),
            has_done: Condvar::new(),
            monitor,
        };
        Self {
            shared: Arc::new(shared),
            threads: Vec::new(),
        }
    }

    /// Queues jobs, each with its guest's owner.
    pub(super) fn submit(&mut self, jobs: Vec<(Publisher, Job)>) {
        if jobs.is_empty() {
            return;
        }
        let mut state = self.shared.state.lock();
        for (owner, job) in jobs {
            let queued = &mut state.queues.entry(owner).or_default().jobs;
            let place = queued.partition_point(|other| other.estimate <= job.estimate);
            queued.insert(place, job);
        }
        while self.threads.len() < state.queues.len().min(MAX_THREADS) {
            let shared = self.shared.clone();
            let span = tracing::Span::current();
            let builder = thread::Builder::new().name("guests".to_owned());
            let serve = move || span.in_scope(|| shared.serve());
            match builder.stack_size(STACK_BYTES).spawn(serve) {
                Ok(thread) => self.threads.push(thread),
                Err(error) => {
                    tracing::warn!("cannot start a thread for guests: {error}");
                    break;
                }
            }
        }
        if self.threads.is_empty() {
            self.shared.work(&mut state);
        }
        self.shared.has_jobs.notify_all();
    }

    pub(super) fn have_done(&self) -> bool {
        !self.shared.state.lock().done.is_empty()
    }

    /// Takes the finished jobs. If there are none, it waits up to `patience` for one.
    pub(super) fn collect(&self, patience: Duration) -> Vec<Done> {
        let mut state = self.shared.state.lock();
        if state.done.is_empty() && !patience.is_zero() {
            self.shared.has_done.wait_for(&mut state, patience);
        }
        std::mem::take(&mut state.done)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.shared.state.lock().is_closed = true;
        self.shared.has_jobs.notify_all();
        for thread in self.threads.drain(..) {
            // A job catches and reports its own panic.
            let _ = thread.join();
        }
    }
}
