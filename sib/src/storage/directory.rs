//! The data directory: its format file, its lock, and a folder for each space.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liitu_protocol::SpaceName;

use super::disk_log::DiskLog;
use super::format::{VERSION, check_version};
use super::head::Head;
use super::sled_log::SLED_FOLDER;
use super::{Log, LogResult, Staging, damaged, verify_copy};

const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "liitu store, format ";

// These are among the spaces' folders. No space can have such a name.

/// An empty file for each space, by which a folder that has gone is missed.
const INDEX: &str = ".index";
/// Where a space's folder is while it is being made or deleted.
const TRANSIT: &str = ".staging";
/// The folders that a restore is writing.
const RESTORING: &str = ".restoring";
/// The same once all are complete. From then on they count, and not those that they replace.
const RESTORED: &str = ".restored";

/// An open data directory, which no other server can open.
pub(crate) struct Directory {
    spaces: Spaces,
    _lock: File,
}

/// The folder that holds the spaces' folders.
#[derive(Clone)]
struct Spaces(PathBuf);

struct Restoring(Spaces);

impl Directory {
    /// Changes nothing in a store unless all of it has passed its checks.
    pub(crate) fn open(root: &Path) -> io::Result<Self> {
        fs::create_dir_all(root)?;
        let lock = File::open(root)?;
        lock.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => io::Error::other("another server is using it"),
            TryLockError::Error(cause) => cause,
        })?;
        let directory = Self {
            spaces: Spaces(root.join("spaces")),
            _lock: lock,
        };
        match fs::read(root.join(FORMAT_FILE)) {
            Ok(format) => check_format(&String::from_utf8_lossy(&format))?,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => directory.initialize(root)?,
            Err(cause) => return Err(cause),
        }
        directory.spaces.check()?;
        directory.spaces.tidy()?;
        Ok(directory)
    }

    /// The format file is written last, so a start that is cut short can be repeated.
    fn initialize(&self, root: &Path) -> io::Result<()> {
        let names = self.names()?;
        let is_unused = |name: &SpaceName| {
            let folder = self.spaces.folder(name);
            !folder.join(SLED_FOLDER).exists() && matches!(Head::read(&folder), Ok(0))
        };
        let indexed = names_in(&self.spaces.0.join(INDEX))?;
        if !names.iter().chain(&indexed).all(is_unused) {
            return Err(damaged(format!("the file {FORMAT_FILE} is missing")));
        }
        fs::create_dir_all(&self.spaces.0)?;
        if !names.contains(&SpaceName::default()) {
            self.create(&SpaceName::default())?;
        }
        let draft = root.join(format!("{FORMAT_FILE}.new"));
        let mut file = File::create(&draft)?;
        writeln!(file, "{FORMAT_PREFIX}{VERSION}")?;
        file.sync_all()?;
        fs::rename(draft, root.join(FORMAT_FILE))?;
        sync_folder(root)?;
        // The directory itself may be new. Its parent need not be readable.
        let _ = sync_folder(&root.join(".."));
        Ok(())
    }

    pub(crate) fn names(&self) -> io::Result<Vec<SpaceName>> {
        self.spaces.names()
    }

    pub(crate) fn create(&self, name: &SpaceName) -> io::Result<()> {
        self.spaces.finish_restore()?;
        check_distinct(&self.spaces.0, name)?;
        let transit = self.spaces.vacate(TRANSIT)?;
        create_folder(&transit)?;
        fs::rename(transit, self.spaces.folder(name))?;
        sync_folder(&self.spaces.0)?;
        self.spaces.complete_index()
    }

    pub(crate) fn log(&self, name: &SpaceName) -> io::Result<Arc<dyn Log>> {
        self.spaces.finish_restore()?;
        Ok(Arc::new(DiskLog::open(&self.spaces.folder(name))?))
    }

    pub(crate) fn delete(&self, name: &SpaceName) -> io::Result<()> {
        self.spaces.finish_restore()?;
        let index = self.spaces.0.join(INDEX);
        if index.join(name.as_str()).exists() {
            fs::remove_file(index.join(name.as_str()))?;
            sync_folder(&index)?;
        }
        self.spaces.discard(name)
    }

    /// There may be one at a time.
    pub(crate) fn stage(&self) -> io::Result<Box<dyn Staging>> {
        self.spaces.finish_restore()?;
        fs::create_dir(self.spaces.vacate(RESTORING)?)?;
        Ok(Box::new(Restoring(self.spaces.clone())))
    }
}

impl Spaces {
    fn folder(&self, name: &SpaceName) -> PathBuf {
        self.0.join(name.as_str())
    }

    fn names(&self) -> io::Result<Vec<SpaceName>> {
        let mut names = names_in(&self.0)?;
        names.retain(|name| self.folder(name).is_dir());
        Ok(names)
    }

