//! Backups: the states of spaces in a file that depends on no kind of log.

mod file;
mod restore;
mod routes;

#[cfg(any(fuzzing, test))]
pub(crate) use self::file::read as read_backup;
pub(crate) use self::routes::routes;
