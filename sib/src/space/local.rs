//! The [`Blackboard`] of a knowledge processor that runs inside the server.

use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::{Blackboard, Changes, Error, Feed, Pattern, Prefixes, Publisher, Receipt};
use liitu_protocol::{Result, Seq, Snapshot, Source, Term, Timestamp, Transaction, Watch};

use super::{Level, Listener, Notice, Registration, Reply, Session, snapshot};
use crate::store::PatternIndex;

/// A hosted handle on a space. It reads on the caller's thread, and the writer hands it commits
/// directly. Dropping it ends its turn and its ephemeral assertions.
pub struct LocalBlackboard(pub(crate) Session);

impl Blackboard for LocalBlackboard {
    fn publisher(&self) -> &Publisher {
        self.0.caller.publisher()
    }

    fn prefixes(&self) -> Result<Prefixes> {
        Ok(Prefixes::clone(&self.0.space.prefixes()))
    }

    fn properties(&self) -> Vec<Term> {
        self.0.space.properties()
    }

    fn now(&self) -> Timestamp {
        self.0.space.0.clock.now()
    }

    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)> {
        let feed = Feed::default();
        let (state, registration) = self
            .0
            .space
            .hub()
            .subscribe(patterns, Box::new(feed.clone()))?;
        Ok((
            snapshot(&state, patterns, None),
            feed.watch(state.seq, registration),
        ))
    }

    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> Result<Changes> {
        let space = &self.0.space;
        // Another node may have made the commit.
        if since > space.seq() {
            space.confirm().wait()?;
        }
        let state = space.view();
        let patterns = PatternIndex::of(patterns);
        let mut changes = Changes::default();
        changes.seq = state.seq;
        for commit in state.commits_after(since)? {
            let notice = Notice::matching(commit, &patterns);
            if notice.matters_at(Level::Assertions) {
                changes.commits.push(notice.to_commit().clone());
            }
        }
        Ok(changes)
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot> {
        Ok(snapshot(
            &self.0.space.view(),
            patterns,
            Some(self.publisher().clone()),
        ))
    }

    fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        self.0.transact_and_wait(transaction)
    }

    fn transact_many(&self, transactions: &[Transaction]) -> Vec<Result<Receipt>> {
        let mut replies = Vec::new();
        for transaction in transactions {
            let (reply, pending) = Reply::channel();
            self.0.transact(transaction.clone(), reply);
            replies.push(pending);
        }
        replies.into_iter().map(|pending| pending.wait()).collect()
    }

    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> Result<Seq> {
        let (reply, pending) = Reply::channel();
        self.0.take_turn(patterns.to_vec(), duration, reply);
        pending.wait()
    }

    fn end_turn(&self) -> Result<()> {
        let (reply, pending) = Reply::channel();
        self.0.end_turn(reply);
        pending.wait()
    }
}

impl Listener for Feed {
    fn notify(&self, notice: &Arc<Notice>) {
        self.push(notice.to_commit().clone());
    }

    fn end(&self, error: &Error) {
        Feed::end(self, error.clone());
    }
}

impl Source for Registration {
    fn delivered(&self) -> Seq {
        self.hub.delivered()
    }

    fn sync(&self) -> Result<Seq> {
        Ok(self.hub.sync())
    }
}
