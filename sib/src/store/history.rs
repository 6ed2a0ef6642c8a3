//! The most recent commits, for conditions, the change feed and resumed subscriptions.

use std::sync::Arc;

use imbl::Vector;

use super::delta::Committed;

/// Consecutive commits that end with the space's last, bounded by their size in memory.
#[derive(Clone)]
pub(crate) struct History {
    /// Each commit with the position of the log record that holds it.
    commits: Vector<(u64, Arc<Committed>)>,
    weight: usize,
    limit: usize,
}

impl History {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            commits: Vector::new(),
            weight: 0,
            limit,
        }
    }

    pub(crate) fn push(&mut self, position: u64, commit: Arc<Committed>) {
        let weight = commit.weight();
        // A bulk load would be held twice, and replaying it is no cheaper than a new snapshot.
        if weight > self.limit / 2 {
            *self = Self::new(self.limit);
            return;
        }
        self.weight += weight;
        self.commits.push_back((position, commit));
        while self.weight > self.limit
            && let Some((_, oldest)) = self.commits.pop_front()
        {
            self.weight -= oldest.weight();
        }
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
}
