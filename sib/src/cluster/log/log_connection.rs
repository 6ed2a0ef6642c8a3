//! The tasks that keep a node in touch with one log: with its stream, and with its other holders.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use async_nats::Subscriber;
use futures_util::StreamExt;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use super::peers::{NodeId, PULSE_INTERVAL, Peers, Pulse};
use super::tail::{Tail, fetch, forked, lost};
use crate::cluster::nats::{LogLocation, failure, sequence};
use crate::storage::{LogError, LogResult};

const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const PROBE_RETRY: Duration = Duration::from_millis(100);
/// How long probes may fail before the quorum counts as lost, and a read may wait for one.
const GRACE: Duration = Duration::from_secs(2);
/// How long the quorum must have been back before others' silence is held against them.
const SETTLING: Duration = Duration::from_secs(1);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);

type Answerer = Arc<dyn Fn(&str) -> Option<String> + Send + Sync>;

pub(crate) struct LogConnection {
    pub node: NodeId,
    pub peers: Peers,
    pub(crate) location: LogLocation,
    pub(crate) tail: Tail,
    contact: Mutex<Contact>,
    probes: mpsc::UnboundedSender<oneshot::Sender<()>>,
    waker: OnceLock<Box<dyn Fn() + Send + Sync>>,
    answerer: Mutex<Option<Answerer>>,
    tasks: Mutex<JoinSet<()>>,
}

struct Contact {
    /// When probes last began to fail or to succeed.
    since: Instant,
    failure: Option<String>,
    /// The position of an append that may yet be stored, and why nobody knows.
    doubt: Option<(u64, String)>,
    closed: Option<String>,
    is_outdated: bool,
}

impl LogConnection {
    /// Its tasks hold it until it is closed.
    pub(crate) async fn open(location: LogLocation) -> LogResult<Arc<Self>> {
        let node = fastrand::u32(1..);
        let now = Instant::now();
        let subscribe = async |subject| {
            let subscribing = timeout(GRACE, location.nats.client.subscribe(subject)).await;
            subscribing.map_err(failure)?.map_err(failure)
        };
        let stored = subscribe(location.stored_subject()).await?;
        let pulses = subscribe(location.subject("pulse")).await?;
        let questions = subscribe(question_subject(&location, node)).await?;
        let (probes, requests) = mpsc::unbounded_channel();
        let connection = Arc::new(Self {
            node,
            peers: Peers::new(node, now),
            location,
            tail: Tail::default(),
            contact: Mutex::new(Contact {
                since: now,
                failure: None,
                doubt: None,
                closed: None,
                is_outdated: false,
            }),
            probes,
            waker: OnceLock::new(),
            answerer: Mutex::default(),
            tasks: Mutex::default(),
        });
        let mut tasks = JoinSet::new();
        tasks.spawn(connection.clone().follow(stored));
        tasks.spawn(connection.clone().listen(pulses));
        tasks.spawn(connection.clone().beat());
        tasks.spawn(connection.clone().keep_probing(requests));
        tasks.spawn(connection.clone().answer(questions));
        *connection.tasks.lock() = tasks;
        Ok(connection)
    }

    /// Stops the pulse. From now on nothing is appended, and the first `reason` is the trouble.
    pub(crate) fn close(&self, reason: &str) {
        let mut contact = self.contact.lock();
        contact.closed.get_or_insert_with(|| reason.into());
        drop(contact);
        self.tasks.lock().abort_all();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.contact.lock().closed.is_some()
    }

    /// Asks for the space to be opened again.
    pub(crate) fn outdate(&self) {
        self.contact.lock().is_outdated = true;
    }

    pub(crate) fn is_outdated(&self) -> bool {
        self.contact.lock().is_outdated
    }

    pub(crate) fn log_name(&self) -> &str {
        &self.location.log_name
    }

    /// Has `waker` called whenever there may be records to take, or a reason to try again.
    pub(crate) fn on_news(&self, waker: impl Fn() + Send + Sync + 'static) {
        let _ = self.waker.set(Box::new(waker));
    }

    pub(crate) fn node_name(&self) -> &str {
        &self.location.nats.options.node_name
    }

    /// The highest position that is known to be stored.
    pub(crate) fn head(&self) -> u64 {
        self.tail.head()
    }

    /// Why the stream is out of reach, if it is.
    pub(crate) fn outage(&self) -> Option<String> {
        let contact = self.contact.lock();
        if contact.closed.is_some() {
            return contact.closed.clone();
        }
        let cause = contact.failure.as_ref()?;
        let is_lasting = contact.since.elapsed() >= GRACE;
        is_lasting.then(|| format!("there is no quorum: {cause}"))
    }

    /// Why an append is unresolved, if one is. Whatever is stored at its position resolves it.
    pub(crate) fn doubt(&self) -> Option<String> {
        let (position, cause) = self.contact.lock().doubt.clone()?;
        (self.tail.tip().position < position).then_some(cause)
    }

    pub(crate) fn cast_doubt(&self, position: u64, cause: &LogError) {
        let reason = match cause {
            LogError::Full(_) => cause.to_string(),
            _ => format!("there is no quorum: {cause}"),
        };
        self.contact.lock().doubt = Some((position, reason));
    }

