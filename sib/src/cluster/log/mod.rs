//! The replicated log: record N is message N of a stream.

mod checkpoints;
mod frame;
mod log_connection;
mod peers;
mod tail;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use tokio::time::{sleep, timeout};

use self::checkpoints::Checkpoints;
use self::frame::Header;
pub(super) use self::log_connection::LogConnection;
pub(super) use self::peers::{NodeId, TURN_CLAIM};
use self::tail::{Tip, forked};
use super::nats::{Kind, LogLocation, failure};
use crate::storage::{Checkpoint, Chunks, Log, LogError, LogResult, encode};

/// How long an append is pursued. Afterwards nobody may know for a while whether it was stored.
const PATIENCE: Duration = Duration::from_secs(5);
/// Requests wait behind the append that resolves a doubt, only to be refused if it fails.
const PATIENCE_IN_DOUBT: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(50);
/// What a message takes in the stream besides its record, and about what it takes to read it.
const MESSAGE_BYTES: usize = 128;

pub(crate) struct JetStreamLog {
    pub connection: Arc<LogConnection>,
    checkpoints: Checkpoints,
    appends: AtomicU32,
}

impl JetStreamLog {
    /// `local` keeps this node's copy of the checkpoint.
    pub(crate) fn open(location: LogLocation, local: Option<Arc<dyn Log>>) -> LogResult<Self> {
        let connection = location
            .nats
            .runtime
            .clone()
            .block_on(LogConnection::open(location))?;
        connection.tail.advance(Tip {
            position: 0,
            id: Some(0),
        });
        Ok(Self {
            checkpoints: Checkpoints::new(connection.clone(), local),
            connection,
            appends: AtomicU32::new(0),
        })
    }

    /// Gives the `id` of the message that takes `position`. Offering `message` again is safe,
    /// because the stream takes it at that position or not at all.
    async fn settle(&self, position: u64, id: u64, message: Bytes) -> LogResult<u64> {
        let LogConnection { location, tail, .. } = &*self.connection;
        let patience = self
            .connection
            .doubt()
            .map_or(PATIENCE, |_| PATIENCE_IN_DOUBT);
        let started = Instant::now();
        let mut offers = 0;
        loop {
            let cause = if tail.head() >= position {
                match tail.frame(location, position).await {
                    Ok(frame) => return Ok(frame.header.id),
                    Err(cause @ LogError::Unavailable(_)) => cause,
                    Err(cause) => return Err(cause),
                }
            } else {
                offers += 1;
                let offer =
                    location
                        .stream
                        .publish(location.log_subject(), position, message.clone());
                match offer.await {
                    Ok(Some(stored)) if stored == position => return Ok(id),
                    Ok(Some(stored)) => {
                        tail.learn(stored);
                        continue;
                    }
                    // The message that is in the way may still be on its way to a majority.
                    Ok(None) => {
                        if timeout(RETRY, tail.reaches(position)).await.is_err() {
                            self.connection.refresh_head().await;
                        }
                        failure("the stream does not take the next record")
                    }
                    Err(cause) => cause,
                }
            };
            if tail.head() >= position && std::mem::take(&mut offers) > 0 {
                continue;
            }
            let is_full = matches!(cause, LogError::Full(_));
            if is_full || started.elapsed() >= patience || self.connection.is_closed() {
                return Err(cause);
            }
            sleep(RETRY).await;
        }
    }

    fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.connection.location.nats.runtime.block_on(work)
    }
}

impl Log for JetStreamLog {
    fn append(&self, position: u64, mut record: &[u8]) -> LogResult<()> {
        let LogConnection { location, tail, .. } = &*self.connection;
        let previous = tail
            .tip()
            .id
            .expect("a log is read before it is appended to");
        let count = self.appends.fetch_add(1, Ordering::Relaxed);
        let id = u64::from(self.connection.node) << 32 | u64::from(count);
        let mut object = None;
        if record.len() > location.nats.piece_bytes() && tail.head() < position {
            object = Some(self.block_on(location.objects.put(Kind::Record, position, record))?);
            record = &[];
        }
        let header = Header {
            position,
            id,
            previous,
            object,
        };
        let winner = self.block_on(self.settle(position, id, header.frame(record)));
        if winner.inspect_err(|cause| self.connection.cast_doubt(position, cause))? != id {
            return Err(LogError::LostRace);
        }
        let id = Some(id);
        tail.advance(Tip { position, id });
        Ok(())
    }

    /// Records must be read in order. `None` is past the end as this node knows it.
    fn read(&self, position: u64) -> LogResult<Option<Vec<u8>>> {
        let LogConnection { location, tail, .. } = &*self.connection;
        if position > tail.head() {
            return Ok(None);
        }
        let frame = self.block_on(tail.frame(location, position))?;
        let header = &frame.header;
        let record = if header.position != position {
            encode(&[])
        } else if tail.tip().id.is_some_and(|id| id != header.previous) {
            return Err(forked(location, position - 1));
        } else if let Some(pieces) = &header.object {
            self.block_on(location.objects.get(pieces))?
        } else {
            frame.record.into()
        };
        let id = Some(header.id);
        tail.advance(Tip { position, id });
        Ok(Some(record))
    }

    fn save_checkpoint(&self, checkpoint: Checkpoint, chunks: Chunks<'_>) -> LogResult<()> {
        self.checkpoints.save(checkpoint, chunks)
    }

    fn load_checkpoint(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> LogResult<Checkpoint> {
        self.checkpoints.load(visit)
    }

    fn record_overhead(&self) -> usize {
        MESSAGE_BYTES
    }
}

impl Drop for JetStreamLog {
    fn drop(&mut self) {
        self.connection.close("the space is closed on this node");
    }
}
