//! Carries results from the evaluating thread to the response, as fast as the client takes them.
//!
//! The status line waits for the first chunk, so an evaluation that fails before that gets a
//! problem document. One that fails later ends the body with its error.

use std::io;
use std::pin::Pin;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use axum::body::Body;
use futures_util::future::{Fuse, FusedFuture};
use futures_util::{FutureExt, StreamExt, stream};
use liitu_protocol::{Error, ErrorKind, Result};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::sparql::{check_memory, keep, time_left};

const CHUNK_BYTES: usize = 256 << 10;

struct Chunk {
    media_type: &'static str,
    bytes: Vec<u8>,
    is_last: bool,
}

pub(crate) struct Output {
    pub media_type: &'static str,
    buffer: Vec<u8>,
    /// Whether the chunks pile up until the last, and so count as the query's memory.
    is_collected: bool,
    chunks: UnboundedSender<Chunk>,
    taken: Receiver<()>,
}

pub(crate) struct Reader {
    chunks: UnboundedReceiver<Chunk>,
    taken: SyncSender<()>,
}

pub(crate) fn channel(is_collected: bool) -> (Output, Reader) {
    let (chunk_sender, chunks) = unbounded_channel();
    let (taken_sender, taken) = sync_channel(1);
    let output = Output {
        media_type: "",
        buffer: Vec::new(),
        is_collected,
        chunks: chunk_sender,
        taken,
    };
    (
        output,
        Reader {
            chunks,
            taken: taken_sender,
        },
    )
}

impl Output {
    pub(crate) fn finish(mut self) {
        self.send(true);
    }

    fn send(&mut self, is_last: bool) {
        // If the client has left, the wait for it fails.
        let _ = self.chunks.send(Chunk {
            media_type: self.media_type,
            bytes: std::mem::take(&mut self.buffer),
            is_last,
        });
    }
}

impl io::Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() >= CHUNK_BYTES {
            if self.is_collected {
                keep(self.buffer.len());
            }
            self.send(false);
            let taken = self.taken.recv_timeout(time_left());
            check_memory(0);
            taken.map_err(io::Error::other)?;
        }
        self.buffer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Reader {
    /// The media type and the body. Dropping the body drops `evaluation`.
    pub(crate) async fn into_body(
        mut self,
        evaluation: impl Future<Output = Result<()>> + Send + 'static,
    ) -> Result<(&'static str, Body)> {
        let mut evaluation = Box::pin(evaluation.fuse());
        let first = self.next(evaluation.as_mut()).await?;
        if first.is_last {
            return Ok((first.media_type, first.bytes.into()));
        }
        let rest = stream::try_unfold(Some((self, evaluation)), |running| async {
            let Some((mut reader, mut evaluation)) = running else {
                return Ok::<_, Error>(None);
            };
            let chunk = reader.next(evaluation.as_mut()).await?;
            Ok(Some((
                chunk.bytes,
                (!chunk.is_last).then_some((reader, evaluation)),
            )))
        });
        let chunks = stream::iter([Ok(first.bytes)]).chain(rest);
        Ok((first.media_type, Body::from_stream(chunks)))
    }

    async fn next(
        &mut self,
        mut evaluation: Pin<&mut Fuse<impl Future<Output = Result<()>>>>,
    ) -> Result<Chunk> {
        loop {
            tokio::select! {
                Some(chunk) = self.chunks.recv() => {
                    let _ = self.taken.try_send(());
                    return Ok(chunk);
                }
                outcome = &mut evaluation, if !evaluation.is_terminated() => outcome?,
                else => return Err(Error::new(ErrorKind::Internal, "the results have no end")),
            }
        }
    }
}
