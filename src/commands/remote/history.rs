//! `liitu history`.

use anyhow::{Context, Result};
use chrono::{DateTime, SecondsFormat};
use clap::Args;
use liitu_protocol::{GraphPattern, Prefixes, Term, Timestamp, json};
use reqwest::Method;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::watch::TriplePattern;
use super::{Target, table};
use crate::output::{self, Format};

#[derive(Args)]
pub(crate) struct History {
    #[command(flatten)]
    triple: TriplePattern,
    /// Ask about this named graph, or `any` for every graph
    #[arg(long, value_name = "IRI", default_value = "default")]
    graph: String,
    /// Leave out what had ended by then: a commit's number, a time in RFC 3339, or an age such as 2h
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    since: Option<String>,
    /// Leave out what began after then
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    until: Option<String>,
    /// Show only what held then
    #[arg(long, value_name = "WHEN", value_parser = moment, conflicts_with_all = ["since", "until"])]
    at: Option<String>,
    /// Show at most this many spans, the latest ones
    #[arg(long, value_name = "COUNT", default_value_t = 10_000)]
    limit: usize,
    /// A table for people, or {"spans", "reaches"}
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Deserialize)]
struct Reply {
    spans: Vec<Span>,
    reaches: CommitTime,
    #[serde(default)]
    cut: bool,
}

#[derive(Deserialize)]
struct Span {
    /// As text, so that numbers keep their spelling.
    triple: Box<RawValue>,
    publisher: String,
    from: CommitTime,
    until: Option<CommitTime>,
}

#[derive(Deserialize)]
struct CommitTime {
    seq: u64,
    time: Timestamp,
}

impl History {
    pub(crate) async fn run(self) -> Result<()> {
        let prefixes = self.target.prefixes().await?;
        let query = self.query(&prefixes)?;
        let asking = (self.target).send(Method::GET, "history", |it| it.query(&query));
        let text = asking.await?.text().await?;
        if self.format == Format::Json {
            return Ok(output::print_line(text)?);
        }
        let reply: Reply = serde_json::from_str(&text)?;
        print_table(&reply.spans, &prefixes)?;
        if reply.cut {
            output::note("only the latest spans are shown; raise --limit, or give --until");
        }
        match reply.reaches.seq {
            0 => output::note("the history reaches back to the space's beginning"),
            _ => output::note(format_args!(
                "the history reaches back to {}",
                reply.reaches
            )),
        }
        Ok(())
    }

    fn query(&self, prefixes: &Prefixes) -> Result<Vec<(&'static str, String)>> {
        let mut query = vec![("limit", self.limit.to_string())];
        let pattern = self.triple.in_graph(&self.graph, prefixes)?;
        let terms = [pattern.subject, pattern.predicate, pattern.object];
        for (name, term) in ["s", "p", "o"].into_iter().zip(terms) {
            query.extend(term.map(|term| (name, parameter(&term))));
        }
        match pattern.graph {
            GraphPattern::Default => {}
            GraphPattern::Named(name) => query.push(("g", parameter(&name))),
            GraphPattern::Any => query.push(("g", "*".to_owned())),
        }
        for (name, bound) in [("since", &self.since), ("until", &self.until)] {
            let bound = bound.as_ref().or(self.at.as_ref());
            query.extend(bound.map(|bound| (name, bound.clone())));
        }
        Ok(query)
    }
}

fn parameter(term: &Term) -> String {
    let mut text = String::new();
    json::write_term(&mut text, term);
    text
}

fn print_table(spans: &[Span], prefixes: &Prefixes) -> Result<()> {
    if spans.is_empty() {
        output::note("no triple matches");
        return Ok(());
    }
    let mut rows = Vec::new();
    for span in spans {
        let until = span.until.as_ref();
        let mut row = vec![
            span.from.to_string(),
            until.map_or("now".to_owned(), ToString::to_string),
            output::printable(&span.publisher),
        ];
        for quad in json::read_quads(&format!("[{}]", span.triple), prefixes)? {
            row.extend(table::cells(&quad, prefixes));
        }
        rows.push(row);
    }
    let mut heading = vec![
        "FROM",
        "UNTIL",
        "PUBLISHER",
        "SUBJECT",
        "PREDICATE",
        "OBJECT",
    ];
    if rows.iter().any(|row| row.len() > heading.len()) {
        heading.push("GRAPH");
    }
    let heading = heading.into_iter().map(String::from).collect();
    Ok(table::print(heading, rows)?)
}

impl std::fmt::Display for CommitTime {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} (commit {})", rfc_3339(self.time), self.seq)
    }
}

fn rfc_3339(time: Timestamp) -> String {
    let time = DateTime::from_timestamp_millis(time.0 as i64).unwrap_or_default();
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// A moment as the server takes it.
fn moment(text: &str) -> Result<String> {
    if text.parse::<u64>().is_ok() || DateTime::parse_from_rfc3339(text).is_ok() {
        return Ok(text.to_owned());
    }
    let age = liitu_asp::parse_duration(text).context(
        "give a commit's number, a time such as 2026-01-05T12:00:00Z, or an age such as 2h",
    )?;
    let time = Timestamp::now().0.saturating_sub(age.as_millis() as u64);
    Ok(rfc_3339(Timestamp(time)))
}
