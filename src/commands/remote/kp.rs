//! `liitu kp deploy`, `run`, `list` and `remove`.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Subcommand;
use liitu_kp_runtime::{Kp, kp_name, release};
use liitu_protocol::Publisher;
use reqwest::Method;
use serde_json::Value;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::questions::Listener;
use super::upload::Definition;
use super::{Target, table};
use crate::output::{self, Format};
use crate::settings::guest_sources::{GuestSourceOptions, over_network};
use crate::signals;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// How long a stopping KP waits for a server that may be gone.
const STOP_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Subcommand)]
pub(crate) enum KpCommand {
    /// Have the server run a KP, in place of any of that name, and wait for its first step
    Deploy {
        #[command(flatten)]
        definition: Definition,
        /// A line for people, or the KP's status in JSON
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
    },
    /// Run a KP in this process until it is interrupted
    Run {
        #[command(flatten)]
        definition: Definition,
        /// Leave what the KP maintains in the space when it stops
        #[arg(long)]
        keep: bool,
        /// Print what the first step would change, and store and commit nothing
        #[arg(long, conflicts_with = "keep")]
        dry_run: bool,
        /// How a dry run prints its actions
        #[arg(long, value_enum, default_value = "text", requires = "dry_run")]
        format: Format,
        #[command(flatten)]
        guest_sources: GuestSourceOptions,
    },
    /// Show the hosted KPs
    List {
        /// A table for people, or the server's JSON
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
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

impl KpCommand {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::Deploy { definition, format } => deploy(&definition, format).await,
            Self::Run {
                definition,
                dry_run: true,
                format,
                guest_sources,
                ..
            } => super::dry_run::run(&definition, &guest_sources, format).await,
            Self::Run {
                definition,
                keep,
                guest_sources,
                ..
            } => run(&definition, keep, &guest_sources).await,
            Self::List { format, target } => {
                let listing = target.call(Method::GET, "kps", |request| request).await?;
                Ok(match format {
                    Format::Text => print_table(&listing),
                    Format::Json => output::print_line(format_args!("{listing:#}")),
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

async fn deploy(definition: &Definition, format: Format) -> Result<()> {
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
        let what = rejected.get("triple").map_or(kind, cell);
        output::note(format_args!("warning: rejected {what} ({name}): {reason}"));
    }
    // Those about the rules themselves were shown when they were read.
    let warnings = kp["warnings"].as_array().into_iter().flatten();
    for warning in warnings.filter_map(Value::as_str) {
        if warning.starts_with("`&rdf`") {
            output::note(format_args!("warning: {}", output::printable(warning)));
        } else if warning.contains("` compares a number with ") {
            output::note(output::printable(warning));
        }
    }
    let printed = match format {
        Format::Json => output::print_line(format_args!("{kp:#}")),
        Format::Text if kp["error"].is_null() => {
            output::print_line(format_args!("deployed {name}"))
        }
        Format::Text => Ok(()),
    };
    if let Some(error) = kp["error"].as_str() {
        bail!("{name} is deployed, but commits nothing yet: {error}");
    }
    Ok(printed?)
}

async fn run(definition: &Definition, keep: bool, guests: &GuestSourceOptions) -> Result<()> {
    let Definition { name, target, .. } = definition;
    let sources = guests.sources(over_network(target.origin().to_owned(), target.token()?))?;
    let spec = definition.upload().await?;
    sources.check(&spec)?;
    let keys = definition.keys()?;
    let mut client = match &keys {
        Some(keys) if keys.publisher == *name => target.join_signing(keys).await?,
        _ => target.join_as(name).await?,
    };
    let blackboard = Arc::new(client.blocking());
    let stop = signals::stop_requested()?;
    let listener = Listener::announce(target, name).await;
    let kp = Kp::start(blackboard.clone(), spec, &sources, keys.map(|it| it.secret))?;
    tracing::info!("running {name}");
    let turned_away = async { while client.reconnected().await.is_ok() {} };
    tokio::select! {
        () = stop => {}
        never = listener.serve(kp.respondent()) => match never {},
        () = turned_away => bail!("the server turned {name} away: its token has ended, or its space is gone"),
    }

    let stopping = spawn_blocking(move || {
        drop(kp);
        if keep { Ok(()) } else { release(&*blackboard) }
    });
    let stopped = timeout(STOP_PATIENCE, stopping).await;
    Ok(stopped
        .context("the server does not answer, so what the KP maintains is still there")???)
}

fn print_table(listing: &Value) -> io::Result<()> {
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
    let rows = kps.map(|kp| COLUMNS.map(|column| cell(&kp[column])).into());
    table::print(COLUMNS.map(str::to_uppercase).into(), rows.collect())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => output::printable(text.lines().next().unwrap_or_default()),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
