//! What a connection is waiting for and since when, and what it has sent that is not yet a request.

use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result};
use parking_lot::Mutex;

use crate::Sib;
use crate::limits::{Reservation, exceeded};

/// The largest message of a client that has yet to show a token.
const STRANGER_BYTES: usize = 1 << 20;

pub(crate) struct Activity {
    stall_limit: Duration,
    idle_limit: Duration,
    state: Mutex<State>,
}

struct State {
    /// Requests whose responses are not yet handed over. While there is one, `wait` does not count.
    exchanges: usize,
    wait: Wait,
    /// Since when the client has taken nothing of what is sent to it.
    blocked: Option<Instant>,
    /// The part of a request's head or a WebSocket's message that has come.
    partial: Reservation,
    is_stranger: bool,
    final_error: Option<Error>,
}

#[derive(Clone, Copy)]
enum Wait {
    /// For the TLS handshake and the first request's head, or for the rest of a later head.
    Head(Instant),
    NextRequest(Instant),
}

/// A request in progress, until this is dropped.
pub(crate) struct Exchange(Arc<Activity>);

impl Activity {
    pub(crate) fn new(sib: &Sib) -> Self {
        Self {
            stall_limit: sib.config().max_stall,
            idle_limit: sib.config().max_idle,
            state: Mutex::new(State {
                exchanges: 0,
                wait: Wait::Head(Instant::now()),
                blocked: None,
                partial: sib.limits().buffers.empty_reservation(),
                is_stranger: false,
                final_error: None,
            }),
        }
    }

    pub(super) fn stall_limit(&self) -> Duration {
        self.stall_limit
    }

    pub(super) fn begin_exchange(self: &Arc<Self>) -> Exchange {
        let mut state = self.state.lock();
        state.exchanges += 1;
        state.partial.clear();
        Exchange(self.clone())
    }

    /// A request's body is not counted here, but by the route that keeps it.
    pub(super) fn note_read(&self, bytes: usize) -> Result<()> {
        let mut state = self.state.lock();
        if state.exchanges > 0 {
            return Ok(());
        }
        if let Wait::NextRequest(_) = state.wait {
            state.wait = Wait::Head(Instant::now());
        }
        if state.is_stranger && state.partial.amount() + bytes > STRANGER_BYTES {
            let detail = format!("before a token, the limit is {STRANGER_BYTES} bytes a message");
            return Err(Error::new(ErrorKind::Unauthorized, detail));
        }
        state.partial.grow(bytes)
    }

    pub(crate) fn set_stranger(&self, is_stranger: bool) {
        self.state.lock().is_stranger = is_stranger;
    }

    /// Says that so many of the bytes read are no longer held.
    pub(crate) fn release(&self, bytes: usize) {
        self.state.lock().partial.shrink(bytes);
    }

    pub(super) fn note_written(&self) {
        let mut state = self.state.lock();
        (state.blocked, state.wait) = (None, Wait::NextRequest(Instant::now()));
    }

    pub(super) fn note_flushed(&self) {
        self.state.lock().blocked = None;
    }

    pub(super) fn note_blocked(&self) {
        self.state.lock().blocked.get_or_insert_with(Instant::now);
    }

    pub(super) fn is_blocked(&self) -> bool {
        self.state.lock().blocked.is_some()
    }

    /// Gives back what the connection holds, and says what the client is still to be told.
    pub(super) fn finish(&self) -> Option<Error> {
        let mut state = self.state.lock();
        state.partial.clear();
        state.final_error.take()
    }

    /// Waits until the client has kept the server waiting too long.
    pub(super) async fn overdue(&self) {
        // A wait that begins during a sleep cannot run out before it, so nothing has to wake this.
        let longest_sleep = self.stall_limit.min(self.idle_limit);
        while let Some(left) = self.time_left() {
            tokio::time::sleep(left.min(longest_sleep)).await;
        }
    }

    /// Waits until the client has taken nothing for too long. Only this holds for a WebSocket.
    pub(crate) async fn stalled(&self) {
        let blocked_for = || self.state.lock().blocked.map(|since| since.elapsed());
        while let Some(left) = self
            .stall_limit
            .checked_sub(blocked_for().unwrap_or_default())
        {
            tokio::time::sleep(left).await;
        }
    }

    fn time_left(&self) -> Option<Duration> {
        let mut state = self.state.lock();
        match (state.blocked, state.wait) {
            (Some(since), _) => self.stall_limit.checked_sub(since.elapsed()),
            _ if state.exchanges > 0 => Some(Duration::MAX),
            (None, Wait::NextRequest(since)) => self.idle_limit.checked_sub(since.elapsed()),
            (None, Wait::Head(since)) => {
                let left = self.stall_limit.checked_sub(since.elapsed());
                state.final_error = left.is_none().then(|| {
                    let detail = format!("no whole request came in {:?}", self.stall_limit);
                    exceeded(ErrorKind::Timeout, "max_stall_seconds", detail)
                });
                left
            }
        }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.exchanges -= 1;
        state.wait = Wait::NextRequest(Instant::now());
    }
}
