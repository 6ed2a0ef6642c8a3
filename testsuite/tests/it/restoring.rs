//! Consistency-restoring rules, against CR-Prolog's definition over the views that clingo finds.

use std::collections::BTreeSet;

use fastrand::Rng;
use liitu_asp::{ExternalSources, Source};
use liitu_testsuite::{Answer, Oracle, Verdict, seeds};

use crate::every_way::{Case, stated};
use crate::explanations::explain;
use crate::semantics::shown;
use crate::{answers, budget, builder, solve};

const ATOMS: [&str; 4] = ["a", "b", "c", "d"];

/// An answer set of the regular rules together with some of the others.
struct View {
    atoms: Vec<String>,
    /// The names and numbers of those.
    applied: BTreeSet<(char, char)>,
    preferences: BTreeSet<(char, char)>,
}

impl View {
    fn new(answer: Answer) -> Self {
        let pairs = |start: &str| {
            let rests = answer
                .shown
                .iter()
                .filter_map(|atom| atom.strip_prefix(start));
            rests
                .map(|rest| (rest.as_bytes()[0] as char, rest.as_bytes()[2] as char))
                .collect()
        };
        Self {
            applied: pairs("applied("),
            preferences: pairs("prefer("),
            atoms: answer
                .shown
                .iter()
                .filter(|atom| atom.len() == 1)
                .cloned()
                .collect(),
        }
    }

    fn beats(&self, other: &Self) -> bool {
        let mut order = &self.preferences & &other.preferences;
        for _ in 0..3 {
            let chains = order
                .iter()
                .flat_map(|one| order.iter().map(move |next| (one, next)));
            let longer = Vec::from_iter(
                chains
                    .filter(|(one, next)| one.1 == next.0)
                    .map(|(one, next)| (one.0, next.1)),
            );
            order.extend(longer);
        }
        (self.applied.iter()).any(|own| {
            other
                .applied
                .iter()
                .any(|its| order.contains(&(own.0, its.0)))
        })
    }
}

fn answer_sets(models: Vec<Answer>, has_costs: bool) -> Vec<Answer> {
    let views = Vec::from_iter(
        models
            .into_iter()
            .map(View::new)
            .filter(|view| !view.beats(view)),
    );
    let unbeaten = Vec::from_iter(
        views
            .iter()
            .filter(|view| !views.iter().any(|other| other.beats(view))),
    );
    let has_more = |view: &View, other: &View| {
        other.applied.is_subset(&view.applied) && other.applied != view.applied
    };
    let least = unbeaten
        .iter()
        .filter(|view| !unbeaten.iter().any(|other| has_more(view, other)));
    let costs = |view: &View| {
        let [a, b] = ["a", "b"].map(|atom| i64::from(view.atoms.iter().any(|it| it == atom)));
        [a, 4 * (1 - a) + b].map(|cost| if has_costs { cost } else { 0 })
    };
    let least = Vec::from_iter(least);
    let cheapest = least.iter().map(|view| costs(view)).min();
    let optimal = least.iter().filter(|view| Some(costs(view)) == cheapest);
    optimal
        .map(|view| Answer::new(view.atoms.clone(), &costs(view)))
        .collect()
}

fn random_body(rng: &mut Rng, length: usize) -> String {
    let literal = |_| match rng.usize(..6) {
        0 => format!("on({})", rng.usize(1..3)),
        1 => ATOMS[rng.usize(..4)].to_owned(),
        _ => format!("not {}", ATOMS[rng.usize(..4)]),
    };
    Vec::from_iter((0..length).map(literal).chain(["1 = 1".into()])).join(", ")
}

