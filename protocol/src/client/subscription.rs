//! A subscription's two ends: the one that the driver feeds, and the one that the user reads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::mpsc;
use tokio_tungstenite::tungstenite::Utf8Bytes;

use super::driver::Command;
use super::message::{offload, read_commit, read_event};
use super::{Client, closed};
use crate::{Commit, Error, ErrorKind, Event, Feed, Quad, Result, Seq, Source};

/// How many events may wait unread before a subscription is cut off.
const BACKLOG_LIMIT: usize = 1 << 16;

/// A snapshot and the events that follow it. Dropping it unsubscribes.
pub struct Subscription {
    /// The commit at which the snapshot was taken.
    pub seq: Seq,
    /// The snapshot.
    pub triples: Vec<Quad>,
    events: mpsc::Receiver<Result<Event>>,
    _guard: SubscriptionGuard,
}

impl Subscription {
    pub(super) fn new(
        seq: Seq,
        triples: Vec<Quad>,
        events: mpsc::Receiver<Result<Event>>,
        guard: SubscriptionGuard,
    ) -> Self {
        Self {
            seq,
            triples,
            events,
            _guard: guard,
        }
    }

    /// The next commit that matters, with no gap or overlap even across reconnections.
    ///
    /// An error is final: after `Gone` or `TooSlow`, subscribe again. This is cancel safe.
    pub async fn next(&mut self) -> Result<Event> {
        self.events.recv().await.ok_or_else(closed)?
    }
}

/// The user's hold on a subscription.
pub(super) struct SubscriptionGuard {
    pub client: Client,
    /// Shared with the [`Subscriber`], which it also identifies.
    pub delivered: Arc<AtomicU64>,
}

impl Drop for SubscriptionGuard {
    fn drop(&mut self) {
        let _ = self
            .client
            .commands
            .send(Command::Unsubscribe(self.delivered.clone()));
    }
}

impl Source for SubscriptionGuard {
    fn delivered(&self) -> Seq {
        Seq(self.delivered.load(Ordering::Acquire))
    }

    fn sync(&self) -> Result<Seq> {
        self.client.send_sync().wait()?;
        Ok(self.delivered())
    }
}

pub(super) enum Sink {
    Events(mpsc::Sender<Result<Event>>),
    Commits(Feed),
    /// The space's history bounds this, and may hold more than a feed would take.
    History(std::sync::mpsc::Sender<Result<Arc<Commit>>>),
}

impl Sink {
    pub(super) fn events() -> (Self, mpsc::Receiver<Result<Event>>) {
        let (sender, receiver) = mpsc::channel(BACKLOG_LIMIT);
        (Self::Events(sender), receiver)
    }
}

/// The driver's side of a subscription.
pub(super) struct Subscriber {
    /// The request's fields, to which `since` is added to resume.
    pub request: String,
    pub sink: Sink,
    pub delivered: Arc<AtomicU64>,
}

impl Subscriber {
    pub(super) fn resumption(&self) -> String {
        format!(
            "{},\"since\":{}",
            self.request,
            self.delivered.load(Ordering::Acquire)
        )
    }

    pub(super) fn advance(&self, seq: Seq) {
        self.delivered.fetch_max(seq.0, Ordering::Release);
    }

    pub(super) async fn deliver(&self, seq: Seq, text: Utf8Bytes) -> Result<()> {
        match &self.sink {
            // The last place is kept for the error.
            Sink::Events(events) if events.capacity() <= 1 => {
                let detail = format!("{BACKLOG_LIMIT} events are unread; subscribe again");
                return Err(Error::new(ErrorKind::TooSlow, detail));
            }
            Sink::Events(events) => {
                let event = offload(text.len(), move || read_event(&text)).await?;
                let _ = events.try_send(Ok(event));
            }
            Sink::Commits(feed) => {
                feed.push(Arc::new(
                    offload(text.len(), move || read_commit(&text)).await?,
                ));
            }
            Sink::History(commits) => {
                let commit = offload(text.len(), move || read_commit(&text)).await?;
                let _ = commits.send(Ok(Arc::new(commit)));
            }
        }
        self.advance(seq);
        Ok(())
    }

    pub(super) fn end(&self, error: Error) {
        match &self.sink {
            Sink::Events(events) => {
                let _ = events.try_send(Err(error));
            }
            Sink::History(commits) => {
                let _ = commits.send(Err(error));
            }
            Sink::Commits(feed) => feed.end(error),
        }
    }
}

/// A watcher must not wait for ever if the driver goes down with its runtime.
impl Drop for Subscriber {
    fn drop(&mut self) {
        if let Sink::Commits(feed) = &self.sink {
            feed.end(closed());
        }
    }
}
