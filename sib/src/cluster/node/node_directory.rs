//! A node's data directory: a file that names its cluster, and a checkpoint of each log.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liitu_protocol::SpaceName;

use crate::storage::{Directory, Log};

const FORMAT_FILE: &str = "FORMAT";
const FORMAT: &str = "liitu node, format 1\n";
const KIND: &str = "liitu node,";
const CLUSTER_FILE: &str = "cluster";

pub(crate) struct NodeDirectory {
    root: PathBuf,
    /// Its spaces are named after logs, and have checkpoints but no records.
    checkpoints: Directory,
}

/// Keeps a server without NATS from taking a node's stale copies for the spaces.
pub(crate) fn reject_node_directory(root: &Path) -> io::Result<()> {
    match fs::read_to_string(root.join(FORMAT_FILE)) {
        Ok(format) if format.starts_with(KIND) => Err(io::Error::other(
            "it belongs to a node of a cluster, whose spaces are in NATS; give --nats, or move \
             them here with `liitu backup` and `liitu restore`",
        )),
        _ => Ok(()),
    }
}

impl NodeDirectory {
    pub(crate) fn open(root: &Path) -> io::Result<Self> {
        fs::create_dir_all(root)?;
        match read(&root.join(FORMAT_FILE))? {
            Some(format) if format == FORMAT => {}
            Some(format) if format.starts_with(KIND) => {
                return Err(io::Error::other("its format is newer; upgrade Liitu"));
            }
            None if !root.join("spaces").exists() => write(root, FORMAT_FILE, FORMAT)?,
            _ => {
                return Err(io::Error::other(
                    "it holds the spaces of a server without NATS; give this node an empty \
                     directory, and move them with `liitu backup` and `liitu restore`",
                ));
            }
        }
        let folder = root.join("checkpoints");
        let checkpoints = match Directory::open(&folder) {
            Err(cause) if cause.kind() == io::ErrorKind::InvalidData => {
                tracing::warn!("discarding this node's checkpoints: {cause}");
                fs::remove_dir_all(&folder)?;
                Directory::open(&folder)?
            }
            opened => opened?,
        };
        let root = root.into();
        Ok(Self { root, checkpoints })
    }

    /// The identity of the cluster that this node has been part of.
    pub(crate) fn cluster(&self) -> io::Result<Option<String>> {
        let text = read(&self.root.join(CLUSTER_FILE))?;
        Ok(text.map(|text| text.trim().into()))
    }

    pub(crate) fn set_cluster(&self, identity: &str) -> io::Result<()> {
        write(&self.root, CLUSTER_FILE, &format!("{identity}\n"))
    }

    /// Where a log's checkpoint is kept. One that cannot be opened is thrown away.
    pub(crate) fn place(&self, log_name: &str) -> io::Result<Arc<dyn Log>> {
        let name = SpaceName::new(log_name).map_err(io::Error::other)?;
        if self.checkpoints.names()?.contains(&name) {
            match self.checkpoints.log(&name) {
                Ok(place) => return Ok(place),
                Err(cause) => tracing::warn!("discarding the checkpoint of {name}: {cause}"),
            }
            self.checkpoints.delete(&name)?;
        }
        self.checkpoints.create(&name)?;
        self.checkpoints.log(&name)
    }

    /// Deletes the checkpoints of all other logs.
    pub(crate) fn retain(&self, is_wanted: impl Fn(&str) -> bool) -> io::Result<()> {
        let mut names = self.checkpoints.names()?;
        // A directory must have the default space, although no log has that name.
        names.retain(|name| *name != SpaceName::default() && !is_wanted(name.as_str()));
        names.iter().try_for_each(|it| self.checkpoints.delete(it))
    }
}

fn read(path: &Path) -> io::Result<Option<String>> {
    match fs::read(path) {
        Ok(bytes) => Ok(Some(String::from_utf8_lossy(&bytes).into())),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(cause),
    }
}

fn write(root: &Path, name: &str, text: &str) -> io::Result<()> {
    let draft = root.join(format!("{name}.new"));
    let mut file = File::create(&draft)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(draft, root.join(name))?;
    File::open(root)?.sync_all()
}
