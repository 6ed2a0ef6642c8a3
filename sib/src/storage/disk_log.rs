//! A space's log on this machine's disk, which outlasts a time when that disk is full.
//!
//! sled is of no use after a failed write, and must write in order to open. So the log is closed
//! while there is no room, and a server that starts then reads a copy of it.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use parking_lot::RwLock;
use tempfile::TempDir;

use super::error::lacks_room;
use super::format::encode_to;
use super::sled_log::{MAIN_FILE, SLED_FOLDER, SledLog, SledReader};
use super::{Checkpoint, Chunks, Log, LogError, LogResult, verify_copy};
use crate::store::Entry;

/// With less room than this, sled might open only to fail again at once.
const ROOM_BYTES: u64 = 2 << 20;
const PROBE_FILE: &str = "probe";

pub(super) struct DiskLog {
    folder: PathBuf,
    files: RwLock<Files>,
}

enum Files {
    Open(SledLog),
    Copy {
        reader: SledReader,
        _folder: TempDir,
    },
    Closed,
}

impl DiskLog {
    pub(super) fn open(folder: &Path) -> io::Result<Self> {
        let files = match SledLog::open(folder) {
            Ok(log) => Files::Open(log),
            Err(cause) if lacks_room(&cause) => {
                let (reader, _folder) = verify_copy::open_elsewhere(folder).map_err(|_| cause)?;
                Files::Copy { reader, _folder }
            }
            Err(cause) => return Err(cause),
        };
        Ok(Self {
            folder: folder.to_owned(),
            files: RwLock::new(files),
        })
    }

    fn writing<T>(&self, write: impl FnOnce(&SledLog) -> io::Result<T>) -> LogResult<T> {
        match &*self.files.read() {
            Files::Open(log) => Ok(write(log).map_err(in_plain_words)?),
            Files::Copy { .. } | Files::Closed => Err(no_room().into()),
        }
    }

    fn reading<T>(&self, read: impl FnOnce(&SledReader) -> io::Result<T>) -> LogResult<T> {
        match &*self.files.read() {
            Files::Open(log) => Ok(read(log.reader())?),
            Files::Copy { reader, .. } => Ok(read(reader)?),
            Files::Closed => Err(no_room().into()),
        }
    }

    /// The free blocks do not show a user's quota or a limit on the size of files, but a write does.
    fn check_room(&self, main_file: &File) -> io::Result<()> {
        let disk = rustix::fs::fstatvfs(main_file)?;
        if disk.f_bavail.saturating_mul(disk.f_frsize) < ROOM_BYTES {
            return Err(no_room());
        }
        let path = self.folder.join(PROBE_FILE);
        let probe = File::create(&path)?;
        fs::remove_file(path)?;
        probe.write_all_at(&vec![1; ROOM_BYTES as usize], main_file.metadata()?.len())?;
        probe.sync_data()
    }
}

impl Log for DiskLog {
    fn append(&self, position: u64, record: &[u8]) -> LogResult<()> {
        self.writing(|log| log.append(position, |out| out.write_all(record)))
    }

    fn append_entries(&self, position: u64, entries: &[Entry]) -> LogResult<usize> {
        self.writing(|log| log.append(position, |out| encode_to(entries, out)))
    }

    fn read(&self, position: u64) -> LogResult<Option<Vec<u8>>> {
        self.reading(|reader| reader.read(position))
    }

    fn save_checkpoint(&self, checkpoint: Checkpoint, chunks: Chunks<'_>) -> LogResult<()> {
        self.writing(|log| log.save_checkpoint(checkpoint, chunks()))
    }

    fn load_checkpoint(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> LogResult<Checkpoint> {
        self.reading(|reader| reader.load_checkpoint(visit))
    }

    fn read_only_cause(&self) -> Option<LogError> {
        self.writing(|_| Ok(())).err()
    }

    fn close(&self) {
        let files = std::mem::replace(&mut *self.files.write(), Files::Closed);
        // sled syncs as it closes, and panics if that fails.
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(files)));
    }

    fn reopen(&self) -> LogResult<()> {
        let main_file = File::open(self.folder.join(SLED_FOLDER).join(MAIN_FILE))?;
        self.check_room(&main_file)?;
        // The cache may hold pages that the disk refused, and sled must not build on those.
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&main_file, 0, None, rustix::fs::Advice::DontNeed)
            .map_err(io::Error::from)?;
        let log = SledLog::open(&self.folder)?;
        verify_copy::read_through(log.reader())?;
        *self.files.write() = Files::Open(log);
        Ok(())
    }
}

fn no_room() -> io::Error {
    io::ErrorKind::StorageFull.into()
}

/// sled repeats the system's errors in their debugging form.
fn in_plain_words(cause: io::Error) -> io::Error {
    if lacks_room(&cause) {
        return cause.kind().into();
    }
    cause
}
