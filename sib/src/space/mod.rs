//! A running space: its writer, its published state and its subscribers.

mod commit_clock;
mod hub;
mod journal;
mod local;
mod meter;
mod notice;
mod outage;
mod replication;
mod request;
mod seat;
mod session;
mod sweeper;
mod turns;
mod writer;

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use liitu_protocol::{Clock, Error, Pattern, Prefixes, Publisher, Receipt, Result, Seq, Snapshot};
use liitu_protocol::{SpaceName, Term, Transaction};
use parking_lot::Mutex;

pub(crate) use self::hub::{Hub, Listener, Registration};
pub(crate) use self::journal::Journal;
pub use self::local::LocalBlackboard;
pub use self::meter::Statistics;
pub(crate) use self::notice::{Level, Notice};
pub(crate) use self::replication::{Freshness, LOCK_PREFIX, Replication, is_locked};
pub(crate) use self::request::{Guard, Reply, Request, Swap, lease_lost};
use self::request::{Pending, Write};
use self::seat::Seat;
pub(crate) use self::session::Session;
pub(crate) use self::writer::{MAX_GROUP_TIME, Writer};
use crate::access::Locks;
use crate::limits::memory;
use crate::presence::Attendance;
use crate::storage::{Log, LogResult};
use crate::store::{Archive, Author, Past, Reader, SessionId, State};
use crate::{Caller, Config};

const MAX_PROPERTIES: usize = 10_000;
/// Whoever asks for so many, such as a KP that loads, is about to take much memory.
const BULK_ASSERTIONS: usize = 50_000;

/// A handle on one space. Clones share it. Reads see the latest durable commit and take no lock.
///
/// In a route, it is also an extractor for the path's `{space}`.
#[derive(Clone)]
pub struct Space(Arc<Shared>);

struct Shared {
    name: SpaceName,
    /// Differs each time the space is opened, as the numbering of its terms does.
    instance: u32,
    max_turn: Duration,
    clock: Clock,
    hub: Arc<Hub>,
    attendance: Arc<Attendance>,
    locks: Arc<Locks>,
    requests: mpsc::Sender<Request>,
    writer: Mutex<Option<JoinHandle<()>>>,
    /// `None` if the space is replicated.
    seat: Option<Arc<Seat>>,
    /// `None` unless the space is replicated.
    replication: Option<Box<dyn Replication>>,
    sessions: AtomicU32,
}

impl Space {
    /// Recovers the space from `log`, or starts one in memory.
    pub(crate) fn open(
        name: SpaceName,
        log: Option<Arc<dyn Log>>,
        config: &Config,
    ) -> LogResult<Self> {
        let (journal, state) = log
            .map(|log| Journal::open(log, config))
            .transpose()?
            .unzip();
        let state = state.unwrap_or_else(|| State::new(config));
        Self::start(name, journal, state, config)
    }

    /// Runs a space that is in `state`.
    pub(crate) fn start(
        name: SpaceName,
        journal: Option<Journal>,
        state: State,
        config: &Config,
    ) -> LogResult<Self> {
        let hub = Arc::new(Hub::new(name.clone(), state.clone()));
        let writer = Writer::new(state, journal, hub.clone(), config.clock.clone())?;
        let (requests, inbox) = mpsc::channel();
        let seat = Arc::new(Seat::new(writer));
        let mut space = Self::spawn(name, hub, requests, None, config, {
            let seat = seat.clone();
            move || seat.run(inbox)
        })?;
        Arc::get_mut(&mut space.0).expect("the space is new").seat = Some(seat);
        Ok(space)
    }

