//! Explanations that are traced together and stored, against those that are traced one by one.

use std::collections::BTreeSet;

use liitu_asp::{Engine, Explanation, NodeKind, SharedExplanation, Symbol};
use liitu_testsuite::{Generator, PREDICATES, seeds};

use crate::explanations::check_proof;
use crate::{budget, builder};

const NO_LIMIT: usize = 100_000;

/// Each atom's sources and rule instances, without the numbers of the nodes.
fn outline(explanation: &Explanation) -> BTreeSet<String> {
    let nodes = explanation.nodes();
    let mut lines = BTreeSet::new();
    for node in nodes.iter().filter(|node| node.kind == NodeKind::Atom) {
        for &source in &node.sources {
            lines.insert(format!("{:?}", explanation.facts()[source]));
        }
        for way in &node.derivations {
            let premises = Vec::from_iter(way.premises.iter().map(|&it| &nodes[it].symbol));
            let reasons = (&way.rule, premises, &way.absent, way.chosen);
            lines.insert(format!("{} {reasons:?}", node.symbol));
        }
    }
    lines
}

fn stored(engine: &mut Engine, atoms: &[Symbol], limit: usize) -> (Vec<u8>, usize) {
    let shared = engine.explain_together(atoms.to_vec(), limit, &budget());
    let shared = shared.unwrap();
    let taken = shared.roots().len();
    (shared.into_bytes(), taken)
}

#[test]
fn in_generated_programs_each_atom_gets_the_explanation_that_it_gets_alone() {
    let mut compared = 0;
    let seeds = seeds(600);
    for seed in seeds.clone() {
        let program = Generator::new(seed).program();
        let mut builder = builder(&program);
        for &(name, arity) in PREDICATES.iter() {
            builder.watch(name, arity);
        }
        let Ok(mut engine) = builder.build() else {
            continue;
        };
        let Ok(update) = engine.update(&budget()) else {
            continue;
        };
        let (bytes, taken) = stored(&mut engine, &update.added, NO_LIMIT);
        for atom in &update.added[..taken] {
            let context = format!("seed {seed}, {atom}:\n{program}");
            let read = SharedExplanation::read(&bytes, atom, NO_LIMIT).expect(&context);
            assert_eq!(check_proof(&read, 0, &mut Vec::new()), Ok(()), "{context}");
            let alone = engine.explain(atom, NO_LIMIT, &budget()).unwrap().unwrap();
            // A recursive aggregate keeps the tuples that are derived first, which the order decides.
            if !alone
                .nodes()
                .iter()
                .any(|it| it.kind == NodeKind::Aggregate)
            {
                assert_eq!(outline(&read), outline(&alone), "{context}");
                compared += 1;
            }
        }
    }
    assert!(compared > seeds.count(), "only {compared} were compared");
}

fn chain() -> (Engine, Vec<Symbol>) {
    let program = "at(0). at(N+1) :- at(N), N < 300. total(N) :- N = #count { X : at(X), X < 5 }.";
    let mut engine = builder(program).build().unwrap();
    engine.update(&budget()).unwrap();
    let atoms = ["at(300)", "at(3)", "at(301)", "total(5)"];
    (engine, atoms.map(|atom| atom.parse().unwrap()).into())
}

#[test]
fn the_limit_cuts_only_the_atoms_that_need_more() {
    let (mut engine, atoms) = chain();
    let (bytes, _) = stored(&mut engine, &atoms, 25);
    let read = |nth: usize| SharedExplanation::read(&bytes, &atoms[nth], 200);
    let long = read(0).unwrap();
    assert!(long.is_cut() && (25..30).contains(&long.nodes().len()));
    let short = read(1).unwrap();
    assert!(!short.is_cut() && short.nodes().len() == 4);
    assert!(read(2).is_none());
    assert_eq!(read(3).unwrap().polynomial().to_string(), "f1^5");
}

#[test]
fn damaged_bytes_give_no_explanation_or_one_whose_places_are_in_range() {
    let (mut engine, atoms) = chain();
    let (bytes, _) = stored(&mut engine, &atoms, 25);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut read = 0;
    for _ in 0..5000 {
        let mut damaged = bytes.clone();
        damaged[rng.usize(..bytes.len())] = rng.u8(..128);
        let atom = &atoms[rng.usize(..atoms.len())];
        let Some(explanation) = SharedExplanation::read(&damaged, atom, 200) else {
            continue;
        };
        read += 1;
        for node in explanation.nodes() {
            let mut premises = node.derivations.iter().flat_map(|it| &it.premises);
            assert!(premises.all(|&it| it < explanation.nodes().len()));
            assert!(
                node.sources
                    .iter()
                    .all(|&it| it < explanation.facts().len())
            );
        }
    }
    assert!((100..5000).contains(&read));
}
