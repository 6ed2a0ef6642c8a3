//! Difference constraints, against clingo on the same programs with their times grounded.

use std::time::Duration;

use fastrand::Rng;
use liitu_asp::{Engine, Error, ExternalSources, Limit, NodeKind};
use liitu_testsuite::{Answer, Oracle, Verdict, seeds};

use crate::every_way::{Case, stated};
use crate::explanations::{conflicting_lines, explain};
use crate::semantics::{refusal, shown};
use crate::{budget, builder};

const POINTS: [&str; 3] = ["x", "y", "z"];

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

fn random_comparison(rng: &mut Rng) -> String {
    let form = pick(
        rng,
        &[
            "S - T ? K",
            "S - T ? K",
            "S ? T + K",
            "K + 2 ? S",
            "-T ? K - S",
            "T - 1 ? K",
        ],
    );
    let comparator = pick(rng, &["<", "<=", ">", ">", ">=", "=", "!="]);
    form.replace('?', comparator)
        .replace('K', &format!("({})", rng.i32(-2..3)))
}

/// A rule, and the same for a solver that grounds times.
fn random_rule(rng: &mut Rng, has_differences: bool) -> [String; 2] {
    let regular = [
        "a",
        "not a",
        "b",
        "not b",
        "c",
        "on(1)",
        "on(2)",
        "not on(1)",
        "1 { a; b } 1",
    ];
    let mut body = Vec::from_iter((0..rng.usize(..3)).map(|_| pick(rng, &regular).to_owned()));
    let [first, second] = [(); 2].map(|()| pick(rng, &POINTS));
    let head = pick(rng, &["", "", "", "", "c", "{ b }", "b ; c"]);
    if has_differences && rng.bool() {
        let (comparator, bound) = (
            pick(rng, &["<", "<=", ">", ">=", "=", "!="]),
            rng.i32(-2..3),
        );
        let atom = format!("&diff{{ at({first}) - at({second}) }} {comparator} {bound}");
        let test = format!("S - T {comparator} {bound}");
        body.push(format!("point({first}), point({second})"));
        let (body, times) = (body.join(", "), format!("at({first},S), at({second},T)"));
        let sign = pick(rng, &["", "not"]);
        return match rng.bool() {
            true => [
                format!("{atom} :- {body}."),
                format!(":- {body}, {times}, not {test}."),
            ],
            false => [
                format!("{head} :- {body}, {sign} {atom}."),
                format!("{head} :- {body}, {times}, {sign} {test}."),
            ],
        };
    }
    body.push(match rng.usize(..8) {
        0 => "at(X,S), at(Y,T), X < Y".into(),
        1 => format!("at({first},S), at({second},S), at(x,T)"),
        2 => format!("at({first},S), at({second},T), at(y,{})", rng.usize(..4)),
        3 => format!("at({first},S), time(S), on(K), at({second},T), T >= K"),
        _ => format!("at({first},S), at({second},T)"),
    });
    body.extend((0..1 + usize::from(rng.usize(..4) == 0)).map(|_| random_comparison(rng)));
    [(); 2].map(|()| format!("{head} :- {}.", body.join(", ")))
}

fn range_of(point: &str, answers: &[Answer]) -> Option<(i64, i64)> {
    let start = format!("at({point},");
    let atoms = answers.iter().flat_map(|answer| &answer.shown);
    let times = atoms.filter_map(|atom| atom.strip_prefix(&start)?.strip_suffix(')')?.parse().ok());
    let times = Vec::<i64>::from_iter(times);
    Some((*times.iter().min()?, *times.iter().max()?))
}

#[test]
fn times_equal_grounded_ones_in_clingo() {
    let (seeds, mut compared) = (seeds(120), 0);
    let (mut oracle, sources) = (Oracle::start(), ExternalSources::default());
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let mut shared = String::from("point(x;y). { a }.\n");
        for rule in [
            "{ b }.",
            ":~ a. [1@2] :~ not a. [4@1,a] :~ not b. [1@1,b]",
            "late(X,E) :- at(X,S), E = S + 2, not a.",
            "late(last,M) :- M = #max { T : at(_,T) }.",
            "late(b,0) :- b.",
        ] {
            shared += if rng.bool() { rule } else { "" };
        }
        let has_differences = seed % 3 == 0;
        let mut ours = format!("#csort time(0..3). #mixed at(point,time). {shared}\n");
        let mut theirs = format!("time(0..3). 1 {{ at(X,T) : time(T) }} 1 :- point(X). {shared}\n");
        let mut shown = vec![("a", 0), ("b", 0), ("c", 0), ("at", 2), ("late", 2)];
        for _ in 0..rng.usize(1..7) {
            let [own, plain] = random_rule(&mut rng, has_differences);
            ours += &(own + "\n");
            theirs += &(plain + "\n");
        }
        if ours.contains("&diff") {
            theirs += "dl(at(X),T) :- at(X,T).";
            shown.push(("dl", 2));
        }
        theirs.extend(
            shown
                .iter()
                .map(|(name, arity)| format!("#show {name}/{arity}.")),
        );
        let case = Case {
            rules: &ours,
            sources: &sources,
            facts: &["on(1)", "on(2)", "point(z)"],
            shown: &shown,
            witness: &["at(", "dl(", "late("],
        };
        let expected = |facts: &[&str]| match oracle.solve(&(stated(facts) + &theirs)) {
            Verdict::Answers(answers) => Some(answers),
            Verdict::Refused(reason) => panic!("{reason}\n{theirs}"),
            _ => None,
        };
        compared += case.check(seed, expected, |engine, expected, context| {
            for point in POINTS.into_iter().filter(|_| !expected.is_empty()) {
                let range = engine.time_range(&format!("at({point})").parse().unwrap(), &budget());
                let range = range
                    .unwrap()
                    .map(|it| (it.earliest.unwrap(), it.latest.unwrap()));
                assert_eq!(range, range_of(point, expected), "{point}\n{context}");
            }
        });
    }
    assert!(compared > 8 * seeds.count(), "only {compared} answer sets");
}

