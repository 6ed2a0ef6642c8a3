//! The [`Blackboard`] of a knowledge processor that runs in its own process.

use std::sync::mpsc;
use std::time::Duration;

use super::driver::Purpose;
use super::subscription::Sink;
use super::{Client, read_prefixes, request};
use crate::{Blackboard, Changes, Feed, Pattern, Prefixes, Publisher, Receipt, Result};
use crate::{Seq, Snapshot, Source, Transaction, Watch};

/// A [`Client`] as a blocking [`Blackboard`]. Replies are decoded on the calling thread.
pub struct RemoteBlackboard(pub(super) Client);

impl Blackboard for RemoteBlackboard {
    fn publisher(&self) -> &Publisher {
        &self.0.publisher
    }

    fn prefixes(&self) -> Result<Prefixes> {
        read_prefixes(&self.0.send_op("prefixes").wait()?)
    }

    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)> {
        let feed = Feed::default();
        let body = request("subscribe", patterns) + ",\"assertions\":true";
        let (answer, guard) = self
            .0
            .send_subscription(body, None, Sink::Commits(feed.clone()));
        let snapshot = answer.wait()?.into_snapshot()?;
        let watch = feed.watch(snapshot.seq, guard);
        Ok((snapshot, watch))
    }

    /// Resumes a subscription at `since`, and ends it once it is up to date.
    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> Result<Changes> {
        let (sender, received) = mpsc::channel();
        let body = request("subscribe", patterns) + ",\"assertions\":true";
        let (answer, guard) = self
            .0
            .send_subscription(body, Some(since), Sink::History(sender));
        answer.wait()?;
        let seq = guard.sync()?;
        drop(guard);
        let mut commits = received.try_iter().collect::<Result<Vec<_>>>()?;
        commits.retain(|commit| commit.seq <= seq);
        Ok(Changes { commits, seq })
    }

    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot> {
        let options = ",\"assertions\":true,\"own\":true,\"chunked\":true";
        let body = request("query", patterns) + options;
        self.0
            .call(body, Purpose::Repeatable)
            .wait()?
            .into_snapshot()
    }

    fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        self.0.send_transaction(transaction).wait()?.decode()
    }

    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> Result<Seq> {
        let seconds = duration.as_secs_f64();
        let body = format!("{},\"seconds\":{seconds}", request("take_turn", patterns));
        Ok(self.0.call(body, Purpose::Sync).wait()?.seq)
    }

    fn end_turn(&self) -> Result<()> {
        self.0.send_op("end_turn").wait().map(drop)
    }
}
