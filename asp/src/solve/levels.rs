//! The costs of a ground program by priority, and rules that limit them.

use std::collections::BTreeMap;

use crate::error::Fault;
use crate::ground::{Cost, Ground, GroundLiteral, GroundRule, greatest_common_divisor};

/// The costs of each priority, the highest first. Like clasp's, each level is without its common
/// factor.
pub(super) fn levels(ground: &Ground) -> Vec<Vec<Cost>> {
    let mut by_priority = BTreeMap::<i64, Vec<Cost>>::new();
    for cost in &ground.costs {
        by_priority.entry(cost.priority).or_default().push(*cost);
    }
    let mut levels = Vec::from_iter(by_priority.into_values().rev());
    for level in &mut levels {
        let divisor = common_factor(level);
        for cost in level {
            cost.weight = (i128::from(cost.weight) / divisor) as i64;
        }
    }
    levels
}

fn common_factor(costs: &[Cost]) -> i128 {
    greatest_common_divisor(costs.iter().map(|cost| cost.weight.unsigned_abs().into())) as i128
}

/// A new atom that holds if the costs add up to `bound` or more.
pub(super) fn at_least(
    ground: &mut Ground,
    costs: &[Cost],
    bound: i128,
) -> Result<GroundLiteral, Fault> {
    let divisor = common_factor(costs);
    let mut needed = -(-bound).div_euclid(divisor);
    let mut total = 0;
    let mut body = Vec::new();
    let mut weights = Vec::new();
    for cost in costs.iter().filter(|cost| cost.weight != 0) {
        let weight = i128::from(cost.weight) / divisor;
        needed -= weight.min(0);
        total += weight.abs();
        body.push(if weight > 0 { cost.atom } else { -cost.atom });
        weights.push(weight.abs() as i32);
    }
    let atom = ground.add_atom(None);
    if needed <= 0 {
        ground.add_plain_rule(&[atom], &[]);
    } else if needed <= total {
        i32::try_from(total).map_err(|_| Fault::WeightsTooLarge)?;
        ground.add_rule(GroundRule {
            choice: false,
            head: &[atom],
            body: &body,
            weights: Some((needed as i32, &weights)),
        });
    }
    Ok(atom)
}

/// Rules out the models whose costs are lexicographically above `bounds`, which are priorities
/// with their bounds, the highest first.
pub(crate) fn limit_costs(ground: &mut Ground, bounds: &[(i64, i128)]) -> Result<(), Fault> {
    let mut reached = Vec::new();
    for &(priority, bound) in bounds {
        let level = ground.costs.iter().filter(|it| it.priority == priority);
        let level = Vec::from_iter(level.copied());
        let exceeded = at_least(ground, &level, bound + 1)?;
        ground.add_plain_rule(&[], &[&reached[..], &[exceeded]].concat());
        reached.push(at_least(ground, &level, bound)?);
    }
    Ok(())
}
