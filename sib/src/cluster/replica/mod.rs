//! The writer's loop on a node of a cluster, where other nodes append to the same log.
//!
//! A group is planned on the last record that this node has, and offered for the next position. If
//! another node's record takes it, the group is undone, and planned again after that record. Even a
//! group that changes nothing is appended: only that shows that its answers were up to date. For
//! the same reason a reader waits for a record that this node offered after the reader had asked.

mod start;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Seq};

pub(super) use self::start::start_replica;
use super::log::{LogConnection, NodeId, TURN_CLAIM};
use super::membership::{dismissal, ends_ephemerals_of, member_record, members, orphans};
use crate::space::{MAX_GROUP_TIME, Reply, Request, Writer};
use crate::storage::{LogError, LogResult};
use crate::store::Entry;

/// When a client that was refused for want of a quorum should try again.
pub(crate) const RETRY_SECONDS: u64 = 1;
/// How often the loop looks for silent nodes and lapsed claims.
const TICK: Duration = Duration::from_millis(100);
/// How long a node that is stopping tries to commit what it was asked, and to leave in good order.
const LEAVING_TIME: Duration = Duration::from_secs(5);
const UNKNOWN: &str = "the write may or may not be stored, and a key makes it safe to repeat";
const UNTRIED: &str = "nothing was written";

/// Told the name of each record that another node has changed, once readers see the change.
pub(crate) type RecordObserver = Box<dyn Fn(&str) + Send>;

pub(crate) struct Replica {
    writer: Writer,
    connection: Arc<LogConnection>,
    observer: RecordObserver,
    backlog: VecDeque<Request>,
    /// They wait for this node's next record, whatever it holds.
    readers: Vec<Reply<()>>,
    stopping: Option<Instant>,
    /// Why records that are known to be stored cannot be read.
    unreadable: Option<String>,
    was_troubled: bool,
}

/// What the loop does next.
enum Next {
    Proceed,
    Wait(Duration),
    Stop,
}

/// When this node may append.
enum Place {
    Now,
    /// It has yet to read records that are stored.
    AfterReading,
    /// Another node has an older claim.
    AfterOthers,
}

impl Replica {
    pub(crate) fn new(
        writer: Writer,
        connection: Arc<LogConnection>,
        observer: RecordObserver,
    ) -> Self {
        Self {
            writer,
            connection,
            observer,
            backlog: VecDeque::new(),
            readers: Vec::new(),
            stopping: None,
            unreadable: None,
            was_troubled: false,
        }
    }

    pub(crate) fn run(mut self, requests: Receiver<Request>) {
        let mut next = Ok(Next::Proceed);
        loop {
            let first = match next {
                Ok(Next::Proceed) => None,
                Ok(Next::Wait(time)) => requests.recv_timeout(time).ok(),
                Ok(Next::Stop) => return,
                Err(cause) => return self.give_up(&cause),
            };
            for request in first.into_iter().chain(requests.try_iter()) {
                match request {
                    Request::Wake => {}
                    Request::Stop => {
                        self.stopping.get_or_insert_with(Instant::now);
                    }
                    _ if self.stopping.is_some() => {}
                    Request::Confirm(reader) => self.readers.push(reader),
                    request => self.backlog.push_back(request),
                }
            }
            next = self.round();
            self.writer.sweeper.sweep_if_due();
        }
    }

    /// A node that has fallen out of step opens the space again. One that cannot trust the log
    /// keeps what it has for the operator to look at.
    fn give_up(&mut self, cause: &LogError) {
        let reason = if matches!(cause, LogError::OutOfStep(_)) {
            tracing::warn!("opening the space again: {cause}");
            self.connection.outdate();
            format!("this node is catching up, because {cause}")
        } else {
            tracing::error!("the space takes no more writes on this node: {cause}");
            cause.to_string()
        };
        self.connection.close(&reason);
        self.refuse(UNTRIED, &reason);
    }

    fn round(&mut self) -> LogResult<Next> {
        self.follow()?;
        let outage = self.connection.outage().or_else(|| self.unreadable.clone());
        let trouble = outage.clone().or_else(|| self.connection.doubt());
        self.report(trouble.as_deref());
        if let Some(trouble) = &trouble {
            self.refuse(UNTRIED, trouble);
        }
        let is_late = |since: Instant| trouble.is_some() || since.elapsed() > LEAVING_TIME;
        if self.stopping.is_some_and(is_late) {
            return Ok(Next::Stop);
        }
        if outage.is_some() {
            return Ok(Next::Wait(TICK));
        }
        // Any record at the doubtful position settles what became of the earlier append.
        let is_in_doubt = trouble.is_some();
        let dead = self.dead_members();
        if !is_in_doubt && dead.is_empty() && !self.has_work() {
            self.release_claim();
            return Ok(self.rest());
        }
        match self.ask_to_append() {
            Place::AfterOthers if self.may_pass_turn() => self.append_for_readers(),
            Place::AfterOthers => Ok(Next::Wait(TICK)),
            Place::AfterReading => Ok(Next::Proceed),
            Place::Now => self.append_group(&dead, is_in_doubt),
        }
    }

