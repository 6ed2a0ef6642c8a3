//! Writes `#edge` and `#heuristic` to clasp.

use clingo_sys as sys;

use super::checked;
use crate::error::Halt;
use crate::ground::Directives;

/// # Safety
///
/// `backend` must be live and begun, and have the atoms that the directives name.
pub(super) unsafe fn write(
    backend: *mut sys::clingo_backend_t,
    directives: &Directives,
) -> Result<(), Halt> {
    for edge in &directives.edges {
        let condition = edge.condition.as_slice();
        // SAFETY: the condition comes with its length.
        checked(unsafe {
            sys::clingo_backend_acyc_edge(
                backend,
                edge.from as i32,
                edge.to as i32,
                condition.as_ptr(),
                condition.len(),
            )
        })?;
    }
    for heuristic in &directives.heuristics {
        let condition = heuristic.condition.as_slice();
        // SAFETY: the condition comes with its length, and modifiers have clasp's numbers.
        checked(unsafe {
            sys::clingo_backend_heuristic(
                backend,
                heuristic.atom.unsigned_abs(),
                heuristic.modifier as i32,
                heuristic.weight.into(),
                // Our own hints have priority 0, and give way to the program's.
                heuristic.priority.saturating_add(1).into(),
                condition.as_ptr(),
                condition.len(),
            )
        })?;
    }
    Ok(())
}
