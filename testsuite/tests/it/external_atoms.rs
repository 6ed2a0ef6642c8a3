//! External atoms, against arithmetic and in cases that are written out.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use fastrand::Rng;
use liitu_asp::{
    Answers, Declaration, Domain, Engine, Error, ExternalSource, ExternalSources, Limit,
    Monotonicity, NodeKind, Parameter, Query, Source, SourceError, Symbol,
};
use liitu_testsuite::{Answer, Oracle, Verdict, seeds};

use crate::every_way::{Case, stated};
use crate::explanations::explain;
use crate::semantics::{refusal, shown};
use crate::{answers, budget, builder};

pub(crate) type Evaluate =
    dyn Fn(&Query<'_>, &mut Answers<'_>) -> Result<(), SourceError> + Send + Sync;

pub(crate) struct Closure(pub Declaration, pub Box<Evaluate>);

impl ExternalSource for Closure {
    fn declaration(&self) -> Declaration {
        self.0.clone()
    }

    fn evaluate(&self, query: &Query<'_>, answers: &mut Answers<'_>) -> Result<(), SourceError> {
        self.1(query, answers)
    }
}

pub(crate) const OUTPUT: Parameter = Parameter::Output(Domain::Open);

fn with_source(program: &str, declaration: Declaration, evaluate: Box<Evaluate>) -> Engine {
    let mut sources = ExternalSources::default();
    sources.add(Closure(declaration, evaluate)).unwrap();
    let mut builder = builder(program);
    builder.external_sources(&sources).watch("out", 1);
    builder.build().unwrap()
}

pub(crate) fn integer(symbol: Option<&Symbol>) -> Option<i64> {
    match symbol? {
        Symbol::Integer(integer) => Some(*integer),
        _ => None,
    }
}

/// `&plus[X,Y](Z)`, which also finds `X`, and `&upto[N](X)`.
fn arithmetic() -> ExternalSources {
    let plus = Declaration::new("plus", [Parameter::Input, Parameter::Input, OUTPUT]);
    let add = |query: &Query<'_>, answers: &mut Answers<'_>| match [0, 1, 2]
        .map(|it| integer(query.term(it)))
    {
        [Some(left), Some(right), None] => answers.add([Symbol::Integer(left + right)]),
        [None, Some(right), Some(sum)] => answers.add([Symbol::Integer(sum - right)]),
        _ => Err(SourceError::undefined()),
    };
    let count = |query: &Query<'_>, answers: &mut Answers<'_>| {
        let last = integer(query.term(0)).ok_or(SourceError::undefined())?;
        (1..=last)
            .chain(1..=last)
            .try_for_each(|it| answers.add([Symbol::Integer(it)]))
    };
    let mut sources = ExternalSources::default();
    sources
        .add(Closure(plus.with_pattern(&[1, 2]), Box::new(add)))
        .unwrap();
    let upto = Declaration::new("upto", [Parameter::Input, OUTPUT]);
    sources.add(Closure(upto, Box::new(count))).unwrap();
    sources
}

/// Rules with external atoms, each with one that says the same without. `P`, `Q` and `R` are predicates.
const EQUIVALENTS: [(&str, &str); 14] = [
    (
        "P(Y) :- Q(X), &plus[X,1](Y), Y < 4.",
        "P(Y) :- Q(X), Y = X+1, Y < 4.",
    ),
    (
        "P(X) :- Q(Y), #plus(X,1,Y), X > 0.",
        "P(X) :- Q(Y), X = Y-1, X > 0.",
    ),
    (
        "P(Z) :- &plus[Y,-1](Z), &plus[X,1](Y), Q(X).",
        "P(X) :- Q(X), X+1 > X.",
    ),
    (
        "P(X) :- Q(X), R(Y), not &plus[X,1](Y).",
        "P(X) :- Q(X), R(Y), X+1 != Y.",
    ),
    (
        "P(Y) :- Q(X), &plus[X,1](Y), R(Y).",
        "P(Y) :- Q(X), Y = X+1, R(Y).",
    ),
    (
        "P(Y) :- Q(X), &plus[X,0](Y), not R(Y).",
        "P(Y) :- Q(X), Y = X+0, not R(Y).",
    ),
    (
        "{ P(Y) : Q(X), &upto[X](Y) } 1.",
        "{ P(Y) : Q(X), Y = 1..X } 1.",
    ),
    ("P(X) :- Q(X), not &upto[X-1](_).", "P(X) :- Q(X), X-1 < 1."),
    (
        "P(M) :- N = #count { X : e(X) }, &plus[N,-1](M).",
        "P(N-1) :- N = #count { X : e(X) }.",
    ),
    (
        "P(X) :- Q(X), 2 <= #count { Z : R(Y), &plus[X,Y](Z) }.",
        "P(X) :- Q(X), 2 <= #count { Z : R(Y), Z = X+Y }.",
    ),
    (
        "P(X) :- e(X), Q(Y) : &upto[X](Y); X != a.",
        "P(X) :- e(X), Q(Y) : Y = 1..X; X != a.",
    ),
    (":- Q(X), R(Y), &plus[X,2](Y).", ":- Q(X), R(Y), Y = X+2."),
    ("{ P(X) } :- e(X).", "{ P(X) } :- e(X)."),
    ("P(X) :- e(X).", "P(X) :- e(X)."),
];

