//! What `std:whitelist` costs: one tagged program, solved with the policy and without.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::bench::{Bench, workload};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree, median};
use crate::systems::liitu;

const ROOMS: usize = 100_000;
const ROUNDS: usize = 5;
const REGIONS: usize = 8;
/// The cooling rule may see this many of the regions, and every other rule all of them.
const COOLED_REGIONS: usize = 4;

pub(crate) fn run(bench: &Bench) -> Result<Vec<Line>> {
    let text: String = workload("building_plain", ROOMS)?
        .lines()
        .map(tagged)
        .collect();
    let program = bench.file("program.lp", &text)?;
    let is_allowed = |atom: &&String| {
        !atom.contains("ex:cooling") || region(atom).is_some_and(|region| region < COOLED_REGIONS)
    };
    let mut free_times = Vec::new();
    let mut governed_times = Vec::new();
    for _ in 0..ROUNDS {
        let free = liitu::solve(bench, &program, &[])?;
        let governed = liitu::solve(bench, &program, &["--policy", "std:whitelist"])?;
        let allowed: BTreeSet<String> = free
            .last_answer()?
            .iter()
            .filter(is_allowed)
            .cloned()
            .collect();
        agree(governed.last_answer()?, &allowed)?;
        free_times.push(free.seconds);
        governed_times.push(governed.seconds);
    }
    Ok(vec![Line::compare(
        format!("`std:whitelist` with {REGIONS} regions on `building_plain {ROOMS}`: median"),
        Seconds(median(&governed_times)),
        ("without it", Seconds(median(&free_times))),
        Target::Within(1.5),
    )])
}

/// Every rule gets a whitelist and every fact a region. People's wishes stay in their own region.
fn tagged(line: &str) -> String {
    let whitelist = |regions: std::ops::Range<usize>| -> String {
        regions
            .map(|region| format!(" whitelist(\"r{region}\")"))
            .collect()
    };
    let tags = match region(line) {
        _ if line.contains(":-") && line.contains("ex:cooling") => whitelist(0..COOLED_REGIONS),
        _ if line.contains(":-") => whitelist(0..REGIONS),
        Some(own) if line.contains("prefersSilence") => {
            format!(" prov(\"r{own}\"){}", whitelist(own..own + 1))
        }
        Some(own) => format!(" prov(\"r{own}\")"),
        None => return format!("{line}\n"),
    };
    format!("%@tag{tags}\n{line}\n")
}

/// The region of an atom's first argument. Houses of ten floors and 200 rooms take turns.
fn region(atom: &str) -> Option<usize> {
    let name = atom.split_once("(\"ex:")?.1.split_once('"')?.0;
    let number: usize = name.trim_start_matches(char::is_alphabetic).parse().ok()?;
    let house = if name.starts_with("floor") {
        number / 10
    } else {
        number / 200
    };
    Some(house % REGIONS)
}
