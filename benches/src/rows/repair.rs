//! A small change to a large class hierarchy, repaired by `liitu repair` and by clingo.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::Value;

use crate::bench::{Bench, output};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree, number};
use crate::systems::clingo::{self, Solved};
use crate::systems::liitu::{self, Server};

const CLASSES: usize = 30_000;
const SUBCLASS: &str = "rdfs:subClassOf";
/// The bounds on IRIs, which are strings to clingo.
const CLINGO_BOUNDS: &str =
    r#"#const first_iri = "". #const last_iri = "~". #const first_time = #sup."#;

type Triple = [String; 3];

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let triples = hierarchy();
    // A second parent for 40 classes, a cycle, a link that others imply, and a class in the middle.
    let change = [
        ("insert", link(1000, 2500)),
        ("insert", link(740, 20_000)),
        ("delete", link(25_000, 0)),
        ("delete", declaration(200)),
    ];

    let server = Server::in_memory(bench)?;
    let mut turtle = String::from(
        "@prefix ex: <http://example.org/> .\n\
         @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .\n\
         @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n",
    );
    turtle.extend(triples.iter().map(|triple| triple.join(" ") + " .\n"));
    server.upload(turtle).await?;
    let (seconds, receipt) = commit(bench, &server, &change)?;

    let mut facts = String::new();
    let stated = triples.into_iter().map(|triple| ("triple", triple));
    let mut count = 0;
    for (predicate, triple) in stated.inspect(|_| count += 1).chain(change) {
        facts += &format!("{predicate}(\"{}\").\n", triple.join("\",\""));
    }
    let rules = output(Command::new(&bench.liitu).args(["repair", "--print-rules"]))?;
    let ours = liitu::solve(
        bench,
        &bench.file("ours.lp", &(rules.clone() + &facts))?,
        &[],
    )?;
    let portable = rules.lines().filter(|line| !line.starts_with("#const"));
    let portable = Vec::from_iter(portable.chain([CLINGO_BOUNDS, &facts])).join("\n");
    let options = ["--quiet=1", "--opt-strategy=usc"];
    let theirs = clingo::solve(bench, &bench.file("theirs.lp", &portable)?, &options)?;

    let expected = size(&theirs)?;
    agree(&[size(&ours)?].into(), &[expected].into())?;
    agree(&[receipt].into(), &[expected].into())?;
    let measure = format!(
        "`repair --commit` of 4 triples among {} classes and {} triples, with {} side effects",
        number(CLASSES as f64),
        number(f64::from(count)),
        number((expected[0] + expected[1] - 4) as f64),
    );
    let peer = ("clingo", Seconds(theirs.seconds));
    Ok(vec![
        Line::compare(
            measure,
            Seconds(seconds),
            peer,
            Target::AtMost(Seconds(10.0)),
        ),
        Line::compare(
            "`solve` on the same rules",
            Seconds(ours.seconds),
            peer,
            Target::TimesFaster(1.0),
        ),
    ])
}

fn link(below: usize, above: usize) -> Triple {
    [
        format!("ex:c{below}"),
        SUBCLASS.into(),
        format!("ex:c{above}"),
    ]
}

fn declaration(class: usize) -> Triple {
    [
        format!("ex:c{class}"),
        "rdf:type".into(),
        "rdfs:Class".into(),
    ]
}

/// A ternary tree in which every tenth class has a second parent, with all the implied links.
fn hierarchy() -> Vec<Triple> {
    let mut rng = Rng::with_seed(1);
    let mut ancestors = vec![BTreeSet::new()];
    let mut triples = vec![declaration(0)];
    for class in 1..CLASSES {
        let parent = (class - 1) / 3;
        let second = (class % 10 == 0).then(|| rng.usize(..parent));
        let mut above = BTreeSet::new();
        for parent in [parent].into_iter().chain(second) {
            above.insert(parent);
            above.extend(&ancestors[parent]);
        }
        triples.push(declaration(class));
        triples.extend(above.iter().map(|&it| link(class, it)));
        ancestors.push(above);
    }
    triples
}

/// The whole command's time, and how many triples it inserted and deleted.
fn commit(bench: &Bench, server: &Server, change: &[(&str, Triple)]) -> Result<(f64, [u64; 2])> {
    let url = format!("--url=http://{}", server.daemon.address);
    let flag = |(action, triple): &(&str, Triple)| format!("--{action}={}", triple.join(" "));
    let flags = Vec::from_iter(change.iter().map(flag));
    let mut command = vec![bench.liitu.as_os_str()];
    command.extend(["repair", "--commit", "--format=json", &url].map(OsStr::new));
    command.extend(flags.iter().map(OsStr::new));
    let run = bench.measure(&command)?;
    ensure!(run.status == 0, "repair failed: {}", run.stderr);
    let report: Value = serde_json::from_str(&run.stdout)?;
    let count = |name: &str| report["committed"][name].as_u64().context("no receipt");
    Ok((run.seconds, [count("inserted")?, count("deleted")?]))
}

/// How many triples an optimum inserts and deletes. Optima that tie agree on that.
fn size(solved: &Solved) -> Result<[u64; 2]> {
    ensure!(
        solved.result == "OPTIMUM FOUND",
        "a solver gave {}",
        solved.result
    );
    let atoms = solved.last_answer()?;
    Ok(["i(", "d("].map(|action| atoms.iter().filter(|it| it.starts_with(action)).count() as u64))
}
