//! clingo's command line, and the JSON output that `liitu solve` shares with it.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::bench::{Bench, Run, output, python};

/// The shown atoms of an answer set.
pub(crate) type Answer = BTreeSet<String>;

pub(crate) struct Solved {
    pub seconds: f64,
    pub peak_bytes: f64,
    /// `SATISFIABLE`, `OPTIMUM FOUND` and so on.
    pub result: String,
    pub count: u64,
    /// Those of the best answer set.
    pub costs: Vec<i64>,
    pub answers: Vec<Answer>,
}

impl Solved {
    pub(crate) fn read(run: Run) -> Result<Self> {
        let Run { status, stderr, .. } = &run;
        ensure!(
            *status == 0,
            "a solver ended with status {status}: {stderr}"
        );
        let mut output: Value = serde_json::from_str(&run.stdout)?;
        let witnesses = output["Call"][0]["Witnesses"].as_array_mut();
        // clingo lists its lower bounds among the answer sets.
        let witnesses = witnesses.into_iter().flatten();
        let answers = witnesses.filter(|witness| witness["Value"].is_array());
        let answers = answers.map(|witness| serde_json::from_value(witness["Value"].take()));
        Ok(Self {
            seconds: run.seconds,
            peak_bytes: run.peak_bytes,
            answers: answers.collect::<Result<_, _>>()?,
            result: serde_json::from_value(output["Result"].take())?,
            count: serde_json::from_value(output["Models"]["Number"].take())?,
            costs: serde_json::from_value(output["Models"]["Costs"].take()).unwrap_or_default(),
        })
    }

    /// When optimizing, the best one.
    pub(crate) fn last_answer(&self) -> Result<&Answer> {
        let result = &self.result;
        self.answers
            .last()
            .with_context(|| format!("no answer set: {result}"))
    }
}

pub(crate) fn version() -> Result<String> {
    let script = "import clingo; print('clingo', clingo.__version__, end='')";
    output(python().args(["-c", script]))
}

pub(crate) fn solve(bench: &Bench, program: &Path, options: &[&str]) -> Result<Solved> {
    let python = python();
    let mut command = vec![python.get_program()];
    command.extend(["-m", "clingo", "--outf=2", "--warn=none"].map(OsStr::new));
    command.extend(options.iter().map(OsStr::new));
    command.push(program.as_os_str());
    Solved::read(bench.measure(&command)?)
}
