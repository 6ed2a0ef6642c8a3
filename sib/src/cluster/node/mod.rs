//! A server's place in a cluster: its connection, its copy of the catalog, and its directory.
//!
//! Every method that is not `async` may block.

mod catalog;
mod catalog_sync;
mod node_directory;
mod staging;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};
use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

use self::catalog::{Catalog, Move};
pub(crate) use self::catalog_sync::OpenSpaces;
use self::node_directory::NodeDirectory;
pub(crate) use self::node_directory::reject_node_directory;
use self::staging::NewLogs;
use super::Cluster;
use super::log::JetStreamLog;
use super::nats::{LogLocation, Nats, failure, new_log_name};
use super::replica::{RecordObserver, start_replica};
use crate::access::is_token_record;
use crate::storage::{LogError, LogResult, Staging};
use crate::{Config, Space};

/// NATS servers that start together take a while to elect their leaders.
const START_PATIENCE: Duration = Duration::from_secs(60);
const START_RETRY: Duration = Duration::from_millis(250);

pub(crate) struct Node {
    nats: Arc<Nats>,
    config: Config,
    /// `None` in memory, and after shutdown.
    directory: Mutex<Option<NodeDirectory>>,
    catalog: RwLock<Option<Catalog>>,
    revocations: watch::Sender<()>,
    /// Signalled when another node changes the catalog.
    catalog_changed: SyncSender<()>,
    /// Why spaces that this node should hold could not be opened. It is marked whenever a
    /// space may have been opened or closed.
    pub failures: watch::Sender<BTreeMap<SpaceName, String>>,
}

impl Node {
    /// Joins the cluster, or founds it.
    pub(crate) fn join(
        options: &Cluster,
        config: &Config,
        revocations: watch::Sender<()>,
        catalog_changed: SyncSender<()>,
    ) -> Result<Arc<Self>> {
        options.check()?;
        let directory = config.directory.as_deref().map(|root| {
            NodeDirectory::open(root).map_err(|cause| {
                let detail = format!("cannot open {}: {cause}", root.display());
                Error::new(ErrorKind::Internal, detail)
            })
        });
        let node = Self {
            directory: Mutex::new(directory.transpose()?),
            nats: Nats::connect(options).map_err(unavailable)?,
            config: config.clone(),
            catalog: RwLock::default(),
            revocations,
            catalog_changed,
            failures: watch::Sender::default(),
        };
        let entered = retry_until_ready(|| node.enter());
        entered.map_err(|cause| unavailable(format!("cannot join the cluster: {cause}")))?;
        Ok(Arc::new(node))
    }

    /// A node that has been in a cluster never founds one: an empty cluster would hide the loss.
    fn enter(&self) -> LogResult<()> {
        let known = self.directory.lock().as_ref().map(NodeDirectory::cluster);
        let known = known.transpose()?.flatten();
        let wrong_cluster = |what: &str| {
            let detail = format!(
                "{what} the cluster that this data directory belongs to; check the URLs and the \
                 prefix, or empty the directory to start anew"
            );
            LogError::Untrusted(detail)
        };
        let location = LogLocation::new(&self.nats, catalog::LOG_NAME);
        let runtime = &self.nats.runtime;
        match (runtime.block_on(location.stream.exists())?, &known) {
            (true, _) => {}
            (false, None) => runtime.block_on(location.create())?,
            (false, Some(_)) => return Err(wrong_cluster("NATS has no trace of")),
        }
        self.open_catalog()?;
        let Catalog(space) = self.catalog();
        let fresh = format!("{:032x}", fastrand::u128(..));
        let identity = runtime.block_on(space.ensure_record(catalog::IDENTITY_RECORD, fresh));
        let identity = identity.map_err(failure)?;
        match (known, &*self.directory.lock()) {
            (Some(known), _) if known != *identity => {
                return Err(wrong_cluster("NATS has another in place of"));
            }
            (None, Some(directory)) => directory.set_cluster(&identity)?,
            _ => {}
        }
        let created = self.create(&SpaceName::default());
        created.map(drop).map_err(failure)
    }

