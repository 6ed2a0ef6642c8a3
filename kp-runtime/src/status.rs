//! What a KP's thread tells the outside, and how the outside wakes or stops it.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use liitu_asp::{Rejection, Symbol};
use liitu_protocol::{Interrupter, Publisher, Seq, Timestamp};
use parking_lot::{Condvar, Mutex};
use serde::Serialize;

use crate::Timings;
use crate::inquiry::Asked;
use crate::lag::Lag;

/// How many deadlines a status lists.
pub(crate) const MAX_DEADLINES: usize = 10;
/// How often a KP is woken again while someone waits for it to settle.
const SETTLE_INTERVAL: Duration = Duration::from_millis(20);
/// How many questions may wait for one KP.
const MAX_QUESTIONS: usize = 64;

/// What a KP is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// It is reading its programs and their input.
    #[default]
    Starting,
    /// It has committed all that follows from the commits up to [`Status::seq`].
    Idle,
    /// It is in a step.
    Running,
    /// Its last step committed nothing. It tries again when its input or a program changes.
    Failed,
    /// It was part of an endless cycle, and commits nothing until something outside changes.
    Suspended,
}

/// A KP's state and counters, which start from zero when the KP does.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub state: State,
    /// The last commit that it has taken in.
    pub seq: Seq,
    /// Steps finished, also those that changed nothing.
    pub steps: u64,
    /// Steps that changed the space.
    pub commits: u64,
    /// How often a commit was refused because the input had changed.
    pub conflicts: u64,
    /// How long its steps took.
    pub timings: Timings,
    /// Whether it has acted on the best answer set found so far, because time ran out or input was
    /// waiting.
    pub timed_out: bool,
    /// The age of the oldest input on which it has not yet acted.
    #[serde(
        rename = "lag_seconds",
        serialize_with = "crate::lag::serialize",
        skip_serializing_if = "Duration::is_zero"
    )]
    pub lag: Duration,
    /// Why it has failed or is suspended.
    pub error: Option<String>,
    /// What in its programs may not mean what their authors think.
    pub warnings: Vec<String>,
    /// The guests, statements and facts that it goes on without.
    pub rejected: Vec<Rejected>,
    /// If it is suspended, the KPs of the cycle, each of which sets off the next.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cycle: Vec<Publisher>,
    /// The next ten times at which it may act with no input changing, the earliest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub deadlines: Vec<Deadline>,
}

/// A time at which a KP evaluates its rules again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Deadline {
    /// When.
    pub time: Timestamp,
    /// What may change then, such as `open(door) for 10m`.
    pub what: String,
    /// The guest, if it is a guest's deadline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guest: Option<String>,
}

impl Deadline {
    pub(crate) fn new(time: Timestamp, what: String) -> Self {
        Self {
            time,
            what,
            guest: None,
        }
    }
}

/// Something that a KP leaves out, and why.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[non_exhaustive]
pub struct Rejected {
    /// What is left out.
    pub kind: RejectedKind,
    /// The guest, the statement's program, or the program or publisher of one of the facts.
    pub name: String,
    /// A guest's owner, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<Publisher>,
    /// The program of the rule that a triple makes fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub program: Option<String>,
    /// The line in the program, if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// A statement's text, or that of the rule that a triple makes fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub statement: Option<String>,
    /// A sentence about a guest or a triple, or else the term that a policy gave.
    pub reason: String,
    /// A triple whose value is not what its `#state` requires, or that makes a rule fail.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub triple: Option<String>,
}

/// What a [`Rejected`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RejectedKind {
    /// A whole guest.
    Guest,
    /// One statement, of the KP or of a guest.
    Statement,
    /// A class of facts, or one triple.
    Facts,
}

impl Rejected {
    pub(crate) fn guest(name: &str, owner: Option<Publisher>, reason: String) -> Self {
        Self {
            kind: RejectedKind::Guest,
            name: name.to_owned(),
            owner,
            program: None,
            line: None,
            statement: None,
            reason,
            triple: None,
        }
    }

    pub(crate) fn by_engine(rejection: Rejection) -> Self {
        let place = rejection.rule.as_ref().unwrap_or(&rejection.location);
        Self {
            kind: match (&rejection.statement, &rejection.triple) {
                (Some(_), None) => RejectedKind::Statement,
                _ => RejectedKind::Facts,
            },
            name: rejection.location.file.to_string(),
            owner: None,
            program: rejection.rule.as_ref().map(|rule| rule.file.to_string()),
            line: Some(place.line).filter(|&line| line > 0),
            statement: rejection.statement,
            reason: match (&rejection.triple, &rejection.reason) {
                (Some(_), Symbol::String(sentence)) => sentence.to_string(),
                (_, term) => term.to_string(),
            },
            triple: rejection.triple.map(|triple| triple.to_string()),
        }
    }
}

