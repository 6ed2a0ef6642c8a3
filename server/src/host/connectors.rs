//! Keeps a space's connectors running while the space is open.

use std::collections::BTreeMap;
use std::sync::Arc;

use liitu_connectors::{Connector, Hosting, Identity, Running, Status};
use liitu_protocol::gateway::{CONNECTOR_RECORD_PREFIX, Gateway};
use liitu_protocol::{Error, Publisher, Result, SpaceName};
use liitu_sib::{Caller, Lease, Right, Sib, Space};
use parking_lot::RwLock;
use serde::Serialize;
use tokio::runtime::Handle;

use super::placement::Jobs;
use super::record_name;

/// The connectors of all spaces, as the operator has configured them.
#[derive(Default)]
pub(crate) struct Configured(BTreeMap<SpaceName, BTreeMap<Publisher, Arc<dyn Connector>>>);

/// The connectors of one space.
pub(crate) struct Connectors {
    space: Space,
    configured: BTreeMap<Publisher, Arc<dyn Connector>>,
    gateway: Arc<dyn Gateway>,
    runtime: Handle,
    /// Those that run in this process, or `None` once the space is closing.
    pub(super) running: RwLock<Option<BTreeMap<Publisher, HostedConnector>>>,
}

pub(super) struct HostedConnector {
    running: Running,
    /// In a cluster. It is dropped after the connector has stopped.
    lease: Option<Arc<Lease>>,
}

/// A connector as `GET /connectors` shows it.
#[derive(Serialize)]
pub(crate) struct ConnectorDescription {
    pub kind: &'static str,
    pub name: String,
    publisher: Publisher,
    /// In a cluster, the node that runs it.
    #[serde(skip_serializing_if = "Option::is_none")]
    node: Option<String>,
    #[serde(flatten)]
    pub status: Status,
}

impl Configured {
    /// Checks the connectors' names.
    pub(crate) fn new(connectors: Vec<Arc<dyn Connector>>) -> Result<Self> {
        let mut configured = Self::default();
        for connector in connectors {
            let name = Identity::of(&*connector)?.publisher().clone();
            let space = connector.space().clone();
            let of_space = configured.0.entry(space.clone()).or_default();
            if of_space.insert(name.clone(), connector).is_some() {
                let detail = format!("the space {space} has two connectors named {name}");
                return Err(Error::invalid(detail));
            }
        }
        Ok(configured)
    }

    /// The way in for connectors' clients, who may not pose as a hosted KP or a connector.
    pub(super) fn gateway(&self, sib: &Sib) -> Arc<dyn Gateway> {
        let names = self.0.values().flat_map(BTreeMap::keys);
        let names: Vec<Publisher> = names.cloned().collect();
        sib.gateway(move |space, name| {
            names.contains(name) || space.record(&record_name(name)).is_some()
        })
    }

    pub(super) fn warn_of_missing_spaces(&self, sib: &Sib) {
        for (space, connectors) in &self.0 {
            if let Err(error) = sib.space(space) {
                for name in connectors.keys() {
                    tracing::warn!("the connector {name} waits for its space: {error}");
                }
            }
        }
    }
}

impl Connectors {
    pub(super) fn new(
        space: &Space,
        configured: &Configured,
        gateway: &Arc<dyn Gateway>,
        runtime: &Handle,
    ) -> Self {
        Self {
            space: space.clone(),
            configured: configured.0.get(space.name()).cloned().unwrap_or_default(),
            gateway: gateway.clone(),
            runtime: runtime.clone(),
            running: RwLock::new(Some(BTreeMap::new())),
        }
    }

    pub(super) fn start_all(&self) {
        let mut running = BTreeMap::new();
        for name in self.configured.keys() {
            match self.start_one(name, None) {
                Ok(hosted) => {
                    running.insert(name.clone(), hosted);
                }
                Err(error) => tracing::error!(%name, %error, "connector not started"),
            }
        }
        *self.running.write() = Some(running);
    }

    /// Fails if a connector could not be prepared, as when its port is taken. In a cluster it
    /// does not, for there a connector may start at any time.
    pub(super) fn check_started(&self) -> Result<()> {
        for (name, hosted) in self.running.read().iter().flatten() {
            if let (Some(error), None) = (hosted.running.start_error(), &hosted.lease) {
                return Err(error.clone().at(name));
            }
        }
        Ok(())
    }

