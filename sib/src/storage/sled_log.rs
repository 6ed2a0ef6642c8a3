//! The embedded log: one sled database for each space, and a [`Head`] that says how long it must be.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::format::{decode_checked, encode_checked};
use super::head::Head;
use super::{Checkpoint, Chunk, damaged};

/// sled moves a node of over 128 KiB to a file of its own, which it never syncs. A node holds about
/// 16 values, so values are cut into pieces that keep every node in the main file.
const PIECE_BYTES: usize = 4000;

/// sled takes a write for durable before it is, and after two of its segments of 512 KiB it relies
/// on that: it reuses the room of what the write replaced, and no longer looks for a tear in it. It
/// writes up to six times what it is given, so a sync after this much keeps it within one segment.
const UNSYNCED_BYTES: u64 = 64_000;
/// A change of a small value can make sled move a large node too, so it counts for this much.
const LEAST_CHANGE_BYTES: usize = 1000;

/// Records are read once, at start, so a larger cache would only hold memory.
const CACHE_BYTES: u64 = 2 << 20;

const RECORD: u8 = b'r';
const CHUNK: u8 = b'c';
const CHECKPOINT_KEY: &[u8] = b"latest checkpoint";

pub(crate) const SLED_FOLDER: &str = "sled";
pub(crate) const MAIN_FILE: &str = "db";

pub(crate) struct SledLog {
    reader: SledReader,
    /// sled's main file. On Linux its own flush reaches neither the disk's cache nor the metadata.
    file: File,
    head: Head,
    /// How many bytes have been changed in all, and how many of those are durable.
    changed: AtomicU64,
    synced: AtomicU64,
}

/// The half of a log that recovery needs. Even so, opening it writes to sled's files.
pub(crate) struct SledReader {
    database: sled::Db,
    /// The last record known to have been stored before the log was opened.
    last: u64,
}

fn key(kind: u8, position: u64, chunk: u32, piece: u32) -> Vec<u8> {
    [
        &[kind][..],
        &position.to_be_bytes(),
        &chunk.to_be_bytes(),
        &piece.to_be_bytes(),
    ]
    .concat()
}

impl SledReader {
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let last = Head::read(folder)?;
        let sled_folder = folder.join(SLED_FOLDER);
        if last > 0 && !sled_folder.join(MAIN_FILE).exists() {
            return Err(damaged("the log is missing"));
        }
        match Self::open_sled(&sled_folder, last) {
            // The power failed while the database was being made, before it held any record.
            Err(cause) if last == 0 && cause.kind() == io::ErrorKind::InvalidData => {
                fs::remove_dir_all(&sled_folder)?;
                Self::open_sled(&sled_folder, last)
            }
            outcome => outcome,
        }
    }

    fn open_sled(folder: &Path, last: u64) -> io::Result<Self> {
        remove_unfinished_snapshots(folder)?;
        let database = open_database(folder)?;
        let mut reader = Self { database, last };
        // The head may lag, and a gap after it must not pass for the end.
        reader.last = last.max(reader.last_whole_record()?);
        Ok(reader)
    }

    /// Only the very last record can have been cut short by a crash.
    fn last_whole_record(&self) -> io::Result<u64> {
        let last = self.database.scan_prefix([RECORD]).keys().next_back();
        let last = last.transpose().map_err(unreadable)?;
        let position = last.and_then(|key| key[1..].first_chunk().copied());
        let position = position.map_or(0, u64::from_be_bytes);
        Ok(match self.get(RECORD, position, 0)? {
            Some(_) => position,
            None => position.saturating_sub(1),
        })
    }

    /// `None` unless every piece is there.
    fn get(&self, kind: u8, position: u64, chunk: u32) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        let mut index = 0;
        while let Some(value) = self.value(&key(kind, position, chunk, index))?
            && let Some((last, piece)) = value.split_first()
        {
            bytes.extend_from_slice(piece);
            if *last == 1 {
                return Ok(Some(bytes));
            }
            index += 1;
        }
        Ok(None)
    }

    fn value(&self, key: &[u8]) -> io::Result<Option<sled::IVec>> {
        self.database.get(key).map_err(unreadable)
    }

    /// As [`Log::read`](super::Log::read).
    pub(crate) fn read(&self, position: u64) -> io::Result<Option<Vec<u8>>> {
        let record = self.get(RECORD, position, 0)?;
        if record.is_none() && position <= self.last {
            let total = self.last;
            return Err(damaged(format!(
                "log record {position} of {total} is missing"
            )));
        }
        Ok(record)
    }

    /// As [`Log::load_checkpoint`](super::Log::load_checkpoint).
    pub(crate) fn load_checkpoint(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<Checkpoint> {
        let (checkpoint, count) = self.latest_checkpoint()?;
        for chunk in 0..count {
            let bytes = self.get(CHUNK, checkpoint.position, chunk)?;
            visit(&bytes.ok_or_else(|| damaged("a part of the checkpoint is missing"))?)?;
        }
        Ok(checkpoint)
    }

    /// With the number of its chunks.
    fn latest_checkpoint(&self) -> io::Result<(Checkpoint, u32)> {
        let pointer = self
            .value(CHECKPOINT_KEY)?
            .map(|bytes| decode_checked(&bytes));
        let (position, trimmed, count) = pointer.transpose()?.unwrap_or_default();
        Ok((Checkpoint { position, trimmed }, count))
    }
}

