//! Turns disjunctions into normal rules, where no two of their atoms can support each other.
//!
//! clasp would do the same, but its preprocessing of disjunctions can add and lose models. So a
//! program that keeps a disjunction is solved without that preprocessing.

use crate::analysis::components_in_order;
use crate::ground::{Ground, GroundLiteral, GroundRule};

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
            shift(&mut program, &head, rule.body);
        }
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

/// Each atom follows if none before it or after it holds. That takes rules in proportion to the head.
fn shift(program: &mut Ground, head: &[GroundLiteral], body: &[GroundLiteral]) {
    let applies = program.define([body]);
    let before = any_so_far(program, head.iter().copied());
    let after = any_so_far(program, head.iter().copied().rev());
    for ((&atom, before), after) in head.iter().zip(before).zip(after.into_iter().rev()) {
        let absent = before.into_iter().chain(after).map(|other| -other);
        program.add_plain_rule(&[atom], &Vec::from_iter(absent.chain([applies])));
    }
}

/// For each atom, one that holds if any of the earlier ones does.
fn any_so_far(
    program: &mut Ground,
    atoms: impl Iterator<Item = GroundLiteral>,
) -> Vec<Option<GroundLiteral>> {
    let (mut earlier, mut last) = (None, None);
    let next = |atom| {
        earlier = match (earlier, last.replace(atom)) {
            (Some(earlier), Some(last)) => Some(program.define([&[earlier][..], &[last]])),
            (_, last) => last,
        };
        earlier
    };
    atoms.map(next).collect()
}
