//! Cases with the right value written out: RDF terms, limits, and where clingo errs or differs.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use liitu_asp::{Budget, Error, Limit, Source, Symbol};
use liitu_testsuite::Verdict;

use crate::{budget, builder, solve};

/// The answer sets as `a b | a c`.
pub(crate) fn shown(program: &str) -> String {
    match solve(program) {
        Verdict::Answers(answers) if answers.is_empty() => "UNSATISFIABLE".into(),
        Verdict::Answers(answers) => {
            Vec::from_iter(answers.iter().map(|answer| answer.shown.join(" "))).join(" | ")
        }
        other => panic!("{other:?}\n{program}"),
    }
}

pub(crate) fn refusal(program: &str) -> String {
    match solve(program) {
        Verdict::Refused(reason) => reason,
        other => panic!("{other:?}\n{program}"),
    }
}

#[test]
fn numbers_and_times_compare_by_value() {
    let holding = [
        "21.5 > 21",
        "21.0 = 21",
        "2.15e1 = 21.50",
        "\"7\"^^\"xsd:byte\" = 7",
        "0.1 + 0.2 = 0.3",
        "7 / 2 = 3",
        "7.0 / 2 = 3.5",
        "-7 / 2 = -3",
        "-7 \\ 2 = -1",
        "1e300 > 9223372036854775807",
        "1e300 < a",
        "f(1.0) != f(1)",
        r#""2026-01-01T12:00:00+02:00"^^"xsd:dateTime" = "2026-01-01T10:00:00Z"^^"xsd:dateTime""#,
        r#""2026-01-01"^^"xsd:date" < "2026-01-01T00:00:01"^^"xsd:dateTime""#,
        r#""09:30:00"^^"xsd:time" < "10:00:00Z"^^"xsd:time""#,
        r#""ex:a" != "ex:a"^^"xsd:string""#,
        r#""talo"@fi != "talo""#,
    ];
    for comparison in holding {
        assert_eq!(
            shown(&format!("yes :- {comparison}. no :- not {comparison}.")),
            "yes",
            "{comparison}"
        );
    }
}

#[test]
fn atoms_match_by_spelling_and_sums_are_exact() {
    assert_eq!(
        shown(
            "p(21.0). q(21). same :- p(X), q(X). equal :- p(X), q(Y), X = Y. #show same/0. #show equal/0."
        ),
        "equal"
    );
    assert_eq!(shown("t(S) :- S = #sum { 0.1; 0.2; 1e-1,b }."), "t(0.4)");
    assert_eq!(
        shown("{ a; b }. :- not #sum { 1.5 : a; 2.25 : b } > 2.2."),
        "a b | b"
    );
}

