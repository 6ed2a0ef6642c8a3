//! The programs of examples/external, beside clingo on programs that need no external atoms.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;

use anyhow::{Result, ensure};

use crate::bench::{Bench, project};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree, number};
use crate::systems::clingo::{self, Solved};
use crate::systems::liitu;

const ELEMENTS: usize = 60;
const PLACES: usize = 55;
const DOORS_PER_PLACE: usize = 3;
const ITEMS: usize = 45;
const MAX_SECONDS: f64 = 2.0;

const PLAIN_PARTITION: &str = "element(1..n).
    chosen(X) :- element(X), not rest(X).  rest(X) :- element(X), not chosen(X).
    :- #count { X : chosen(X) } > 2.  #show chosen/1.";
const PLAIN_REACH: &str = "reach(From,To) :- door(From,To).
    reach(From,To) :- reach(From,Via), door(Via,To).  #show reach/2.";
/// Sorts the `item`s of the places 1 to `n`.
const PLAIN_SORT: &str = "range(1,n).
    halved(Low,(Low+High)/2,High) :- range(Low,High), Low < High.
    range(Low,Middle;Middle+1,High) :- halved(Low,Middle,High).
    at(Place,Place,Place,Item) :- item(Place,Item).
    next(Low,Middle,High,Low,Middle+1) :- halved(Low,Middle,High).
    left(L,M,H,I,J,V) :- next(L,M,H,I,J), at(L,M,I,V), at(M+1,H,J,W), V <= W.
    left(L,M,H,I,J,V) :- next(L,M,H,I,J), at(L,M,I,V), J > H.
    right(L,M,H,I,J,W) :- next(L,M,H,I,J), at(L,M,I,V), at(M+1,H,J,W), V > W.
    right(L,M,H,I,J,W) :- next(L,M,H,I,J), at(M+1,H,J,W), I > M.
    next(L,M,H,I+1,J) :- left(L,M,H,I,J,_).
    next(L,M,H,I,J+1) :- right(L,M,H,I,J,_).
    at(L,H,I+J-M-1,V) :- left(L,M,H,I,J,V).
    at(L,H,I+J-M-1,V) :- right(L,M,H,I,J,V).
    output(Place,Item) :- at(1,n,Place,Item).  #show output/2.";

pub(crate) fn run(bench: &Bench) -> Result<Vec<Line>> {
    Ok(vec![partition(bench)?, reach(bench)?, sort(bench)?])
}

fn partition(bench: &Bench) -> Result<Line> {
    let options = ["-n", "0", "-c", &format!("n={ELEMENTS}")];
    let ours = liitu::solve(bench, &project("examples/external/partition.lp"), &options)?;
    let theirs = clingo::solve(bench, &bench.file("plain.lp", PLAIN_PARTITION)?, &options)?;
    let all = |solved: &Solved| BTreeSet::from_iter(solved.answers.clone());
    agree(&all(&ours), &all(&theirs))?;
    let expected = 1 + ELEMENTS + ELEMENTS * (ELEMENTS - 1) / 2;
    ensure!(ours.answers.len() == expected, "a partition is missing");
    let count = number(expected as f64);
    let measure = format!("all {count} answer sets of set partitioning at {ELEMENTS}");
    Ok(line(&measure, &ours, &theirs))
}

fn reach(bench: &Bench) -> Result<Line> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut triples = String::new();
    let mut plain = PLAIN_REACH.to_owned();
    for from in 0..PLACES {
        for _ in 0..DOORS_PER_PLACE {
            let to = random.usize(..PLACES);
            let [from_iri, to_iri] = [from, to].map(|it| format!("<http://example.org/p{it}>"));
            writeln!(
                triples,
                "{from_iri} <http://example.org/leadsTo> {to_iri} ."
            )?;
            writeln!(plain, r#"door("ex:p{from}","ex:p{to}")."#)?;
        }
    }
    let source = format!("doors={}", bench.file("doors.nt", &triples)?.display());
    let rules = fs::read_to_string(project("examples/external/reach.lp"))? + "#show reach/2.";
    let rules = bench.file("reach.lp", &rules)?;
    let ours = liitu::solve(bench, &rules, &["--rdf-source", &source])?;
    let theirs = clingo::solve(bench, &bench.file("plain.lp", &plain)?, &[])?;
    agree(ours.last_answer()?, theirs.last_answer()?)?;
    let measure = format!("reachability among {PLACES} places, through `&rdf`");
    Ok(line(&measure, &ours, &theirs))
}

fn sort(bench: &Bench) -> Result<Line> {
    let tuple = |items: &[usize]| {
        let items = Vec::from_iter(items.iter().map(usize::to_string));
        format!("({})", items.join(","))
    };
    let mut items = Vec::from_iter(0..ITEMS);
    let sorted = BTreeSet::from([format!("output({})", tuple(&items))]);
    fastrand::Rng::with_seed(0).shuffle(&mut items);
    let options = ["-c", &format!("input={}", tuple(&items))];
    let ours = liitu::solve(bench, &project("examples/external/sort.lp"), &options)?;
    agree(ours.last_answer()?, &sorted)?;

    let mut plain = format!("{PLAIN_SORT} #const n = {ITEMS}.");
    for (place, item) in (1..).zip(&items) {
        writeln!(plain, "item({place},{item}).")?;
    }
    let theirs = clingo::solve(bench, &bench.file("plain.lp", &plain)?, &[])?;
    let placed = (0..ITEMS).map(|item| format!("output({},{item})", item + 1));
    agree(theirs.last_answer()?, &placed.collect::<BTreeSet<_>>())?;
    Ok(line(
        &format!("merge sort of {ITEMS} items"),
        &ours,
        &theirs,
    ))
}

fn line(measure: &str, ours: &Solved, theirs: &Solved) -> Line {
    let other = Seconds(theirs.seconds);
    let target = Seconds(MAX_SECONDS);
    Line::compare(
        measure,
        Seconds(ours.seconds),
        ("clingo", other),
        Target::AtMost(target),
    )
}
