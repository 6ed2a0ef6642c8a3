//! The times of a space's commits, which never decrease although clocks jump and differ.

use liitu_protocol::{Clock, Timestamp};

use crate::store::{Entry, State};

/// The time of the last barrier in a shared log. No node gives a later commit an earlier time.
const BARRIER_RECORD: &str = "cluster/barrier";

pub(super) struct CommitClock {
    clock: Clock,
    /// The latest time that was given out, also to a barrier.
    latest: Timestamp,
}

impl CommitClock {
    pub(crate) fn new(clock: Clock) -> Self {
        Self {
            clock,
            latest: Timestamp(0),
        }
    }

    /// The time by which assertions expire.
    pub(crate) fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// The time for a commit that is planned on `state` when the clock says `now`.
    pub(crate) fn commit_time(&mut self, state: &State, now: Timestamp) -> Timestamp {
        let barrier = state.records.get(BARRIER_RECORD);
        let barrier = Timestamp(barrier.and_then(|it| it.parse().ok()).unwrap_or(0));
        self.latest = self.latest.max(now).max(state.time).max(barrier);
        self.latest
    }

    /// The entry that makes other nodes keep to a barrier at `time`.
    pub(crate) fn barrier(time: Timestamp) -> Entry {
        Entry::Record {
            name: BARRIER_RECORD.into(),
            value: Some(time.0.to_string().into()),
        }
    }
}
