//! The propagator that keeps clasp's choices within the linear constraints. It teaches clasp each
//! conflict of the simplex, and rules out the bounds that contradict an active one.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clingo_sys as sys;
use foldhash::HashMap;

use crate::budget::Meter;
use crate::error::Fault;
use crate::ground::Ground;
use crate::solve::reals::{Failure, System};

type Control = *mut sys::clingo_propagate_control_t;

pub(super) struct Reals {
    pub system: System,
    /// Whether the simplex has outgrown the budget. That ends the search, and voids its result.
    pub is_too_large: bool,
    /// The bounds of each of clasp's literals; `None` before the first search.
    watched: Option<HashMap<sys::clingo_literal_t, Vec<usize>>>,
    /// For each literal that clasp has reported: the system's mark before it.
    marks: Vec<usize>,
    /// Once this is set nothing is checked, and models are void.
    expired: Arc<AtomicBool>,
    memory: usize,
}

/// Teaches clasp that the literals cannot all be true. Returns whether propagation may go on, or
/// `None` if clasp failed.
///
/// # Safety
///
/// `control` must be live.
unsafe fn forbid(control: Control, literals: &[sys::clingo_literal_t]) -> Option<bool> {
    let clause = Vec::from_iter(literals.iter().map(|literal| -literal));
    let kind = sys::clingo_clause_type_e_clingo_clause_type_learnt as i32;
    let mut goes_on = false;
    // SAFETY: the caller promises the control, and the clause comes with its length.
    let succeeded = unsafe {
        let first = clause.as_ptr();
        sys::clingo_propagate_control_add_clause(
            control,
            first,
            clause.len(),
            kind,
            &raw mut goes_on,
        )
    };
    succeeded.then_some(goes_on)
}

impl Reals {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: Some(Self::propagate),
        undo: Some(Self::undo),
        check: Some(Self::check),
        decide: None,
    };

    pub(super) fn of(
        ground: &Ground,
        expired: Arc<AtomicBool>,
        meter: &mut Meter,
    ) -> Result<Self, Fault> {
        Ok(Self {
            system: System::new(ground, meter)?,
            is_too_large: false,
            watched: None,
            marks: Vec::new(),
            expired,
            memory: meter.budget.memory,
        })
    }

    fn watch(&self) -> impl Fn(usize) -> Result<(), Fault> + use<> {
        let expired = self.expired.clone();
        // Finding a witness takes a copy.
        let memory = self.memory / 2;
        move |bytes| match expired.load(Ordering::Relaxed) {
            true => Err(Fault::Time),
            false if bytes > memory => Err(Fault::Memory),
            false => Ok(()),
        }
    }

    /// Takes in literals that have become true. Returns pairs of literals that exclude each other.
    fn assume(
        &mut self,
        literals: &[sys::clingo_literal_t],
    ) -> Result<Vec<[sys::clingo_literal_t; 2]>, Failure> {
        // clasp takes back all of the literals, however many were looked at.
        let reported = self.marks.len() + literals.len();
        self.marks.resize(reported, self.system.mark());
        let mut exclusions = Vec::new();
        for literal in literals {
            let numbers = self.watched.as_ref().and_then(|it| it.get(literal));
            for &number in numbers.into_iter().flatten() {
                self.system.activate(number, &mut exclusions)?;
            }
        }
        let watch = self.watch();
        self.system.check(&watch)?;
        Ok(exclusions)
    }

    /// Returns whether clasp succeeded.
    ///
    /// # Safety
    ///
    /// `control` must be live.
    unsafe fn report(&mut self, control: Control, failure: Failure) -> bool {
        let reasons = match failure {
            Failure::Conflict(reasons) => reasons,
            Failure::Stopped(Fault::Memory) => {
                self.is_too_large = true;
                Vec::new()
            }
            Failure::Stopped(_) => return true,
        };
        // SAFETY: the caller promises the control.
        unsafe { forbid(control, &reasons).is_some() }
    }

    /// # Safety
    ///
    /// `init` must be live, and `data` must point to a `Reals` that nothing else is using.
    unsafe extern "C" fn start(init: *mut sys::clingo_propagate_init_t, data: *mut c_void) -> bool {
        // SAFETY: the caller promises both pointers.
        unsafe {
            let total = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_total;
            sys::clingo_propagate_init_set_check_mode(init, total as i32);
            let this = &mut *data.cast::<Self>();
            // clasp keeps the watches for later searches.
            if this.watched.is_some() {
                return true;
            }
            let watched = this.watched.insert(HashMap::default());
            this.system
                .conditions()
                .enumerate()
                .all(|(number, literal)| {
                    let is_found =
                        sys::clingo_propagate_init_solver_literal(init, *literal, literal);
                    watched.entry(*literal).or_default().push(number);
                    is_found && sys::clingo_propagate_init_add_watch(init, *literal)
                })
        }
    }

    /// # Safety
    ///
    /// As for [`Self::start`], and `changes` must point to `count` literals, at least one.
    unsafe extern "C" fn propagate(
        control: Control,
        changes: *const sys::clingo_literal_t,
        count: usize,
        data: *mut c_void,
    ) -> bool {
        // SAFETY: the caller promises the pointers. Adding a clause never calls back: if clasp must
        // backjump, it tells us to stop.
        unsafe {
            let this = &mut *data.cast::<Self>();
            let exclusions = match this.assume(std::slice::from_raw_parts(changes, count)) {
                Ok(exclusions) => exclusions,
                Err(failure) => return this.report(control, failure),
            };
            let assignment = sys::clingo_propagate_control_assignment(control);
            for pair in exclusions {
                let mut is_false = false;
                if !sys::clingo_assignment_is_false(assignment, pair[1], &raw mut is_false) {
                    return false;
                }
                if !is_false && let stop @ (None | Some(false)) = forbid(control, &pair) {
                    return stop.is_some();
                }
            }
            true
        }
    }

    /// # Safety
    ///
    /// As for [`Self::start`].
    unsafe extern "C" fn check(control: Control, data: *mut c_void) -> bool {
        // SAFETY: the caller promises both pointers.
        unsafe {
            let this = &mut *data.cast::<Self>();
            let watch = this.watch();
            match this.system.check_model(&watch) {
                Ok(()) => true,
                Err(failure) => this.report(control, failure),
            }
        }
    }

    /// # Safety
    ///
    /// As for [`Self::start`].
    unsafe extern "C" fn undo(
        _: *const sys::clingo_propagate_control_t,
        _: *const sys::clingo_literal_t,
        count: usize,
        data: *mut c_void,
    ) {
        // SAFETY: the caller promises the pointer.
        let this = unsafe { &mut *data.cast::<Self>() };
        let kept = this.marks.len().saturating_sub(count);
        if let Some(&mark) = this.marks.get(kept) {
            this.system.backtrack(mark);
        }
        this.marks.truncate(kept);
    }
}
