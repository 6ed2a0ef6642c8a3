//! The one commit path: it orders a space's writes and commits them in groups.
//!
//! Requests are applied to a private copy of the state. The group is then made durable, and only
//! after that is the state shown to readers, are subscribers notified, and is anyone answered.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use liitu_protocol::{Clock, Error, ErrorKind, Publisher, Receipt, Result, Seq, Step};
use liitu_protocol::{Timestamp, Transaction};

use super::commit_clock::CommitClock;
use super::hub::Hub;
use super::journal::Journal;
use super::outage::{Outage, not_stored};
use super::request::{Reply, Request, Swap, TurnRequest, Write, lease_lost};
use super::sweeper::Sweeper;
use super::turns::Turns;
use crate::audit;
use crate::limits::{check_removals, check_room, check_terms};
use crate::storage::LogResult;
use crate::store::{Author, Change, Committed, Delta, Entry, Filing, Row, SessionId, State};
use crate::store::{plan_ending, plan_transaction};

/// A group is closed after this long, even if more requests are waiting.
pub(crate) const MAX_GROUP_TIME: Duration = Duration::from_millis(5);
/// Deadlines are in wall-clock time, which may jump, so the writer looks at least this often.
const MAX_SLEEP: Duration = Duration::from_secs(1);
/// How long a writer sleeps that has no deadline. A request wakes it.
const IDLE_SLEEP: Duration = Duration::from_secs(86_400);
const MAX_KEY_BYTES: usize = 256;

/// What became of a group.
#[derive(Clone, Copy)]
enum Fate<'a> {
    Stored,
    Failed(&'a Error),
    Undone,
}

