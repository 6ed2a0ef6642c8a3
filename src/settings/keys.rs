//! Every setting: its key, its type, where its value goes, and what the reference says of it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;

use super::Settings;

/// A key's type, and where its value goes.
pub(crate) enum Slot {
    Text(fn(&mut Settings, &str) -> Result<()>),
    Name(fn(&mut Settings) -> &mut Option<String>),
    /// A list in the file, and separated by commas in a variable.
    List(fn(&mut Settings, &[&str]) -> Result<()>),
    /// A relative path in the file starts at the file's folder.
    Path(fn(&mut Settings, PathBuf)),
    /// Like a list, whose items have paths that start at the given folder.
    Files(fn(&mut Settings, &[&str], &Path) -> Result<()>),
    Switch(fn(&mut Settings) -> &mut bool),
    Replicas,
    Count(fn(&mut Settings) -> &mut usize),
    /// The place holds bytes.
    Mebibytes(fn(&mut Settings) -> &mut usize),
    /// The same for a limit that has no default.
    OptionalMebibytes(fn(&mut Settings) -> &mut Option<usize>),
    Seconds(fn(&mut Settings) -> &mut Duration),
}

/// Where the reference finds what a setting means.
#[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference"))]
pub(crate) enum Meaning {
    /// In the help of this flag of `serve`, which sets the same.
    Flag(&'static str),
    Text(&'static str),
}

pub(crate) struct Key {
    pub name: &'static str,
    pub slot: Slot,
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference"))]
    pub meaning: Meaning,
}

const fn flag(name: &'static str, flag: &'static str, slot: Slot) -> Key {
    let meaning = Meaning::Flag(flag);
    Key {
        name,
        slot,
        meaning,
    }
}

const fn key(name: &'static str, slot: Slot, text: &'static str) -> Key {
    let meaning = Meaning::Text(text);
    Key {
        name,
        slot,
        meaning,
    }
}

/// The keys by subject. Each group has a heading, and a sentence that leads to its guide.
pub(crate) const GROUPS: &[(&str, &str, &[Key])] = &[
    (
        "Data and address",
        "See [operations](../guides/operations.md).",
        DATA,
    ),
    ("Access", "See [security](../guides/security.md).", ACCESS),
    (
        "Other spaces",
        "See [guests](../rules/guests.md) and [`&rdf`](../rules/external-atoms.md#reading-rdf).",
        SOURCES,
    ),
    ("Cluster", "See [cluster](../guides/cluster.md).", CLUSTER),
    ("Smart-M3", "See [SSAP](ssap.md).", SSAP),
    ("Logs", "See [logs](../guides/operations.md#logs).", LOGS),
    (
        "Limits",
        "[Limits](limits.md) says what happens past each.",
        LIMITS,
    ),
    (
        "Retention",
        "See [storage](../internals/storage.md).",
        RETENTION,
    ),
];

pub(crate) fn all() -> impl Iterator<Item = &'static Key> {
    GROUPS.iter().flat_map(|(_, _, keys)| *keys)
}

#[rustfmt::skip]
const DATA: &[Key] = &[
    flag("data", "data", Slot::Path(Settings::set_data)),
    flag("memory", "memory", Slot::Switch(|it| &mut it.memory)),
    flag("bind", "bind", Slot::Text(Settings::set_bind)),
    flag("jsonld_contexts", "jsonld-context", Slot::Files(Settings::set_jsonld_contexts)),
];

#[rustfmt::skip]
const ACCESS: &[Key] = &[
    flag("auth", "auth", Slot::Switch(|it| &mut it.access.auth)),
    flag("insecure", "insecure", Slot::Switch(|it| &mut it.access.insecure)),
    flag("admin_token_file", "admin-token-file",
        Slot::Path(|it, path| it.access.admin_token_file = Some(path))),
    flag("tls_cert", "tls-cert", Slot::Path(|it, path| it.access.tls_cert = Some(path))),
    flag("tls_key", "tls-key", Slot::Path(|it, path| it.access.tls_key = Some(path))),
    flag("allowed_origins", "allow-origin", Slot::List(Settings::set_allowed_origins)),
    flag("allowed_hosts", "allow-host", Slot::List(Settings::set_allowed_hosts)),
    flag("public_url", "public-url", Slot::Text(Settings::set_public_url)),
];

#[rustfmt::skip]
const SOURCES: &[Key] = &[
    flag("guest_sources", "guest-source", Slot::List(|it, all| it.guest_sources.set_guests(all))),
    flag("rdf_sources", "rdf-source", Slot::List(|it, all| it.guest_sources.set_rdf(all))),
];

#[rustfmt::skip]
const CLUSTER: &[Key] = &[
    flag("nats", "nats", Slot::List(|it, urls| set_list(&mut it.cluster.urls, urls))),
    flag("hold", "hold", Slot::List(|it, spaces| set_list(&mut it.cluster.hold, spaces))),
    flag("node_name", "node-name", Slot::Name(|it| &mut it.cluster.node_name)),
    flag("nats_credentials", "nats-credentials",
        Slot::Path(|it, path| it.cluster.nats_credentials = Some(path))),
    flag("nats_ca", "nats-ca", Slot::Path(|it, path| it.cluster.nats_ca = Some(path))),
    flag("nats_cert", "nats-cert", Slot::Path(|it, path| it.cluster.nats_cert = Some(path))),
    flag("nats_key", "nats-key", Slot::Path(|it, path| it.cluster.nats_key = Some(path))),
    flag("nats_prefix", "nats-prefix", Slot::Name(|it| &mut it.cluster.nats_prefix)),
    flag("nats_replicas", "nats-replicas", Slot::Replicas),
    key("nats_max_stream_mib", Slot::OptionalMebibytes(|it| &mut it.cluster.nats_max_stream_bytes),
        "The most that each new stream may hold, for a NATS account that demands a limit"),
];

#[rustfmt::skip]
const SSAP: &[Key] = &[
    flag("ssap", "ssap", Slot::Name(|it| &mut it.ssap.ssap)),
    flag("ssap_right", "ssap-right", Slot::Text(|it, text| it.ssap.set_right(text))),
    flag("ssap_spaces", "ssap-space", Slot::List(|it, names| it.ssap.set_spaces(names))),
];

#[rustfmt::skip]
const LOGS: &[Key] = &[
    key("log", Slot::Text(|it, text| it.logging.set_filter(text)),
        "A level, and any `MODULE=LEVEL`, separated by commas [default: info]"),
    flag("log_format", "log-format", Slot::Text(|it, text| it.logging.set_format(text))),
];

#[rustfmt::skip]
const LIMITS: &[Key] = &[
    key("max_request_mib", Slot::Mebibytes(|it| &mut it.sib.max_request_bytes),
        "The largest request body or WebSocket message, apart from RDF uploads"),
    key("max_upload_mib", Slot::Mebibytes(|it| &mut it.sib.max_upload_bytes),
        "The largest RDF upload"),
    key("max_buffered_mib", Slot::Mebibytes(|it| &mut it.sib.max_buffered_bytes),
        "The memory for all large requests and replies together"),
    key("max_term_mib", Slot::Mebibytes(|it| &mut it.sib.max_term_bytes),
        "The longest literal or IRI that may be asserted"),
    key("max_space_mib", Slot::OptionalMebibytes(|it| &mut it.sib.max_space_bytes),
        "The most that each space may store"),
    key("max_program_kib", Slot::Count(|it| &mut it.max_program_kib),
        "The longest rule text that a client may send"),
    key("max_nesting", Slot::Count(|it| &mut it.sib.max_nesting),
        "How deep RDF documents, SPARQL and the terms of rules may nest"),
    key("max_connections", Slot::Count(|it| &mut it.sib.max_connections),
        "How many connections may be open, WebSockets included"),
    key("max_requests_per_second", Slot::Count(|it| &mut it.sib.max_requests_per_second),
        "How many requests and WebSocket messages each token may send in a second"),
    key("max_stall_seconds", Slot::Seconds(|it| &mut it.sib.max_stall),
        "How long a client may hold up a handshake, a request or a response"),
    key("max_idle_seconds", Slot::Seconds(|it| &mut it.sib.max_idle),
        "How long a connection is kept open between requests"),
    key("max_subscriptions", Slot::Count(|it| &mut it.sib.max_subscriptions),
        "How many subscriptions to patterns one connection may have"),
    key("max_sparql_subscriptions", Slot::Count(|it| &mut it.sib.max_sparql_subscriptions),
        "How many SPARQL subscriptions one connection may have"),
    key("max_subscribed_mib", Slot::Mebibytes(|it| &mut it.sib.max_subscribed_bytes),
        "The memory for all subscriptions together"),
    key("max_backlog_mib", Slot::Mebibytes(|it| &mut it.sib.max_backlog_bytes),
        "How much may wait to be sent on a WebSocket"),
    key("max_query_mib", Slot::Mebibytes(|it| &mut it.sib.max_query_bytes),
        "The memory for one SPARQL query or update"),
    key("max_query_seconds", Slot::Seconds(|it| &mut it.sib.max_query_time),
        "The time for one SPARQL query or update"),
    key("max_queries", Slot::Count(|it| &mut it.sib.max_queries),
        "How many SPARQL requests are evaluated at once, and how many subscriptions besides"),
    key("max_turn_seconds", Slot::Seconds(|it| &mut it.sib.max_turn),
        "The longest turn that a KP is given"),
    key("heartbeat_seconds", Slot::Seconds(|it| &mut it.sib.heartbeat),
        "The time between pings on a WebSocket"),
];

#[rustfmt::skip]
const RETENTION: &[Key] = &[
    key("history_mib", Slot::Mebibytes(|it| &mut it.sib.history_bytes),
        "The memory that each space spends on its recent commits"),
    key("past_notes_mib", Slot::Mebibytes(|it| &mut it.sib.past_notes_bytes),
        "The memory that each space spends on explaining deletions and ended assertions"),
    key("checkpoint_mib", Slot::Mebibytes(|it| &mut it.sib.checkpoint_bytes),
        "The least growth of a space's log between checkpoints"),
    key("remembered_keys", Slot::Count(|it| &mut it.sib.remembered_keys),
        "How many transaction keys each space remembers"),
];

fn set_list(place: &mut Vec<String>, texts: &[&str]) -> Result<()> {
    *place = texts.iter().map(ToString::to_string).collect();
    Ok(())
}
