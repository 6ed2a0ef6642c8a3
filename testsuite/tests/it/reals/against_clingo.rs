//! Sums of integers and defined predicates, against clingo on the same programs grounded. They are
//! followed through changes, with and without a policy, explained, and written as ground programs.

use fastrand::Rng;
use liitu_asp::ExternalSources;
use liitu_testsuite::{Oracle, Verdict, seeds};

use super::pick;
use crate::every_way::{Case, stated};

const DEFINITIONS: &str = "{: d(S,T) <- 2*S + T > 4.  d(S,T) <- on(K), G = S - T, G = K.
    e(S) <- not d(S,1), not a. :}";
const AS_RULES: &str = "d(S,T) :- n(S), n(T), 2*S + T > 4.  d(S,T) :- n(S), n(T), on(S - T).
    e(S) :- n(S), not d(S,1), not a.";

/// A rule, in which `$sum` stands for `&sum` or `#sum`.
fn random_rule(rng: &mut Rng) -> String {
    let head = pick(rng, &["", "", "", "c", "{ b }", "b ; c"]);
    let regular = pick(
        rng,
        &["a", "not a", "not b", "c", "on(1)", "not on(2)", "#true"],
    );
    let test = pick(
        rng,
        &[
            "2*S + 3*T ? K",
            "S + T ? K",
            "S - T ? K - 2",
            "on(F), F*S ? T + 1",
            "d(S,T)",
            "not d(T,S)",
            "e(S)",
            "not e(T)",
            "$sum{ S,s; 2*T,t : a } ? K",
            "not $sum{ U,P : at(P,U,_); 2,b,b : b } ? K",
            "$sum{ F*S,F : on(F); -T,t } ? 1",
        ],
    );
    let comparator = pick(rng, &["<", "<=", ">", ">=", "=", "!="]);
    let test = test
        .replace('?', comparator)
        .replace('K', &rng.i32(0..6).to_string());
    let values = pick(rng, &["at(x,S,T)", "at(_,S,T)", "at(x,S,_), at(_,_,T)"]);
    format!("{head} :- {regular}, {values}, {test}.\n")
}

#[test]
fn generated_programs_with_sums_of_integers_equal_grounded_ones_in_clingo() {
    let seeds = seeds(80);
    let mut compared = 0;
    let mut oracle = Oracle::start();
    let sources = ExternalSources::default();
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let rules = String::from_iter((0..rng.usize(1..5)).map(|_| random_rule(&mut rng)));
        let shared = format!("point(x). {{ a }}. {rules}");
        let ours = format!(
            "#csort n(0..2). #mixed at(point,n,n). {DEFINITIONS} {}",
            shared.replace('$', "&")
        );
        let mut theirs = format!(
            "n(0..2). 1 {{ at(P,S,T) : n(S), n(T) }} 1 :- point(P). {AS_RULES} {}
            #show a/0. #show b/0. #show c/0. #show at/3.",
            shared.replace('$', "#")
        );
        let mut shown = vec![("a", 0), ("b", 0), ("c", 0), ("at", 3)];
        if ours.contains("&sum") {
            theirs += "dl((at(P),1),S) :- at(P,S,_). dl((at(P),2),T) :- at(P,_,T). #show dl/2.";
            shown.push(("dl", 2));
        }
        let case = Case {
            rules: &ours,
            sources: &sources,
            facts: &["on(1)", "on(2)", "point(y)"],
            shown: &shown,
            witness: &["at(", "dl("],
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
