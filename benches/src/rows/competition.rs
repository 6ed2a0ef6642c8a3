//! Programs from outside the project, such as those of the ASP Competitions, against clingo.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::bench::Bench;
use crate::report::Figure::{Ratio, Seconds};
use crate::report::{Line, Target};
use crate::systems::clingo::{self, Solved};
use crate::systems::liitu;

const FOLDER: &str = "LIITU_PROGRAMS";
const TIME_LIMIT: &str = "--time-limit=60";

pub(crate) fn run(bench: &Bench) -> Result<Vec<Line>> {
    let Some(folder) = std::env::var_os(FOLDER) else {
        let reason = format!("skipped: `{FOLDER}` names no folder");
        return Ok(vec![Line::plain(
            "programs from outside the project",
            reason,
        )]);
    };
    let mut lines = Vec::new();
    let mut ratios = Vec::new();
    for files in programs(folder.as_ref(), None)? {
        let (instance, encoding) = files.split_last().context("a program has no file")?;
        let mut options = vec!["--quiet", TIME_LIMIT];
        options.extend(encoding.iter().filter_map(|path| path.to_str()));
        let name = instance.strip_prefix(&folder)?.display();
        let theirs = clingo::solve(bench, instance, &options)
            .ok()
            .filter(is_settled);
        let Some(theirs) = theirs else {
            lines.push(Line::plain(
                format!("`{name}`"),
                "left out: clingo did not finish",
            ));
            continue;
        };
        let ours = liitu::solve(bench, instance, &options).with_context(|| name.to_string())?;
        ensure!(
            !is_settled(&ours) || (&ours.result, &ours.costs) == (&theirs.result, &theirs.costs),
            "the results of {name} disagree"
        );
        ratios.push(ours.seconds / theirs.seconds);
        let measure = format!("`{name}`, {}", ours.result.to_lowercase());
        let peer = ("clingo", Seconds(theirs.seconds));
        let line = Line::compare(measure, Seconds(ours.seconds), peer, Target::None);
        let is_met = is_settled(&ours) && ours.seconds <= 2.0 * theirs.seconds;
        lines.push(line.judge(format!("≤ {}", Ratio(2.0)), is_met));
    }
    ensure!(
        !ratios.is_empty(),
        "{FOLDER} has no program that clingo finishes"
    );
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let measure = format!(
        "time against clingo's on {} programs: geometric mean",
        ratios.len()
    );
    let target = format!("≤ {}", Ratio(0.8));
    lines.insert(
        0,
        Line::plain(measure, Ratio(mean)).judge(target, mean <= 0.8),
    );
    Ok(lines)
}

fn is_settled(solved: &Solved) -> bool {
    match &*solved.result {
        "SATISFIABLE" => solved.costs.is_empty(),
        result => result != "UNKNOWN",
    }
}

/// The files of each program. A file called `encoding` goes with each other file in its folder, and
/// in the folders below.
fn programs(folder: &Path, encoding: Option<&PathBuf>) -> Result<Vec<Vec<PathBuf>>> {
    let entries = fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()));
    let mut paths = Vec::new();
    for entry in entries? {
        paths.push(entry?.path());
    }
    paths.sort();
    let is_rules = |path: &Path| path.extension().is_some_and(|it| it == "lp" || it == "asp");
    let is_encoding = |path: &Path| path.file_stem().is_some_and(|stem| stem == "encoding");
    let own = paths
        .iter()
        .find(|path| is_rules(path) && is_encoding(path));
    let encoding = own.or(encoding);
    let mut found = Vec::new();
    for path in &paths {
        if path.is_dir() {
            found.extend(programs(path, encoding)?);
        } else if is_rules(path) && !is_encoding(path) {
            found.push(encoding.into_iter().chain([path]).cloned().collect());
        }
    }
    Ok(found)
}
