//! Carries out one connection's requests.

use std::sync::Arc;

use axum::body::Bytes;
use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Pattern, Publisher, Result, Seq};
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::outbox::Outbox;
use super::request::{self, Id, Op, Read};
use super::results::{list_name, send_missed, send_snapshot};
use crate::access::SocketAuth;
use crate::limits::{Pool, Reservation, exceeded};
use crate::offload::by_size;
use crate::presence::Presence;
use crate::space::{Freshness, Registration, Reply, Session};
use crate::{Sib, Space};

/// How many writes may await the writer at once. A large one counts for several.
const MAX_WRITES: u32 = 256;
const BYTES_PER_WRITE: usize = 64 * 1024;
/// What a subscription, or a pattern of one, takes in memory apart from its terms.
const PATTERN_BYTES: usize = 512;

#[derive(PartialEq, Eq)]
pub(crate) enum Flow {
    Continue,
    Leave,
}

pub(crate) struct Connection {
    space: Space,
    auth: SocketAuth,
    session: Option<Arc<Session>>,
    presence: Option<Presence>,
    outbox: Outbox,
    writes: Arc<Semaphore>,
    subscriptions: HashMap<u64, (Registration, Reservation)>,
    /// The memory for them.
    share: Arc<Pool>,
    buffers: Arc<Pool>,
    max_subscriptions: usize,
    last_subscription: u64,
    max_message: usize,
}

impl Connection {
    pub(crate) fn new(sib: &Sib, space: Space, auth: SocketAuth, outbox: Outbox) -> Self {
        Self {
            space,
            auth,
            session: None,
            presence: None,
            outbox,
            writes: Arc::new(Semaphore::new(MAX_WRITES as usize)),
            subscriptions: HashMap::new(),
            share: sib.limits().subscription_share(),
            buffers: sib.limits().buffers.clone(),
            max_subscriptions: sib.config().max_subscriptions,
            last_subscription: 0,
            max_message: sib.config().max_request_bytes,
        }
    }

    pub(crate) fn has_joined(&self) -> bool {
        self.session.is_some()
    }

    /// Every message gets a reply, and a refused one leaves the connection open.
    pub(crate) async fn handle(&mut self, message: Bytes) -> Flow {
        let (prefixes, size) = (self.space.prefixes(), message.len());
        let parsed = by_size(size, move || Ok(request::parse(&message, &prefixes))).await;
        let (id, op) = parsed.unwrap_or_else(|error| (Id::default(), Err(error)));
        let op = match op {
            // Giving something up is never refused, and `SocketAuth::admit` counts a join.
            Ok(Op::Unsubscribe { .. } | Op::EndTurn | Op::Leave | Op::Join { .. }) => op,
            _ => self.auth.count_request().and(op),
        };

        // Transactions overlap, so that they can share a commit group. Anything else waits for
        // those before it, so that it sees them and replies stay in order.
        let share = match op {
            Ok(Op::Transact(_)) => MAX_WRITES.min(1 + (size / BYTES_PER_WRITE) as u32),
            _ => MAX_WRITES,
        };
        let permit = self.writes.clone().acquire_many_owned(share).await;
        let permit = permit.expect("the semaphore is never closed");
        let outcome = async { self.perform(&id, op?, permit).await };
        outcome.await.unwrap_or_else(|error| {
            self.outbox.send(id.reply(Err(error)));
            Flow::Continue
        })
    }

    async fn perform(&mut self, id: &Id, op: Op, permit: OwnedSemaphorePermit) -> Result<Flow> {
        let joined = self.session.clone();
        let session = joined.ok_or_else(|| Error::invalid("the first request must be a join"));
        // A connection never goes back in time, so it is served even if its node cannot catch up.
        let is_read = matches!(
            op,
            Op::Query { .. } | Op::Subscribe { .. } | Op::Sync { confirm: true }
        );
        let is_stale = is_read
            && session.is_ok()
            && !matches!(self.space.catch_up().await, Ok(Freshness::Current));
        match op {
            Op::Join { publisher, token } => self.join(id, publisher, token.as_deref())?,
            Op::Transact(transaction) => {
                self.presence.iter().for_each(Presence::count_transaction);
                session?.transact(
                    *transaction,
                    self.later(id, permit, |receipt| json!(receipt)),
                );
            }
            Op::TakeTurn { patterns, duration } => {
                let session = session?;
                session.take_turn(
                    patterns,
                    duration,
                    self.later(id, permit, |seq| json!({"seq": seq})),
                );
            }
            Op::EndTurn => session?.end_turn(self.later(id, permit, |()| Value::Null)),
            Op::Query { read, own } => {
                let session = session?;
                let publisher = own.then(|| session.caller.publisher().clone());
                let out = self.outbox.reserve();
                let (state, buffers) = (self.space.view(), self.buffers.clone());
                send_snapshot(out, id.open_reply(), state, read, publisher, buffers).await?;
            }
            Op::Subscribe { read, since } => {
                session?;
                self.subscribe(id, read, since).await?;
            }
            Op::Unsubscribe { subscription } => {
                session?;
                self.subscriptions.remove(&subscription).ok_or_else(|| {
                    Error::new(
                        ErrorKind::NotFound,
                        format!("there is no subscription {subscription}"),
                    )
                })?;
                self.succeed(id, Value::Null);
            }
            Op::Sync { confirm } => {
                let is_stale = is_stale || (!confirm && self.space.trouble().is_some());
                // A client resumes from this number, so no later event may overtake it.
                let reply = |seq| match is_stale {
                    true => self.succeed(id, json!({"seq": seq, "stale": true})),
                    false => self.succeed(id, json!({"seq": seq})),
                };
                session?.space.hub().sync_with(reply);
            }
            Op::Prefixes => {
                let prefixes: Value = session?.space.prefixes().iter().collect();
                self.succeed(id, json!({"prefixes": prefixes}));
            }
            Op::Leave => {
                let session = session?;
                self.subscriptions.clear();
                let (reply, pending) = Reply::channel();
                session.disconnect(reply);
                pending.get().await?;
                self.succeed(id, Value::Null);
                return Ok(Flow::Leave);
            }
        }
        if let Some(presence) = &self.presence {
            presence.set_subscriptions(self.subscriptions.len());
        }
        Ok(Flow::Continue)
    }

