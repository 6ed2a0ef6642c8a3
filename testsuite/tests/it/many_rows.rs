//! The grounder's ways for relations with many rows, which small generated programs never take:
//! sorted indexes, moved thresholds, split clauses, choices among joins, ranks and threads.

use std::collections::BTreeSet;

use fastrand::Rng;
use liitu_asp::{Budget, Engine, Error, NodeKind, Source, Symbol};
use liitu_testsuite::{Verdict, seeds};

use crate::explanations::check_proof;
use crate::incremental::apply;
use crate::{answers, budget, builder, solve};

/// Rules for `out/2`, whose facts change.
struct Run {
    engine: Engine,
    /// The same rules, for a fresh run.
    reference: String,
    facts: Vec<String>,
    watched: BTreeSet<String>,
    source: Source,
}

impl Run {
    /// The reference has each `[comparison]` inside an aggregate, where the grounder can do nothing
    /// but try it on every match of the rest.
    fn new(rules: &str) -> Self {
        let mut builder = builder(&rules.replace(['[', ']'], ""));
        builder.watch("out", 2);
        let reference = rules.replace('[', "#count { 1 : ").replace(']', " } > 0");
        Self {
            engine: builder.build().unwrap(),
            reference: reference + " #show out/2.",
            facts: Vec::new(),
            watched: BTreeSet::new(),
            source: Source::new("test", Vec::new()),
        }
    }

    fn insert(&mut self, fact: String) {
        self.engine.insert(&fact.parse().unwrap(), &self.source);
        self.facts.push(fact);
    }

    fn remove(&mut self, nth: usize) {
        let fact = self.facts.swap_remove(nth);
        self.engine.remove(&fact.parse().unwrap(), &self.source);
    }

    /// Gives a thing's property a new value in place of its first one.
    fn set(&mut self, start: &str, value: &str) {
        if let Some(nth) = self.facts.iter().position(|fact| fact.starts_with(start)) {
            self.remove(nth);
        }
        self.insert(format!("{start}{value})"));
    }

    /// Compares the state with a fresh run, and checks one explanation. Tells whether it changed.
    fn check(&mut self, rng: &mut Rng, context: &str) -> bool {
        let update = self.engine.update(&budget()).expect(context);
        apply(&update, &mut self.watched);
        let facts = String::from_iter(self.facts.iter().map(|fact| format!("{fact}.")));
        let Verdict::Answers(fresh) = solve(&format!("{} {facts}", self.reference)) else {
            panic!("{context}: the fresh run failed");
        };
        let expected = BTreeSet::from_iter(fresh[0].shown.iter().cloned());
        let wrong = Vec::from_iter(self.watched.symmetric_difference(&expected));
        assert!(wrong.is_empty(), "{context}: {wrong:?} in\n{facts}");

        if let Some(atom) = rng.choice(&expected) {
            let explanation = self.engine.explain(&atom.parse().unwrap(), 2000, &budget());
            let explanation = explanation.unwrap().expect(context);
            if !explanation.is_cut() {
                assert_eq!(
                    check_proof(&explanation, 0, &mut Vec::new()),
                    Ok(()),
                    "{context}"
                );
            }
            let mut atoms = explanation
                .nodes()
                .iter()
                .filter(|it| it.kind == NodeKind::Atom);
            assert!(
                atoms.all(|node| self.engine.holds(&node.symbol)),
                "{context}"
            );
        }
        !(update.added.is_empty() && update.removed.is_empty())
    }
}

