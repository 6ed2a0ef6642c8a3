//! Checks a space's files without writing to them.
//!
//! sled cannot open a database without recovering it, which cuts off whatever it takes for torn.
//! That would destroy what could be saved from a damaged store, so a copy is opened first.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::panic::catch_unwind;
use std::path::Path;

use tempfile::TempDir;

use super::error::lacks_room;
use super::format::decode_checked;
use super::sled_log::SledReader;
use super::{Checkpoint, damaged};

/// No space can have this name.
const COPY_FOLDER: &str = ".trial";

/// Makes the copy beside `folder`, or if there is no room, among the system's temporary files.
pub(crate) fn check(folder: &Path, spaces: &Path) -> io::Result<()> {
    let beside = || {
        // A start that was cut short may have left one.
        let _ = fs::remove_dir_all(spaces.join(COPY_FOLDER));
        open_copy(
            folder,
            scratch()
                .prefix(COPY_FOLDER)
                .rand_bytes(0)
                .tempdir_in(spaces)?,
        )
    };
    let outcome = match beside() {
        Err(cause) if lacks_room(&cause) => open_elsewhere(folder),
        outcome => outcome,
    };
    outcome.map(drop).map_err(|cause| {
        if !lacks_room(&cause) {
            return cause;
        }
        let detail = "a start checks a copy of its files, and there is no room for one in the data \
                      directory, in TMPDIR or in /dev/shm";
        io::Error::new(cause.kind(), detail)
    })
}

/// Opens a copy outside the data directory. On a small machine only memory may have room for it.
pub(super) fn open_elsewhere(folder: &Path) -> io::Result<(SledReader, TempDir)> {
    let open_in = |place: &Path| open_copy(folder, scratch().tempdir_in(place)?);
    let memory = Path::new("/dev/shm");
    match open_in(&std::env::temp_dir()) {
        Err(cause) if is_no_place(&cause) && memory.is_dir() => open_in(memory),
        outcome => outcome,
    }
}

fn is_no_place(cause: &io::Error) -> bool {
    lacks_room(cause) || cause.kind() == io::ErrorKind::ReadOnlyFilesystem
}

fn scratch() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.permissions(Permissions::from_mode(0o700));
    builder
}

fn open_copy(folder: &Path, copy: TempDir) -> io::Result<(SledReader, TempDir)> {
    copy_contents(folder, copy.path())?;
    let path = copy.path();
    let open = || {
        let reader = SledReader::open(path)?;
        read_through(&reader).map(|()| reader)
    };
    let reader =
        catch_unwind(open).unwrap_or_else(|_| Err(damaged("sled cannot read its files")))?;
    Ok((reader, copy))
}

fn copy_contents(from: &Path, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let source = entry.path();
        let target = to.join(entry.file_name());
        if source.is_dir() {
            fs::create_dir(&target)?;
            copy_contents(&source, &target)?;
        } else {
            fs::copy(source, target)?;
        }
    }
    Ok(())
}

/// Reads all that recovery will, and checks its checksums and versions.
pub(super) fn read_through(log: &SledReader) -> io::Result<()> {
    let Checkpoint { position, trimmed } =
        log.load_checkpoint(&mut |chunk| decode_checked(chunk))?;
    let mut last = trimmed;
    while let Some(record) = log.read(last + 1)? {
        decode_checked::<()>(&record)?;
        last += 1;
    }
    if last < position {
        return Err(damaged(format!("log record {} is missing", last + 1)));
    }
    Ok(())
}
