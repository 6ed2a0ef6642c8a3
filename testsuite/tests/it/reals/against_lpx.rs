//! Generated programs, against the answer sets and optima of clingo-lpx.

use std::process::Command;

use fastrand::Rng;
use liitu_testsuite::seeds;
use serde_json::Value;

use super::{TOOLS, optimal, output, pick};
use crate::{budget, builder};

fn random_sum(rng: &mut Rng) -> String {
    let mut terms = Vec::new();
    for variable in ["x", "y", "z(1)", "z(2)"] {
        if rng.bool() || terms.is_empty() && variable == "z(2)" {
            let factor = pick(rng, &["", "-", "2*", "-3*", "\"0.5\"*", "1/3*", "7*"]);
            terms.push(format!("{factor}{variable}"));
        }
    }
    terms.join("; ")
}

fn random_program(rng: &mut Rng) -> String {
    let mut program = String::from("{ a; b; c }. d :- a, not b. n(1..2).\n");
    for variable in ["x", "y", "z(N)"] {
        if rng.usize(..8) > 0 {
            let low = rng.i32(-4..2);
            program += &format!("&dom{{ {low}..{} }} = {variable} :- n(N).\n", rng.i32(2..9));
        }
    }
    for _ in 0..rng.usize(2..9) {
        let comparator = pick(rng, &["<=", "<=", ">=", ">=", "="]);
        let bound = pick(rng, &["0", "1", "-2", "5", "\"2.5\"", "7/3"]);
        let body = pick(
            rng,
            &["a", "not a", "b", "not b", "c", "d", "not d, c", "n(1)"],
        );
        program += &format!(
            "&sum{{ {} }} {comparator} {bound} :- {body}.\n",
            random_sum(rng)
        );
    }
    if rng.usize(..4) > 0 {
        let direction = pick(rng, &["minimize", "maximize"]);
        program += &format!("&{direction}{{ {} }}.\n", random_sum(rng));
    }
    program
}

/// A number such as `7/3` or `2.5`. The sums here are too small for two to be confused.
fn approximate(text: &str) -> f64 {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let number = |text: &str| {
        text.replace("#sup", "inf")
            .replace('#', "-")
            .parse::<f64>()
            .unwrap()
    };
    number(numerator) / number(denominator)
}

/// The regular atoms of each answer set, with the greatest value of its objective or the negated
/// least. clingo-lpx optimizes within each answer set.
fn answers_of_lpx(program: &str) -> Vec<(Vec<String>, f64)> {
    let mut command = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    command.env("PYTHONPATH", format!("{TOOLS}/clingo-lpx"));
    command.args(["-m", "clingolpx", "0", "--outf=2", "--warn=none"]);
    // When it enumerates by backtracking, it loses an answer set of some programs.
    command.arg("--enum-mode=record");
    let text = output(&mut command, program);
    let json: Value = serde_json::from_str(&text).expect("run `make .tools/clingo-lpx`");
    assert_ne!(json["Result"], "UNKNOWN", "{program}");
    let mut answers = Vec::new();
    for witness in json["Call"][0]["Witnesses"]
        .as_array()
        .into_iter()
        .flatten()
    {
        let mut atoms: Vec<String> = serde_json::from_value(witness["Value"].clone()).unwrap();
        let objective = atoms
            .iter()
            .find_map(|it| it.strip_prefix("__lpx_objective(\""));
        let value = match objective.and_then(|it| it.split_once('"')) {
            None => 0.0,
            Some((value, ",1)")) => approximate(value),
            Some(_) => f64::INFINITY,
        };
        atoms.retain(|atom| !atom.starts_with("__lpx"));
        atoms.sort();
        answers.push((atoms, value));
    }
    answers
}

#[test]
fn generated_programs_have_the_answer_sets_and_optima_of_clingo_lpx() {
    let seeds = seeds(80);
    let mut optimized = 0;
    let is_same = |one: f64, other: f64| one == other || (one - other).abs() < 1e-9;
    for seed in seeds.clone() {
        let program = random_program(&mut Rng::with_seed(seed));
        let mut theirs = answers_of_lpx(&program);
        let best = theirs
            .iter()
            .map(|it| it.1)
            .fold(f64::NEG_INFINITY, f64::max);
        theirs.retain(|answer| is_same(answer.1, best));
        let mut expected = Vec::from_iter(theirs.into_iter().map(|answer| answer.0));
        expected.sort();

        let mut engine = builder(&program).build().unwrap();
        let ground = engine.ground(&budget()).unwrap().to_program().to_string();
        for text in [&program, &ground] {
            let context = format!("seed {seed}:\n{text}");
            let mut engine = builder(text).build().unwrap();
            let (mut answers, objective) = optimal(&mut engine, 0);
            for atoms in &mut answers {
                atoms.retain(|atom| !atom.starts_with("dl("));
                atoms.sort();
            }
            answers.sort();
            assert_eq!(answers, expected, "{context}");
            assert_eq!(optimal(&mut engine, 1).1, objective, "{context}");
            if let Some(objective) = objective {
                let sign = if text.contains("&maximize") {
                    1.0
                } else {
                    -1.0
                };
                let ours = sign * approximate(&objective.to_string());
                assert!(is_same(ours, best), "{objective} is not {best}\n{context}");
                optimized += 1;
            }
        }
    }
    assert!(optimized > seeds.count(), "only {optimized} optima");
}