/// Answers one request, or gives it back if its group was undone.
type Answer = Box<dyn FnOnce(Fate<'_>) -> Option<Request> + Send>;

pub(crate) struct Writer {
    pub state: State,
    pub(super) journal: Option<Journal>,
    pub(super) hub: Arc<Hub>,
    /// Whether other nodes append to the log too, so that a group may have to be undone.
    is_shared: bool,
    pub(super) clock: CommitClock,
    pub turns: Turns,
    /// Whether the group's last answer starts a turn.
    grants_turn: bool,
    pub sweeper: Sweeper,
    /// Set while the current turn holds back expired assertions.
    pub expiry_held: bool,
    pub(super) entries: Vec<Entry>,
    /// What the audit log is told once the group is durable.
    audited: Vec<audit::Event>,
    /// The sessions whose ephemeral assertions the group ends.
    pub(super) departed: Vec<RangeInclusive<SessionId>>,
    pub(super) outage: Option<Outage>,
    answers: Vec<Answer>,
    /// For each transaction of the group, when it was submitted and whether it met a conflict.
    metered: Vec<(Instant, bool)>,
}

impl Writer {
    /// A writer for a node of a cluster to drive.
    pub(crate) fn shared(state: State, journal: Journal, hub: Arc<Hub>, clock: Clock) -> Self {
        Self {
            is_shared: true,
            ..Self::idle(state, Some(journal), hub, clock)
        }
    }

    fn idle(state: State, journal: Option<Journal>, hub: Arc<Hub>, clock: Clock) -> Self {
        Self {
            sweeper: Sweeper::new(state.dataset.len()),
            state,
            journal,
            hub,
            is_shared: false,
            clock: CommitClock::new(clock),
            turns: Turns::default(),
            grants_turn: false,
            expiry_held: false,
            entries: Vec::new(),
            audited: Vec::new(),
            departed: Vec::new(),
            outage: None,
            answers: Vec::new(),
            metered: Vec::new(),
        }
    }

    /// Readies a recovered state for use: a new space gets its epoch, and the assertions that
    /// ended while the server was down are ended.
    pub(crate) fn new(
        state: State,
        journal: Option<Journal>,
        hub: Arc<Hub>,
        clock: Clock,
    ) -> LogResult<Self> {
        let mut writer = Self::idle(state, journal, hub, clock);
        let is_new = writer.state.position == 0;
        if is_new {
            writer.apply(Entry::Begin {
                epoch: fastrand::u64(..),
                seq: Seq(0),
            });
        }
        writer.end_assertions(writer.state.dataset.ephemeral(0..=SessionId::MAX));
        writer.departed.push(0..=SessionId::MAX);
        writer.expire();
        let read_only = writer
            .journal
            .as_ref()
            .and_then(|it| it.log().read_only_cause());
        match read_only.map_or_else(|| writer.commit_group(), Err) {
            Err(cause) if cause.lacks_room() && !is_new => writer.begin_outage(&cause),
            outcome => outcome?,
        }
        Ok(writer)
    }

    /// Commits as many requests as make a group. Returns false if it is stopped.
    pub(super) fn serve_group(&mut self, requests: impl IntoIterator<Item = Request>) -> bool {
        self.try_to_resume();
        if self.outage.is_some() {
            return self.refuse_all(requests);
        }
        let mut running = true;
        let started = Instant::now();
        self.keep_deadlines(started);
        for request in requests {
            running = !matches!(request, Request::Stop);
            self.handle(request);
            if !running || started.elapsed() > MAX_GROUP_TIME {
                break;
            }
        }
        self.grant_turn();
        if let Err(cause) = self.commit_group() {
            self.begin_outage(&cause);
        }
        self.sweeper.sweep_if_due();
        running
    }

    /// Ends the turn and the assertions whose time is up.
    pub(crate) fn keep_deadlines(&mut self, now: Instant) {
        if self.turns.deadline().is_some_and(|end| end <= now) {
            self.end_turn();
        }
        self.expire();
    }

    /// Starts the next turn if it can, and says whether it did. This closes the group.
    pub(crate) fn grant_turn(&mut self) -> bool {
        if let Some(mut granted) = self.turns.grant() {
            let reply = granted.reply.take();
            let again = move |reply| Request::TakeTurn(TurnRequest { reply, ..granted });
            self.answer(reply, Ok(self.state.seq), again);
            self.grants_turn = true;
        }
        self.grants_turn
    }

    pub(crate) fn time_to_next_deadline(&self) -> Duration {
        if self.outage.is_some() {
            return self.time_to_next_look();
        }
        let is_idle = self.state.dataset.next_deadline().is_none() && !self.sweeper.is_busy();
        let mut time = if is_idle { IDLE_SLEEP } else { MAX_SLEEP };
        if let Some(end) = self.turns.deadline() {
            time = time.min(end.saturating_duration_since(Instant::now()));
        }
        if !self.expiry_held
            && let Some(end) = self.state.dataset.next_deadline()
        {
            let millis = end.0.saturating_sub(self.clock.now().0);
            time = time.min(Duration::from_millis(millis));
        }
        time
    }

    pub(crate) fn handle(&mut self, request: Request) {
        match request {
            Request::Write(write) => self.write(write),
            Request::Disconnect(session, reply) => self.disconnect(session, reply),
            Request::TakeTurn(request) => {
                self.end_turn_of(Some(request.session));
                self.turns.queue.push_back(request);
            }
            Request::EndTurn(session, reply) => {
                self.end_turn_of(Some(session));
                self.answer(reply, Ok(()), move |it| Request::EndTurn(session, it));
            }
            Request::SetPrefixes(edit, reply) => {
                let prefixes = Arc::new(edit(&self.state.prefixes));
                if prefixes != self.state.prefixes {
                    self.apply(Entry::Prefixes(prefixes));
                }
                self.answer(reply, Ok(()), |it| Request::SetPrefixes(edit, it));
            }
            Request::SetRecord(name, value, reply) => {
                let existed = self.state.records.contains_key(&name);
                self.set_record(&name, &value);
                self.answer(reply, Ok(existed), |it| Request::SetRecord(name, value, it));
            }
            Request::Swap(swap, reply) => self.swap(swap, reply),
            Request::Confirm(reply) => self.answer(reply, Ok(()), Request::Confirm),
            Request::Wake => {}
            Request::Stop => self.end_turn(),
        }
    }

    fn swap(&mut self, swap: Swap, reply: Reply<bool>) {
        let holds = swap.guards.iter().all(|guard| guard.holds(&self.state));
        if holds {
            for (name, value) in &swap.changes {
                self.set_record(name, value);
            }
        }
        self.answer(reply, Ok(holds), |it| Request::Swap(swap, it));
    }

    fn set_record(&mut self, name: &str, value: &Option<Arc<str>>) {
        let name = name.into();
        let value = value.clone();
        self.apply(Entry::Record { name, value });
    }

    fn write(&mut self, mut write: Box<Write>) {
        let session = write.author.session;
        let outcome = if self.turns.holds_back(session) {
            Ok(None)
        } else {
            self.attempt(&write)
        };
        match outcome.transpose() {
            None => self.turns.hold(session, Request::Write(write)),
            Some(result) => {
                if let Err(error) = &result {
                    let request = || (write.actor(), "a transaction".into());
                    audit::refusal(error, Some(&self.hub.name), request);
                }
                let succeeded = result.is_ok();
                let is_conflict = matches!(&result, Err(it) if it.kind() == ErrorKind::Conflict);
                self.metered.push((write.submitted, is_conflict));
                self.answer(write.reply.take(), result, |reply| {
                    write.reply = reply;
                    Request::Write(write)
                });
                if succeeded {
                    self.end_turn_of(session);
                }
            }
        }
    }

    /// Applies a transaction, or returns `None` if it must wait for a turn to end.
    fn attempt(&mut self, write: &Write) -> Result<Option<Receipt>> {
        let Write {
            author,
            permit,
            transaction,
            ..
        } = write;
        let Author { publisher, session } = author;
        if write
            .fence
            .as_ref()
            .is_some_and(|it| !it.holds(&self.state))
        {
            return Err(lease_lost());
        }
        if let Some(permit) = permit {
            permit.admit(transaction)?;
        }
        if let Some(key) = &transaction.key {
            if key.is_empty() || key.len() > MAX_KEY_BYTES {
                return Err(Error::invalid(format!(
                    "a key must have 1 to {MAX_KEY_BYTES} bytes"
                )));
            }
            if let Some(first) = self.state.keys.receipt(publisher, key) {
                return Ok(Some(first));
            }
        }
        check_terms(transaction, self.state.max_term_bytes)?;
        if let Some(condition) = &transaction.if_unchanged {
            self.state.check(condition)?;
        }
        if *transaction == Transaction::default() {
            return Ok(Some(self.barrier()));
        }
        check_removals(&self.state, transaction, publisher)?;
        let seq = self.state.next_seq();
        let now = self.clock.now();
        let time = self.clock.commit_time(&self.state, now);
        let mut delta = plan_transaction(&self.state.dataset, transaction, author, seq, time)?;
        // A `ttl` counts from now, also if the clock was set back. In a cluster, it is the node
        // with the fastest clock that ends the assertion.
        if time > now && !self.is_shared {
            delta.hasten_expiry(seq, time.0 - now.0);
        }
        if let Some(permit) = permit {
            permit.endorse(&self.state, transaction.step.is_some(), &mut delta)?;
        }
        let is_admin = permit.as_ref().is_some_and(|it| it.is_admin());
        let serial = self
            .state
            .authenticate(transaction, publisher, is_admin, &mut delta)?;
        if self.turns.blocks(*session, &delta) {
            return Ok(None);
        }
        check_room(&self.state, &delta, permit.as_ref())?;
        let filing = Filing::plan(transaction, &delta, publisher, seq, time)?;
        let changes = audit::changes(&delta, &self.hub.name, || write.actor());
        self.audited.extend(changes);
        let receipt = self.commit(delta, publisher.clone(), time, transaction.step.clone());
        for entry in filing.map(Entry::Notes).into_iter().chain(serial) {
            self.apply(entry);
        }
        if let Some(key) = transaction.key.as_deref() {
            self.apply(Entry::Key {
                publisher: publisher.clone(),
                key: key.into(),
                receipt,
            });
        }
        Ok(Some(receipt))
    }

    /// Sees to it that no later commit has a time before now.
    fn barrier(&mut self) -> Receipt {
        self.expire();
        let time = self.clock.commit_time(&self.state, self.clock.now());
        if self.is_shared {
            self.apply(CommitClock::barrier(time));
        }
        let mut receipt = Receipt::default();
        receipt.seq = self.state.seq;
        receipt
    }

    fn disconnect(&mut self, session: SessionId, reply: Reply<()>) {
        self.departed.push(session..=session);
        self.turns
            .queue
            .retain(|request| request.session != session);
        self.end_turn_of(Some(session));
        let must_wait = self.turns.holds_back(Some(session))
            || !self.end_assertions(self.state.dataset.ephemeral(session..=session));
        if must_wait {
            self.turns
                .hold(Some(session), Request::Disconnect(session, reply));
        } else {
            self.answer(reply, Ok(()), move |it| Request::Disconnect(session, it));
        }
    }

    fn expire(&mut self) {
        if !self.expiry_held {
            self.expiry_held = !self.end_assertions(self.state.dataset.expired(self.clock.now()));
        }
    }

    /// Ends assertions in the server's own name. Returns false if that must wait for a turn.
    pub(crate) fn end_assertions(&mut self, rows: Vec<Row>) -> bool {
        if rows.is_empty() {
            return true;
        }
        let delta = plan_ending(&self.state.dataset, rows);
        if self.turns.blocks(None, &delta) {
            return false;
        }
        let server = Publisher::new("liitu").expect("the name is valid");
        let time = self.clock.commit_time(&self.state, self.clock.now());
        self.commit(delta, server, time, None);
        true
    }

    fn end_turn_of(&mut self, session: Option<SessionId>) {
        if session.is_some() && self.turns.holder() == session {
            self.end_turn();
        }
    }

    pub(crate) fn end_turn(&mut self) {
        let held = self.turns.end();
        self.expiry_held = false;
        self.expire();
        held.into_iter().for_each(|request| self.handle(request));
    }

    fn commit(
        &mut self,
        delta: Delta,
        publisher: Publisher,
        time: Timestamp,
        step: Option<Step>,
    ) -> Receipt {
        let visible = |changes: &[Change]| changes.iter().filter(|it| it.visible).count() as u64;
        let mut receipt = Receipt::default();
        receipt.inserted = visible(&delta.added);
        receipt.deleted = visible(&delta.removed);
        if !delta.is_empty() {
            let seq = self.state.next_seq();
            self.apply(Entry::Commit(Arc::new(Committed {
                seq,
                time,
                publisher,
                step,
                delta,
            })));
        }
        receipt.seq = self.state.seq;
        receipt
    }

    pub(crate) fn apply(&mut self, entry: Entry) {
        self.state
            .apply(&entry)
            .expect("the entry was planned against this state");
        self.entries.push(entry);
    }

    /// Refusals wait for the group too: a conflict may name a commit that is not yet durable.
    /// `again` makes the request anew, in case the group is undone.
    fn answer<T: Send + 'static>(
        &mut self,
        reply: Reply<T>,
        result: Result<T>,
        again: impl FnOnce(Reply<T>) -> Request + Send + 'static,
    ) {
        let again = self.is_shared.then_some(again);
        self.answers.push(Box::new(|fate| {
            match fate {
                Fate::Stored => reply.send(result),
                Fate::Failed(error) => reply.send(Err(error.clone())),
                Fate::Undone => return again.map(|again| again(reply)),
            }
            None
        }));
    }

    pub(crate) fn has_transactions(&self) -> bool {
        !self.metered.is_empty()
    }

    fn commit_group(&mut self) -> LogResult<()> {
        // Freeing the old state can wait until everyone has been answered.
        let _previous = self.hub.view();
        let stored = self.store_group(false);
        let failure = stored.as_ref().err().map(|cause| {
            self.hub.storage_failed.store(true, Ordering::Release);
            not_stored(cause)
        });
        self.answer_group(failure.as_ref());
        stored
    }

    /// Makes the group durable, and then shows it.
    pub(crate) fn store_group(&mut self, even_if_empty: bool) -> LogResult<()> {
        if even_if_empty || !self.entries.is_empty() {
            self.state.position += 1;
            if let Some(journal) = &mut self.journal {
                journal.append(&self.state, &self.entries)?;
            }
            let entries = std::mem::take(&mut self.entries);
            self.publish(&entries);
        }
        Ok(())
    }

    pub(crate) fn publish(&mut self, entries: &[Entry]) {
        self.sweeper.note_group(entries);
        self.hub.publish(self.state.clone(), entries);
    }

    pub(crate) fn answer_group(&mut self, failure: Option<&Error>) {
        self.grants_turn = false;
        for (submitted, is_conflict) in self.metered.drain(..) {
            self.hub.meter.transaction(submitted, is_conflict);
        }
        let audited = std::mem::take(&mut self.audited);
        if failure.is_none() {
            audited.into_iter().for_each(audit::Event::log);
            self.departed.clear();
        }
        let fate = failure.map_or(Fate::Stored, Fate::Failed);
        self.answers.drain(..).for_each(|answer| drop(answer(fate)));
    }

    /// Returns to the last durable state, and gives back the requests that have no answer, each
    /// session's in their order. A turn that the group would have started stays first in line.
    pub(crate) fn undo_group(&mut self) -> Vec<Request> {
        self.state = Arc::unwrap_or_clone(self.hub.view());
        self.entries.clear();
        self.metered.clear();
        self.audited.clear();
        self.departed.clear();
        self.expiry_held = false;
        let undone = self.answers.drain(..).filter_map(|it| it(Fate::Undone));
        let mut requests = Vec::from_iter(undone);
        if std::mem::take(&mut self.grants_turn)
            && let Some(Request::TakeTurn(granted)) = requests.pop()
        {
            requests.extend(self.turns.end());
            self.turns.queue.push_front(granted);
        }
        requests.extend(self.turns.take_held());
        requests
    }

    /// Applies the next record of another node, which is yet to be published.
    pub(crate) fn take_next_record(&mut self) -> LogResult<Option<Vec<Entry>>> {
        let journal = self.journal.as_mut();
        journal.map_or(Ok(None), |journal| journal.follow(&mut self.state))
    }
}
