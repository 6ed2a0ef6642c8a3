//! `liitu solve` against clingo, each timed as a whole process.

use std::collections::{BTreeSet, HashMap};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bench::{Bench, output, workload};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, agree, number};
use crate::systems::clingo::{self, Solved};
use crate::systems::liitu;

const COLOURED_NODES: usize = 20_000;
const RING_NODES: usize = 26;

/// A program with one answer set. If that shows nothing, further runs with a `witness` are compared.
pub(crate) fn stratified(
    bench: &Bench,
    name: &str,
    size: usize,
    witness: &str,
) -> Result<Vec<Line>> {
    let text = workload(name, size)?;
    let program = bench.file("program.lp", &text)?;
    let ours = liitu::solve(bench, &program, &[])?;
    let theirs = clingo::solve(bench, &program, &[])?;
    if witness.is_empty() {
        agree(ours.last_answer()?, theirs.last_answer()?)?;
    } else {
        same_result(&ours, &theirs)?;
        let showing = bench.file("showing.lp", &(text + witness))?;
        let ours = liitu::solve(bench, &showing, &[])?;
        let theirs = clingo::solve(bench, &showing, &[])?;
        agree(ours.last_answer()?, theirs.last_answer()?)?;
    }
    let measure = format!("`solve` on `{name} {size}`");
    Ok(vec![
        time(&measure, &ours, &theirs, Target::TimesFaster(3.0)),
        Line::compare(
            "its peak memory",
            Bytes(ours.peak_bytes),
            ("clingo", Bytes(theirs.peak_bytes)),
            Target::Within(1.0),
        ),
    ])
}

/// The workload shows no atoms and has many answer sets, so a second run's colouring is verified.
pub(crate) fn colouring(bench: &Bench) -> Result<Vec<Line>> {
    let text = workload("colouring", COLOURED_NODES)?;
    let program = bench.file("program.lp", &text)?;
    let ours = liitu::solve(bench, &program, &[])?;
    let theirs = clingo::solve(bench, &program, &[])?;
    same_result(&ours, &theirs)?;

    let showing = bench.file("showing.lp", &format!("{text}#show paint/2."))?;
    let shown = liitu::solve(bench, &showing, &[])?;
    let atoms = shown.last_answer()?;
    let colours: HashMap<_, _> = atoms
        .iter()
        .filter_map(|atom| pair(atom, "paint("))
        .collect();
    ensure!(
        atoms.len() == COLOURED_NODES && colours.len() == COLOURED_NODES,
        "not every node has one colour"
    );
    for (from, to) in text.lines().filter_map(|line| pair(line, "edge(")) {
        ensure!(
            colours.get(from) != colours.get(to),
            "{from} and {to} have one colour"
        );
    }
    let measure = format!("`solve` on `colouring {COLOURED_NODES}`");
    Ok(vec![time(
        &measure,
        &ours,
        &theirs,
        Target::TimesFaster(1.0),
    )])
}

/// The timed runs only count. Further runs print the cycles, which are compared.
pub(crate) fn hamilton(bench: &Bench) -> Result<Vec<Line>> {
    let text = workload("hamilton", RING_NODES)? + "#show oncycle/2.";
    let program = bench.file("program.lp", &text)?;
    let mut reify = Command::new(&bench.liitu);
    let turtle = output(reify.args(["reify", "--format", "turtle"]).arg(&program))?;
    let turtle = bench.file("program.ttl", &turtle)?;

    let reading = bench.measure(&[bench.liitu.as_ref(), "dereify".as_ref(), turtle.as_ref()])?;
    ensure!(reading.status == 0, "dereify failed: {}", reading.stderr);
    let restored = bench.file("restored.lp", &reading.stdout)?;
    let counting = ["-n", "0", "--quiet"];
    let mut ours = liitu::solve(bench, &restored, &counting)?;
    ours.seconds += reading.seconds;
    let theirs = clingo::solve(bench, &program, &counting)?;
    let meta = liitu::solve(bench, &program, &["-n", "0", "--quiet", "--meta"])?;
    same_result(&ours, &theirs)?;
    same_result(&meta, &theirs)?;

    let cycles = |solved: Solved| BTreeSet::from_iter(solved.answers);
    agree(
        &cycles(liitu::solve(bench, &restored, &["-n", "0"])?),
        &cycles(clingo::solve(bench, &program, &["-n", "0"])?),
    )?;
    let count = number(ours.count as f64);
    let measure = format!("all {count} answer sets of `hamilton {RING_NODES}`, from reified rules");
    Ok(vec![
        time(&measure, &ours, &theirs, Target::Within(1.2)),
        time(
            "the same with `--meta`",
            &meta,
            &theirs,
            Target::Within(5.0),
        ),
    ])
}

fn time(measure: &str, ours: &Solved, theirs: &Solved, target: Target) -> Line {
    let other = ("clingo", Seconds(theirs.seconds));
    Line::compare(measure, Seconds(ours.seconds), other, target)
}

fn same_result(ours: &Solved, theirs: &Solved) -> Result<()> {
    let summary = |solved: &Solved| BTreeSet::from([(solved.result.clone(), solved.count)]);
    agree(&summary(ours), &summary(theirs))
}

/// The two arguments of an atom or a fact that starts with `opening`.
fn pair<'a>(text: &'a str, opening: &str) -> Option<(&'a str, &'a str)> {
    text.strip_prefix(opening)?
        .trim_end_matches([')', '.'])
        .split_once(',')
}
