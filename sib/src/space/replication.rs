//! What a space knows of the cluster that shares its log, and how a reader catches up with it.

use std::any::Any;
use std::time::Duration;

use futures_util::future::BoxFuture;
use liitu_protocol::{Error, ErrorKind, Result, Seq, Term};
use tokio::time::{sleep, timeout};

use super::Space;
use super::request::{Pending, Reply, Request};
use crate::store::{SessionId, State};

/// The graphs that a lease's holders have locked, one on each line. They outlast the lease.
pub(crate) const LOCK_PREFIX: &str = "cluster/locks/";
/// How long a reader waits for records that are there to be read, such as a bulk load's.
const READING_TIME: Duration = Duration::from_secs(20);
/// How long it waits for records that may be out of reach.
const HOPING_TIME: Duration = Duration::from_secs(1);
/// How often it looks whether the quorum is lost.
const TROUBLE_INTERVAL: Duration = Duration::from_millis(100);

/// The side of a replicated space that faces the other nodes.
pub(crate) trait Replication: Any + Send + Sync {
    /// Names this node's session number `count`, so that others can tell whose it is.
    fn session_id(&self, count: u32) -> SessionId;

    /// The highest position that is known to be stored.
    fn head(&self) -> u64;

    /// Asks NATS where the log ends, and says whether there was an answer.
    fn refresh_head(&self) -> BoxFuture<'_, bool>;

    /// Why the log takes no writes, if it does not.
    fn trouble(&self) -> Option<String>;

    fn space_closed(&self);
}

/// What a reader can be sure of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Freshness {
    /// The space has all that was acknowledged before the reader asked.
    Current,
    /// There is no quorum to ask. The space has all that this node has heard of.
    Unconfirmed,
}

/// Whether a lease of any node has locked `graph`.
pub(crate) fn is_locked(state: &State, graph: &Term) -> bool {
    let locks = state.records_under(LOCK_PREFIX);
    let mut locked = locks.flat_map(|(_, graphs)| graphs.lines());
    locked.any(|it| Some(it) == graph.as_iri())
}

impl Space {
    pub(crate) fn replication(&self) -> Option<&dyn Replication> {
        self.0.replication.as_deref()
    }

    /// Why a replicated space takes no writes, if it does not.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.replication()?.trouble()
    }

    /// Waits for what other nodes have committed. It is an error to know of more and not have it.
    pub(crate) async fn catch_up(&self) -> Result<Freshness> {
        let Some(replication) = self.replication() else {
            return Ok(Freshness::Current);
        };
        if self.is_confirmed().await {
            return Ok(Freshness::Current);
        }
        let head = replication.head();
        if self
            .reaches(HOPING_TIME, |state| state.position >= head)
            .await
        {
            return Ok(Freshness::Unconfirmed);
        }
        let name = self.name();
        let trouble = self
            .trouble()
            .map(|it| format!(": {it}"))
            .unwrap_or_default();
        let detail = format!("this node is behind the others in the space {name}{trouble}");
        Err(Error::new(ErrorKind::Unavailable, detail))
    }

    /// Like [`Space::catch_up`], but it appends nothing, and so proves nothing: it believes a
    /// leader that may have been replaced.
    pub(crate) async fn look_for_news(&self) {
        if let Some(replication) = self.replication()
            && replication.refresh_head().await
        {
            let head = replication.head();
            self.reaches(READING_TIME, |state| state.position >= head)
                .await;
        }
    }

    pub(super) fn confirm(&self) -> Pending<()> {
        let (reply, pending) = Reply::channel();
        self.submit(Request::Confirm(reply));
        pending
    }

    /// Stops waiting as soon as the quorum is known to be lost.
    async fn is_confirmed(&self) -> bool {
        let troubled = async {
            while self.trouble().is_none() {
                sleep(TROUBLE_INTERVAL).await;
            }
        };
        let confirming = async { timeout(READING_TIME, self.confirm().get()).await };
        tokio::select! {
            biased;
            () = troubled => false,
            outcome = confirming => matches!(outcome, Ok(Ok(()))),
        }
    }

    /// Whether the commit `seq` is here, or comes in a moment.
    pub(crate) async fn has_commit(&self, seq: Seq) -> bool {
        self.reaches(HOPING_TIME, |state| state.seq >= seq).await
    }

    async fn reaches(&self, patience: Duration, goal: impl Fn(&State) -> bool) -> bool {
        if goal(&self.view()) {
            return true;
        }
        let mut publications = self.hub().publications();
        let reaching = async {
            while !goal(&self.view()) {
                tokio::select! {
                    _ = publications.changed() => {}
                    _ = self.hub().closed() => return false,
                }
            }
            true
        };
        timeout(patience, reaching).await.unwrap_or(false)
    }
}
