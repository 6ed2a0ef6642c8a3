//! `liitu load`.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use axum::body::Bytes;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE};
use reqwest::{Body, Method};
use serde_json::{Value, json};

use super::Target;
use crate::commands::files::{ReadOptions, file_name, read_bytes};
use crate::output::{self, Format};

const CHUNK_BYTES: usize = 256 * 1024;
const MAX_SUGGESTED: usize = 12;
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
const PROGRESS: &str = "{prefix} [{wide_bar}] {bytes}/{total_bytes} {spinner} {msg} {elapsed}";

#[derive(Args)]
pub(crate) struct Load {
    /// RDF or CSV files, perhaps in gzip, each loaded in one transaction; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Load into this named graph, or `default`
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    /// Adopt the files' prefixes for the space's queries, rules and dumps; this takes the right admin
    #[arg(long)]
    prefixes: bool,
    #[command(flatten)]
    reading: ReadOptions,
    /// A line for each file: text, or {"file", "seq", "inserted", "deleted"}
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

impl Load {
    pub(crate) async fn run(self) -> Result<()> {
        let mut printed = Ok(());
        let mut suggested = BTreeSet::new();
        for path in &self.files {
            let (name, receipt) = self.upload(path).await?;
            let [seq, inserted, deleted] = ["seq", "inserted", "deleted"].map(|it| &receipt[it]);
            let declared = receipt["prefixes"].as_object().into_iter().flatten();
            let mut prefixes: Vec<String> = declared.map(|(name, _)| format!("{name}:")).collect();
            if !self.prefixes {
                suggested.extend(prefixes.drain(..));
            }
            let mut text = format!("{name}: {inserted} new triples, commit {seq}");
            let mut report =
                json!({"file": name, "seq": seq, "inserted": inserted, "deleted": deleted});
            if !prefixes.is_empty() {
                text += &output::printable(&format!("; adopted {}", prefixes.join(" ")));
                report["prefixes"] = receipt["prefixes"].clone();
            }
            let line = match self.format {
                Format::Text => text,
                Format::Json => report.to_string(),
            };
            // A closed pipe must not leave the remaining files out.
            printed = printed.and_then(|()| output::print_line(line));
        }
        if self.format == Format::Text && !suggested.is_empty() {
            output::note(output::printable(&suggestion(suggested)));
        }
        Ok(printed?)
    }

    /// Returns the file's name and the server's receipt.
    async fn upload(&self, path: &Path) -> Result<(String, Value)> {
        let syntax = self.reading.syntax(path)?;
        let name = file_name(path);
        let bytes = read_bytes(path)?;
        // In a named graph, relative IRIs are resolved against the graph's name.
        let own_url = matches!(self.graph.as_deref(), None | Some("default")).then_some(path);
        let mut query = self.reading.parameters(own_url)?;
        match self.graph.as_deref() {
            None if syntax.has_graphs() => {}
            None | Some("default") => query.push(("default", String::new())),
            Some(graph) => query.push(("graph", graph.to_owned())),
        }
        if self.prefixes {
            query.push(("prefixes", "true".into()));
        }
        // It is drawn only if standard error is a terminal.
        let progress = ProgressBar::new(bytes.len() as u64)
            .with_style(ProgressStyle::with_template(PROGRESS)?.progress_chars("=> "))
            .with_prefix(output::printable(&name))
            .with_message("sending");
        progress.tick();
        progress.enable_steady_tick(REDRAW_INTERVAL);
        let upload = self.target.call(Method::POST, "store", |request| {
            request
                .query(&query)
                .header(CONTENT_TYPE, syntax.media_type())
                .header("Prefer", "suggest-prefixes")
                .header(CONTENT_LENGTH, bytes.len())
                .body(metered(bytes.into(), progress.clone()))
        });
        let receipt = upload.await;
        let is_cut_short = Some(progress.position()) < progress.length();
        progress.finish_and_clear();
        let receipt = receipt.map_err(|error| match error.downcast_ref::<reqwest::Error>() {
            // A server that refuses an upload early may hang up before its reason can be read.
            Some(cause) if is_cut_short && !cause.is_connect() => anyhow!(
                "the server hung up during the upload: it has stopped, it refuses the token, the \
                 space does not exist, or the file is over the limit that max_upload_mib sets"
            ),
            _ => error,
        });
        let receipt = receipt.with_context(|| format!("{name} was not loaded"))?;
        for warning in receipt["warnings"].as_array().into_iter().flatten() {
            let warning = warning.as_str().unwrap_or_default();
            output::note(output::printable(&format!("{name}: warning: {warning}")));
        }
        Ok((name, receipt))
    }
}

fn suggestion(prefixes: BTreeSet<String>) -> String {
    let mut names: Vec<String> = prefixes.into_iter().collect();
    if names.len() > MAX_SUGGESTED {
        names.truncate(MAX_SUGGESTED);
        names.push("…".into());
    }
    format!(
        "note: the space does not know the prefixes {}, so queries and rules cannot use them; \
         `liitu load --prefixes` adopts them, and `liitu prefix set` declares one",
        names.join(" ")
    )
}

/// A body that moves the bar as the socket takes it.
fn metered(mut rest: Bytes, progress: ProgressBar) -> Body {
    let chunks = std::iter::from_fn(move || {
        let chunk = rest.split_to(rest.len().min(CHUNK_BYTES));
        progress.inc(chunk.len() as u64);
        if rest.is_empty() {
            progress.set_message("committing");
        }
        (!chunk.is_empty()).then_some(Ok::<_, Infallible>(chunk))
    });
    Body::wrap_stream(futures_util::stream::iter(chunks))
}
