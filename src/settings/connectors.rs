//! The connectors that the file's arrays of tables describe, and the SSAP listener.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::Args;
use liitu_connectors::mqtt::{self, Bridge};
use liitu_connectors::ssap::{Right, Ssap};
use liitu_connectors::webhook::{Webhook, WebhookSettings};
use liitu_connectors::{Connector, Identity};
use liitu_protocol::SpaceName;
use serde::de::DeserializeOwned;
use toml::Value;

use super::access::{Access, is_on_loopback};

/// An array of tables, each of which describes a connector.
pub(crate) struct Table {
    pub name: &'static str,
    /// Reads one table, whose relative paths start at the given folder.
    read: fn(Value, &Path) -> Result<Arc<dyn Connector>>,
    /// For the reference.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the reference"))]
    pub meaning: &'static str,
}

pub(crate) const TABLES: &[Table] = &[
    Table {
        name: "mqtt",
        read: bridge,
        meaning: "A [bridge](mqtt.md#settings) between a space and an MQTT broker.",
    },
    Table {
        name: "webhook",
        read: webhook,
        meaning: "A [webhook](webhooks.md), which posts changes to a URL.",
    },
];

impl Table {
    pub(super) fn read_all(&self, value: Value, base: &Path) -> Result<Vec<Arc<dyn Connector>>> {
        let name = self.name;
        let Value::Array(tables) = value else {
            bail!("write each as a table under the heading [[{name}]], with two brackets");
        };
        let mut connectors = Vec::new();
        for (table, number) in tables.into_iter().zip(1..) {
            let place = match table.get("name").and_then(Value::as_str) {
                Some(own_name) => format!("table {number}, {own_name:?}"),
                None => format!("table {number}"),
            };
            let connector = (self.read)(table, base).with_context(|| place.clone())?;
            Identity::of(&*connector).context(place)?;
            connectors.push(connector);
        }
        Ok(connectors)
    }
}

/// Reads a table's keys, with the complaint on one line.
fn fields<T: DeserializeOwned>(table: Value) -> Result<T> {
    let refuse =
        |cause: toml::de::Error| anyhow!("{}", cause.to_string().trim().replace('\n', " "));
    table.try_into().map_err(refuse)
}

fn bridge(table: Value, base: &Path) -> Result<Arc<dyn Connector>> {
    let settings: mqtt::Settings = fields(table)?;
    Ok(Arc::new(Bridge::new(settings.relative_to(base))?))
}

/// The bridge that `--mqtt` asks for.
pub(super) fn default_bridge(url: &str) -> Result<Arc<dyn Connector>> {
    let bridge = Bridge::new(mqtt::Settings::new(url)).context("--mqtt")?;
    Ok(Arc::new(bridge))
}

fn webhook(table: Value, base: &Path) -> Result<Arc<dyn Connector>> {
    let mut settings: WebhookSettings = fields(table)?;
    settings.secret_file = settings.secret_file.map(|path| base.join(path));
    Ok(Arc::new(Webhook::new(settings)?))
}

/// Each has a key in the settings too.
#[derive(Args, Default)]
#[command(next_help_heading = "Smart-M3")]
pub(crate) struct SsapOptions {
    /// Serve Smart-M3's KPs, without authentication, on an address such as 127.0.0.1:10010 [env: LIITU_SSAP]
    #[arg(long, value_name = "ADDRESS")]
    pub ssap: Option<String>,
    /// What SSAP's clients may do: read, write or manage [env: LIITU_SSAP_RIGHT] [default: manage, or write with --auth]
    #[arg(long, value_name = "RIGHT", value_parser = right)]
    pub ssap_right: Option<Right>,
    /// A space that SSAP's clients may use [env: LIITU_SSAP_SPACES] [default: all, or only default with --auth]
    #[arg(long = "ssap-space", value_name = "NAME")]
    pub ssap_spaces: Vec<SpaceName>,
}

impl SsapOptions {
    /// These flags, with `weaker` for what they leave unsaid.
    pub(super) fn over(mut self, weaker: Self) -> Self {
        self.ssap = self.ssap.or(weaker.ssap);
        self.ssap_right = self.ssap_right.or(weaker.ssap_right);
        if self.ssap_spaces.is_empty() {
            self.ssap_spaces = weaker.ssap_spaces;
        }
        self
    }

    pub(super) fn set_right(&mut self, text: &str) -> Result<()> {
        self.ssap_right = Some(right(text)?);
        Ok(())
    }

    pub(super) fn set_spaces(&mut self, names: &[&str]) -> Result<()> {
        let spaces = names.iter().map(|name| SpaceName::new(name));
        self.ssap_spaces = spaces.collect::<Result<_, _>>()?;
        Ok(())
    }

    /// The listener, if one is asked for. It is never opened to the network by mistake.
    pub(crate) async fn connector(self, access: &Access) -> Result<Option<Arc<dyn Connector>>> {
        let Some(address) = self.ssap else {
            return Ok(None);
        };
        if !is_on_loopback(&address).await? {
            ensure!(
                access.insecure,
                "{address} is beyond loopback, and SSAP has no authentication; \
                 use --insecure on a network that you trust"
            );
            tracing::warn!("SSAP has no authentication: whoever reaches {address} has its right");
        }
        let usual_right = if access.auth {
            Right::Write
        } else {
            Right::Manage
        };
        let mut ssap = Ssap::new(address, self.ssap_right.unwrap_or(usual_right));
        if !self.ssap_spaces.is_empty() {
            ssap = ssap.only_in(self.ssap_spaces);
        } else if access.auth {
            ssap = ssap.only_in([SpaceName::default()]);
        }
        Ok(Some(Arc::new(ssap)))
    }
}

fn right(text: &str) -> Result<Right> {
    Ok(match text {
        "read" => Right::Read,
        "write" => Right::Write,
        "manage" => Right::Manage,
        _ => bail!("write read, write or manage"),
    })
}
