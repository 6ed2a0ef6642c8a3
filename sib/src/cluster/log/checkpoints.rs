//! A replicated log's checkpoints: each node's own, and a shared one, which allows trimming.
//!
//! A checkpoint is a checksummed [`Label`] and then the state's chunks. In an object, each of these
//! follows its length. The shared checkpoint is the complete object with the highest position, so
//! there is no pointer that a late node could move back.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::io::{AsyncRead, ReadBuf};

use super::LogConnection;
use super::tail::{Tip, fetch, forked, lost};
use crate::cluster::nats::{Kind, Object};
use crate::storage::{
    Checkpoint, Chunk, Chunks, Log, LogError, LogResult, damaged, decode_checked, encode_checked,
};

/// Records without a commit weigh nothing in the history, so they need a limit of their own.
const MAX_RECORDS_KEPT: u64 = 250_000;
const LENGTH_BYTES: usize = size_of::<u64>();

/// This *is* the format: `postcard` writes the fields in order.
#[derive(Serialize, Deserialize)]
struct Label {
    position: u64,
    trimmed: u64,
    /// That of the message at `position`.
    id: u64,
}

type Encoded = Vec<Vec<u8>>;

pub(crate) struct Checkpoints {
    connection: Arc<LogConnection>,
    local: Option<Arc<dyn Log>>,
    /// The position of the one that this node last loaded or saved.
    latest: AtomicU64,
}

impl Checkpoints {
    pub(crate) fn new(connection: Arc<LogConnection>, local: Option<Arc<dyn Log>>) -> Self {
        Self {
            connection,
            local,
            latest: AtomicU64::new(0),
        }
    }

    pub(crate) fn save<'a>(&self, checkpoint: Checkpoint, chunks: Chunks<'a>) -> LogResult<()> {
        let location = &self.connection.location;
        let position = checkpoint.position;
        let runtime = &location.nats.runtime;
        let oldest = position.saturating_sub(MAX_RECORDS_KEPT);
        let label = Label {
            position,
            trimmed: checkpoint.trimmed.max(oldest),
            id: runtime.block_on(fetch(location, position))?.header.id,
        };
        let labelled = || -> Box<dyn Iterator<Item = Chunk> + 'a> {
            let label = Chunk::Encoded(encode_checked(&label));
            Box::new(std::iter::once(label).chain(chunks()))
        };
        let kept = self.local.as_ref().map_or(Ok(()), |local| {
            // The node keeps no records.
            let trimmed = position;
            local.save_checkpoint(Checkpoint { position, trimmed }, &|| labelled())
        });
        runtime.block_on(self.share(&label, labelled())).and(kept)
    }

    /// All nodes come due at about the same record. Its author uploads, and so does any node that
    /// finds that nobody has for a whole period.
    async fn share(
        &self,
        label: &Label,
        chunks: impl Iterator<Item = Chunk> + Unpin,
    ) -> LogResult<()> {
        let objects = &self.connection.location.objects;
        let previous = self.latest.swap(label.position, Ordering::Relaxed);
        let listed = objects.list().await?;
        let shared = newest(&listed).map_or(0, |it| it.position);
        let is_author = label.id >> 32 == u64::from(self.connection.node);
        if shared >= label.position || !(is_author || shared < previous) {
            return Ok(());
        }
        let present = io::Cursor::default();
        let upload = objects.put(Kind::Checkpoint, label.position, Packed { chunks, present });
        upload.await?;
        self.trim(label, &listed).await
    }

    /// Spares what a living node has yet to read. A node that was away loads the checkpoint.
    async fn trim(&self, label: &Label, older: &[Object]) -> LogResult<()> {
        let location = &self.connection.location;
        let slowest = self.connection.peers.slowest(Instant::now());
        let reached = label.position.min(slowest.unwrap_or(u64::MAX));
        // The message at a checkpoint's position stays, to be compared with its label.
        let first_kept = reached.min(label.trimmed + 1);
        if first_kept > 1 {
            location.stream.purge(json!({"seq": first_kept})).await?;
        }
        for object in older {
            let limit = match object.kind {
                Kind::Checkpoint if reached > 0 => label.position,
                Kind::Checkpoint => 0,
                Kind::Record => first_kept,
            };
            if object.position < limit {
                location.objects.remove(object).await?;
            }
        }
        location.objects.sweep(older).await
    }

    /// Prefers the node's own, if the log still reaches back to it.
    pub(crate) fn load(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> LogResult<Checkpoint> {
        let LogConnection { location, tail, .. } = &*self.connection;
        let runtime = &location.nats.runtime;
        let local = self.read_local();
        let stream = runtime.block_on(location.stream.state())?;
        let first = stream.first_sequence.max(1);
        let chosen = match local.filter(|(label, _)| label.position >= first) {
            Some(local) => Some(local),
            None => runtime.block_on(self.download())?,
        };
        tail.learn(stream.last_sequence);
        let Some((label, chunks)) = chosen else {
            return match first {
                1 => Ok(Checkpoint::default()),
                _ => Err(lost(location, 1)),
            };
        };
        let position = label.position;
        if runtime.block_on(fetch(location, position))?.header.id != label.id {
            return Err(forked(location, position));
        }
        chunks.into_iter().try_for_each(|chunk| visit(&chunk))?;
        let trimmed = label.trimmed.max(first - 1);
        tail.learn(position);
        tail.advance(Tip {
            position: trimmed,
            id: (trimmed == position).then_some(label.id),
        });
        self.latest.store(position, Ordering::Relaxed);
        Ok(Checkpoint { position, trimmed })
    }

    /// A damaged copy is no loss.
    fn read_local(&self) -> Option<(Label, Encoded)> {
        let mut chunks = Vec::new();
        let loaded = self.local.as_ref()?.load_checkpoint(&mut |chunk| {
            chunks.push(chunk.to_vec());
            decode_checked(chunk)
        });
        let labelled = loaded.and_then(|_| take_label(chunks));
        let warn = |cause: &LogError| tracing::warn!("ignoring the local checkpoint: {cause}");
        labelled.inspect_err(warn).ok().flatten()
    }

    async fn download(&self) -> LogResult<Option<(Label, Encoded)>> {
        let objects = &self.connection.location.objects;
        match newest(&objects.list().await?) {
            Some(object) => take_label(unpack(&objects.get(&object.pieces).await?)?),
            None => Ok(None),
        }
    }
}

