//! Difference constraints: job shops against clingo-dl, and a large domain against a small one.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree, median};
use crate::systems::clingo::{Answer, Solved};
use crate::systems::liitu;

/// Workloads, sizes and seeds on which clingo-dl takes from half a second to a few seconds. The
/// tight ones have no schedule, and the loose ones have.
const SHOPS: [(&str, usize, u64); 6] = [
    ("job_shop_tight", 14, 6),
    ("job_shop_tight", 14, 7),
    ("job_shop_tight", 15, 3),
    ("job_shop_loose", 14, 1),
    ("job_shop_loose", 14, 6),
    ("job_shop_loose", 14, 7),
];
const DOMAIN_RUNS: usize = 51;

pub(crate) fn job_shop(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    let mut totals = [0.0; 2];
    for (name, size, seed) in SHOPS {
        let arguments = [name.to_owned(), size.to_string(), seed.to_string()];
        let text = output(
            python()
                .arg(project("benches/workloads.py"))
                .args(&arguments),
        )?;
        let program = bench.file("program.lp", &text)?;
        let ours = liitu::solve(bench, &program, &[])?;
        let theirs = solve_with(bench, "dl", &[], &program)?;
        let result = |solved: &Solved| BTreeSet::from([solved.result.clone()]);
        agree(&result(&ours), &result(&theirs))?;
        if let Some(answer) = ours.answers.first() {
            verify_schedule(&text, answer)?;
        }
        totals = [totals[0] + ours.seconds, totals[1] + theirs.seconds];
        lines.push(Line::plain(
            format!("`{}`, {}", arguments.join(" "), ours.result.to_lowercase()),
            format!(
                "{} (clingo-dl: {})",
                Seconds(ours.seconds),
                Seconds(theirs.seconds)
            ),
        ));
    }
    let measure = format!("`solve` on {} job shops", SHOPS.len());
    let peer = ("clingo-dl", Seconds(totals[1]));
    let total = Line::compare(measure, Seconds(totals[0]), peer, Target::Within(1.5));
    lines.insert(0, total);
    Ok(lines)
}

/// The runs take turns, so that both meet the same load.
pub(crate) fn domain(bench: &Bench) -> Result<Vec<Line>> {
    let example = fs::read_to_string(project("examples/two-times/two-times.lp"))?;
    let text = example + ":- happens(1,T), T < last - 5.";
    let program = bench.file("program.lp", &text)?;
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..DOMAIN_RUNS {
        for (last, samples) in [1440, 1_000_000_000].into_iter().zip(&mut samples) {
            let solved =
                liitu::solve(bench, &program, &["-n", "0", "-c", &format!("last={last}")])?;
            let is_at_the_end = solved
                .last_answer()?
                .contains(&format!("happens(1,{})", last - 5));
            ensure!(solved.count == 4 && is_at_the_end, "wrong answer sets");
            samples.push(solved.seconds);
        }
    }
    let [small, large] = samples.map(|samples| Seconds(median(&samples)));
    let measure = "`solve` on examples/two-times with a domain of 10⁹";
    let line = Line::compare(measure, large, ("with 1,440", small), Target::Within(1.2));
    Ok(vec![line])
}

/// Runs clingo-dl or clingo-lpx, by the end of its name.
pub(super) fn solve_with(
    bench: &Bench,
    theory: &str,
    options: &[&str],
    program: &Path,
) -> Result<Solved> {
    let python = python();
    let mut packages = OsStr::new("PYTHONPATH=").to_owned();
    packages.push(project(&format!(".tools/clingo-{theory}")));
    let module = format!("clingo{theory}");
    let mut command = vec!["env".as_ref(), &*packages, python.get_program()];
    command.extend(["-m", module.as_str(), "--outf=2", "--warn=none"].map(OsStr::new));
    command.extend(options.iter().map(OsStr::new));
    command.push(program.as_os_str());
    let mut run = bench.measure(&command)?;
    // Like a SAT solver, it tells its result by its exit status.
    if [10, 20, 30].contains(&run.status) {
        run.status = 0;
    }
    Solved::read(run)
}

/// Checks that steps keep their order and the horizon, and that no machine runs two at once.
fn verify_schedule(text: &str, answer: &Answer) -> Result<()> {
    let numbers = |line: &str| -> Vec<i64> {
        let parts = line.split(|letter: char| !letter.is_ascii_digit() && letter != '-');
        parts.filter_map(|part| part.parse().ok()).collect()
    };
    let horizon = text.lines().find(|line| line.starts_with("#const horizon"));
    let horizon = numbers(horizon.context("there is no horizon")?)[0];
    let starts = Vec::from_iter(answer.iter().map(|atom| numbers(atom)));
    let mut placed: Vec<[i64; 4]> = Vec::new();
    for fact in text
        .lines()
        .filter(|line| line.starts_with("step("))
        .map(numbers)
    {
        let start = starts.iter().find(|start| start.starts_with(&fact[..2]));
        let start = start.context("a step has no start")?[2];
        let job = fact[0];
        let machine = fact[2];
        let end = start + fact[3];
        let fits = |&[other_job, other_machine, from, until]: &[i64; 4]| {
            until <= start || (other_job != job && (other_machine != machine || end <= from))
        };
        ensure!(
            0 <= start && end <= horizon && placed.iter().all(fits),
            "step {fact:?} cannot start at {start}"
        );
        placed.push([job, machine, start, end]);
    }
    Ok(())
}
