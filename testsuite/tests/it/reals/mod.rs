//! Linear constraints over reals: what they mean, and what is refused.

mod against_clingo;
mod against_lpx;
mod against_z3;
mod thesis;

use std::io::Write;
use std::ops::ControlFlow;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use liitu_asp::{Engine, Error, Extremum, Limit, NodeKind, ParseOptions, Program, Source};

use crate::explanations::{check_proof, conflicting_lines, explain};
use crate::semantics::{refusal, shown};
use crate::{budget, builder};

const TOOLS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../.tools");

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

/// What a tool writes for an input that fits a pipe.
fn output(command: &mut Command, input: &str) -> String {
    let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
    let mut child = spawned.expect("run `make .tools/clingo-lpx .tools/z3`");
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(input.as_bytes()).unwrap();
    drop(pipe);
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}

/// The shown atoms of up to `limit` optimal answer sets, and their objective.
fn optimal(engine: &mut Engine, limit: u64) -> (Vec<Vec<String>>, Option<Extremum>) {
    let mut answers = Vec::new();
    let mut objective = None;
    let summary = engine.answer_sets(limit, &budget(), |answer| {
        assert!(answers.is_empty() || objective == answer.objective());
        objective = answer.objective();
        answers.push(answer.shown().iter().map(ToString::to_string).collect());
        ControlFlow::Continue(())
    });
    assert!(summary.unwrap().optimal);
    (answers, objective)
}

fn objective(program: &str) -> Extremum {
    optimal(&mut builder(program).build().unwrap(), 1)
        .1
        .unwrap()
}

fn range(program: &str, variable: &str) -> String {
    let mut engine = builder(program).build().unwrap();
    let range = engine.value_range(&variable.parse().unwrap(), &budget());
    let range = range.unwrap().unwrap();
    format!("{}..{}", range.least, range.greatest)
}

#[test]
fn the_witness_is_least_in_the_order_of_terms_and_rounded_to_18_places() {
    for (program, witness) in [
        ("&sum{ y; x } >= 5.", "dl(x,0) dl(y,5)"),
        ("&sum{ x; y } <= -5.", "dl(x,0) dl(y,-5)"),
        ("&sum{ 3*x } = 1.", "dl(x,0.333333333333333333)"),
        ("&sum{ x } = -2/3.", "dl(x,-0.666666666666666667)"),
        ("&sum{ x } > 1.", "dl(x,1.000001)"),
        ("&sum{ x } > 1. &sum{ x } < 1.000001.", "dl(x,1.0000001)"),
        (
            "&sum{ \"1/2\"*x; -1.5e0*y } = \"2.5\". &dom{ 1..2 } = y.",
            "dl(x,8) dl(y,1)",
        ),
        ("&sum{ x; x } = 4.", "dl(x,4)"),
        ("&sum{ x,1; x,2 } = 4.", "dl(x,2)"),
        ("&sum{ 2*x } >= 5. &diff{ x } >= 0.", "dl(x,3)"),
        (
            "&sum{ 2*x; 2*y } = 5. &diff{ x - y } <= 9.",
            "UNSATISFIABLE",
        ),
        ("&sum{ } >= 1.", "UNSATISFIABLE"),
        ("&sum{ x/10**18/10**18 } = 1.", "dl(x,1e36)"),
        ("#csort r(#inf..#sup). #mixed v(r).", "v(0)"),
        (
            "&dom{ 2..#sup } = x. &dom{ #inf..(-2) } = y.",
            "dl(x,2) dl(y,-2)",
        ),
        ("&sum{ 1e-300*x } = 1e300.", "dl(x,1.7976931348623157e308)"),
        ("&minimize{ x }.", "dl(x,0)"),
    ] {
        assert_eq!(shown(program), witness, "{program}");
    }
}

