//! The bounded queue of what a connection has yet to send, and the half that sends it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use axum::extract::ws::{CloseFrame, Message, WebSocket, close_code};
use futures_util::SinkExt;
use futures_util::stream::SplitSink;
use liitu_protocol::{Error, ErrorKind};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval_at, timeout};

use super::results::event;
use crate::Config;
use crate::limits::{Reservation, exceeded};
use crate::offload::by_size;
use crate::space::{Level, Listener, Notice};

/// A message may take longer to send than the silence limit, if it moves at this rate.
const SLOWEST_BYTES_PER_SECOND: usize = 100_000;

/// A message, and the room that it keeps until it is sent.
pub(crate) type Part = (String, Option<Reservation>);

enum Outgoing {
    Text(Part),
    Event {
        subscription: u64,
        level: Level,
        notice: Arc<Notice>,
    },
    /// Keeps a place in the queue for messages that are still to be made.
    Reserved(mpsc::Receiver<Part>),
    Close(Option<Error>),
}

/// Messages are sent in the order of queueing. Once one is refused, so are all later ones, so the
/// client always gets an unbroken sequence and then the reason.
#[derive(Clone)]
pub(crate) struct Outbox {
    queue: mpsc::UnboundedSender<(Outgoing, usize)>,
    backlog: Arc<Backlog>,
}

struct Backlog {
    bytes: AtomicUsize,
    limit: usize,
    closed: AtomicBool,
}

impl Outbox {
    pub(crate) fn new(sink: SplitSink<WebSocket, Message>, config: &Config) -> (Self, Sender) {
        let (queue, queued) = mpsc::unbounded_channel();
        let backlog = Arc::new(Backlog {
            bytes: AtomicUsize::new(0),
            limit: config.max_backlog_bytes,
            closed: AtomicBool::new(false),
        });
        let sender = Sender {
            sink,
            queued,
            reserved: None,
            backlog: backlog.clone(),
            heartbeat: config.heartbeat,
            patience: config.silence_limit(),
        };
        (Self { queue, backlog }, sender)
    }

    pub(crate) fn send(&self, text: String) {
        let size = text.len();
        self.push(Outgoing::Text((text, None)), size);
    }

    /// What is sent to the returned channel goes out before anything that is queued later.
    pub(crate) fn reserve(&self) -> mpsc::Sender<Part> {
        let (sender, receiver) = mpsc::channel(1);
        self.push(Outgoing::Reserved(receiver), 0);
        sender
    }

    pub(crate) fn listener(&self, subscription: u64, level: Level) -> Box<dyn Listener> {
        Box::new(Subscriber {
            outbox: self.clone(),
            subscription,
            level,
        })
    }

    pub(crate) fn close(&self, reason: Option<Error>) {
        if !self.backlog.closed.swap(true, Ordering::AcqRel) {
            let _ = self.queue.send((Outgoing::Close(reason), 0));
        }
    }

    fn push(&self, outgoing: Outgoing, size: usize) {
        let Backlog {
            bytes,
            limit,
            closed,
        } = &*self.backlog;
        if closed.load(Ordering::Acquire) {
            return;
        }
        // One bulk load must not cut off a subscriber that is keeping up.
        let size = size.min(limit / 4);
        if bytes.fetch_add(size, Ordering::Relaxed) + size <= *limit {
            let _ = self.queue.send((outgoing, size));
            return;
        }
        let detail = format!(
            "this subscriber is too slow: over {limit} bytes were waiting to be sent; \
             connect again and resume with since"
        );
        let reason = exceeded(ErrorKind::TooSlow, "max_backlog_mib", detail);
        self.close(Some(reason));
    }
}

struct Subscriber {
    outbox: Outbox,
    subscription: u64,
    level: Level,
}

impl Listener for Subscriber {
    fn notify(&self, notice: &Arc<Notice>) {
        let Self {
            subscription,
            level,
            ..
        } = *self;
        if notice.matters_at(level) {
            let event = Outgoing::Event {
                subscription,
                level,
                notice: notice.clone(),
            };
            self.outbox.push(event, notice.size());
        }
    }