#[test]
fn the_witness_is_the_earliest_and_negative_only_if_it_must_be() {
    assert_eq!(
        shown("&diff{ a - b } <= -3. &diff{ c } <= -2. &diff{ 0 - d } <= -7."),
        "dl(a,0) dl(b,3) dl(c,-2) dl(d,7)"
    );
    assert_eq!(
        shown("&diff{ a - b } < -2.5. &diff{ c + 1 } > 2.0."),
        "dl(a,0) dl(b,3) dl(c,2)"
    );
    assert_eq!(
        shown("zero(0). &diff{ a - Z } >= 4 :- zero(Z). #show."),
        "dl(a,4)"
    );
    assert_eq!(shown("&diff{ a - a } <= -1."), "UNSATISFIABLE");
    assert_eq!(shown("&diff{ 0 - 0 } <= -1."), "UNSATISFIABLE");
    assert_eq!(shown("&diff{ a } >= hall."), "");
    assert_eq!(
        shown("#const n = 9. #csort t(n..1000000000000). #mixed start(t)."),
        "start(9)"
    );
    assert!(
        refusal("&diff{ a } >= 9223372036854775807. &diff{ b - a } >= 5.").contains("overflow")
    );
}

#[test]
fn a_time_is_explained_by_the_chain_that_holds_it_back() {
    let program = "#csort time(0..100). #mixed at(task,time).
        task(a;b;c). lasts(a,10). lasts(b,20). lasts(c,1). after(b,a). after(c,b).
        :- after(Y,X), lasts(X,D), at(X,S), at(Y,T), T < S + D.
        start(X,T) :- at(X,T).";
    let mut engine = builder(program).build().unwrap();
    engine.update(&budget()).unwrap();
    let explanation = explain(&mut engine, "start(c,30)").unwrap();
    let times = explanation
        .nodes()
        .iter()
        .filter(|node| node.kind == NodeKind::Time);
    let times = Vec::from_iter(times.map(|node| node.symbol.to_string()));
    assert_eq!(times, ["dl(at(c),30)", "dl(at(b),10)", "dl(at(a),0)"]);
    let facts = Vec::from_iter(explanation.facts().iter().map(|fact| fact.atom.to_string()));
    let lengths =
        ["lasts(a,10)", "lasts(b,20)", "lasts(c,1)"].map(|it| facts.contains(&it.to_owned()));
    assert_eq!(lengths, [true, true, false]);
}

#[test]
fn a_negative_cycle_is_the_conflict() {
    let program =
        "&diff{ a - b } <= -1.\n&diff{ b - d } <= 9.\n&diff{ b - c } <= -1.\n&diff{ c - a } <= 1.";
    let (lines, conflict) = conflicting_lines(program);
    assert_eq!(lines, [1, 3, 4]);
    for demand in ["so b - a >= 1", "so c - b >= 1", "so c - a <= 1"] {
        assert!(conflict.to_string().contains(demand), "{conflict}");
    }
}

#[test]
fn an_endless_search_over_times_stops_on_its_budget() {
    let crowded = "#csort time(0..28). #mixed at(task,time). task(1..30).
        :- at(X,S), at(Y,T), X < Y, S = T.";
    let mut engine: Engine = builder(crowded).build().unwrap();
    let error = engine
        .update(&budget().with_time(Duration::from_millis(300)))
        .unwrap_err();
    assert!(
        matches!(
            error,
            Error::Exhausted {
                limit: Limit::Time(_),
                ..
            }
        ),
        "{error}"
    );
}

#[test]
fn what_the_solver_cannot_know_of_times_is_refused_with_the_cause() {
    for (rules, cause) in [
        (
            ":- at(a,S), at(b,T), S + T > 5.",
            "a constraint cannot rest on `at/2`",
        ),
        (
            "start(T) :- at(a,T). :- start(5).",
            "a constraint cannot rest on `start/1`",
        ),
        ("{ start(T) } :- at(a,T).", "a choice cannot rest on `at/2`"),
        (":~ at(a,T). [T]", "a cost cannot rest on `at/2`"),
        (
            "p(T) :- at(a,T), not q(T). q(T) :- at(a,T), not p(T).",
            "recursion through negation",
        ),
        ("p(T) :- at(a,T). -p(1).", "classically negated"),
        (
            "p(T) :- at(a,T), &diff{ x } <= T.",
            "also needs a time's value",
        ),
        ("at(a,5).", "no fact can state `at/2`"),
        ("at(X,5) :- point(X).", "no rule can derive `at/2`"),
        (
            ":- 1 { &diff{ x } <= 1; q }.",
            "cannot stand in an aggregate",
        ),
        ("&diff{ x + y } <= 1.", "not a difference of two times"),
        ("&diff{ x } <= K.", "unsafe variable `K`"),
        ("#csort day(a..b).", "are not integers"),
        ("#csort time(0..5).", "declared twice"),
        ("#mixed span(time,time).", "exactly one argument"),
        (":- not time(5).", "cannot stand under `not`"),
    ] {
        let reason = refusal(&format!(
            "#csort time(0..9). #mixed at(point,time). point(a;b). {rules}"
        ));
        assert!(reason.contains(cause), "{rules}\n{reason}");
    }
}
