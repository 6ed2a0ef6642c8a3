//! The settings of `liitu serve`. Flags override the environment, which overrides the file.

mod access;
mod cluster;
pub(crate) mod connectors;
pub(crate) mod guest_sources;
pub(crate) mod keys;

use std::collections::BTreeMap;
use std::env::{self, VarError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use liitu_connectors::Connector;
use liitu_server::DEFAULT_MAX_PROGRAM_KIB;
use liitu_sib::Config;
use toml::{Spanned, Value};

use self::access::Access;
use self::cluster::ClusterOptions;
use self::connectors::{SsapOptions, TABLES};
use self::guest_sources::GuestSourceOptions;
use self::keys::{Key, Slot};
use crate::commands::files::{ContextOption, Sources, read_contexts};
use crate::logging::Logging;

pub(crate) const DEFAULT_ADDRESS: &str = "127.0.0.1:7420";
const DEFAULT_DIRECTORY: &str = "liitu-data";
/// Deadlines are computed from durations, and must not overflow.
const MAX_SECONDS: f64 = 86_400.0;
/// JetStream keeps no more copies of a stream.
const MAX_REPLICAS: usize = 5;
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
    /// Bridge the space `default` to the MQTT broker at mqtt://HOST:PORT or mqtts://HOST:PORT
    #[arg(long, env = "LIITU_MQTT", hide_env_values = true, value_name = "URL")]
    mqtt: Option<String>,
    #[command(flatten)]
    contexts: ContextOption,
    #[command(flatten)]
    guest_sources: GuestSourceOptions,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    cluster: ClusterOptions,
    #[command(flatten)]
    ssap: SsapOptions,
}

pub(crate) struct Settings {
    pub sib: Config,
    pub bind: String,
    pub access: Access,
    pub logging: Logging,
    pub max_program_kib: usize,
    pub guest_sources: GuestSourceOptions,
    pub connectors: Vec<Arc<dyn Connector>>,
    pub ssap: SsapOptions,
    cluster: ClusterOptions,
    data: PathBuf,
    memory: bool,
}

