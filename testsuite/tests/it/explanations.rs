use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::ControlFlow;

use liitu_asp::{Engine, Explanation, NodeKind, Source, Symbol};
use liitu_testsuite::{Generator, PREDICATES, seeds};

use crate::naive::{Atom, Leaves, World};
use crate::{budget, builder};

pub(crate) fn explain(engine: &mut Engine, atom: &str) -> Option<Explanation> {
    engine
        .explain(&atom.parse().unwrap(), 100_000, &budget())
        .unwrap()
}

fn explained(program: &str, atom: &str) -> Explanation {
    let mut engine = builder(program).build().unwrap();
    engine.update(&budget()).unwrap();
    explain(&mut engine, atom).unwrap()
}

fn texts<'a>(symbols: impl IntoIterator<Item = &'a Symbol>) -> BTreeSet<String> {
    symbols.into_iter().map(Symbol::to_string).collect()
}

fn lineage(explanation: &Explanation) -> BTreeSet<String> {
    texts(explanation.facts().iter().map(|fact| &fact.atom))
}

/// How many derivations use each multiset of facts, unless that is cut.
pub(crate) fn counted(
    explanation: &Explanation,
    number: impl Fn(&Source) -> usize,
) -> Option<BTreeMap<Leaves, u64>> {
    let polynomial = explanation.polynomial();
    let term = |term: &liitu_asp::Monomial| {
        let factors = term.factors.iter();
        let repeated = factors.flat_map(|&(fact, power)| {
            vec![number(&explanation.facts()[fact].source); power as usize]
        });
        let mut leaves = Vec::from_iter(repeated);
        leaves.sort_unstable();
        (leaves, term.coefficient)
    };
    (!polynomial.is_cut()).then(|| polynomial.terms().iter().map(term).collect())
}

pub(crate) fn expected(world: &World, atom: Atom) -> BTreeMap<Leaves, u64> {
    let mut counts = BTreeMap::new();
    for leaves in world.derivations(atom, &mut Vec::new()) {
        *counts.entry(leaves).or_default() += 1;
    }
    counts
}

#[test]
fn polynomials_equal_a_naive_enumeration_of_derivations() {
    let mut rich = 0;
    let seeds = seeds(600);
    for seed in seeds.clone() {
        let world = World::random(&mut fastrand::Rng::with_seed(seed), false, 0);
        if !world.is_tame() {
            continue;
        }
        let program = world.facts_text() + &world.rules_text();
        let mut engine = builder(&program).build().unwrap();
        engine.update(&budget()).unwrap();
        for atom in Atom::all() {
            let found = explain(&mut engine, &atom.ground());
            let found = found.map_or(Some(BTreeMap::new()), |found| {
                counted(&found, |source| source.line() as usize / 2 - 1)
            });
            if let Some(found) = found {
                assert_eq!(
                    found,
                    expected(&world, atom),
                    "seed {seed}, {}:\n{program}",
                    atom.ground()
                );
                rich += usize::from(atom.0 > 1 && found.len() > 1);
            }
        }
    }
    assert!(
        rich >= seeds.count() / 2,
        "only {rich} atoms had several derivations"
    );
}

/// Follows first derivations, and fails on a cycle or a node without a reason.
pub(crate) fn check_proof(
    explanation: &Explanation,
    node: usize,
    path: &mut Vec<usize>,
) -> Result<(), String> {
    let reasons = &explanation.nodes()[node];
    if path.contains(&node) {
        return Err(format!("{} rests on itself", reasons.symbol));
    }
    if !reasons.sources.is_empty() {
        return Ok(());
    }
    let first = reasons
        .derivations
        .first()
        .ok_or(format!("{} has no reason", reasons.symbol))?;
    path.push(node);
    first
        .premises
        .iter()
        .try_for_each(|&premise| check_proof(explanation, premise, path))?;
    path.pop();
    Ok(())
}

