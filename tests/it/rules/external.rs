//! The library of external sources, its examples, and what `check` says of termination.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::harness::{Server, assert_mentions, liitu, run};

const EXAMPLES: &str = "examples/external";

fn answer_sets(arguments: &[&str], input: &str) -> Vec<BTreeSet<String>> {
    let mut command = liitu(&["solve", "--format", "json", "-n", "0"]);
    command.args(arguments).current_dir(EXAMPLES);
    let output: Value = run(command, input).success().parse().unwrap();
    let witnesses = output["Call"][0]["Witnesses"].as_array().unwrap().iter();
    let atoms = |witness: &Value| serde_json::from_value(witness["Value"].clone()).unwrap();
    witnesses.map(atoms).collect()
}

fn only_answer(arguments: &[&str], input: &str) -> Vec<String> {
    let [answer] = answer_sets(arguments, input).try_into().unwrap();
    Vec::from_iter(answer)
}

#[test]
fn the_library_agrees_with_python() {
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python.args(["-X", "utf8", "tests/it/rules/library_cases.py"]);
    let cases = run(python, "").success();
    let cases = Vec::from_iter(cases.lines().filter_map(|line| line.split_once('\t')));
    assert!(cases.len() > 4000);
    let mut rules = "extra(N,R) :- got(N,R), not wanted(N,R).  #show extra/2.
        missing(N,R) :- wanted(N,R), not got(N,R).  #show missing/2."
        .to_owned();
    for (number, (body, wanted)) in cases.iter().enumerate() {
        rules += &format!("got({number},R) :- {body}.\n");
        for term in serde_json::from_str::<Vec<String>>(wanted).unwrap() {
            rules += &format!("wanted({number},{term}).\n");
        }
    }
    let faults = only_answer(&["-"], &rules).into_iter().map(|atom| {
        let number: usize = atom.split(['(', ',']).nth(1).unwrap().parse().unwrap();
        format!("{atom} for {}\n", cases[number].0)
    });
    assert_eq!(String::from_iter(faults.take(20)), "");
}

#[test]
fn a_set_of_sixty_has_each_partition_once() {
    let partitions = answer_sets(&["partition.lp", "-c", "n=60"], "");
    assert!(partitions.iter().all(|chosen| chosen.len() <= 2));
    assert_eq!(partitions.len(), 1 + 60 + 60 * 59 / 2);
    assert_eq!(BTreeSet::from_iter(&partitions).len(), partitions.len());
}

