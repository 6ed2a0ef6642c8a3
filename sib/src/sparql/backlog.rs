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
    /// Oldest first.
    snapshots: Mutex<VecDeque<Pending>>,
    arrived: Notify,
}

pub(crate) struct Pending {
    pub state: Arc<State>,
    /// No watched triple changed between the snapshot before this one and this commit.
    pub quiet_until: Seq,
    came: Instant,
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
            self.push(state, since);
            for pending in self.shared.snapshots.lock().iter_mut() {
                pending.quiet_until = pending.quiet_until.min(since);
            }
        }
        Ok(registration)
    }

    pub(crate) async fn next(&self) -> Pending {
        loop {
            match self.take() {
                Some(pending) => return pending,
                None => self.shared.arrived.notified().await,
            }
        }
    }

    fn take(&self) -> Option<Pending> {
        let mut snapshots = self.shared.snapshots.lock();
        let is_full = snapshots.len() >= MAX_SNAPSHOTS;
        let oldest = snapshots.pop_front()?;
        if !is_full && oldest.came.elapsed() < MAX_DELAY {
            return Some(oldest);
        }
        // The writer must not wait for this lock while snapshots are freed.
        let _skipped = std::mem::take(&mut *snapshots);
        let state = self.hub.view();
        drop(snapshots);
        Some(Pending { state, ..oldest })
    }

    fn push(&self, state: Arc<State>, quiet_until: Seq) {
        let mut snapshots = self.shared.snapshots.lock();
        let is_news = snapshots
            .back()
            .is_none_or(|last| last.state.seq < state.seq);
        if is_news && snapshots.len() < MAX_SNAPSHOTS {
            snapshots.push_back(Pending {
                state,
                quiet_until,
                came: Instant::now(),
            });
            self.shared.arrived.notify_one();
        }
    }
}

impl Listener for Backlog {
    fn notify(&self, notice: &Arc<Notice>) {
        if notice.matters_at(Level::Triples) {
            self.push(self.hub.view(), self.hub.delivered());
        }
    }

    /// The connection hears of this for itself.
    fn end(&self, _: &Error) {}
}
