//! Where a server keeps its data, and its limits.

use std::path::PathBuf;
use std::time::Duration;

use crate::Tls;

const MEBIBYTE: usize = 1 << 20;

/// A server's settings. Start from [`Config::memory`] or [`Config::directory`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The data directory, or `None` to keep nothing on disk.
    pub directory: Option<PathBuf>,
    /// Whether clients need [tokens](crate::Sib::make_admin_token). Off.
    pub auth: bool,
    /// Without `auth`, the origins whose web pages may use the server, besides its own. None.
    pub allowed_origins: Vec<String>,
    /// Without `auth`, the server's host names, besides `localhost` and IP addresses. None.
    pub allowed_hosts: Vec<String>,
    /// Serves over TLS only. Off.
    pub tls: Option<Tls>,
    /// The largest request body or WebSocket message, apart from RDF uploads. 64 MiB.
    pub max_request_bytes: usize,
    /// The largest RDF upload. 512 MiB.
    pub max_upload_bytes: usize,
    /// Roughly how much may wait to be sent on a WebSocket before it is closed. 32 MiB.
    pub max_backlog_bytes: usize,
    /// How often WebSockets are pinged. One that is silent for four of these is closed. 5 seconds.
    pub heartbeat: Duration,
    /// The longest turn that a KP is given. 2 seconds.
    pub max_turn: Duration,
    /// The longest that a SPARQL query or update may take, sending its results included. 30 seconds.
    pub max_query_time: Duration,
    /// Roughly how much memory one SPARQL query or update may hold. 512 MiB.
    pub max_query_bytes: usize,
    /// Roughly how much memory each space spends on its recent commits. 64 MiB.
    pub history_bytes: usize,
    /// Roughly how much each space keeps of the notes on deletions and ended assertions. 32 MiB.
    pub past_notes_bytes: usize,
    /// How many transaction keys each space remembers. 100,000.
    pub remembered_keys: usize,
    /// The least growth of a space's log between checkpoints. 4 MiB.
    pub checkpoint_bytes: usize,
}

impl Config {
    /// A server that forgets everything when it stops.
    pub fn memory() -> Self {
        Self {
            directory: None,
            auth: false,
            allowed_origins: Vec::new(),
            allowed_hosts: Vec::new(),
            tls: None,
            max_request_bytes: 64 * MEBIBYTE,
            max_upload_bytes: 512 * MEBIBYTE,
            max_backlog_bytes: 32 * MEBIBYTE,
            heartbeat: Duration::from_secs(5),
            max_turn: Duration::from_secs(2),
            max_query_time: Duration::from_secs(30),
            max_query_bytes: 512 * MEBIBYTE,
            history_bytes: 64 * MEBIBYTE,
            past_notes_bytes: 32 * MEBIBYTE,
            remembered_keys: 100_000,
            checkpoint_bytes: 4 * MEBIBYTE,
        }
    }

    /// A server that keeps its spaces in `path`, which is created if need be.
    pub fn directory(path: impl Into<PathBuf>) -> Self {
        Self {
            directory: Some(path.into()),
            ..Self::memory()
        }
    }

    /// How long a WebSocket may stay silent, or refuse what is sent to it.
    pub(crate) fn silence_limit(&self) -> Duration {
        self.heartbeat * 4
    }
}
