//! The server: its spaces, and their coming and going.

mod clustered;
mod freshness;
mod install;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io;
use std::sync::{Arc, mpsc};

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};
use parking_lot::{Mutex, RwLock};
use tokio::sync::watch;

pub(crate) use self::freshness::{catch_up, catch_up_on_tokens};
use crate::cluster::{Node, reject_node_directory};
use crate::limits::{Limits, memory};
use crate::storage::{Directory, LogResult, Staging};
use crate::{Config, Space};

/// Roughly what an empty space takes.
const SPACE_BYTES: usize = 1 << 20;
/// What it takes to open a space. It keeps three of them.
const FILES_TO_OPEN_A_SPACE: usize = 8;

/// A semantic information broker: a set of spaces. Clones share it.
#[derive(Clone)]
pub struct Sib(Arc<Shared>);

/// Something that happens to the server's spaces. See [`Sib::observe`].
#[non_exhaustive]
pub enum Lifecycle {
    /// The space was recovered or created.
    Opened(Space),
    /// The space is about to be deleted. It still works.
    Deleting(Space),
    /// The space is about to be copied into a backup, which has no history.
    BackingUp(Space),
    /// The server is about to stop. Its spaces still work.
    ShuttingDown,
}

type Observer = Box<dyn Fn(&Lifecycle) + Send + Sync>;

/// The spaces by name. A restore puts a new space under an old name.
pub(crate) type SpaceMap = Arc<RwLock<BTreeMap<SpaceName, Space>>>;

struct Shared {
    config: Config,
    limits: Arc<Limits>,
    spaces: SpaceMap,
    /// `None` unless the server is part of a cluster.
    node: Option<Arc<Node>>,
    /// Makes each connection look whether its token still holds.
    revocations: watch::Sender<()>,
    /// Held while spaces come and go. `None` after shutdown.
    administration: Mutex<Option<Administration>>,
}

struct Administration {
    /// A server has at most one of these two.
    directory: Option<Directory>,
    node: Option<Arc<Node>>,
    observers: Vec<Observer>,
}

impl Administration {
    fn open_space(&self, name: &SpaceName, config: &Config) -> LogResult<Space> {
        if let Some(node) = &self.node {
            return node.open_space(name);
        }
        let log = self
            .directory
            .as_ref()
            .map(|directory| directory.log(name))
            .transpose()?;
        Space::open(name.clone(), log, config)
    }

    /// Where a restore writes its logs. `None` in memory.
    fn stage(&self, present: &[Space]) -> LogResult<Option<Box<dyn Staging>>> {
        if let Some(node) = &self.node {
            return Ok(Some(node.stage(present)));
        }
        Ok(self.directory.as_ref().map(Directory::stage).transpose()?)
    }

    fn announce(&self, event: &Lifecycle) {
        self.observers.iter().for_each(|observer| observer(event));
    }
}

impl Sib {
    /// Recovers every space. This blocks.
    ///
    /// A directory that is damaged, of a newer format or in use by another server is refused.
    /// A node of a [`Cluster`](crate::Cluster) waits up to a minute for NATS to have a quorum.
    pub fn open(config: Config) -> Result<Self> {
        if config.heartbeat.is_zero() {
            return Err(Error::invalid(
                "the heartbeat interval must be longer than zero",
            ));
        }
        let place = config
            .directory
            .as_ref()
            .map_or("memory".into(), |it| it.to_string_lossy());
        let refuse = |cause| storage_error(format!("cannot open {place}"), cause);
        let revocations = watch::Sender::new(());
        let (catalog_changed, catalog_changes) = mpsc::sync_channel(1);
        let join = |cluster| Node::join(cluster, &config, revocations.clone(), catalog_changed);
        let node = config.cluster.as_ref().map(join).transpose()?;
        let directory = match &config.directory {
            Some(root) if node.is_none() => {
                reject_node_directory(root).map_err(refuse)?;
                Some(Directory::open(root).map_err(refuse)?)
            }
            _ => None,
        };
        let names = match &directory {
            Some(directory) => directory.names().map_err(refuse)?,
            None if node.is_some() => Vec::new(),
            None => vec![SpaceName::default()],
        };
        let administration = Administration {
            directory,
            node: node.clone(),
            observers: Vec::new(),
        };
        let shared = Shared {
            config: config.clone(),
            limits: Arc::new(Limits::new(&config)),
            spaces: SpaceMap::default(),
            node,
            revocations,
            administration: None.into(),
        };
        for name in names {
            let space = administration.open_space(&name, &config).map_err(|cause| {
                storage_error(format!("cannot open the space {name} in {place}"), cause)
            })?;
            shared.spaces.write().insert(name, space);
        }
        *shared.administration.lock() = Some(administration);
        let sib = Self(Arc::new(shared));
        if let Some(node) = sib.node() {
            sib.start_catalog_sync(node, catalog_changes)?;
        }
        Ok(sib)
    }

    /// Every space that this server holds, in order of name.
    pub fn spaces(&self) -> Vec<Space> {
        self.0.spaces.read().values().cloned().collect()
    }

    /// The space of that name, or `NotFound`.
    pub fn space(&self, name: &SpaceName) -> Result<Space> {
        let space = self.0.spaces.read().get(name).cloned();
        space.ok_or_else(|| {
            let absence = self.node().and_then(|node| node.absence(name));
            absence.unwrap_or_else(|| no_such_space(name))
        })
    }

