//! The propagator through which a linear relaxation prunes clasp's search, and makes its decisions.

use std::cell::RefCell;
use std::ffi::c_void;
use std::rc::Rc;

use clingo_sys as sys;
use foldhash::HashMap;

use crate::solve::linear::{Branching, Setting};

type Literal = sys::clingo_literal_t;

pub(super) struct Guide {
    branching: Rc<RefCell<Branching>>,
    /// By variable: clasp's literal, or 0 if it has none.
    literals: Vec<Literal>,
    /// What each of clasp's literals says of the variables.
    watched: HashMap<Literal, Vec<Setting>>,
    /// For each literal that clasp has reported: how many variables were set before it.
    marks: Vec<usize>,
}

impl Guide {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: Some(Self::propagate),
        undo: Some(Self::undo),
        check: Some(Self::check),
        decide: Some(Self::decide),
    };

    pub(super) fn new(branching: Rc<RefCell<Branching>>) -> RefCell<Self> {
        let literals = branching.borrow().atoms().to_vec();
        RefCell::new(Self {
            branching,
            literals,
            watched: HashMap::default(),
            marks: Vec::new(),
        })
    }

    /// # Safety
    ///
    /// `data` must point to what [`Self::new`] returned.
    unsafe fn at<'a>(data: *mut c_void) -> std::cell::RefMut<'a, Self> {
        // SAFETY: the caller promises the pointer.
        unsafe { &*data.cast::<RefCell<Self>>() }.borrow_mut()
    }

    fn literal(&self, Setting { variable, value }: Setting) -> Literal {
        self.literals[variable] * if value { 1 } else { -1 }
    }

    /// # Safety
    ///
    /// As for [`Self::at`], and `init` must be live. It must be called only once.
    unsafe extern "C" fn start(init: *mut sys::clingo_propagate_init_t, data: *mut c_void) -> bool {
        // SAFETY: the caller promises both pointers.
        unsafe {
            let often = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_fixpoint;
            sys::clingo_propagate_init_set_check_mode(init, often as i32);
            let this = &mut *Self::at(data);
            for variable in 0..this.literals.len() {
                let atom = &mut this.literals[variable];
                if *atom == 0 {
                    continue;
                }
                if !sys::clingo_propagate_init_solver_literal(init, *atom, atom) {
                    return false;
                }
                for value in [false, true] {
                    let setting = Setting { variable, value };
                    let literal = this.literal(setting);
                    let settings = this.watched.entry(literal).or_default();
                    settings.push(setting);
                    if settings.len() == 1 && !sys::clingo_propagate_init_add_watch(init, literal) {
                        return false;
                    }
                }
            }
        }
        true
    }

    /// # Safety
    ///
    /// As for [`Self::at`], and `changes` must point to `count` literals, at least one.
    unsafe extern "C" fn propagate(
        _: *mut sys::clingo_propagate_control_t,
        changes: *const Literal,
        count: usize,
        data: *mut c_void,
    ) -> bool {
        // SAFETY: the caller promises the pointer.
        let this = unsafe { &mut *Self::at(data) };
        // SAFETY: likewise.
        let changes = unsafe { std::slice::from_raw_parts(changes, count) };
        let mut branching = this.branching.borrow_mut();
        for literal in changes {
            this.marks.push(branching.depth());
            for &setting in this.watched.get(literal).into_iter().flatten() {
                branching.assume(setting);
            }
        }
        true
    }

    /// # Safety
    ///
    /// As for [`Self::at`].
    unsafe extern "C" fn undo(
        _: *const sys::clingo_propagate_control_t,
        _: *const Literal,
        count: usize,
        data: *mut c_void,
    ) {
        // SAFETY: the caller promises the pointer.
        let this = unsafe { &mut *Self::at(data) };
        let kept = this.marks.len().saturating_sub(count);
        if let Some(depth) = this.marks.drain(kept..).next() {
            this.branching.borrow_mut().backtrack(depth);
        }
    }

    /// # Safety
    ///
    /// As for [`Self::at`], and `control` must be live.
    unsafe extern "C" fn check(
        control: *mut sys::clingo_propagate_control_t,
        data: *mut c_void,
    ) -> bool {
        let clause = {
            // SAFETY: the caller promises the pointer.
            let this = unsafe { Self::at(data) };
            let Some(conflict) = this.branching.borrow_mut().conflict() else {
                return true;
            };
            Vec::from_iter(conflict.into_iter().map(|setting| -this.literal(setting)))
        };
        let kind = sys::clingo_clause_type_e_clingo_clause_type_learnt as i32;
        let mut goes_on = false;
        // SAFETY: the caller promises `control`, and the pointer comes with its length.
        unsafe {
            sys::clingo_propagate_control_add_clause(
                control,
                clause.as_ptr(),
                clause.len(),
                kind,
                &raw mut goes_on,
            )
        }
    }

    /// # Safety
    ///
    /// As for [`Self::at`], and `assignment` and `decision` must be live.
    unsafe extern "C" fn decide(
        _: sys::clingo_id_t,
        assignment: *const sys::clingo_assignment_t,
        fallback: Literal,
        data: *mut c_void,
        decision: *mut Literal,
    ) -> bool {
        // SAFETY: the caller promises the pointers.
        unsafe {
            let this = Self::at(data);
            let next = this.branching.borrow_mut().decide();
            let literal = next.map_or(fallback, |setting| this.literal(setting));
            let mut truth = 0;
            let is_known = sys::clingo_assignment_truth_value(assignment, literal, &raw mut truth);
            let is_free = truth == sys::clingo_truth_value_e_clingo_truth_value_free as i32;
            *decision = if is_free { literal } else { fallback };
            is_known
        }
    }
}
