//! The embedded log: one sled database for each space, and a file that says how long it must be.
//!
//! sled recovers from damage by silently dropping the end of its own log. The `head` file turns
//! that into an error. It is written after each record is durable, so it never runs ahead.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::format::{seal, unseal};
use super::{Checkpoint, Log, damaged};

/// sled moves a node of over 128 KiB to a file of its own, which it never syncs. A node holds about
/// 16 values, so values are cut into pieces that keep every node in the main file.
const PIECE_BYTES: usize = 4000;

/// Records are read once, at start, so a larger cache would only hold memory.
const CACHE_BYTES: u64 = 2 << 20;

const RECORD: u8 = b'r';
const CHUNK: u8 = b'c';
const CHECKPOINT_KEY: &[u8] = b"latest checkpoint";

pub const HEAD_FILE: &str = "head";
pub const SLED_FOLDER: &str = "sled";

pub struct SledLog {
    database: sled::Db,
    /// sled's main file. On Linux its own flush reaches neither the disk's cache nor the metadata.
    file: File,
    head: Mutex<File>,
    /// The last record known to have been acknowledged before the log was opened.
    acknowledged: u64,
}

/// The contents of the `head` file. They have one length, so that they can be overwritten in place.
pub fn head_bytes(position: u64) -> Vec<u8> {
    seal(&position.to_le_bytes())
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

impl SledLog {
    pub fn open(folder: &Path) -> io::Result<Self> {
        let head = OpenOptions::new()
            .read(true)
            .write(true)
            .open(folder.join(HEAD_FILE));
        let mut head = head.map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound => damaged("the head file is missing"),
            _ => cause,
        })?;
        let mut bytes = Vec::new();
        head.read_to_end(&mut bytes)?;
        let acknowledged = u64::from_le_bytes(unseal(&bytes)?);

        let sled_folder = folder.join(SLED_FOLDER);
        let main_file = sled_folder.join("db");
        if acknowledged > 0 && !main_file.exists() {
            return Err(damaged("the log is missing"));
        }
        let database = open_database(&sled_folder)?;
        let file = OpenOptions::new().write(true).open(main_file)?;
        for path in [&sled_folder.join("conf"), &sled_folder, folder] {
            File::open(path)?.sync_all()?;
        }
        let log = Self {
            database,
            file,
            head: Mutex::new(head),
            acknowledged,
        };
        // A killed process may have left a last record that is readable but not yet durable.
        log.sync()?;
        Ok(log)
    }

    fn sync(&self) -> io::Result<()> {
        self.database.flush()?;
        self.file.sync_data()
    }

    /// Each piece starts with a byte that says whether it is the last.
    fn put(&self, kind: u8, position: u64, chunk: u32, bytes: &[u8]) -> io::Result<()> {
        let count = bytes.len().div_ceil(PIECE_BYTES);
        for (index, piece) in bytes.chunks(PIECE_BYTES).enumerate() {
            let value = [&[u8::from(index + 1 == count)], piece].concat();
            self.database
                .insert(key(kind, position, chunk, index as u32), value)?;
        }
        Ok(())
    }

    /// `None` unless every piece is there.
    fn get(&self, kind: u8, position: u64, chunk: u32) -> io::Result<Option<Vec<u8>>> {
        let (mut bytes, mut index) = (Vec::new(), 0);
        while let Some(value) = self.database.get(key(kind, position, chunk, index))?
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

    fn remove(&self, kind: u8, positions: std::ops::Range<u64>) -> io::Result<()> {
        let range = key(kind, positions.start, 0, 0)..key(kind, positions.end, 0, 0);
        for key in self.database.range(range).keys() {
            self.database.remove(key?)?;
        }
        Ok(())
    }
}

fn open_database(folder: &Path) -> io::Result<sled::Db> {
    let deadline = Instant::now() + Duration::from_secs(5);
    loop {
        let open = || {
            sled::Config::new()
                .path(folder)
                .cache_capacity(CACHE_BYTES)
                .open()
        };
        match std::panic::catch_unwind(open).map_err(|_| damaged("sled cannot read its files"))? {
            Ok(database) => return Ok(database),
            // sled's threads hold its lock for a moment after a database is closed.
            Err(sled::Error::Io(cause))
                if cause.to_string().contains("acquire lock") && Instant::now() < deadline =>
            {
                std::thread::sleep(Duration::from_millis(10));
            }
            Err(sled::Error::Io(cause)) => return Err(cause),
            Err(cause) => return Err(damaged(cause)),
        }
    }
}

/// sled repeats the system's errors in their debugging form.
fn in_plain_words(cause: io::Error) -> io::Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    match cause.kind() {
        kind @ (FileTooLarge | QuotaExceeded | StorageFull) => kind.into(),
        _ => cause,
    }
}

impl Log for SledLog {
    fn append(&self, position: u64, record: &[u8]) -> io::Result<()> {
        let stored = self.put(RECORD, position, 0, record);
        stored.and_then(|()| self.sync()).map_err(in_plain_words)?;
        let mut head = self.head.lock();
        head.rewind()?;
        head.write_all(&head_bytes(position))?;
        // Later heads are left to the system to write out: an old one is still a true lower bound.
        if position == 1 {
            head.sync_data()
        } else {
            Ok(())
        }
    }

    fn read(&self, position: u64) -> io::Result<Option<Vec<u8>>> {
        let record = self.get(RECORD, position, 0)?;
        if record.is_none() && position <= self.acknowledged {
            let total = self.acknowledged;
            return Err(damaged(format!(
                "log record {position} of {total} is missing"
            )));
        }
        Ok(record)
    }

    fn save_checkpoint(
        &self,
        checkpoint: Checkpoint,
        chunks: &mut dyn Iterator<Item = Vec<u8>>,
    ) -> io::Result<()> {
        let mut count = 0;
        for chunk in chunks {
            self.put(CHUNK, checkpoint.position, count, &chunk)?;
            count += 1;
        }
        self.sync()?;
        let pointer = seal(&(checkpoint.position, checkpoint.trimmed, count));
        self.database.insert(CHECKPOINT_KEY, pointer)?;
        self.sync()?;
        self.remove(CHUNK, 0..checkpoint.position)?;
        self.remove(RECORD, 0..checkpoint.trimmed + 1)
    }

    fn load_checkpoint(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<Checkpoint> {
        let Some(pointer) = self.database.get(CHECKPOINT_KEY)? else {
            return Ok(Checkpoint::default());
        };
        let (position, trimmed, count): (u64, u64, u32) = unseal(&pointer)?;
        for chunk in 0..count {
            let bytes = self.get(CHUNK, position, chunk)?;
            visit(&bytes.ok_or_else(|| damaged("a part of the checkpoint is missing"))?)?;
        }
        Ok(Checkpoint { position, trimmed })
    }
}