impl SledLog {
    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let reader = SledReader::open(folder)?;
        let sled_folder = folder.join(SLED_FOLDER);
        for path in [&sled_folder.join("conf"), &sled_folder, folder] {
            File::open(path)?.sync_all()?;
        }
        let log = Self {
            reader,
            file: File::options()
                .write(true)
                .open(sled_folder.join(MAIN_FILE))?,
            head: Head::open(folder)?,
            changed: AtomicU64::new(0),
            synced: AtomicU64::new(0),
        };
        // A killed process may have left a last record that is readable but not yet durable.
        log.sync()?;
        log.head.advance(log.reader.last)?;
        // Otherwise a server that keeps crashing during checkpoints would fill the disk.
        let (checkpoint, _) = log.reader.latest_checkpoint()?;
        log.remove(CHUNK, checkpoint.position + 1..u64::MAX)?;
        log.trim(checkpoint)?;
        Ok(log)
    }

    pub(crate) fn reader(&self) -> &SledReader {
        &self.reader
    }

    fn database(&self) -> &sled::Db {
        &self.reader.database
    }

    fn sync(&self) -> io::Result<()> {
        let changed = self.changed.load(SeqCst);
        self.database().flush()?;
        self.file.sync_data()?;
        self.synced.fetch_max(changed, SeqCst);
        Ok(())
    }

    /// Comes before each insertion or removal of a value of so many `bytes`.
    fn prepare_change(&self, bytes: usize) -> io::Result<()> {
        if self.changed.load(SeqCst) >= self.synced.load(SeqCst) + UNSYNCED_BYTES {
            self.sync()?;
        }
        self.changed
            .fetch_add(bytes.max(LEAST_CHANGE_BYTES) as u64, SeqCst);
        Ok(())
    }

    fn put<T>(
        &self,
        kind: u8,
        position: u64,
        chunk: u32,
        write: impl FnOnce(&mut dyn Write) -> io::Result<T>,
    ) -> io::Result<T> {
        let mut pieces = Pieces {
            log: self,
            kind,
            position,
            chunk,
            index: 0,
            value: vec![0],
        };
        let outcome = write(&mut pieces)?;
        pieces.store(true)?;
        Ok(outcome)
    }

    /// As [`Log::append`](super::Log::append), for the record that `write` writes.
    pub(crate) fn append<T>(
        &self,
        position: u64,
        write: impl FnOnce(&mut dyn Write) -> io::Result<T>,
    ) -> io::Result<T> {
        let outcome = self.put(RECORD, position, 0, write)?;
        self.sync()?;
        self.head.advance(position)?;
        Ok(outcome)
    }

    /// As [`Log::save_checkpoint`](super::Log::save_checkpoint).
    pub(crate) fn save_checkpoint(
        &self,
        checkpoint: Checkpoint,
        chunks: impl Iterator<Item = Chunk>,
    ) -> io::Result<()> {
        let mut count = 0;
        for chunk in chunks {
            self.put(CHUNK, checkpoint.position, count, |out| chunk.write_to(out))?;
            count += 1;
        }
        self.sync()?;
        let pointer = encode_checked(&(checkpoint.position, checkpoint.trimmed, count));
        self.database().insert(CHECKPOINT_KEY, pointer)?;
        self.sync()?;
        self.trim(checkpoint)
    }

    /// Drops what a durable checkpoint has made needless.
    fn trim(&self, checkpoint: Checkpoint) -> io::Result<()> {
        self.remove(CHUNK, 0..checkpoint.position)?;
        self.remove(RECORD, 0..checkpoint.trimmed + 1)
    }

    fn remove(&self, kind: u8, positions: std::ops::Range<u64>) -> io::Result<()> {
        let range = key(kind, positions.start, 0, 0)..key(kind, positions.end, 0, 0);
        for entry in self.database().range(range) {
            let (key, value) = entry?;
            self.prepare_change(value.len())?;
            self.database().remove(key)?;
        }
        Ok(())
    }
}

