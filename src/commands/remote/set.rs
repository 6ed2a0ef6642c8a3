//! `liitu set`.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Args;
use liitu_protocol::json::transaction_text;
use liitu_protocol::{GraphPattern, Prefixes, Quad, Term, Transaction};
use reqwest::Method;

use super::Target;
use super::dump::graph_option;
use super::watch::term;
use crate::output::{self, Format};

#[derive(Args)]
pub(crate) struct Set {
    /// An IRI or a prefixed name
    subject: String,
    /// An IRI or a prefixed name
    predicate: String,
    /// Also a number, a boolean, a "quoted string" or {"value": …, "lang": …}
    #[arg(allow_negative_numbers = true)]
    object: String,
    /// Set the value in this named graph
    #[arg(long, value_name = "IRI", default_value = "default")]
    graph: String,
    /// End the assertion after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    ttl: Option<Duration>,
    /// The receipt: text, or {"seq", "inserted", "deleted"}
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    target: Target,
}

impl Set {
    pub(crate) async fn run(self) -> Result<()> {
        let prefixes = self.target.prefixes().await?;
        let mut transaction = Transaction::default();
        transaction.set.push(self.quad(&prefixes)?);
        transaction.ttl = self.ttl;
        let body = transaction_text(&transaction);
        let sending = self
            .target
            .call(Method::POST, "transactions", |it| it.body(body));
        let receipt = sending.await?;
        let line = match self.format {
            Format::Json => receipt.to_string(),
            Format::Text => format!(
                "{} inserted, {} deleted, commit {}",
                receipt["inserted"], receipt["deleted"], receipt["seq"]
            ),
        };
        Ok(output::print_line(line)?)
    }

    fn quad(&self, prefixes: &Prefixes) -> Result<Quad> {
        let quad = Quad::new(
            one_term(&self.subject, prefixes).context("the subject")?,
            one_term(&self.predicate, prefixes).context("the predicate")?,
            one_term(&self.object, prefixes).context("the object")?,
        );
        Ok(match graph_option(Some(&self.graph), prefixes)? {
            GraphPattern::Named(name) => quad.in_graph(name),
            GraphPattern::Default | GraphPattern::Any => quad,
        })
    }
}

fn one_term(word: &str, prefixes: &Prefixes) -> Result<Term> {
    match term(word, prefixes)? {
        Some(term) => Ok(term),
        None => bail!("{word} matches anything, and set needs one term"),
    }
}

fn seconds(text: &str) -> Result<Duration> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0);
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.context("expected a positive number of seconds")
}
