//! Generated programs with constraints in bodies, strict bounds and an integer among the reals. Z3
//! checks each claim about them: the answer sets, their witnesses, the optimum and a range.

use std::process::Command;

use fastrand::Rng;
use liitu_asp::Extremum;
use liitu_testsuite::seeds;

use super::{TOOLS, optimal, output, pick};
use crate::{budget, builder};

const ATOMS: [&str; 4] = ["a", "b", "p", "q"];
const VALUES: &str = "at(X,Y), count(N)";

/// The same thing as rules and in SMT-LIB.
struct Both {
    rules: String,
    smt: String,
}

fn smt_number(text: &str) -> String {
    match (text.strip_prefix('-'), text.split_once('/')) {
        (Some(positive), _) => format!("(- {})", smt_number(positive)),
        (_, Some((numerator, denominator))) => format!("(/ {numerator}.0 {denominator}.0)"),
        _ => text.to_owned(),
    }
}

/// With `;` as the `separator`, the terms are elements and may have conditions.
fn random_sum(rng: &mut Rng, separator: &str) -> Both {
    let mut terms = Vec::new();
    let mut smt = String::from("(+ 0.0");
    for variable in ["X", "Y", "N"] {
        if rng.bool() || terms.is_empty() && variable == "N" {
            let factor = pick(rng, &["1", "-1", "2", "-3", "0.5", "2.45"]);
            let mut product = format!("(* {} {variable})", smt_number(factor));
            let mut term = format!("({factor})*{variable}");
            if separator == "; " && rng.usize(..4) == 0 {
                let atom = pick(rng, &["a", "b"]);
                product = format!("(ite {atom} {product} 0.0)");
                term += &format!(" : {atom}");
            }
            terms.push(term);
            smt += &format!(" {product}");
        }
    }
    Both {
        rules: terms.join(separator),
        smt: smt + ")",
    }
}

fn random_comparison(rng: &mut Rng, is_atom: bool) -> Both {
    let sum = random_sum(rng, if is_atom { "; " } else { " + " });
    let comparator = pick(rng, &["<", "<=", ">", ">=", "<", ">", "=", "!="]);
    let bound = pick(rng, &["0", "1", "-2", "3", "2.5"]);
    let operator = comparator.replace("!=", "distinct");
    Both {
        rules: match is_atom {
            true => format!("&sum{{ {} }} {comparator} {bound}", sum.rules),
            false => format!("{} {comparator} {bound}", sum.rules),
        },
        smt: format!("({operator} {} {})", sum.smt, smt_number(bound)),
    }
}

fn random_body(rng: &mut Rng, atoms: &[&str]) -> Both {
    let mut rules = String::from(VALUES);
    let mut smt = String::from("(and true");
    for _ in 0..rng.usize(1..4) {
        let literal = match rng.usize(..6) {
            0 | 1 => {
                let atom = pick(rng, atoms);
                Both {
                    rules: atom.into(),
                    smt: atom.into(),
                }
            }
            2 => Both {
                rules: "d(X,Y,N)".into(),
                smt: "d".into(),
            },
            kind => random_comparison(rng, kind == 3),
        };
        let is_negated = rng.usize(..3) == 0;
        rules += &format!(
            ", {}{}",
            if is_negated { "not " } else { "" },
            literal.rules
        );
        smt += &format!(" (= {} {})", !is_negated, literal.smt);
    }
    Both {
        rules,
        smt: smt + ")",
    }
}

/// The constant `goal` is the objective, or 0.
fn random_program(rng: &mut Rng) -> Both {
    let is_bounded = rng.usize(..4) > 0;
    let sort = if is_bounded {
        "-5.0..5.0"
    } else {
        "#inf..#sup"
    };
    let mut rules = format!(
        "#csort r({sort}). #csort i(0..4). #mixed at(r,r). #mixed count(i). {{ a; b }}.
        #show a/0. #show b/0. #show p/0. #show q/0. #show at/2. #show count/1.\n"
    );
    let mut smt = String::from_iter(ATOMS.map(|atom| format!("(declare-const {atom} Bool)")));
    smt += "(declare-const X Real)(declare-const Y Real)(declare-const I Int)
        (define-fun N () Real (to_real I))(assert (<= 0 I 4))";
    if is_bounded {
        smt += "(assert (<= (- 5) X 5))(assert (<= (- 5) Y 5))";
    }
    let [one, two, three] = [(); 3].map(|()| random_comparison(rng, false));
    rules += &format!(
        "{{: d(X,Y,N) <- {}, {}. d(X,Y,N) <- {}, a. :}}\n",
        one.rules, two.rules, three.rules
    );
    smt += &format!(
        "(define-fun d () Bool (or (and {} {}) (and {} a)))",
        one.smt, two.smt, three.smt
    );
    for derived in 2..4 {
        let body = random_body(rng, &ATOMS[..derived]);
        rules += &format!("{} :- {}.\n", ATOMS[derived], body.rules);
        smt += &format!("(assert (= {} {}))", ATOMS[derived], body.smt);
    }
    for _ in 0..rng.usize(..4) {
        let body = random_body(rng, &ATOMS);
        if rng.bool() {
            let head = random_comparison(rng, true);
            rules += &head.rules;
            smt += &format!("(assert (=> {} {}))", body.smt, head.smt);
        } else {
            smt += &format!("(assert (not {}))", body.smt);
        }
        rules += &format!(" :- {}.\n", body.rules);
    }
    let mut goal = String::from("0.0");
    if rng.bool() {
        let sum = random_sum(rng, "; ");
        rules += &format!("&minimize{{ {} }} :- {VALUES}.\n", sum.rules);
        goal = sum.smt;
    }
    smt += &format!("(define-fun goal () Real {goal})");
    Both { rules, smt }
}

