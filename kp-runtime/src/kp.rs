//! A KP's thread, and the handle that owns it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use liitu_protocol::{Blackboard, Error, ErrorKind, Pattern, Result, Seq, Transaction};

use crate::status::{Monitor, Rest};
use crate::step::session::{End, Sessions};
use crate::timeline::{Position, SavedMemory};
use crate::{GuestSources, Respondent, Secret, Spec, State, Status, freshness};

/// The engine recurses over terms, as deeply as the budget allows.
pub(crate) const STACK_BYTES: usize = 16 << 20;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(5);
/// How long a sleeping KP may take to say how far it has read.
const WAKE_PATIENCE: Duration = Duration::from_millis(250);

/// A running knowledge processor, named after its blackboard handle's publisher.
///
/// Dropping it stops the KP and waits for that, so do not drop it in an async task. What it
/// maintains stays in the space for its next start, unless you [`release`] it.
pub struct Kp {
    monitor: Arc<Monitor>,
    /// The handle ends with the thread, and its ephemeral assertions with it.
    blackboard: Weak<dyn Blackboard>,
    respondent: Respondent,
    thread: Option<JoinHandle<()>>,
}

/// How a KP begins.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    Now,
    /// A new timeline begins here.
    At(Position),
    /// Its first step is all that counts, so that step must be whole.
    DryRun,
}

impl Kp {
    /// Starts a KP on a thread of its own. What goes wrong later shows in its [`Status`].
    /// Without a `secret`, it cannot carry out `seal`.
    pub fn start(
        blackboard: Arc<dyn Blackboard>,
        spec: Spec,
        sources: &GuestSources,
        secret: Option<Secret>,
    ) -> Result<Self> {
        Self::spawn(blackboard, spec, sources, secret, Start::Now)
    }

    /// Like [`Kp::start`]. If the KP is new and has rules over time, it hears of every commit after
    /// `seq`, however long it takes to start.
    pub fn start_after(
        seq: Seq,
        blackboard: Arc<dyn Blackboard>,
        spec: Spec,
        sources: &GuestSources,
        secret: Option<Secret>,
    ) -> Result<Self> {
        let origin = Position::first(seq, blackboard.now());
        Self::spawn(blackboard, spec, sources, secret, Start::At(origin))
    }

    pub(crate) fn spawn(
        blackboard: Arc<dyn Blackboard>,
        spec: Spec,
        sources: &GuestSources,
        secret: Option<Secret>,
        start: Start,
    ) -> Result<Self> {
        let sources = sources.clone();
        let handle = Arc::downgrade(&blackboard);
        let span = tracing::info_span!("kp", name = %blackboard.publisher());
        let monitor = Arc::new(Monitor::new(span.clone()));
        if matches!(start, Start::DryRun) {
            monitor.be_patient();
        }
        let respondent = Respondent::new(&monitor, &blackboard, &spec, &sources);
        let shared = monitor.clone();
        let thread = thread::Builder::new()
            .name(format!("kp {}", blackboard.publisher()))
            .stack_size(STACK_BYTES)
            .spawn(move || {
                let _span = span.enter();
                let mut sessions =
                    Sessions::new(&*blackboard, &spec, &sources, secret.as_ref(), &shared);
                if let Start::At(origin) = start {
                    sessions.origin = Some(origin);
                }
                supervise(sessions, &shared);
            })
            .map_err(|cause| {
                let detail = format!("cannot start a thread for the KP: {cause}");
                Error::new(ErrorKind::Internal, detail)
            })?;
        Ok(Self {
            monitor,
            blackboard: handle,
            respondent,
            thread: Some(thread),
        })
    }

    /// The KP's status as last reported.
    pub fn status(&self) -> Status {
        self.with_misspellings(self.monitor.status())
    }

    /// The status of a KP that has heard of the commit `seq`: it is at work, or its
    /// [`Status::seq`] is at least that. This may block for a moment.
    pub fn status_after(&self, seq: Seq) -> Status {
        self.with_misspellings(self.monitor.status_after(seq, WAKE_PATIENCE))
    }

    /// Wakes the KP, and waits until it has acted on the commits up to `seq` and on its
    /// blackboard's present time. It is then idle, failed or suspended. This is how a manual
    /// [`Clock`](liitu_protocol::Clock) drives a KP.
    ///
    /// It waits for as long as the KP is at work or cannot reach its space, unless it is stopped.
    /// From the first call on, the KP waits for its guests and cuts no search short.
    pub fn settle(&self, seq: Seq) -> Status {
        self.with_misspellings(self.monitor.settle(seq))
    }

    fn with_misspellings(&self, mut status: Status) -> Status {
        let read = self.monitor.read_properties.lock().clone();
        if let Some(blackboard) = self.blackboard.upgrade() {
            (status.warnings).extend(crate::slips::misspelled(&read, &*blackboard));
        }
        status
    }

    /// Has the KP save what its rules over time remember, and waits up to `patience` for that. A
    /// copy of the space without its history, such as a backup, has only what is saved.
    pub fn save_memory(&self, patience: Duration) {
        self.monitor.await_save(patience);
    }

    /// What takes the questions of an [`Inquiry`](crate::Inquiry) to this KP.
    pub fn respondent(&self) -> &Respondent {
        &self.respondent
    }

    /// Tells the KP to stop, even in the middle of grounding or solving, and does not wait.
    pub fn stop(&self) {
        self.monitor.stop();
    }
}

impl Drop for Kp {
    fn drop(&mut self) {
        self.stop();
        if let Some(thread) = self.thread.take() {
            // `supervise` catches and reports panics.
            let _ = thread.join();
        }
    }
}

/// Withdraws all that the KP of this name maintains, and what its rules remember. Stop the KP first.
pub fn release(blackboard: &dyn Blackboard) -> Result<()> {
    let mut transaction = Transaction::default();
    transaction.release.push(Pattern::default());
    transaction.release.push(freshness::request_pattern());
    transaction
        .release
        .push(SavedMemory::new(blackboard.publisher(), None).pattern());
    blackboard.transact(transaction).map(drop)
}

/// Runs one session after another. Each compares its actions with what the space holds, so a
/// commit whose reply was lost is neither repeated nor forgotten.
fn supervise(mut sessions: Sessions<'_>, monitor: &Monitor) {
    let mut delay = FIRST_RETRY;
    while !monitor.is_stopping() {
        let started = Instant::now();
        let session = AssertUnwindSafe(|| sessions.run_next());
        let reason = match catch_unwind(session) {
            Ok(Err(End::Stopped)) => return,
            Ok(Err(end @ (End::Outdated | End::Tagged))) => {
                sessions.inherits |= matches!(end, End::Tagged);
                monitor.update(|status| status.state = State::Starting);
                continue;
            }
            Ok(Err(End::Broken(error))) => format!("cannot use the space: {error}"),
            Err(_) => {
                if let Err(error) = sessions.withdraw() {
                    tracing::warn!("cannot withdraw what the KP maintains: {error}");
                }
                "an internal error ended the step; the log has the details".to_owned()
            }
        };
        if monitor.is_stopping() {
            return;
        }
        monitor.rest(&Rest::Failed(reason), Seq::default());
        if started.elapsed() > LONGEST_RETRY {
            delay = FIRST_RETRY;
        }
        monitor.pause(delay);
        delay = LONGEST_RETRY.min(delay * 2);
    }
}
