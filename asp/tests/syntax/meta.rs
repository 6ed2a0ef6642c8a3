//! The metaevaluator against native evaluation.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::time::Duration;

use liitu_asp::{Budget, Engine, Metaprogram, ParseOptions, Program, Source, Symbol};

use crate::{generator, parse};

/// Sorted, with repetitions: answer sets that differ only in hidden atoms count separately.
pub(crate) type AnswerSets = Vec<BTreeSet<String>>;

fn engine(program: &Program) -> Engine {
    let mut builder = Engine::builder();
    builder.add_program(program);
    builder.build().unwrap_or_else(|errors| panic!("{errors}"))
}

fn enumerate(mut engine: Engine, limit: u64, convert: fn(&Symbol) -> Symbol) -> AnswerSets {
    let mut answers = AnswerSets::new();
    let budget = Budget::default().with_time(Duration::from_secs(120));
    let result = engine.answer_sets(limit, &budget, |answer| {
        let shown = answer.shown();
        answers.push(shown.iter().map(|atom| convert(atom).to_string()).collect());
        ControlFlow::Continue(())
    });
    result.unwrap();
    answers.sort();
    answers
}

fn through(metaprogram: &Metaprogram, program: &Program, definitions: &[&str]) -> AnswerSets {
    let applied = metaprogram.apply(program, definitions);
    let applied = applied.unwrap_or_else(|errors| panic!("{errors}\nin\n{program}"));
    enumerate(engine(&applied), 0, Metaprogram::lower)
}

/// The answer sets of `text`, which must be the same natively and through the metaevaluator.
pub(crate) fn solve_both_ways(text: &str) -> AnswerSets {
    let program = parse(text);
    let native = enumerate(engine(&program), 0, Symbol::clone);
    assert_eq!(through(&Metaprogram::standard(), &program, &[]), native);
    native
}

