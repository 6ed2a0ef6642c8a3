//! `liitu dump`.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use liitu_protocol::{CUT_SHORT_MARK, GraphPattern, Pattern, Prefixes, Quad, Term, json};
use reqwest::header::ACCEPT;
use reqwest::{Method, Response};

use super::{Target, table};
use crate::output;

pub(crate) const CUT_SHORT: &str = "the server's answer was cut short; its log may say why";

#[derive(Args)]
pub(crate) struct Dump {
    /// Only this named graph, or `default`
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    /// How to print the triples
    #[arg(long, value_enum, default_value = "nq")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A table for people
    Text,
    /// {"seq", "triples"}, with terms as in a transaction
    Json,
    /// N-Quads
    Nq,
    /// TriG
    Trig,
    /// JSON-LD
    Jsonld,
    /// Turtle, which holds one graph
    Ttl,
    /// N-Triples, which holds one graph
    Nt,
    /// RDF/XML, which holds one graph
    Rdf,
}

impl Dump {
    pub(crate) async fn run(self) -> Result<()> {
        let media_type = match self.format {
            Format::Text | Format::Json => return self.print_snapshot().await,
            Format::Nq => "application/n-quads",
            Format::Trig => "application/trig",
            Format::Jsonld => "application/ld+json",
            Format::Ttl => "text/turtle",
            Format::Nt => "application/n-triples",
            Format::Rdf => "application/rdf+xml",
        };
        let parameter = match self.graph.as_deref() {
            Some("default") => Some(("default", "")),
            name => name.map(|name| ("graph", name)),
        };
        if parameter.is_none() && matches!(self.format, Format::Ttl | Format::Nt | Format::Rdf) {
            output::note("note: this format holds only the default graph; nq and trig hold all");
        }
        let response = self.target.send(Method::GET, "store", |request| {
            request
                .query(parameter.as_slice())
                .header(ACCEPT, media_type)
        });
        copy_body(response.await?).await
    }

    async fn print_snapshot(&self) -> Result<()> {
        let prefixes = self.target.prefixes().await?;
        let pattern = Pattern {
            graph: graph_option(self.graph.as_deref(), &prefixes)?,
            ..Pattern::default()
        };
        let client = self.target.join(self.target.publisher.clone()).await?;
        let (seq, quads) = client.query(&[pattern]).await?;
        if matches!(self.format, Format::Text) {
            return print_triples(&quads, &prefixes);
        }
        let mut triples = String::new();
        json::write_quads(&mut triples, quads);
        Ok(output::print_line(format_args!(
            r#"{{"seq":{seq},"triples":{triples}}}"#
        ))?)
    }
}

/// The value of `--graph`. Without one, it is every graph.
pub(crate) fn graph_option(name: Option<&str>, prefixes: &Prefixes) -> Result<GraphPattern> {
    Ok(match name {
        None => GraphPattern::Any,
        Some("default") => GraphPattern::Default,
        Some(name) => {
            let name = prefixes.resolve(name).or_else(|_| Term::iri(name));
            GraphPattern::Named(name.context("--graph")?)
        }
    })
}

pub(crate) fn print_triples(quads: &[Quad], prefixes: &Prefixes) -> Result<()> {
    let mut heading = vec!["SUBJECT", "PREDICATE", "OBJECT"];
    heading.extend(
        quads
            .iter()
            .any(|quad| quad.graph.is_some())
            .then_some("GRAPH"),
    );
    let mut rows: Vec<_> = quads
        .iter()
        .map(|quad| table::cells(quad, prefixes))
        .collect();
    rows.sort_by(|left, right| (left.get(3), left).cmp(&(right.get(3), right)));
    Ok(table::print(
        heading.into_iter().map(Into::into).collect(),
        rows,
    )?)
}

/// Prints a response as it arrives, and ends its last line.
pub(crate) async fn copy_body(mut response: Response) -> Result<()> {
    let mut out = output::buffered();
    let mut tail = Vec::new();
    while let Some(chunk) = response.chunk().await.context(CUT_SHORT)? {
        out.write_all(&chunk)?;
        tail.extend_from_slice(&chunk);
        tail.drain(..tail.len().saturating_sub(CUT_SHORT_MARK.len()));
    }
    check_end(&tail)?;
    if tail.last().is_some_and(|last| *last != b'\n') {
        writeln!(out)?;
    }
    Ok(out.flush()?)
}

pub(crate) async fn read_body(response: Response) -> Result<Vec<u8>> {
    let body = response.bytes().await.context(CUT_SHORT)?;
    check_end(&body)?;
    Ok(body.into())
}

/// A proxy may hide that the server broke the connection.
fn check_end(body: &[u8]) -> Result<()> {
    ensure!(!body.ends_with(CUT_SHORT_MARK.as_bytes()), CUT_SHORT);
    Ok(())
}
