//! Makes room for the connections in the process's limit on open files.

use liitu_sib::Config;
use rustix::process::{Resource, getrlimit, setrlimit};

/// Kept from clients for the stores, and for telling those over the limit why.
const RESERVED_FILES: u64 = 256;
/// A server that can hold fewer connections than this says so.
const ORDINARY_CONNECTIONS: usize = 10_000;

/// Raises the soft limit as far as is needed and allowed, and lowers `max_connections` to fit it.
pub(crate) fn provide_for(config: &mut Config) {
    let wanted = (config.max_connections as u64).saturating_add(RESERVED_FILES);
    let mut limit = getrlimit(Resource::Nofile);
    if limit.current.is_some_and(|soft| soft < wanted) {
        limit.current = Some(limit.maximum.map_or(wanted, |hard| hard.min(wanted)));
        // A sandbox may forbid this. What counts is the limit that holds afterwards.
        let _ = setrlimit(Resource::Nofile, limit);
    }
    let files = getrlimit(Resource::Nofile).current;
    let Some(files) = files.filter(|files| *files < wanted) else {
        return;
    };
    let room = (files - RESERVED_FILES.min(files / 2)) as usize;
    config.max_connections = config.max_connections.min(room);
    if config.max_connections == room && room < ORDINARY_CONNECTIONS {
        tracing::warn!(
            "the limit of {files} open files lowers max_connections to {room}; raise it with \
             `ulimit -n` or LimitNOFILE"
        );
    }
}
