//! The one commit path: a thread that orders a space's writes and commits them in groups.
//!
//! Requests are applied to a private copy of the state. The group is then made durable, and only
//! after that is the state shown to readers, are subscribers notified, and is anyone answered.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Publisher, Receipt, Result, Seq, Step, Timestamp};

use super::hub::Hub;
use super::journal::Journal;
use super::request::{Reply, Request, Write};
use super::sweeper::Sweeper;
use super::turns::Turns;
use crate::store::{Author, Change, Committed, Delta, Entry, Filing, Row, SessionId, State};
use crate::store::{plan_ending, plan_transaction};

/// A group is closed after this long, even if more requests are waiting.
const MAX_GROUP_TIME: Duration = Duration::from_millis(5);
/// Deadlines are in wall-clock time, which may jump, so the writer looks at least this often.
const MAX_SLEEP: Duration = Duration::from_secs(1);
const MAX_KEY_BYTES: usize = 256;

/// Answers one request, given the group's failure if it had one.
type Answer = Box<dyn FnOnce(Option<&Error>) + Send>;

pub struct Writer {
    state: State,
    journal: Option<Journal>,
    hub: Arc<Hub>,
    turns: Turns,
    sweeper: Sweeper,
    /// Set while the current turn holds back expired assertions.
    expiry_held: bool,
    entries: Vec<Entry>,
    answers: Vec<Answer>,
    /// For each transaction of the group, when it was submitted and whether it met a conflict.
    metered: Vec<(Instant, bool)>,
}

impl Writer {
    /// Readies a recovered state for use: a new space gets its epoch, and the assertions that
    /// ended while the server was down are ended.
    pub fn new(state: State, journal: Option<Journal>, hub: Arc<Hub>) -> io::Result<Self> {
        let mut writer = Self {
            sweeper: Sweeper::new(state.dataset.len()),
            state,
            journal,
            hub,
            turns: Turns::default(),
            expiry_held: false,
            entries: Vec::new(),
            answers: Vec::new(),
            metered: Vec::new(),
        };
        if writer.state.position == 0 {
            writer.apply(Entry::Begin {
                epoch: fastrand::u64(..),
                seq: Seq(0),
            });
        }
        writer.end_assertions(writer.state.dataset.ephemeral(0..=SessionId::MAX));
        writer.expire();
        writer.commit_group()?;
        Ok(writer)
    }

