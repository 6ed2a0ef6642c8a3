//! A server's place in a cluster: its connection, its copy of the catalog, and its directory.
//!
//! Every method that is not `async` may block.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};
use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use super::catalog::{self, Catalog, Move};
use super::connection::Nats;
use super::home::{Home, new_log_name};
use super::shelf::Shelf;
use super::staging::NewLogs;
use super::{Cluster, JetStreamLog};
use crate::access::is_token_record;
use crate::space::RecordObserver;
use crate::storage::Staging;
use crate::{Config, Space};

/// NATS servers that start together take a while to elect their leaders.
const START_PATIENCE: Duration = Duration::from_secs(60);
const START_RETRY: Duration = Duration::from_millis(250);

pub struct Node {
    nats: Arc<Nats>,
    config: Config,
    /// `None` in memory, and after shutdown.
    shelf: Mutex<Option<Shelf>>,
    catalog: RwLock<Option<Catalog>>,
    revocations: watch::Sender<()>,
    /// Rung when another node changes the catalog.
    bell: SyncSender<()>,
    /// Why spaces that this node should hold could not be opened. It is marked whenever a
    /// space may have been opened or closed.
    pub failures: watch::Sender<BTreeMap<SpaceName, String>>,
}

impl Node {
    /// Joins the cluster, or founds it.
    pub fn join(
        options: &Cluster,
        config: &Config,
        revocations: watch::Sender<()>,
        bell: SyncSender<()>,
    ) -> Result<Arc<Self>> {
        options.check()?;
        let shelf = config.directory.as_deref().map(|root| {
            Shelf::open(root).map_err(|cause| {
                let detail = format!("cannot open {}: {cause}", root.display());
                Error::new(ErrorKind::Internal, detail)
            })
        });
        let node = Self {
            shelf: Mutex::new(shelf.transpose()?),
            nats: Nats::connect(options).map_err(unavailable)?,
            config: config.clone(),
            catalog: RwLock::default(),
            revocations,
            bell,
            failures: watch::Sender::default(),
        };
        let entered = persist(|| node.enter());
        entered.map_err(|cause| unavailable(format!("cannot join the cluster: {cause}")))?;
        Ok(Arc::new(node))
    }

    /// A node that has been in a cluster never founds one: an empty cluster would hide the loss.
    fn enter(&self) -> io::Result<()> {
        let known = self.shelf.lock().as_ref().map(Shelf::cluster);
        let known = known.transpose()?.flatten();
        let estranged = |what: &str| {
            let detail = format!(
                "{what} the cluster that this data directory belongs to; check the URLs and the \
                 prefix, or empty the directory to start anew"
            );
            io::Error::new(io::ErrorKind::InvalidData, detail)
        };
        let (home, runtime) = (Home::new(&self.nats, catalog::LOG_NAME), &self.nats.runtime);
        match (runtime.block_on(home.stream.exists())?, &known) {
            (true, _) => {}
            (false, None) => runtime.block_on(home.create())?,
            (false, Some(_)) => return Err(estranged("NATS has no trace of")),
        }
        self.open_catalog()?;
        let (Catalog(space), fresh) = (self.catalog(), format!("{:032x}", fastrand::u128(..)));
        let identity = runtime.block_on(space.ensure_record(catalog::IDENTITY_RECORD, fresh));
        let identity = identity.map_err(io::Error::other)?;
        match (known, &*self.shelf.lock()) {
            (Some(known), _) if known != *identity => {
                return Err(estranged("NATS has another in place of"));
            }
            (None, Some(shelf)) => shelf.set_cluster(&identity)?,
            _ => {}
        }
        let created = self.create(&SpaceName::default());
        created.map(drop).map_err(io::Error::other)
    }

    fn open_catalog(&self) -> io::Result<()> {
        self.close_catalog();
        let bell = self.bell.clone();
        let observer = Box::new(move |_: &str| bell.try_send(()).unwrap_or(()));
        let name = SpaceName::new(catalog::LOG_NAME).expect("the name is valid");
        let space = self.replicate(name, catalog::LOG_NAME, observer)?;
        *self.catalog.write() = Some(Catalog(space));
        Ok(())
    }

    fn close_catalog(&self) {
        let catalog = self.catalog.read().clone();
        if let Some(Catalog(space)) = catalog {
            space.close(unavailable("the catalog of spaces is closed"));
        }
    }

    /// Leaves the cluster, and releases the data directory.
    pub fn leave(&self) {
        self.close_catalog();
        self.shelf.lock().take();
    }

    fn catalog(&self) -> Catalog {
        let catalog = self.catalog.read().clone();
        catalog.expect("a node that has joined has a catalog")
    }

    /// The space in which the catalog is kept.
    pub fn catalog_space(&self) -> Space {
        self.catalog().0
    }

    /// The spaces that this node should hold, with their logs.
    pub fn assignments(&self) -> BTreeMap<SpaceName, Arc<str>> {
        let mut spaces = self.catalog().spaces();
        spaces.retain(|name, _| self.nats.options.holds(name));
        spaces
    }

    /// The log of a space that this node should hold.
    pub fn assignment(&self, name: &SpaceName) -> Option<Arc<str>> {
        let log = self.catalog().log_of(name);
        log.filter(|_| self.nats.options.holds(name))
    }