#[test]
fn restoring_rules_follow_the_definition() {
    let (seeds, mut compared) = (seeds(400), 0);
    let (mut oracle, sources) = (Oracle::start(), ExternalSources::default());
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let mut shared = String::new();
        for _ in 0..rng.usize(1..5) {
            let (atom, length) = (ATOMS[rng.usize(..4)], rng.usize(1..4));
            let head = match rng.usize(..10) {
                0 => atom.to_owned(),
                1 => format!("{{ {atom} }}"),
                2..5 => format!("prefer({},{})", rng.char('r'..='u'), rng.char('r'..='u')),
                _ => String::new(),
            };
            shared += &format!("{head} :- {}.\n", random_body(&mut rng, length));
        }
        let (mut ours, mut theirs) = (shared.clone(), shared);
        for number in 0..rng.usize(2..5) {
            let (name, atom, length) = (rng.char('r'..='u'), ATOMS[rng.usize(..4)], rng.usize(..2));
            let head = match rng.usize(..8) {
                0 => format!("{atom} ; {}", ATOMS[rng.usize(..4)]),
                1 => format!("1 {{ {atom}; d }}"),
                _ => atom.to_owned(),
            };
            let (body, applied) = (
                random_body(&mut rng, length),
                format!("applied({name},{number})"),
            );
            ours += &format!("{name}: {head} +- {body}.\n");
            theirs += &format!("{{ {applied} }} :- {body}. {head} :- {applied}, {body}.\n");
        }
        let has_costs = rng.usize(..4) == 0;
        ours += if has_costs {
            ":~ a. [1@2] :~ not a. [4@1,a] :~ b. [1@1,b]"
        } else {
            ""
        };
        let case = Case {
            rules: &ours,
            sources: &sources,
            facts: &["on(1)", "on(2)", "prefer(r,s)", "prefer(s,t)"],
            shown: &ATOMS.map(|atom| (atom, 0)),
            witness: &[],
        };
        let expected = |facts: &[&str]| match oracle.solve(&(stated(facts) + &theirs)) {
            // clingo errs on a few disjunctive programs, as docs/rules/language.md shows.
            models if theirs.contains(" ; ") && models != solve(&(stated(facts) + &theirs)) => None,
            Verdict::Answers(models) => Some(answer_sets(models, has_costs)),
            Verdict::Refused(reason) => panic!("{reason}\n{theirs}"),
            _ => None,
        };
        compared += case.check(seed, expected, |_, _, _| {});
    }
    assert!(compared > 4 * seeds.count(), "only {compared} answer sets");
}

#[test]
fn minimal_means_by_subsets_and_each_instance_is_a_rule() {
    assert_eq!(
        shown("a +-. b +-. c +-. ok :- a. ok :- b, c. :- not ok. #show a/0. #show b/0. #show c/0."),
        "a | b c"
    );
    assert_eq!(shown("r: p(X) +- X = 1..3. :- not p(2)."), "p(2)");
    assert_eq!(shown("r: p(1..3) +-. :- not p(2)."), "p(2)");
    assert_eq!(
        shown("r(X): p(X) +- X = 1..3. :- not p(_). prefer(r(X+1),r(X)) :- X = 1..2. #show p/1."),
        "p(3)"
    );
}

#[test]
fn an_exception_is_explained_by_its_rule_and_is_kept_while_it_is_needed() {
    let mut builder = builder("r(X): off(X) +- lamp(X).\n:- overloaded, not off(_).");
    builder.watch("off", 1);
    let mut engine = builder.build().unwrap();
    let source = Source::new("test", Vec::new());
    for fact in ["lamp(1)", "lamp(2)", "overloaded"] {
        engine.insert(&fact.parse().unwrap(), &source);
    }
    let off = engine.update(&budget()).unwrap().added;
    assert_eq!(off.len(), 1);
    let explanation = explain(&mut engine, &off[0].to_string()).unwrap();
    let derivation = &explanation.nodes()[0].derivations[0];
    assert!(derivation.chosen && derivation.rule.as_ref().unwrap().text.contains("+-"));
    for lamp in 3..20 {
        engine.insert(&format!("lamp({lamp})").parse().unwrap(), &source);
        assert_eq!(engine.update(&budget()).unwrap().added, []);
    }
    engine.remove(&"overloaded".parse().unwrap(), &source);
    assert_eq!(engine.update(&budget()).unwrap().removed, off);
}

#[test]
fn costs_choose_among_a_great_many_least_sets_of_exceptions() {
    let program = "r(X): drop(X) +- X = 1..40. :- X = 1..20, not drop(X), not drop(X+20). :~ drop(X). [X,X] #show drop/1.";
    let Verdict::Answers(found) = answers(&mut builder(program).build().unwrap(), 1) else {
        panic!();
    };
    assert_eq!(
        found,
        [Answer::new(
            (1..=20).map(|it| format!("drop({it})")),
            &[210]
        )]
    );
}
