//! What a connector is, and what it is given to work with.

use std::sync::Arc;

use liitu_protocol::gateway::Gateway;
use liitu_protocol::{Blackboard, Error, Publisher, Result, SpaceName};

use crate::{Reporter, Stop};

/// A configured link between one space and something outside it.
pub trait Connector: Send + Sync + 'static {
    /// Such as `mqtt`.
    fn kind(&self) -> &'static str;

    /// What tells it from the others of its kind. It is spelled as a space's name is.
    fn name(&self) -> &str;

    /// The space that it runs in.
    fn space(&self) -> &SpaceName;

    /// Does what must be done by the time the connector counts as started, such as binding a port.
    /// It is called before each [`run`](Connector::run), the first time on the starter's thread.
    fn prepare(&self, _context: &Context) -> Result<()> {
        Ok(())
    }

    /// Works on a thread of its own until [`Context::stop`] is requested. An error is reported, and
    /// the connector runs again after a pause.
    fn run(&self, context: &Context) -> Result<()>;
}

/// A connector's checked name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity(Publisher);

impl Identity {
    /// Checks the kind and the name of `connector`.
    pub fn of(connector: &(impl Connector + ?Sized)) -> Result<Self> {
        let kind = connector.kind();
        let name = connector.name();
        if SpaceName::new(kind).is_err() || SpaceName::new(name).is_err() {
            return Err(Error::invalid(format!(
                "{name:?} cannot name a connector: use 1 to 64 ASCII letters, digits, '_', '-' and \
                 '.', starting with a letter or digit"
            )));
        }
        Publisher::new(&format!("{kind}:{name}")).map(Self)
    }

    /// `KIND:NAME`, under which it writes. No KP can have such a name.
    pub fn publisher(&self) -> &Publisher {
        &self.0
    }
}

/// What a server gives to the connectors that it hosts. It is no part of the crate's interface.
#[doc(hidden)]
pub trait Hosting: Send + Sync {
    /// The small text that the connector has saved with its space.
    fn load(&self) -> Option<Arc<str>>;

    /// Replaces that text durably. This blocks.
    fn save(&self, text: String) -> Result<()>;

    /// The way in for the connector's own clients.
    fn gateway(&self) -> Arc<dyn Gateway>;
}

/// What a connector works with. Clones share it.
#[derive(Clone)]
pub struct Context {
    pub(crate) blackboard: Arc<dyn Blackboard>,
    pub(crate) hosting: Option<Arc<dyn Hosting>>,
    pub(crate) reporter: Reporter,
    pub(crate) stop: Stop,
}

impl Context {
    /// The connector's space.
    pub fn blackboard(&self) -> &Arc<dyn Blackboard> {
        &self.blackboard
    }

    /// Where it tells the operator how it fares.
    pub fn reporter(&self) -> &Reporter {
        &self.reporter
    }

    /// Tells it when to end.
    pub fn stop(&self) -> &Stop {
        &self.stop
    }

    pub(crate) fn hosting(&self) -> Result<&dyn Hosting> {
        let hosting = self.hosting.as_deref();
        hosting.ok_or_else(|| Error::invalid("this connector runs only inside a server"))
    }
}
