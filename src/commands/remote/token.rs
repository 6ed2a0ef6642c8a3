//! `liitu token make`, `list` and `revoke`.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use clap::Subcommand;
use liitu_protocol::{Publisher, Timestamp};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{Target, table};
use crate::output::{self, Format};

const RIGHTS: [&str; 5] = ["read", "write", "publish", "manage", "admin"];
const UNITS: [(char, u32); 4] = [('d', 86_400), ('h', 3600), ('m', 60), ('s', 1)];

#[derive(Subcommand)]
pub(crate) enum TokenCommand {
    /// Make a token and print it. It cannot be shown again
    Make {
        /// The name under which its holder publishes
        name: Publisher,
        /// read, write, publish, manage or admin, each of which includes those before it. It holds
        /// in --space, in the SPACE before it, or with '*=' in all
        #[arg(long, required = true, value_name = "[SPACE=]RIGHT", value_parser = right)]
        right: Vec<(Option<String>, String)>,
        /// A region that all its assertions are tagged with
        #[arg(long, value_name = "REGION")]
        prov: Vec<String>,
        /// How long it lasts, such as 90s, 15m, 12h or 30d
        #[arg(long, value_name = "TIME", value_parser = seconds)]
        expires: Option<u64>,
        /// The most that its publisher may store, in all spaces together
        #[arg(long, value_name = "MEBIBYTES")]
        quota_mib: Option<u32>,
        /// The token alone, or the server's JSON
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        #[command(flatten)]
        target: Target,
    },
    /// Show the tokens, without their secrets
    List {
        /// A table for people, or the server's JSON
        #[arg(long, value_enum, default_value = "text")]
        format: Format,
        #[command(flatten)]
        target: Target,
    },
    /// End a token, and close its connections
    Revoke {
        /// A token's id, or a publisher, all of whose tokens end
        holder: String,
        #[command(flatten)]
        target: Target,
    },
}

impl TokenCommand {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::Make {
                name,
                right,
                prov,
                expires,
                quota_mib,
                format,
                target,
            } => {
                let mut rights = BTreeMap::new();
                for (space, right) in right {
                    let space = space.unwrap_or_else(|| target.space.to_string());
                    if rights.insert(space.clone(), right).is_some() {
                        bail!("give {space} one right: each includes the lower ones");
                    }
                }
                let mut body = json!({"publisher": name, "rights": rights, "prov": prov});
                if let Some(seconds) = expires {
                    body["ttl"] = seconds.into();
                }
                if let Some(mebibytes) = quota_mib {
                    body["quota_mib"] = mebibytes.into();
                }
                let made = call(&target, Method::POST, None, |it| it.json(&body)).await?;
                match format {
                    Format::Text => output::print_line(text(&made["token"]))?,
                    Format::Json => output::print_line(format_args!("{made:#}"))?,
                }
            }
            Self::List { format, target } => {
                let listing = call(&target, Method::GET, None, |it| it).await?;
                match format {
                    Format::Text => print_table(&listing)?,
                    Format::Json => output::print_line(format_args!("{listing:#}"))?,
                }
            }
            Self::Revoke { holder, target } => {
                call(&target, Method::DELETE, Some(&holder), |it| it).await?;
                output::print_line(format_args!("revoked {holder}"))?;
            }
        }
        Ok(())
    }
}

async fn call(
    target: &Target,
    method: Method,
    holder: Option<&str>,
    complete: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Result<Value> {
    let mut url = target.url.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(["v1", "tokens"]).extend(holder);
    }
    let response = target.send_to(method, url.as_str(), complete).await?;
    target.read_json(response).await
}

/// It has a column for quotas only if a token has one.
fn print_table(listing: &Value) -> Result<()> {
    let tokens = listing["tokens"].as_array().map_or(&[][..], Vec::as_slice);
    let mut heading = Vec::from(["ID", "PUBLISHER", "RIGHTS", "PROV", "EXPIRES"].map(String::from));
    let mut rows = Vec::from_iter(tokens.iter().map(row));
    if tokens.iter().any(|token| token["quota_mib"].is_u64()) {
        heading.push("QUOTA".into());
        for (row, token) in rows.iter_mut().zip(tokens) {
            let quota = token["quota_mib"].as_u64();
            row.push(quota.map_or("none".into(), |it| format!("{it} MiB")));
        }
    }
    table::print(heading, rows)?;
    Ok(())
}

fn row(token: &Value) -> Vec<String> {
    let rights = token["rights"].as_object().into_iter().flatten();
    let rights = rights.map(|(space, right)| format!("{space}={}", text(right)));
    let regions = token["prov"].as_array().into_iter().flatten().map(text);
    let now = f64::from(Timestamp::now());
    let expires = token["expires"].as_f64().map_or("never".into(), |end| {
        let unit = UNITS.iter().find(|unit| end - now >= unit.1.into());
        unit.map_or("expired".into(), |&(letter, seconds)| {
            format!("in {:.0}{letter}", (end - now) / f64::from(seconds))
        })
    });
    vec![
        text(&token["id"]),
        text(&token["publisher"]),
        Vec::from_iter(rights).join(","),
        Vec::from_iter(regions).join(","),
        expires,
    ]
}

fn text(value: &Value) -> String {
    output::printable(value.as_str().unwrap_or_default())
}

fn right(text: &str) -> Result<(Option<String>, String)> {
    let (space, right) = match text.split_once('=') {
        Some((space, right)) => (Some(space.to_owned()), right),
        None => (None, text),
    };
    let known = RIGHTS.join(", ");
    ensure!(RIGHTS.contains(&right), "the rights are {known}");
    Ok((space, right.to_owned()))
}

fn seconds(text: &str) -> Result<u64> {
    let read = |&(letter, seconds): &(char, u32)| {
        let count: u32 = text.strip_suffix(letter)?.parse().ok()?;
        Some(u64::from(count) * u64::from(seconds))
    };
    let seconds = UNITS.iter().find_map(read).filter(|&seconds| seconds > 0);
    seconds.context("write a number and a unit, such as 90s, 15m, 12h or 30d")
}