/// Formulas, each with whether it must be satisfiable together with the program.
#[derive(Default)]
struct Claims(Vec<(String, bool)>);

impl Claims {
    /// Claims that `term` goes as far as `end` wherever `within` holds, and returns the formula that
    /// says it is there. `beyond` is `<` for a lower end.
    fn extreme(&mut self, term: &str, beyond: &str, end: &Extremum, within: &str) -> String {
        let sign = if beyond == "<" { "+" } else { "-" };
        let mut claim =
            |formula: &str, holds| self.0.push((format!("(and {within} {formula})"), holds));
        let text = end.to_string();
        if text.starts_with('#') {
            let far = format!("({beyond} ({sign} {term} 1000000000) 0)");
            claim(&far, true);
            return far;
        }
        let value = smt_number(&text);
        let at = format!("(= {term} {value})");
        let near = format!("({beyond} {term} ({sign} {value} 0.000000001))");
        claim(&format!("({beyond} {term} {value})"), false);
        claim(&at, !end.is_excluded());
        claim(&near, true);
        if end.is_excluded() { near } else { at }
    }
}

/// The formula that says that the values are those of an answer set, but for their rounding.
fn near_witness(answer: &[String]) -> String {
    let arguments = |name: &str| {
        let mut atoms = answer.iter();
        atoms
            .find_map(|it| it.strip_prefix(name)?.strip_suffix(')'))
            .unwrap()
    };
    let (x, y) = arguments("at(").split_once(',').unwrap();
    let near = |name, value| {
        let error = "0.000000000000000001";
        format!("(<= (- {error}) (- {name} {}) {error})", smt_number(value))
    };
    format!(
        "(and {} {} (= I {}))",
        near("X", x),
        near("Y", y),
        arguments("count(")
    )
}

#[test]
fn z3_confirms_the_answer_sets_witnesses_optima_and_ranges_of_generated_programs() {
    let seeds = seeds(100);
    let mut witnesses = 0;
    for seed in seeds.clone() {
        let program = random_program(&mut Rng::with_seed(seed));
        let context = format!("seed {seed}:\n{}", program.rules);
        let built = builder(&program.rules).build();
        let mut engine = built.unwrap_or_else(|error| panic!("{error}\n{context}"));
        let (answers, objective) = optimal(&mut engine, 0);
        witnesses += answers.len();

        let mut claims = Claims::default();
        let mut is_optimal = String::from("true");
        if let Some(objective) = &objective {
            is_optimal = claims.extreme("goal", "<", objective, "true");
        }
        let is_attained = is_optimal == "true" || is_optimal.starts_with("(=");
        for bits in 0..1 << ATOMS.len() {
            let truths =
                Vec::from_iter((0..ATOMS.len()).map(|nth| (ATOMS[nth], bits >> nth & 1 == 1)));
            let stated =
                String::from_iter(truths.iter().map(|(atom, it)| format!("(= {atom} {it})")));
            let is_meant = |answer: &&Vec<String>| {
                let has = |atom: &str| answer.iter().any(|it| it == atom);
                truths.iter().all(|&(atom, truth)| has(atom) == truth)
            };
            let found = Vec::from_iter(answers.iter().filter(is_meant));
            assert!(found.len() <= 1, "{found:?}\n{context}");
            claims
                .0
                .push((format!("(and {stated} {is_optimal})"), found.len() == 1));
            for answer in found {
                let goal = if is_attained { &is_optimal } else { "true" };
                claims.0.push((
                    format!("(and {stated} {goal} {})", near_witness(answer)),
                    true,
                ));
            }
        }
        if !answers.is_empty() && is_attained {
            for (name, term) in [("(at,2)", "Y"), ("count", "N")] {
                let range = engine.value_range(&name.parse().unwrap(), &budget());
                let range = range.unwrap().unwrap();
                claims.extreme(term, "<", &range.least, &is_optimal);
                claims.extreme(term, ">", &range.greatest, &is_optimal);
            }
        }

        let ask = |claim: &(String, bool)| format!("(push)(assert {})(check-sat)(pop)\n", claim.0);
        let script = program.smt + &String::from_iter(claims.0.iter().map(ask));
        let replies = output(
            Command::new(format!("{TOOLS}/z3/bin/z3")).arg("-in"),
            &script,
        );
        assert_eq!(replies.lines().count(), claims.0.len(), "{replies}");
        for ((formula, holds), reply) in claims.0.iter().zip(replies.lines()) {
            let expected = if *holds { "sat" } else { "unsat" };
            assert_eq!(reply, expected, "{formula}\n{answers:?}\n{context}");
        }
    }
    assert!(
        witnesses > 2 * seeds.count(),
        "only {witnesses} answer sets"
    );
}
