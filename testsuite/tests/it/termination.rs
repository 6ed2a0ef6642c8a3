//! Whatever is said to have a finite grounding has one, and ordinary rules are said to.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use liitu_asp::{
    Answers, Declaration, Diagnostic, Domain, ExternalSource, ExternalSources, Monotonicity,
    Parameter, ParseOptions, Program, Query, SourceError, Termination,
};
use liitu_testsuite::{Generator, seeds};

use crate::{budget, builder, shrink};

/// Only its declaration matters here.
struct Declared(&'static str, Vec<Parameter>);

impl ExternalSource for Declared {
    fn declaration(&self) -> Declaration {
        Declaration::new(self.0, self.1.clone())
    }

    fn evaluate(&self, _: &Query<'_>, _: &mut Answers<'_>) -> Result<(), SourceError> {
        Ok(())
    }
}

fn check(rules: &str) -> Result<Termination, Diagnostic> {
    let (term, set) = (
        Parameter::Input,
        Parameter::Predicate(Monotonicity::Monotone),
    );
    let [open, finite, part] =
        [Domain::Open, Domain::Finite, Domain::PartOfInput].map(Parameter::Output);
    let mut sources = ExternalSources::default();
    for source in [
        Declared("fetch", vec![term, open, open, open]),
        Declared("colour", vec![term, finite]),
        Declared("invent", vec![set, open]),
        Declared("pick", vec![set, part]),
    ] {
        sources.add(source).unwrap();
    }
    let mut builder = builder(rules);
    builder.external_sources(&sources);
    let engine = builder.build().unwrap_or_else(|it| panic!("{it}\n{rules}"));
    engine.check_termination()
}

fn grounds(rules: &str) -> bool {
    let budget = budget().with_memory(24 << 20).with_term_depth(100);
    builder(rules).build().unwrap().ground(&budget).is_ok()
}

/// Programs end at `;;`.
#[track_caller]
fn assert_all(programs: &str, expected: Termination) {
    let is_wrong = |rules: &&str| check(rules) != Ok(expected) || !grounds_if_it_can(rules);
    let wrong = programs.split(";;").filter(is_wrong);
    let wrong = String::from_iter(wrong.map(|rules| format!("{rules}\n{:?}\n", check(rules))));
    assert!(wrong.is_empty(), "{wrong}");
}

fn grounds_if_it_can(rules: &str) -> bool {
    builder(rules).build().is_err() || grounds(rules)
}

#[test]
fn recursions_that_only_copy_need_no_criterion() {
    assert_all(
        r#"e(1,2). p(X,Y) :- e(X,Y). p(X,Z) :- p(X,Y), e(Y,Z), X < Z. q(f(X+1)) :- p(X,_). ;;
        level(low,1). level(high,2*X) :- level(low,X). ;;
        "ex:f"(S,C*9/5+32) :- "ex:c"(S,C). any(P) :- triple(_,P,_). ;;
        a(X+1) :- d(X), not b(X). b(X+1) :- d(X), not a(X). d(1..3)."#,
        Termination::NoNewValues,
    );
}

#[test]
fn new_values_from_finitely_many_inputs_are_vi_restricted() {
    assert_all(
        r#"trusted(X,U) :- #fetch("myurl",X,"trusts",U).
        url(X,U) :- #fetch("myurl",X,"seealso",U), trusted(X,U).
        url(X,U) :- url(_,U1), #fetch(U1,X,"seealso",U), trusted(X,U).
        connected(X,Y) :- url(X,U), #fetch(U,X,"knows",Y).
        connected(X,Y) :- connected(X,Z), url(Z,U), #fetch(U,Z,"knows",Y). ;;
        t(a). dom(aa). s(Y) :- t(X), &cat[X,a](Y). t(X) :- s(X), dom(X). ;;
        s(a). dom(ax;axx). s(Y) :- s(X), &cat[X,x](Y), dom(Y). ;;
        a(k,c). p(X,Y) :- a(X,Y). p(X,Y) :- s(X,Y), a(X,Y). s(X,Y) :- p(_,X), #cat(X,b,Y). ;;
        step(0..9). on(0). on(T+1) :- on(T), step(T). ;;
        d(1..9). n(2). n(X*X) :- n(X), d(X*X). ;;
        d(1..3). p(0,a). p(X,Y) :- d(X+1), p(_,Y). ;;
        d(1..3). p(1). p(N) :- N = #count { X : p(X), d(X) }. ;;
        d(a). p(a). q(X) :- p(X), d(X). p(Y) :- &invent[q](Y)."#,
        Termination::ViRestricted,
    );
}

#[test]
fn parts_and_finite_domains_are_liberally_safe() {
    assert_all(
        r#"p(f(g(a),b)). p(X) :- p(f(X,_)). p(X) :- p(g(X)). ;;
        s("a b c"). s(Y) :- s(X), &split[X," "](Y). ;;
        s(abc). s(X) :- s(Z), #cat(X,_,Z). ;;
        s(a). s(f(Y)) :- s(X), &colour[X](Y). ;;
        p(a). p(Y) :- &pick[p](Y). ;;
        p(1;2). p(M) :- M = #max { X : p(X) }. ;;
        p(1). p(-X) :- p(X)."#,
        Termination::LiberallySafe,
    );
}

#[test]
fn counters_within_limits_are_bounded() {
    assert_all(
        r#"n(0). n(X+1) :- n(X), X < 10. ;;
        n(9). n(X-1) :- n(X), X > 0. ;;
        n(9). n(X) :- n(X+1), X >= 0. ;;
        n(0). n(X+0.5) :- n(X), X < 10. ;;
        n(0). n(X+1) :- n(X), 2*X < 10. ;;
        n(0). n(X+1;X-1) :- n(X), |X| < 4. ;;
        n(1). n(2*X) :- n(X), X < 100. ;;
        n(1). n(X+Y) :- n(X), n(Y), X+Y < 20. ;;
        n(100). n(X/2) :- n(X). ;;
        n(0). n((X+3) \ 7) :- n(X). ;;
        n(0). n(1-X) :- n(X). ;;
        n(0). n(X?Y) :- n(X), Y = (1;2;4). ;;
        n(5). n(0..X-1) :- n(X). ;;
        n(0). n(Y) :- n(X), #succ(X,Y), Y < 5. ;;
        a(0). a(X+1) :- b(X). b(X) :- a(X), X < 10. ;;
        p(f(0)). p(f(X+1)) :- p(f(X)), X < 10. ;;
        n(0). set(max,5). set(name,x). n(X+1) :- n(X), set(max,M), X < M. ;;
        n(0). lim(5;x). n(X+1) :- n(X), lim(M), X < M+0. ;;
        n(0). v(3;7). n(X+1) :- n(X), M = #max { V : v(V) }, X < M. ;;
        n(0). n(D) :- n(D0), D = D0+1, D <= Max, "ex:limit"(_,Max). ;;
        n(N) :- "ex:start"(_,N). n(N-1) :- n(N), N > 0. ;;
        e(a,b,2;b,a,3). d(a,0). d(Y,D) :- d(X,D0), e(X,Y,W), D = D0+W, D <= 20. ;;
        d(0). d(D+W) :- d(D), "ex:length"(_,W), W >= 0, D < 20. ;;
        p(1). p(N) :- N = #count { X : p(X) }, N < 5. ;;
        n(0). n(X+1) :- n(X), #count { Y : "ex:in"(Y,_) } > X. ;;
        p(1). q(1.0). p(f(X)) :- p(X), q(Y), X = Y. ;;
        e(a,b). h(at(r,a)). h(at(R,Y)) :- h(at(R,X)), e(X,Y). ;;
        a(1). b(f(X)) :- a(X). a(X) :- b(f(X))."#,
        Termination::Bounded,
    );
}

#[test]
fn recursions_that_count_their_steps_are_bounded() {
    assert_all(
        r#"fib(1,1,1). fib(N+1,B,A+B) :- fib(N,A,B), N < 20. ;;
        num(1..9). fact(0,1). fact(N,F*N) :- fact(N-1,F), num(N). ;;
        s(a,3). s(Y,N-1) :- s(X,N), &cat[X,a](Y), N > 0. ;;
        e(a,b,2;b,a,1). way(a,nil,0). way(Y,c(X,P),C+W) :- way(X,P,C), e(X,Y,W), C < 9. ;;
        t(0..3). v(1,0). sum(S,T) :- t(T), S = #sum { V : v(V,T) }. v(S+1,T+1) :- sum(S,T). ;;
        l(c(a,c(b,nil))). l(T) :- l(c(_,T)). len(nil,0). len(c(H,T),N+1) :- l(c(H,T)), len(T,N). ;;
        t(0..2). p(0,0,a). p(T,U+1,f(X)) :- p(T,U,X), t(U). p(T+1,0,g(X)) :- p(T,2,X), t(T)."#,
        Termination::Bounded,
    );
}

#[test]
fn endless_programs_are_refused() {
    let programs = r#"s(a). s(Y) :- s(X), &cat[X,aaaaaaaaaaaaaaaaaaaaaaaaaaaaaa](Y). ;;
        p(a). p(f(X)) :- p(X). ;;
        p(a). p(f(X)) :- p(X), not q(X). q(X) :- p(X), not p(f(X)). ;;
        n(0). { n(X+1) } :- n(X). :- n(5). ;;
        n(0). n(X+1) :- n(X), X > -5. ;;
        n(0). n(X-1) :- n(X), X < 5. ;;
        n(0). n(X) :- n(X-1). ;;
        n(0). n(X+1) :- n(X), X < max. ;;
        n(0). lim(5;x). n(X+1) :- n(X), lim(M), X < M. ;;
        n(0). lim(f(x)). m(X) :- lim(X). n(X+1) :- n(X), m(f(M)), X < M. ;;
        n(0). n(X+1) :- n(X), X < "INF"^^"xsd:double". ;;
        n(0). n(X+1) :- n(X), X < 1e300. ;;
        n(0). n(X+1) :- n(X), &cat[1,0](M), X < M. ;;
        n(0). n(X+1) :- n(X), M = #min { V : n(V), V < 0 }, X < M. ;;
        n(0). n(X-1) :- n(X), X > #inf. ;;
        n(0). n(X+1) :- n(X), n(Y), X <= Y. ;;
        n(0). w(1;-1). n(X+W) :- n(X), w(W), X < 5. ;;
        n(-1). n(2*X) :- n(X), X < 5. ;;
        n(0.0;1.0). n(X/2;(X+1)/2) :- n(X), 0 <= X <= 1. ;;
        n(1). n(X..X+1) :- n(X). ;;
        p(f(0)). p(f(X+1)) :- p(f(X)). ;;
        p(f(0)). p(f(X-1)) :- q(f(X)). q(Y) :- p(Y), Y > 0. ;;
        p(0,a). p(N+0,f(X)) :- p(N,X), N < 5. ;;
        p(-1e300,a). p(N+1,f(X)) :- p(N,X), N < 5. ;;
        p(0,a). p(N+1,f(X)) :- p(N,X), N < 2. p(N-1,X) :- p(N,X), N > 0. ;;
        p(0,a). p(N+1,f(X,Y)) :- p(N,X), p(_,Y), N < 1. ;;
        p(1). p(2*S) :- S = #sum { X : p(X) }. ;;
        p(1). p(f(M)) :- M = #max { X : p(X) }. ;;
        p(a). p(f(X)) ; q(X+1) :- p(X). ;;
        p(1.0). p(Y) :- p(X), X = 1, &cat[X,"0000000000"](T), &typed[T,"xsd:decimal"](Y)."#;
    for rules in programs.split(";;") {
        assert!(check(rules).is_err(), "{rules}");
        let brief = budget().with_time(Duration::from_millis(100));
        let mut engine = builder(rules).build().unwrap();
        assert!(engine.ground(&brief).is_err(), "it ends: {rules}");
    }
    for rules in [
        "n(X+1) :- n(X).",
        "p(a). p(Y) :- &invent[p](Y).",
        "p(a). p(Y) :- p(X), #fetch(X,_,_,Y).",
        "p(0). p(N) :- &count[p](N).",
        r#"d(0). d(D+W) :- d(D), "ex:length"(_,W), D < 20."#,
        r#"p(N,a) :- "ex:start"(_,N). p(N+1,f(X)) :- p(N,X), N < 5."#,
    ] {
        assert!(check(rules).is_err(), "{rules}");
    }
}

#[test]
fn the_refusal_shows_the_cycle_that_is_the_cause() {
    let rules = "a(0,z).\nb(N,f(X)) :- a(N,X).\nc(N+1,X) :- b(N,X).\na(N,z) :- c(N,_).";
    assert_eq!(
        check(rules).unwrap_err().to_string(),
        "test.lp:3:1: error: grounding may never end: arithmetic makes new values that come back \
         to it on this cycle
  b[1] -> c[1] at test.lp:3:1: c(N + 1,X) :- b(N,X).
  c[1] -> a[1] at test.lp:4:1: a(N,z) :- c(N,_).
  a[1] -> b[1] at test.lp:2:1: b(N,f(X)) :- a(N,X).
  help: limit the values from above by a number, as in `X < 100`; a limit that may be another \
         term counts if it is written `Max+0`"
    );
}

#[test]
fn policies_do_not_change_the_verdict() {
    let policy = "deny(R,S) :- hasrule(_,R), source(S), secret(S,_).";
    let policy = [Program::parse("policy", policy, &ParseOptions::default()).unwrap()];
    for (limit, expected) in [("5", Some(Termination::Bounded)), ("x", None)] {
        let mut builder = builder(&format!(
            "n(0). lim({limit}). n(X+1) :- n(X), lim(M), X < M."
        ));
        builder.add_policies(&policy);
        assert_eq!(builder.build().unwrap().check_termination().ok(), expected);
    }
}

#[test]
fn long_cycles_get_a_verdict() {
    const LENGTH: usize = 3000;
    let ring = |term: &str, guard: &str| {
        let rules = (0..LENGTH).map(|nth| format!("p{}({term}) :- p{nth}(X).\n", nth + 1));
        check(&(String::from_iter(rules) + &format!("p0(0). p0(X) :- p{LENGTH}(X){guard}.")))
    };
    assert_eq!(ring("f(X)", ", X = (a;b)"), Ok(Termination::ViRestricted));
    assert_eq!(ring("X+1", ", X < 9"), Ok(Termination::Bounded));
    let refusal = ring("X+1", "").unwrap_err().message;
    assert!(refusal.ends_with("and 2989 more steps"), "{refusal}");
}

#[test]
fn the_programs_that_are_compared_with_clingo_pass() {
    for seed in seeds(1000) {
        let rules = Generator::new(seed).program();
        if let Ok(engine) = builder(&rules).build() {
            let verdict = engine.check_termination();
            assert!(verdict.is_ok(), "seed {seed}: {verdict:?}\n{rules}");
        }
    }
}

/// Small programs that recurse through everything that makes values, with limits that may or may
/// not hold them. Their numbers are so small that a finite grounding is small too.
fn risky_program(rng: &mut Rng) -> String {
    let mut pick = |options: &'static str| {
        let options = Vec::from_iter(options.split(" | "));
        options[rng.usize(..options.len())].trim()
    };
    let values = "0 | 1 | 2 | 3 | 1 | 2 | -1 | 0.5 | a | f(1) | #inf | 1e0";
    let mut lines = vec![
        format!("d({}). d({}).", pick(values), pick(values)),
        format!("p({},{}).", pick(values), pick(values)),
        "p(1,1).".to_owned(),
    ];
    let terms = "X | Y | X | Y | Z | Z | 1 | X+1 | X+1 | X-1 | Y+1 | Y-1 | X+Z | X-Z | 1-X | -X | 2*X \
        | X/2 | X+0.5 | (X+Y) \\ 3 | |X| | f(X) | f(Y) | f(X+1) | X..2 | 0..X | X&Y | ~X | X+Y";
    let binders = "d(Z) | d(Z) | d(Z) | Z = X+1 | Z = Y-1 | Z = f(X) | X = f(Z) | q(Z,_) | p(Z+1,_) \
        | #succ(X,Z) | &cat[X,aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa](Z) | &length[X](Z) \
        | &substring[Y,2](Z) | &floor[X](Z) | Z = #max { V : p(V,Y) } | Z = #min { V : d(V) } \
        | Z = #count { V : q(V,X) } | Z = #sum { V : d(V), V < X, V > -9 }";
    let tests = "X < 3 | X < 3 | X > -2 | X > 0 | Y < 3 | Y > -2 | X < Z | X > Z | X <= Y | Y < Z \
        | Z < 3 | Z > 0 | X+Y < 4 | |X| < 3 | -2 < Y < 2 | X = Z | d(X) | d(Y) | d(X+1) | X < a \
        | not q(X,Y) | X != 2 | #count { V : d(V) } > X | #min { V : d(V) } >= Y \
        | #max { V : q(V,_) } = X | #sum { V : d(V) } < X";
    for _ in 0..pick("1 | 1 | 2 | 3").parse::<usize>().unwrap() {
        let head = format!("{}({},{})", pick("p | p | q"), pick(terms), pick(terms));
        let atom = pick("p(X,Y) | p(X,Y) | p(X,Y) | q(X,Y) | p(Y,X) | p(f(X),Y) | p(X-1,Y)");
        let body = [atom, pick(binders), pick(tests), pick(tests)].join(", ");
        lines.push(format!("{head} :- {body}."));
    }
    lines.push(pick("q(0,0). | p(X,Y) :- q(X,Y). | q(X,Y) :- p(X,Y).").to_owned());
    lines.join("\n")
}

#[test]
fn every_generated_program_that_passes_grounds_within_a_budget() {
    let mut verdicts = BTreeMap::new();
    for seed in seeds(4000) {
        let rules = risky_program(&mut Rng::with_seed(seed));
        let verdict = check(&rules).ok();
        *verdicts.entry(verdict).or_insert(0) += 1;
        let is_unsound = |rules: &str| check(rules).is_ok() && !grounds(rules);
        assert!(
            !is_unsound(&rules),
            "seed {seed}\n{}",
            shrink(&rules, is_unsound)
        );
    }
    assert_eq!(verdicts.len(), 5, "{verdicts:?}");
}
