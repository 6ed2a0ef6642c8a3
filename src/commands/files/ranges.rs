//! The option of `solve` that asks how low and how high a time or a real can be.

use std::fmt;

use anyhow::{Context, Result, anyhow};
use clap::Args;
use liitu_asp::{Budget, Engine, Extremum, Symbol, ValueRange};
use serde_json::{Value, json};

#[derive(Args)]
pub(crate) struct Ranges {
    /// Print the extremes of a time or a real over all optimal answer sets: `at(start)` for the mixed atom
    /// `at(start,T)`, or a variable of `&diff{…}` or `&sum{…}`
    #[arg(long, value_name = "VARIABLE", value_parser = variable)]
    #[arg(conflicts_with_all = ["meta", "metaprogram"])]
    range: Vec<Symbol>,
}

pub(crate) struct Range<'a>(&'a Symbol, ValueRange);

impl Ranges {
    /// Finds each range in turn, in a program that has an answer set.
    pub(crate) fn find(
        &self,
        engine: &mut Engine,
        budget: &Budget,
    ) -> impl Iterator<Item = Result<Range<'_>>> {
        self.range.iter().map(|variable| {
            let found = engine.value_range(variable, budget);
            let found = found.with_context(|| format!("cannot find the range of {variable}"))?;
            let range = found.with_context(|| {
                format!(
                    "the program has no time {variable}; write the mixed atom without its time, \
                     as at(start) for at(start,T), or a variable of `&diff{{…}}` or `&sum{{…}}`"
                )
            })?;
            Ok(Range(variable, range))
        })
    }
}

/// The nearest JSON number; `null` if there is no limit.
fn number(end: &Extremum) -> Value {
    serde_json::from_str(&end.to_symbol().to_string()).unwrap_or_default()
}

impl Range<'_> {
    fn excluded(&self) -> Vec<String> {
        let ends = [&self.1.least, &self.1.greatest].into_iter();
        let excluded = ends.filter(|end| end.is_excluded());
        excluded.map(Extremum::to_string).collect()
    }

    pub(crate) fn to_json(&self) -> Value {
        let Self(
            variable,
            ValueRange {
                least, greatest, ..
            },
        ) = self;
        let ends = [number(least), number(greatest)];
        let mut object =
            json!({"Variable": variable.to_string(), "Earliest": ends[0], "Latest": ends[1]});
        if ends.iter().any(Value::is_f64) {
            object["Exact"] = json!([least.to_string(), greatest.to_string()]);
        }
        if !self.excluded().is_empty() {
            object["Excluded"] = self.excluded().into();
        }
        object
    }
}

impl fmt::Display for Range<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(variable, range) = self;
        write!(
            out,
            "Range of {variable}: {}..{}",
            range.least, range.greatest
        )?;
        match self.excluded() {
            excluded if excluded.is_empty() => Ok(()),
            excluded => write!(out, " (excluding {})", excluded.join(" and ")),
        }
    }
}

fn variable(text: &str) -> Result<Symbol> {
    let parsed = text.trim().parse();
    parsed.map_err(|faults| anyhow!("give a term without variables, such as at(start): {faults}"))
}
