//! A propagator that only counts clasp's work, in a way that is the same in every run.

use std::cell::Cell;
use std::ffi::c_void;
use std::rc::Rc;

use clingo_sys as sys;

use super::Interrupter;

/// A literal that is assigned is one tick, and these are the ticks of the other steps.
const DECISION_TICKS: u64 = 4;
const CONFLICT_TICKS: u64 = 200;

/// Is told of work, and says whether to go on. It may block.
pub(in crate::solve) type Pacer = Rc<dyn Fn(u64) -> bool>;

pub(super) struct Pace {
    pub pacer: Pacer,
    pub interrupter: Interrupter,
    /// How many literals were assigned at the last check.
    pub assigned: Cell<u32>,
}

impl Pace {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: None,
        undo: None,
        check: Some(Self::check),
        decide: None,
    };

    /// # Safety
    ///
    /// `init` must be live.
    unsafe extern "C" fn start(init: *mut sys::clingo_propagate_init_t, _: *mut c_void) -> bool {
        let often = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_fixpoint;
        // SAFETY: the caller promises the pointer.
        unsafe { sys::clingo_propagate_init_set_check_mode(init, often as i32) };
        true
    }

    /// # Safety
    ///
    /// `control` must be live, and `data` must point to a `Pace`.
    unsafe extern "C" fn check(
        control: *mut sys::clingo_propagate_control_t,
        data: *mut c_void,
    ) -> bool {
        let mut assigned = 0;
        // SAFETY: the caller promises both pointers.
        let this = unsafe {
            let assignment = sys::clingo_propagate_control_assignment(control);
            sys::clingo_assignment_trail_size(assignment, &raw mut assigned);
            &*data.cast::<Self>()
        };
        let before = this.assigned.replace(assigned);
        let ticks = match assigned.checked_sub(before) {
            Some(more) => DECISION_TICKS + u64::from(more),
            None => CONFLICT_TICKS,
        };
        if !(this.pacer)(ticks) {
            this.interrupter.interrupt();
        }
        true
    }
}
