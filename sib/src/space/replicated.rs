//! Opening a replicated space, and bringing this node's copy up to date for a reader.

use std::io;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use liitu_protocol::{Error, ErrorKind, Result, Seq, SpaceName};
use tokio::time::timeout;

use super::replica::{RecordObserver, Replica};
use super::request::{Request, Swap};
use super::{Hub, Journal, Space, Writer};
use crate::Config;
use crate::cluster::{JetStreamLog, Link};
use crate::store::State;

/// How long a reader waits for records that are there to be read, such as a bulk load's.
const READING_TIME: Duration = Duration::from_secs(20);
/// How long it waits for records that may be out of reach.
const HOPING_TIME: Duration = Duration::from_secs(1);

/// What a reader can be sure of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Freshness {
    /// The space has all that was acknowledged before the reader asked.
    Current,
    /// There is no quorum to ask. The space has all that this node has heard of.
    Unconfirmed,
}

impl Space {
    /// Recovers the space from `log`, and waits until this node is among its members.
    pub(crate) fn replicate(
        name: SpaceName,
        log: JetStreamLog,
        config: &Config,
        observer: RecordObserver,
    ) -> io::Result<Self> {
        let link = log.link.clone();
        let (journal, state) = Journal::open(Arc::new(log), config)?;
        let hub = Arc::new(Hub::new(state.clone()));
        let writer = Writer::shared(state, journal, hub.clone(), config.clock.clone());
        let replica = Replica::new(writer, link.clone(), observer);
        let (requests, inbox) = mpsc::channel();
        let waker = requests.clone();
        link.on_news(move || drop(waker.send(Request::Wake)));
        let run = move || replica.run(inbox);
        let space = Self::spawn(name, hub, requests, Some(link), config, run)?;
        if let Err(error) = space.swap(Swap::default()).wait() {
            space.close(error.clone());
            return Err(io::Error::other(error.to_string()));
        }
        Ok(space)
    }

    pub(crate) fn link(&self) -> Option<&Arc<Link>> {
        self.0.link.as_ref()
    }

    /// Why a replicated space takes no writes, if it does not.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.link()?.trouble()
    }

    /// Waits for what other nodes have committed. It is an error to know of more and not have it.
    pub(crate) async fn catch_up(&self) -> Result<Freshness> {
        let Some(link) = self.link() else {
            return Ok(Freshness::Current);
        };
        let (freshness, patience) = match link.confirm().await {
            true => (Freshness::Current, READING_TIME),
            false => (Freshness::Unconfirmed, HOPING_TIME),
        };
        let head = link.head();
        if self.reaches(patience, |state| state.position >= head).await {
            return Ok(freshness);
        }
        let (name, trouble) = (self.name(), link.trouble());
        let trouble = trouble.map(|it| format!(": {it}")).unwrap_or_default();
        let detail = format!("this node is behind the others in the space {name}{trouble}");
        Err(Error::new(ErrorKind::Unavailable, detail))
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