/// `v` and `w` give many things a value, `g` puts them in groups, and `t` and `u` give groups one.
const COMPARING: [&str; 26] = [
    "out(X,0) :- t(_,T), v(X,V), [V > T].",
    "out(X,K) :- t(K,T), v(X,V), [V <= T].",
    "out(X,K) :- t(K,T), v(X,V), [2*V - 3 >= T + 1].",
    "out(X,K) :- t(K,T), v(X,V), [V/3 < T/2].",
    "out(X,K) :- t(K,T), v(X,V), [T - V/(-0.7) > 30].",
    "out(X,K) :- t(K,T), v(X,V), [V*T > 60], [T != 3].",
    "out(X,K) :- t(K,T), v(X,V), [|V - T| < 4].",
    "out(X,K) :- t(K,T), v(X,V), [-|T - V| * 1.5 <= -9].",
    "out(X,K) :- t(K,T), v(X,V), D = T - V, E = D*2, [E > 5], [D < 12], not w(X,V).",
    "out(X,K) :- t(K,T), u(K,U), v(X,V), [T < V], [V <= U].",
    "out(X,K) :- t(K,T), u(K,U), g(X,K), [T < U].",
    "out(X,K) :- t(K,T), g(X,K), v(X,V), [V < T].",
    "out(X,K) :- t(K,_), g(X,K).",
    "p(X,K,V) :- g(X,K), v(X,V). out(X,0) :- t(K,T), p(X,K,V), [V >= T].",
    "out(X,0) :- v(X,V), v(_,W), [W > V].",
    "out(X,0) :- v(X,V), v(Y,W), [Y != X], [W <= V].",
    "out(X,0) :- v(X,V), w(Y,_), v(Z,W), g(Z,0), Y = X, [V - W > 18].",
    "out(X,K) :- g(X,K), v(X,V), g(Y,K), v(Y,W), [X != Y], [W + 1 >= V].",
    "out(X,0) :- v(X,V), w(X,U), v(Y,W), w(Y,Z), [Z != U], [W > V].",
    "out(X,Y) :- v(X,V), v(Y,W), [V < W], [W < V + 2].",
    "out(X,Y) :- v(X,S), w(X,E), v(Y,T), w(Y,F), [S < F], [T <= E].",
    "out(X,K) :- v(X,S), w(X,E), t(K,T), [S <= T], [T < E].",
    "out(X,0) :- v(X,V), S = #sum { Y : g(Y,0) }, [V*30 > S].",
    "out(X,K) :- g(X,K), #count { Y : v(Y,V), t(K,T), V > T } > 20.",
    "out(X,0) :- g(X,_), t(K,T), u(K,U), [T + 2 > U].",
    "out(K,T) :- t(K,T). out(K,W) :- out(K,V), v(_,W), [V < W], [W <= V + 1].",
];

/// A term near `number`. In a mixed world it is often of another kind, or spelt another way.
fn value(number: i64, world: u64, rng: &mut Rng) -> String {
    let time = |seconds: i64| format!("10:{:02}:{:02}", (seconds + 60) / 60, (seconds + 60) % 60);
    match (world, rng.u8(..24)) {
        (0, _) | (1, 12..) => number.to_string(),
        (1, 0..3) => format!("{number}.{}", rng.u8(..10)),
        (1, 3) => format!("{number}.000000000000000001"),
        (1, 4..7) => format!("{number}.{}e0", rng.u8(..2) * 5),
        (1, 7) => format!("\"{number}\"^^\"xsd:int\""),
        (1, 8) => format!("\"{}INF\"^^\"xsd:double\"", rng.choice(["", "-"]).unwrap()),
        (1, 9) => rng
            .choice(["off", "\"n/a\"", "f(1)", "#inf", "#sup"])
            .unwrap()
            .into(),
        (1, 10) => format!("{number}.0"),
        (_, 0) => number.to_string(),
        (_, 1) => format!("\"{}Z\"^^\"xsd:time\"", time(number)),
        _ => format!("\"2030-01-01T{}Z\"^^\"xsd:dateTime\"", time(number)),
    }
}

#[test]
fn comparisons_follow_changes_as_trying_every_pair_does() {
    const THINGS: i64 = 75;
    const GROUPS: i64 = 2;
    let (mut steps, mut changed) = (0, 0);
    for seed in seeds(3 * COMPARING.len() as u64) {
        let rules = COMPARING[seed as usize % COMPARING.len()];
        let world = seed / COMPARING.len() as u64 % 3;
        let (mut run, mut rng) = (Run::new(rules), Rng::with_seed(seed));
        let place = |run: &mut Run, thing: i64, rng: &mut Rng| {
            let start = rng.i64(-10..30);
            run.set(&format!("v({thing},"), &value(start, world, rng));
            run.set(
                &format!("w({thing},"),
                &value(start + rng.i64(-1..5), world, rng),
            );
        };
        for thing in 0..THINGS {
            place(&mut run, thing, &mut rng);
            run.insert(format!("g({thing},{})", thing % GROUPS));
        }
        for step in 0..14 {
            for _ in 0..rng.usize(1..4) + if step == 0 { 6 } else { 0 } {
                let (thing, group) = (rng.i64(0..THINGS), rng.i64(0..GROUPS));
                let new = value(rng.i64(-12..32), world, &mut rng);
                match rng.u8(..12) {
                    0..5 => run.set(&format!("t({group},"), &new),
                    5..7 => run.set(&format!("u({group},"), &new),
                    7 => run.insert(format!("t({group},{new})")),
                    8 => run.insert(format!("v({thing},{new})")),
                    9 => run.remove(rng.usize(..run.facts.len())),
                    _ => place(&mut run, thing, &mut rng),
                }
            }
            steps += 1;
            changed +=
                usize::from(run.check(&mut rng, &format!("seed {seed}, step {step}: {rules}")));
        }
    }
    assert!(
        4 * changed > steps,
        "only {changed} of {steps} steps changed anything"
    );
}

