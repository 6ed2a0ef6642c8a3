//! `liitu query`.

use std::path::Path;

use anyhow::{Result, bail};
use clap::{Args, ValueEnum};
use liitu_protocol::{Prefixes, Quad, json};
use oxrdf::TermRef;
use oxrdfio::{RdfFormat, RdfParser};
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, Response};
use serde_json::Value;
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::dump::{copy_body, print_triples, read_body};
use super::{Target, table};
use crate::commands::files::Sources;
use crate::output;

const RESULTS_JSON: &str = "application/sparql-results+json";

#[derive(Args)]
pub(crate) struct Query {
    /// The SPARQL itself, a file that holds it, or `-` for standard input
    query: String,
    /// Run an update, and print its receipt
    #[arg(long)]
    update: bool,
    /// Read the union of all graphs as the default graph
    #[arg(long)]
    union: bool,
    /// How to print the results
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// A table for people
    Text,
    /// SPARQL JSON results; for CONSTRUCT and DESCRIBE, {"triples": […]}
    Json,
    /// Values without their types, for SELECT and ASK
    Csv,
    /// Terms as in Turtle, for SELECT and ASK
    Tsv,
    /// SPARQL XML results, or RDF/XML
    Xml,
    /// Turtle, for CONSTRUCT and DESCRIBE
    Ttl,
    /// N-Triples, for CONSTRUCT and DESCRIBE
    Nt,
}

impl Format {
    fn accept(self) -> &'static str {
        match self {
            Self::Text | Self::Json => "application/sparql-results+json, application/n-triples",
            Self::Csv => "text/csv",
            Self::Tsv => "text/tab-separated-values",
            Self::Xml => "application/sparql-results+xml, application/rdf+xml",
            Self::Ttl => "text/turtle",
            Self::Nt => "application/n-triples",
        }
    }
}

impl Query {
    pub(crate) async fn run(self) -> Result<()> {
        let text = self.text()?;
        if self.update {
            return self.run_update(text).await;
        }
        let response = self.target.send(Method::POST, "sparql", |request| {
            let request = request.query(self.parameters());
            let request = request.header(CONTENT_TYPE, "application/sparql-query");
            request.header(ACCEPT, self.format.accept()).body(text)
        });
        let response = response.await?;
        let has_rows = response
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|it| it == RESULTS_JSON);
        match (self.format, has_rows) {
            (Format::Text, true) => print_rows(response, &self.target.prefixes().await?).await,
            (Format::Text, false) => print_triples(
                &read_triples(response).await?,
                &self.target.prefixes().await?,
            ),
            (Format::Json, false) => {
                let mut triples = String::new();
                json::write_quads(&mut triples, read_triples(response).await?);
                Ok(output::print_line(format_args!(
                    r#"{{"triples":{triples}}}"#
                ))?)
            }
            _ => copy_body(response).await,
        }
    }

    fn parameters(&self) -> &'static [(&'static str, &'static str)] {
        if self.union {
            &[("union-default-graph", "true")]
        } else {
            &[]
        }
    }

    /// Every query has a space or a bracket, so a word without them can only be a file's name.
    fn text(&self) -> Result<String> {
        let path = Path::new(&self.query);
        let is_sparql = self.query.contains([' ', '\t', '\n', '{', '<']);
        if is_sparql && !path.is_file() {
            return Ok(self.query.clone());
        }
        // A literal of several lines must not depend on the editor. SPARQL writes a CR as `\r`.
        Ok(Sources::default().read(path)?.1.replace("\r\n", "\n"))
    }

    async fn run_update(&self, text: String) -> Result<()> {
        if !matches!(self.format, Format::Text | Format::Json) {
            bail!("an update's receipt is printed as text or json");
        }
        let receipt = self.target.call(Method::POST, "sparql", |request| {
            request
                .query(self.parameters())
                .header(CONTENT_TYPE, "application/sparql-update")
                .body(text)
        });
        let receipt: Value = receipt.await?;
        let [inserted, deleted, seq] = ["inserted", "deleted", "seq"].map(|name| &receipt[name]);
        Ok(output::print_line(match self.format {
            Format::Json => receipt.to_string(),
            _ => format!("{inserted} inserted, {deleted} deleted, commit {seq}"),
        })?)
    }
}

async fn print_rows(response: Response, prefixes: &Prefixes) -> Result<()> {
    let body = read_body(response).await?;
    let solutions = match QueryResultsParser::from_format(QueryResultsFormat::Json)
        .for_slice(&body)?
    {
        SliceQueryResultsParserOutput::Boolean(answer) => return Ok(output::print_line(answer)?),
        SliceQueryResultsParserOutput::Solutions(solutions) => solutions,
    };
    let heading = solutions
        .variables()
        .iter()
        .map(ToString::to_string)
        .collect();
    let cell = |term: &Option<oxrdf::Term>| {
        term.as_ref()
            .map_or_else(String::new, |term| table::cell(term.as_ref(), prefixes))
    };
    let rows = solutions.map(|row| Ok(row?.values().iter().map(cell).collect()));
    Ok(table::print(heading, rows.collect::<Result<_>>()?)?)
}

async fn read_triples(response: Response) -> Result<Vec<Quad>> {
    let body = read_body(response).await?;
    let convert = |triple: oxrdf::Quad| {
        let subject = TermRef::from(&triple.subject);
        let predicate = TermRef::from(&triple.predicate);
        Quad::new(subject.into(), predicate.into(), triple.object.into())
    };
    let triples = RdfParser::from_format(RdfFormat::NTriples).for_slice(&body);
    triples.map(|triple| Ok(convert(triple?))).collect()
}
