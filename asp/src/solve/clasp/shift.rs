//! Turns disjunctions into normal rules, where no two of their atoms can support each other.
//!
//! clasp would do the same, but its preprocessing of disjunctions can add and lose models. So a
//! program that keeps a disjunction is solved without that preprocessing.

use std::collections::BTreeMap;

use crate::analysis::components_in_order;
use crate::ground::{Ground, GroundLiteral, GroundRule};

/// Up to this width, each atom of a head gets a rule that names all the others.
const MAX_NARROW: usize = 5;

fn is_disjunction(rule: &GroundRule<'_>) -> bool {
    !rule.choice && rule.head.len() > 1
}

pub(super) fn has_disjunction(ground: &Ground) -> bool {
    ground.rules().any(|rule| is_disjunction(&rule))
}

/// Rules with further atoms and the same models, if the program has any disjunction.
pub(super) fn shifted(ground: &Ground) -> Option<Ground> {
    if !has_disjunction(ground) {
        return None;
    }
    // A rule is a node between its head and its body, so that the edges do not multiply.
    let atoms = ground.atoms.len() + 1;
    let mut edges = Vec::new();
    for (node, rule) in (atoms..).zip(ground.rules()) {
        let positive = rule.body.iter().filter(|&&literal| literal > 0);
        edges.extend(rule.head.iter().map(|&atom| (atom as usize, node)));
        edges.extend(positive.map(|&atom| (node, atom as usize)));
    }
    let cycles = components_in_order(atoms + ground.rule_count(), &edges);

    let mut program = Ground::default();
    program.atoms.clone_from(&ground.atoms);
    // Many rules may have one head, which is then shifted once.
    let mut bodies_by_head = BTreeMap::<_, Vec<_>>::new();
    for rule in ground.rules() {
        if !is_disjunction(&rule) {
            program.add_rule(rule);
            continue;
        }
        let mut head = rule.head.to_vec();
        head.sort_unstable_by_key(|&atom| (cycles[atom as usize], atom));
        head.dedup();
        let cycle = |atom: GroundLiteral| cycles[atom as usize];
        if head.windows(2).any(|pair| cycle(pair[0]) == cycle(pair[1])) {
            reserve_numbers(&mut program, head.len());
            program.add_rule(rule);
        } else {
            bodies_by_head.entry(head).or_default().push(rule.body);
        }
    }
    for (head, bodies) in &bodies_by_head {
        shift(&mut program, head, bodies);
    }
    Some(program)
}

/// clasp splits a disjunction into one for each cycle with several of its atoms, and numbers the
/// parts from zero. Version 3.3.9 loses models if a part takes the number of a disjunction that is
/// still to be split (potassco/clasp issue 91). Disjunctions that never apply leave numbers free
/// for as many parts as a head of this `width` can have.
fn reserve_numbers(program: &mut Ground, width: usize) {
    for _ in 1..width / 2 {
        let head = [program.add_atom(None), program.add_atom(None)];
        let never = program.add_atom(None);
        program.add_plain_rule(&head, &[never]);
    }
}

/// Each atom follows from any of the bodies, unless another atom of the head holds.
fn shift(program: &mut Ground, head: &[GroundLiteral], bodies: &[&[GroundLiteral]]) {
    let applies = match *bodies {
        [body] if body.len() <= 1 => body.to_vec(),
        _ => vec![program.define(bodies.iter().copied())],
    };
    if head.len() <= MAX_NARROW {
        for &atom in head {
            let others = head.iter().filter(|&&other| other != atom);
            let body = others.map(|other| -other).chain(applies.iter().copied());
            program.add_plain_rule(&[atom], &Vec::from_iter(body));
        }
        return;
    }
    // The same in a size that is linear: some atom must hold, and one that is alone may be chosen.
    let several = program.add_atom(None);
    program.add_rule(GroundRule {
        choice: false,
        head: &[several],
        body: head,
        weights: Some((2, &vec![1; head.len()])),
    });
    program.add_rule(GroundRule {
        choice: true,
        head,
        body: &[&applies[..], &[-several]].concat(),
        weights: None,
    });
    let none = head.iter().map(|atom| -atom);
    program.add_plain_rule(&[], &Vec::from_iter(none.chain(applies)));
}