    /// Asks the connectors to end. Dropping what this returns waits for them.
    pub(super) fn stop(&self) -> BTreeMap<Publisher, HostedConnector> {
        let running = self.running.write().take().unwrap_or_default();
        running.values().for_each(|hosted| hosted.running.stop());
        running
    }

    pub(super) fn status(&self, name: &Publisher) -> Option<Status> {
        let running = self.running.read();
        Some(running.as_ref()?.get(name)?.running.status())
    }

    /// The connectors that run in this process.
    pub(crate) fn list_own(&self) -> Vec<ConnectorDescription> {
        let names = self.configured.keys();
        let describe = |name| Some(self.description(name, self.status(name)?));
        names.filter_map(describe).collect()
    }

    /// One that no node answers for is shown as starting.
    pub(crate) fn list(&self) -> Vec<ConnectorDescription> {
        let mut descriptions = self.list_own();
        let mut others = Vec::from_iter(self.configured.keys());
        others.retain(|name| descriptions.iter().all(|own| own.publisher != **name));
        let questions = Vec::from_iter(others.iter().map(|name| name.as_str()));
        let answers = self.space.leases().map(|leases| leases.ask(&questions));
        let mut answers = answers.unwrap_or_default().into_iter();
        for name in others {
            let answer = answers.next().flatten();
            let status = answer.and_then(|json| serde_json::from_str(&json).ok());
            descriptions.push(self.description(name, status.unwrap_or_default()));
        }
        descriptions.sort_by(|one, other| one.publisher.cmp(&other.publisher));
        descriptions
    }

    fn description(&self, name: &Publisher, status: Status) -> ConnectorDescription {
        let connector = &self.configured[name];
        let node = self.space.leases().and_then(|it| it.holder(name.as_str()));
        ConnectorDescription {
            kind: connector.kind(),
            name: connector.name().to_owned(),
            publisher: name.clone(),
            node: node.map(|node| node.to_string()),
            status,
        }
    }

    fn start_one(&self, name: &Publisher, lease: Option<Lease>) -> Result<HostedConnector> {
        let caller = Caller::with_right(name.clone(), Right::Write, self.space.name());
        let lease = lease.map(Arc::new);
        let blackboard = Arc::new(match &lease {
            Some(lease) => lease.connect(caller),
            None => self.space.connect(caller),
        });
        let services = Arc::new(Services {
            space: self.space.clone(),
            record: format!("{CONNECTOR_RECORD_PREFIX}{name}"),
            lease: lease.clone(),
            gateway: self.gateway.clone(),
            runtime: self.runtime.clone(),
        });
        let connector = self.configured[name].clone();
        let running = Running::start_with(connector, blackboard, Some(services))?;
        Ok(HostedConnector { running, lease })
    }
}

impl Jobs for &Connectors {
    type Running = HostedConnector;
    const NOUN: &'static str = "connector";

    fn names(&self) -> Vec<Publisher> {
        self.configured.keys().cloned().collect()
    }

    fn start(&self, name: &Publisher, lease: Lease) -> Result<Option<HostedConnector>> {
        self.start_one(name, Some(lease)).map(Some)
    }

    fn is_held(hosted: &HostedConnector) -> bool {
        hosted.lease.as_deref().is_some_and(Lease::is_held)
    }
}

/// What one connector gets from the server.
struct Services {
    space: Space,
    record: String,
    lease: Option<Arc<Lease>>,
    gateway: Arc<dyn Gateway>,
    runtime: Handle,
}

impl Hosting for Services {
    fn load(&self) -> Option<Arc<str>> {
        self.space.record(&self.record)
    }

    fn save(&self, text: String) -> Result<()> {
        if let Some(lease) = &self.lease {
            return lease.set_record(&self.record, Some(text));
        }
        let stored = self.space.set_record(&self.record, Some(text));
        self.runtime.block_on(stored).map(drop)
    }

    fn gateway(&self) -> Arc<dyn Gateway> {
        self.gateway.clone()
    }
}
