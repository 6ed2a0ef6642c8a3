//! Where a server keeps its data, and its limits.

use std::path::PathBuf;
use std::time::Duration;

use liitu_protocol::Clock;

use crate::{Cluster, PublicUrl, Tls};

const MEBIBYTE: usize = 1 << 20;

/// A server's settings. Start from [`Config::memory`] or [`Config::directory`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The data directory, or `None` to keep nothing on disk.
    pub directory: Option<PathBuf>,
    /// Keeps the spaces in NATS, shared with other nodes, and only checkpoints in `directory`. Off.
    pub cluster: Option<Cluster>,
    /// Gives commits their times, and ends assertions that have a `ttl`. The system's.
    pub clock: Clock,
    /// Whether clients need [tokens](crate::Sib::make_admin_token). Off.
    pub auth: bool,
    /// The origins whose web pages may use the server, besides its own. None.
    pub allowed_origins: Vec<String>,
    /// Without `auth`, the server's host names, besides `localhost` and IP addresses. None.
    pub allowed_hosts: Vec<String>,
    /// Where clients reach the server, if a proxy is in front of it. None.
    pub public_url: Option<PublicUrl>,
    /// Serves over TLS only. Off.
    pub tls: Option<Tls>,
    /// What uploads get for the URLs of JSON-LD contexts, which are never fetched. None.
    pub jsonld_contexts: crate::JsonLdContexts,
    /// The largest request body or WebSocket message, apart from RDF uploads. 64 MiB.
    pub max_request_bytes: usize,
    /// The largest RDF upload. 512 MiB.
    pub max_upload_bytes: usize,
    /// What all large requests and pages may take together, if that is more than one may. 2 GiB.
    pub max_buffered_bytes: usize,
    /// The longest literal or IRI that may be asserted. 16 MiB.
    pub max_term_bytes: usize,
    /// The most that each space may store. No limit.
    pub max_space_bytes: Option<usize>,
    /// How deep RDF documents and SPARQL may nest. Each syntax has a ceiling too. 10,000.
    pub max_nesting: usize,
    /// How many connections may be open, WebSockets included. Each takes a file descriptor. 50,000.
    pub max_connections: usize,
    /// How many requests and WebSocket messages each token may send in a second. 100,000.
    pub max_requests_per_second: usize,
    /// How long a client may hold up a handshake, a request, a response or its `join`. 60 seconds.
    pub max_stall: Duration,
    /// How long a connection is kept open between requests. 15 minutes.
    pub max_idle: Duration,
    /// How many subscriptions to patterns one connection may have. 65,536.
    pub max_subscriptions: usize,
    /// How many SPARQL subscriptions one connection may have. 1,000.
    pub max_sparql_subscriptions: usize,
    /// Roughly how much memory all subscriptions may hold. A connection's may have a quarter. 2 GiB.
    pub max_subscribed_bytes: usize,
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
    /// How many SPARQL requests are evaluated at once, and how many subscriptions besides. 16.
    pub max_queries: usize,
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
            cluster: None,
            clock: Clock::default(),
            auth: false,
            allowed_origins: Vec::new(),
            allowed_hosts: Vec::new(),
            public_url: None,
            tls: None,
            jsonld_contexts: crate::JsonLdContexts::default(),
            max_request_bytes: 64 * MEBIBYTE,
            max_upload_bytes: 512 * MEBIBYTE,
            max_buffered_bytes: 2048 * MEBIBYTE,
            max_term_bytes: 16 * MEBIBYTE,
            max_space_bytes: None,
            max_nesting: 10_000,
            max_connections: 50_000,
            max_requests_per_second: 100_000,
            max_stall: Duration::from_secs(60),
            max_idle: Duration::from_secs(900),
            max_subscriptions: 65_536,
            max_sparql_subscriptions: 1000,
            max_subscribed_bytes: 2048 * MEBIBYTE,
            max_backlog_bytes: 32 * MEBIBYTE,
            heartbeat: Duration::from_secs(5),
            max_turn: Duration::from_secs(2),
            max_query_time: Duration::from_secs(30),
            max_query_bytes: 512 * MEBIBYTE,
            max_queries: 16,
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