/// A value for a key, and the line or variable that gives it.
struct Entry {
    key: &'static Key,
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
            connectors: Vec::new(),
            ssap: SsapOptions::default(),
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
            settings.read_file(path)?;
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
        if let Some(contexts) = flags.contexts.read()? {
            settings.sib.jsonld_contexts = contexts;
        }
        settings.ssap = flags.ssap.over(settings.ssap);
        if let Some(url) = flags.mqtt.filter(|url| !url.is_empty()) {
            settings.connectors.push(connectors::default_bridge(&url)?);
        }
        Ok(settings)
    }

    fn read_file(&mut self, path: &Path) -> Result<()> {
        let base = path.parent().unwrap_or(path);
        let mut entries = Vec::new();
        for (name, origin, value) in file_values(path)? {
            if let Some(table) = TABLES.iter().find(|table| table.name == name) {
                let connectors = table.read_all(value, base).context(origin)?;
                self.connectors.extend(connectors);
            } else if let Some(key) = keys::all().find(|key| key.name == name) {
                entries.push(Entry { key, value, origin });
            } else {
                let mut known: Vec<&str> = keys::all().map(|key| key.name).collect();
                known.extend(TABLES.iter().map(|table| table.name));
                bail!(
                    "{origin} is an unknown key; the keys are {}",
                    known.join(", ")
                );
            }
        }
        self.overlay(&entries, base)
    }

    /// Applies the entries of one source, whose relative paths start at `base`.
    fn overlay(&mut self, entries: &[Entry], base: &Path) -> Result<()> {
        let directory = entries.iter().find(|entry| entry.key.name == "data");
        for entry in entries {
            let origin = &entry.origin;
            self.set(entry, base).with_context(|| origin.clone())?;
            let asks_for_memory = entry.key.name == "memory" && self.memory;
            if asks_for_memory && let Some(directory) = directory {
                bail!("{origin} and {} contradict each other", directory.origin);
            }
        }
        Ok(())
    }

    fn set(&mut self, Entry { key, value, .. }: &Entry, base: &Path) -> Result<()> {
        match key.slot {
            Slot::Text(set) => set(self, text(value)?)?,
            Slot::Name(place) => *place(self) = Some(text(value)?.into()),
            Slot::List(set) => set(self, &list(value)?)?,
            Slot::Path(set) => set(self, base.join(text(value)?)),
            Slot::Files(set) => set(self, &list(value)?, base)?,
            Slot::Switch(place) => *place(self) = value.as_bool().context("write true or false")?,
            Slot::Replicas => self.cluster.nats_replicas = Some(count(value, MAX_REPLICAS)?),
            Slot::Count(place) => *place(self) = count(value, u32::MAX as usize)?,
            Slot::Mebibytes(place) => *place(self) = mebibytes(value)?,
            Slot::OptionalMebibytes(place) => *place(self) = Some(mebibytes(value)?),
            Slot::Seconds(place) => *place(self) = seconds(value)?,
        }
        Ok(())
    }

    fn set_data(&mut self, directory: PathBuf) {
        self.data = directory;
        self.memory = false;
    }

    fn set_bind(&mut self, address: &str) -> Result<()> {
        let port = address.rsplit_once(':').map(|(_, it)| it.parse::<u16>());
        ensure!(matches!(port, Some(Ok(_))), "write HOST:PORT");
        self.bind = address.to_owned();
        Ok(())
    }

    fn set_public_url(&mut self, url: &str) -> Result<()> {
        self.access.public_url = Some(url.parse()?);
        Ok(())
    }

    fn set_jsonld_contexts(&mut self, mappings: &[&str], base: &Path) -> Result<()> {
        self.sib.jsonld_contexts = read_contexts(mappings, base)?;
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

/// Each key of the file, the place that it stands in, and its value.
fn file_values(path: &Path) -> Result<Vec<(String, String, Value)>> {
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
    let entry = |(name, value): (Spanned<String>, Value)| {
        let origin = format!("{}: {}", place(name.span().start), name.get_ref());
        (name.into_inner(), origin, value)
    };
    Ok(table.into_iter().map(entry).collect())
}

/// An empty variable counts as unset.
fn environment_entries() -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for key in keys::all() {
        let origin = format!("LIITU_{}", key.name.to_uppercase());
        let text = match env::var(&origin) {
            Ok(text) if !text.is_empty() => text,
            Err(VarError::NotUnicode(_)) => bail!("{origin} is not UTF-8"),
            _ => continue,
        };
        let typed = match key.slot {
            Slot::Text(_) | Slot::Name(_) | Slot::Path(_) => None,
            Slot::List(_) | Slot::Files(_) => {
                Some(Vec::from_iter(text.split(',').map(str::trim)).into())
            }
            Slot::Switch(_) => text.parse().ok().map(Value::Boolean),
            Slot::Replicas | Slot::Count(_) | Slot::Mebibytes(_) | Slot::OptionalMebibytes(_) => {
                text.parse().ok().map(Value::Integer)
            }
            Slot::Seconds(_) => text.parse().ok().map(Value::Float),
        };
        let value = typed.unwrap_or(Value::String(text));
        entries.push(Entry { key, value, origin });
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

fn count(value: &Value, max: usize) -> Result<usize> {
    let count = value.as_integer().and_then(|it| usize::try_from(it).ok());
    let count = count.filter(|count| (1..=max).contains(count));
    count.with_context(|| format!("write a whole number from 1 to {max}"))
}

fn mebibytes(value: &Value) -> Result<usize> {
    Ok(count(value, MAX_MEBIBYTES)?.saturating_mul(1 << 20))
}

fn seconds(value: &Value) -> Result<Duration> {
    let seconds = value.as_float().or(value.as_integer().map(|it| it as f64));
    let seconds = seconds.filter(|seconds| (0.001..=MAX_SECONDS).contains(seconds));
    let duration = seconds.map(Duration::from_secs_f64);
    duration.with_context(|| format!("write a number of seconds from 0.001 to {MAX_SECONDS}"))
}
