//! `liitu explain`.

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};
use liitu_protocol::{Prefixes, json};
use liitu_server::explanation::Report;
use reqwest::Method;

use super::Target;
use super::table::abbreviation;
use super::watch::term;
use crate::output;

#[derive(Args)]
pub(crate) struct Explain {
    /// An IRI or a prefixed name
    subject: String,
    /// An IRI or a prefixed name
    predicate: String,
    /// Also a number, a boolean, a "quoted string" or {"value": …, "lang": …}
    #[arg(allow_negative_numbers = true)]
    object: String,
    /// The named graph that holds the triple
    #[arg(long, value_name = "IRI")]
    graph: Option<String>,
    /// How to print the explanation
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// A tree for people
    Text,
    /// The reply to GET /explain
    Json,
    /// PROV-O, in Turtle
    #[value(alias = "prov-o", alias = "turtle")]
    Prov,
}

impl Explain {
    pub(crate) async fn run(self) -> Result<()> {
        let prefixes = self.target.prefixes().await?;
        let triple = [
            ("s", &self.subject),
            ("p", &self.predicate),
            ("o", &self.object),
        ];
        let mut query = Vec::new();
        for (name, word) in triple
            .into_iter()
            .chain(self.graph.iter().map(|it| ("g", it)))
        {
            let term = term(word, &prefixes)?;
            let term = term.with_context(|| format!("name one triple: {word} is a wildcard"))?;
            let mut text = String::new();
            json::write_term(&mut text, &term);
            query.push((name, text));
        }
        let report = self.target.explain(&query).await?;
        let is_unknown =
            report.assertions.is_empty() && report.ended.is_empty() && report.deletions.is_empty();
        let has_attempts = report.why_not.as_ref().is_some_and(|it| !it.is_empty());
        let has_reasons = has_attempts || !report.unanswered.is_empty();
        if has_reasons || !is_unknown || report.ended_by.is_some() {
            match self.format {
                Format::Text => output::print(abbreviated(&report.to_string(), &prefixes)),
                Format::Json => output::print_line(serde_json::to_string_pretty(&report)?),
                Format::Prov => output::print(String::from_utf8(report.to_prov()?)?),
            }?;
        }
        let remark = match has_reasons {
            true => "",
            false => "; no running KP has a rule that could assert it",
        };
        ensure!(
            !is_unknown,
            "{} does not hold, and the space keeps no derivation or deletion of it{remark}",
            abbreviated(&report.atom, &prefixes)
        );
        Ok(())
    }
}

/// Writes each `<IRI>` in the text of rules and atoms as a rule in this space may, and leaves
/// strings as they are.
fn abbreviated(text: &str, prefixes: &Prefixes) -> String {
    let mut out = String::new();
    let mut is_in_string = false;
    let mut letters = text.chars();
    while let Some(letter) = letters.next() {
        if letter == '<'
            && !is_in_string
            && let Some((iri, rest)) = letters.as_str().split_once(['>', ' ', '\n'])
            && letters.as_str()[iri.len()..].starts_with('>')
            && let Some(name) = abbreviation(iri, prefixes)
        {
            out.extend(["\"", &name, "\""]);
            letters = rest.chars();
            continue;
        }
        out.push(letter);
        match letter {
            '\\' if is_in_string => out.extend(letters.next()),
            '"' => is_in_string = !is_in_string,
            '\n' => is_in_string = false,
            _ => {}
        }
    }
    out
}

impl Target {
    /// Asks `GET /explain` with these parameters.
    pub(crate) async fn explain(&self, query: &[(&str, String)]) -> Result<Report> {
        let reply = self.call(Method::GET, "explain", |request| request.query(query));
        serde_json::from_value(reply.await?).context("the server's explanation is malformed")
    }
}
