//! `liitu solve --explain`.

use serde_json::{Value, json};

use crate::support::harness::{assert_mentions, liitu, run};

fn explanations(rules: &str, options: &[&str]) -> Value {
    let mut command = liitu(&["solve", "-", "--format", "json"]);
    command.args(options);
    let reply: Value = serde_json::from_str(&run(command, rules).success()).unwrap();
    reply["Call"][0]["Witnesses"][0]["Explanations"].clone()
}

/// The lines of the facts in each source set.
fn lines(explanation: &Value) -> Vec<Vec<u64>> {
    let line = |fact: &Value| fact["line"].as_u64().unwrap();
    let set = |set: &Value| {
        let mut lines: Vec<_> = set.as_array().unwrap().iter().map(line).collect();
        lines.sort_unstable();
        lines
    };
    let mut sets: Vec<_> = explanation["sources"]
        .as_array()
        .unwrap()
        .iter()
        .map(set)
        .collect();
    sets.sort();
    sets
}

/// Examples 5.1.2 and 5.1.3 of the thesis. The facts are on lines 2, 4, 6 and 8.
fn regions(rule_tags: &str, fact_tags: &str, premise: &str) -> String {
    format!(
        "%@tag prov(\"EUR\")\ndata(10).\n%@tag prov(\"USA\") {fact_tags}\ndata(10).\n\
         %@tag prov(\"USA\")\ndata(20).\n%@tag prov(\"CHN\")\ndata(20).\n\
         copy(X) :- data(X).\n{rule_tags}\ncombine(X,Y) :- {premise}(X), {premise}(Y), X != Y."
    )
}

#[test]
fn the_thesis_examples_have_four_one_and_three_source_sets() {
    let options = ["--policy", "std:whitelist", "--explain", "combine(10,20)"];
    let limited = r#"%@tag whitelist("EUR") whitelist("CHN")"#;
    let widened = format!(r#"{limited} whitelist("USA")"#);
    for premise in ["data", "copy"] {
        let sets = |rule, fact| lines(&explanations(&regions(rule, fact, premise), &options)[0]);
        assert_eq!(sets("", ""), [[2, 6], [2, 8], [4, 6], [4, 8]]);
        assert_eq!(sets(limited, ""), [[2, 8]]);
        assert_eq!(
            sets(&widened, r#"whitelist("USA")"#),
            [[2, 6], [2, 8], [4, 6]]
        );
    }
}

const LAMP: &str =
    "%@tag prov(\"EUR\")\ndark(hall).\n{ on(R) } :- dark(R), not away.\n:- not on(hall).";

#[test]
fn json_gives_the_rule_its_sources_what_was_absent_and_what_was_chosen() {
    let fact =
        json!({"atom": "dark(hall)", "file": "<stdin>", "line": 2, "tags": ["prov(\"EUR\")"]});
    let rule = json!({"text": "{ on(R) } :- dark(R), not away.", "file": "<stdin>", "line": 3, "tags": []});
    let derivation = json!({
        "rule": rule, "bindings": {"R": "hall"}, "premises": [1], "absent": ["away"], "chosen": true
    });
    assert_eq!(
        explanations(LAMP, &["--explain", "on(hall)"]),
        json!([{
            "atom": "on(hall)", "sources": [[fact]], "polynomial": "f1", "lineage": [fact], "cut": false,
            "proof": [{"atom": "on(hall)", "derivations": [derivation]}, {"atom": "dark(hall)", "sources": [0]}],
        }])
    );
}

#[test]
fn text_gives_a_tree_and_says_when_an_atom_does_not_hold() {
    let command = liitu(&["solve", "-", "--explain", "on(hall)", "--explain", "away"]);
    let expected = r#"on(hall)
└─ chosen under { on(R) } :- dark(R), not away.  (<stdin>:3)
   ├─ with R = hall
   ├─ dark(hall)
   │  └─ f1: stated in <stdin>:2 [prov("EUR")]
   └─ not away
Source sets (1): {f1}
Polynomial: f1
"#;
    assert_mentions(
        run(command, LAMP).success(),
        &[expected, "away is not in this answer set"],
    );
    assert_eq!(explanations(LAMP, &["--explain", "away"]), json!([]));
}

#[test]
fn recursion_is_finite_and_a_large_explanation_says_that_it_is_cut() {
    let paths = "path(X,Y) :- edge(X,Y).\npath(X,Z) :- path(X,Y), edge(Y,Z).";
    let ring = format!("edge(1,2).\nedge(2,1).\n{paths}");
    let found = &explanations(&ring, &["--explain", "path(1,2)"])[0];
    assert_eq!(
        (lines(found), &found["cut"]),
        (vec![vec![1]], &json!(false))
    );

    let chain = "edge(N,N+1) :- N = 1..3000. reach(1). reach(Y) :- reach(X), edge(X,Y).";
    let found = &explanations(chain, &["--explain", "reach(3001)"])[0];
    assert_eq!(found["cut"], true);
    assert!(found["proof"].as_array().unwrap().len() < 1100);
    let text = run(
        liitu(&["solve", "-", "-q", "--explain", "reach(3001)"]),
        chain,
    )
    .success();
    assert_mentions(&text, &["explained below", "This explanation is cut."]);
    assert!(text.lines().all(|line| line.chars().count() < 200));
}

#[test]
fn each_answer_set_has_its_own_explanation() {
    let command = liitu(&["solve", "-", "-n", "0", "--explain", "wet"]);
    let text = run(command, "1 { rain; hose } 1. wet :- rain. wet :- hose.").success();
    for rule in ["by wet :- rain.", "by wet :- hose."] {
        assert_eq!(text.matches(rule).count(), 1, "{text}");
    }
}

#[test]
fn what_is_not_a_ground_atom_is_refused() {
    for atom in ["on(R)", "on(", "7"] {
        let output = run(liitu(&["solve", "-", "--explain", atom]), LAMP);
        assert_eq!(output.code, Some(2), "{output:?}");
        assert_mentions(output.stderr, &["--explain"]);
    }
}