#[test]
fn triples_are_the_same_under_either_notation() {
    let rules = r#""ex:a"(1,2). triple(3,"ex:a",4). x(S) :- "ex:a"(S,_). #show x/1."#;
    assert_eq!(shown(rules), "x(1) x(3)");
    assert_eq!(
        shown(&format!("{rules} x(P) :- triple(1,P,_).")),
        r#"x("ex:a") x(1) x(3)"#
    );
    assert_eq!(
        shown(r#""ex:a"(1,2). "ex:b"(O,S) :- "ex:a"(S,O). #show "ex:b"/2."#),
        r#"triple(2,"ex:b",1)"#
    );
}

#[test]
fn integers_have_64_bits_and_never_wrap() {
    assert_eq!(
        shown("p(2**62). q(X-1+X) :- p(X). #show q/1."),
        "q(9223372036854775807)"
    );
    for term in ["X+X", "X*2", "X**2", "-X-X-1", "(-X-X)/(-1)", "|-X-X|"] {
        assert!(
            refusal(&format!("p(2**62).\nq({term}) :- p(X)."))
                .starts_with("test.lp:2:1: error: arithmetic overflow"),
            "{term}"
        );
    }
    assert!(refusal("p(2**62,1..2). q(S) :- S = #sum { X,I : p(X,I) }.").contains("overflow"));
    assert!(refusal(":~ . [2**62,1..2]").contains("overflow"));
}

#[test]
fn weights_beyond_32_bits_are_exact_or_refused() {
    let Verdict::Answers(best) = solve("1 { a; b } 1. :~ a. [3*2**40@2**50] :~ b. [2**41@2**50]")
    else {
        panic!("it has an optimum");
    };
    assert_eq!(
        (&best[0].shown[..], &best[0].costs[..]),
        (&["b".to_owned()][..], &[1 << 41][..])
    );
    assert_eq!(
        shown("{ a; b; c }. :- #sum { 2**40,a : a; 2**40,b : b; 2**41 : c } != 2**41."),
        "a b | c"
    );
    // Independent choices are solved apart, so each has a common factor of its own.
    for (program, cost) in [
        ("{ a; b }. :~ a. [-(2**40)] :~ b. [-1]", -(1 << 40) - 1),
        (
            "{ a; b }. :~ a. [1-2**31,1] :~ a. [1-2**31,2] :~ b. [-1]",
            1 - (1 << 32),
        ),
    ] {
        let best = liitu_testsuite::Answer::new(["a".into(), "b".into()], &[cost]);
        assert_eq!(solve(program), Verdict::Answers(vec![best]));
    }
    for program in [
        "{ a; b }. :- a, b.\n:~ a. [2**40] :~ b. [1]",
        "{ a; b }. :- a, b.\n:~ a. [2**31-1,1] :~ a. [2**31-1,2] :~ b. [1]",
        "{ a; b; c; d }.\n:- #sum { 2**31 : a; 2**31+1 : b; 2**31+2 : c; 1 : d } > 2**32.",
    ] {
        assert!(
            refusal(program).starts_with("test.lp:2:1: error: the weights overflow"),
            "{program}"
        );
    }
    assert!(refusal("{ a }. :~ a. [1.5]").contains("not an integer"));
}

#[test]
fn unsafe_variables_are_named_where_they_stand() {
    let cases = [
        ("p(X,Who) :- q(X).", "1:5: error: unsafe variable `Who`"),
        ("a :- not q(X).", "1:12: error: unsafe variable `X`"),
        ("a :- q(X*X).", "1:8: error: unsafe variable `X`"),
        ("a :- X > 1.", "1:6: error: unsafe variable `X`"),
        (
            "a :- #count { Y : q(X) } > 1.",
            "1:15: error: unsafe variable `Y`",
        ),
        (
            "a(N) :- N = #count { X : q(X,N) }.",
            "1:3: error: unsafe variable `N`",
        ),
        ("{ p(X) }.", "1:5: error: unsafe variable `X`"),
        ("p(X) : q ; b.", "1:3: error: unsafe variable `X`"),
        ("p(_) :- q.", "1:3: error: unsafe variable `_`"),
    ];
    for (program, message) in cases {
        assert!(
            refusal(program).contains(message),
            "{program}: {}",
            refusal(program)
        );
    }
}

#[test]
fn contradictory_comparisons_end_at_once() {
    assert_eq!(
        shown("d(1). a :- d(X), X < X. b :- d(X), d(Y), 0 < X < Y < X. c :- 0 < X < Y < 9, Y < X."),
        "d(1)"
    );
    assert_eq!(shown("p(X,Y) :- 0 < X < Y < 4."), "p(1,2) p(1,3) p(2,3)");
}

#[test]
fn constants_resolve_in_any_order_and_faults_are_named() {
    assert_eq!(
        shown("p(n,f(n)). #const n = m+1. #const m = 2."),
        "p(3,f(3))"
    );
    assert!(refusal("#const a = b. #const b = f(a).").contains("in terms of itself"));
    assert!(refusal("#const a = 1. #const a = 2.").contains("defined twice"));
    assert!(refusal("#const a = 1/0.").contains("no single value"));
}

#[test]
fn programs_that_clingo_or_clasp_get_wrong_have_their_right_answers() {
    // A lone choice element's variable is not the aggregate's.
    assert_eq!(
        shown("d(1..2). { p(X) : d(X) } :- #count { X : d(X) } = 1. #show p/1."),
        ""
    );
    assert_eq!(shown("3 != #sum+ { 2 : b; 1 : b; -3 : b }."), "");
    assert_eq!(shown("d(1..2). s(V..2) : d(V). #show s/1."), "s(2)");
    assert_eq!(
        shown("r(0). r(1) : a :- r(V), N = #count { 1 : d }."),
        "UNSATISFIABLE"
    );
    assert_eq!(shown("p(a). q(X+0) :- p(X). #show q/1."), "");
    assert_eq!(
        shown("b :- not not q(3). #count { 1 : q(3); 2 : q(V) : b, q(V) } = 2."),
        "b q(3)"
    );
    assert_eq!(
        shown("p(1..2). c : p(1); q(V) : p(V); p(2) : #false :- p(1). #show c/0. #show q/1."),
        "c | q(1) | q(2)"
    );
    assert_eq!(shown("q(0). q(1) : q(_); r :- q(0)."), "q(0) q(1) | q(0) r");
    assert_eq!(
        shown("{ a }. { c } :- V = #sum { 1,x : c; -2 : c }, not not a."),
        " | a"
    );
    assert_eq!(shown("a :- not 1/0 < 1 < 2."), "");
    assert_eq!(shown("b :- (V,1) = (f(2,x),1), -V >= V > 2."), "b");
    assert_eq!(
        shown("b. b : e(W) :- p(V) : b, 0 < V <= 1, f(V,V) > V; not p(_); b."),
        "b"
    );
    // clasp's gamma rules, and its numbering of auxiliary atoms.
    let gamma = "e(0,2). d(3). e(2,3). d(0). #show r/2.
        r(3,1) : d(V); r(V,1..2) : e(V,W), d(U) :- d(Y) : d(X), r(X,Y).";
    assert_eq!(shown(gamma), "r(2,1) r(2,2)");
    assert_eq!(
        shown("not b; b; c :- not #sum { 2 : b; -2 : not c } > 0. a :- c, not c."),
        " | b"
    );
}

fn limit_of(program: &str, budget: &Budget) -> (Limit, Option<u32>) {
    match builder(program).build().unwrap().update(budget) {
        Err(Error::Exhausted {
            limit, location, ..
        }) => (limit, location.map(|location| location.line)),
        other => panic!("{other:?}\n{program}"),
    }
}

const PIGEONS: &str =
    "p(1..14). h(1..13). { in(P,H) : h(H) } 1 :- p(P). :- in(P,H), in(Q,H), P < Q.";

#[test]
fn every_budget_ends_a_run_and_names_the_rule() {
    let (moment, megabyte) = (Duration::from_millis(100), 1 << 20);
    let brief = Budget::default().with_time(moment);
    let small = budget().with_memory(megabyte);
    assert_eq!(
        limit_of("p(0).\np(X+1) :- p(X).", &brief),
        (Limit::Time(moment), Some(2))
    );
    assert_eq!(
        limit_of(
            "a :- X = 1..2**60, X < 0.",
            &brief.clone().with_memory(usize::MAX)
        )
        .0,
        Limit::Time(moment)
    );
    assert_eq!(
        limit_of(&format!("{PIGEONS} :- p(P), not in(P,_)."), &brief).0,
        Limit::Time(moment)
    );
    assert_eq!(
        limit_of("p(0).\np(X+1) :- p(X).", &small),
        (Limit::Memory(megabyte), Some(2))
    );
    assert_eq!(
        limit_of("{ p(1..50) }.\ns(S) :- S = #sum { 2**X : p(X) }.", &small),
        (Limit::Memory(megabyte), Some(2))
    );
    assert_eq!(
        limit_of("p(0).\np(f(X)) :- p(X).", &budget().with_term_depth(20)),
        (Limit::TermDepth(20), Some(2))
    );
    assert!(matches!(
        limit_of("p(0).\np(f(X,X)) :- p(X).", &budget()),
        (Limit::TermSize(_), Some(2))
    ));
    assert_eq!(
        limit_of("a :- X = 1..2**29, X * 2**32 = 7 + X / 2.", &small).0,
        Limit::Memory(megabyte)
    );
    let cancelled = budget().with_cancel(Arc::new(AtomicBool::new(true)));
    assert!(matches!(
        builder("a :- b. b.").build().unwrap().update(&cancelled),
        Err(Error::Cancelled)
    ));
    assert!(refusal(&format!("p({}).", ["(1;2)"; 40].join(","))).contains("too many rules"));
}

#[test]
fn reporting_terms_that_share_their_parts_counts_against_the_budget() {
    let mut builder =
        builder("t(0,a). t(N+1,f(X,X)) :- t(N,X), N < 18. big(1..10000,X) :- t(18,X).");
    builder.watch("big", 2);
    let update = builder
        .build()
        .unwrap()
        .update(&budget().with_memory(64 << 20));
    assert!(matches!(
        update,
        Err(Error::Exhausted {
            limit: Limit::Memory(_),
            ..
        })
    ));
}

#[test]
fn a_time_limit_gives_the_best_so_far_marked_as_such() {
    let program = format!("{PIGEONS} #maximize {{ 1,P : in(P,_) }}.");
    let brief = Budget::default().with_time(Duration::from_secs(2));
    for limit in [0, 1] {
        let mut costs = Vec::new();
        let summary = builder(&program)
            .build()
            .unwrap()
            .answer_sets(limit, &brief, |answer| {
                costs.extend_from_slice(answer.costs());
                ControlFlow::Continue(())
            });
        let summary = summary.unwrap();
        assert!(
            !summary.optimal && summary.timed_out && summary.models == 1,
            "{summary:?}"
        );
        assert!((-13..0).contains(&costs[0]));
    }
}

#[test]
fn the_engine_recovers_from_each_failure_when_its_facts_change() {
    let mut builder =
        builder("n(0) :- grow. n(X+1) :- n(X). :- bad. big(X*X) :- v(X). out(X) :- in(X).");
    builder.watch("out", 1);
    let mut engine = builder.build().unwrap();
    let source = Source::new("test", Vec::new());
    let small = budget().with_memory(1 << 20);
    for (nth, cause) in (0..).zip(["grow", "bad", "v(4000000000)"]) {
        let (cause, input) = (
            cause.parse().unwrap(),
            Symbol::function("in", [Symbol::Integer(nth)]),
        );
        engine.insert(&cause, &source);
        engine.insert(&input, &source);
        assert!(engine.update(&small).is_err() && engine.update(&small).is_err());
        engine.remove(&cause, &source);
        let update = engine.update(&small).unwrap();
        assert_eq!(
            (update.added, update.removed),
            (
                vec![Symbol::function("out", [Symbol::Integer(nth)])],
                vec![]
            )
        );
    }
}

#[test]
fn ever_new_values_stay_within_a_small_memory_budget() {
    let mut builder = builder("{ note(f(X)) } :- reading(X). :- reading(X), not note(f(X)).");
    builder.watch("note", 1);
    let mut engine = builder.build().unwrap();
    let source = Source::new("test", Vec::new());
    let reading = |nth: u32| format!("reading(\"{nth:0500}\")").parse().unwrap();
    for nth in 1..2000 {
        engine.insert(&reading(nth), &source);
        engine.remove(&reading(nth - 1), &source);
        let update = engine.update(&budget().with_memory(200_000)).unwrap();
        assert_eq!(
            update.added,
            [format!("note(f(\"{nth:0500}\"))").parse().unwrap()]
        );
    }
}

#[test]
fn a_disjunctive_program_has_the_same_answer_sets_in_any_order() {
    let rules = "{s}. a:-s. {r}. x:-r. {u}. b:-u. {t}. a;b:-t. :-not\ta. :-not\td. {d;b}:-x. y:-1{d;b}. :-x,not\ty.";
    let (mut rules, mut rng) = (
        Vec::from_iter(rules.split(' ')),
        fastrand::Rng::with_seed(0),
    );
    for _ in 0..100 {
        rng.shuffle(&mut rules);
        let program = rules.join(" ") + " #show b/0. #show s/0. #show t/0. #show u/0.";
        assert_eq!(
            shown(&program),
            "b s | b s t | b s t u | b s u | s | s t | t",
            "{program}"
        );
    }
}