    /// Why a space that the cluster has is not open here. `None` if there is no such space.
    pub fn absence(&self, name: &SpaceName) -> Option<Error> {
        self.catalog().log_of(name)?;
        if let Err(elsewhere) = self.require_held(name) {
            return Some(Error::new(ErrorKind::NotFound, elsewhere.to_string()));
        }
        Some(unavailable(match self.failures.borrow().get(name) {
            Some(cause) => format!("this node cannot open the space {name}: {cause}"),
            None => format!("this node is opening the space {name}"),
        }))
    }

    pub(super) fn require_held(&self, name: &SpaceName) -> Result<()> {
        let options = &self.nats.options;
        if options.holds(name) {
            return Ok(());
        }
        let held = Vec::from_iter(options.hold.iter().map(|it| format!(", {it}"))).concat();
        let detail =
            format!("this node holds only the spaces default{held}; ask one that holds {name}");
        Err(Error::new(ErrorKind::Conflict, detail))
    }

    /// Adds a space to the catalog unless it is there, and says whether it did.
    pub fn create(&self, name: &SpaceName) -> Result<bool> {
        self.require_held(name)?;
        if self.catalog().log_of(name).is_some() {
            return Ok(false);
        }
        let refuse = |cause| unavailable(format!("cannot create the space {name}: {cause}"));
        let home = self.new_home(name).map_err(refuse)?;
        let is_new = self.make(vec![Move {
            space: name.clone(),
            from: None,
            to: Some(home.log_name.as_str().into()),
        }])?;
        if !is_new {
            let _ = self.nats.runtime.block_on(home.delete());
        }
        Ok(is_new)
    }

    /// Takes a space out of the catalog, and says whether it was there.
    pub fn delete(&self, name: &SpaceName) -> Result<bool> {
        while let Some(log) = self.catalog().log_of(name) {
            let (space, from, to) = (name.clone(), Some(log), None);
            if self.make(vec![Move { space, from, to }])? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(super) fn make(&self, moves: Vec<Move>) -> Result<bool> {
        self.catalog().make(moves)
    }

    pub(super) fn new_home(&self, name: &SpaceName) -> io::Result<Home> {
        if let Some(trouble) = self.catalog().0.trouble() {
            return Err(io::Error::other(trouble));
        }
        let home = Home::new(&self.nats, &new_log_name(name));
        let created = self.nats.runtime.block_on(home.create());
        created.inspect_err(|_| drop(self.nats.runtime.block_on(home.delete())))?;
        Ok(home)
    }

    /// Where a restore writes logs that replace those of the `present` spaces.
    pub fn stage(self: &Arc<Self>, present: &[Space]) -> Box<dyn Staging> {
        Box::new(NewLogs::new(self.clone(), present))
    }

    pub fn open_space(&self, name: &SpaceName) -> io::Result<Space> {
        let log = self.assignment(name);
        let log = log.ok_or_else(|| io::Error::other("it has been deleted"))?;
        let revocations = self.revocations.clone();
        let observer = Box::new(move |record: &str| {
            if is_token_record(record) {
                revocations.send_replace(());
            }
        });
        self.replicate(name.clone(), &log, observer)
    }

    fn replicate(&self, name: SpaceName, log: &str, observer: RecordObserver) -> io::Result<Space> {
        let local = self.shelf.lock().as_ref().map(|shelf| shelf.place(log));
        let log = JetStreamLog::open(Home::new(&self.nats, log), local.transpose()?)?;
        Space::replicate(name, log, &self.config, observer)
    }

    /// Opens the catalog again if this node has fallen out of step with it.
    pub fn mend_catalog(&self) -> io::Result<()> {
        match self.catalog().0.link() {
            Some(link) if link.is_outdated() => self.open_catalog(),
            _ => Ok(()),
        }
    }

    /// Deletes the local checkpoints of logs that this node no longer holds, which must be closed.
    pub fn clear_shelf(&self, held: &BTreeMap<SpaceName, Arc<str>>) -> io::Result<()> {
        let is_wanted =
            |log: &str| log == catalog::LOG_NAME || held.values().any(|it| **it == *log);
        let shelf = self.shelf.lock();
        shelf.iter().try_for_each(|shelf| shelf.retain(is_wanted))
    }

    /// Deletes the streams of spaces that were deleted or replaced.
    pub fn delete_discarded(&self) -> io::Result<()> {
        let catalog = self.catalog();
        for log in catalog.discarded() {
            let home = Home::new(&self.nats, &log);
            self.nats.runtime.block_on(home.delete())?;
            catalog.forget(&log).map_err(io::Error::other)?;
        }
        Ok(())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.leave();
    }
}

/// Repeats a step of the start for as long as NATS may yet come round.
pub fn persist<T>(mut step: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    let (started, mut reported) = (Instant::now(), String::new());
    loop {
        let cause = match step() {
            Ok(value) => return Ok(value),
            Err(cause) => cause,
        };
        let may_pass = matches!(
            cause.kind(),
            io::ErrorKind::Other | io::ErrorKind::NotFound | io::ErrorKind::TimedOut
        );
        if !may_pass || started.elapsed() > START_PATIENCE {
            return Err(cause);
        }
        if reported != cause.to_string() {
            reported = cause.to_string();
            tracing::warn!("waiting for NATS: {reported}");
        }
        std::thread::sleep(START_RETRY);
    }
}

fn unavailable(cause: impl ToString) -> Error {
    Error::new(ErrorKind::Unavailable, cause.to_string())
}
