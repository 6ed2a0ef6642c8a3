//! Generated programs with `&diff{…}`, against clingo-dl.

use std::collections::BTreeSet;
use std::fmt;
use std::process::Command;

use fastrand::Rng;
use serde_json::json;

use crate::support::answers::{Answer, all_answers, time};
use crate::support::harness::{ROOT, run};

const CASES: u64 = 150;
const VARIABLES: [&str; 4] = ["0", "x", "y", "z(1)"];
const COMPARATORS: [&str; 6] = ["<=", "<", ">=", ">", "=", "!="];
const ATOMS: [&str; 6] = ["a", "b", "c", "p", "q", "r"];

enum Atom {
    Regular(&'static str),
    Difference([&'static str; 2], &'static str, i64),
}

/// A constraint if it has no head. Each literal of the body says whether it is positive.
struct Rule {
    head: Option<Atom>,
    body: Vec<(bool, Atom)>,
}

impl Atom {
    fn regular(random: &mut Rng, among: &[&'static str]) -> Self {
        Self::Regular(among[random.usize(..among.len())])
    }

    fn difference(random: &mut Rng) -> Self {
        let mut variables = VARIABLES;
        random.shuffle(&mut variables);
        let comparator = COMPARATORS[random.usize(..COMPARATORS.len())];
        Self::Difference([variables[0], variables[1]], comparator, random.i64(-4..=4))
    }

    fn holds(&self, answer: &Answer) -> bool {
        let (variables, comparator, bound) = match *self {
            Self::Regular(name) => return answer.contains(name),
            Self::Difference(variables, comparator, bound) => (variables, comparator, bound),
        };
        let [left, right] = variables.map(|variable| match variable {
            "0" => 0,
            _ => time(answer, &format!("dl({variable},")),
        });
        match comparator {
            "<=" => left - right <= bound,
            "<" => left - right < bound,
            ">=" => left - right >= bound,
            ">" => left - right > bound,
            "=" => left - right == bound,
            _ => left - right != bound,
        }
    }
}

impl Rule {
    fn generate(random: &mut Rng) -> Self {
        let head = match random.u8(..8) {
            0 => None,
            1..=3 => Some(Atom::regular(random, &ATOMS[3..])),
            _ => Some(Atom::difference(random)),
        };
        let mut body = Vec::new();
        for _ in 0..random.usize(1..=2) {
            let atom = match random.u8(..3) {
                0 => Atom::difference(random),
                _ => Atom::regular(random, &ATOMS),
            };
            body.push((random.u8(..3) > 0, atom));
        }
        Self { head, body }
    }

    fn is_met(&self, answer: &Answer) -> bool {
        let mut body = self.body.iter();
        !body.all(|(is_positive, atom)| atom.holds(answer) == *is_positive)
            || self.head.as_ref().is_some_and(|head| head.holds(answer))
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Regular(name) => out.write_str(name),
            Self::Difference([left, right], comparator, bound) => {
                write!(out, "&diff{{ {left} - {right} }} {comparator} {bound}")
            }
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let literal = |(is_positive, atom): &(bool, Atom)| match is_positive {
            true => atom.to_string(),
            false => format!("not {atom}"),
        };
        let head = self.head.as_ref().map(Atom::to_string).unwrap_or_default();
        let body = Vec::from_iter(self.body.iter().map(literal));
        writeln!(out, "{head} :- {}.", body.join(", "))
    }
}

/// Every variable has a bound, so that it is in each witness.
fn text(rules: &[Rule]) -> String {
    let bound = |variable| format!("&diff{{ {variable} - 0 }} <= 6.\n");
    let bounds = String::from_iter(VARIABLES[1..].iter().map(bound));
    let rules = String::from_iter(rules.iter().map(Rule::to_string));
    format!("{{ a; b; c }}.\n{bounds}{rules}")
}

fn ask_clingo_dl(programs: &[String]) -> Vec<BTreeSet<Answer>> {
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python
        .arg("tests/clients/ask_clingo_dl.py")
        .current_dir(ROOT)
        .env("PYTHONPATH", ".tools/clingo-dl");
    let output = run(python, json!(programs).to_string());
    assert!(
        !output.stderr.contains("No module named"),
        "run `make test`: {output:?}"
    );
    serde_json::from_str(&output.success()).unwrap()
}

#[test]
fn generated_programs_have_clingo_dls_answer_sets_and_true_witnesses() {
    let generate = |seed| {
        let mut random = Rng::with_seed(seed);
        Vec::from_iter((0..random.usize(3..12)).map(|_| Rule::generate(&mut random)))
    };
    let programs = Vec::from_iter((0..CASES).map(generate));
    let texts = Vec::from_iter(programs.iter().map(|rules| text(rules)));
    let expected = ask_clingo_dl(&texts);
    let sizes = BTreeSet::from_iter(expected.iter().map(BTreeSet::len));
    assert!(expected.len() == texts.len() && sizes.contains(&0) && sizes.len() > 8);

    for ((rules, text), expected) in programs.iter().zip(&texts).zip(expected) {
        let mut regular = BTreeSet::new();
        for mut answer in all_answers(&[], text) {
            for rule in rules {
                assert!(rule.is_met(&answer), "{answer:?} breaks {rule} in\n{text}");
            }
            answer.retain(|atom| !atom.starts_with("dl("));
            regular.insert(answer);
        }
        assert_eq!(regular, expected, "\n{text}");
    }
}
