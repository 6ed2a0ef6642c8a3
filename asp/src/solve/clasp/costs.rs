//! Gives clasp the costs to minimize, in a form that it orders correctly.
//!
//! clasp gathers the weights that one of its variables has at several levels, and sorts the
//! variables by them. Version 3.3.9 sorts wrongly if a variable pulls one way at its highest level
//! and the other way at a lower level that is not the lowest (potassco/clasp issue 96). It then
//! proves false optima, or never ends. So such weights go to a copy of the variable.
//!
//! Which atoms share a variable is known only after clasp's preprocessing, so this is done while a
//! propagator starts.

use std::collections::BTreeMap;
use std::ffi::c_void;

use clingo_sys as sys;
use foldhash::HashMap;

use crate::error::Fault;
use crate::ground::{Ground, greatest_common_divisor};

type Literal = sys::clingo_literal_t;

struct Term {
    literal: Literal,
    weight: i32,
}

/// The levels by rising priority.
pub(super) struct Costs(Vec<Vec<Term>>);

impl Costs {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: None,
        undo: None,
        check: None,
        decide: None,
    };

    /// Divides each level by its common factor, to fit 32 bits.
    pub(super) fn of(ground: &Ground) -> Result<Self, Fault> {
        let mut by_priority = BTreeMap::<i64, Vec<_>>::new();
        for cost in &ground.costs {
            by_priority.entry(cost.priority).or_default().push(cost);
        }
        let mut levels = Vec::new();
        for costs in by_priority.into_values() {
            let weights = costs.iter().map(|cost| cost.weight.unsigned_abs().into());
            let divisor = greatest_common_divisor(weights) as i128;
            let scaled = costs.iter().map(|cost| {
                let literal = cost.atom;
                match i32::try_from(i128::from(cost.weight) / divisor) {
                    Ok(weight) if weight != i32::MIN => Ok(Term { literal, weight }),
                    _ => Err(Fault::WeightsTooLarge),
                }
            });
            levels.push(scaled.collect::<Result<_, _>>()?);
        }
        Ok(Self(levels))
    }

    /// # Safety
    ///
    /// `init` must be live, and `data` must point to a `Costs` that nothing else is using.
    unsafe extern "C" fn start(init: *mut sys::clingo_propagate_init_t, data: *mut c_void) -> bool {
        // SAFETY: the caller promises both pointers.
        unsafe {
            let never = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_none;
            sys::clingo_propagate_init_set_check_mode(init, never as i32);
            // clasp keeps the costs for later searches.
            let mut levels = std::mem::take(&mut (*data.cast::<Self>()).0);
            for Term { literal, .. } in levels.iter_mut().flatten() {
                if !sys::clingo_propagate_init_solver_literal(init, *literal, literal) {
                    return false;
                }
            }
            if !move_to_copies(init, contrary_terms(&mut levels)) {
                return false;
            }
            (0..).zip(levels).all(|(priority, level)| {
                level.iter().all(|term| {
                    sys::clingo_propagate_init_add_minimize(
                        init,
                        term.literal,
                        term.weight,
                        priority,
                    )
                })
            })
        }
    }
}

/// The terms above the lowest level whose variable pulls the other way at its highest level.
fn contrary_terms(levels: &mut [Vec<Term>]) -> Vec<&mut Term> {
    let mut contrary = Vec::new();
    let mut first_pulls = HashMap::<Literal, i64>::default();
    for level in levels.iter_mut().skip(1).rev() {
        // A pull is what it costs to make the variable true instead of false.
        let mut pulls = HashMap::<Literal, i64>::default();
        for term in level.iter() {
            let pull = i64::from(term.literal.signum() * term.weight);
            *pulls.entry(term.literal.abs()).or_default() += pull;
        }
        for term in level {
            let variable = term.literal.abs();
            let pull = pulls[&variable].signum();
            if pull != 0 && *first_pulls.entry(variable).or_insert(pull) != pull {
                contrary.push(term);
            }
        }
    }
    contrary
}

/// Gives the terms new variables that are equivalent to their own. Returns whether clasp obeyed.
///
/// # Safety
///
/// `init` must be live.
unsafe fn move_to_copies(init: *mut sys::clingo_propagate_init_t, terms: Vec<&mut Term>) -> bool {
    let mut copies = BTreeMap::<Literal, Literal>::new();
    for term in terms {
        let copy = copies.entry(term.literal.abs()).or_default();
        // SAFETY: the caller promises `init`.
        if *copy == 0 && !unsafe { sys::clingo_propagate_init_add_literal(init, true, copy) } {
            return false;
        }
        term.literal = term.literal.signum() * *copy;
    }
    // The clauses come last, since clasp is slow to alternate between variables and clauses.
    let mut clauses = copies
        .into_iter()
        .flat_map(|(variable, copy)| [[variable, -copy], [-variable, copy]]);
    clauses.all(|clause| {
        // After a conflict there is no model, and clasp ignores what is added.
        let mut satisfiable = true;
        // SAFETY: the caller promises `init`, and the pointer comes with its length.
        unsafe {
            sys::clingo_propagate_init_add_clause(
                init,
                clause.as_ptr(),
                clause.len(),
                &raw mut satisfiable,
            )
        }
    })
}
