//! The task that owns the socket: it matches replies to calls, routes events, and reconnects.

use std::collections::{BTreeMap, HashMap};
use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, interval_at, sleep};
use tokio_tungstenite::tungstenite::{Message, Utf8Bytes};

use super::closed;
use super::message::{Header, Reply, decode, offload};
use super::socket::{Endpoint, FINAL, Joined, Socket};
use super::subscription::Subscriber;
use crate::{Error, ErrorKind, Result, Seq};

pub(super) const SYNC: &str = "\"op\":\"sync\"";
/// A cluster would append a record to confirm each of these, and an idle client needs no proof.
const IDLE_SYNC: &str = "\"op\":\"sync\",\"confirm\":false";

/// How often quiet subscriptions learn how far the space has come, so that they can resume there.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);
/// The server pings, so a connection that is silent for this long is dead.
const SILENCE_LIMIT: Duration = Duration::from_secs(30);
/// How long a call waits for a connection.
const PATIENCE: Duration = Duration::from_secs(30);
/// A node that has no quorum for longer than an election takes is left, if there is another.
const STALENESS_LIMIT: Duration = Duration::from_secs(15);
const FIRST_RETRY: Duration = Duration::from_millis(20);
const SLOWEST_RETRY: Duration = Duration::from_secs(2);

pub(super) enum Command {
    Call(Call),
    Unsubscribe(Arc<AtomicU64>),
}

pub(super) enum Purpose {
    /// Sent again on a new connection.
    Repeatable,
    /// Meaningless on another connection than the one it was sent on.
    Once,
    /// Repeatable, and its reply comes after every event up to the reply's `seq`.
    Sync,
    Subscribe(Subscriber),
    Resume(Subscriber),
    Leave,
}

pub(super) struct Call {
    body: String,
    purpose: Purpose,
    reply: Option<oneshot::Sender<Result<Reply>>>,
    parts: Vec<Utf8Bytes>,
    made: Instant,
}

impl Call {
    pub(super) fn new(
        body: String,
        purpose: Purpose,
        reply: Option<oneshot::Sender<Result<Reply>>>,
    ) -> Self {
        Self {
            body,
            purpose,
            reply,
            parts: Vec::new(),
            made: Instant::now(),
        }
    }

    fn fail(self, error: &Error) {
        if let Purpose::Resume(subscriber) = &self.purpose {
            subscriber.end(error.clone());
        }
        if let Some(reply) = self.reply {
            let _ = reply.send(Err(error.clone()));
        }
    }
}

/// Why a connection is no longer used.
enum Ending {
    Broken,
    Left,
}

pub(super) struct Driver {
    endpoint: Endpoint,
    commands: mpsc::UnboundedReceiver<Command>,
    reconnections: watch::Sender<()>,
    /// Calls to be sent, in order.
    unsent: Vec<Call>,
    unanswered: BTreeMap<u64, Call>,
    /// By the number that the server gave them on this connection.
    subscribers: HashMap<u64, Subscriber>,
    last_id: u64,
    /// Since when the node has said that it cannot tell whether it is up to date.
    stale_since: Option<Instant>,
}

impl Driver {
    pub(super) fn new(
        endpoint: Endpoint,
        commands: mpsc::UnboundedReceiver<Command>,
        reconnections: watch::Sender<()>,
    ) -> Self {
        Self {
            endpoint,
            commands,
            reconnections,
            unsent: Vec::new(),
            unanswered: BTreeMap::new(),
            subscribers: HashMap::new(),
            last_id: 0,
            stale_since: None,
        }
    }

    pub(super) async fn run(mut self, mut joined: Joined) {
        loop {
            let (sink, stream) = joined.socket.split();
            let (outgoing, queued) = mpsc::unbounded_channel();
            // Sending and receiving go on side by side, so neither peer waits for the other.
            let ending = tokio::select! {
                ending = self.converse(stream, outgoing, joined.max_message) => ending,
                () = transmit(sink, queued) => Ending::Broken,
            };
            if matches!(ending, Ending::Left) {
                return;
            }
            tracing::warn!("lost the connection to the blackboard; reconnecting");
            self.requeue();
            self.endpoint.move_on();
            self.stale_since = None;
            let epoch = joined.epoch;
            joined = match self.reconnect().await {
                Ok(joined) => joined,
                Err(error) => return self.fail_unsent(&error, |_| true),
            };
            if joined.epoch != epoch {
                self.endpoint.seen = Seq(0);
                let detail = "the space was replaced by another of the same name";
                self.fail_unsent(&Error::new(ErrorKind::Gone, detail), |_| true);
            }
            self.reconnections.send_replace(());
        }
    }

