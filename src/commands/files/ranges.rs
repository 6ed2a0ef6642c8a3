//! The option of `solve` that asks how early and how late a time can be.

use std::fmt;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use liitu_asp::{Budget, Engine, Symbol, TimeRange};
use serde_json::{Value, json};

#[derive(Args)]
pub(crate) struct Ranges {
    /// Print the extremes of a time over all optimal answer sets: `at(start)` for the mixed atom
    /// `at(start,T)`, or a variable of `&diff{…}`
    #[arg(long, value_name = "VARIABLE", value_parser = variable)]
    #[arg(conflicts_with_all = ["meta", "metaprogram"])]
    range: Vec<Symbol>,
}

pub(crate) struct Range<'a>(&'a Symbol, TimeRange);

impl Ranges {
    /// Finds each range in turn, in a program that has an answer set.
    pub(crate) fn find(
        &self,
        engine: &mut Engine,
        budget: &Budget,
    ) -> impl Iterator<Item = Result<Range<'_>>> {
        self.range.iter().map(|variable| {
            let found = engine.time_range(variable, budget);
            let found = found.with_context(|| format!("cannot find the range of {variable}"))?;
            let range = found.with_context(|| {
                format!(
                    "the program has no time {variable}; write the mixed atom without its time, \
                     as at(start) for at(start,T), or a variable of `&diff{{…}}`"
                )
            })?;
            Ok(Range(variable, range))
        })
    }
}

impl Range<'_> {
    pub(crate) fn to_json(&self) -> Value {
        let Self(variable, range) = self;
        json!({"Variable": variable.to_string(), "Earliest": range.earliest, "Latest": range.latest})
    }
}

impl fmt::Display for Range<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(variable, range) = self;
        let earliest = range.earliest.map_or(Symbol::Infimum, Symbol::Integer);
        let latest = range.latest.map_or(Symbol::Supremum, Symbol::Integer);
        write!(out, "Range of {variable}: {earliest}..{latest}")
    }
}

fn variable(text: &str) -> Result<Symbol> {
    let parsed = text.trim().parse();
    parsed.map_err(|faults| anyhow!("give a term without variables, such as at(start): {faults}"))
}