/// Why a KP is not at work.
#[derive(Clone, Debug)]
pub(crate) enum Rest {
    Idle,
    Failed(String),
    Suspended(Vec<Publisher>),
}

/// The state that a KP's thread shares with its handle.
#[derive(Default)]
pub(crate) struct Monitor {
    status: Mutex<Status>,
    changed: Condvar,
    interrupter: Mutex<Option<Interrupter>>,
    stopping: Arc<AtomicBool>,
    /// Counts of the calls of [`Monitor::settle`]: all of them, those before the KP last looked at
    /// its clock, and those before it then came to rest.
    asked: AtomicU64,
    heard: AtomicU64,
    answered: AtomicU64,
    questions: Mutex<Vec<Asked>>,
    has_timeline: AtomicBool,
    wants_save: AtomicBool,
    lag: Mutex<Lag>,
    /// Whether the KP has been woken since it last looked at its clock.
    is_woken: AtomicBool,
    is_patient: AtomicBool,
    pub read_properties: Mutex<Arc<liitu_asp::ReadProperties>>,
}

impl Monitor {
    pub(crate) fn new(span: tracing::Span) -> Self {
        Self {
            lag: Mutex::new(Lag::new(span)),
            ..Self::default()
        }
    }

    /// Makes each step wait for its guests and search for its whole budget, and leave nothing to
    /// be done later. So what the KP does follows from its input, and not from the machine's speed.
    pub(crate) fn be_patient(&self) {
        self.is_patient.store(true, Ordering::SeqCst);
    }

    pub(crate) fn is_patient(&self) -> bool {
        self.is_patient.load(Ordering::SeqCst)
    }

    fn waiting_since(&self) -> Option<Instant> {
        self.interrupter.lock().as_ref()?.waiting_since()
    }

    /// Whether commits are waiting in the KP's watch.
    pub(crate) fn has_input(&self) -> bool {
        self.waiting_since().is_some()
    }

    /// Notes something of this age that calls for a step.
    pub(crate) fn note_input(&self, age: Duration) {
        self.lag.lock().note_input(age);
    }

    /// Notes that the KP has acted on all that it has taken in.
    pub(crate) fn note_action(&self) {
        let waiting = self.waiting_since();
        self.lag.lock().note_action(waiting);
    }

    /// The lag, which is logged if it has grown.
    pub(crate) fn measure_lag(&self) -> Duration {
        let waiting = self.waiting_since();
        self.lag.lock().measure(waiting)
    }