    async fn converse(
        &mut self,
        mut stream: SplitStream<Socket>,
        outgoing: mpsc::UnboundedSender<String>,
        max_message: usize,
    ) -> Ending {
        let mut ticks = interval_at(Instant::now() + SYNC_INTERVAL, SYNC_INTERVAL);
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut heard = Instant::now();
        loop {
            self.send_calls(&outgoing, max_message);
            tokio::select! {
                command = self.commands.recv() => match command {
                    Some(command) => self.accept(command),
                    None => return Ending::Left,
                },
                message = stream.next() => {
                    heard = Instant::now();
                    match message {
                        Some(Ok(Message::Text(text))) => {
                            if let Some(ending) = self.receive(text).await {
                                return ending;
                            }
                        }
                        Some(Ok(_)) => {}
                        Some(Err(_)) | None => return Ending::Broken,
                    }
                }
                _ = ticks.tick() => {
                    let quiet = heard.elapsed();
                    if quiet > SILENCE_LIMIT || self.should_leave_node() {
                        return Ending::Broken;
                    }
                    let wanted = !self.subscribers.is_empty()
                        || self.endpoint.has_others()
                        || quiet > SILENCE_LIMIT / 3;
                    if wanted && self.unanswered.is_empty() {
                        self.unsent.push(Call::new(IDLE_SYNC.into(), Purpose::Sync, None));
                    }
                }
            }
        }
    }

    fn should_leave_node(&self) -> bool {
        let is_too_long = |since: Instant| since.elapsed() > STALENESS_LIMIT;
        self.endpoint.has_others() && self.stale_since.is_some_and(is_too_long)
    }

    fn send_calls(&mut self, outgoing: &mpsc::UnboundedSender<String>, max_message: usize) {
        for call in take(&mut self.unsent) {
            self.last_id += 1;
            let text = format!("{{\"id\":{},{}}}", self.last_id, call.body);
            if text.len() > max_message {
                // The server would close the connection, and the call be repeated without end.
                let detail =
                    format!("the request is over the server's limit of {max_message} bytes");
                call.fail(&Error::new(ErrorKind::TooLarge, detail));
                continue;
            }
            let _ = outgoing.send(text);
            self.unanswered.insert(self.last_id, call);
        }
    }

    fn accept(&mut self, command: Command) {
        let guard = match command {
            Command::Call(call) => return self.unsent.push(call),
            Command::Unsubscribe(guard) => guard,
        };
        let is_guarded = |subscriber: &Subscriber| Arc::ptr_eq(&subscriber.delivered, &guard);
        let wanted = |call: &Call| match &call.purpose {
            Purpose::Subscribe(subscriber) | Purpose::Resume(subscriber) => !is_guarded(subscriber),
            _ => true,
        };
        self.unsent.retain(wanted);
        self.unanswered.retain(|_, call| wanted(call));
        if let Some((&number, _)) = self.subscribers.iter().find(|entry| is_guarded(entry.1)) {
            self.unsubscribe(number);
        }
    }

    fn unsubscribe(&mut self, number: u64) {
        self.subscribers.remove(&number);
        let body = format!("\"op\":\"unsubscribe\",\"subscription\":{number}");
        self.unsent.push(Call::new(body, Purpose::Once, None));
    }

    async fn receive(&mut self, text: Utf8Bytes) -> Option<Ending> {
        let shared = text.clone();
        let Ok(header) = offload(text.len(), move || decode::<Header>(&shared)).await else {
            return Some(Ending::Broken);
        };
        self.endpoint.seen = self.endpoint.seen.max(header.seq);
        if let Some(id) = header.id {
            return self.receive_reply(id, header, text);
        }
        if let Some(problem) = &header.error {
            tracing::warn!("the blackboard says: {}", Error::from_problem(problem));
            return Some(Ending::Broken);
        }
        let number = header.subscription?;
        let subscriber = self.subscribers.get(&number)?;
        if let Err(error) = subscriber.deliver(header.seq, text).await {
            subscriber.end(error);
            self.unsubscribe(number);
        }
        None
    }