#[test]
fn an_objective_is_exact_and_comes_after_costs_and_restoring_rules() {
    let boost = "{ boost }. &dom{ 0..10 } = x. &sum{ 3*x } <= 7 :- not boost.
        &sum{ 3*x } <= \"12.5\" :- boost. &maximize{ x }.";
    assert_eq!(objective(boost).to_string(), "25/6");
    assert_eq!(shown(boost), "boost dl(x,4.166666666666666667)");
    assert_eq!(
        objective(&format!("{boost} :~ boost. [1]")).to_string(),
        "7/3"
    );

    let restoring = "r1: a +-. r2: b +-. r3: c +-. :- not a, not b. &minimize{ x }.
        &sum{ x } >= 7 :- a, not c. &sum{ x } >= 5 :- b. &sum{ x } >= 4.";
    assert_eq!(shown(restoring), "b dl(x,5)");

    assert_eq!(
        objective("&sum{ x } >= 1. &maximize{ x }.").to_string(),
        "#sup"
    );
    let open = objective("&sum{ x } > 1. &minimize{ 2*x; 3 }.");
    assert!(open.to_string() == "5" && open.is_excluded());
    let times = "#csort t(0..99). #mixed at(job,t). job(1..3). &minimize{ T,J : at(J,T) }.
        :- at(I,S), at(J,T), I < J, S < T + J, T < S + I.";
    assert_eq!(objective(times).to_string(), "4");
}

#[test]
fn a_change_moves_only_the_values_that_it_constrains() {
    let mut builder =
        builder("&sum{ F*x(S) } <= L :- limit(S,F,L). &maximize{ x(S) : limit(S,_,_) }.");
    builder.watch("dl", 2);
    let mut engine = builder.build().unwrap();
    let source = Source::new("test", Vec::new());
    let change = |engine: &mut Engine, fact: &str| {
        engine.insert(&fact.parse().unwrap(), &source);
        let added = engine.update(&budget()).unwrap().added;
        Vec::from_iter(added.iter().map(ToString::to_string))
    };
    assert_eq!(change(&mut engine, "limit(a,2,5)"), ["dl(x(a),2.5)"]);
    assert_eq!(change(&mut engine, "limit(b,2,6)"), ["dl(x(b),3)"]);
    assert_eq!(change(&mut engine, "limit(a,4,5)"), ["dl(x(a),1.25)"]);
    assert!(change(&mut engine, "limit(b,\"n/a\",1)").is_empty());
    assert!(
        engine
            .warnings()
            .iter()
            .any(|it| it.message.contains("undefined"))
    );
    assert_eq!(optimal(&mut engine, 1).1.unwrap().to_string(), "4.25");
}

#[test]
fn an_odd_value_is_no_variable_and_gets_a_warning() {
    for odd in [
        "\"n/a\"",
        "true",
        "\"INF\"^^\"xsd:double\"",
        "\"a\"@en",
        "#sup",
    ] {
        for (rule, witness) in [
            ("&sum{ x } <= V :- odd(V).", "dl(x,9)"),
            ("&sum{ x; V : odd(V) } <= 4.", "dl(x,4)"),
            ("&sum{ x; V*x : odd(V) } <= 4.", "dl(x,4)"),
        ] {
            let program =
                format!("odd({odd}). &dom{{ 0..9 }} = x. &maximize{{ x }}. {rule} #show.");
            let mut engine = builder(&program).build().unwrap();
            assert_eq!(optimal(&mut engine, 0).0, [[witness]], "{program}");
            assert!(
                engine.warnings()[0].message.contains("undefined"),
                "{program}"
            );
        }
    }
    let iri = "p(<urn:x:a>). &sum{ x; V*x : p(V) } = 4. &sum{ V } = 1 :- p(V). #show.";
    assert_eq!(shown(iri), "dl(<urn:x:a>,1) dl(x,4)");
}

#[test]
fn a_time_whose_name_reads_as_a_number_still_joins_its_constraints() {
    let source = Source::new("test", Vec::new());
    for [first, second, third] in [["\"1\"", "\"2\"", "\"3\""], ["1.5", "2.5", "3.5"]] {
        let rules = format!("next({second},{third}). &diff{{ B - A }} >= 3 :- next(A,B).");
        let mut engine = builder(&rules).build().unwrap();
        engine.update(&budget()).unwrap();
        engine.insert(&format!("next({first},{second})").parse().unwrap(), &source);
        engine.update(&budget()).unwrap();
        let last = format!("dl({third},6)");
        assert!(engine.holds(&last.parse().unwrap()), "{rules}");
    }
}

