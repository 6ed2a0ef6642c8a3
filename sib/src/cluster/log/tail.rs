//! How far a stream has come, and how far this node has.

use std::collections::BTreeMap;

use axum::body::Bytes;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::frame::Frame;
use crate::cluster::nats::{LogLocation, failure};
use crate::storage::{LogError, LogResult};

/// Messages beyond this are dropped, and fetched when their turn comes.
const WAITING_BYTES: usize = 16 << 20;

/// The last record that this node has taken.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tip {
    pub position: u64,
    /// `None` while the node has yet to find its place.
    pub id: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Tail {
    /// The highest position that is known to be stored.
    head: watch::Sender<u64>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    tip: Tip,
    /// Messages after the tip.
    waiting: BTreeMap<u64, Bytes>,
    waiting_bytes: usize,
}

impl Tail {
    pub(crate) fn head(&self) -> u64 {
        *self.head.borrow()
    }

    pub(crate) fn tip(&self) -> Tip {
        self.progress.lock().tip
    }

    /// Notes that `position` is stored, and says whether that is news.
    pub(crate) fn learn(&self, position: u64) -> bool {
        self.head.send_if_modified(|head| {
            let is_news = position > *head;
            *head = position.max(*head);
            is_news
        })
    }

    pub(crate) async fn reaches(&self, position: u64) {
        let _ = self.head.subscribe().wait_for(|it| *it >= position).await;
    }

    pub(crate) fn offer(&self, position: u64, message: Bytes) {
        let mut progress = self.progress.lock();
        if progress.waiting_bytes < WAITING_BYTES {
            progress.keep(position, message);
        }
    }

    pub(crate) fn advance(&self, tip: Tip) {
        let mut progress = self.progress.lock();
        progress.tip = tip;
        while let Some(first) = progress.waiting.first_entry()
            && *first.key() <= tip.position
        {
            let taken = first.remove();
            progress.waiting_bytes -= taken.len();
        }
        drop(progress);
        self.learn(tip.position);
    }

    /// The message at a position after the tip and up to the head.
    pub(crate) async fn frame(&self, location: &LogLocation, position: u64) -> LogResult<Frame> {
        let waiting = || self.progress.lock().waiting.get(&position).cloned();
        if waiting().is_none() {
            let batch = location
                .stream
                .batch(&location.log_subject(), position)
                .await?;
            let mut progress = self.progress.lock();
            for (sequence, message) in batch {
                progress.keep(sequence, message);
            }
        }
        match waiting() {
            Some(message) => Frame::read(&message),
            None => fetch(location, position).await,
        }
    }
}

impl Progress {
    fn keep(&mut self, position: u64, message: Bytes) {
        if position > self.tip.position && !self.waiting.contains_key(&position) {
            self.waiting_bytes += message.len();
            self.waiting.insert(position, message);
        }
    }
}

/// Asks the stream's leader for a message that has been stored. `OutOfStep` means it was trimmed.
pub(crate) async fn fetch(location: &LogLocation, position: u64) -> LogResult<Frame> {
    match location
        .stream
        .first(&location.log_subject(), position)
        .await?
    {
        Some(message) if message.sequence == position => Frame::read(&message.payload),
        Some(_) => Err(LogError::OutOfStep(format!(
            "the log has been trimmed past record {position}"
        ))),
        None => Err(lost(location, position)),
    }
}

pub(crate) fn lost(location: &LogLocation, position: u64) -> LogError {
    failure(format!(
        "the stream {} lacks record {position}, which was stored: NATS has lost it, or the stream \
         was made anew",
        location.stream.name
    ))
}

pub(crate) fn forked(location: &LogLocation, position: u64) -> LogError {
    let detail = format!(
        "record {position} of the stream {} is not the one that this node has: NATS has lost \
         records, or the stream was made anew",
        location.stream.name
    );
    LogError::Untrusted(detail)
}
