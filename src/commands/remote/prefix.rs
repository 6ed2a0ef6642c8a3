//! `liitu prefix`.

use anyhow::Result;
use clap::Subcommand;
use reqwest::Method;
use serde_json::{Value, json};

use super::{Target, table};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum PrefixCommand {
    /// Show the prefixes that queries, rules and dumps can use
    List {
        /// A table, or {"prefixes"}
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        #[command(flatten)]
        target: Target,
    },
    /// Declare a prefix, or give it another namespace
    #[command(alias = "add")]
    Set {
        /// The prefix, with or without its colon
        name: String,
        /// The IRI that it stands for, which may start with another prefix
        namespace: String,
        #[command(flatten)]
        target: Target,
    },
    /// Forget a prefix. Stored triples and programs keep their IRIs
    #[command(alias = "delete")]
    Remove {
        /// The prefix, with or without its colon
        name: String,
        #[command(flatten)]
        target: Target,
    },
}

impl PrefixCommand {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::List { format, target } => list(&target, format).await,
            Self::Set {
                name,
                namespace,
                target,
            } => {
                let (name, reply) = change(&target, &name, namespace.into()).await?;
                let namespace = reply["prefixes"][name].as_str().unwrap_or_default();
                Ok(output::print_line(format_args!(
                    "{name}: is <{namespace}>"
                ))?)
            }
            Self::Remove { name, target } => {
                let (name, _) = change(&target, &name, Value::Null).await?;
                Ok(output::print_line(format_args!("removed {name}:"))?)
            }
        }
    }
}

async fn list(target: &Target, format: Format) -> Result<()> {
    let prefixes = target.prefixes().await?;
    if format == Format::Json {
        let prefixes: Value = prefixes.iter().collect();
        return Ok(output::print_line(json!({"prefixes": prefixes}))?);
    }
    let rows = prefixes.iter();
    let rows = rows.map(|(name, namespace)| vec![format!("{name}:"), namespace.to_owned()]);
    let heading = vec!["PREFIX".into(), "NAMESPACE".into()];
    Ok(table::print(heading, rows.collect())?)
}

/// Gives the name without its colon, and the server's reply.
async fn change<'a>(target: &Target, name: &'a str, namespace: Value) -> Result<(&'a str, Value)> {
    let name = name.strip_suffix(':').unwrap_or(name);
    let body = json!({"prefixes": {name: namespace}});
    let reply = target.call(Method::POST, "prefixes", |request| request.json(&body));
    reply.await.map(|reply| (name, reply))
}
