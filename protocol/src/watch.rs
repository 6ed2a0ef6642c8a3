//! The queue through which commits reach a knowledge processor's thread.

use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::{Commit, Error, ErrorKind, Result, Seq};

/// How many changed assertions may wait in a watch before it is cut off.
const BACKLOG_LIMIT: usize = 1 << 20;

/// The commits that a watch had waiting, or that a space's history holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Changes {
    /// The commits that changed a matching assertion, in order.
    pub commits: Vec<Arc<Commit>>,
    /// With these, the watcher has everything up to this commit, which may be later than the last
    /// of `commits`. It never decreases. Use it as a condition's `since`.
    pub seq: Seq,
}

/// The changes that follow a snapshot. Dropping it ends the subscription.
///
/// An error is final. After `TooSlow` or `Gone`, start a new watch from a new snapshot;
/// `Unavailable` and `NotFound` mean that the space was closed or deleted.
pub struct Watch {
    queue: Arc<Queue>,
    source: Box<dyn Source>,
}

/// For implementers of [`Blackboard`](crate::Blackboard): what stands behind a [`Watch`].
pub trait Source: Send {
    /// A commit up to which everything has been pushed to the feed. This must not block.
    fn delivered(&self) -> Seq;

    /// Waits until the feed has everything that the space has committed so far, and says how far
    /// that is.
    fn sync(&self) -> Result<Seq>;
}

/// For implementers of [`Blackboard`](crate::Blackboard): the sending end of a [`Watch`].
#[derive(Clone, Default)]
pub struct Feed(Arc<Queue>);

/// Wakes a thread that waits in [`Watch::wait`], for example to stop it.
#[derive(Clone)]
pub struct Interrupter(Arc<Queue>);

#[derive(Default)]
struct Queue {
    state: Mutex<QueueState>,
    ready: Condvar,
}

#[derive(Default)]
struct QueueState {
    commits: Vec<Arc<Commit>>,
    /// When the first of them was queued.
    since: Option<Instant>,
    backlog: usize,
    seq: Seq,
    interrupted: bool,
    ended: Option<Error>,
    /// The task that waits in [`Watch::ready`].
    waker: Option<Waker>,
}

impl QueueState {
    fn is_ready(&self) -> bool {
        !self.commits.is_empty() || self.interrupted || self.ended.is_some()
    }
}

impl Queue {
    fn wake(&self, mut state: MutexGuard<'_, QueueState>) {
        let waker = state.waker.take();
        drop(state);
        self.ready.notify_one();
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

impl Watch {
    /// Takes the waiting commits. If there are none, waits for one, for an interrupt, or until
    /// `timeout` has passed; `Some(Duration::ZERO)` only polls.
    pub fn wait(&mut self, timeout: Option<Duration>) -> Result<Changes> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut state = self.queue.state.lock();
        while !state.is_ready() {
            match deadline {
                Some(deadline) if Instant::now() >= deadline => break,
                Some(deadline) => {
                    self.queue.ready.wait_until(&mut state, deadline);
                }
                None => self.queue.ready.wait(&mut state),
            }
        }
        state.interrupted = false;
        drop(state);
        self.take(self.source.delivered())
    }

    /// Completes when [`Watch::wait`] would return at once, so that a task can follow a watch.
    pub async fn ready(&mut self) {
        let queue = &self.queue;
        let poll = |context: &mut std::task::Context<'_>| {
            let mut state = queue.state.lock();
            if state.is_ready() {
                return Poll::Ready(());
            }
            state.waker = Some(context.waker().clone());
            Poll::Pending
        };
        std::future::poll_fn(poll).await;
    }

    /// Takes the commits up to at least `seq`, a number from a receipt, a conflict or a turn.
    pub fn catch_up(&mut self, seq: Seq) -> Result<Changes> {
        let delivered = self.source.delivered().max(self.queue.state.lock().seq);
        if delivered >= seq {
            return self.take(delivered);
        }
        self.take(self.source.sync()?)
    }

    /// Puts earlier commits before those that are waiting, for a watcher that starts in the past.
    /// They must lead up to the watch's snapshot.
    pub fn prepend(&mut self, commits: Vec<Arc<Commit>>) {
        self.queue.state.lock().commits.splice(..0, commits);
    }

    /// A handle that makes the current or next [`Watch::wait`] return at once.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(self.queue.clone())
    }

    /// `delivered` is read before the queue is, so the queue holds everything up to it.
    fn take(&self, delivered: Seq) -> Result<Changes> {
        let mut state = self.queue.state.lock();
        if let Some(error) = &state.ended {
            return Err(error.clone());
        }
        state.backlog = 0;
        state.since = None;
        state.seq = state.seq.max(delivered);
        Ok(Changes {
            commits: std::mem::take(&mut state.commits),
            seq: state.seq,
        })
    }
}

impl Feed {
    /// Makes the receiving end, for a snapshot taken at `seq`.
    pub fn watch(&self, seq: Seq, source: impl Source + 'static) -> Watch {
        let mut state = self.0.state.lock();
        state.seq = state.seq.max(seq);
        Watch {
            queue: self.0.clone(),
            source: Box::new(source),
        }
    }

    /// Queues the next commit without blocking. A watch that is too far behind is ended instead.
    pub fn push(&self, commit: Arc<Commit>) {
        let mut state = self.0.state.lock();
        if state.ended.is_some() {
            return;
        }
        // One bulk load must not cut off a watcher that is keeping up.
        state.backlog += (commit.added.len() + commit.removed.len()).min(BACKLOG_LIMIT / 4);
        if state.backlog > BACKLOG_LIMIT {
            drop(state);
            let detail = "the watch fell too far behind; start again from a snapshot";
            return self.end(Error::new(ErrorKind::TooSlow, detail));
        }
        state.seq = commit.seq;
        state.since.get_or_insert_with(Instant::now);
        state.commits.push(commit);
        self.0.wake(state);
    }

    /// Ends the watch with `error`.
    pub fn end(&self, error: Error) {
        let mut state = self.0.state.lock();
        state.ended.get_or_insert(error);
        state.commits = Vec::new();
        self.0.wake(state);
    }
}

impl Interrupter {
    /// Since when commits have been arriving that the watcher has not taken, if any have.
    pub fn waiting_since(&self) -> Option<Instant> {
        self.0.state.lock().since
    }

    /// Wakes the watcher.
    pub fn interrupt(&self) {
        let mut state = self.0.state.lock();
        state.interrupted = true;
        self.0.wake(state);
    }
}