    /// Returns the space of that name, which it creates if need be. This blocks.
    pub fn create_space(&self, name: &SpaceName) -> Result<Space> {
        self.ensure_space(name).map(|(space, _)| space)
    }

    /// Also says whether the space is new.
    pub(crate) fn ensure_space(&self, name: &SpaceName) -> Result<(Space, bool)> {
        let administration = self.0.administration.lock();
        let administration = administration.as_ref().ok_or_else(stopping)?;
        if self.space(name).is_err() {
            memory::check_growth(SPACE_BYTES)?;
        }
        if let Some(node) = self.node() {
            return self.create_replicated(administration, node, name);
        }
        if let Ok(space) = self.space(name) {
            return Ok((space, false));
        }
        let refuse =
            |cause: &dyn Display| storage_error(format!("cannot create the space {name}"), cause);
        let directory = administration.directory.as_ref();
        if let Some(directory) = directory {
            directory.create(name).map_err(|cause| match cause.kind() {
                io::ErrorKind::AlreadyExists => Error::new(ErrorKind::Conflict, cause.to_string()),
                _ => refuse(&cause),
            })?;
        }
        let space = administration
            .open_space(name, &self.0.config)
            .map_err(|cause| {
                // A folder that was left behind would stand in the way of the next attempt.
                let _ = directory.map(|directory| directory.delete(name));
                refuse(&cause)
            })?;
        self.0.spaces.write().insert(name.clone(), space.clone());
        administration.announce(&Lifecycle::Opened(space.clone()));
        Ok((space, true))
    }

    /// Deletes a space and its data. The default space cannot be deleted. This blocks.
    pub fn delete_space(&self, name: &SpaceName) -> Result<()> {
        if *name == SpaceName::default() {
            let detail = "the space default always exists; to empty it, DELETE its /store";
            return Err(Error::new(ErrorKind::Conflict, detail));
        }
        let administration = self.0.administration.lock();
        let administration = administration.as_ref().ok_or_else(stopping)?;
        if let Some(node) = self.node() {
            return self.delete_replicated(administration, node, name);
        }
        let space = self.space(name)?;
        self.0.spaces.write().remove(name);
        administration.announce(&Lifecycle::Deleting(space.clone()));
        space.close(Error::new(
            ErrorKind::NotFound,
            format!("the space {name} was deleted"),
        ));
        let deleted = administration
            .directory
            .iter()
            .try_for_each(|it| it.delete(name));
        deleted.map_err(|cause| storage_error(format!("cannot delete the space {name}"), cause))
    }

    /// Calls `observer` with [`Lifecycle::Opened`] for each present space, and then for all that
    /// happens. It may block and use the spaces, but not create or delete one.
    pub fn observe(&self, observer: impl Fn(&Lifecycle) + Send + Sync + 'static) {
        if let Some(administration) = &mut *self.0.administration.lock() {
            self.spaces()
                .into_iter()
                .for_each(|space| observer(&Lifecycle::Opened(space)));
            administration.observers.push(Box::new(observer));
        }
    }

    /// Lets the observers put into a space what a backup of it should have. This blocks.
    pub(crate) fn announce_backup(&self, space: &Space) {
        if let Some(administration) = &*self.0.administration.lock() {
            administration.announce(&Lifecycle::BackingUp(space.clone()));
        }
    }

    /// Tells the observers, finishes the writes in progress, ends every subscription and releases
    /// the data directory. This blocks. Dropping the last clone does the same.
    pub fn shutdown(&self) {
        self.0.shutdown();
    }

    pub(crate) fn node(&self) -> Option<&Node> {
        self.0.node.as_deref()
    }

    pub(crate) fn space_map(&self) -> &SpaceMap {
        &self.0.spaces
    }

    pub(crate) fn revocations(&self) -> &watch::Sender<()> {
        &self.0.revocations
    }

    pub(crate) fn limits(&self) -> &Arc<Limits> {
        &self.0.limits
    }

    pub(crate) fn config(&self) -> &Config {
        &self.0.config
    }
}

impl Shared {
    fn shutdown(&self) {
        let mut guard = self.administration.lock();
        let administration = guard.take();
        if let Some(administration) = &administration {
            administration.announce(&Lifecycle::ShuttingDown);
        }
        self.spaces
            .read()
            .values()
            .for_each(|space| space.close(stopping()));
        self.node.iter().for_each(|node| node.leave());
        crate::audit::sum_up_refusals();
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.shutdown();
    }
}

pub(crate) fn no_such_space(name: &SpaceName) -> Error {
    let detail = format!("there is no space {name}; PUT /v1/spaces/{name} creates it");
    Error::new(ErrorKind::NotFound, detail)
}

fn stopping() -> Error {
    Error::new(ErrorKind::Unavailable, "the server is shutting down")
}

fn storage_error(action: String, cause: impl Display) -> Error {
    let mut detail = format!("{action}: {cause}");
    if lacks_files() {
        let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        detail += &format!(
            "; each space keeps three files open, and the process is at its limit of {} open \
             files, so raise that with `ulimit -n` or LimitNOFILE",
            limit.unwrap_or(u64::MAX)
        );
    }
    Error::new(ErrorKind::Internal, detail)
}

/// sled does not always pass on the system's error, so this asks the system again.
fn lacks_files() -> bool {
    let files = (0..FILES_TO_OPEN_A_SPACE).map(|_| std::fs::File::open("/dev/null"));
    let cause = files.collect::<io::Result<Vec<_>>>().err();
    cause.and_then(|it| it.raw_os_error()) == Some(rustix::io::Errno::MFILE.raw_os_error())
}