    /// Starts the thread on which `write` serves `requests`.
    pub(crate) fn spawn(
        name: SpaceName,
        hub: Arc<Hub>,
        requests: mpsc::Sender<Request>,
        replication: Option<Box<dyn Replication>>,
        config: &Config,
        write: impl FnOnce() + Send + 'static,
    ) -> LogResult<Self> {
        let span = tracing::error_span!("space", %name);
        let thread = std::thread::Builder::new().name(format!("space {name}"));
        let writer = thread.spawn(move || span.in_scope(write))?;
        Ok(Self(Arc::new(Shared {
            name,
            instance: fastrand::u32(..),
            max_turn: config.max_turn,
            clock: config.clock.clone(),
            hub,
            attendance: Arc::default(),
            locks: Arc::default(),
            requests,
            writer: Mutex::new(Some(writer)),
            seat: None,
            replication,
            sessions: AtomicU32::new(0),
        })))
    }

    /// The space's name.
    pub fn name(&self) -> &SpaceName {
        &self.0.name
    }

    /// The last commit.
    pub fn seq(&self) -> Seq {
        self.view().seq
    }

    /// The space's prefixes.
    pub fn prefixes(&self) -> Arc<Prefixes> {
        self.view().prefixes.clone()
    }

    /// A handle for a hosted KP that writes as `caller`, which may be a [`Publisher`].
    pub fn connect(&self, caller: impl Into<Caller>) -> LocalBlackboard {
        LocalBlackboard(Session::new(self.clone(), caller))
    }

    /// Commits a transaction, which cannot be ephemeral, and waits until it is durable.
    pub async fn transact(
        &self,
        caller: impl Into<Caller>,
        transaction: Transaction,
    ) -> Result<Receipt> {
        let (reply, pending) = Reply::channel();
        let caller = caller.into();
        let author = Author {
            publisher: caller.publisher().clone(),
            session: None,
        };
        self.submit(Request::Write(Box::new(Write {
            author,
            permit: caller.permit(self),
            fence: None,
            transaction,
            reply,
            submitted: Instant::now(),
        })));
        pending.get().await
    }

    /// The assertions that match any of `patterns`. From async code, use [`blocking`](crate::blocking).
    pub fn snapshot(&self, patterns: &[Pattern]) -> Snapshot {
        snapshot(&self.view(), patterns, None)
    }

    /// The names of the graphs that hold a triple.
    pub fn graphs(&self) -> Vec<Term> {
        self.view().dataset.graphs()
    }

    /// The properties that the default graph uses, or 10,000 of them if it has more.
    pub fn properties(&self) -> Vec<Term> {
        let state = self.view();
        let properties = state.dataset.properties();
        properties.take(MAX_PROPERTIES).cloned().collect()
    }

    /// The space as it is now, for questions about what it held earlier.
    pub fn past(&self) -> Past {
        Past(self.view())
    }

    /// Like [`Space::snapshot`], with all the space's notes as of the same commit.
    pub fn annotated(&self, patterns: &[Pattern]) -> (Snapshot, Archive) {
        let state = self.view();
        (snapshot(&state, patterns, None), state.archive.clone())
    }

    /// A small durable value that the embedding program keeps with the space.
    pub fn record(&self, name: &str) -> Option<Arc<str>> {
        self.view().records.get(name).cloned()
    }

    /// The records whose names start with `prefix`, in order of name.
    pub fn records(&self, prefix: &str) -> Vec<(String, Arc<str>)> {
        let state = self.view();
        let named = state.records_under(prefix);
        named
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect()
    }

    /// Stores or removes a record durably, and says whether it existed. This takes no commit
    /// number, and subscribers do not see it.
    pub async fn set_record(&self, name: &str, value: Option<String>) -> Result<bool> {
        let (reply, pending) = Reply::channel();
        self.submit(Request::SetRecord(
            name.into(),
            value.map(Into::into),
            reply,
        ));
        pending.get().await
    }

