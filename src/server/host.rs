//! Keeps each space's hosted KPs running, and their definitions in the space's records.
//!
//! Every method blocks.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use liitu_kp_runtime::{GuestSources, Kp, Secret, Spec, Status, kp_name, release};
use liitu_protocol::{Error, ErrorKind, Publisher, Result, SpaceName};
use liitu_sib::{Lifecycle, Sib, Space};
use parking_lot::{Mutex, RwLock};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::runtime::Handle;

const RECORD_PREFIX: &str = "kp/";
const SECRET_RECORD: &str = "sealing-secret";
const RECORD_FORMAT: u64 = 1;

#[derive(Clone, Default)]
pub struct Host(Arc<Mutex<HashMap<SpaceName, Arc<Roster>>>>);

/// The KPs of one space.
pub struct Roster {
    space: Space,
    sources: GuestSources,
    /// `None` once the space is closing. Whoever changes a KP holds the lock throughout, so two
    /// KPs of one name never run together.
    kps: RwLock<Option<BTreeMap<Publisher, (Spec, Kp)>>>,
}

/// A KP as `GET /kps/{name}` shows it.
#[derive(Serialize)]
pub struct Description {
    name: Publisher,
    #[serde(flatten)]
    spec: Spec,
    #[serde(flatten)]
    status: Status,
}

impl Host {
    /// Starts the KPs of every space, and follows the spaces as they come and go.
    pub fn attach(sib: &Sib, sources: GuestSources) -> Self {
        let host = Self::default();
        let observer = host.clone();
        sib.observe(move |event| observer.follow(event, &sources));
        host
    }

    pub fn roster(&self, space: &Space) -> Result<Arc<Roster>> {
        self.0.lock().get(space.name()).cloned().ok_or_else(closing)
    }

    fn follow(&self, event: &Lifecycle, sources: &GuestSources) {
        let closed: Vec<Arc<Roster>> = match event {
            Lifecycle::Opened(space) => {
                let roster = Arc::new(Roster::restore(space.clone(), sources.clone()));
                self.0.lock().insert(space.name().clone(), roster);
                return;
            }
            Lifecycle::Deleting(space) => self.0.lock().remove(space.name()).into_iter().collect(),
            Lifecycle::ShuttingDown => self.0.lock().drain().map(|(_, it)| it).collect(),
            _ => return,
        };
        for roster in closed {
            let kps = roster.kps.write().take().unwrap_or_default();
            // They wind down together, and dropping them waits for that.
            kps.values().for_each(|(_, kp)| kp.stop());
        }
    }
}

impl Roster {
    fn restore(space: Space, sources: GuestSources) -> Self {
        let mut kps = BTreeMap::new();
        for (key, record) in space.records(RECORD_PREFIX) {
            let started = kp_name(key.trim_start_matches(RECORD_PREFIX)).and_then(|name| {
                let hosted = start(&space, &name, read_record(&record)?, &sources)?;
                Ok((name, hosted))
            });
            match started {
                Ok((name, hosted)) => drop(kps.insert(name, hosted)),
                Err(error) => tracing::error!(space = %space.name(), key, %error, "KP not started"),
            }
        }
        Self {
            space,
            sources,
            kps: RwLock::new(Some(kps)),
        }
    }

    /// Starts a KP in place of any of that name. Returns whether the name is new.
    pub fn deploy(&self, name: &Publisher, spec: Spec) -> Result<bool> {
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
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        let record = json!({"format": RECORD_FORMAT, "spec": spec});
        self.set_record(name, Some(record.to_string()))?;
        let is_new = kps.remove(name).is_none();
        kps.insert(name.clone(), start(&self.space, name, spec, &self.sources)?);
        Ok(is_new)
    }

    /// Stops a KP and withdraws what it maintains. The record goes last: after a crash the KP is
    /// either whole or gone.
    pub fn remove(&self, name: &Publisher) -> Result<()> {
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        drop(kps.remove(name).ok_or_else(|| unknown(name))?);
        release(&self.space.connect(name.clone()))?;
        self.set_record(name, None)?;
        self.space.lock_graphs(name, Vec::new());
        Ok(())
    }

    pub fn describe(&self, name: &Publisher) -> Result<Description> {
        let kps = self.kps.read();
        let hosted = kps.as_ref().ok_or_else(closing)?.get_key_value(name);
        Ok(self.description(hosted.ok_or_else(|| unknown(name))?))
    }

    pub fn list(&self) -> Result<Vec<Description>> {
        let kps = self.kps.read();
        let kps = kps.as_ref().ok_or_else(closing)?;
        Ok(kps.iter().map(|hosted| self.description(hosted)).collect())
    }

    /// Each KP's status as it stands. Unlike [`Roster::list`], this wakes none of them.
    pub fn statuses(&self) -> Vec<(Publisher, Status)> {
        let kps = self.kps.read();
        let hosted = kps.iter().flatten();
        Vec::from_iter(hosted.map(|(name, (_, kp))| (name.clone(), kp.status())))
    }

    fn description(&self, (name, (spec, kp)): (&Publisher, &(Spec, Kp))) -> Description {
        Description {
            name: name.clone(),
            spec: spec.clone(),
            status: kp.status_after(self.space.seq()),
        }
    }

    fn set_record(&self, name: &Publisher, record: Option<String>) -> Result<()> {
        let key = format!("{RECORD_PREFIX}{name}");
        Handle::current()
            .block_on(self.space.set_record(&key, record))
            .map(drop)
    }
}

fn start(
    space: &Space,
    name: &Publisher,
    spec: Spec,
    sources: &GuestSources,
) -> Result<(Spec, Kp)> {
    // Whoever may change these acts with the KP's powers.
    let trusted = spec.programs().iter().chain(spec.policies());
    space.lock_graphs(name, trusted.filter_map(|it| it.graph()).collect());
    let blackboard = Arc::new(space.connect(name.clone()));
    let kp = Kp::start(blackboard, spec.clone(), sources, Some(secret(space)?))?;
    Ok((spec, kp))
}

/// The secret of the space's hosted KPs, which is made for the first of them.
fn secret(space: &Space) -> Result<Secret> {
    if let Some(known) = space.record(SECRET_RECORD) {
        return known.parse();
    }
    let secret = Secret::generate()?;
    let stored = space.set_record(SECRET_RECORD, Some(secret.reveal().to_owned()));
    Handle::current().block_on(stored).map(|_| secret)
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
