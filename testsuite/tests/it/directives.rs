//! `#edge`, `#heuristic`, `#project` and computed values of `#external`, against clingo.

use fastrand::Rng;
use liitu_asp::ExternalSources;
use liitu_testsuite::{Oracle, Verdict, seeds};

use crate::every_way::{Case, stated};
use crate::explanations::conflicting_lines;
use crate::semantics::{refusal, shown};
use crate::{answers, budget, builder};

const STATEMENTS: [&str; 14] = [
    "#edge (X,Y) : link(X,Y).",
    "#edge (X,Y) : link(X,Y), not a.",
    "#edge (Y,X) : link(X,Y), on(X).",
    "#edge (1,2;2,3) : a.",
    "#edge (3,1) : 2 { link(X,Y) }.",
    "#edge (X,X+1) : on(X).",
    "#edge (3,X) : on(X), not e(X).",
    "#edge (X,X) : e(X), a.",
    "#heuristic link(X,Y) : on(X). [X@Y,true]",
    "#heuristic a : not e(1). [-1,sign]",
    "#project link/2. #project a : on(1).",
    "#external e(X) : value(X,V). [V]",
    "a ; b :- link(1,2).",
    ":~ not link(X,Y), road(X,Y). [X,Y]",
];

#[test]
fn generated_programs_with_directives_have_the_answer_sets_of_clingo() {
    let seeds = seeds(60);
    let mut compared = 0;
    let mut oracle = Oracle::start();
    let sources = ExternalSources::default();
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let mut rules = String::from("road(1,2;2,3;3,1). { a; link(X,Y) : road(X,Y) }.\n");
        for statement in STATEMENTS.iter().filter(|_| rng.usize(..3) == 0) {
            rules += &format!("{statement}\n");
        }
        let case = Case {
            rules: &rules,
            sources: &sources,
            facts: &[
                "on(1)",
                "on(2)",
                "road(2,1)",
                "value(1,free)",
                "value(2,true)",
            ],
            shown: &[("a", 0), ("b", 0), ("e", 1), ("link", 2)],
            witness: &[],
        };
        let expected = |facts: &[&str]| {
            let shown = "#show a/0. #show b/0. #show e/1. #show link/2.";
            match oracle.solve(&format!("{}{rules}{shown}", stated(facts))) {
                Verdict::Answers(answers) => Some(answers),
                other => panic!("{other:?}\n{rules}"),
            }
        };
        compared += case.check(seed, expected, |_, _, _| {});
    }
    assert!(compared > 20 * seeds.count(), "only {compared} answer sets");
}

#[test]
fn a_heuristic_decides_which_answer_set_comes_first() {
    for (advice, first) in [
        ("#heuristic pick(3). [1,true]", "pick(3)"),
        ("#heuristic pick(X). [X,true]", "pick(5)"),
        ("#heuristic pick(X) : X != 2. [1,false]", "pick(2)"),
        (
            "#heuristic pick(X). [X,true] #heuristic pick(4). [9@1,true]",
            "pick(4)",
        ),
    ] {
        let program = format!("1 {{ pick(1..5) }} 1. {advice}");
        let mut engine = builder(&program).build().unwrap();
        let Verdict::Answers(found) = answers(&mut engine, 1) else {
            panic!("{program}");
        };
        assert_eq!(found[0].shown, [first], "{program}");
        engine.update(&budget()).unwrap();
        assert!(engine.holds(&first.parse().unwrap()), "{program}");
    }
}

#[test]
fn advice_that_is_left_out_gets_a_warning() {
    for advice in ["4.5,0,true", "1,-1,true", "1,0,often"] {
        let program = format!("{{ a }}. v({advice}). #heuristic a : v(W,P,M). [W@P,M]");
        let mut engine = builder(&program).build().unwrap();
        engine.update(&budget()).unwrap();
        let warnings = format!("{:?}", engine.warnings());
        assert!(
            warnings.contains("an integer weight"),
            "{program}\n{warnings}"
        );
    }
}

#[test]
fn a_cycle_of_edges_is_the_conflict() {
    let (lines, _) = conflicting_lines("#edge (a,b).\n#edge (b,d).\n#edge (b,c).\n#edge (c,a).");
    assert_eq!(lines, [1, 3, 4]);
}

#[test]
fn an_external_takes_its_value_from_a_constant() {
    assert_eq!(shown("#const v = free. #external a. [v]"), " | a");
    assert_eq!(shown("#external a. [release] b :- not a."), "b");
}

#[test]
fn faulty_directives_are_refused_with_the_cause() {
    for (program, cause) in [
        ("#edge (X,1).", "unsafe variable `X`"),
        ("{ a }. #heuristic a. [W,true]", "unsafe variable `W`"),
        ("{ a }. #heuristic a. [1,often]", "`often` cannot stand"),
        ("#external a. [V]", "unsafe variable `V`"),
        ("#external a. [maybe]", "`maybe` cannot stand"),
    ] {
        let reason = refusal(program);
        assert!(reason.contains(cause), "{program}\n{reason}");
    }
}
