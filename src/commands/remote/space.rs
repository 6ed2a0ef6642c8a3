//! `liitu space`.

use anyhow::Result;
use clap::Subcommand;
use liitu_protocol::SpaceName;
use reqwest::{Method, Response, StatusCode};
use serde_json::Value;

use super::{Target, table};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(crate) enum SpaceCommand {
    /// Show the spaces that you may read
    List {
        /// A table, or {"spaces"}
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        #[command(flatten)]
        target: Target,
    },
    /// Create a space, unless it exists
    Create {
        /// The new space
        name: SpaceName,
        #[command(flatten)]
        target: Target,
    },
    /// Delete a space for good, with its triples, programs and KPs
    #[command(alias = "remove")]
    Delete {
        /// The space to delete
        name: SpaceName,
        #[command(flatten)]
        target: Target,
    },
}

impl SpaceCommand {
    pub(crate) async fn run(self) -> Result<()> {
        let line = match self {
            Self::List { format, target } => return list(&target, format).await,
            Self::Create { name, target } => {
                match send(&target, Method::PUT, &format!("/{name}"))
                    .await?
                    .status()
                {
                    StatusCode::CREATED => format!("created {name}"),
                    _ => format!("{name} exists already"),
                }
            }
            Self::Delete { name, target } => {
                send(&target, Method::DELETE, &format!("/{name}")).await?;
                format!("deleted {name}")
            }
        };
        Ok(output::print_line(line)?)
    }
}

async fn send(target: &Target, method: Method, path: &str) -> Result<Response> {
    let url = format!("{}/v1/spaces{path}", target.origin());
    target.send_to(method, &url, |request| request).await
}

async fn list(target: &Target, format: Format) -> Result<()> {
    let response = send(target, Method::GET, "").await?;
    let listing = target.read_json(response).await?;
    if format == Format::Json {
        return Ok(output::print_line(listing)?);
    }
    let row = |space: &Value| {
        let name = output::printable(space["name"].as_str().unwrap_or_default());
        vec![
            name,
            space["seq"].to_string(),
            space["assertions"].to_string(),
        ]
    };
    let spaces = listing["spaces"].as_array().into_iter().flatten();
    let heading = ["NAME", "SEQ", "ASSERTIONS"].map(String::from).into();
    Ok(table::print(heading, spaces.map(row).collect())?)
}
