//! `liitu kp deploy`, `run`, `list` and `remove`.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::{Subcommand, ValueEnum};
use liitu_kp_runtime::{Kp, kp_name, release};
use liitu_protocol::Publisher;
use reqwest::Method;
use serde_json::Value;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::Target;
use super::upload::Definition;
use crate::guest_sources::{GuestSourceOptions, over_network};
use crate::{output, signals};

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a stopping KP waits for a server that may be gone.
const STOP_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Subcommand)]
pub enum KpCommand {
    /// Have the server run a KP, in place of any of that name, and wait for its first step
    Deploy(Definition),
    /// Run a KP in this process until it is interrupted
    Run {
        #[command(flatten)]
        definition: Definition,
        /// Leave what the KP maintains in the space when it stops
        #[arg(long)]
        keep: bool,
        #[command(flatten)]
        guest_sources: GuestSourceOptions,
    },
    /// Show the hosted KPs
    List {
        /// A table for people, or the server's JSON
        #[arg(long, value_enum, default_value = "text")]
        format: ListFormat,
        #[command(flatten)]
        target: Target,
    },
    /// Stop a hosted KP, and withdraw what it maintains
    Remove {
        /// The KP's name
        #[arg(value_parser = kp_name)]
        name: Publisher,
        #[command(flatten)]
        target: Target,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ListFormat {
    Text,
    Json,
}

impl KpCommand {
    pub async fn run(self) -> Result<()> {
        match self {
            Self::Deploy(definition) => deploy(&definition).await,
            Self::Run {
                definition,
                keep,
                guest_sources,
            } => run(&definition, keep, &guest_sources).await,
            Self::List { format, target } => {
                let listing = target.call(Method::GET, "kps", |request| request).await?;
                Ok(match format {
                    ListFormat::Text => output::print(table(&listing)),
                    ListFormat::Json => output::print_line(format_args!("{listing:#}")),
                }?)
            }
            Self::Remove { name, target } => {
                let path = format!("kps/{name}");
                target
                    .call(Method::DELETE, &path, |request| request)
                    .await?;
                Ok(output::print_line(format_args!("removed {name}"))?)
            }
        }
    }
}

async fn deploy(definition: &Definition) -> Result<()> {
    let Definition { name, target, .. } = definition;
    let spec = definition.upload().await?;
    let path = format!("kps/{name}");
    let mut kp = target
        .call(Method::PUT, &path, |request| request.json(&spec))
        .await?;
    while kp["steps"] == 0 && kp["error"].is_null() {
        sleep(POLL_INTERVAL).await;
        kp = target.call(Method::GET, &path, |request| request).await?;
    }
    for rejected in kp["rejected"].as_array().into_iter().flatten() {
        let [kind, name, reason] = ["kind", "name", "reason"].map(|field| cell(&rejected[field]));
        output::note(format_args!("warning: rejected {kind} ({name}): {reason}"));
    }
    if let Some(error) = kp["error"].as_str() {
        bail!("{name} is deployed, but commits nothing yet: {error}");
    }
    Ok(output::print_line(format_args!("deployed {name}"))?)
}

async fn run(definition: &Definition, keep: bool, guests: &GuestSourceOptions) -> Result<()> {
    let Definition { name, target, .. } = definition;
    let sources = guests.sources(over_network(target.origin().to_owned()))?;
    let spec = definition.upload().await?;
    sources.check(&spec)?;
    let blackboard = Arc::new(target.join(name.clone()).await?.blocking());
    let stop = signals::stop_requested()?;
    let kp = Kp::start(blackboard.clone(), spec, &sources)?;
    tracing::info!("running {name}");
    stop.await;

    let stopping = spawn_blocking(move || {
        drop(kp);
        if keep { Ok(()) } else { release(&*blackboard) }
    });
    let stopped = timeout(STOP_PATIENCE, stopping).await;
    Ok(stopped
        .context("the server does not answer, so what the KP maintains is still there")???)
}

fn table(listing: &Value) -> String {
    const COLUMNS: [&str; 7] = [
        "name",
        "state",
        "seq",
        "steps",
        "conflicts",
        "programs",
        "error",
    ];
    let kps = listing["kps"].as_array().into_iter().flatten();
    let mut rows = vec![COLUMNS.map(str::to_uppercase)];
    rows.extend(kps.map(|kp| COLUMNS.map(|column| cell(&kp[column]))));
    let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..COLUMNS.len() - 1).map(width).chain([0]).collect();
    let line = |row: &[String; 7]| {
        let cells = row.iter().zip(&widths);
        let line: String = cells
            .map(|(cell, &width)| format!("{cell:width$}  "))
            .collect();
        format!("{}\n", line.trim_end())
    };
    rows.iter().map(line).collect()
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => output::printable(text.lines().next().unwrap_or_default()),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