    /// Runs until it is stopped or storage fails. After a failed sync nobody knows what the disk
    /// holds, so the space takes no more writes until it has been recovered by a restart.
    pub fn run(mut self, requests: Receiver<Request>) {
        let mut running = true;
        while running {
            let first = match requests.recv_timeout(self.time_to_next_deadline()) {
                Ok(request) => Some(request),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Request::Stop),
            };
            let started = Instant::now();
            if self
                .turns
                .deadline()
                .is_some_and(|deadline| deadline <= started)
            {
                self.end_turn();
            }
            self.expire();
            for request in first.into_iter().chain(requests.try_iter()) {
                running = !matches!(request, Request::Stop);
                self.handle(request);
                if !running || started.elapsed() > MAX_GROUP_TIME {
                    break;
                }
            }
            if let Some(granted) = self.turns.grant() {
                self.answer(granted.reply, Ok(self.state.seq));
            }
            if let Err(cause) = self.commit_group() {
                return tracing::error!(
                    "storage failed, and the space takes no more writes: {cause}"
                );
            }
            self.sweeper.sweep_if_due();
        }
    }

    fn time_to_next_deadline(&self) -> Duration {
        let turn = self
            .turns
            .deadline()
            .map(|end| end.saturating_duration_since(Instant::now()));
        let expiry = self
            .state
            .dataset
            .next_deadline()
            .filter(|_| !self.expiry_held);
        let expiry =
            expiry.map(|end| Duration::from_millis(end.0.saturating_sub(Timestamp::now().0)));
        turn.into_iter()
            .chain(expiry)
            .fold(MAX_SLEEP, Duration::min)
    }

    fn handle(&mut self, request: Request) {
        match request {
            Request::Write(write) => self.write(write),
            Request::Disconnect(session, reply) => self.disconnect(session, reply),
            Request::TakeTurn(request) => {
                self.end_turn_of(Some(request.session));
                self.turns.queue.push_back(request);
            }
            Request::EndTurn(session, reply) => {
                self.end_turn_of(Some(session));
                self.answer(reply, Ok(()));
            }
            Request::SetPrefixes(prefixes, reply) => {
                if prefixes != self.state.prefixes {
                    self.apply(Entry::Prefixes(prefixes));
                }
                self.answer(reply, Ok(()));
            }
            Request::SetRecord(name, value, reply) => {
                let existed = self.state.records.contains_key(&name);
                self.apply(Entry::Record { name, value });
                self.answer(reply, Ok(existed));
            }
            Request::Stop => self.end_turn(),
        }
    }

    fn write(&mut self, write: Box<Write>) {
        let session = write.author.session;
        let outcome = if self.turns.holds_back(session) {
            Ok(None)
        } else {
            self.attempt(&write)
        };
        match outcome.transpose() {
            None => self.turns.hold(session, Request::Write(write)),
            Some(result) => {
                let succeeded = result.is_ok();
                let is_conflict = matches!(&result, Err(it) if it.kind() == ErrorKind::Conflict);
                self.metered.push((write.submitted, is_conflict));
                self.answer(write.reply, result);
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
        if let Some(condition) = &transaction.if_unchanged {
            self.state.check(condition)?;
        }
        let (seq, time) = (self.state.next_seq(), Timestamp::now());
        let mut delta = plan_transaction(&self.state.dataset, transaction, author, seq, time)?;
        if let Some(permit) = permit {
            permit.endorse(&self.state, transaction.step.is_some(), &mut delta)?;
        }
        let serial = self
            .state
            .authenticate(transaction, publisher, &mut delta)?;
        if self.turns.blocks(*session, &delta) {
            return Ok(None);
        }
        let filing = Filing::plan(transaction, &delta, publisher, seq, time)?;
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

    fn disconnect(&mut self, session: SessionId, reply: Reply<()>) {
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
            self.answer(reply, Ok(()));
        }
    }

    fn expire(&mut self) {
        if !self.expiry_held {
            self.expiry_held = !self.end_assertions(self.state.dataset.expired(Timestamp::now()));
        }
    }

    /// Ends assertions in the server's own name. Returns false if that must wait for a turn.
    fn end_assertions(&mut self, rows: Vec<Row>) -> bool {
        if rows.is_empty() {
            return true;
        }
        let delta = plan_ending(&self.state.dataset, rows);
        if self.turns.blocks(None, &delta) {
            return false;
        }
        let server = Publisher::new("liitu").expect("the name is valid");
        self.commit(delta, server, Timestamp::now(), None);
        true
    }

    fn end_turn_of(&mut self, session: Option<SessionId>) {
        if session.is_some() && self.turns.holder() == session {
            self.end_turn();
        }
    }

    fn end_turn(&mut self) {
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
        (receipt.inserted, receipt.deleted) = (visible(&delta.added), visible(&delta.removed));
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

    fn apply(&mut self, entry: Entry) {
        self.state
            .apply(&entry)
            .expect("the entry was planned against this state");
        self.entries.push(entry);
    }

    /// Refusals wait for the group too: a conflict may name a commit that is not yet durable.
    fn answer<T: Send + 'static>(&mut self, reply: Reply<T>, result: Result<T>) {
        let answer = |failure: Option<&Error>| reply.send(failure.cloned().map_or(result, Err));
        self.answers.push(Box::new(answer));
    }

    fn commit_group(&mut self) -> io::Result<()> {
        let entries = std::mem::take(&mut self.entries);
        let mut stored = Ok(());
        // Freeing the old state can wait until everyone has been answered.
        let _previous = self.hub.view();
        if !entries.is_empty() {
            self.sweeper.note_group(&entries);
            self.state.position += 1;
            if let Some(journal) = &mut self.journal {
                stored = journal.append(&self.state, &entries);
            }
            if stored.is_ok() {
                self.hub.publish(self.state.clone(), &entries);
            } else {
                self.hub.storage_failed.store(true, Ordering::Release);
            }
        }
        let failure = stored.as_ref().err().map(|cause| {
            Error::new(
                ErrorKind::Unavailable,
                format!("the write could not be stored: {cause}"),
            )
        });
        for (submitted, is_conflict) in self.metered.drain(..) {
            self.hub.meter.transaction(submitted, is_conflict);
        }
        self.answers
            .drain(..)
            .for_each(|answer| answer(failure.as_ref()));
        stored
    }
}
