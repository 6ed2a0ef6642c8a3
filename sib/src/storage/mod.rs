//! Durable storage: the log trait, its implementation on sled, and the formats.

mod directory;
mod disk_log;
mod error;
mod format;
mod head;
mod recovery;
mod sled_log;
mod staging;
mod validate;
mod verify_copy;

use std::io::{self, Write};

pub(crate) use directory::Directory;
pub(crate) use error::{LogError, LogResult};
pub(crate) use format::{decode, decode_checked, encode, encode_checked};
pub(crate) use recovery::{recover, replay};
pub(crate) use staging::Staging;
pub(crate) use validate::{has_twins, may_follow};

use crate::store::Entry;

/// Describes the latest checkpoint. The default stands for none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Checkpoint {
    /// The last log record that it includes.
    pub position: u64,
    /// The log records up to this one have been dropped. It is at most `position`.
    pub trimmed: u64,
}

/// A part of a checkpoint.
pub(crate) enum Chunk {
    Entries(Vec<Entry>),
    Encoded(Vec<u8>),
}

impl Chunk {
    pub(crate) fn write_to(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Entries(entries) => format::encode_to(entries, out).map(drop),
            Self::Encoded(bytes) => out.write_all(bytes),
        }
    }
}

/// Makes a checkpoint's chunks one at a time, as often as it is called.
pub(crate) type Chunks<'a> = &'a dyn Fn() -> Box<dyn Iterator<Item = Chunk> + 'a>;

/// One space's records, numbered from 1, and its checkpoint. Both are opaque bytes.
///
/// One thread appends while another may save a checkpoint.
pub(crate) trait Log: Send + Sync {
    /// Stores the record that follows the last. On success it is durable. On failure it may be
    /// stored or not, but never in part. After [`LogError::LostRace`] it is not stored.
    fn append(&self, position: u64, record: &[u8]) -> LogResult<()>;

    /// Like [`Log::append`], and a log may encode as it stores. Returns the record's length.
    fn append_entries(&self, position: u64, entries: &[Entry]) -> LogResult<usize> {
        let record = encode(entries);
        self.append(position, &record).map(|()| record.len())
    }

    /// The record at `position`, or `None` past the end. A record that was acknowledged and is
    /// missing is an error.
    fn read(&self, position: u64) -> LogResult<Option<Vec<u8>>>;

    /// Replaces the checkpoint atomically, then trims the log.
    fn save_checkpoint(&self, checkpoint: Checkpoint, chunks: Chunks<'_>) -> LogResult<()>;

    /// Passes the latest checkpoint's chunks to `visit`, in order.
    fn load_checkpoint(
        &self,
        visit: &mut dyn FnMut(&[u8]) -> io::Result<()>,
    ) -> LogResult<Checkpoint>;

    /// The bytes that each record counts for towards the next checkpoint, besides its own.
    fn record_overhead(&self) -> usize {
        0
    }

    /// Why the log was opened only for reading, if it was.
    fn read_only_cause(&self) -> Option<LogError> {
        None
    }

    /// Lets go of the log's files, after a failure.
    fn close(&self) {}

    /// Opens a closed log again, if there is room to write. It may then have the record whose
    /// append failed.
    fn reopen(&self) -> LogResult<()> {
        Err(io::Error::other("the log cannot be opened again").into())
    }
}

pub(crate) fn damaged(what: impl std::fmt::Display) -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("the store is damaged: {what}"),
    )
}
