//! Backups: the states of spaces in a file that depends on no kind of log.

mod file;
mod restore;
mod routes;

pub(crate) use self::routes::routes;
