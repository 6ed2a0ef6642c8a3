//! Keeps each space's hosted KPs and connectors running, and the KPs' definitions in the space's records.
//!
//! Every method blocks.

mod clustered_kps;
mod connectors;
mod placement;
mod questions;
mod remote_kps;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_kp_runtime::{GuestSources, Kp, Secret, Spec, Status, kp_name, release};
use liitu_protocol::{Error, ErrorKind, Publisher, Result, SpaceName, Term};
use liitu_sib::{Lease, Lifecycle, Sib, Space};
use parking_lot::{Mutex, RwLock};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::runtime::Handle;

use self::connectors::Connectors;
pub(crate) use self::connectors::{Configured, ConnectorDescription};
use self::remote_kps::RemoteKps;

const RECORD_PREFIX: &str = liitu_protocol::vocabulary::KP_RECORD_PREFIX;
const SECRET_RECORD: &str = "sealing-secret";
const RECORD_FORMAT: u64 = 1;
/// How long the KPs have to answer a question, or to save for a backup.
pub(crate) const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Clone, Default)]
pub(crate) struct Host(Arc<Mutex<HashMap<SpaceName, Arc<Roster>>>>);

/// The KPs and connectors of one space.
pub(crate) struct Roster {
    pub connectors: Connectors,
    pub remote_kps: Arc<RemoteKps>,
    space: Space,
    sources: GuestSources,
    runtime: Handle,
    /// Those that run in this process, or `None` once the space is closing. Whoever changes a KP
    /// holds the lock throughout, so two KPs of one name never run together.
    kps: RwLock<Option<BTreeMap<Publisher, Hosted>>>,
}

struct Hosted {
    spec: Spec,
    kp: Kp,
    /// In a cluster. It is dropped after the KP has stopped.
    lease: Option<Lease>,
}

/// A KP as `GET /kps/{name}` shows it.
#[derive(Serialize)]
pub(crate) struct Description {
    name: Publisher,
    #[serde(flatten)]
    spec: Spec,
    /// In a cluster, the node that runs it.
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<String>,
    #[serde(flatten)]
    status: Report,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Report {
    Own(Status),
    Relayed(serde_json::Map<String, Value>),
}

impl Host {
    /// Starts the KPs and connectors of every space, and follows the spaces as they come and go.
    pub(crate) fn attach(sib: &Sib, sources: GuestSources, connectors: Configured) -> Result<Self> {
        connectors.warn_of_missing_spaces(sib);
        let host = Self::default();
        let observer = host.clone();
        let runtime = Handle::current();
        let gateway = connectors.gateway(sib);
        sib.observe(move |event| match event {
            Lifecycle::Opened(space) => observer.open(Roster {
                connectors: Connectors::new(space, &connectors, &gateway, &runtime),
                remote_kps: Arc::default(),
                space: space.clone(),
                sources: sources.clone(),
                runtime: runtime.clone(),
                kps: RwLock::new(Some(BTreeMap::new())),
            }),
            Lifecycle::Deleting(space) => observer.close(|name| name == space.name()),
            Lifecycle::BackingUp(space) => {
                if let Ok(roster) = observer.roster(space) {
                    roster.save_memories();
                }
            }
            Lifecycle::ShuttingDown => observer.close(|_| true),
            _ => {}
        });
        for roster in host.0.lock().values() {
            roster.connectors.check_started()?;
        }
        Ok(host)
    }

    pub(crate) fn roster(&self, space: &Space) -> Result<Arc<Roster>> {
        self.0.lock().get(space.name()).cloned().ok_or_else(closing)
    }

    fn open(&self, roster: Roster) {
        let roster = Arc::new(roster);
        match roster.space.leases() {
            Some(leases) => roster.share_work(leases),
            None => {
                // A new webhook must have its position before a KP makes a commit.
                roster.connectors.start_all();
                roster.start_all();
            }
        }
        self.0.lock().insert(roster.space.name().clone(), roster);
    }

    fn close(&self, is_closing: impl Fn(&SpaceName) -> bool) {
        let closed = Vec::from_iter(self.0.lock().extract_if(|name, _| is_closing(name)));
        for (_, roster) in closed {
            roster.remote_kps.close();
            // They all wind down together, and dropping them waits for that.
            let _connectors = roster.connectors.stop();
            let kps = roster.kps.write().take().unwrap_or_default();
            kps.values().for_each(|hosted| hosted.kp.stop());
        }
    }
}

impl Roster {
    fn start_all(&self) {
        let space = &self.space;
        let mut kps = BTreeMap::new();
        for (key, record) in space.records(RECORD_PREFIX) {
            let started = kp_name(key.trim_start_matches(RECORD_PREFIX)).and_then(|name| {
                let hosted = self.start(&name, read_record(&record)?, None)?;
                Ok((name, hosted))
            });
            match started {
                Ok((name, hosted)) => {
                    kps.insert(name, hosted);
                }
                Err(error) => tracing::error!(space = %space.name(), key, %error, "KP not started"),
            }
        }
        *self.kps.write() = Some(kps);
    }

