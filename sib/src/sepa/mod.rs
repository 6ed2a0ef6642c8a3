//! `/subscribe`: SPARQL subscriptions in the format of SEPA, the SPARQL Event Processing
//! Architecture.
//!
//! Each subscription is a task that brings its rows up to date when a commit touches what its query
//! has read. All that the writer does for it is to leave a snapshot in its backlog.

mod message;
mod results;
mod subscription;

use std::sync::Arc;
use std::time::Instant;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::State;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use futures_util::stream::SplitSink;
use futures_util::{SinkExt, StreamExt};
use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, Result};
use oxiri::Iri;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{interval, timeout};

use self::message::{Label, Request, Subscribe};
use crate::access::SocketAuth;
use crate::limits::{Pool, exceeded};
use crate::listen::Activity;
use crate::sparql::{Source, Workers, named_graphs};
use crate::web::Address;
use crate::ws::{Inbox, Received};
use crate::{Config, Route, Routes, Sib, Space};

/// What a subscription's task and watch take in memory, apart from its query and rows.
const SUBSCRIPTION_BYTES: usize = 8 * 1024;

/// Subscriptions have threads of their own, so that they and requests cannot starve each other.
pub(crate) fn routes(config: &Config) -> Routes {
    let subscribe = Route::socket("/v1/spaces/{space}/subscribe", upgrade)
        .named("subscribe", "Subscribe to SPARQL queries");
    Routes::from([subscribe]).with_extension(Workers::new(config.max_queries))
}

/// What the subscriptions of one connection share.
#[derive(Clone)]
struct Context {
    space: Space,
    config: Config,
    workers: Workers,
    /// Holds one message, so a subscription waits for a slow reader and then catches up in one step.
    outbox: mpsc::Sender<String>,
}

async fn upgrade(
    State(sib): State<Sib>,
    Extension(workers): Extension<Workers>,
    Extension(activity): Extension<Arc<Activity>>,
    space: Space,
    address: Address,
    auth: SocketAuth,
    upgrade: WebSocketUpgrade,
) -> Response {
    let config = sib.config().clone();
    let share = sib.limits().subscription_share();
    Inbox::limit(upgrade, &config).on_upgrade(|socket| async move {
        let (outbox, messages) = mpsc::channel(1);
        let mut connection = Connection {
            context: Context {
                space: space.clone(),
                config: config.clone(),
                workers,
                outbox,
            },
            auth: auth.clone(),
            base: address.iri,
            subscriptions: HashMap::new(),
            share,
        };
        let (mut sink, stream) = socket.split();
        let mut inbox = Inbox::new(stream, activity, auth.clone(), &config);
        let reason = tokio::select! {
            outcome = connection.receive(&mut inbox) => outcome.err(),
            outcome = send(&mut sink, messages, &config) => outcome.err(),
            reason = space.hub().closed() => Some(reason),
            reason = auth.ended() => Some(reason),
        };
        drop(connection);
        let farewell = async {
            if let Some(reason) = reason {
                sink.send(Message::text(message::error(&reason, None)))
                    .await?;
            }
            sink.close().await?;
            inbox.discard().await;
            Ok::<(), axum::Error>(())
        };
        let _ = timeout(config.silence_limit(), farewell).await;
    })
}

async fn send(
    sink: &mut SplitSink<WebSocket, Message>,
    mut messages: mpsc::Receiver<String>,
    config: &Config,
) -> Result<()> {
    let mut heartbeat = interval(config.heartbeat);
    let patience = config.silence_limit();
    heartbeat.reset();
    loop {
        let message = tokio::select! {
            Some(text) = messages.recv() => Message::text(text),
            _ = heartbeat.tick() => Message::Ping(Bytes::new()),
        };
        let sent = timeout(patience, sink.send(message)).await.map_err(|_| {
            let detail = format!("a message was not taken in {patience:?}");
            exceeded(ErrorKind::TooSlow, "heartbeat_seconds", detail)
        })?;
        if sent.is_err() {
            return Ok(());
        }
    }
}

struct Connection {
    context: Context,
    auth: SocketAuth,
    base: Iri<String>,
    subscriptions: HashMap<String, JoinHandle<()>>,
    /// The memory for them.
    share: Arc<Pool>,
}

impl Connection {
    /// Carries out requests until the client leaves, or gives the reason to cut it off.
    async fn receive(&mut self, inbox: &mut Inbox) -> Result<()> {
        let presence = self.context.space.attendance().enter("sepa", None);
        let max_idle = self.context.config.max_idle;
        let mut last_used = Instant::now();
        loop {
            let running = self.subscriptions.values().filter(|it| !it.is_finished());
            let running = running.count();
            presence.set_subscriptions(running);
            if running > 0 {
                last_used = Instant::now();
            } else if last_used.elapsed() > max_idle {
                let detail = format!("the connection has had no subscription for {max_idle:?}");
                return Err(exceeded(ErrorKind::Timeout, "max_idle_seconds", detail));
            }
            let bytes = match inbox.next().await? {
                Received::Request(bytes) => bytes,
                Received::Heartbeat => continue,
                Received::End => return Ok(()),
            };
            let size = bytes.len();
            let request = crate::offload::by_size(size, move || Request::read(&bytes));
            let reply = match request.await {
                Ok(Request::Subscribe(request)) => self.subscribe(request, size),
                Ok(Request::Unsubscribe { spuid }) => Some(self.unsubscribe(&spuid).await),
                Err(error) => {
                    let refusal = self.auth.count_request().err().unwrap_or(error);
                    Some(message::error(&refusal, None))
                }
            };
            if let Some(reply) = reply {
                let _ = self.context.outbox.send(reply).await;
            }
        }
    }

    /// Returns a refusal, or leaves the answer to the subscription.
    fn subscribe(&mut self, mut request: Subscribe, size: usize) -> Option<String> {
        let label = Label {
            spuid: format!("urn:liitu:subscription:{:032x}", fastrand::u128(..)),
            alias: request.alias.take(),
        };
        let started = self.start(label.clone(), request, size);
        Some(message::error(&started.err()?, Some(&label)))
    }

    fn start(&mut self, label: Label, request: Subscribe, size: usize) -> Result<()> {
        self.auth.admit(None, request.authorization.as_deref())?;
        self.subscriptions.retain(|_, task| !task.is_finished());
        let most = self.context.config.max_sparql_subscriptions;
        if self.subscriptions.len() >= most {
            let detail = format!("a connection may have at most {most} subscriptions");
            let setting = "max_sparql_subscriptions";
            return Err(exceeded(ErrorKind::TooLarge, setting, detail));
        }
        let reservation = self.share.reserve(SUBSCRIPTION_BYTES + size)?;
        let source = Source {
            text: request.sparql,
            base: self.base.clone(),
            prefixes: self.context.space.prefixes(),
            graphs: named_graphs(request.default_graphs.into(), request.named_graphs.into())?,
            max_nesting: self.context.config.max_nesting,
        };
        let spuid = label.spuid.clone();
        let task = subscription::run(self.context.clone(), label, source, reservation);
        self.subscriptions.insert(spuid, tokio::spawn(task));
        Ok(())
    }

    /// Waits for the task to end, so that no notification follows the reply.
    async fn unsubscribe(&mut self, spuid: &str) -> String {
        let Some(task) = self.subscriptions.remove(spuid) else {
            let detail = "this connection has no subscription with that spuid";
            return message::error(&Error::new(ErrorKind::NotFound, detail), None);
        };
        task.abort();
        let _ = task.await;
        message::unsubscribed(spuid)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.subscriptions.values().for_each(JoinHandle::abort);
    }
}