#[test]
fn every_atom_of_a_generated_program_has_a_proof_from_true_atoms() {
    for seed in seeds(1500) {
        let program = Generator::new(seed).program();
        let program =
            Vec::from_iter(program.lines().filter(|line| !line.starts_with("#show"))).join("\n");
        let Ok(mut engine) = builder(&program).build() else {
            continue;
        };
        let _ = engine.answer_sets(3, &budget(), |answer| {
            for atom in answer.shown() {
                let context = format!("seed {seed}, {atom}:\n{program}");
                let explanation = answer
                    .explain(&atom, 100_000, &budget())
                    .unwrap()
                    .expect(&context);
                assert_eq!(
                    check_proof(&explanation, 0, &mut Vec::new()),
                    Ok(()),
                    "{context}"
                );
                for node in explanation.nodes() {
                    assert!(
                        node.kind != NodeKind::Atom || answer.holds(&node.symbol),
                        "{context}"
                    );
                    let mut absent = node
                        .derivations
                        .iter()
                        .flat_map(|derivation| &derivation.absent);
                    assert!(!absent.any(|atom| answer.holds(atom)), "{context}");
                }
            }
            ControlFlow::Continue(())
        });
    }
}

#[test]
fn a_derivation_names_its_rule_its_values_and_what_was_absent() {
    let program =
        "room(hall).\n%@tag prov(\"EUR\")\nfree(R) :- room(R), not booked(R,_), not closed.";
    let explanation = explained(program, "free(hall)");
    let [derivation] = &explanation.nodes()[0].derivations[..] else {
        panic!("{explanation:?}");
    };
    let rule = derivation.rule.as_ref().unwrap();
    assert_eq!(
        (rule.location.line, texts(&rule.tags)),
        (3, ["prov(\"EUR\")".into()].into())
    );
    assert_eq!(rule.bindings, [("R".into(), "hall".parse().unwrap())]);
    assert_eq!(
        texts(&derivation.absent),
        ["booked(hall,_)".into(), "closed".into()].into()
    );
    assert!(!derivation.chosen);
}

#[test]
fn a_choice_is_marked_and_only_the_answer_sets_atoms_are_used() {
    let explanation = explained(
        "d(1..2). { p(X) } :- d(X). a :- p(X). :- p(1). :- not a.",
        "a",
    );
    assert_eq!(lineage(&explanation), ["d(2)".into()].into());
    let chosen = explanation
        .nodes()
        .iter()
        .filter(|node| node.derivations.iter().any(|way| way.chosen));
    assert_eq!(
        texts(chosen.map(|node| &node.symbol)),
        ["p(2)".into()].into()
    );
}

#[test]
fn an_aggregate_rests_on_its_tuples() {
    let explanation = explained(
        "w(a,2). w(b,3). other(c). total(N) :- N = #sum { W,X : w(X,W) }.",
        "total(5)",
    );
    assert_eq!(explanation.nodes()[1].symbol.to_string(), "#sum(5)");
    assert_eq!(explanation.polynomial().to_string(), "f1*f2");
    assert_eq!(
        lineage(&explanation),
        ["w(a,2)".into(), "w(b,3)".into()].into()
    );
}

#[test]
fn a_large_explanation_is_bounded_and_says_so() {
    let program =
        "n(1..40). e(X,Y) :- n(X), n(Y). path(X,Y) :- e(X,Y). path(X,Z) :- path(X,Y), path(Y,Z).";
    let mut engine = builder(program).build().unwrap();
    engine.update(&budget()).unwrap();
    let explanation = engine
        .explain(&"path(1,2)".parse().unwrap(), 200, &budget())
        .unwrap()
        .unwrap();
    assert!(explanation.is_cut() && explanation.nodes().len() <= 210);
    let polynomial = explanation.polynomial();
    assert!(polynomial.is_cut() && polynomial.to_string().ends_with("..."));
    assert!(polynomial.source_sets().iter().any(|set| set.len() == 2));
}

/// A program's conflict, after the lines of its rules.
pub(crate) fn conflicting_lines(program: &str) -> (Vec<u32>, liitu_asp::Conflict) {
    let mut engine = builder(program).build().unwrap();
    let conflict = engine.conflict(&budget()).unwrap().unwrap();
    let mut lines = Vec::from_iter(conflict.rules.iter().map(|rule| rule.location.line));
    lines.sort_unstable();
    (lines, conflict)
}

fn conflict(program: &str) -> (Vec<u32>, BTreeSet<String>) {
    let (lines, conflict) = conflicting_lines(program);
    (lines, texts(conflict.facts.iter().map(|fact| &fact.atom)))
}

