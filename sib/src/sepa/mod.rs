//! `/subscribe`: SPARQL subscriptions in the format of SEPA, the SPARQL Event Processing
//! Architecture.
//!
//! Each subscription is a task that evaluates its query when a commit touches what the query has
//! read. All that the writer does for it is to leave a snapshot in its `backlog`.

mod backlog;
mod message;
mod rows;
mod subscription;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::State;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use axum::routing::{MethodRouter, get};
use futures_util::stream::{SplitSink, SplitStream};
use futures_util::{SinkExt, StreamExt};
use hashbrown::HashMap;
use liitu_protocol::{Error, ErrorKind, Result};
use oxiri::Iri;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{interval, timeout};

use self::message::{Label, Request, Subscribe};
use crate::access::Door;
use crate::http::Address;
use crate::sparql::{Source, Workers, named_graphs};
use crate::{Config, Sib, Space};

/// Subscriptions have threads of their own, so that they and requests cannot starve each other.
const EVALUATIONS_AT_ONCE: usize = 16;
const MAX_SUBSCRIPTIONS: usize = 1000;
const READ_BUFFER_BYTES: usize = 8 * 1024;

pub fn route() -> MethodRouter<Sib> {
    get(upgrade).layer(Extension(Workers::new(EVALUATIONS_AT_ONCE)))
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
    space: Space,
    address: Address,
    door: Door,
    upgrade: WebSocketUpgrade,
) -> Response {
    let config = sib.config().clone();
    let upgrade = upgrade
        .read_buffer_size(READ_BUFFER_BYTES)
        .max_message_size(config.max_request_bytes)
        .max_frame_size(config.max_request_bytes);
    upgrade.on_upgrade(|socket| async move {
        let (outbox, messages) = mpsc::channel(1);
        let mut connection = Connection {
            context: Context {
                space: space.clone(),
                config: config.clone(),
                workers,
                outbox,
            },
            door: door.clone(),
            base: address.iri,
            subscriptions: HashMap::new(),
        };
        let (mut sink, mut stream) = socket.split();
        let reason = tokio::select! {
            outcome = connection.receive(&mut stream) => outcome.err(),
            outcome = send(&mut sink, messages, &config) => outcome.err(),
            reason = space.hub().closed() => Some(reason),
            reason = door.shut() => Some(reason),
        };
        drop(connection);
        let farewell = async {
            if let Some(reason) = reason {
                sink.send(Message::text(message::error(&reason, None)))
                    .await?;
            }
            sink.close().await?;
            // Closing a socket with unread input resets it, and the peer could lose the reason.
            while stream.next().await.transpose()?.is_some() {}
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
    let (mut heartbeat, patience) = (interval(config.heartbeat), config.silence_limit());
    heartbeat.reset();
    loop {
        let message = tokio::select! {
            Some(text) = messages.recv() => Message::text(text),
            _ = heartbeat.tick() => Message::Ping(Bytes::new()),
        };
        let sent = timeout(patience, sink.send(message)).await.map_err(|_| {
            Error::new(
                ErrorKind::TooSlow,
                format!("a message was not taken in {patience:?}"),
            )
        })?;
        if sent.is_err() {
            return Ok(());
        }
    }
}

struct Connection {
    context: Context,
    door: Door,
    base: Iri<String>,
    subscriptions: HashMap<String, JoinHandle<()>>,
}

impl Connection {
    /// Carries out requests until the client leaves, or gives the reason to cut it off.
    async fn receive(&mut self, stream: &mut SplitStream<WebSocket>) -> Result<()> {
        let patience = self.context.config.silence_limit();
        let presence = self.context.space.attendance().enter("sepa", None);
        loop {
            let running = self.subscriptions.values().filter(|it| !it.is_finished());
            presence.set_subscriptions(running.count());
            let message = timeout(patience, stream.next()).await.map_err(|_| {
                let detail = format!("no message or pong came in {patience:?}");
                Error::new(ErrorKind::Unavailable, detail)
            })?;
            let unreadable = |cause| Error::invalid(format!("cannot read a message: {cause}"));
            let bytes = match message.transpose().map_err(unreadable)? {
                None | Some(Message::Close(_)) => return Ok(()),
                Some(Message::Ping(_) | Message::Pong(_)) => continue,
                Some(message) => message.into_data(),
            };
            let request = crate::offload::by_size(bytes.len(), move || Request::read(&bytes));
            let reply = match request.await {
                Ok(Request::Subscribe(request)) => self.subscribe(request),
                Ok(Request::Unsubscribe { spuid }) => Some(self.unsubscribe(&spuid).await),
                Err(error) => Some(message::error(&error, None)),
            };
            if let Some(reply) = reply {
                let _ = self.context.outbox.send(reply).await;
            }
        }
    }

    /// Returns a refusal, or leaves the answer to the subscription.
    fn subscribe(&mut self, request: Subscribe) -> Option<String> {
        let label = Label {
            spuid: format!("urn:liitu:subscription:{:032x}", fastrand::u128(..)),
            alias: request.alias,
        };
        if let Err(refusal) = self.door.admit(None, request.authorization.as_deref()) {
            return Some(message::error(&refusal, Some(&label)));
        }
        self.subscriptions.retain(|_, task| !task.is_finished());
        if self.subscriptions.len() >= MAX_SUBSCRIPTIONS {
            let detail = format!("a connection may have at most {MAX_SUBSCRIPTIONS} subscriptions");
            return Some(message::error(
                &Error::new(ErrorKind::TooLarge, detail),
                Some(&label),
            ));
        }
        let source = Source {
            text: request.sparql,
            base: self.base.clone(),
            prefixes: self.context.space.prefixes(),
            graphs: match named_graphs(request.default_graphs.into(), request.named_graphs.into()) {
                Ok(graphs) => graphs,
                Err(error) => return Some(message::error(&error, Some(&label))),
            },
        };
        let spuid = label.spuid.clone();
        let task = tokio::spawn(subscription::run(self.context.clone(), label, source));
        self.subscriptions.insert(spuid, task);
        None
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