#[test]
fn a_real_is_explained_by_the_constraints_that_it_only_just_meets() {
    let program = "fee(130). rate(2.45). trip(55). cap(900). spare(7).
        &sum{ cost; -R*minutes : rate(R) } >= F :- fee(F).
        &sum{ minutes } >= M :- trip(M).
        &sum{ cost } <= C :- cap(C).
        &sum{ minutes } >= S :- spare(S).";
    let mut engine = builder(program).build().unwrap();
    engine.update(&budget()).unwrap();
    let explanation = explain(&mut engine, "dl(cost,264.75)").unwrap();
    check_proof(&explanation, 0, &mut Vec::new()).unwrap();
    let nodes = explanation.nodes().iter();
    let values = nodes.filter(|node| node.kind == NodeKind::Value);
    let values = Vec::from_iter(values.map(|node| node.symbol.to_string()));
    assert_eq!(values, ["dl(cost,264.75)", "dl(minutes,55)"]);
    let mut facts = Vec::from_iter(explanation.facts().iter().map(|it| it.atom.to_string()));
    facts.sort();
    assert_eq!(facts, ["fee(130)", "rate(2.45)", "trip(55)"]);
}

#[test]
fn the_bounds_of_a_failing_row_are_the_conflict() {
    let program = "&sum{ 2*x; -y } >= 9.\n&sum{ x; z } <= 1.\n&sum{ x } <= 5/3.\n&sum{ y } >= 0.";
    let (lines, conflict) = conflicting_lines(program);
    assert_eq!(lines, [1, 3, 4]);
    assert!(conflict.to_string().contains("so x <= 5/3"), "{conflict}");
}

#[test]
fn a_sum_and_a_definition_see_only_what_policies_let_them_use() {
    let rules = "load(a,2).\n%@tag prov(rumour)\nload(b,30).
        &sum{ x; -W,C : load(C,W) } = 0.
        #csort r(0.0..99.0). #mixed y(r). &minimize{ y }. :- y(Y), low(Y).
        {: low(Y) <- load(_,W), Y < W.\n%@tag prov(rumour)\nlow(Y) <- Y < 50. :} #show y/1. #show dl(x,X) : dl(x,X).";
    assert_eq!(shown(rules), "dl(x,32) y(50)");
    let policy = Program::parse(
        "policy",
        "reject(S,rumour) :- prov(S,rumour).",
        &ParseOptions::default(),
    );
    let mut governed = builder(rules);
    governed.add_policies(&[policy.unwrap()]);
    let (mut answers, _) = optimal(&mut governed.build().unwrap(), 0);
    answers[0].sort();
    assert_eq!(answers, [["dl(x,2)", "y(2)"]]);
}

#[test]
fn the_simplex_stops_on_its_budget() {
    // Branching never finds out that these integers have no values.
    let endless = "&diff{ x - y } <= 10**15. &diff{ z - y } <= 10**15.
        &sum{ x; -2*y; r } = 0. &sum{ x; -2*z; r } = 1. &dom{ 0..1/10 } = r.";
    let mut engine = builder(endless).build().unwrap();
    let error = engine.update(&budget().with_time(Duration::from_millis(200)));
    assert!(
        matches!(
            error,
            Err(Error::Exhausted {
                limit: Limit::Time(_),
                ..
            })
        ),
        "{error:?}"
    );

    let dense = "n(1..300). &sum{ x(N); -999983*x(N+1); 7*x(N\\17+1) } = N :- n(N).";
    let mut engine = builder(dense).build().unwrap();
    let error = engine.update(&budget().with_memory(2 << 20));
    assert!(
        matches!(
            error,
            Err(Error::Exhausted {
                limit: Limit::Memory(_),
                ..
            })
        ),
        "{error:?}"
    );
}

