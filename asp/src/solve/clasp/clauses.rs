//! Gives clasp constraints as clauses.

use std::ffi::c_void;

use clingo_sys as sys;

use crate::ground::{Ground, GroundLiteral, GroundRule};

/// The constraints of several literals, each ended by a zero.
///
/// As rules, each would cost clasp a body that it hashes and preprocesses, only to end up as the
/// same clause. Adding the clause while a propagator starts skips all that.
pub(super) struct Clauses(pub Vec<GroundLiteral>);

impl Clauses {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::add_all),
        propagate: None,
        undo: None,
        check: None,
        decide: None,
    };

    pub(super) fn takes(rule: &GroundRule<'_>) -> bool {
        rule.head.is_empty() && !rule.choice && rule.weights.is_none() && rule.body.len() > 1
    }

    pub(super) fn of(ground: &Ground) -> Self {
        let bodies = ground.rules().filter(Self::takes).map(|rule| rule.body);
        Self(
            bodies
                .flat_map(|body| body.iter().copied().chain([0]))
                .collect(),
        )
    }

    /// # Safety
    ///
    /// `init` must be live, and `data` must point to a `Clauses` that nothing else is using.
    unsafe extern "C" fn add_all(
        init: *mut sys::clingo_propagate_init_t,
        data: *mut c_void,
    ) -> bool {
        // SAFETY: the caller promises both pointers, and each slice comes with its length.
        unsafe {
            let never = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_none;
            sys::clingo_propagate_init_set_check_mode(init, never as i32);
            // clasp keeps the clauses for later searches.
            let mut literals = std::mem::take(&mut (*data.cast::<Self>()).0);
            for body in literals
                .split_mut(|&literal| literal == 0)
                .filter(|body| !body.is_empty())
            {
                let mut satisfiable = true;
                let added = body.iter_mut().all(|literal| {
                    sys::clingo_propagate_init_solver_literal(init, -*literal, literal)
                }) && sys::clingo_propagate_init_add_clause(
                    init,
                    body.as_ptr(),
                    body.len(),
                    &raw mut satisfiable,
                );
                if !added || !satisfiable {
                    return added;
                }
            }
        }
        true
    }
}
