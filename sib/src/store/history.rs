//! The most recent commits, for conditions, the change feed, resumed subscriptions and questions
//! about the past.

use std::sync::Arc;

use imbl::Vector;
use liitu_protocol::Timestamp;

use super::delta::Committed;
use super::mentions::{Mention, Mentions};

/// Consecutive commits that end with the space's last, bounded by their size in memory.
#[derive(Clone)]
pub(crate) struct History {
    /// Each commit with the position of the log record that holds it.
    commits: Vector<(u64, Arc<Committed>)>,
    /// How many commits have left the front. The index numbers commits from the first that came.
    dropped: usize,
    /// The time of the commit before the oldest, if this process has seen it.
    time_before: Option<Timestamp>,
    mentions: Mentions,
    weight: usize,
    limit: usize,
}

impl History {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            commits: Vector::new(),
            dropped: 0,
            time_before: None,
            mentions: Mentions::default(),
            weight: 0,
            limit,
        }
    }

    pub(crate) fn push(&mut self, position: u64, commit: Arc<Committed>) {
        let weight = commit.weight();
        // A bulk load would be held twice, and replaying it is no cheaper than a new snapshot.
        if weight > self.limit / 2 {
            *self = Self::new(self.limit);
            self.time_before = Some(commit.time);
            return;
        }
        self.weight += weight;
        let is_due = self.mentions.count(&commit);
        self.commits.push_back((position, commit));
        if is_due {
            let first = self.mentions.end().max(self.dropped);
            let waiting = first - self.dropped..self.commits.len();
            let waiting = waiting.map(|index| &*self.commits[index].1);
            self.mentions.add_block(first, waiting);
        }
        while self.weight > self.limit
            && let Some((_, oldest)) = self.commits.pop_front()
        {
            self.weight -= oldest.weight();
            self.dropped += 1;
            self.time_before = Some(oldest.time);
        }
        self.mentions.forget_before(self.dropped);
    }

    pub(crate) fn len(&self) -> usize {
        self.commits.len()
    }

    /// The last `count` commits, oldest first. There must be that many.
    pub(crate) fn last(&self, count: usize) -> impl Iterator<Item = &Arc<Committed>> {
        (self.len() - count..self.len()).map(|index| &self.commits[index].1)
    }

    /// The first log record that is needed to rebuild the history.
    pub(crate) fn first_position(&self) -> Option<u64> {
        self.commits.front().map(|oldest| oldest.0)
    }

    pub(super) fn time_before(&self) -> Option<Timestamp> {
        self.time_before
    }

    /// The last commit that was made at `time` or earlier.
    pub(super) fn last_by(&self, time: Timestamp) -> Option<&Committed> {
        // No commit compares as equal, so the search ends after the last that is not later.
        let search = self
            .commits
            .binary_search_by(|(_, commit)| commit.time.cmp(&time).then(std::cmp::Ordering::Less));
        let (Ok(later) | Err(later)) = search;
        Some(&self.commits[later.checked_sub(1)?].1)
    }

    /// The commits that have all of `wanted`, and a few others, the latest first.
    pub(super) fn mentioning(&self, wanted: Vec<Mention>) -> impl Iterator<Item = &Committed> {
        let unindexed = self.mentions.end().max(self.dropped)..self.dropped + self.len();
        let numbers = unindexed.rev().chain(self.mentions.find(wanted));
        numbers.map_while(|number| Some(&*self.commits[number.checked_sub(self.dropped)?].1))
    }
}
