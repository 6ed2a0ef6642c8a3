//! Narrows an unsatisfiable ground program down to constraints that conflict, by QuickXplain.

use std::ops::ControlFlow;

use super::clasp::{Clasp, End};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral, GroundRule, Instance};

/// Constraints that leave the other rules without a model, and would not with one fewer.
pub(crate) fn minimal_conflict(ground: &Ground, meter: &mut Meter) -> Result<Vec<Instance>, Halt> {
    // Each constraint applies only while an atom of its own is assumed.
    let mut switched = Ground::default();
    switched.atoms.clone_from(&ground.atoms);
    let mut constraints = ground.constraints.iter().peekable();
    let mut switches = Vec::new();
    for (number, rule) in ground.rules().enumerate() {
        if constraints
            .next_if(|constraint| constraint.0 == number)
            .is_none()
        {
            switched.add_rule(rule);
            continue;
        }
        let switch = switched.add_atom(None);
        switched.add_plain_rule(&[], &[rule.body, &[switch]].concat());
        switched.add_rule(GroundRule {
            choice: true,
            head: &[switch],
            body: &[],
            weights: None,
        });
        switches.push(switch);
    }
    let mut clasp = Clasp::load(&switched, &[], &[], meter)?;
    let needed = narrow(&mut clasp, &mut Vec::new(), &switches, true, meter)?;
    let instance =
        |switch: GroundLiteral| ground.constraints[switch as usize - ground.atoms.len() - 1].1;
    Ok(needed.into_iter().map(instance).collect())
}

/// A minimal part of `candidates` that conflicts with `assumed`, given that all of them do.
fn narrow(
    clasp: &mut Clasp,
    assumed: &mut Vec<GroundLiteral>,
    candidates: &[GroundLiteral],
    has_grown: bool,
    meter: &Meter,
) -> Result<Vec<GroundLiteral>, Halt> {
    meter.check()?;
    if has_grown {
        match clasp.search(assumed, meter, |_| ControlFlow::Break(()))? {
            End::Exhausted => return Ok(Vec::new()),
            End::Late => return Err(Fault::Time.into()),
            End::Stopped => {}
        }
    }
    if candidates.len() <= 1 {
        return Ok(candidates.to_vec());
    }
    let (first, second) = candidates.split_at(candidates.len() / 2);
    let before = assumed.len();
    assumed.extend(first);
    let later = narrow(clasp, assumed, second, true, meter)?;
    assumed.truncate(before);
    assumed.extend(&later);
    let earlier = narrow(clasp, assumed, first, !later.is_empty(), meter)?;
    assumed.truncate(before);
    Ok([earlier, later].concat())
}