/// sled writes a snapshot as it opens. If a crash or a full disk cuts that short, it would take
/// the draft for its latest snapshot, and refuse it as corrupt.
fn remove_unfinished_snapshots(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let path = entry?.path();
        if path.extension().is_some_and(|it| it == "generating") {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

fn open_database(folder: &Path) -> io::Result<sled::Db> {
    let deadline = Instant::now() + Duration::from_secs(5);
    loop {
        let open = || {
            sled::Config::new()
                .path(folder)
                .cache_capacity(CACHE_BYTES)
                // We flush ourselves. sled's thread would sync each idle space twice a second.
                .flush_every_ms(None)
                .open()
        };
        match std::panic::catch_unwind(open).map_err(|_| damaged("sled cannot read its files"))? {
            Ok(database) => return Ok(database),
            // sled's threads hold its lock for a moment after a database is closed.
            Err(cause) if is_locked(&cause) && Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(10));
            }
            Err(cause) => return Err(unreadable(cause)),
        }
    }
}

fn is_locked(cause: &sled::Error) -> bool {
    matches!(cause, sled::Error::Io(cause) if cause.to_string().contains("acquire lock"))
}

/// Tells what sled found in its files from what the system refused.
fn unreadable(cause: sled::Error) -> io::Error {
    use io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    match cause {
        sled::Error::Io(cause)
            if !matches!(cause.kind(), InvalidData | InvalidInput | UnexpectedEof) =>
        {
            cause
        }
        cause => damaged(format!("sled cannot read its files ({cause})")),
    }
}

/// Stores what is written to it as pieces, each of which starts with whether it is the last.
struct Pieces<'a> {
    log: &'a SledLog,
    kind: u8,
    position: u64,
    chunk: u32,
    index: u32,
    /// The next piece, which is held back until it is known whether more follows.
    value: Vec<u8>,
}

impl Pieces<'_> {
    fn store(&mut self, is_last: bool) -> io::Result<()> {
        self.value[0] = u8::from(is_last);
        let key = key(self.kind, self.position, self.chunk, self.index);
        self.log.prepare_change(self.value.len())?;
        self.log.database().insert(key, self.value.as_slice())?;
        self.value.truncate(1);
        self.index += 1;
        Ok(())
    }
}

impl Write for Pieces<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.value.len() > PIECE_BYTES && !bytes.is_empty() {
            self.store(false)?;
        }
        let taken = bytes.len().min(PIECE_BYTES + 1 - self.value.len());
        self.value.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wording_of_a_held_lock_is_recognized() {
        let folder = tempfile::tempdir().unwrap();
        let _holder = open_database(folder.path()).unwrap();
        let refusal = sled::open(folder.path()).unwrap_err();
        assert!(is_locked(&refusal), "{refusal}");
    }
}
