//! Makes room for the connections and the spaces in the process's limit on open files.

use liitu_sib::Config;
use rustix::process::{Resource, getrlimit, setrlimit};

/// Kept from clients for the stores, and for telling those over the limit why.
const RESERVED_FILES: u64 = 256;
const FILES_PER_SPACE: u64 = 3;
/// Room for spaces that are made later, as far as the hard limit allows.
const SPARE_FILES: u64 = 30_000;
/// A server that can hold fewer connections than this says so.
const ORDINARY_CONNECTIONS: usize = 10_000;

/// Raises the soft limit as far as is needed and allowed, and lowers `max_connections` to fit it.
pub(crate) fn provide_for(config: &mut Config) {
    let for_spaces = FILES_PER_SPACE * further_spaces(config);
    let wanted = (config.max_connections as u64).saturating_add(RESERVED_FILES + for_spaces);
    let ample = wanted.saturating_add(SPARE_FILES);
    let mut limit = getrlimit(Resource::Nofile);
    if limit.current.is_some_and(|soft| soft < ample) {
        limit.current = Some(limit.maximum.map_or(ample, |hard| hard.min(ample)));
        // A sandbox may forbid this. What counts is the limit that holds afterwards.
        let _ = setrlimit(Resource::Nofile, limit);
    }
    let files = getrlimit(Resource::Nofile).current;
    let Some(files) = files.filter(|files| *files < wanted) else {
        return;
    };
    let left = files.saturating_sub(for_spaces);
    let room = (left - RESERVED_FILES.min(left / 2)) as usize;
    config.max_connections = config.max_connections.min(room);
    if config.max_connections == room && room < ORDINARY_CONNECTIONS {
        tracing::warn!(
            "the limit of {files} open files lowers max_connections to {room}; raise it with \
             `ulimit -n` or LimitNOFILE"
        );
    }
}

/// How many spaces the data directory has besides the default one.
fn further_spaces(config: &Config) -> u64 {
    let folder = config.directory.as_ref().map(|root| root.join("spaces"));
    let entries = folder
        .and_then(|folder| folder.read_dir().ok())
        .into_iter()
        .flatten();
    let names = entries.flatten().map(|entry| entry.file_name());
    let spaces = names.filter(|name| !name.as_encoded_bytes().starts_with(b"."));
    (spaces.count() as u64).saturating_sub(1)
}