#[test]
fn sources_of_terms_equal_arithmetic_in_clingo() {
    let (seeds, mut compared) = (seeds(200), 0);
    let (mut oracle, sources) = (Oracle::start(), arithmetic());
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let (mut ours, mut theirs) = (String::new(), String::from("#show p/1. #show q/1.\n"));
        for _ in 0..rng.usize(2..6) {
            let (call, plain) = EQUIVALENTS[rng.usize(..EQUIVALENTS.len())];
            let names =
                [rng.usize(..2), rng.usize(..3), rng.usize(..3)].map(|it| ["p(", "q(", "e("][it]);
            let fill = |rule: &str| {
                rule.replace("P(", names[0])
                    .replace("Q(", names[1])
                    .replace("R(", names[2])
                    + "\n"
            };
            ours += &fill(call);
            theirs += &fill(plain);
        }
        let case = Case {
            rules: &ours,
            sources: &sources,
            facts: &["e(1)", "e(2)", "e(3)", "e(a)"],
            shown: &[("p", 1), ("q", 1)],
            witness: &[],
        };
        let expected = |facts: &[&str]| match oracle.solve(&(stated(facts) + &theirs)) {
            Verdict::Answers(answers) => Some(answers),
            Verdict::Refused(reason) => panic!("{reason}\n{theirs}"),
            _ => None,
        };
        compared += case.check(seed, expected, |_, _, _| {});
    }
    assert!(compared > 8 * seeds.count(), "only {compared} answer sets");
}

#[test]
fn the_slides_partition_counts_each_choice_and_nothing_supports_itself() {
    let partition = "d(a;b). s(Y) :- &diff[d,n](Y), d(Y). n(Y) :- &diff[d,s](Y), d(Y).
        c(Z) :- &count[s](Z). #show s/1. #show c/1.";
    assert_eq!(
        shown(partition),
        "c(0) | c(1) s(a) | c(1) s(b) | c(2) s(a) s(b)"
    );
    assert_eq!(shown("p(a) :- &diff[p,q](a)."), "");
    assert_eq!(shown("p(a) :- &count[p](1)."), "");
    assert_eq!(shown("p(a) :- not &count[p](0)."), "");
    assert_eq!(shown("p(a) :- &count[p](0)."), "UNSATISFIABLE");
    assert_eq!(
        shown(
            "p. p(1). p(1,2). -p(3). #show. #show (A,B,C) : &count[p](A), &count[p/2](B), &count[-p](C)."
        ),
        "(3,1,1)"
    );
    let triples =
        r#""ex:a"(1,2). "ex:b"(1,2). #show. #show (A,B) : &count["ex:a"](A), &count[triple](B)."#;
    assert_eq!(shown(triples), "(1,2)");
}

#[test]
fn a_monotone_source_over_many_guesses_is_not_asked_about_every_subset() {
    let declaration = Declaration::new(
        "same",
        [Parameter::Predicate(Monotonicity::Monotone), OUTPUT],
    );
    let asked = Arc::new(AtomicI64::new(0));
    let counter = asked.clone();
    let same = move |query: &Query<'_>, answers: &mut Answers<'_>| {
        counter.fetch_add(1, Ordering::Relaxed);
        query
            .extension(0)
            .iter()
            .try_for_each(|&atom| answers.add(atom))
    };
    let program = "1 { p(1..60) } 1. out(X) :- &same[p](X). p(X) :- out(X).";
    let Verdict::Answers(found) =
        answers(&mut with_source(program, declaration, Box::new(same)), 0)
    else {
        panic!();
    };
    assert_eq!(found.len(), 60);
    assert!(asked.load(Ordering::Relaxed) < 60 * 12);
}

