//! The changes that a webhook has yet to deliver: first from the history, then from a watch.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::{Assertion, Blackboard, Commit, Error, ErrorKind, Interrupter, Pattern, Quad};
use liitu_protocol::{Result, Seq, Timestamp, Watch};

use super::position::Gap;
use super::settings::Triggers;
use crate::triple_counts::{TripleCounts, quad_bytes};

/// Roughly how much may wait before changes that have left the space's history are given up.
const MAX_BYTES: usize = 64 << 20;

/// What one commit did to the matching triples.
pub(super) struct Change {
    pub seq: Seq,
    pub time: Timestamp,
    pub added: Vec<Quad>,
    pub removed: Vec<Quad>,
    bytes: usize,
}

pub(super) struct Outbox {
    watch: Watch,
    triggers: Triggers,
    /// The matching triples as of `seen`.
    counts: TripleCounts,
    waiting: VecDeque<Change>,
    bytes: usize,
    /// The last commit that has been taken in.
    seen: Seq,
}

impl Outbox {
    /// Takes in the commits after `since`. Also gives those of them that are no longer kept.
    pub(super) fn open(
        blackboard: &dyn Blackboard,
        patterns: &[Pattern],
        triggers: Triggers,
        since: Seq,
    ) -> Result<(Self, Option<Gap>)> {
        let (snapshot, watch) = blackboard.watch(patterns)?;
        let (start, past) = kept_commits(blackboard, patterns, since, snapshot.seq)?;

        // Whether a commit added a triple depends on the assertions before it, so undo them all.
        let mut counts = TripleCounts::default();
        counts.apply([], quads(&snapshot.assertions));
        for commit in past.iter().rev() {
            counts.apply(quads(&commit.added), quads(&commit.removed));
        }
        let mut outbox = Self {
            watch,
            triggers,
            counts,
            waiting: VecDeque::new(),
            bytes: 0,
            seen: snapshot.seq,
        };
        past.iter().for_each(|commit| outbox.take_in(commit));
        let gap = (start > since).then(|| Gap {
            first: Seq(since.0 + 1),
            last: start,
        });
        Ok((outbox, gap))
    }

    pub(super) fn interrupter(&self) -> Interrupter {
        self.watch.interrupter()
    }

    /// Takes in new commits. If there are none, waits for one, for an interrupt, or for `timeout`.
    pub(super) fn fill(&mut self, timeout: Duration) -> Result<()> {
        let changes = self.watch.wait(Some(timeout))?;
        changes.commits.iter().for_each(|it| self.take_in(it));
        self.seen = changes.seq;
        Ok(())
    }

    fn take_in(&mut self, commit: &Commit) {
        let mut difference = self
            .counts
            .apply(quads(&commit.removed), quads(&commit.added));
        if !self.triggers.added {
            difference.added.clear();
        }
        if !self.triggers.removed {
            difference.removed.clear();
        }
        if self.triggers.repeated {
            difference.added.append(&mut difference.repeated);
        }
        let changed = difference.added.iter().chain(&difference.removed);
        let bytes: usize = changed.map(quad_bytes).sum();
        if bytes == 0 {
            return;
        }
        // One bulk load must not be given up while the receiver keeps up.
        let bytes = size_of::<Change>() + bytes.min(MAX_BYTES / 4);
        self.bytes += bytes;
        self.waiting.push_back(Change {
            seq: commit.seq,
            time: commit.time,
            added: difference.added,
            removed: difference.removed,
            bytes,
        });
    }

    pub(super) fn first(&self) -> Option<&Change> {
        self.waiting.front()
    }

    pub(super) fn remove_first(&mut self) {
        self.bytes -= self.waiting.pop_front().map_or(0, |change| change.bytes);
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    /// The last commit before the first that waits.
    pub(super) fn done(&self) -> Seq {
        self.first().map_or(self.seen, |it| Seq(it.seq.0 - 1))
    }

    /// How many of the waiting changes are of commits up to `seq`.
    pub(super) fn count_up_to(&self, seq: Seq) -> usize {
        self.waiting.partition_point(|change| change.seq <= seq)
    }

    /// Gives up the oldest changes while too much waits, but none after `kept_after`.
    pub(super) fn shed(&mut self, kept_after: Seq) -> Option<Gap> {
        let first = self.first()?.seq;
        let mut gap = None;
        while self.bytes > MAX_BYTES
            && let Some(last) = self.first().map(|change| change.seq)
            && last <= kept_after
        {
            gap = Some(Gap { first, last });
            self.remove_first();
        }
        gap
    }
}

/// The commit after which the space's history is whole.
pub(super) fn history_start(blackboard: &dyn Blackboard) -> Result<Seq> {
    match blackboard.changes_since(&[], Seq(0)) {
        Ok(_) => Ok(Seq(0)),
        Err(error) => kept_after(&error).ok_or(error),
    }
}

fn kept_after(error: &Error) -> Option<Seq> {
    if error.kind() != ErrorKind::Gone {
        return None;
    }
    error.to_problem()["kept_after"].as_u64().map(Seq)
}

/// The matching commits after `since` and up to `until` that are still kept, and the commit after
/// which they are complete.
fn kept_commits(
    blackboard: &dyn Blackboard,
    patterns: &[Pattern],
    mut since: Seq,
    until: Seq,
) -> Result<(Seq, Vec<Arc<Commit>>)> {
    // Under steady writes the history's start moves between two calls, so aim further each time.
    let mut margin = 0;
    while since < until {
        match blackboard.changes_since(patterns, since) {
            Ok(mut changes) => {
                changes.commits.retain(|commit| commit.seq <= until);
                return Ok((since, changes.commits));
            }
            Err(error) => {
                let start = kept_after(&error).ok_or(error)?;
                since = Seq(start.0.max(since.0 + 1) + margin);
                margin = margin * 2 + 1;
            }
        }
    }
    Ok((until, Vec::new()))
}

fn quads(assertions: &[Assertion]) -> impl Iterator<Item = Quad> {
    assertions.iter().map(|assertion| assertion.quad.clone())
}
