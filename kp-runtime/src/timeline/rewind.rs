//! A space as it was at an earlier commit.

use std::time::Duration;

use liitu_protocol::{
    Blackboard, ErrorKind, Pattern, Prefixes, Publisher, Receipt, Result, Seq, Snapshot,
    Transaction, Watch,
};

use crate::Mandate;

/// A handle whose watches start at `seq`, and go through the history from there.
pub(crate) struct Rewound<'a> {
    pub space: &'a dyn Blackboard,
    /// `None` for the present.
    pub seq: Option<Seq>,
}

impl Blackboard for Rewound<'_> {
    fn publisher(&self) -> &Publisher {
        self.space.publisher()
    }

    fn prefixes(&self) -> Result<Prefixes> {
        self.space.prefixes()
    }

    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)> {
        let (mut snapshot, mut watch) = self.space.watch(patterns)?;
        let Some(seq) = self.seq.filter(|&seq| seq < snapshot.seq) else {
            return Ok((snapshot, watch));
        };
        let mut commits = self.space.changes_since(patterns, seq)?.commits;
        commits.retain(|commit| commit.seq <= snapshot.seq);
        let ended = commits.iter().flat_map(|commit| &commit.removed);
        snapshot.assertions.extend(ended.cloned());
        snapshot.assertions.retain(|it| it.stamp.seq <= seq);
        snapshot.seq = seq;
        watch.prepend(commits);
        Ok((snapshot, watch))
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot> {
        self.space.own_assertions(patterns)
    }

    fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        self.space.transact(transaction)
    }

    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> Result<Seq> {
        self.space.take_turn(patterns, duration)
    }

    fn end_turn(&self) -> Result<()> {
        self.space.end_turn()
    }
}

/// `seq` if the history reaches back to it, and otherwise an early commit that it does reach.
pub(super) fn nearest_reachable(space: &dyn Blackboard, seq: Seq) -> Result<Seq> {
    // Any pattern will do that matches little.
    let probe = [Mandate::pattern()];
    let reaches = |seq| match space.changes_since(&probe, Seq(seq)) {
        Ok(_) => Ok(true),
        Err(error) if error.kind() == ErrorKind::Gone => Ok(false),
        Err(error) => Err(error),
    };
    if reaches(seq.0)? {
        return Ok(seq);
    }
    let latest = space.own_assertions(&probe)?.seq.0;
    let mut gone = seq.0;
    let mut kept = latest;
    while gone + 1 < kept {
        let middle = gone.midpoint(kept);
        if reaches(middle)? {
            kept = middle;
        } else {
            gone = middle;
        }
    }
    // A busy space is about to drop the very oldest commits too.
    Ok(Seq(kept + (latest - kept) / 64))
}
