//! A thread that follows another space for a KP, and connects again when it must.
//!
//! A space that is slow or gone never holds up a step, nor the KP's stopping, so nothing waits for
//! the thread.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use liitu_protocol::{Blackboard, Error, ErrorKind, Interrupter, Publisher, Result, Watch};
use parking_lot::{Condvar, Mutex};

use crate::status::Monitor;

const RETRY: Duration = Duration::from_secs(1);
/// How often a KP that waits for a space looks whether it is being stopped.
const STOP_CHECK: Duration = Duration::from_millis(20);

pub(crate) type Connect = dyn Fn(&Publisher) -> Result<Box<dyn Blackboard>> + Send + Sync;

/// What the thread keeps of the space, for the KP to take.
pub(crate) trait View: Send + 'static {
    /// Notes why the space cannot be read.
    fn fail(&mut self, error: &Error);

    /// Whether the space has been read, or has failed.
    fn is_answered(&self) -> bool;
}

/// The KP's end. Dropping it stops the thread.
pub(crate) struct SpaceFollower<V>(Arc<Reporter<V>>);

/// The thread's end.
pub(crate) struct Reporter<V> {
    monitor: Arc<Monitor>,
    state: Mutex<State<V>>,
    changed: Condvar,
}

struct State<V> {
    view: V,
    stopped: bool,
    interrupter: Option<Interrupter>,
}

impl<V: View> SpaceFollower<V> {
    /// Calls `follow` with one connection after another, until it returns `Ok` for being stopped.
    pub(crate) fn start(
        name: String,
        connect: Result<Arc<Connect>>,
        kp: Publisher,
        monitor: Arc<Monitor>,
        view: V,
        mut follow: impl FnMut(&dyn Blackboard, &Reporter<V>) -> Result<()> + Send + 'static,
    ) -> Self {
        let follower = Self(Arc::new(Reporter {
            monitor,
            state: Mutex::new(State {
                view,
                stopped: false,
                interrupter: None,
            }),
            changed: Condvar::new(),
        }));
        let reporter = follower.0.clone();
        let started = connect.and_then(|connect| {
            let thread = thread::Builder::new().name(name).spawn(move || {
                reporter.retry_until_stopped(|| follow(&*connect(&kp)?, &reporter));
            });
            thread.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
        });
        if let Err(error) = started {
            follower.0.report(|view| view.fail(&error));
        }
        follower
    }

    /// Waits for the space's first answer, at most until `end`.
    pub(crate) fn await_answer(&self, end: Instant) {
        let mut state = self.0.state.lock();
        while !state.view.is_answered() && Instant::now() < end && !self.0.monitor.is_stopping() {
            self.0.changed.wait_for(&mut state, STOP_CHECK);
        }
    }

    pub(crate) fn read<T>(&self, read: impl FnOnce(&mut V) -> T) -> T {
        read(&mut self.0.state.lock().view)
    }
}

impl<V> Drop for SpaceFollower<V> {
    fn drop(&mut self) {
        let mut state = self.0.state.lock();
        state.stopped = true;
        state.interrupter.iter().for_each(Interrupter::interrupt);
        self.0.changed.notify_all();
    }
}

impl<V: View> Reporter<V> {
    fn retry_until_stopped(&self, mut attempt: impl FnMut() -> Result<()>) {
        while let Err(error) = attempt() {
            if !matches!(error.kind(), ErrorKind::TooSlow | ErrorKind::Gone) {
                self.report(|view| view.fail(&error));
            }
            let mut state = self.state.lock();
            self.changed
                .wait_while_for(&mut state, |it| !it.stopped, RETRY);
            if state.stopped {
                return;
            }
        }
    }

    /// Changes the view, and wakes the KP.
    pub(crate) fn report(&self, change: impl FnOnce(&mut V)) {
        change(&mut self.state.lock().view);
        self.changed.notify_all();
        self.monitor.wake();
    }

    /// Names the watch that the thread sleeps on. Ask [`Self::is_stopped`] before each sleep.
    pub(crate) fn attach(&self, watch: &Watch) {
        self.state.lock().interrupter = Some(watch.interrupter());
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.state.lock().stopped
    }
}