pub(crate) fn sets(answers: &[&str]) -> AnswerSets {
    let set = |atoms: &&str| atoms.split_whitespace().map(str::to_owned).collect();
    let mut answers: AnswerSets = answers.iter().map(set).collect();
    answers.sort();
    answers
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn standard_with(rules: &str) -> Metaprogram {
    let mut program = Program::default();
    for name in ["std:metagrounder", "std:metaevaluator"] {
        program.append(parse(Metaprogram::source(name).unwrap()));
    }
    program.append(parse(rules));
    Metaprogram::new(program)
}

#[test]
fn generated_programs_have_the_same_answer_sets_both_ways() {
    const TOO_MANY: u64 = 500;
    let (first, cases) = (setting("LIITU_SEED", 0), setting("LIITU_CASES", 1000));
    let metaprogram = Metaprogram::standard();
    let mut with_choices = 0;
    for seed in first..first + cases {
        let text = generator::program(seed);
        let program = parse(&text);
        let native = enumerate(engine(&program), TOO_MANY, Symbol::clone);
        if (native.len() as u64) < TOO_MANY {
            let meta = through(&metaprogram, &program, &[]);
            assert_eq!(meta, native, "seed {seed}:\n{text}");
            with_choices += u64::from(native.len() > 1);
        }
    }
    assert!(
        with_choices >= cases / 10,
        "only {with_choices} had a choice"
    );
}

#[test]
fn the_standard_programs_give_no_warnings() {
    let applied = Metaprogram::standard().apply(&parse("a."), &[]).unwrap();
    assert_eq!(applied.warnings(), []);
    assert_eq!(engine(&applied).warnings(), []);
}

#[test]
fn comparisons_follow_the_order_of_terms() {
    let answers = solve_both_ways(
        r#"t(#inf; 9; 9.5; 10; a; "10"; "9"; "ex:a"; g(2); (1,1); f(1,1); f(1,f(0)); #sup).
        far(X,Z) :- t(X), t(Y), t(Z), X < Y < Z.
        #show. #show (X,Y) : t(X), t(Y), X < Y, not far(X,Y)."#,
    );
    let expected = r#"(#inf,9) (9,9.5) (9.5,10) (10,a) (a,"10") ("10","9") ("9","ex:a")
        ("ex:a",g(2)) (g(2),(1,1)) ((1,1),f(1,1)) (f(1,1),f(1,f(0))) (f(1,f(0)),#sup)"#;
    assert_eq!(answers, sets(&[expected]));
}

#[test]
fn a_condition_may_depend_on_its_own_rule() {
    assert_eq!(solve_both_ways("a :- a : a."), sets(&["a"]));
    assert_eq!(
        solve_both_ways("c. a :- b : b, c. b :- a."),
        sets(&["a b c"])
    );
    assert_eq!(solve_both_ways("a :- b : a."), sets(&[]));
}

#[test]
fn atoms_may_have_many_arguments() {
    let list = |prefix: &str| Vec::from_iter((1..=40).map(|n| format!("{prefix}{n}"))).join(",");
    let text = format!("p({}). q(X40,X1) :- p({}). #show q/2.", list(""), list("X"));
    assert_eq!(solve_both_ways(&text), sets(&["q(40,1)"]));
}

#[test]
fn definitions_override_constants() {
    let program = parse("#const n = 1. p(1..n, m).");
    let answers = through(&Metaprogram::standard(), &program, &["n=2", "m=f(n)"]);
    assert_eq!(answers, sets(&["p(1,f(2)) p(2,f(2))"]));
}

#[test]
fn facts_can_come_from_outside_the_program() {
    let program = parse(r#"warm(R) :- "ex:celsius"(R,T), T > 21."#);
    let mut engine = engine(&Metaprogram::standard().apply(&program, &[]).unwrap());
    let facts = r#"triple("ex:hall","ex:celsius",21.5) -other(-f(a),(1,))"#;
    for fact in facts.split(' ') {
        let fact = Metaprogram::lift(&fact.parse().unwrap());
        engine.insert(&fact, &Source::new("data", Vec::new()));
    }
    let expected = format!(r#"{facts} warm("ex:hall")"#);
    assert_eq!(enumerate(engine, 0, Metaprogram::lower), sets(&[&expected]));
}

#[test]
fn each_instance_knows_the_statements_that_can_supply_it() {
    let program = parse(
        "combine(X,Y) :- X != Y, data(X), data(Y).
        data(10). data(10). data(20). data(20). #show.",
    );
    let metaprogram = standard_with("#show from(H,A,R) : derives(I,H), provenance(I,A,R).");
    let mut expected = String::new();
    for head in ["combine(10,20)", "combine(20,10)"] {
        for (value, id) in [(10, 14), (10, 18), (20, 22), (20, 26)] {
            expected += &format!("from({head},data({value}),{id}) ");
        }
    }
    assert_eq!(through(&metaprogram, &program, &[]), sets(&[&expected]));
}

#[test]
fn a_modified_copy_changes_the_meaning() {
    let original = Metaprogram::source("std:metaevaluator").unwrap();
    let cautious = original.replace(
        "holds(A) :- fires(I), derives(I,A).",
        "holds(A) :- fires(I), derives(I,A), instance(I,R,_), not prov(R,\"USA\").",
    );
    let mut copy = parse(Metaprogram::source("std:metagrounder").unwrap());
    copy.append(parse(&cautious));
    let program = parse("%@tag prov(\"USA\")\np(1). p(2). q(X) :- p(X).");
    let answers = through(&Metaprogram::new(copy), &program, &[]);
    assert_eq!(answers, sets(&["p(2) q(2)"]));
}

#[test]
fn what_is_outside_the_fragment_is_refused_by_name() {
    let programs = [
        "{ a }.",
        "a ; b.",
        "#sum { 1 : a } = 1.",
        "not a :- b.",
        "a :- 1 { b }.",
        "a :- #count { X : p(X) } > 1.",
        ":~ a. [1]",
        "#external a.",
        "a :- p(1;2).",
        "a(X) :- p(X+1).",
        "a(X) :- p(Y), (X,1) = Y.",
        "a :- p(X), not 1 < X < 3.",
        "a :- 1 < 0..3 < 2.",
        "a :- 1 < X < 3 : p(X).",
        "a :- b : not p(_).",
        "a(X) :- b.",
        "#const n = n + 1.",
        "%@tag derives(a)\nb.",
        "a(X) :- &cat[a,b](X).",
        "a :- b : not #unregistered(a).",
        "&diff{ x - y } <= 1.",
        "a :- &diff{ x - y } <= 1.",
        "#csort time(0..9).",
        "#mixed at(time). #csort time(0..9).",
        "r1: a +- b.",
    ];
    let report = programs.map(|text| {
        let program = Program::parse("test.lp", text, &ParseOptions::default()).unwrap();
        let errors = Metaprogram::standard().apply(&program, &[]).unwrap_err();
        format!("{text}\n{}: {}\n", errors[0].location, errors[0].message)
    });
    insta::assert_snapshot!(report.join("\n"));
}

#[test]
fn all_tours_of_a_ring_of_22_are_found() {
    let text = "on(X,Y) :- edge(X,Y), not off(X,Y).
        off(X,Y) :- edge(X,Y), edge(X,Z), Y != Z, on(X,Z).
        reached(0). reached(Y) :- reached(X), on(X,Y).
        :- edge(X,_), not reached(X).
        :- edge(X,_), not on(_,X).
        edge(X,(X+D) \\ 22) :- X = 0..21, D = (1;2;20;21).
        #show on/2.";
    assert_eq!(solve_both_ways(text).len(), 9022);
}
