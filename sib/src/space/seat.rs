//! Which thread runs the writer of a space that is not replicated.
//!
//! The space's own thread serves the queue of requests. A caller that would only wait for its
//! answer runs the writer itself when the queue is empty, which spares two wake-ups of a thread.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Request, Writer};

pub(super) struct Seat {
    /// Empty once the writer has stopped or panicked.
    seated: Mutex<Option<Seated>>,
    /// The requests in the queue, which nothing may overtake.
    queued: AtomicUsize,
}

struct Seated {
    writer: Writer,
    /// When the space's thread will wake by itself.
    alarm: Instant,
}

impl Seat {
    pub(super) fn new(writer: Writer) -> Self {
        let alarm = Instant::now();
        Self {
            seated: Mutex::new(Some(Seated { writer, alarm })),
            queued: AtomicUsize::new(0),
        }
    }

    /// Counts a request that is about to be queued.
    pub(super) fn expect_request(&self) {
        self.queued.fetch_add(1, Ordering::SeqCst);
    }

    /// Serves the queue until the writer is stopped.
    pub(super) fn run(&self, requests: Receiver<Request>) {
        let mut sleep = Duration::ZERO;
        loop {
            let first = match requests.recv_timeout(sleep) {
                Ok(request) => Some(request),
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => Some(Request::Stop),
            };
            let mut seat = self.seated.lock();
            let Some(Seated { mut writer, .. }) = seat.take() else {
                return;
            };
            let group = first.into_iter().chain(requests.try_iter());
            let group = group.inspect(|_| _ = self.queued.fetch_sub(1, Ordering::SeqCst));
            if !writer.serve_group(group) {
                return;
            }
            sleep = writer.time_to_next_deadline();
            let alarm = Instant::now() + sleep;
            *seat = Some(Seated { writer, alarm });
        }
    }

    /// Serves `request` on this thread if the writer is idle. Returns what must be queued: the
    /// request, or one that wakes the space's thread for a new deadline or for its end.
    pub(super) fn try_to_serve(&self, request: Request) -> Option<Request> {
        let Some(mut seat) = self.seated.try_lock() else {
            return Some(request);
        };
        let Some(mut seated) = seat.take_if(|_| self.queued.load(Ordering::SeqCst) == 0) else {
            return Some(request);
        };
        if !seated.writer.serve_group([request]) {
            return Some(Request::Wake);
        }
        let is_sooner = Instant::now() + seated.writer.time_to_next_deadline() < seated.alarm;
        *seat = Some(seated);
        is_sooner.then_some(Request::Wake)
    }
}