    fn with_lag(&self, status: &Status) -> Status {
        Status {
            lag: self.measure_lag(),
            ..status.clone()
        }
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut Status)) {
        change(&mut self.status.lock());
        self.changed.notify_all();
    }

    /// Reports that the KP has done all it can about the commits up to `seq`.
    pub(crate) fn rest(&self, rest: &Rest, seq: Seq) {
        self.explain(rest);
        self.update(|status| {
            self.answered
                .store(self.heard.load(Ordering::SeqCst), Ordering::SeqCst);
            status.seq = status.seq.max(seq);
            status.state = match rest {
                Rest::Idle => State::Idle,
                Rest::Failed(_) => State::Failed,
                Rest::Suspended(_) => State::Suspended,
            };
        });
    }

    /// Reports why the KP commits nothing, or that this is over.
    pub(crate) fn explain(&self, rest: &Rest) {
        let (error, cycle) = match rest {
            Rest::Idle => (None, Vec::new()),
            Rest::Failed(reason) => (Some(reason.clone()), Vec::new()),
            Rest::Suspended(cycle) => (Some(describe(cycle)), cycle.clone()),
        };
        let mut status = self.status.lock();
        status.cycle = cycle;
        let previous = std::mem::replace(&mut status.error, error.clone());
        drop(status);
        match error {
            _ if error == previous => {}
            Some(error) => tracing::warn!(error, "the KP commits nothing"),
            None => tracing::info!("the KP has recovered"),
        }
    }

    /// Reports all that is to be warned of now, and logs what is new.
    pub(crate) fn warn(&self, warnings: Vec<String>) {
        let known = std::mem::replace(&mut self.status.lock().warnings, warnings.clone());
        let known: HashSet<String> = known.into_iter().collect();
        for warning in warnings.iter().filter(|it| !known.contains(*it)) {
            tracing::warn!(warning, "the rules may be wrong");
        }
    }

    /// Reports all that is rejected now, and logs what is new.
    pub(crate) fn reject(&self, mut rejected: Vec<Rejected>) {
        rejected.sort();
        rejected.dedup();
        let known = std::mem::replace(&mut self.status.lock().rejected, rejected.clone());
        for new in rejected
            .iter()
            .filter(|it| known.binary_search(it).is_err())
        {
            tracing::warn!(
                name = new.name,
                line = new.line,
                triple = new.triple,
                reason = new.reason,
                "rejected"
            );
        }
    }

    pub(crate) fn status(&self) -> Status {
        self.with_lag(&self.status.lock())
    }

    /// A KP sleeps through commits that it does not read, so it is woken to acknowledge them.
    pub(crate) fn status_after(&self, seq: Seq, patience: Duration) -> Status {
        let mut status = self.status.lock();
        if status.seq < seq {
            self.wake();
        }
        let asleep = |status: &mut Status| {
            status.seq < seq && !matches!(status.state, State::Starting | State::Running)
        };
        self.changed.wait_while_for(&mut status, asleep, patience);
        self.with_lag(&status)
    }

    /// Notes that the KP is about to look at its clock.
    pub(crate) fn listen(&self) {
        self.is_woken.store(false, Ordering::SeqCst);
        self.heard
            .store(self.asked.load(Ordering::SeqCst), Ordering::SeqCst);
    }

    /// Waits until the KP has looked at its clock, has taken in the commit `seq`, and is at rest.
    pub(crate) fn settle(&self, seq: Seq) -> Status {
        self.be_patient();
        let ticket = self.asked.fetch_add(1, Ordering::SeqCst) + 1;
        let is_busy = |status: &mut Status| {
            let is_resting = !matches!(status.state, State::Starting | State::Running);
            let has_answered = self.answered.load(Ordering::SeqCst) >= ticket && status.seq >= seq;
            !(is_resting && has_answered || self.is_stopping())
        };
        let mut status = self.status.lock();
        while is_busy(&mut status) {
            self.wake();
            self.changed
                .wait_while_for(&mut status, is_busy, SETTLE_INTERVAL);
        }
        self.with_lag(&status)
    }

    pub(crate) fn note_timeline(&self, has_timeline: bool) {
        self.has_timeline.store(has_timeline, Ordering::SeqCst);
    }

    /// Has a KP with a timeline save its memory, and waits for that.
    pub(crate) fn await_save(&self, patience: Duration) {
        if self.has_timeline.load(Ordering::SeqCst) {
            let mut status = self.status.lock();
            self.wants_save.store(true, Ordering::SeqCst);
            self.wake();
            let is_unsaved = |_: &mut Status| self.wants_save() && !self.is_stopping();
            self.changed
                .wait_while_for(&mut status, is_unsaved, patience);
        }
    }

    pub(crate) fn wants_save(&self) -> bool {
        self.wants_save.load(Ordering::SeqCst)
    }

    pub(crate) fn note_save(&self) {
        self.update(|_| self.wants_save.store(false, Ordering::SeqCst));
    }

    /// Passes a question to the KP's thread, or drops it if too many are waiting.
    pub(crate) fn ask(&self, question: Asked) {
        let mut questions = self.questions.lock();
        if questions.len() < MAX_QUESTIONS {
            questions.push(question);
        }
        drop(questions);
        self.wake();
    }

    pub(crate) fn take_questions(&self) -> Vec<Asked> {
        std::mem::take(&mut self.questions.lock())
    }

    /// Names the watch that the KP sleeps on from now on.
    pub(crate) fn attach(&self, interrupter: Interrupter) {
        // A wake-up may have gone to the previous watch.
        self.interrupter.lock().insert(interrupter).interrupt();
    }

    pub(crate) fn stop(&self) {
        self.update(|_| self.stopping.store(true, Ordering::SeqCst));
        self.wake();
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::SeqCst)
    }

    /// The flag that [`Monitor::stop`] raises, for cancelling the engine.
    pub(crate) fn stop_flag(&self) -> Arc<AtomicBool> {
        self.stopping.clone()
    }

    /// Sleeps for `duration`, or until the KP is stopped.
    pub(crate) fn pause(&self, duration: Duration) {
        let mut status = self.status.lock();
        self.changed
            .wait_while_for(&mut status, |_| !self.is_stopping(), duration);
    }

    pub(crate) fn is_woken(&self) -> bool {
        self.is_woken.load(Ordering::SeqCst)
    }

    pub(crate) fn wake(&self) {
        self.is_woken.store(true, Ordering::SeqCst);
        if let Some(interrupter) = &*self.interrupter.lock() {
            interrupter.interrupt();
        }
    }
}

fn describe(cycle: &[Publisher]) -> String {
    let ring = cycle.iter().chain(cycle.first());
    let names: Vec<&str> = ring.map(Publisher::as_str).collect();
    format!(
        "the steps of the cycle {} undo each other for ever; change a program or the input, \
         or deploy the KP again",
        names.join(" -> ")
    )
}
