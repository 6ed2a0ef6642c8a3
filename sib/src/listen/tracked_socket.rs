//! A client's socket, which reports its progress and closes without losing what was sent last.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use liitu_protocol::Error;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::Activity;
use crate::Problem;
use crate::limits::Reservation;

/// A client that has been told to go, and is silent for this long, has nothing more to send.
const PARTING_SILENCE: Duration = Duration::from_secs(5);
const DISCARD_BUFFER_BYTES: usize = 16 << 10;

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}

/// With or without TLS.
pub(crate) type Socket = Box<dyn Duplex>;

/// It outlives an upgrade, so a WebSocket keeps its place among the connections.
pub(crate) struct TrackedSocket {
    /// Taken only on drop.
    open: Option<(Socket, Reservation)>,
    activity: Arc<Activity>,
}

impl TrackedSocket {
    pub(crate) fn new(socket: Socket, activity: Arc<Activity>, place: Reservation) -> Self {
        Self {
            open: Some((socket, place)),
            activity,
        }
    }

    fn socket(&mut self) -> Pin<&mut Socket> {
        Pin::new(&mut self.open.as_mut().expect("the socket is not dropped").0)
    }

    fn note_write(&self, outcome: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        match outcome {
            Poll::Pending => self.activity.note_blocked(),
            Poll::Ready(_) => self.activity.note_written(),
        }
        outcome
    }
}

impl AsyncRead for TrackedSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(self.socket().poll_read(context, buffer))?;
        let noted = self.activity.note_read(buffer.filled().len() - before);
        Poll::Ready(noted.map_err(|refusal| {
            buffer.set_filled(before);
            io::Error::other(refusal)
        }))
    }
}

impl AsyncWrite for TrackedSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = self.socket().poll_write(context, bytes);
        self.note_write(outcome)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = self.socket().poll_write_vectored(context, slices);
        self.note_write(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        self.open.iter().any(|open| open.0.is_write_vectored())
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = self.socket().poll_flush(context);
        match outcome {
            Poll::Pending => self.activity.note_blocked(),
            Poll::Ready(_) => self.activity.note_flushed(),
        }
        outcome
    }

    /// The socket is shut down on drop, where a time limit holds.
    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}

impl Drop for TrackedSocket {
    fn drop(&mut self) {
        let final_error = self.activity.finish();
        let limit = self.activity.stall_limit();
        if let (Some((socket, place)), Ok(runtime)) = (self.open.take(), Handle::try_current())
            && !self.activity.is_blocked()
        {
            runtime.spawn(async move {
                let _ = timeout(limit, close_gracefully(socket, final_error)).await;
                drop(place);
            });
        }
    }
}

/// Closing a socket with unread input resets it, and a client that is still sending would get a
/// broken pipe in place of the response. So this reads until the client closes (RFC 9112, 9.6).
pub(crate) async fn close_gracefully(
    mut socket: Socket,
    final_error: Option<Error>,
) -> io::Result<()> {
    if let Some(refusal) = final_error {
        let response = Problem::from(refusal).into_last_response();
        socket.write_all(response.as_bytes()).await?;
    }
    socket.shutdown().await?;
    let mut buffer = vec![0; DISCARD_BUFFER_BYTES];
    while timeout(PARTING_SILENCE, socket.read(&mut buffer)).await?? > 0 {}
    Ok(())
}