#[test]
fn places_are_reached_through_an_rdf_source() {
    let arguments = ["reach.lp", "--rdf-source", "doors=doors.ttl"];
    let expected = ["hall", "office"].map(|from| {
        ["hall", "office", "street"].map(|to| format!(r#"reach("ex:{from}","ex:{to}")"#))
    });
    assert_eq!(only_answer(&arguments, ""), expected.concat());
}

#[test]
fn merge_sort_sorts() {
    let mut random = fastrand::Rng::with_seed(0);
    let tuple = |items: &[i32]| Vec::from_iter(items.iter().map(i32::to_string)).join(",");
    for length in [2, 3, 8, 45] {
        let mut items = Vec::from_iter((0..length).map(|_| random.i32(-20..20)));
        let input = format!("input=({})", tuple(&items));
        items.sort_unstable();
        assert_eq!(
            only_answer(&["sort.lp", "-c", &input], ""),
            [format!("output(({}))", tuple(&items))]
        );
    }
}

#[test]
fn badges_are_minted_alike_by_solve_and_by_a_kp() {
    let badge = "badge/2026-03-02Z/lift.service%40example.org";
    let expires = r#""2026-03-03T01:30:00Z"^^"xsd:dateTime""#;
    assert_eq!(
        only_answer(&["badges.lp", "--data", "visits.ttl"], ""),
        [
            format!(r#"maintain("ex:{badge}","ex:expires",{expires})"#),
            format!(r#"maintain("ex:{badge}","rdfs:label","Visitor: lift service")"#),
        ]
    );

    let server = Server::in_memory();
    let visits = format!("{EXAMPLES}/visits.ttl");
    run(server.command(&["load", &visits]), "").success();
    let rules = std::fs::read_to_string(format!("{EXAMPLES}/badges.lp")).unwrap();
    server.deploy("badges", &rules);
    let [label] = server.settled("rdfs:label").try_into().unwrap();
    assert_mentions(
        label,
        &["lift.service%40example.org", "Visitor: lift service"],
    );
    server.set("ex:visit1", "ex:latitude", 61);
    assert_eq!(server.settled("rdfs:label"), [""; 0]);
}

#[test]
fn check_says_by_which_criterion_grounding_ends() {
    let friends = r#"trusted(X,U) :- #rdf("myurl",X,"trusts",U).
        url(X,U) :- #rdf("myurl",X,"seealso",U), trusted(X,U).
        url(X,U) :- url(_,U1), #rdf(U1,X,"seealso",U), trusted(X,U).
        connected(X,Y) :- url(X,U), #rdf(U,X,"knows",Y).
        connected(X,Y) :- connected(X,Z), url(Z,U), #rdf(U,Z,"knows",Y)."#;
    for (rules, criterion) in [
        (friends, "VI-restricted"),
        (
            "t(a). dom(aa). s(Y) :- t(X), &cat[X,a](Y). t(X) :- s(X), dom(X).",
            "VI-restricted",
        ),
        (
            "s(abc). s(Y) :- s(X), &substring[X,2](Y).",
            "liberally domain-expansion safe",
        ),
        ("n(0). n(X+1) :- n(X), X < 10.", "bounded"),
    ] {
        let output = run(liitu(&["check", "-"]), rules);
        assert_mentions(&output.stderr, &["grounding ends", criterion]);
        assert_eq!(output.success(), "");
        let report = run(liitu(&["check", "-", "--format", "json"]), rules).success();
        assert_mentions(
            &report.parse::<Value>().unwrap()["termination"],
            &[criterion],
        );
    }
}

#[test]
fn check_shows_the_cycle_of_an_endless_program_which_still_runs_under_a_budget() {
    let endless = "s(a).\ns(Y) :- s(X), &cat[X,a](Y).";
    assert_mentions(
        run(liitu(&["check", "-"]), endless).failure(),
        &[
            "<stdin>:2:1: error: grounding may never end: `&cat`",
            "s[1] -> s[1] at <stdin>:2:1: s(Y) :- s(X), &cat[X,a](Y).",
            "help: list the allowed values",
        ],
    );
    let output = run(liitu(&["check", "-", "--format", "json"]), endless);
    let report: Value = output.stdout.parse().unwrap();
    assert_eq!(
        json!([output.code, report["ok"], report["diagnostics"][0]["line"]]),
        json!([1, false, 2])
    );
    let output = run(liitu(&["solve", "-", "--memory-limit", "4"]), endless);
    assert_mentions(output.failure(), &["memory budget"]);

    let unprovable = "n(6). n(X/2) :- n(X), X \\ 2 = 0. n(3*X+1) :- n(X), X \\ 2 = 1.";
    run(liitu(&["check", "-"]), unprovable).failure();
    assert_eq!(only_answer(&["-"], unprovable).len(), 9);
    let server = Server::in_memory();
    let publishing = r#"maintain("ex:a","ex:peak",N) :- N = #max { X : n(X) }."#;
    server.deploy("trusted", &format!("{unprovable} {publishing}"));
    assert_eq!(server.settled("ex:peak"), ["a 16"]);
}

#[test]
fn every_standard_program_and_example_is_known_to_end() {
    let folders = std::fs::read_dir("examples").unwrap();
    let folders = folders
        .map(|it| it.unwrap().path())
        .filter(|it| it.is_dir());
    let files = (folders.chain(["kp-runtime/std".into()]))
        .flat_map(|folder| std::fs::read_dir(folder).unwrap())
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|it| it == "lp"));
    let files = Vec::from_iter(files);
    assert!(files.len() > 20);
    for path in files {
        let output = run(liitu(&["check", path.to_str().unwrap()]), "");
        assert_eq!(output.code, Some(0), "{path:?}: {}", output.stderr);
    }
}
