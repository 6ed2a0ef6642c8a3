//! `liitu load`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use reqwest::Method;
use reqwest::header::CONTENT_TYPE;

use super::Target;
use crate::files::{RdfFormatOption, Sources};
use crate::output;

#[derive(Args)]
pub struct Load {
    /// RDF files, each loaded in one transaction; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Load into this named graph
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    #[command(flatten)]
    format: RdfFormatOption,
    #[command(flatten)]
    target: Target,
}

impl Load {
    pub async fn run(self) -> Result<()> {
        let mut printed = Ok(());
        for path in &self.files {
            let format = self.format.of(path)?;
            let (name, body) = Sources::default().read(path)?;
            let query = match &self.graph {
                Some(graph) => vec![("graph", graph.as_str())],
                None if format.supports_datasets() => Vec::new(),
                None => vec![("default", "")],
            };
            let upload = self.target.call(Method::POST, "store", |request| {
                request
                    .query(&query)
                    .header(CONTENT_TYPE, format.media_type())
                    .body(body)
            });
            let receipt = upload
                .await
                .with_context(|| format!("{name} was not loaded"))?;
            let (inserted, seq) = (&receipt["inserted"], &receipt["seq"]);
            // A closed pipe must not leave the remaining files out.
            printed = printed.and_then(|()| {
                output::print_line(format_args!("{name}: {inserted} new triples, commit {seq}"))
            });
        }
        Ok(printed?)
    }
}