#[test]
fn a_conflict_has_only_the_constraints_and_facts_that_it_needs() {
    let program = "room(1..30). hot(7). quiet(7). hot(8). quiet(9).
        { fan(R) } :- room(R).
        :- hot(R), not fan(R).
        :- quiet(R), fan(R).
        :- fan(R), fan(R+1).";
    assert_eq!(
        conflict(program),
        (
            vec![3, 4],
            ["hot(7)", "quiet(7)", "room(7)"].map(String::from).into()
        )
    );
}

#[test]
fn conflicts_without_search_and_without_constraints_are_named_too() {
    assert_eq!(
        conflict("t(1). t(9).\nhigh :- t(X), X > 5.\n:- high."),
        (vec![3], ["t(9)".into()].into())
    );
    assert_eq!(
        conflict("go.\na :- go, not a."),
        (vec![2], ["go".into()].into())
    );
    assert_eq!(
        conflict("p(1). -p(1). p(2).").1,
        ["-p(1)".into(), "p(1)".into()].into()
    );
    assert!(
        builder("{ a }. :- a.")
            .build()
            .unwrap()
            .conflict(&budget())
            .unwrap()
            .is_none()
    );
}

#[test]
fn a_cut_aggregate_keeps_its_value_and_gives_no_partial_source_set() {
    let mut engine = builder("p(1..5000). n(N) :- N = #count { X : p(X) }.")
        .build()
        .unwrap();
    engine.update(&budget()).unwrap();
    let explanation = engine
        .explain(&"n(5000)".parse().unwrap(), 50, &budget())
        .unwrap()
        .unwrap();
    let count = &explanation.nodes()[1];
    assert_eq!(
        (count.symbol.to_string().as_str(), count.cut),
        ("#count(5000)", true)
    );
    assert_eq!(explanation.polynomial().to_string(), "...");
}

#[test]
fn an_atom_that_a_disjunction_offers_rests_on_each_of_its_conditions() {
    let explanation = explained("p(1). p(2). q(1). q(2). a : p(X) ; b :- q(_). :- b.", "a");
    assert_eq!(
        lineage(&explanation),
        ["p(1)", "p(2)", "q(1)", "q(2)"].map(String::from).into()
    );
    assert_eq!(explanation.polynomial().source_sets().len(), 4);
    assert!(explanation.nodes()[0].derivations[0].chosen);
}

#[test]
fn an_atom_whose_lineage_changes_is_reported_and_others_mostly_are_not() {
    let (mut changed, mut quiet) = (0, 0);
    for seed in seeds(500) {
        let (mut generator, mut rng) = (Generator::new(seed), fastrand::Rng::with_seed(seed));
        let program = generator.program();
        let mut builder = builder(&program);
        PREDICATES
            .iter()
            .for_each(|&(name, arity)| _ = builder.watch(name, arity));
        let Ok(mut engine) = builder.build() else {
            continue;
        };
        engine.follow_derivations();
        let (mut facts, mut known) = (Vec::new(), HashMap::new());
        for step in 0..10 {
            if rng.usize(..8) < facts.len() {
                let (fact, source) = facts.swap_remove(rng.usize(..facts.len()));
                engine.remove(&fact, &source);
            } else {
                let (fact, source) = (
                    generator.fact().parse().unwrap(),
                    Source::new(step.to_string(), Vec::new()),
                );
                engine.insert(&fact, &source);
                facts.push((fact, source));
            }
            let Ok(update) = engine.update(&budget()) else {
                continue;
            };
            update
                .removed
                .iter()
                .for_each(|atom| _ = known.remove(atom));
            for atom in Vec::from_iter(known.keys().chain(&update.added).cloned()) {
                let explanation = explain(&mut engine, &atom.to_string()).unwrap();
                let now: HashSet<_> = explanation
                    .facts()
                    .iter()
                    .map(|fact| (fact.atom.clone(), fact.source.clone()))
                    .collect();
                let is_reported = update.retagged.contains(&atom);
                match known.insert(atom.clone(), now.clone()) {
                    Some(before) if before != now => {
                        assert!(is_reported, "seed {seed}, step {step}, {atom}:\n{program}");
                        changed += 1;
                    }
                    Some(_) => quiet += usize::from(!is_reported),
                    None => {}
                }
            }
        }
    }
    assert!(
        changed > 0 && quiet > 5 * changed,
        "{changed} changed, {quiet} left alone"
    );
}
