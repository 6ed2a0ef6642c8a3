//! The request that a connector end, and pauses that it cuts short.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use tokio::sync::Notify;

/// Tells threads and tasks that their connector is to end. Clones share it.
#[derive(Clone, Default)]
pub struct Stop(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<StopState>,
    for_threads: Condvar,
    for_tasks: Notify,
}

#[derive(Default)]
struct StopState {
    is_requested: bool,
    last_id: u64,
    callbacks: BTreeMap<u64, Box<dyn FnOnce() + Send>>,
}

/// Keeps a callback of [`Stop::on_request`] registered until it is dropped.
#[must_use]
pub struct StopGuard {
    stop: Stop,
    id: u64,
}

impl Stop {
    pub(crate) fn request(&self) {
        let mut state = self.0.state.lock();
        state.is_requested = true;
        let callbacks = std::mem::take(&mut state.callbacks);
        drop(state);
        self.0.for_threads.notify_all();
        self.0.for_tasks.notify_waiters();
        callbacks.into_values().for_each(|callback| callback());
    }

    /// Whether the connector is to end.
    pub fn is_requested(&self) -> bool {
        self.0.state.lock().is_requested
    }

    /// Blocks until the stop is requested.
    pub fn wait(&self) {
        let mut state = self.0.state.lock();
        let wakeup = &self.0.for_threads;
        wakeup.wait_while(&mut state, |state| !state.is_requested);
    }

    /// Blocks for `duration`. Returns `false` as soon as the stop is requested.
    pub fn sleep(&self, duration: Duration) -> bool {
        let mut state = self.0.state.lock();
        let wakeup = &self.0.for_threads;
        wakeup.wait_while_for(&mut state, |state| !state.is_requested, duration);
        !state.is_requested
    }

    /// Completes when the stop is requested.
    pub async fn requested(&self) {
        let notified = self.0.for_tasks.notified();
        if !self.is_requested() {
            notified.await;
        }
    }

    /// Calls `callback` when the stop is requested, or at once if it has been.
    pub fn on_request(&self, callback: impl FnOnce() + Send + 'static) -> StopGuard {
        let mut state = self.0.state.lock();
        state.last_id += 1;
        let id = state.last_id;
        if state.is_requested {
            drop(state);
            callback();
        } else {
            state.callbacks.insert(id, Box::new(callback));
        }
        let stop = self.clone();
        StopGuard { stop, id }
    }
}

impl Drop for StopGuard {
    fn drop(&mut self) {
        self.stop.0.state.lock().callbacks.remove(&self.id);
    }
}

/// Pauses that double, with some randomness so that connectors do not retry in step.
#[derive(Clone, Debug)]
pub struct Backoff {
    first: Duration,
    longest: Duration,
    next: Duration,
}

impl Backoff {
    /// Pauses that grow from about `first` to about `longest`.
    pub fn new(first: Duration, longest: Duration) -> Self {
        Self {
            first,
            longest,
            next: first,
        }
    }

    /// How long to wait after one more failure.
    pub fn next_pause(&mut self) -> Duration {
        let pause = self.next;
        self.next = pause.saturating_mul(2).min(self.longest);
        pause.mul_f64(1.0 - fastrand::f64() / 4.0)
    }

    /// Starts again from the first pause.
    pub fn reset(&mut self) {
        self.next = self.first;
    }
}
