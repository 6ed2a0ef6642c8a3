//! Narrows an unsatisfiable ground program down to constraints that conflict, by QuickXplain.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::clasp::{Clasp, End};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral, GroundRule, Instance};

/// Constraints that leave the other rules without a model, and would not with one fewer. There are
/// none if the other rules are at fault, or only the preferences among consistency-restoring rules.
pub(crate) fn minimal_conflict(ground: &Ground, meter: &mut Meter) -> Result<Vec<Instance>, Halt> {
    // Each constraint applies only while an atom of its own is assumed.
    let mut switched = Ground::default();
    switched.atoms.clone_from(&ground.atoms);
    switched.variables.clone_from(&ground.variables);
    let mut switches = BTreeMap::new();
    let mut guard = |switched: &mut Ground, body: &[GroundLiteral], instance: Option<Instance>| {
        let switch = switched.add_atom(None);
        switched.add_rule(GroundRule {
            choice: true,
            head: &[switch],
            body: &[],
            weights: None,
        });
        switches.insert(switch, instance);
        [body, &[switch]].concat()
    };
    let mut constraints = ground.constraints.iter().peekable();
    for (number, rule) in ground.rules().enumerate() {
        match constraints.next_if(|constraint| constraint.0 == number) {
            None => switched.add_rule(rule),
            Some(&(_, instance)) => {
                let body = guard(&mut switched, rule.body, Some(instance));
                switched.add_plain_rule(&[], &body);
            }
        }
    }
    for mut difference in ground.differences.iter().copied() {
        let body = guard(
            &mut switched,
            difference.condition.as_slice(),
            difference.instance,
        );
        difference.condition = Some(switched.define([&body[..]]));
        switched.differences.push(difference);
    }
    switched
        .linear
        .variables
        .clone_from(&ground.linear.variables);
    switched.linear.integers.clone_from(&ground.linear.integers);
    for mut inequality in ground.linear.inequalities.iter().cloned() {
        let instance = Some(inequality.instance);
        let body = guard(&mut switched, inequality.condition.as_slice(), instance);
        inequality.condition = Some(switched.define([&body[..]]));
        switched.linear.inequalities.push(inequality);
    }
    for mut edge in ground.directives.edges.iter().copied() {
        let body = guard(
            &mut switched,
            edge.condition.as_slice(),
            Some(edge.instance),
        );
        edge.condition = Some(switched.define([&body[..]]));
        switched.directives.edges.push(edge);
    }
    let mut clasp = Clasp::load(&switched, &[], &[], meter)?;
    let all = Vec::from_iter(switches.keys().copied());
    if !ground.preferences.is_empty() && !conflicts(&mut clasp, &all, meter)? {
        return Ok(Vec::new());
    }
    let needed = narrow(&mut clasp, &mut Vec::new(), &all, true, meter)?;
    Ok(needed
        .iter()
        .filter_map(|switch| switches[switch])
        .collect())
}

fn conflicts(clasp: &mut Clasp, assumed: &[GroundLiteral], meter: &Meter) -> Result<bool, Halt> {
    match clasp.search(assumed, meter, |_| ControlFlow::Break(()))? {
        End::Late => Err(Fault::Time.into()),
        end => Ok(end == End::Exhausted),
    }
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
    if has_grown && conflicts(clasp, assumed, meter)? {
        return Ok(Vec::new());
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