    fn join(&mut self, id: &Id, publisher: Option<Publisher>, token: Option<&str>) -> Result<()> {
        if let Some(session) = &self.session {
            return Err(Error::invalid(format!(
                "already joined as {}",
                session.caller.publisher()
            )));
        }
        let caller = self.auth.admit(publisher, token)?;
        let publisher = caller.publisher().clone();
        self.presence = Some(self.space.attendance().enter("ws", Some(publisher.clone())));
        self.session = Some(Arc::new(Session::new(self.space.clone(), caller)));
        let state = self.space.view();
        let epoch = format!("{:016x}", state.epoch);
        let mut reply = json!({"seq": state.seq, "epoch": epoch, "max_message": self.max_message});
        if self.auth.checks_tokens() {
            reply["publisher"] = json!(publisher);
        }
        self.succeed(id, reply);
        Ok(())
    }

    async fn subscribe(&mut self, id: &Id, read: Read, since: Option<Seq>) -> Result<()> {
        let most = self.max_subscriptions;
        if self.subscriptions.len() >= most {
            let detail = format!("a connection may have at most {most} subscriptions");
            return Err(exceeded(ErrorKind::TooLarge, "max_subscriptions", detail));
        }
        let bytes: usize = read.patterns.iter().map(weight).sum();
        let reservation = self.share.reserve(PATTERN_BYTES + bytes)?;
        let resumable = |state: &crate::store::State| {
            since.map_or(Ok(()), |since| state.commits_after(since).map(drop))
        };
        // Checked before registering too, so that a refused request is sent no events.
        resumable(&self.space.view())?;
        self.last_subscription += 1;
        let subscription = self.last_subscription;

        // The place is reserved first, so that live events queue up behind the snapshot.
        let out = self.outbox.reserve();
        let listener = self.outbox.listener(subscription, read.level);
        let (state, registration) = self.space.hub().subscribe(&read.patterns, listener)?;
        resumable(&state)?;
        let opening = format!("{},\"subscription\":{subscription}", id.open_reply());
        match since {
            None => send_snapshot(out, opening, state, read, None, self.buffers.clone()).await?,
            Some(since) => {
                let list = list_name(read.level);
                let reply = format!("{opening},\"seq\":{since},\"{list}\":[]}}");
                let _ = out.send((reply, None)).await;
                send_missed(out, subscription, state, read, since).await?;
            }
        }
        self.subscriptions
            .insert(subscription, (registration, reservation));
        Ok(())
    }

    fn succeed(&self, id: &Id, fields: Value) {
        self.outbox.send(id.reply(Ok(fields)));
    }

    /// A reply that the space's writer will put into the outbox.
    fn later<T: Send + 'static>(
        &self,
        id: &Id,
        permit: OwnedSemaphorePermit,
        fields: fn(T) -> Value,
    ) -> Reply<T> {
        let (id, outbox) = (id.clone(), self.outbox.clone());
        Reply::new(move |result| {
            outbox.send(id.reply(result.map(fields)));
            drop(permit);
        })
    }
}

fn weight(pattern: &Pattern) -> usize {
    let graph = match &pattern.graph {
        GraphPattern::Named(name) => Some(name),
        GraphPattern::Default | GraphPattern::Any => None,
    };
    let triple = [&pattern.subject, &pattern.predicate, &pattern.object];
    let terms = triple.into_iter().flatten().chain(graph);
    PATTERN_BYTES + terms.map(|term| term.packed().len()).sum::<usize>()
}