/// `e` has the edges of a graph, and `d` some of its nodes.
const RECURSIVE: [&str; 10] = [
    "out(X,0) :- d(X). out(Y,0) :- out(X,0), e(X,Y).",
    "out(X,0) :- d(X). out(Y,0) :- out(X,0), e(X,Y). out(X,0) :- out(Y,0), e(X,Y), not d(Y).",
    "out(X,X) :- d(X). out(X,Z) :- out(X,Y), e(Y,Z).",
    "out(X,Y) :- e(X,Y), X < 20. out(X,Z) :- out(X,Y), out(Y,Z).",
    "p(X) :- d(X). q(Y) :- p(X), e(X,Y). p(Y) :- q(X), e(X,Y). out(X,0) :- p(X). out(X,1) :- q(X).",
    "out(X,0) :- d(X). out(Y,0) :- d(X), e(X,Y). out(Z,0) :- out(X,0), out(Y,0), e(X,Z), e(Y,Z), X != Y.",
    "p(X) :- d(X). p(Y) :- p(X), e(X,Y), Y\\3 > 0. p(Y) :- e(_,Y), 2 #count { X : p(X), e(X,Y) }. out(X,0) :- p(X).",
    "out(X,X) :- d(X). out(A,B) :- e(X,A), out(X,Y), e(Y,B), A < 25, B < 25.",
    "out(X,Y) :- e(X,Y), e(Y,Z), e(Z,X). out(X,Y) :- out(Y,X), e(Y,Z), e(Z,X).",
    "p(X) :- d(X). p(Y) :- p(X), e(X,Y), X < 30. p(Y) :- e(_,Y), Y > 40, p(Z), Z\\20 = 7. out(X,0) :- p(X).",
];

#[test]
fn recursion_follows_graphs_with_long_detours_and_hubs() {
    const NODES: usize = 60;
    let (mut steps, mut changed) = (0, 0);
    for seed in seeds(3 * RECURSIVE.len() as u64) {
        let rules = RECURSIVE[seed as usize % RECURSIVE.len()];
        let world = seed / RECURSIVE.len() as u64 % 3;
        let (mut run, mut rng) = (Run::new(rules), Rng::with_seed(seed));
        let edge = |rng: &mut Rng| {
            let from = rng.usize(..NODES);
            match (world, rng.u8(..3)) {
                (0, _) => format!("e({from},{})", (from + NODES + rng.usize(..6) - 2) % NODES),
                (1, 0) => format!("e(1,{from})"),
                (1, 1) => format!("e({from},1)"),
                _ => format!("e({from},{})", rng.usize(..NODES)),
            }
        };
        for _ in 0..[4, 4, 2][world as usize] * NODES {
            run.insert(edge(&mut rng));
        }
        for step in 0..30 {
            let size = if step % 10 == 9 { 40 } else { rng.usize(1..5) };
            for _ in 0..size {
                run.remove(rng.usize(..run.facts.len()));
                run.insert(edge(&mut rng));
            }
            if step % 4 == 0 {
                run.set("d(", &rng.usize(..NODES).to_string());
            }
            steps += 1;
            changed +=
                usize::from(run.check(&mut rng, &format!("seed {seed}, step {step}: {rules}")));
        }
    }
    assert!(
        4 * changed > steps,
        "only {changed} of {steps} steps changed anything"
    );
}

fn edges(name: &str, nodes: usize, count: usize, rng: &mut Rng) -> String {
    let edge = |_| format!("{name}({},{}).", rng.usize(..nodes), rng.usize(..nodes));
    (0..count).map(edge).collect()
}