fn newest(objects: &[Object]) -> Option<&Object> {
    let checkpoints = objects.iter().filter(|it| it.kind == Kind::Checkpoint);
    checkpoints.max_by_key(|it| it.position)
}

fn take_label(chunks: Encoded) -> LogResult<Option<(Label, Encoded)>> {
    let mut chunks = chunks.into_iter();
    let label = chunks
        .next()
        .map(|first| decode_checked(&first))
        .transpose()?;
    Ok(label.map(|label| (label, chunks.collect())))
}

/// A checkpoint as an object. It encodes each chunk when that is read, so it must be polled on a
/// thread that may block.
struct Packed<I> {
    chunks: I,
    present: io::Cursor<Vec<u8>>,
}

impl<I: Iterator<Item = Chunk> + Unpin> AsyncRead for Packed<I> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let is_read = self.present.position() == self.present.get_ref().len() as u64;
        if is_read && let Some(chunk) = self.chunks.next() {
            let mut bytes = vec![0; LENGTH_BYTES];
            chunk.write_to(&mut bytes)?;
            let length = (bytes.len() - LENGTH_BYTES) as u64;
            bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
            self.present = io::Cursor::new(bytes);
        }
        Pin::new(&mut self.present).poll_read(context, buffer)
    }
}

fn unpack(mut bytes: &[u8]) -> LogResult<Encoded> {
    let mut chunks = Vec::new();
    while !bytes.is_empty() {
        let parts = bytes.split_first_chunk().and_then(|(length, rest)| {
            rest.split_at_checked(usize::try_from(u64::from_le_bytes(*length)).ok()?)
        });
        let (chunk, rest) = parts.ok_or_else(|| damaged("a checkpoint is cut short"))?;
        chunks.push(chunk.to_vec());
        bytes = rest;
    }
    Ok(chunks)
}