    fn dead_members(&self) -> Vec<NodeId> {
        let others = members(&self.writer.state).filter(|&node| node != self.connection.node);
        others
            .filter(|&node| self.connection.seems_dead(node))
            .collect()
    }

    fn is_behind(&self) -> bool {
        self.connection.head() > self.writer.state.position
    }

    fn rest(&self) -> Next {
        if self.is_behind() {
            return Next::Proceed;
        }
        Next::Wait(self.writer.time_to_next_deadline().min(TICK))
    }

    /// A node that cannot append at once gets in line with a claim. So does one that is about to
    /// start a turn, for which the others must hold back.
    fn ask_to_append(&self) -> Place {
        let peers = &self.connection.peers;
        let is_behind = self.is_behind();
        if is_behind || self.writer.turns.is_wanted() || peers.must_yield(Instant::now()) {
            self.claim();
        }
        // The new claim may be older than those that this node had to yield to without one.
        if peers.must_yield(Instant::now()) {
            Place::AfterOthers
        } else if is_behind {
            Place::AfterReading
        } else {
            Place::Now
        }
    }

    fn append_group(&mut self, dead: &[NodeId], even_if_empty: bool) -> LogResult<Next> {
        let is_leaving = self.stopping.is_some() && self.backlog.is_empty();
        let depends_on_log = self.plan(dead, is_leaving);
        let must_append = depends_on_log || even_if_empty || !self.readers.is_empty();
        if let Err(cause) = self.writer.store_group(must_append) {
            return self.undo(cause);
        }
        self.release_claim();
        self.answer_readers();
        self.writer.answer_group(None);
        Ok(if is_leaving {
            Next::Stop
        } else {
            Next::Proceed
        })
    }

    /// A turn on another node holds back writes, but an empty record does it no harm.
    fn may_pass_turn(&self) -> bool {
        !self.readers.is_empty() && self.connection.peers.is_in_turn(Instant::now())
    }

    fn append_for_readers(&mut self) -> LogResult<Next> {
        if self.is_behind() {
            return Ok(Next::Proceed);
        }
        if let Err(cause) = self.writer.store_group(true) {
            return self.undo(cause);
        }
        self.answer_readers();
        Ok(Next::Proceed)
    }

    fn answer_readers(&mut self) {
        for reader in self.readers.drain(..) {
            reader.send(Ok(()));
        }
    }

    /// Takes in other nodes' records, and shows them to readers.
    fn follow(&mut self) -> LogResult<()> {
        let start = self.writer.state.position;
        let mut entries = Vec::new();
        let outcome = self.take_records(&mut entries);
        // A record that does not fit may have been applied in part.
        let is_spoilt = matches!(outcome, Err(LogError::Untrusted(_)));
        if self.writer.state.position > start && !is_spoilt {
            self.writer.publish(&entries);
            for entry in &entries {
                if let Entry::Record { name, .. } = entry {
                    (self.observer)(name);
                }
            }
        }
        self.unreadable = match outcome {
            Ok(()) => None,
            Err(cause @ (LogError::OutOfStep(_) | LogError::Untrusted(_))) => return Err(cause),
            Err(cause) => Some(format!("the log cannot be read: {cause}")),
        };
        Ok(())
    }

    /// Applies records for about as long as a group may take, and adds them to `entries`.
    fn take_records(&mut self, entries: &mut Vec<Entry>) -> LogResult<()> {
        let started = Instant::now();
        while started.elapsed() <= MAX_GROUP_TIME
            && !self.connection.is_closed()
            && let Some(record) = self.writer.take_next_record()?
        {
            let is_dismissed = ends_ephemerals_of(&record, self.connection.node);
            entries.extend(record);
            if is_dismissed {
                let detail = "the other nodes took it for dead, and ended its clients' ephemeral \
                              assertions";
                return Err(LogError::OutOfStep(detail.into()));
            }
        }
        Ok(())
    }

    fn has_work(&self) -> bool {
        let Writer { turns, .. } = &self.writer;
        !self.backlog.is_empty()
            || !self.readers.is_empty()
            || !self.is_member()
            || self.stopping.is_some()
            || turns.is_wanted()
            || self.writer.time_to_next_deadline().is_zero()
    }

