//! The data directory: its format file, its lock, and a folder for each space.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use liitu_protocol::SpaceName;

use super::format::{VERSION, check_version};
use super::sled_log::{HEAD_FILE, SLED_FOLDER, SledLog, head_bytes};
use super::{Log, damaged};

const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "liitu store, format ";

/// Where a space's folder is while it is being made or deleted. No space can have this name.
const STAGING: &str = ".staging";

/// An open data directory, which no other server can open.
pub struct Directory {
    spaces: PathBuf,
    _lock: File,
}

impl Directory {
    pub fn open(root: &Path) -> io::Result<Self> {
        fs::create_dir_all(root)?;
        let lock = File::open(root)?;
        lock.try_lock().map_err(|cause| match cause {
            TryLockError::WouldBlock => io::Error::other("another server is using it"),
            TryLockError::Error(cause) => cause,
        })?;
        let directory = Self {
            spaces: root.join("spaces"),
            _lock: lock,
        };
        match fs::read(root.join(FORMAT_FILE)) {
            Ok(format) => check_format(&String::from_utf8_lossy(&format))?,
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => directory.initialize(root)?,
            Err(cause) => return Err(cause),
        }
        if !directory.folder(&SpaceName::default()).exists() {
            return Err(damaged("the default space is missing"));
        }
        Ok(directory)
    }

    /// The format file is written last, so a start that is cut short can be repeated.
    fn initialize(&self, root: &Path) -> io::Result<()> {
        fs::create_dir_all(&self.spaces)?;
        let names = self.names()?;
        if names
            .iter()
            .any(|name| self.folder(name).join(SLED_FOLDER).exists())
        {
            return Err(damaged(format!("the file {FORMAT_FILE} is missing")));
        }
        if !names.contains(&SpaceName::default()) {
            self.create(&SpaceName::default())?;
        }
        let draft = root.join(format!("{FORMAT_FILE}.new"));
        write_durably(&draft, format!("{FORMAT_PREFIX}{VERSION}\n").as_bytes())?;
        fs::rename(draft, root.join(FORMAT_FILE))?;
        sync_folder(root)?;
        // The directory itself may be new. Its parent need not be readable.
        let _ = sync_folder(&root.join(".."));
        Ok(())
    }

    pub fn names(&self) -> io::Result<Vec<SpaceName>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.spaces)? {
            let entry = entry?;
            if entry.path().is_dir() {
                names.extend(SpaceName::new(&entry.file_name().to_string_lossy()));
            }
        }
        Ok(names)
    }

    pub fn create(&self, name: &SpaceName) -> io::Result<()> {
        let staging = self.clear_staging()?;
        fs::create_dir(&staging)?;
        write_durably(&staging.join(HEAD_FILE), &head_bytes(0))?;
        sync_folder(&staging)?;
        fs::rename(staging, self.folder(name))?;
        sync_folder(&self.spaces)
    }

    pub fn log(&self, name: &SpaceName) -> io::Result<Arc<dyn Log>> {
        Ok(Arc::new(SledLog::open(&self.folder(name))?))
    }

    pub fn delete(&self, name: &SpaceName) -> io::Result<()> {
        fs::rename(self.folder(name), self.clear_staging()?)?;
        sync_folder(&self.spaces)?;
        self.clear_staging().map(drop)
    }

    fn folder(&self, name: &SpaceName) -> PathBuf {
        self.spaces.join(name.as_str())
    }

    fn clear_staging(&self) -> io::Result<PathBuf> {
        let staging = self.spaces.join(STAGING);
        if staging.exists() {
            fs::remove_dir_all(&staging)?;
        }
        Ok(staging)
    }
}

fn check_format(text: &str) -> io::Result<()> {
    let version = text
        .trim()
        .strip_prefix(FORMAT_PREFIX)
        .and_then(|number| number.parse().ok());
    check_version(version.ok_or_else(|| damaged(format!("{FORMAT_FILE} names no format")))?)
}

fn write_durably(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::create(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}

fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}
