//! `liitu solve` against three Datalog engines, on the programs of datalog.py.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::{Ratio, Seconds};
use crate::report::{Line, Target, agree, number};
use crate::systems::liitu;

const PEERS: [&str; 3] = ["duckdb", "nemo", "egglog"];

/// What a peer reports. It has no atoms if it ran out of time.
#[derive(Deserialize)]
struct Derived {
    version: String,
    seconds: f64,
    atoms: Option<BTreeSet<String>>,
}

fn script() -> Command {
    let mut command = python();
    command.arg(project("benches/datalog.py"));
    command
}

pub(crate) fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    let mut speedups = Vec::new();
    for name in output(&mut script())?.lines() {
        let folder = bench.path(name);
        output(script().args(["write", name]).arg(&folder))?;
        let text = fs::read_to_string(folder.join("program.lp"))?;
        let quiet = bench.file("quiet.lp", &format!("{text}#show."))?;
        let seconds = liitu::solve(bench, &quiet, &[])?.seconds;
        let showing = format!("{text}#show out/2. #show out/3.");
        let ours = liitu::solve(bench, &bench.file("showing.lp", &showing)?, &[])?;

        let mut fastest: Option<Derived> = None;
        let mut times = Vec::new();
        for peer in PEERS {
            let mut command = script();
            command.env("PYTHONPATH", project(".tools").join(peer));
            let derived: Derived =
                serde_json::from_str(&output(command.args([peer, name]).arg(&folder))?)?;
            let time = Seconds(derived.seconds);
            let Some(atoms) = &derived.atoms else {
                times.push(format!("{} over {time}", derived.version));
                continue;
            };
            agree(ours.last_answer()?, atoms).with_context(|| format!("{peer} on {name}"))?;
            times.push(format!("{} {time}", derived.version));
            if fastest
                .as_ref()
                .is_none_or(|it| derived.seconds < it.seconds)
            {
                fastest = Some(derived);
            }
        }
        let fastest = fastest.with_context(|| format!("no peer finished {name}"))?;
        speedups.push(fastest.seconds / seconds);
        lines.push(Line::compare(
            format!("`solve` on `{name}` ({})", times.join(", ")),
            Seconds(seconds),
            ("the fastest", Seconds(fastest.seconds)),
            Target::TimesFaster(1.0),
        ));
    }
    let logarithms: f64 = speedups.iter().map(|speedup| speedup.ln()).sum();
    let mean = (logarithms / speedups.len() as f64).exp();
    let measure = format!(
        "the geometric mean of these {} ratios",
        number(speedups.len() as f64)
    );
    lines.push(Line::plain(measure, Ratio(mean)).judge("≥ 2× as fast", mean >= 2.0));
    Ok(lines)
}