    fn open_catalog(&self) -> LogResult<()> {
        self.close_catalog();
        let catalog_changed = self.catalog_changed.clone();
        let observer = Box::new(move |_: &str| catalog_changed.try_send(()).unwrap_or(()));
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
    pub(crate) fn leave(&self) {
        self.close_catalog();
        self.directory.lock().take();
    }

    fn catalog(&self) -> Catalog {
        let catalog = self.catalog.read().clone();
        catalog.expect("a node that has joined has a catalog")
    }

    /// The space in which the catalog is kept.
    pub(crate) fn catalog_space(&self) -> Space {
        self.catalog().0
    }

    /// The spaces that this node should hold, with their logs.
    pub(crate) fn assignments(&self) -> BTreeMap<SpaceName, Arc<str>> {
        let mut spaces = self.catalog().spaces();
        spaces.retain(|name, _| self.nats.options.holds(name));
        spaces
    }

    /// The log of a space that this node should hold.
    pub(crate) fn assignment(&self, name: &SpaceName) -> Option<Arc<str>> {
        if !self.nats.options.holds(name) {
            return None;
        }
        self.catalog().log_of(name)
    }

    /// Whether `space` is open on the log that the catalog gives it, and in step with that log.
    pub(crate) fn is_serving(&self, space: &Space) -> bool {
        let Some(connection) = space.log_connection() else {
            return false;
        };
        let assigned = self.assignment(space.name());
        !connection.is_outdated() && assigned.as_deref() == Some(connection.log_name())
    }

    /// Why this node should get no requests, apart from what its open spaces say.
    pub(crate) fn trouble(&self) -> Option<String> {
        if let Some((name, cause)) = self.failures.borrow().first_key_value() {
            return Some(format!("cannot open the space {name}: {cause}"));
        }
        self.catalog_space().trouble()
    }

    /// Why a space that the cluster has is not open here. `None` if there is no such space.
    pub(crate) fn absence(&self, name: &SpaceName) -> Option<Error> {
        self.catalog().log_of(name)?;
        if let Err(elsewhere) = self.require_held(name) {
            return Some(Error::new(ErrorKind::NotFound, elsewhere.to_string()));
        }
        Some(unavailable(match self.failures.borrow().get(name) {
            Some(cause) => format!("this node cannot open the space {name}: {cause}"),
            None => format!("this node is opening the space {name}"),
        }))
    }

    fn require_held(&self, name: &SpaceName) -> Result<()> {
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
    pub(crate) fn create(&self, name: &SpaceName) -> Result<bool> {
        self.require_held(name)?;
        if self.catalog().log_of(name).is_some() {
            return Ok(false);
        }
        let refuse = |cause| unavailable(format!("cannot create the space {name}: {cause}"));
        let location = self.new_location(name).map_err(refuse)?;
        let is_new = self.make(vec![Move {
            space: name.clone(),
            from: None,
            to: Some(location.log_name.as_str().into()),
        }])?;
        if !is_new {
            let _ = self.nats.runtime.block_on(location.delete());
        }
        Ok(is_new)
    }

    /// Takes a space out of the catalog, and says whether it was there.
    pub(crate) fn delete(&self, name: &SpaceName) -> Result<bool> {
        while let Some(log) = self.catalog().log_of(name) {
            let space = name.clone();
            let from = Some(log);
            let to = None;
            if self.make(vec![Move { space, from, to }])? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn make(&self, moves: Vec<Move>) -> Result<bool> {
        self.catalog().make(moves)
    }

    fn new_location(&self, name: &SpaceName) -> LogResult<LogLocation> {
        if let Some(trouble) = self.catalog().0.trouble() {
            return Err(failure(trouble));
        }
        let location = LogLocation::new(&self.nats, &new_log_name(name));
        let created = self.nats.runtime.block_on(location.create());
        created.inspect_err(|_| drop(self.nats.runtime.block_on(location.delete())))?;
        Ok(location)
    }

    /// Where a restore writes logs that replace those of the `present` spaces.
    pub(crate) fn stage(self: &Arc<Self>, present: &[Space]) -> Box<dyn Staging> {
        Box::new(NewLogs::new(self.clone(), present))
    }

    /// Waits for NATS if need be, since a node cannot serve without its default space.
    pub(crate) fn open_default_space(&self) -> LogResult<Space> {
        retry_until_ready(|| self.open_space(&SpaceName::default()))
    }

    pub(crate) fn open_space(&self, name: &SpaceName) -> LogResult<Space> {
        let log = self.assignment(name);
        let log = log.ok_or_else(|| failure("it has been deleted"))?;
        let revocations = self.revocations.clone();
        let observer = Box::new(move |record: &str| {
            if is_token_record(record) {
                revocations.send_replace(());
            }
        });
        self.replicate(name.clone(), &log, observer)
    }

    fn replicate(&self, name: SpaceName, log: &str, observer: RecordObserver) -> LogResult<Space> {
        let local = self
            .directory
            .lock()
            .as_ref()
            .map(|directory| directory.place(log));
        let log = JetStreamLog::open(LogLocation::new(&self.nats, log), local.transpose()?)?;
        start_replica(name, log, &self.config, observer)
    }

    /// Opens the catalog again if this node has fallen out of step with it.
    fn mend_catalog(&self) -> LogResult<()> {
        match self.catalog().0.log_connection() {
            Some(connection) if connection.is_outdated() => self.open_catalog(),
            _ => Ok(()),
        }
    }

    /// Deletes the local checkpoints of logs that this node no longer holds, which must be closed.
    fn prune_directory(&self, held: &BTreeMap<SpaceName, Arc<str>>) -> LogResult<()> {
        let is_wanted =
            |log: &str| log == catalog::LOG_NAME || held.values().any(|it| **it == *log);
        if let Some(directory) = &*self.directory.lock() {
            directory.retain(is_wanted)?;
        }
        Ok(())
    }

    /// Deletes the streams of spaces that were deleted or replaced.
    pub(crate) fn delete_discarded(&self) -> LogResult<()> {
        let catalog = self.catalog();
        for log in catalog.discarded() {
            let location = LogLocation::new(&self.nats, &log);
            self.nats.runtime.block_on(location.delete())?;
            catalog.forget(&log).map_err(failure)?;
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
fn retry_until_ready<T>(mut step: impl FnMut() -> LogResult<T>) -> LogResult<T> {
    let started = Instant::now();
    let mut reported = String::new();
    loop {
        let cause = match step() {
            Ok(value) => return Ok(value),
            Err(cause) => cause,
        };
        let may_pass = match cause {
            LogError::LostRace | LogError::OutOfStep(_) | LogError::Unavailable(_) => true,
            LogError::Untrusted(_) | LogError::Full(_) | LogError::Io(_) => false,
        };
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
