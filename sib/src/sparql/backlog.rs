//! The snapshots in which a subscription's query is still to be evaluated.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Condition, Error, Pattern, Result, Seq};
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::space::{Hub, Level, Listener, Notice, Registration};
use crate::store::State;

/// A subscription that is further behind than either of these skips to the latest snapshot.
const MAX_SNAPSHOTS: usize = 256;
const MAX_DELAY: Duration = Duration::from_secs(1);

/// Clones share the snapshots.
#[derive(Clone)]
pub(crate) struct Backlog {
    hub: Arc<Hub>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    /// Oldest first, each with the time when it came.
    snapshots: Mutex<VecDeque<(Instant, Arc<State>)>>,
    arrived: Notify,
}

impl Backlog {
    pub(crate) fn new(hub: Arc<Hub>) -> Self {
        Self {
            hub,
            shared: Arc::default(),
        }
    }

    /// Has a snapshot added for the commits after `since` that match `patterns`.
    pub(crate) fn watch(&self, patterns: Vec<Pattern>, since: Seq) -> Result<Registration> {
        let (state, registration) = self.hub.subscribe(&patterns, Box::new(self.clone()))?;
        if state.check(&Condition { since, patterns }).is_err() {
            self.push(state);
        }
        Ok(registration)
    }

    pub(crate) async fn next(&self) -> Arc<State> {
        loop {
            match self.take() {
                Some(state) => return state,
                None => self.shared.arrived.notified().await,
            }
        }
    }

    fn take(&self) -> Option<Arc<State>> {
        let mut snapshots = self.shared.snapshots.lock();
        let is_full = snapshots.len() >= MAX_SNAPSHOTS;
        let (came, oldest) = snapshots.pop_front()?;
        if !is_full && came.elapsed() < MAX_DELAY {
            return Some(oldest);
        }
        // The writer must not wait for this lock while snapshots are freed.
        let _skipped = std::mem::take(&mut *snapshots);
        let latest = self.hub.view();
        drop(snapshots);
        Some(latest)
    }

    fn push(&self, state: Arc<State>) {
        let mut snapshots = self.shared.snapshots.lock();
        let is_news = snapshots.back().is_none_or(|last| last.1.seq < state.seq);
        if is_news && snapshots.len() < MAX_SNAPSHOTS {
            snapshots.push_back((Instant::now(), state));
            self.shared.arrived.notify_one();
        }
    }
}

impl Listener for Backlog {
    fn notify(&self, notice: &Arc<Notice>) {
        if notice.matters_at(Level::Triples) {
            self.push(self.hub.view());
        }
    }

    /// The connection hears of this for itself.
    fn end(&self, _: &Error) {}
}
