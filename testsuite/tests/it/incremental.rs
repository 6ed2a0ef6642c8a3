use std::collections::BTreeSet;

use liitu_asp::{Error, Source, Symbol};
use liitu_testsuite::{Generator, MAX_MODELS, PREDICATES, Verdict, seeds};

use crate::{answers, budget, builder, solve};

fn is_watched(atom: &str) -> bool {
    let name = atom.split('(').next().unwrap();
    !name.starts_with('-') && PREDICATES.iter().any(|predicate| predicate.0 == name)
}

/// Changes the facts of `rules` at random, and compares each state with a fresh run.
pub(crate) fn follow_changes(
    rules: &str,
    seed: u64,
    steps: usize,
    mut new_fact: impl FnMut() -> String,
) -> usize {
    let mut builder = builder(rules);
    for (name, arity) in PREDICATES {
        builder.watch(name, arity);
    }
    let Ok(mut engine) = builder.build() else {
        return 0;
    };
    let mut rng = fastrand::Rng::with_seed(seed);
    let source = Source::new("test", Vec::new());
    let (mut facts, mut watched) = (Vec::<String>::new(), BTreeSet::new());
    let (mut log, mut compared) = (String::new(), 0);
    for step in 0..steps {
        for _ in 0..if step == 0 { 6 } else { rng.usize(1..4) } {
            if rng.usize(..14) < facts.len() {
                let fact = facts.swap_remove(rng.usize(..facts.len()));
                engine.remove(&fact.parse::<Symbol>().unwrap(), &source);
                log += &format!(" -{fact}");
            } else {
                let fact = new_fact();
                engine.insert(&fact.parse::<Symbol>().unwrap(), &source);
                log += &format!(" +{fact}");
                facts.push(fact);
            }
        }
        log += "\n";
        if rng.usize(..20) == 0 {
            let starved = engine.update(&budget().with_memory(rng.usize(..3000)));
            log += "(starved)\n";
            starved
                .into_iter()
                .for_each(|update| apply(&update, &mut watched));
        }
        let context = format!("seed {seed}:\n{rules}\nchanges:\n{log}");
        let fresh = solve(&format!(
            "{rules}\n{}",
            facts
                .iter()
                .map(|fact| format!("{fact}."))
                .collect::<String>()
        ));
        let update = engine.update(&budget());
        update.iter().for_each(|update| apply(update, &mut watched));
        let Verdict::Answers(expected) = &fresh else {
            continue;
        };
        compared += 1;
        match update {
            Ok(update) => {
                let matches =
                    |shown: &[String]| shown.iter().filter(|atom| is_watched(atom)).eq(&watched);
                let found = expected.iter().any(|answer| matches(&answer.shown));
                assert!(
                    found && update.optimal,
                    "{context}\n{watched:?} is not among {expected:?}"
                );
            }
            Err(Error::NoAnswerSet { .. }) => assert_eq!(expected, &[], "{context}"),
            Err(error) => panic!("{context}\n{error}"),
        }
        assert_eq!(answers(&mut engine, MAX_MODELS + 1), fresh, "{context}");
    }
    compared
}

pub(crate) fn apply(update: &liitu_asp::Update, watched: &mut BTreeSet<String>) {
    for atom in &update.removed {
        assert!(watched.remove(&atom.to_string()), "{atom} was not there");
    }
    for atom in &update.added {
        assert!(watched.insert(atom.to_string()), "{atom} was there already");
    }
}

#[test]
fn after_any_changes_the_state_equals_a_fresh_run() {
    let seeds = seeds(700);
    let mut compared = 0;
    for seed in seeds.clone() {
        let mut generator = Generator::new(seed);
        let program = generator.program();
        let rules: Vec<&str> = program
            .lines()
            .skip(3)
            .filter(|line| !line.starts_with("#show"))
            .collect();
        compared += follow_changes(&rules.join("\n"), seed, 10, || generator.fact());
    }
    assert!(
        compared >= 8 * seeds.count(),
        "only {compared} states were compared"
    );
}