    fn receive_reply(&mut self, id: u64, header: Header, text: Utf8Bytes) -> Option<Ending> {
        if header.more {
            self.unanswered.get_mut(&id)?.parts.push(text);
            return None;
        }
        let Some(mut call) = self.unanswered.remove(&id) else {
            // The subscription was dropped while it was being made.
            self.unsubscribe(header.subscription?);
            return None;
        };
        if let Some(problem) = &header.error {
            call.fail(&Error::from_problem(problem));
            return None;
        }
        if matches!(call.purpose, Purpose::Sync) {
            let since = self.stale_since.unwrap_or_else(Instant::now);
            self.stale_since = header.stale.then_some(since);
        }
        let ending = matches!(call.purpose, Purpose::Leave).then_some(Ending::Left);
        match call.purpose {
            Purpose::Sync => self
                .subscribers
                .values()
                .for_each(|it| it.advance(header.seq)),
            Purpose::Subscribe(subscriber) | Purpose::Resume(subscriber) => {
                subscriber.advance(header.seq);
                self.subscribers.insert(header.subscription?, subscriber);
            }
            Purpose::Repeatable | Purpose::Once | Purpose::Leave => {}
        }
        if let Some(reply) = call.reply {
            call.parts.push(text);
            let _ = reply.send(Ok(Reply {
                seq: header.seq,
                parts: call.parts,
            }));
        }
        ending
    }

    /// Lines up what the next connection must send. Subscriptions resume first, so that a
    /// repeated `sync` speaks for them too.
    fn requeue(&mut self) {
        let resume = |subscriber: Subscriber| {
            Call::new(subscriber.resumption(), Purpose::Resume(subscriber), None)
        };
        let mut calls: Vec<Call> = take(&mut self.subscribers)
            .into_values()
            .map(resume)
            .collect();
        for call in take(&mut self.unanswered).into_values() {
            match call.purpose {
                Purpose::Once => call.fail(&self.endpoint.unreachable("the connection broke")),
                _ => calls.push(Call::new(call.body, call.purpose, call.reply)),
            }
        }
        // An `unsubscribe` names a number that the next connection may give to another.
        self.unsent.retain(|call| call.reply.is_some());
        calls.append(&mut self.unsent);
        self.unsent = calls;
    }

    async fn reconnect(&mut self) -> Result<Joined> {
        let mut pause = FIRST_RETRY;
        loop {
            // Jitter keeps a building's devices from all returning at once.
            sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
            pause = (pause * 2).min(SLOWEST_RETRY);
            while let Ok(command) = self.commands.try_recv() {
                self.accept(command);
            }
            let leaving = self
                .unsent
                .iter()
                .any(|call| matches!(call.purpose, Purpose::Leave));
            if self.commands.is_closed() {
                return Err(closed());
            }
            match self.endpoint.join().await {
                Ok(joined) => return Ok(joined),
                Err(error) if leaving || FINAL.contains(&error.kind()) => return Err(error),
                Err(error) => self.fail_unsent(&error, |call| {
                    !matches!(call.purpose, Purpose::Resume(_)) && call.made.elapsed() > PATIENCE
                }),
            }
        }
    }

    fn fail_unsent(&mut self, error: &Error, doomed: impl Fn(&Call) -> bool) {
        self.unsent
            .extract_if(.., |call| doomed(call))
            .for_each(|call| call.fail(error));
    }
}

/// Returns when the socket fails.
async fn transmit(
    mut sink: SplitSink<Socket, Message>,
    mut queued: mpsc::UnboundedReceiver<String>,
) {
    while let Some(text) = queued.recv().await {
        let sent = sink.feed(Message::text(text)).await;
        if sent.is_err() || (queued.is_empty() && sink.flush().await.is_err()) {
            return;
        }
    }
}
