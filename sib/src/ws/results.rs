//! The messages that carry snapshots and events. Long sequences are made off the async workers,
//! and only as fast as the client takes them.

use std::sync::Arc;

use liitu_protocol::{Publisher, Result, Seq, json};
use tokio::sync::mpsc;

use super::outbox::Part;
use super::request::Read;
use crate::blocking;
use crate::limits::{Pool, text_bytes};
use crate::space::{Level, Notice};
use crate::store::{PatternIndex, Reader, State};

const CHUNK_TRIPLES: usize = 4096;
const REPLAY_COMMITS: usize = 512;

pub(crate) fn event(subscription: u64, level: Level, notice: &Notice) -> String {
    format!(
        "{{\"subscription\":{subscription},{}}}",
        notice.event_fields(level)
    )
}

/// The name of a snapshot's list.
pub(crate) fn list_name(level: Level) -> &'static str {
    match level {
        Level::Triples => "triples",
        Level::Assertions => "assertions",
    }
}

/// Sends what `read` matches in `state`, in messages that each start with `opening`. One that is not
/// chunked may be of any size, so it needs room in `buffers`.
pub(crate) async fn send_snapshot(
    out: mpsc::Sender<Part>,
    opening: String,
    state: Arc<State>,
    read: Read,
    publisher: Option<Publisher>,
    buffers: Arc<Pool>,
) -> Result<()> {
    let opening = format!(
        "{opening},\"seq\":{},\"{}\":",
        state.seq,
        list_name(read.level)
    );
    let limit = if read.chunked {
        CHUNK_TRIPLES
    } else {
        usize::MAX
    };
    let mut reader = None;
    send_batches(out, move || {
        let start = || Reader::new(&state.dataset, &read.patterns).published_by(publisher.clone());
        let reader = reader.get_or_insert_with(start);
        let mut text = opening.clone();
        let room = |bytes| (!read.chunked).then(|| buffers.reserve(bytes)).transpose();
        let reservation;
        match read.level {
            Level::Triples => {
                let quads = reader.quads(limit);
                reservation = room(quads.iter().map(text_bytes).sum())?;
                json::write_quads(&mut text, quads);
            }
            Level::Assertions => {
                let assertions = reader.assertions(limit);
                reservation = room(assertions.iter().map(|it| text_bytes(&it.quad)).sum())?;
                json::write_assertions(&mut text, &assertions);
            }
        }
        text.push_str(if reader.is_done() {
            "}"
        } else {
            ",\"more\":true}"
        });
        Ok((vec![(text, reservation)], reader.is_done()))
    })
    .await
}

/// Sends the events that a subscription missed between `since` and `state`.
pub(crate) async fn send_missed(
    out: mpsc::Sender<Part>,
    subscription: u64,
    state: Arc<State>,
    read: Read,
    mut since: Seq,
) -> Result<()> {
    let patterns = PatternIndex::of(&read.patterns);
    send_batches(out, move || {
        let mut events = Vec::new();
        for commit in state.commits_after(since)?.take(REPLAY_COMMITS) {
            since = commit.seq;
            let notice = Notice::matching(commit, &patterns);
            if notice.matters_at(read.level) {
                events.push((event(subscription, read.level, &notice), None));
            }
        }
        Ok((events, since == state.seq))
    })
    .await
}

/// Sends what `produce` gives, until it says that it is done or the connection ends.
async fn send_batches(
    out: mpsc::Sender<Part>,
    mut produce: impl FnMut() -> Result<(Vec<Part>, bool)> + Send + 'static,
) -> Result<()> {
    loop {
        let (messages, done);
        ((messages, done), produce) = blocking(move || Ok((produce()?, produce))).await?;
        for message in messages {
            if out.send(message).await.is_err() {
                return Ok(());
            }
        }
        if done {
            // Waiting for room keeps a client that does not read from piling up results.
            let _ = out.reserve().await;
            return Ok(());
        }
    }
}
