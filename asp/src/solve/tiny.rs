//! Optimizes a program with a few choices by trying them all, which is faster than starting clasp.

use super::Assignment;
use super::levels::levels;
use super::restoring::View;
use crate::ground::{Cost, Ground, GroundLiteral, GroundRule};

/// The most sets of choices times rules.
const MAX_WORK: usize = 1024;

/// A bit for each atom, at its number.
type Atoms = u64;

fn bit(literal: GroundLiteral) -> Atoms {
    1 << literal.unsigned_abs()
}

fn set_of<'a>(literals: impl IntoIterator<Item = &'a GroundLiteral>) -> Atoms {
    literals.into_iter().fold(0, |set, &it| set | bit(it))
}

/// Whether a body holds for the `derived` atoms, in the reduct by the `assumed` ones.
fn applies(rule: &GroundRule<'_>, derived: Atoms, assumed: Atoms) -> bool {
    let holds = |&literal: &GroundLiteral| match literal > 0 {
        true => derived & bit(literal) != 0,
        false => assumed & bit(literal) == 0,
    };
    let Some((bound, weights)) = rule.weights else {
        return rule.body.iter().all(holds);
    };
    let counted = rule.body.iter().zip(weights).filter(|it| holds(it.0));
    counted.map(|it| i64::from(*it.1)).sum::<i64>() >= bound.into()
}

/// The least model of the reduct, in which choice rules give only the `picked` atoms.
fn least_model(rules: &[GroundRule<'_>], picked: Atoms, assumed: Atoms) -> Atoms {
    let mut derived = 0;
    loop {
        let before = derived;
        for rule in rules {
            let head = set_of(rule.head) & if rule.choice { picked } else { Atoms::MAX };
            if head & !derived != 0 && applies(rule, derived, assumed) {
                derived |= head;
            }
        }
        if derived == before {
            return derived;
        }
    }
}

/// The well-founded model once the choices are made, unless that leaves an atom open.
fn consequences(rules: &[GroundRule<'_>], picked: Atoms) -> Option<Atoms> {
    let mut certain = 0;
    loop {
        let possible = least_model(rules, picked, certain);
        let more = least_model(rules, picked, possible);
        if more == possible || more == certain {
            return (more == possible).then_some(more);
        }
        certain = more;
    }
}

/// The optimal model whose choices differ least from the `familiar` literals, if there is any
/// model. The outer `None` leaves the program to clasp.
pub(super) fn optimum(ground: &Ground, familiar: &[GroundLiteral]) -> Option<Option<View>> {
    let fits = |cost: &Cost| cost.weight.unsigned_abs() < 1 << 24;
    let is_plain = ground.atoms.len() < Atoms::BITS as usize
        && ground.costs.iter().all(fits)
        && ground.exceptions.is_empty()
        && ground.variables.is_empty()
        && ground.differences.is_empty()
        && ground.linear.is_empty()
        && ground.directives.edges.is_empty()
        && ground.directives.heuristics.is_empty()
        && ground.rules().all(|it| it.choice || it.head.len() <= 1);
    if !is_plain {
        return None;
    }
    let rules = Vec::from_iter(ground.rules());
    let choices = set_of(rules.iter().filter(|it| it.choice).flat_map(|it| it.head));
    if rules.len() > MAX_WORK.checked_shr(choices.count_ones())? {
        return None;
    }
    let levels = levels(ground);
    let before = set_of(familiar.iter().filter(|&&literal| literal > 0));
    let mut best: Option<(Vec<i64>, u32, Atoms)> = None;
    let next_subset = |&set: &Atoms| (set != choices).then(|| set.wrapping_sub(choices) & choices);
    for picked in std::iter::successors(Some(0), next_subset) {
        let model = consequences(&rules, picked)?;
        let is_violated = |rule: &GroundRule<'_>| {
            rule.head.is_empty() && !rule.choice && applies(rule, model, model)
        };
        if rules.iter().any(is_violated) {
            continue;
        }
        let cost = |level: &Vec<Cost>| -> i64 {
            let paid = level.iter().filter(|cost| model & bit(cost.atom) != 0);
            paid.map(|cost| cost.weight).sum()
        };
        let changes = ((model ^ before) & choices).count_ones();
        let candidate = (levels.iter().map(cost).collect(), changes, model);
        if best.as_ref().is_none_or(|best| candidate < *best) {
            best = Some(candidate);
        }
    }
    Some(best.map(|(costs, _, model)| {
        let atoms = ground.named_atoms().filter(|it| model & bit(it.0) != 0);
        let mut view = View::default();
        view.costs = costs;
        view.model = Assignment {
            atoms: atoms.map(|(_, node)| node).collect(),
            times: Vec::new(),
        };
        view
    }))
}
