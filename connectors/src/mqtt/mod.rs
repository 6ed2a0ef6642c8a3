//! A bridge between a space and an MQTT broker.
//!
//! Entities that Home Assistant's discovery announces, or that the operator's mappings name, appear
//! as triples, and their wanted values become commands. docs/reference/mqtt.md has the vocabulary.
//!
//! ```
//! use liitu_connectors::Connector;
//! use liitu_connectors::mqtt::{Bridge, Settings};
//!
//! let bridge = Bridge::new(Settings::new("mqtt://127.0.0.1:1883"))?;
//! assert_eq!(bridge.space().as_str(), "default");
//! # Ok::<(), liitu_protocol::Error>(())
//! ```

mod broker;
mod codec;
mod commands;
mod discovery;
mod entity;
mod hub;
mod mapping;
mod routes;
mod session;
mod settings;
mod spec;
mod template;
mod threads;
mod topic;
mod vocabulary;
mod wishes;
mod writes;

use liitu_protocol::{Commit, Error, Result, SpaceName};

use crate::{Connector, Context};
use broker::Broker;
use hub::Hub;
use mapping::Mappings;
pub use settings::Settings;

/// The connector of the kind `mqtt`.
pub struct Bridge {
    settings: Settings,
    broker: Broker,
}

impl Bridge {
    /// Checks the settings, and reads the files that they name. It does not connect.
    pub fn new(settings: Settings) -> Result<Self> {
        let broker = Broker::new(&settings)?;
        topic::check_topic(&settings.discovery_prefix).map_err(|it| it.at("discovery_prefix"))?;
        if settings.follow_seconds == 0 {
            return Err(Error::invalid("follow_seconds must be at least 1"));
        }
        Mappings::check(&settings)?;
        Ok(Self { settings, broker })
    }
}

impl Connector for Bridge {
    fn kind(&self) -> &'static str {
        "mqtt"
    }

    fn name(&self) -> &str {
        let name = self.settings.name.as_deref();
        name.unwrap_or(self.settings.space.as_str())
    }

    fn space(&self) -> &SpaceName {
        &self.settings.space
    }

    fn run(&self, context: &Context) -> Result<()> {
        let blackboard = context.blackboard();
        context.reporter().set_endpoint(&self.broker.address);
        let mappings = Mappings::new(&self.settings, &blackboard.prefixes()?)?;
        let publisher = blackboard.publisher().clone();
        let mut hub = Hub::new(&self.settings, mappings, publisher, context.reporter());
        hub.recall(blackboard.own_assertions(&hub.own_patterns())?.assertions);
        let (snapshot, watch) = blackboard.watch(&hub.watched_patterns())?;
        let mut wanted_so_far = Commit::default();
        wanted_so_far.added = snapshot.assertions;
        hub.commit(&wanted_so_far);
        threads::run(hub, &self.broker, watch, context)
    }
}
