//! The `head` file, which says how long a space's log must be.
//!
//! sled recovers from damage by silently dropping the end of its own log, and the head turns that
//! into an error. It is written after each record is durable, so it never runs ahead.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Sender, channel};
use std::time::Duration;

use parking_lot::Mutex;

use super::damaged;
use super::format::{decode_checked, encode_checked};

const HEAD_FILE: &str = "head";

/// A second sync in each commit would double its cost, and an old head is still a true lower
/// bound. So the head on the disk follows by about this much.
const SYNC_DELAY: Duration = Duration::from_millis(100);

/// One thread syncs the heads of all spaces. It sleeps while none has moved.
static SYNCER: Mutex<Option<Sender<Arc<HeadFile>>>> = Mutex::new(None);

pub(crate) struct Head {
    shared: Arc<HeadFile>,
    syncer: Sender<Arc<HeadFile>>,
}

struct HeadFile {
    file: File,
    /// Set while a sync has yet to begin.
    is_queued: AtomicBool,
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
        let shared = Arc::new(HeadFile {
            file: File::options().write(true).open(folder.join(HEAD_FILE))?,
            is_queued: AtomicBool::new(false),
        });
        let syncer = syncer()?;
        Ok(Self { shared, syncer })
    }

    pub(crate) fn advance(&self, position: u64) -> io::Result<()> {
        let HeadFile { file, is_queued } = &*self.shared;
        file.write_all_at(&contents(position), 0)?;
        // With a head of 0, a log that is lost whole would pass for a new one.
        if position == 1 {
            return file.sync_data();
        }
        if !is_queued.swap(true, Ordering::SeqCst) {
            let _ = self.syncer.send(self.shared.clone());
        }
        Ok(())
    }
}

impl Drop for Head {
    fn drop(&mut self) {
        sync(&self.shared.file);
    }
}

fn syncer() -> io::Result<Sender<Arc<HeadFile>>> {
    let mut running = SYNCER.lock();
    if let Some(syncer) = &*running {
        return Ok(syncer.clone());
    }
    let (syncer, moved) = channel::<Arc<HeadFile>>();
    let follow = move || {
        while let Ok(first) = moved.recv() {
            std::thread::sleep(SYNC_DELAY);
            for head in Vec::from_iter([first].into_iter().chain(moved.try_iter())) {
                head.is_queued.store(false, Ordering::SeqCst);
                sync(&head.file);
            }
        }
    };
    std::thread::Builder::new()
        .name("heads".into())
        .spawn(follow)?;
    Ok(running.insert(syncer).clone())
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
