//! Checks a space's files without writing to them.
//!
//! sled cannot open a database without recovering it, which cuts off whatever it takes for torn.
//! That would destroy what could be saved from a damaged store, so a copy is opened first.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::panic::catch_unwind;
use std::path::Path;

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
        check_copy(
            folder,
            scratch()
                .prefix(COPY_FOLDER)
                .rand_bytes(0)
                .tempdir_in(spaces)?,
        )
    };
    let outcome = match beside() {
        Err(cause) if lacks_room(&cause) => check_copy(folder, scratch().tempdir()?),
        outcome => outcome,
    };
    outcome.map_err(|cause| {
        if !lacks_room(&cause) {
            return cause;
        }
        let detail = "a start checks a copy of its files, and there is no room for one in the data \
                      directory or in TMPDIR";
        io::Error::new(cause.kind(), detail)
    })
}

fn scratch() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    builder.permissions(Permissions::from_mode(0o700));
    builder
}

fn lacks_room(cause: &io::Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
    matches!(cause.kind(), QuotaExceeded | StorageFull)
}

fn check_copy(folder: &Path, copy: tempfile::TempDir) -> io::Result<()> {
    copy_contents(folder, copy.path())?;
    let copy = copy.path();
    catch_unwind(|| read_through(&SledReader::open(copy)?))
        .unwrap_or_else(|_| Err(damaged("sled cannot read its files")))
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
fn read_through(log: &SledReader) -> io::Result<()> {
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