/// Recursion through data, which generated rules seldom take deep.
const RECURSIVE: [&str; 9] = [
    "r(X,Y) :- e(X,Y). r(X,Z) :- r(X,Y), r(Y,Z). s(X) :- d(X), not r(X,X).",
    "p(X) :- d(X). p(Y) :- p(X), e(X,Y), not d(Y+1). s(N) :- N = #count { X : p(X) }.",
    "p(X) :- d(X). p(Y) :- e(_,Y), 2 #count { X : p(X), e(X,Y) }.",
    "p(Y) :- e(_,Y), p(X) : e(X,Y), X != Y. p(X) :- d(X).",
    "p(X) :- d(X). p(N) :- p(X), N = #count { Y : e(X,Y) }. q(N) :- q(X), N = #max { Y : e(X,Y) }. q(1).",
    "p(X) :- d(X). p(Y) :- e(_,Y), #sum { X-2 : p(X), e(X,Y) } >= 1.",
    "{ r(X,Y) } :- e(X,Y). p(X) :- d(X). p(Y) :- p(X), r(X,Y). :- e(_,Y), not p(Y). #minimize { X,Y : r(X,Y) }.",
    "p(X) :- d(X). p(Y) :- e(_,Y), #min { X : p(X), e(X,Y) } < Y. s(M) :- M = #min { X : p(X) }.",
    "q(f(X,Y)) :- e(X,Y). q(f(X,Z)) :- q(f(X,Y)), q(f(Y,Z)), d(Y). a :- q(f(X,X)).",
];

#[test]
fn recursion_follows_a_changing_graph() {
    for seed in seeds(180) {
        let mut rng = fastrand::Rng::with_seed(!seed);
        let compared =
            follow_changes(
                RECURSIVE[seed as usize % RECURSIVE.len()],
                seed,
                25,
                || match rng.u8(..5) {
                    0 => format!("d({})", rng.u8(..5)),
                    _ => format!("e({},{})", rng.u8(..5), rng.u8(..5)),
                },
            );
        assert_eq!(compared, 25);
    }
}

#[test]
fn numbers_that_are_equal_by_value_match_whichever_arrives_first() {
    let rules = "r(X,Y) :- d(X), e(Y,_), X = Y. q(X) :- d(X), e(_,Y), Y = 2*X+1. p(X) :- d(X+1).
        s(S) :- S = #sum { X : d(X) }. s(m(M)) :- M = #max { X : d(X) }. a :- d(X), e(X*2,_).";
    let numbers = [
        "1",
        "1.0",
        "1.00",
        "1e0",
        "\"01\"^^\"xsd:int\"",
        "2",
        "2.0",
        "3",
        "3e0",
        "0.5",
        "5e-1",
        "x",
    ];
    for seed in seeds(60) {
        let mut rng = fastrand::Rng::with_seed(!seed);
        let compared = follow_changes(rules, seed, 25, || {
            let [one, other] = [(); 2].map(|()| rng.choice(numbers).unwrap());
            if rng.bool() {
                format!("d({one})")
            } else {
                format!("e({one},{other})")
            }
        });
        assert_eq!(compared, 25);
    }
}

#[test]
fn a_change_keeps_the_choices_that_it_can() {
    let mut builder = builder("{ paint(X,1..4) } = 1 :- node(X). :- paint(X,C), paint(X+1,C).");
    builder.watch("paint", 2);
    let mut engine = builder.build().unwrap();
    for node in (0..30).map(|nth| nth * 7 % 30) {
        engine.insert(
            &Symbol::function("node", [Symbol::Integer(node)]),
            &Source::new("test", Vec::new()),
        );
        let update = engine.update(&budget()).unwrap();
        assert_eq!((update.added.len(), update.removed), (1, vec![]));
    }
}
