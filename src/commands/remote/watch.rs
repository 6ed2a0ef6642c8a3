//! `liitu watch`.

use std::io::{self, Write};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};
use liitu_protocol::{Pattern, Prefixes, Quad, Seq, Term, json};

use super::dump::graph_option;
use super::{Target, table};
use crate::{output, signals};

#[derive(Args)]
pub(crate) struct Watch {
    #[command(flatten)]
    triple: TriplePattern,
    /// Watch this named graph, or `any` for every graph
    #[arg(long, value_name = "IRI", default_value = "default")]
    graph: String,
    /// Leave out the triples that match at the start
    #[arg(long)]
    changes_only: bool,
    /// How to print the changes
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Args)]
pub(super) struct TriplePattern {
    /// An IRI or a prefixed name; `any` matches anything
    #[arg(default_value = "any")]
    subject: String,
    /// An IRI or a prefixed name; `any` matches anything
    #[arg(default_value = "any")]
    predicate: String,
    /// Also a number, a boolean, a "quoted string" or {"value": …, "lang": …}
    #[arg(default_value = "any", allow_negative_numbers = true)]
    object: String,
}

impl TriplePattern {
    pub(super) fn in_graph(&self, graph: &str, prefixes: &Prefixes) -> Result<Pattern> {
        Ok(Pattern {
            subject: term(&self.subject, prefixes).context("the subject")?,
            predicate: term(&self.predicate, prefixes).context("the predicate")?,
            object: term(&self.object, prefixes).context("the object")?,
            graph: graph_option(Some(graph).filter(|name| !is_wildcard(name)), prefixes)?,
        })
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A line for each triple: the commit, + or -, and the terms
    Text,
    /// A line for each commit: {"seq", "added", "removed"}
    Json,
}

impl Watch {
    pub(crate) async fn run(self) -> Result<()> {
        let stop = signals::stop_requested()?;
        tokio::select! {
            outcome = self.follow() => outcome,
            () = stop => Ok(()),
        }
    }

    async fn follow(&self) -> Result<()> {
        let prefixes = self.target.prefixes().await?;
        let pattern = self.triple.in_graph(&self.graph, &prefixes)?;
        let client = self.target.join(self.target.publisher.clone()).await?;
        let mut subscription = client.subscribe(&[pattern]).await?;
        let present = std::mem::take(&mut subscription.triples);
        let shown = if self.changes_only { &[][..] } else { &present };
        self.print(subscription.seq, shown, &[], &prefixes)?;
        drop(present);
        loop {
            let event = subscription.next().await?;
            self.print(event.seq, &event.added, &event.removed, &prefixes)?;
        }
    }

    fn print(
        &self,
        seq: Seq,
        added: &[Quad],
        removed: &[Quad],
        prefixes: &Prefixes,
    ) -> io::Result<()> {
        let mut out = output::buffered();
        match self.format {
            Format::Text => {
                for (sign, quads) in [('-', removed), ('+', added)] {
                    for quad in quads {
                        writeln!(
                            out,
                            "{seq}  {sign} {}",
                            table::cells(quad, prefixes).join("  ")
                        )?;
                    }
                }
            }
            Format::Json => {
                let [added, removed] = [added, removed].map(|quads| {
                    let mut list = String::new();
                    json::write_quads(&mut list, quads);
                    list
                });
                writeln!(
                    out,
                    r#"{{"seq":{seq},"added":{added},"removed":{removed}}}"#
                )?;
            }
        }
        out.flush()
    }
}

fn is_wildcard(word: &str) -> bool {
    word == "any" || word.starts_with('?')
}

pub(super) fn term(word: &str, prefixes: &Prefixes) -> Result<Option<Term>> {
    if is_wildcard(word) {
        return Ok(None);
    }
    Ok(Some(match serde_json::from_str(word) {
        Ok(serde_json::Value::String(text)) => Term::string(&text),
        Ok(_) => json::read_term(word.trim(), prefixes)?,
        Err(_) => prefixes.resolve(word)?,
    }))
}
