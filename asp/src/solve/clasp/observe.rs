//! What may be added to a loaded solver, and how others stop it and learn what it did.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::ptr;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use clingo_sys as sys;

use super::guide::Guide;
use super::pace::{Pace, Pacer};
use super::{Clasp, checked};
use crate::error::Halt;
use crate::solve::linear::Branching;

struct Control(*mut sys::clingo_control_t);

// SAFETY: other threads only call `clingo_control_interrupt`, which is documented as thread-safe.
unsafe impl Send for Control {}

/// The one thing that another thread may do with a solver.
#[derive(Clone)]
pub(in crate::solve) struct Interrupter {
    /// `None` once the solver is gone.
    control: Arc<Mutex<Option<Control>>>,
    expired: Arc<AtomicBool>,
}

impl Interrupter {
    pub(super) fn new(control: *mut sys::clingo_control_t, expired: Arc<AtomicBool>) -> Self {
        Self {
            control: Arc::new(Mutex::new(Some(Control(control)))),
            expired,
        }
    }

    pub(in crate::solve) fn interrupt(&self) {
        self.expired.store(true, Ordering::Relaxed);
        let control = self.control.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(Control(control)) = *control {
            // SAFETY: the control is not freed before it is taken from behind the lock.
            unsafe { sys::clingo_control_interrupt(control) }
        }
    }

    pub(in crate::solve) fn has_interrupted(&self) -> bool {
        self.expired.load(Ordering::Relaxed)
    }

    /// Must come before the control is freed.
    pub(super) fn disconnect(&self) {
        *self.control.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

impl Clasp {
    pub(in crate::solve) fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Tells `pacer` of the work of searches, and interrupts them when it says so. The solver must
    /// then search only once, which spares clasp from marking what it learns for later removal.
    pub(in crate::solve) fn pace(&mut self, pacer: Pacer) -> Result<(), Halt> {
        let pace = Pace {
            pacer,
            interrupter: self.interrupter(),
            assigned: Cell::new(0),
        };
        // SAFETY: the control is live, and the propagator is the one for this type.
        unsafe {
            checked(sys::clingo_control_set_enable_enumeration_assumption(
                self.control,
                false,
            ))?;
            self.attach(&Pace::PROPAGATOR, Rc::new(pace))
        }
    }

    /// Lets `branching` prune and steer. The solver must then search only once.
    pub(in crate::solve) fn guide(
        &mut self,
        branching: Rc<RefCell<Branching>>,
    ) -> Result<(), Halt> {
        // SAFETY: the propagator is the one for this type.
        unsafe { self.attach(&Guide::PROPAGATOR, Rc::new(Guide::new(branching))) }
    }

    /// # Safety
    ///
    /// The propagator's functions must take their data for a shared `T`.
    unsafe fn attach<T: Any>(
        &mut self,
        propagator: &sys::clingo_propagator_t,
        data: Rc<T>,
    ) -> Result<(), Halt> {
        let pointer = Rc::as_ptr(&data).cast_mut().cast();
        self.attached.push(data);
        // SAFETY: the control is live, and is freed before what is attached.
        checked(unsafe {
            sys::clingo_control_register_propagator(self.control, propagator, pointer, false)
        })
    }

    /// Adds the last search to the effort that the budget asked for, if it did.
    pub(super) fn count_effort(&self) {
        let Some(effort) = &self.effort else {
            return;
        };
        for (name, count) in [
            (c"choices", &effort.choices),
            (c"conflicts", &effort.conflicts),
            (c"restarts", &effort.restarts),
        ] {
            let value = self.statistic(&[c"solving", c"solvers", name]);
            count.fetch_add(value.unwrap_or(0.0) as u64, Ordering::Relaxed);
        }
    }

    fn statistic(&self, path: &[&CStr]) -> Option<f64> {
        let mut statistics = ptr::null();
        let mut key = 0;
        let mut value = 0.0;
        // SAFETY: the control is live and not searching, and each call needs the last to succeed.
        let is_known = unsafe {
            sys::clingo_control_statistics(self.control, &raw mut statistics)
                && sys::clingo_statistics_root(statistics, &raw mut key)
                && path.iter().all(|name| {
                    sys::clingo_statistics_map_at(statistics, key, name.as_ptr(), &raw mut key)
                })
                && sys::clingo_statistics_value_get(statistics, key, &raw mut value)
        };
        is_known.then_some(value)
    }
}