#[test]
fn the_new_words_are_still_names() {
    let program = "sum(1). dom(2). minimize(3). edge(1,2). dl(4,5). level. p(X) :- sum(X), X<-X+3.";
    assert_eq!(
        shown(program),
        "dl(4,5) dom(2) edge(1,2) level minimize(3) p(1) sum(1)"
    );
    // Without a real sort, a sum of times is computed on the witness.
    let reading = "#csort t(0..9). #mixed at(t). late :- at(T), 2*T > 5.";
    assert_eq!(shown(reading), "at(0)");
}

#[test]
fn what_is_not_linear_or_cannot_be_unfolded_is_refused_with_the_cause() {
    for (rules, cause) in [
        ("&sum{ x*y } <= 1.", "product of variables"),
        ("&sum{ 1/x } <= 1.", "product of variables"),
        ("n(x). &sum{ N*y } <= 1 :- n(N).", "product of variables"),
        (":- at(X,Y), X*Y > 3.", "product of variables"),
        ("big :- at(X,Y), (X+1)*Y > 3.", "product of variables"),
        ("&minimize{ X*Y : at(X,Y) }.", "product of variables"),
        (":- at(X,Y), |X| > 3.", "a constraint cannot rest on `at/2`"),
        ("{: d(X) <- d(X-1). :}", "`d/1` is recursive"),
        (
            "{: d(X) <- e(X). e(X) <- not d(X). :}",
            "`e/1` is recursive",
        ),
        (
            "{: d(X) <- X > 1. :} d(3).",
            "`d/1` already has another meaning",
        ),
        (
            "{: d(X) <- X > 1. :} d(X) :- p(X).",
            "no rule can derive `d/1`",
        ),
        (
            "{: d(X) <- X > 1. :} :- 1 { d(2) }.",
            "cannot stand in an aggregate",
        ),
        (
            "{: d(X) <- X > #count { 1 : p }. :}",
            "a definition can have only",
        ),
        (
            "{: d(X) <- X < Z, Z < X+1. :} :- at(X,_), d(X).",
            "unsafe variable `Z'`",
        ),
        (":- 1 { &sum{ x } <= 1 }.", "cannot stand in an aggregate"),
        (
            "&sum{ X : at(X,Y), Y > 1 } <= 1.",
            "cannot test a mixed atom's value",
        ),
        ("&sum{ x**2 } <= 1.", "an operator other than"),
        ("&sum{ 2*|x - 1| } <= 1.", "an operator other than"),
        ("&minimize{ |X| : at(X,_) }.", "an operator other than"),
        ("&sum{ x } <= #sup.", "`#sup` is neither"),
        ("&sum{ \"1,5\"*x } <= 1.", "`\"1,5\"` is neither"),
        ("{ &sum{ x } <= 1 }.", "cannot stand in an aggregate"),
        (
            "&dom{ 0..5 } = x. &minimize{ V*y : dl(x,V) }.",
            "this objective needs a value",
        ),
        (
            "p(X) :- at(X,_). &maximize{ y } :- p(_).",
            "this objective needs a value",
        ),
        (
            "{ a }. #heuristic a : at(X,_). [X,true]",
            "a `#heuristic` cannot rest on",
        ),
        ("&sum{ x }.", "has no bound"),
        ("&dom{ 1..2; 4..5 } = x.", "takes one range"),
        ("p :- &minimize{ x }.", "must be a whole head"),
        ("&sum{ K*x } <= 1.", "unsafe variable `K`"),
    ] {
        let reason = refusal(&format!("#csort r(0.0..9.0). #mixed at(r,r). {rules}"));
        assert!(reason.contains(cause), "{rules}\n{reason}");
    }
    let doubling = (0..40).map(|n| format!("d{n}(X) <- d{m}(X), d{m}(X+1).", m = n + 1));
    let program = format!(
        "{{: {} d40(X) <- X > 1. :}} p :- d0(1).",
        String::from_iter(doubling)
    );
    assert!(refusal(&program).contains("too many rules"));
}
