//! `liitu mqtt`: an MQTT bridge as a process of its own.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use liitu_connectors::mqtt::{Bridge, Settings};
use liitu_connectors::{Identity, Running};
use liitu_protocol::{Publisher, SpaceName};
use serde::Deserialize;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::Target;
use crate::commands::files::Sources;
use crate::signals;

/// How long the last readings have to reach the server.
const STOP_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub(crate) struct Mqtt {
    /// The broker: mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS
    #[arg(env = "LIITU_MQTT", hide_env_values = true, value_name = "URL")]
    #[arg(required_unless_present = "config")]
    broker: Option<String>,
    /// A TOML file with one `[[mqtt]]` table, for credentials, TLS and mappings
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
}

/// The file's other keys are a server's.
#[derive(Deserialize)]
struct File {
    #[serde(default)]
    mqtt: Vec<Settings>,
}

impl Mqtt {
    pub(crate) async fn run(mut self) -> Result<()> {
        let mut settings = match &self.config {
            Some(path) => read(path)?,
            None => Settings::default(),
        };
        if let Some(url) = self.broker.filter(|url| !url.is_empty()) {
            settings.url = url;
        }
        if self.target.space != SpaceName::default() {
            settings.space = self.target.space;
        }
        self.target.space = settings.space.clone();
        let bridge = Bridge::new(settings)?;
        let mut publisher = self.target.publisher.clone();
        if publisher == Publisher::default() {
            publisher = Identity::of(&bridge)?.publisher().clone();
        }

        let mut client = self.target.join(publisher).await?;
        let stop = signals::stop_requested()?;
        let running = Running::start(Arc::new(bridge), Arc::new(client.blocking()))?;
        let turned_away = async { while client.reconnected().await.is_ok() {} };
        let outcome = tokio::select! {
            () = stop => Ok(()),
            () = turned_away => Err("its token has ended, or its space is gone"),
        };
        let stopped = timeout(STOP_PATIENCE, spawn_blocking(move || drop(running))).await;
        if let Err(cause) = outcome {
            bail!("the server turned the bridge away: {cause}");
        }
        Ok(stopped.context("the server does not answer, so the last readings are lost")??)
    }
}

fn read(path: &Path) -> Result<Settings> {
    let (name, text) = Sources::default().read(path)?;
    // The error's own text would quote a line, which may hold a password.
    let mut file: File = toml::from_str(&text).map_err(|cause| {
        let before = text.bytes().take(cause.span().unwrap_or_default().start);
        let line = before.filter(|byte| *byte == b'\n').count() + 1;
        anyhow::anyhow!("{name}:{line}: {}", cause.message())
    })?;
    let count = file.mqtt.len();
    ensure!(
        count == 1,
        "{name} must have one [[mqtt]] table, and has {count}"
    );
    Ok(file
        .mqtt
        .remove(0)
        .relative_to(path.parent().unwrap_or(path)))
}