#[test]
fn a_source_that_changes_its_mind_leaves_nothing_behind() {
    let calls = AtomicI64::new(0);
    let next = move |_: &Query<'_>, answers: &mut Answers<'_>| {
        answers.add([Symbol::Integer(calls.fetch_add(1, Ordering::Relaxed))])
    };
    let declaration = Declaration::new("next", [Parameter::Input, OUTPUT]);
    let mut engine = with_source("out(Y) :- e(X), &next[X](Y).", declaration, Box::new(next));
    let (fact, source) = ("e(1)".parse().unwrap(), Source::new("test", Vec::new()));
    engine.insert(&fact, &source);
    let added = engine.update(&budget()).unwrap().added;
    assert_eq!(added, ["out(0)".parse().unwrap()]);
    let explanation = explain(&mut engine, "out(0)").unwrap();
    let call = explanation
        .nodes()
        .iter()
        .find(|node| node.kind == NodeKind::External);
    assert_eq!(call.unwrap().symbol.to_string(), "&next(1,0)");
    engine.remove(&fact, &source);
    assert_eq!(engine.update(&budget()).unwrap().removed, added);
}

#[test]
fn a_source_that_fails_or_never_ends_is_stopped_and_named() {
    let failure = |program: &str, first: Parameter, evaluate: Box<Evaluate>| {
        let mut engine = with_source(program, Declaration::new("f", [first, OUTPUT]), evaluate);
        engine.update(&budget().with_memory(1 << 20)).unwrap_err()
    };
    let (plain, input) = ("\nout(X) :- &f[1](X).", Parameter::Input);
    let broken = failure(
        plain,
        input,
        Box::new(|_, _| Err(SourceError::failed("no power"))),
    );
    assert!(
        matches!(&broken, Error::Program(it) if it.message == "`&f` failed: no power" && it.location.line == 2)
    );
    let short = failure(plain, input, Box::new(|_, answers| answers.add([])));
    assert!(
        short.to_string().contains("0 terms for 1 open parameters"),
        "{short}"
    );
    let endless = failure(
        plain,
        input,
        Box::new(|_, answers| (0..).try_for_each(|it| answers.add([Symbol::Integer(it)]))),
    );
    assert!(matches!(
        endless,
        Error::Exhausted {
            limit: Limit::Memory(_),
            ..
        }
    ));
    let wrap: Box<Evaluate> = Box::new(|query, answers| {
        answers.add([Symbol::function("g", [query.term(0).unwrap().clone()])])
    });
    let deep = failure("out(a). out(Y) :- out(X), &f[X](Y).", input, wrap);
    assert!(matches!(
        deep,
        Error::Exhausted {
            limit: Limit::TermDepth(_),
            ..
        }
    ));
    let any = Parameter::Predicate(Monotonicity::Nonmonotone);
    let wide = failure(
        "{ p(1..40) }. out(X) :- &f[p](X).",
        any,
        Box::new(|_, _| Ok(())),
    );
    assert!(
        wide.to_string().contains("not monotone in 40 atoms"),
        "{wide}"
    );
}

#[test]
fn misused_atoms_and_declarations_are_refused_with_the_cause() {
    for (program, cause) in [
        (
            "p(X) :- &nothing[1](X).",
            "there is no external source `&nothing`",
        ),
        ("p(X) :- &count[p,q](X).", "write `&count[p](N)`"),
        (
            "p(N) :- q(P), &count[P](N).",
            "needs a predicate where it has `P`",
        ),
        ("{ p(N) : &count[q](N) }.", "cannot stand in a condition"),
        ("p :- not not &count[q](1).", "cannot stand under `not not`"),
        ("p(X) :- &diff[q/2,r](X).", "needs 2 outputs"),
        ("p :- not &count[q](N).", "unsafe variable `N`"),
    ] {
        assert!(refusal(program).contains(cause), "{}", refusal(program));
    }
    let reads = Parameter::Predicate(Monotonicity::Monotone);
    for (declaration, cause) in [
        (Declaration::new("Bad name", [OUTPUT]), "its name"),
        (
            Declaration::new("f", [OUTPUT, Parameter::Input]),
            "after its inputs",
        ),
        (
            Declaration::new("f", [OUTPUT]).with_pattern(&[1]),
            "that it lacks",
        ),
        (
            Declaration::new("f", [reads, OUTPUT]).with_pattern(&[1]),
            "further binding patterns",
        ),
    ] {
        let refusal = ExternalSources::default().add(Closure(declaration, Box::new(|_, _| Ok(()))));
        assert!(refusal.unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn a_recursive_aggregate_waits_for_the_answers_in_its_condition() {
    let mut builder = builder(
        "p(X) :- p(X), 2 <= #count { Z : q(Y), &plus[X,Y](Z) }. p(X) :- e(X). { q(X) } :- e(X).
        e(1;3). q(1). #show p/1.",
    );
    builder.external_sources(&arithmetic()).inherit(&["prov"]);
    let expected = vec![Answer::new(["p(1)", "p(3)"].map(String::from), &[]); 2];
    assert_eq!(
        answers(&mut builder.build().unwrap(), 0),
        Verdict::Answers(expected)
    );
}