    /// Why the log takes no writes, if it does not.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.outage().or_else(|| self.doubt())
    }

    pub(crate) fn seems_dead(&self, node: NodeId) -> bool {
        let contact = self.contact.lock();
        let is_settled = contact.failure.is_none() && contact.since.elapsed() >= SETTLING;
        drop(contact);
        self.peers.seems_dead(node, Instant::now()) && is_settled
    }

    /// Raises the head to what the stream's leader has, and says whether it could. Callers that
    /// wait together share one request. A leader that has just been replaced may answer too, so
    /// only an append proves where the log ends.
    pub(crate) async fn refresh_head(&self) -> bool {
        let (waiter, confirmed) = oneshot::channel();
        self.outage().is_none()
            && self.probes.send(waiter).is_ok()
            && matches!(timeout(GRACE, confirmed).await, Ok(Ok(())))
    }

    pub(crate) fn answer_with(&self, answerer: Answerer) {
        *self.answerer.lock() = Some(answerer);
    }

    /// Puts each question to its node, all at once. This blocks.
    pub(crate) fn ask(&self, questions: Vec<Option<(NodeId, &str)>>) -> Vec<Option<String>> {
        let ask = async |question: Option<(NodeId, &str)>| {
            let (node, question) = question?;
            let subject = question_subject(&self.location, node);
            let asking = self
                .location
                .nats
                .client
                .request(subject, question.to_owned().into());
            let answer = timeout(ANSWER_TIMEOUT, asking).await.ok()?.ok()?;
            let answer = String::from_utf8(answer.payload.into()).ok();
            answer.filter(|answer| !answer.is_empty())
        };
        let answers = futures_util::future::join_all(questions.into_iter().map(&ask));
        self.location.nats.runtime.block_on(answers)
    }

    fn wake(&self) {
        if let Some(waker) = self.waker.get() {
            waker();
        }
    }

    fn learn(&self, position: u64) {
        if self.tail.learn(position) {
            self.wake();
        }
    }

    async fn follow(self: Arc<Self>, mut stored: Subscriber) {
        while let Some(message) = stored.next().await {
            if let Some(position) = sequence(&message) {
                self.tail.offer(position, message.payload);
                self.learn(position);
            }
        }
    }

    async fn listen(self: Arc<Self>, mut pulses: Subscriber) {
        while let Some(message) = pulses.next().await {
            if let Ok(pulse) = serde_json::from_slice::<Pulse>(&message.payload) {
                self.learn(pulse.position);
                if self.peers.hear(pulse, Instant::now()) {
                    self.wake();
                }
            }
        }
    }

    async fn beat(self: Arc<Self>) {
        let client = &self.location.nats.client;
        let mut claim = self.peers.claim.subscribe();
        loop {
            let pulse = Pulse {
                node: self.node,
                position: self.tail.tip().position,
                claim: *claim.borrow_and_update(),
            };
            // The client would keep pulses for later, when they would be lies.
            if client.connection_state() == async_nats::connection::State::Connected {
                let pulse = serde_json::json!(pulse).to_string().into();
                let _ = client.publish(self.location.subject("pulse"), pulse).await;
            }
            let _ = timeout(PULSE_INTERVAL, claim.changed()).await;
        }
    }

    async fn keep_probing(
        self: Arc<Self>,
        mut requests: mpsc::UnboundedReceiver<oneshot::Sender<()>>,
    ) {
        let mut waiters = Vec::new();
        loop {
            let was_failing = self.contact.lock().failure.is_some();
            if was_failing {
                tokio::time::sleep(PROBE_RETRY).await;
            } else if let Ok(first) = timeout(PROBE_INTERVAL, requests.recv()).await {
                waiters.extend(first);
            }
            waiters.retain(|waiter| !waiter.is_closed());
            waiters.extend(std::iter::from_fn(|| requests.try_recv().ok()));
            let failure = self.probe(was_failing).await.err().map(|it| it.to_string());
            if failure.is_none() {
                waiters.drain(..).for_each(|it| it.send(()).unwrap_or(()));
            }
            let mut contact = self.contact.lock();
            if failure.is_some() != was_failing {
                contact.since = Instant::now();
                self.wake();
            }
            contact.failure = failure;
        }
    }

    /// After a break, the stream of that name may be another.
    async fn probe(&self, after_break: bool) -> LogResult<()> {
        let tip = self.tail.tip();
        let state = self.location.stream.state().await?;
        if state.last_sequence < tip.position {
            return Err(lost(&self.location, tip.position));
        }
        if after_break
            && tip.position >= state.first_sequence.max(1)
            && let Some(id) = tip.id
            && fetch(&self.location, tip.position).await?.header.id != id
        {
            return Err(forked(&self.location, tip.position));
        }
        self.learn(state.last_sequence);
        Ok(())
    }

    async fn answer(self: Arc<Self>, mut questions: Subscriber) {
        while let Some(question) = questions.next().await {
            let answerer = self.answerer.lock().clone();
            let client = self.location.nats.client.clone();
            tokio::spawn(async move {
                let answering = move || answerer?(str::from_utf8(&question.payload).ok()?);
                let answer = spawn_blocking(answering).await.ok().flatten();
                let answer = answer.unwrap_or_default().into();
                client.publish(question.reply?, answer).await.ok()
            });
        }
    }
}

fn question_subject(location: &LogLocation, node: NodeId) -> String {
    location.subject(&format!("ask.{node:08x}"))
}