    fn check(&self) -> io::Result<()> {
        let restored = self.0.join(RESTORED);
        let mut names = [self.names()?, names_in(&restored)?].concat();
        if !names.contains(&SpaceName::default()) {
            return Err(damaged("the default space is missing"));
        }
        let indexed = names_in(&self.0.join(INDEX))?;
        if let Some(name) = indexed.iter().find(|name| !names.contains(name)) {
            return Err(damaged(format!(
                "the folder spaces/{name} is missing; put it back, or remove \
                 spaces/{INDEX}/{name} to go on without that space"
            )));
        }
        names.sort();
        names.dedup();
        for name in names {
            let replacement = Some(restored.join(name.as_str())).filter(|it| it.exists());
            let folder = replacement.unwrap_or_else(|| self.folder(&name));
            verify_copy::check(&folder, &self.0).map_err(|cause| {
                let detail = format!("in spaces/{name}, {cause}; nothing was changed");
                io::Error::new(cause.kind(), detail)
            })?;
        }
        Ok(())
    }

    /// Finishes or clears away what a crash interrupted.
    fn tidy(&self) -> io::Result<()> {
        self.vacate(RESTORING)?;
        self.finish_restore()?;
        self.complete_index()
    }

    /// A space is entered after its folder is there, and struck out before that goes.
    fn complete_index(&self) -> io::Result<()> {
        let index = self.0.join(INDEX);
        let indexed = names_in(&index)?;
        let mut names = self.names()?;
        names.retain(|name| !indexed.contains(name));
        if names.is_empty() {
            return Ok(());
        }
        fs::create_dir_all(&index)?;
        for name in names {
            File::create(index.join(name.as_str()))?;
        }
        sync_folder(&index)?;
        sync_folder(&self.0)
    }

    /// Moves restored folders into place. It can be cut short and repeated, and no log may be
    /// opened before it has succeeded, or the writes to that log would be lost.
    fn finish_restore(&self) -> io::Result<()> {
        let restored = self.0.join(RESTORED);
        if !restored.exists() {
            return Ok(());
        }
        sync_folder(&self.0)?;
        for name in names_in(&restored)? {
            if self.folder(&name).exists() {
                self.discard(&name)?;
            }
            fs::rename(restored.join(name.as_str()), self.folder(&name))?;
        }
        sync_folder(&self.0)?;
        self.vacate(RESTORED)?;
        sync_folder(&self.0)?;
        self.complete_index()
    }

    fn discard(&self, name: &SpaceName) -> io::Result<()> {
        fs::rename(self.folder(name), self.vacate(TRANSIT)?)?;
        sync_folder(&self.0)?;
        self.vacate(TRANSIT).map(drop)
    }

    /// Removes one of the working folders, and gives its path.
    fn vacate(&self, name: &str) -> io::Result<PathBuf> {
        let path = self.0.join(name);
        if path.exists() {
            fs::remove_dir_all(&path)?;
        }
        Ok(path)
    }
}

impl Restoring {
    fn path(&self) -> PathBuf {
        self.0.0.join(RESTORING)
    }
}

impl Staging for Restoring {
    fn log(&mut self, name: &SpaceName) -> LogResult<Arc<dyn Log>> {
        check_distinct(&self.0.0, name)?;
        check_distinct(&self.path(), name)?;
        let folder = self.path().join(name.as_str());
        create_folder(&folder)?;
        Ok(Arc::new(DiskLog::open(&folder)?))
    }

    fn adopt(self: Box<Self>) -> LogResult<()> {
        sync_folder(&self.path())?;
        fs::rename(self.path(), self.path().with_file_name(RESTORED))?;
        Ok(self.0.finish_restore()?)
    }
}

impl Drop for Restoring {
    fn drop(&mut self) {
        // What stays is removed by the next start or restore.
        let _ = self.0.vacate(RESTORING);
    }
}

/// The entries that have a space's name. A folder that is not there has none.
fn names_in(folder: &Path) -> io::Result<Vec<SpaceName>> {
    let entries = match fs::read_dir(folder) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut names = Vec::new();
    for entry in entries {
        names.extend(SpaceName::new(&entry?.file_name().to_string_lossy()));
    }
    Ok(names)
}

/// Refuses a name that would stand for another space's folder, on a disk that ignores case.
fn check_distinct(spaces: &Path, name: &SpaceName) -> io::Result<()> {
    if !spaces.join(name.as_str()).exists() {
        return Ok(());
    }
    let names = names_in(spaces)?;
    let is_alike = |other: &&SpaceName| other.as_str().eq_ignore_ascii_case(name.as_str());
    match names.iter().find(is_alike) {
        Some(other) if !names.contains(name) => Err(io::Error::new(
            io::ErrorKind::AlreadyExists,
            format!("this disk does not tell {name} from the space {other}; choose another name"),
        )),
        _ => Ok(()),
    }
}

/// Makes the folder of an empty space.
fn create_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir(folder)?;
    Head::create(folder)?;
    sync_folder(folder)
}

fn check_format(text: &str) -> io::Result<()> {
    let version = text
        .trim()
        .strip_prefix(FORMAT_PREFIX)
        .and_then(|number| number.parse().ok());
    check_version(version.ok_or_else(|| damaged(format!("{FORMAT_FILE} names no format")))?)
}

fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}