    fn is_member(&self) -> bool {
        let name = member_record(self.connection.node);
        self.writer.state.records.contains_key(&name)
    }

    /// Says whether the group has an answer that depends on the log's last record.
    fn plan(&mut self, dead: &[NodeId], is_leaving: bool) -> bool {
        let started = Instant::now();
        // Only a turn that was wanted before the group has a claim.
        let grants_turn = self.writer.turns.is_wanted();
        self.keep_members(dead);
        self.writer.keep_deadlines(started);
        let mut depends = false;
        while let Some(request) = self.backlog.pop_front() {
            depends |= matches!(
                request,
                Request::SetPrefixes(..) | Request::SetRecord(..) | Request::Swap(..)
            );
            self.writer.handle(request);
            if started.elapsed() > MAX_GROUP_TIME {
                break;
            }
        }
        if is_leaving {
            self.writer.end_turn();
            self.dismiss(&[self.connection.node]);
        } else if grants_turn {
            depends |= self.writer.grant_turn();
        }
        depends || self.writer.has_transactions()
    }

    fn keep_members(&mut self, dead: &[NodeId]) {
        if self.writer.state.position == 0 {
            let epoch = fastrand::u64(..);
            let seq = Seq(0);
            self.writer.apply(Entry::Begin { epoch, seq });
        }
        let joins = !self.is_member();
        if joins {
            self.writer.apply(Entry::Record {
                name: member_record(self.connection.node),
                value: Some(self.connection.node_name().into()),
            });
        }
        if joins || !dead.is_empty() {
            self.writer.end_turn();
            self.dismiss(dead);
        }
    }

    /// No turn may be in progress, since it could hold back the end of an assertion.
    fn dismiss(&mut self, nodes: &[NodeId]) {
        for &node in nodes {
            if node != self.connection.node {
                let name = self.writer.state.records.get(&member_record(node));
                tracing::warn!(node = name.map(|it| &**it), "a node has fallen silent");
            }
            for entry in dismissal(&self.writer.state, node) {
                self.writer.apply(entry);
            }
        }
        self.writer.end_assertions(orphans(&self.writer.state));
    }

    /// If a group of unknown fate turns out to be stored, it is read like another node's.
    fn undo(&mut self, cause: LogError) -> LogResult<Next> {
        let undone = self.writer.undo_group();
        let waiting = std::mem::replace(&mut self.backlog, undone.into());
        if matches!(cause, LogError::LostRace) {
            self.claim();
        } else {
            let reason = self
                .connection
                .trouble()
                .unwrap_or_else(|| cause.to_string());
            self.refuse(UNKNOWN, &reason);
        }
        self.backlog.extend(waiting);
        match cause {
            LogError::LostRace => Ok(Next::Proceed),
            LogError::Unavailable(_) | LogError::Full(_) | LogError::Io(_) => Ok(Next::Wait(TICK)),
            LogError::OutOfStep(_) | LogError::Untrusted(_) => Err(cause),
        }
    }

    fn claim(&self) {
        let peers = &self.connection.peers;
        let claim = peers.own_claim().unwrap_or(self.writer.state.position);
        // During this node's turn, its claim stays the oldest but no longer lets readers pass.
        peers.set_claim(Some(claim.max(TURN_CLAIM + 1)));
    }

    fn release_claim(&self) {
        let turn = self.writer.turns.holder();
        self.connection.peers.set_claim(turn.map(|_| TURN_CLAIM));
    }

    /// Answers all that waits with an error. The end of a session is kept for better times.
    fn refuse(&mut self, outcome: &str, reason: &str) {
        let error = Error::new(ErrorKind::Unavailable, format!("{reason}; {outcome}"));
        let error = error.with("retry_after", RETRY_SECONDS);
        let turns = &mut self.writer.turns;
        let mut waiting = turns.end();
        waiting.extend(turns.queue.drain(..).map(Request::TakeTurn));
        waiting.extend(self.backlog.drain(..));
        waiting.extend(self.readers.drain(..).map(Request::Confirm));
        self.writer.expiry_held = false;
        for request in waiting {
            if let Request::Disconnect(session, _) = request {
                let again = Request::Disconnect(session, Reply::new(drop));
                self.backlog.push_back(again);
            }
            request.refuse(error.clone());
        }
        self.release_claim();
    }

    fn report(&mut self, trouble: Option<&str>) {
        match (trouble, self.was_troubled) {
            (Some(trouble), false) if !self.connection.is_closed() => {
                tracing::warn!("the space takes no writes for now: {trouble}");
            }
            (None, true) => tracing::info!("the space takes writes again"),
            _ => {}
        }
        self.was_troubled = trouble.is_some();
    }
}
