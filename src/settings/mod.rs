//! The settings of `liitu serve`. Flags override the environment, which overrides the file.

mod access;
mod cluster;
pub(crate) mod guest_sources;

use std::collections::BTreeMap;
use std::env::{self, VarError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use liitu_server::DEFAULT_MAX_PROGRAM_KIB;
use liitu_sib::Config;
use toml::{Spanned, Value};

use self::access::Access;
use self::cluster::ClusterOptions;
use self::guest_sources::GuestSourceOptions;
use crate::commands::files::Sources;
use crate::logging::Logging;

pub(crate) const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";
const DEFAULT_DIRECTORY: &str = "liitu-data";
/// Deadlines are computed from durations, and must not overflow.
const MAX_SECONDS: f64 = 86_400.0;
const MAX_MEBIBYTES: usize = 1 << 20;

#[derive(Args)]
pub(crate) struct Flags {
    /// A TOML file of settings. Variables such as LIITU_BIND override its keys, and flags override both
    #[arg(long, env = "LIITU_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The directory that keeps the spaces [env: LIITU_DATA] [default: liitu-data]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Keep nothing on disk [env: LIITU_MEMORY]
    #[arg(long, conflicts_with = "data")]
    memory: bool,
    /// The address to listen on; port 0 picks a free one [env: LIITU_BIND] [default: 127.0.0.1:7420]
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<String>,
    /// How to write logs [env: LIITU_LOG_FORMAT] [default: text]
    #[arg(long, value_enum, value_name = "FORMAT")]
    log_format: Option<crate::output::Format>,
    #[command(flatten)]
    guest_sources: GuestSourceOptions,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    cluster: ClusterOptions,
}

pub(crate) struct Settings {
    pub sib: Config,
    pub bind: String,
    pub access: Access,
    pub logging: Logging,
    pub max_program_kib: usize,
    pub guest_sources: GuestSourceOptions,
    cluster: ClusterOptions,
    data: PathBuf,
    memory: bool,
}

/// A key's type, and where its value goes.
enum Slot {
    Text(fn(&mut Settings, &str) -> Result<()>),
    /// A list in the file, and separated by commas in a variable.
    List(fn(&mut Settings, &[&str]) -> Result<()>),
    Directory,
    Memory,
    Switch(fn(&mut Access) -> &mut bool),
    File(fn(&mut Access) -> &mut Option<PathBuf>),
    ClusterList(fn(&mut ClusterOptions) -> &mut Vec<String>),
    ClusterName(fn(&mut ClusterOptions) -> &mut Option<String>),
    ClusterFile(fn(&mut ClusterOptions) -> &mut Option<PathBuf>),
    Replicas,
    ProgramSize,
    Count(fn(&mut Config) -> &mut usize),
    Mebibytes(fn(&mut Config) -> &mut usize),
    Seconds(fn(&mut Config) -> &mut Duration),
}

#[rustfmt::skip]
const KEYS: &[(&str, Slot)] = &[
    ("data", Slot::Directory),
    ("memory", Slot::Memory),
    ("bind", Slot::Text(Settings::set_bind)),
    ("auth", Slot::Switch(|access| &mut access.auth)),
    ("insecure", Slot::Switch(|access| &mut access.insecure)),
    ("admin_token_file", Slot::File(|access| &mut access.admin_token_file)),
    ("tls_cert", Slot::File(|access| &mut access.tls_cert)),
    ("tls_key", Slot::File(|access| &mut access.tls_key)),
    ("allowed_origins", Slot::List(Settings::set_allowed_origins)),
    ("allowed_hosts", Slot::List(Settings::set_allowed_hosts)),
    ("guest_sources", Slot::List(|settings, texts| settings.guest_sources.set_guests(texts))),
    ("rdf_sources", Slot::List(|settings, texts| settings.guest_sources.set_rdf(texts))),
    ("nats", Slot::ClusterList(|cluster| &mut cluster.urls)),
    ("hold", Slot::ClusterList(|cluster| &mut cluster.hold)),
    ("node_name", Slot::ClusterName(|cluster| &mut cluster.node_name)),
    ("nats_credentials", Slot::ClusterFile(|cluster| &mut cluster.nats_credentials)),
    ("nats_ca", Slot::ClusterFile(|cluster| &mut cluster.nats_ca)),
    ("nats_cert", Slot::ClusterFile(|cluster| &mut cluster.nats_cert)),
    ("nats_key", Slot::ClusterFile(|cluster| &mut cluster.nats_key)),
    ("nats_prefix", Slot::ClusterName(|cluster| &mut cluster.nats_prefix)),
    ("nats_replicas", Slot::Replicas),
    ("log", Slot::Text(|settings, text| settings.logging.set_filter(text))),
    ("log_format", Slot::Text(|settings, text| settings.logging.set_format(text))),
    ("max_request_mib", Slot::Mebibytes(|sib| &mut sib.max_request_bytes)),
    ("max_upload_mib", Slot::Mebibytes(|sib| &mut sib.max_upload_bytes)),
    ("max_buffered_mib", Slot::Mebibytes(|sib| &mut sib.max_buffered_bytes)),
    ("max_term_mib", Slot::Mebibytes(|sib| &mut sib.max_term_bytes)),
    ("max_program_kib", Slot::ProgramSize),
    ("max_nesting", Slot::Count(|sib| &mut sib.max_nesting)),
    ("max_connections", Slot::Count(|sib| &mut sib.max_connections)),
    ("max_requests_per_second", Slot::Count(|sib| &mut sib.max_requests_per_second)),
    ("max_stall_seconds", Slot::Seconds(|sib| &mut sib.max_stall)),
    ("max_idle_seconds", Slot::Seconds(|sib| &mut sib.max_idle)),
    ("max_subscriptions", Slot::Count(|sib| &mut sib.max_subscriptions)),
    ("max_sparql_subscriptions", Slot::Count(|sib| &mut sib.max_sparql_subscriptions)),
    ("max_subscribed_mib", Slot::Mebibytes(|sib| &mut sib.max_subscribed_bytes)),
    ("max_backlog_mib", Slot::Mebibytes(|sib| &mut sib.max_backlog_bytes)),
    ("max_query_mib", Slot::Mebibytes(|sib| &mut sib.max_query_bytes)),
    ("max_query_seconds", Slot::Seconds(|sib| &mut sib.max_query_time)),
    ("max_queries", Slot::Count(|sib| &mut sib.max_queries)),
    ("max_turn_seconds", Slot::Seconds(|sib| &mut sib.max_turn)),
    ("heartbeat_seconds", Slot::Seconds(|sib| &mut sib.heartbeat)),
    ("history_mib", Slot::Mebibytes(|sib| &mut sib.history_bytes)),
    ("past_notes_mib", Slot::Mebibytes(|sib| &mut sib.past_notes_bytes)),
    ("checkpoint_mib", Slot::Mebibytes(|sib| &mut sib.checkpoint_bytes)),
    ("remembered_keys", Slot::Count(|sib| &mut sib.remembered_keys)),
];

/// A value for a key, and the line or variable that gives it.
struct Entry {
    slot: &'static Slot,
    value: Value,
    origin: String,
}

impl Default for Settings {
    /// A server in memory, as no flag, variable or file has changed it.
    fn default() -> Self {
        Self {
            sib: Config::memory(),
            bind: DEFAULT_ADDRESS.into(),
            access: Access::default(),
            logging: Logging::at("info"),
            max_program_kib: DEFAULT_MAX_PROGRAM_KIB,
            guest_sources: GuestSourceOptions::default(),
            cluster: ClusterOptions::default(),
            data: DEFAULT_DIRECTORY.into(),
            memory: false,
        }
    }
}

impl Settings {
    pub(crate) fn read(flags: Flags) -> Result<Self> {
        let mut settings = Self::default();
        if let Some(path) = &flags.config {
            settings.overlay(&file_entries(path)?, path.parent().unwrap_or(path))?;
        }
        settings.overlay(&environment_entries()?, Path::new(""))?;

        let in_memory = flags.memory || (settings.memory && flags.data.is_none());
        let data = flags.data.unwrap_or_else(|| settings.data.clone());
        settings.sib.directory = (!in_memory).then_some(data);
        settings.access = flags.access.over(settings.access);
        let cluster = flags.cluster.over(std::mem::take(&mut settings.cluster));
        settings.sib.cluster = cluster.into_cluster()?;
        settings.bind = flags.bind.unwrap_or(settings.bind);
        settings.logging.format = flags.log_format.unwrap_or(settings.logging.format);
        settings.guest_sources = flags.guest_sources.over(settings.guest_sources);
        Ok(settings)
    }

    /// Applies the entries of one source, whose relative paths start at `base`.
    fn overlay(&mut self, entries: &[Entry], base: &Path) -> Result<()> {
        let directory = entries.iter().find(|it| matches!(it.slot, Slot::Directory));
        for entry in entries {
            let origin = &entry.origin;
            self.set(entry, base).with_context(|| origin.clone())?;
            if let (Some(directory), Slot::Memory, true) = (directory, entry.slot, self.memory) {
                bail!("{origin} and {} contradict each other", directory.origin);
            }
        }
        Ok(())
    }

    fn set(&mut self, Entry { slot, value, .. }: &Entry, base: &Path) -> Result<()> {
        match slot {
            Slot::Text(set) => set(self, text(value)?)?,
            Slot::List(set) => set(self, &list(value)?)?,
            Slot::Directory => (self.data, self.memory) = (base.join(text(value)?), false),
            Slot::Memory => self.memory = value.as_bool().context("write true or false")?,
            Slot::Switch(place) => {
                *place(&mut self.access) = value.as_bool().context("write true or false")?;
            }
            Slot::File(place) => *place(&mut self.access) = Some(base.join(text(value)?)),
            Slot::ClusterList(place) => {
                *place(&mut self.cluster) = list(value)?.into_iter().map(Into::into).collect();
            }
            Slot::ClusterName(place) => *place(&mut self.cluster) = Some(text(value)?.into()),
            Slot::ClusterFile(place) => *place(&mut self.cluster) = Some(base.join(text(value)?)),
            Slot::Replicas => self.cluster.nats_replicas = Some(count(value, 5)?),
            Slot::ProgramSize => self.max_program_kib = count(value, u32::MAX as usize)?,
            Slot::Count(place) => *place(&mut self.sib) = count(value, u32::MAX as usize)?,
            Slot::Mebibytes(place) => {
                *place(&mut self.sib) = count(value, MAX_MEBIBYTES)?.saturating_mul(1 << 20);
            }
            Slot::Seconds(place) => *place(&mut self.sib) = seconds(value)?,
        }
        Ok(())
    }

    fn set_bind(&mut self, address: &str) -> Result<()> {
        let port = address.rsplit_once(':').map(|(_, it)| it.parse::<u16>());
        ensure!(matches!(port, Some(Ok(_))), "write HOST:PORT");
        self.bind = address.to_owned();
        Ok(())
    }

    fn set_allowed_origins(&mut self, origins: &[&str]) -> Result<()> {
        let origins = origins.iter().copied().map(access::origin);
        self.access.allowed_origins = origins.collect::<Result<_>>()?;
        Ok(())
    }

    fn set_allowed_hosts(&mut self, hosts: &[&str]) -> Result<()> {
        let hosts = hosts.iter().copied().map(access::host);
        self.access.allowed_hosts = hosts.collect::<Result<_>>()?;
        Ok(())
    }
}

fn file_entries(path: &Path) -> Result<Vec<Entry>> {
    let (name, text) = Sources::default().read(path)?;
    let place = |offset: usize| {
        let before = text.bytes().take(offset);
        let line = before.filter(|&byte| byte == b'\n').count() + 1;
        format!("{name}:{line}")
    };
    let table: BTreeMap<Spanned<String>, Value> = toml::from_str(&text).map_err(|cause| {
        let start = cause.span().unwrap_or_default().start;
        let rest = text.get(start..).and_then(|rest| rest.lines().next());
        let hint = match rest {
            Some(rest) if rest.contains(['“', '”', '‘', '’']) => "; use straight quotes",
            Some(rest) if rest.contains('\u{a0}') => "; use plain spaces, not no-break ones",
            _ => "",
        };
        anyhow!(
            "{}: this is not TOML: {}{hint}",
            place(start),
            cause.message()
        )
    })?;
    let entry = |(key, value): (Spanned<String>, Value)| {
        let origin = format!("{}: {}", place(key.span().start), key.get_ref());
        let Some((_, slot)) = KEYS.iter().find(|(known, _)| known == key.get_ref()) else {
            let known: Vec<&str> = KEYS.iter().map(|(known, _)| *known).collect();
            bail!(
                "{origin} is an unknown key; the keys are {}",
                known.join(", ")
            );
        };
        Ok(Entry {
            slot,
            value,
            origin,
        })
    };
    table.into_iter().map(entry).collect()
}

/// An empty variable counts as unset.
fn environment_entries() -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (key, slot) in KEYS {
        let origin = format!("LIITU_{}", key.to_uppercase());
        let text = match env::var(&origin) {
            Ok(text) if !text.is_empty() => text,
            Err(VarError::NotUnicode(_)) => bail!("{origin} is not UTF-8"),
            _ => continue,
        };
        let typed = match slot {
            Slot::Text(_) | Slot::Directory | Slot::File(_) => None,
            Slot::ClusterName(_) | Slot::ClusterFile(_) => None,
            Slot::List(_) | Slot::ClusterList(_) => {
                Some(Vec::from_iter(text.split(',').map(str::trim)).into())
            }
            Slot::Replicas | Slot::ProgramSize => text.parse().ok().map(Value::Integer),
            Slot::Memory | Slot::Switch(_) => text.parse().ok().map(Value::Boolean),
            Slot::Count(_) | Slot::Mebibytes(_) => text.parse().ok().map(Value::Integer),
            Slot::Seconds(_) => text.parse().ok().map(Value::Float),
        };
        let value = typed.unwrap_or(Value::String(text));
        entries.push(Entry {
            slot,
            value,
            origin,
        });
    }
    Ok(entries)
}

fn text(value: &Value) -> Result<&str> {
    let text = value.as_str().filter(|text| !text.is_empty());
    text.context("write a string that is not empty, in quotes")
}

fn list(value: &Value) -> Result<Vec<&str>> {
    let items = value.as_array().context("write a list of strings")?;
    items.iter().map(text).collect()
}

fn count(value: &Value, most: usize) -> Result<usize> {
    let count = value.as_integer().and_then(|it| usize::try_from(it).ok());
    let count = count.filter(|count| (1..=most).contains(count));
    count.with_context(|| format!("write a whole number from 1 to {most}"))
}

fn seconds(value: &Value) -> Result<Duration> {
    let seconds = value.as_float().or(value.as_integer().map(|it| it as f64));
    let seconds = seconds.filter(|seconds| (0.001..=MAX_SECONDS).contains(seconds));
    let duration = seconds.map(Duration::from_secs_f64);
    duration.with_context(|| format!("write a number of seconds from 0.001 to {MAX_SECONDS}"))
}