/// Programs that are large enough for threads, bitmaps and shared joins.
fn large_programs() -> Vec<String> {
    let rng = &mut Rng::with_seed(1);
    let closure = "out(X,Y) :- e(X,Y). out(X,Z) :- out(X,Y), e(Y,Z).";
    let pointers = "out(P,O) :- a(P,O). out(P,O) :- e(P,Q), out(Q,O).
        out(P,O) :- l(P,Q), out(Q,R), out(R,O). out(R,O) :- s(P,Q), out(P,R), out(Q,O).";
    let statements = [("a", 60), ("e", 150), ("l", 30), ("s", 30)];
    let statements = statements.map(|(name, count)| edges(name, 150, count, rng));
    let spokes = "e(0,1..300). e(1..300,0).";
    let programs = [
        edges("e", 120, 900, rng) + closure,
        edges("f", 90, 700, rng) + "e(n(X),Y) :- f(X,Y). e(X,n(Y)) :- f(X,Y), X < 9." + closure,
        statements.concat() + pointers,
        edges("e", 300, 3000, rng) + spokes + "out(X,Y) :- e(X,Y), e(Y,Z), e(Z,X).",
        // Only some seeds build a term or are undefined.
        edges("e", 200, 3000, rng) + "out(X,f(Z\\3)) :- e(X,Y), e(Y,Z), 600/(X+Y-300) != 2.",
    ];
    programs.map(|program| program + " #show out/2.").into()
}

#[test]
fn large_programs_have_the_answer_sets_of_clingo() {
    let mut oracle = liitu_testsuite::Oracle::start();
    for program in large_programs() {
        let mut engine = builder(&program).build().unwrap();
        engine.update(&budget().with_grounding_threads(3)).unwrap();
        let ours = answers(&mut engine, 2);
        assert!(matches!(&ours, Verdict::Answers(it) if it[0].shown.len() > 500));
        assert!(ours == oracle.solve(&program), "{program}");
    }
}

#[test]
fn any_number_of_threads_grounds_the_same_rules_in_the_same_order() {
    for program in large_programs() {
        let program = program + " { pick(X,Y) } :- out(X,Y).";
        let [alone, two, five] = [1, 2, 5].map(|threads| {
            let mut engine = builder(&program).build().unwrap();
            let ground = engine.ground(&budget().with_grounding_threads(threads));
            let mut text = Vec::new();
            ground.unwrap().write_aspif(&mut text).unwrap();
            (text, engine.warnings().len())
        });
        assert!(alone == two && alone == five, "{program}");
    }
}

#[test]
fn budgets_and_overflows_stop_a_run_on_several_threads() {
    let stopped = |program: &str, budget: Budget| {
        let mut engine = builder(program).build().unwrap();
        let result = engine.update(&budget.with_grounding_threads(4));
        result.map(drop).unwrap_err().to_string()
    };
    let endless = "n(1..3000). out(A,B) :- n(A), n(B), n(C), n(D), A*B*C\\D = -1.";
    let time = Budget::default().with_time(std::time::Duration::from_millis(200));
    assert!(stopped(endless, time).contains("time"));
    let growing = "n(1..9000). out(A,0) :- n(A). out(A,B) :- out(A,0), n(B).";
    assert!(stopped(growing, budget().with_memory(50 << 20)).contains("memory"));
    let huge = "n(1..300). m(1..300). m(2**61). out(A,B) :- n(A), m(B), A > 290, A*B < A + 5.";
    assert!(stopped(huge, budget()).contains("overflow"));
}

#[test]
fn a_threshold_that_moves_into_an_overflow_is_an_error() {
    let mut run = Run::new("out(X,0) :- t(_,T), v(X), X*T > 5.");
    (1..100).for_each(|number| run.insert(format!("v({number})")));
    run.insert(Symbol::function("v", [Symbol::Integer(1 << 60)]).to_string());
    run.set("t(0,", "6");
    assert_eq!(run.engine.update(&budget()).unwrap().added.len(), 100);
    run.set("t(0,", "9");
    let error: Error = run.engine.update(&budget()).unwrap_err();
    assert!(error.to_string().contains("overflow"), "{error}");
}

/// Quadratic work would not fit in the time, whichever side of the comparison comes first.
#[test]
fn the_greatest_of_many_values_is_found_without_comparing_every_pair() {
    let bodies = [
        "v(X,V), v(_,W), V < W",
        "v(_,W), v(X,V), W > V",
        "v(X,V), v(Y,W), X != Y, V - W <= 0",
    ];
    for body in bodies {
        let program = format!(
            "v(X,X) :- X = 1..100000. beaten(X) :- {body}. top(X) :- v(X,_), not beaten(X). #show top/1."
        );
        let Verdict::Answers(all) = solve(&program) else {
            panic!("{body} has no answer set");
        };
        assert_eq!(all[0].shown, ["top(100000)"]);
    }
}