    fn end(&self, error: &Error) {
        self.outbox.close(Some(error.clone()));
    }
}

pub(crate) struct Sender {
    sink: SplitSink<WebSocket, Message>,
    queued: mpsc::UnboundedReceiver<(Outgoing, usize)>,
    reserved: Option<mpsc::Receiver<Part>>,
    backlog: Arc<Backlog>,
    heartbeat: Duration,
    patience: Duration,
}

impl Sender {
    /// Sends messages and pings until the outbox is closed or the socket fails.
    pub(crate) async fn run(mut self) {
        let mut pings = interval_at(Instant::now() + self.heartbeat, self.heartbeat);
        pings.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut open = Some(());
        while open.is_some() {
            open = tokio::select! {
                biased;
                _ = pings.tick() => self.write(Message::Ping(Default::default()), 0).await,
                outgoing = self.next() => self.send(outgoing).await,
            };
        }
        // This also completes a closing handshake that the client began.
        let _ = timeout(self.patience, self.sink.close()).await;
    }

    async fn next(&mut self) -> Outgoing {
        if let Some(reserved) = &mut self.reserved {
            if let Some(part) = reserved.recv().await {
                return Outgoing::Text(part);
            }
            self.reserved = None;
            // Messages that were written meanwhile may not have been flushed.
            if self.queued.is_empty() {
                let _ = timeout(self.patience, self.sink.flush()).await;
            }
        }
        let (outgoing, size) = self
            .queued
            .recv()
            .await
            .unwrap_or((Outgoing::Close(None), 0));
        self.backlog.bytes.fetch_sub(size, Ordering::Relaxed);
        outgoing
    }

    /// `None` means that nothing more can be sent.
    async fn send(&mut self, outgoing: Outgoing) -> Option<()> {
        let (text, _room) = match outgoing {
            Outgoing::Text(part) => part,
            Outgoing::Event {
                subscription,
                level,
                notice,
            } => by_size(notice.size(), move || {
                Ok((event(subscription, level, &notice), None))
            })
            .await
            .ok()?,
            Outgoing::Reserved(receiver) => {
                self.reserved = Some(receiver);
                return Some(());
            }
            Outgoing::Close(reason) => return self.say_goodbye(reason).await.and(None),
        };
        let size = text.len();
        self.write(Message::text(text), size).await
    }

    async fn say_goodbye(&mut self, reason: Option<Error>) -> Option<()> {
        let (code, summary) = match reason.as_ref().map(Error::kind) {
            None => (close_code::NORMAL, ""),
            Some(ErrorKind::TooSlow) => (close_code::AGAIN, "too slow"),
            Some(ErrorKind::Invalid) => (close_code::POLICY, "unreadable message"),
            Some(ErrorKind::Timeout) => (close_code::POLICY, "no join"),
            Some(ErrorKind::Unauthorized) => (close_code::POLICY, "no valid token"),
            Some(_) => (close_code::AWAY, "going away"),
        };
        if let Some(error) = reason {
            let text = format!("{{\"ok\":false,\"error\":{}}}", error.to_problem());
            self.write(Message::text(text), 0).await?;
        }
        self.write(
            Message::Close(Some(CloseFrame {
                code,
                reason: summary.into(),
            })),
            0,
        )
        .await
    }

    /// Flushes only when nothing else is waiting, so that a burst shares system calls.
    async fn write(&mut self, message: Message, size: usize) -> Option<()> {
        let allowance = Duration::from_secs((size / SLOWEST_BYTES_PER_SECOND) as u64);
        let flush = self.queued.is_empty() || self.reserved.is_some();
        let writing = async {
            self.sink.feed(message).await?;
            if flush {
                self.sink.flush().await
            } else {
                Ok(())
            }
        };
        timeout(self.patience + allowance, writing).await.ok()?.ok()
    }
}