    /// Starts a KP in place of any of that name. Returns whether the name is new.
    pub(crate) fn deploy(&self, name: &Publisher, spec: Spec) -> Result<bool> {
        let graphs = self.space.graphs();
        self.sources.check(&spec)?;
        for program in spec.programs().iter().chain(spec.policies()) {
            if program
                .graph()
                .is_some_and(|graph| !graphs.contains(&graph))
            {
                let detail = format!("there is no program {program}: store it before the KP");
                return Err(Error::new(ErrorKind::Unprocessable, detail));
            }
        }
        if let Some(leases) = self.space.leases() {
            return self.deploy_here(&leases, name, spec);
        }
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        self.set_record(name, Some(write_record(&spec)))?;
        let is_new = kps.remove(name).is_none();
        kps.insert(name.clone(), self.start(name, spec, None)?);
        Ok(is_new)
    }

    /// Stops a KP and withdraws what it maintains. The record goes last: after a crash the KP is
    /// either whole or gone.
    pub(crate) fn remove(&self, name: &Publisher) -> Result<()> {
        if let Some(leases) = self.space.leases() {
            return self.remove_anywhere(&leases, name);
        }
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        drop(kps.remove(name).ok_or_else(|| unknown(name))?);
        release(&self.space.connect(name.clone()))?;
        self.set_record(name, None)?;
        self.space.lock_graphs(name, Vec::new());
        Ok(())
    }

    pub(crate) fn describe(&self, name: &Publisher) -> Result<Description> {
        if let Some(leases) = self.space.leases() {
            let mut found = self.describe_anywhere(&leases, vec![name.clone()]);
            return found.pop().ok_or_else(|| unknown(name));
        }
        let kps = self.kps.read();
        let hosted = kps.as_ref().ok_or_else(closing)?.get_key_value(name);
        Ok(self.description(hosted.ok_or_else(|| unknown(name))?))
    }

    pub(crate) fn list(&self) -> Result<Vec<Description>> {
        if let Some(leases) = self.space.leases() {
            return Ok(self.describe_anywhere(&leases, self.names()));
        }
        let kps = self.kps.read();
        let kps = kps.as_ref().ok_or_else(closing)?;
        Ok(kps.iter().map(|hosted| self.description(hosted)).collect())
    }

    fn save_memories(&self) {
        let end = Instant::now() + PATIENCE;
        for (_, hosted) in self.kps.read().iter().flatten() {
            let patience = end.saturating_duration_since(Instant::now());
            hosted.kp.save_memory(patience);
        }
    }

    /// The status of each KP that runs here. Unlike [`Roster::list`], this wakes none of them.
    pub(crate) fn statuses(&self) -> Vec<(Publisher, Status)> {
        let kps = self.kps.read();
        let hosted = kps.iter().flatten();
        Vec::from_iter(hosted.map(|(name, it)| (name.clone(), it.kp.status())))
    }

    fn description(&self, (name, hosted): (&Publisher, &Hosted)) -> Description {
        Description {
            name: name.clone(),
            spec: hosted.spec.clone(),
            node: None,
            status: Report::Own(hosted.kp.status_after(self.space.seq())),
        }
    }

    fn names(&self) -> Vec<Publisher> {
        let records = self.space.records(RECORD_PREFIX).into_iter();
        Vec::from_iter(records.filter_map(|(key, _)| kp_name(&key[RECORD_PREFIX.len()..]).ok()))
    }

    fn set_record(&self, name: &Publisher, record: Option<String>) -> Result<()> {
        let key = record_name(name);
        let stored = self.space.set_record(&key, record);
        self.runtime.block_on(stored).map(drop)
    }

    fn start(&self, name: &Publisher, spec: Spec, lease: Option<Lease>) -> Result<Hosted> {
        let blackboard = Arc::new(match &lease {
            Some(lease) => lease.connect(name.clone()),
            None => {
                self.space.lock_graphs(name, trusted_graphs(&spec));
                self.space.connect(name.clone())
            }
        });
        let secret = Some(self.secret()?);
        let seq = self.space.seq();
        let kp = Kp::start_after(seq, blackboard, spec.clone(), &self.sources, secret)?;
        Ok(Hosted { spec, kp, lease })
    }

    /// The secret of the space's hosted KPs, which is made for the first of them.
    fn secret(&self) -> Result<Secret> {
        let fresh = Secret::generate()?.reveal().to_owned();
        let stored = self.space.ensure_record(SECRET_RECORD, fresh);
        self.runtime.block_on(stored)?.parse()
    }
}

/// Whoever may change these acts with the KP's powers.
fn trusted_graphs(spec: &Spec) -> Vec<Term> {
    let trusted = spec.programs().iter().chain(spec.policies());
    trusted.filter_map(|it| it.graph()).collect()
}

fn record_name(name: &Publisher) -> String {
    format!("{RECORD_PREFIX}{name}")
}

fn write_record(spec: &Spec) -> String {
    json!({"format": RECORD_FORMAT, "spec": spec}).to_string()
}

fn read_record(record: &str) -> Result<Spec> {
    let record: Value = serde_json::from_str(record).unwrap_or_default();
    if record["format"] != RECORD_FORMAT {
        return Err(Error::invalid(format!(
            "its record has format {}, and this release reads format {RECORD_FORMAT}",
            record["format"]
        )));
    }
    Spec::from_json(record["spec"].to_string().as_bytes())
}

fn closing() -> Error {
    Error::new(ErrorKind::Unavailable, "the space is opening or closing")
}

fn unknown(name: &Publisher) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no hosted KP {name}"))
}
