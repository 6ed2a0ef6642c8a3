//! The `head` file, which says how long a space's log must be.
//!
//! sled recovers from damage by silently dropping the end of its own log, and the head turns that
//! into an error. It is written after each record is durable, so it never runs ahead.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use super::damaged;
use super::format::{decode_checked, encode_checked};

const HEAD_FILE: &str = "head";

/// A second sync in each commit would double its cost, and an old head is still a true lower
/// bound. So the head on the disk follows by about this much.
const SYNC_DELAY: Duration = Duration::from_millis(100);

pub(crate) struct Head {
    file: Arc<File>,
    /// Wakes the thread that syncs the file, which ends when this is dropped.
    moved: SyncSender<()>,
}

impl Head {
    /// Writes the head of an empty log.
    pub(crate) fn create(folder: &Path) -> io::Result<()> {
        let mut file = File::create(folder.join(HEAD_FILE))?;
        file.write_all(&contents(0))?;
        file.sync_all()
    }

    /// The last record that is known to have been durable.
    pub(crate) fn read(folder: &Path) -> io::Result<u64> {
        match std::fs::read(folder.join(HEAD_FILE)) {
            Ok(bytes) => Ok(u64::from_le_bytes(decode_checked(&bytes)?)),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                Err(damaged("the head file is missing"))
            }
            Err(cause) => Err(cause),
        }
    }

    pub(crate) fn open(folder: &Path) -> io::Result<Self> {
        let file = Arc::new(File::options().write(true).open(folder.join(HEAD_FILE))?);
        let (moved, moves) = sync_channel(1);
        let synced = file.clone();
        let follow = move || {
            for () in moves {
                std::thread::sleep(SYNC_DELAY);
                sync(&synced);
            }
        };
        std::thread::Builder::new()
            .name("head".into())
            .spawn(follow)?;
        Ok(Self { file, moved })
    }

    pub(crate) fn advance(&self, position: u64) -> io::Result<()> {
        self.file.write_all_at(&contents(position), 0)?;
        // With a head of 0, a log that is lost whole would pass for a new one.
        if position == 1 {
            return self.file.sync_data();
        }
        // If the channel is full, a sync has yet to begin.
        let _ = self.moved.try_send(());
        Ok(())
    }
}

impl Drop for Head {
    fn drop(&mut self) {
        sync(&self.file);
    }
}

/// They have one length, so that they can be overwritten in place.
fn contents(position: u64) -> Vec<u8> {
    encode_checked(&position.to_le_bytes())
}

fn sync(file: &File) {
    if let Err(cause) = file.sync_data() {
        tracing::error!("cannot sync a head file: {cause}");
    }
}