    /// Stores a record unless it exists, and gives the value that stands.
    pub async fn ensure_record(&self, name: &str, value: String) -> Result<Arc<str>> {
        let name = name.to_owned();
        let value = Some(Arc::from(value));
        loop {
            if let Some(present) = self.record(&name) {
                return Ok(present);
            }
            let absent = Guard {
                name: name.clone(),
                value: None,
            };
            let guards = vec![absent];
            let changes = vec![(name.clone(), value.clone())];
            self.swap(Swap { guards, changes }).get().await?;
        }
    }

    pub(crate) fn swap(&self, swap: Swap) -> Pending<bool> {
        let (reply, pending) = Reply::channel();
        self.submit(Request::Swap(swap, reply));
        pending
    }

    pub(crate) async fn set_prefixes(&self, prefixes: Prefixes) -> Result<()> {
        self.edit_prefixes(Arc::new(move |_: &Prefixes| prefixes.clone()))
            .await
    }

    pub(crate) async fn edit_prefixes(&self, edit: request::PrefixEdit) -> Result<()> {
        let (reply, pending) = Reply::channel();
        self.submit(Request::SetPrefixes(edit, reply));
        pending.get().await
    }

    /// Lets only tokens with the right `manage` change `graphs`, in place of those that were locked
    /// for `holder` before. Locks are not stored.
    pub fn lock_graphs(&self, holder: &Publisher, graphs: Vec<Term>) {
        let mut locks = self.0.locks.lock();
        locks.insert(holder.clone(), graphs);
        locks.retain(|_, graphs| !graphs.is_empty());
    }

    pub(crate) fn locks(&self) -> &Arc<Locks> {
        &self.0.locks
    }

    pub(crate) fn hub(&self) -> &Arc<Hub> {
        &self.0.hub
    }

    pub(crate) fn attendance(&self) -> &Arc<Attendance> {
        &self.0.attendance
    }

    pub(crate) fn view(&self) -> Arc<State> {
        self.0.hub.view()
    }

    pub(crate) fn instance(&self) -> u32 {
        self.0.instance
    }

    pub(crate) fn is_writable(&self) -> bool {
        if self.trouble().is_some() {
            return false;
        }
        let writer = self.0.writer.lock();
        let is_running = writer.as_ref().is_some_and(|writer| !writer.is_finished());
        is_running && !self.0.hub.storage_failed.load(Ordering::Acquire)
    }

    /// Commits what was already asked for, closes the log, and ends subscriptions with `reason`.
    pub(crate) fn close(&self, reason: Error) {
        self.submit(Request::Stop);
        let writer = self.0.writer.lock().take();
        if let Some(writer) = writer {
            let _ = writer.join();
            if let Some(replication) = self.replication() {
                replication.space_closed();
            }
            self.0.hub.close(reason);
        }
    }

    fn new_session_id(&self) -> SessionId {
        match self.replication() {
            Some(replication) => {
                replication.session_id(self.0.sessions.fetch_add(1, Ordering::Relaxed))
            }
            None => fastrand::u64(..),
        }
    }

    /// Like [`Space::submit`], for a caller that may block and has nothing else to do.
    fn serve_or_submit(&self, request: Request) {
        let remaining = match &self.0.seat {
            Some(seat) => seat.try_to_serve(request),
            None => Some(request),
        };
        remaining.into_iter().for_each(|it| self.submit(it));
    }

    pub(crate) fn submit(&self, request: Request) {
        if let Some(seat) = &self.0.seat {
            seat.expect_request();
        }
        // If the writer has stopped, the request is dropped and its reply says so.
        let _ = self.0.requests.send(request);
    }
}

fn snapshot(state: &State, patterns: &[Pattern], publisher: Option<Publisher>) -> Snapshot {
    let mut reader = Reader::new(&state.dataset, patterns).published_by(publisher);
    let mut snapshot = Snapshot::default();
    snapshot.seq = state.seq;
    snapshot.assertions = reader.assertions(usize::MAX);
    if snapshot.assertions.len() >= BULK_ASSERTIONS {
        memory::expect_bulk_work();
    }
    snapshot
}

#[cfg(test)]
mod tests;
