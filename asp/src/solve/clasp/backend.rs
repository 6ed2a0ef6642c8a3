//! Writes the rules of a ground program to clasp.

use std::ptr;

use clingo_sys as sys;

use super::clauses::Clauses;
use super::{Hint, checked};
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Ground, GroundLiteral};

fn weighted(literal: GroundLiteral, weight: i32) -> sys::clingo_weighted_literal_t {
    sys::clingo_weighted_literal_t { literal, weight }
}

/// # Safety
///
/// `backend` must be live and begun, and have no atoms yet, so that its numbers are ours.
pub(super) unsafe fn write(
    backend: *mut sys::clingo_backend_t,
    ground: &Ground,
    meter: &mut Meter,
) -> Result<(), Halt> {
    // clasp numbers its own atoms after the last one in a rule that it keeps. A final fact keeps
    // those numbers from being mistaken for ours.
    let mut last = 0;
    // SAFETY: a null symbol asks for an auxiliary atom, and the fact has one atom and no body.
    unsafe {
        for _ in 0..=ground.atoms.len() {
            checked(sys::clingo_backend_add_atom(
                backend,
                ptr::null_mut(),
                &raw mut last,
            ))?;
        }
        checked(sys::clingo_backend_rule(
            backend,
            false,
            &raw const last,
            1,
            ptr::null(),
            0,
        ))?;
    }
    for rule in ground.rules().filter(|rule| !Clauses::takes(rule)) {
        meter.tick()?;
        // Head atoms are positive, so they read the same as unsigned numbers.
        let (head, heads) = (rule.head.as_ptr().cast(), rule.head.len());
        // SAFETY: each pointer comes with the length of its slice.
        checked(unsafe {
            match rule.weights {
                None => sys::clingo_backend_rule(
                    backend,
                    rule.choice,
                    head,
                    heads,
                    rule.body.as_ptr(),
                    rule.body.len(),
                ),
                Some((bound, weights)) => {
                    let pairs = rule.body.iter().zip(weights);
                    let body: Vec<_> = pairs
                        .map(|(&literal, &weight)| weighted(literal, weight))
                        .collect();
                    sys::clingo_backend_weight_rule(
                        backend,
                        rule.choice,
                        head,
                        heads,
                        bound,
                        body.as_ptr(),
                        body.len(),
                    )
                }
            }
        })?;
    }
    Ok(())
}

/// # Safety
///
/// `backend` must be live and begun, and have the atoms that the others name.
pub(super) unsafe fn guide(
    backend: *mut sys::clingo_backend_t,
    hints: &[Hint],
    projection: Option<&[GroundLiteral]>,
) -> Result<(), Halt> {
    for &Hint { literal, level } in hints {
        let kind = match literal > 0 {
            true => sys::clingo_heuristic_type_e_clingo_heuristic_type_true,
            false => sys::clingo_heuristic_type_e_clingo_heuristic_type_false,
        };
        let atom = literal.unsigned_abs();
        // SAFETY: the condition is empty.
        checked(unsafe {
            sys::clingo_backend_heuristic(backend, atom, kind as i32, level, 0, ptr::null(), 0)
        })?;
    }
    let Some(visible) = projection else {
        return Ok(());
    };
    // SAFETY: the pointer comes with its length, and atoms read the same as unsigned numbers.
    checked(unsafe { sys::clingo_backend_project(backend, visible.as_ptr().cast(), visible.len()) })
}
