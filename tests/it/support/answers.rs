//! Runs `liitu solve`, and reads its answer sets.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::harness::{liitu, run};

pub(crate) type Answer = BTreeSet<String>;

/// The JSON of `solve` on the files and options in `arguments`, with `more` as further rules.
#[track_caller]
pub(crate) fn solve(arguments: &[&str], more: &str) -> Value {
    let mut command = liitu(&["solve", "--format", "json", "-"]);
    command.args(arguments);
    serde_json::from_str(&run(command, more).success()).unwrap()
}

/// Every answer set in the JSON of ours or of clingo, in order.
pub(crate) fn witnesses(reply: &Value) -> Vec<Answer> {
    let witnesses = reply["Call"][0]["Witnesses"].as_array().into_iter();
    let atoms = |witness: &Value| serde_json::from_value(witness["Value"].clone()).unwrap();
    let mut answers = Vec::from_iter(witnesses.flatten().map(atoms));
    answers.sort();
    answers
}

#[track_caller]
pub(crate) fn all_answers(arguments: &[&str], more: &str) -> Vec<Answer> {
    witnesses(&solve(&[arguments, &["-n", "0"]].concat(), more))
}

/// Each answer set as a line, without the atoms that start with `left_out`, in order.
pub(crate) fn lines_without(left_out: &str, answers: &[Answer]) -> Vec<String> {
    let line = |answer: &Answer| {
        let kept = answer.iter().filter(|atom| !atom.starts_with(left_out));
        Vec::from_iter(kept.map(String::as_str)).join(" ")
    };
    let mut lines = Vec::from_iter(answers.iter().map(line));
    lines.sort();
    lines
}

/// The integer that ends the one atom that starts with `opening`.
#[track_caller]
pub(crate) fn time(answer: &Answer, opening: &str) -> i64 {
    let times = answer.iter().filter_map(|atom| atom.strip_prefix(opening));
    let [time] = Vec::from_iter(times)[..] else {
        panic!("not one {opening}…) in {answer:?}");
    };
    time.trim_end_matches(')').parse().unwrap()
}

/// Checks that rules mean the same after `reify` and `dereify`, in both forms.
#[track_caller]
pub(crate) fn assert_round_trip(program: &str, options: &[&str]) {
    let expected = all_answers(&[&[program], options].concat(), "");
    assert!(!expected.is_empty());
    let restored = ["facts", "turtle"].map(|format| {
        let reified = run(liitu(&["reify", program, "--format", format]), "").success();
        run(liitu(&["dereify", "-"]), reified).success()
    });
    for rules in restored {
        assert_eq!(all_answers(options, &rules), expected, "{rules}");
    }
}
