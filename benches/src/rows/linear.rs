//! Linear constraints: three kinds of optimization, against clingo-lpx.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target};
use crate::systems::clingo::Solved;

/// Workloads and sizes. Each minimizes a sum.
const PROBLEMS: [(&str, usize); 3] = [("chargers", 150), ("plants", 9), ("flow_shop", 6)];

pub(crate) fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (name, size) in PROBLEMS {
        let mut generator = python();
        generator.arg(project("benches/workloads.py"));
        let text = output(generator.args([name, &size.to_string()]))?;
        let program = bench.file("program.lp", &text)?;
        let ours = liitu(bench, &program)?;
        let theirs = clingo_lpx(bench, &program)?;
        ensure!(
            (ours.least - theirs.least).abs() <= 1e-12 * ours.least.abs(),
            "{name}: the optimum is {}, but clingo-lpx finds {}",
            ours.least,
            theirs.least
        );
        lines.push(Line::compare(
            format!("`solve` on `{name} {size}`"),
            Seconds(ours.seconds),
            ("clingo-lpx", Seconds(theirs.seconds)),
            Target::Within(1.5),
        ));
    }
    Ok(lines)
}

struct Optimized {
    seconds: f64,
    least: f64,
}

/// A number such as `7/3` or `2.5`.
fn approximate(text: &str) -> Result<f64> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    Ok(numerator.parse::<f64>()? / denominator.parse::<f64>()?)
}

fn liitu(bench: &Bench, program: &Path) -> Result<Optimized> {
    let mut command = vec![bench.liitu.as_os_str()];
    command.extend(["solve", "--format", "json"].map(OsStr::new));
    command.push(program.as_os_str());
    let run = bench.measure(&command)?;
    let printed: Value = serde_json::from_str(&run.stdout)?;
    let solved = Solved::read(run)?;
    ensure!(solved.result == "OPTIMUM FOUND", "{}", solved.result);
    let objective = printed["Models"]["Objective"].as_str();
    Ok(Optimized {
        seconds: solved.seconds,
        least: approximate(objective.context("there is no objective")?)?,
    })
}

fn clingo_lpx(bench: &Bench, program: &Path) -> Result<Optimized> {
    // No model is worse than the one before, and only the last is printed.
    let options = ["0", "--objective=global", "--quiet=1"];
    let solved = super::scheduling::solve_with(bench, "lpx", &options, program)?;
    let mut atoms = solved.last_answer()?.iter();
    let objective = atoms.find_map(|atom| atom.strip_prefix("__lpx_objective(\""));
    let (negated, _) = objective
        .and_then(|rest| rest.split_once('"'))
        .context("clingo-lpx gives no objective")?;
    Ok(Optimized {
        seconds: solved.seconds,
        least: -approximate(negated)?,
    })
}
