//! After any sequence of changes, a running KP maintains what a fresh one would.

use std::collections::BTreeSet;

use fastrand::Rng;
use liitu_testsuite::Generator;
use serde_json::{Value, json};

use crate::support::harness::{Server, liitu, run};

const BASE: &str = r#"path(X,Y) :- "ex:edge"(X,Y).  path(X,Z) :- path(X,Y), "ex:edge"(Y,Z).
    node(X) :- "ex:edge"(X,_).  node(X) :- "ex:edge"(_,X)."#;

/// Any choice of these has one optimal answer set.
const RULES: [&str; 8] = [
    r#"maintain(X,"ex:reaches",Y) :- path(X,Y)."#,
    r#"maintain(X,"ex:acyclic",true) :- node(X), not path(X,X)."#,
    r#"maintain(X,"ex:fanOut",N) :- node(X), N = #count { Y : path(X,Y) }."#,
    r#"maintain(Y,"ex:edge",X) :- "ex:edge"(X,Y), "ex:mark"(X,Y)."#,
    r#"maintain(X,"ex:agreed",Y) :- published(X,P,Y,"left"), published(X,P,Y,"right")."#,
    r#"maintain(X,"ex:reaches",Y) :- "ex:mark"(X,Y), not "ex:edge"(X,Y)."#,
    r#"maintain(Y,P,X) :- triple(X,P,Y), "ex:mark"(Y,Y)."#,
    r#"{ lead(X,Y) : path(X,Y) } = 1 :- path(X,_).
       :~ lead(X,Y), path(X,Z), Z < Y. [1,X,Z]
       maintain(X,"ex:lead",Y) :- lead(X,Y)."#,
];

fn random_program(rng: &mut Rng) -> String {
    let chosen: Vec<&str> = RULES.into_iter().filter(|_| rng.bool()).collect();
    format!("{BASE}\n{}", chosen.join("\n"))
}

#[test]
fn seeded_insertions_deletions_and_rule_changes_equal_a_fresh_run() {
    let mut server = Server::in_memory();
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let live = format!("live{seed}");
        let mut program = random_program(&mut rng);
        let mut assertions = BTreeSet::<(&str, [String; 3])>::new();
        server.space.clone_from(&live);
        server.ok("PUT", "", "");
        server.deploy("kp", &program);

        for round in 0..25 {
            // No waiting between these, so they also land in the middle of steps.
            for _ in 0..rng.usize(1..8) {
                let publisher = ["left", "right"][rng.usize(..2)];
                let predicate = ["ex:edge", "ex:edge", "ex:mark"][rng.usize(..3)];
                let [from, to] = [(); 2].map(|()| format!("ex:n{}", rng.u8(..5)));
                let triple = [from, predicate.to_owned(), to];
                match rng.u8(..20) {
                    0 => {
                        program = random_program(&mut rng);
                        server.ok("PUT", "/programs/kp", program.as_str());
                    }
                    1..=2 => {
                        server.delete(json!([[triple[0], null, null]]));
                        assertions.retain(|(_, held)| held[0] != triple[0]);
                    }
                    3..=9 => {
                        server.transact_as(publisher, json!({"retract": [triple]}));
                        assertions.remove(&(publisher, triple));
                    }
                    _ => {
                        server.transact_as(publisher, json!({"insert": [triple]}));
                        assertions.insert((publisher, triple));
                    }
                }
            }
            server.settle();
            let incremental = server.triples("");

            server.space = "fresh".into();
            server.ok("PUT", "", "");
            for publisher in ["left", "right"] {
                let own = assertions.iter().filter(|(by, _)| *by == publisher);
                let triples: Vec<_> = own.map(|(_, triple)| triple).collect();
                server.transact_as(publisher, json!({"insert": triples}));
            }
            server.deploy("kp", &program);
            server.settle();
            assert_eq!(
                incremental,
                server.triples(""),
                "seed {seed}, round {round}:\n{program}"
            );
            server.ok("DELETE", "", "");
            server.space.clone_from(&live);
        }
    }
}

/// Feeds a generated program's `d/1` and `e/2` from triples, and publishes what it derives.
const BRIDGE: &str = r#"d(X) :- "ex:d"(_,X).  e(N/4,N\4) :- "ex:e"(_,N).
    out(X) :- p(X).  out(10+X) :- q(X).  out(20+X) :- s(X).  out(100+10*X+Y) :- r(X,Y).
    out(31) :- a.  out(32) :- b.  out(33) :- c.
    maintain("ex:kp","ex:out",N & N) :- out(N)."#;

fn generated_program(generator: &mut Generator) -> String {
    let program = generator.program();
    let rules = program.lines().filter(|line| !line.starts_with("#show"));
    format!("{BRIDGE}\n{}", Vec::from_iter(rules).join("\n"))
}

/// What each optimal answer set maintains, in a run from nothing.
fn fresh_outputs(program: &str, facts: &BTreeSet<(&str, u8)>) -> Vec<BTreeSet<String>> {
    let facts = facts
        .iter()
        .map(|(property, value)| format!("\"{property}\"(\"ex:s\",{value})."));
    let text = format!(
        "{program}\n{}\n#show. #show N : maintain(_,_,N).",
        String::from_iter(facts)
    );
    let output = run(liitu(&["solve", "-n", "0", "--format", "json", "-"]), text).success();
    let report: Value = serde_json::from_str(&output).unwrap();
    let witnesses = report["Call"][0]["Witnesses"]
        .as_array()
        .into_iter()
        .flatten();
    witnesses
        .map(|witness| serde_json::from_value(witness["Value"].clone()).unwrap())
        .collect()
}

#[test]
fn generated_programs_follow_changes_of_facts_and_rules() {
    let mut server = Server::in_memory();
    for seed in 0..25 {
        let mut rng = Rng::with_seed(seed);
        let mut generator = Generator::new(seed);
        let mut program = generated_program(&mut generator);
        let mut facts = BTreeSet::new();
        server.space = format!("space{seed}");
        server.ok("PUT", "", "");
        server.deploy("kp", &program);
        for round in 0..8 {
            if rng.u8(..3) == 0 {
                program = generated_program(&mut generator);
                server.ok("PUT", "/programs/kp", program.as_str());
            }
            let fact = [("ex:d", rng.u8(..3)), ("ex:e", rng.u8(5..9))][rng.usize(..2)];
            let triples = json!([["ex:s", fact.0, fact.1]]);
            if facts.remove(&fact) {
                server.delete(triples);
            } else {
                facts.insert(fact);
                server.insert(triples);
            }

            let status = &server.rest()[0];
            let held = server
                .triples("p=ex:out")
                .into_iter()
                .map(|[_, _, number]| number);
            let held = BTreeSet::from_iter(held);
            let expected = fresh_outputs(&program, &facts);
            let context = format!("seed {seed}, round {round}, {facts:?}, {status}:\n{program}");
            assert_eq!(
                status["state"] == "failed",
                expected.is_empty(),
                "{context}"
            );
            assert!(
                expected.is_empty() || expected.contains(&held),
                "{held:?}, {context}"
            );
        }
        server.ok("DELETE", "", "");
    }
}
