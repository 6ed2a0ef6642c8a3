//! The boundary to clasp, and the only `unsafe` code.
//!
//! It uses `clingo-sys` directly because the safe `clingo` crate can neither make a weighted
//! literal nor interrupt a search from another thread. Only numbers cross; no text is parsed.
#![allow(unsafe_code)]

mod backend;
mod clauses;
mod costs;
mod differences;
mod directives;
mod guide;
mod observe;
mod pace;
mod reals;
mod shift;

use std::any::Any;
use std::ffi::{CStr, CString};
use std::ops::ControlFlow;
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clauses::Clauses;
use clingo_sys as sys;
use costs::Costs;
use differences::Differences;
pub(super) use observe::Interrupter;
pub(super) use pace::Pacer;
use reals::Reals;

use super::Assignment;
use super::graph::Graph;
use super::reals::System;
use super::tuning::Effort;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Amount, Ground, GroundLiteral};

/// With its gamma rules, this version of clasp finds false models of some disjunctive programs.
const ALWAYS: [&str; 1] = ["--no-gamma"];
/// Its search for equivalent atoms adds and loses models of some programs that have a disjunction,
/// also in later versions. Without that search, it may find a model more than once.
const IF_DISJUNCTIVE: &str = "--eq=0";
const WATCH_INTERVAL: Duration = Duration::from_millis(5);

fn checked(succeeded: bool) -> Result<(), Halt> {
    if succeeded {
        return Ok(());
    }
    // SAFETY: the message is null or a C string that lives until this thread's next call.
    let message = unsafe {
        sys::clingo_error_message()
            .as_ref()
            .map(|text| CStr::from_ptr(text))
    };
    let message = message.map_or("unknown error".into(), CStr::to_string_lossy);
    // clasp adds up the weights of atoms that it finds equivalent, and checks the sum.
    match message.contains("weight too large") || message.contains("Integer overflow") {
        true => Err(Fault::WeightsTooLarge.into()),
        false => Err(Halt::Solver(message.into_owned())),
    }
}

/// A literal that the search makes true before it decides any of a lower level, or without a hint.
#[derive(Clone, Copy, Debug)]
pub(super) struct Hint {
    pub literal: GroundLiteral,
    pub level: i32,
}

#[derive(Clone, Copy, PartialEq)]
enum Repeats {
    Allowed,
    Forbidden,
}

/// A solver that holds one ground program.
pub(super) struct Clasp {
    control: *mut sys::clingo_control_t,
    /// From a box. clasp holds this pointer too, until the control is freed.
    clauses: *mut Clauses,
    /// Likewise.
    costs: *mut Costs,
    /// Likewise, or null.
    differences: *mut Differences,
    /// Likewise, or null.
    reals: *mut Reals,
    /// Set when the time has run out.
    expired: Arc<AtomicBool>,
    interrupter: Interrupter,
    /// The data of the propagators that were added after loading.
    attached: Vec<Rc<dyn Any>>,
    effort: Option<Arc<Effort>>,
}

impl Drop for Clasp {
    fn drop(&mut self) {
        self.interrupter.disconnect();
        // SAFETY: all are live, and searches close their handles before they return.
        unsafe {
            sys::clingo_control_free(self.control);
            drop(Box::from_raw(self.clauses));
            drop(Box::from_raw(self.costs));
            if !self.differences.is_null() {
                drop(Box::from_raw(self.differences));
            }
            if !self.reals.is_null() {
                drop(Box::from_raw(self.reals));
            }
        }
    }
}

struct Handle(*mut sys::clingo_solve_handle_t);

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is live and closed only here.
        unsafe { sys::clingo_solve_handle_close(self.0) };
    }
}

/// clasp's model, with the constraints on times and reals that are active in it.
pub(super) struct Model<'a>(
    &'a sys::clingo_model_t,
    Option<&'a Graph>,
    Option<&'a System>,
);

impl Model<'_> {
    pub(super) fn read(&self, ground: &Ground) -> Assignment {
        let atoms = ground.named_atoms().filter(|&(atom, _)| self.is_true(atom));
        let times = self.1.into_iter().flat_map(Graph::witness).skip(1);
        // Loading has checked that no sum of bounds overflows.
        let times = times.map(|time| Amount::exactly((time as i64).into()));
        let mut times = ground.variables.iter().copied().zip(times).collect();
        if let Some(system) = self.system().filter(|system| !system.is_seeking()) {
            system.write_witness(ground, &mut times);
        }
        Assignment {
            atoms: atoms.map(|(_, term)| term).collect(),
            times,
        }
    }

    pub(super) fn system(&self) -> Option<&System> {
        self.2
    }

    /// The earliest time that this model allows a variable; with `sign` -1, the latest.
    pub(super) fn extreme(&self, variable: u32, sign: i128) -> Option<i128> {
        self.1?.extremes(sign)[variable as usize]
    }

    pub(super) fn is_true(&self, literal: GroundLiteral) -> bool {
        let mut truth = false;
        // SAFETY: the model is live, and an unknown atom is merely false.
        unsafe { sys::clingo_model_is_true(self.0, literal, &raw mut truth) && truth }
    }

    /// Makes the search go on only to models in which one of the literals holds.
    pub(super) fn require_any(&self, literals: &[GroundLiteral]) -> Result<(), Halt> {
        let mut control = ptr::null_mut();
        // SAFETY: the model is live, and the pointer comes with its length.
        checked(unsafe {
            sys::clingo_model_context(self.0, &raw mut control)
                && sys::clingo_solve_control_add_clause(control, literals.as_ptr(), literals.len())
        })
    }

    /// Whether no model can be better, as far as is proven.
    pub(super) fn is_optimal(&self) -> bool {
        let mut proven = false;
        // SAFETY: the model is live.
        let proven =
            unsafe { sys::clingo_model_optimality_proven(self.0, &raw mut proven) && proven };
        proven || self.costs().is_empty()
    }

    /// The costs in clasp's own scale, highest priority first.
    pub(super) fn costs(&self) -> Vec<i64> {
        let mut size = 0;
        // SAFETY: the model is live, and the buffer has the size that it asked for.
        unsafe {
            sys::clingo_model_cost_size(self.0, &raw mut size);
            let mut costs = vec![0; size];
            sys::clingo_model_cost(self.0, costs.as_mut_ptr(), size);
            costs
        }
    }
}

/// How a search ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum End {
    /// There are no more models, or no better ones.
    Exhausted,
    /// It reached a limit in its options, or the caller had seen enough.
    Stopped,
    /// The time ran out.
    Late,
}

impl Clasp {
    /// A solver whose searches may repeat a model.
    pub(super) fn load(
        ground: &Ground,
        options: &[String],
        hints: &[Hint],
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        Self::load_with(ground, options, hints, Repeats::Allowed, meter)
    }

    /// A solver that finds each set of visible atoms once.
    pub(super) fn load_for_listing(
        ground: &Ground,
        options: &[String],
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        Self::load_with(ground, options, &[], Repeats::Forbidden, meter)
    }

    fn load_with(
        ground: &Ground,
        options: &[String],
        hints: &[Hint],
        repeats: Repeats,
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        let shifted = shift::shifted(ground);
        let is_disjunctive = shifted.as_ref().is_some_and(shift::has_disjunction);
        let projection = match &ground.visible {
            _ if repeats == Repeats::Allowed => None,
            Some(visible) => Some(visible.clone()),
            None => is_disjunctive.then(|| (1..=ground.atoms.len() as GroundLiteral).collect()),
        };
        let is_guided = !hints.is_empty() || !ground.directives.heuristics.is_empty();
        let seed = meter.budget.tuning.seed;
        let random = seed.map(|seed| [format!("--seed={seed}"), "--sign-def=rnd".into()]);
        let options = options
            .iter()
            .chain(random.iter().flatten())
            .map(String::as_str)
            .chain(ALWAYS)
            .chain(is_disjunctive.then_some(IF_DISJUNCTIVE))
            .chain(projection.is_some().then_some("--project"))
            .chain(is_guided.then_some("--heuristic=Domain"));
        let options: Vec<CString> = options
            .filter_map(|option| CString::new(option).ok())
            .collect();
        let pointers: Vec<_> = options.iter().map(|option| option.as_ptr()).collect();
        let costs = Costs::of(ground)?;
        let mut control = ptr::null_mut();
        // SAFETY: the strings outlive the call, which sets `control` when it succeeds.
        checked(unsafe {
            sys::clingo_control_new(
                pointers.as_ptr(),
                pointers.len(),
                None,
                ptr::null_mut(),
                0,
                &raw mut control,
            )
        })?;
        let clauses = Box::into_raw(Box::new(Clauses::of(shifted.as_ref().unwrap_or(ground))));
        let expired = Arc::<AtomicBool>::default();
        let mut this = Self {
            control,
            clauses,
            costs: Box::into_raw(Box::new(costs)),
            differences: ptr::null_mut(),
            reals: ptr::null_mut(),
            interrupter: Interrupter::new(control, expired.clone()),
            expired,
            attached: Vec::new(),
            effort: meter.budget.tuning.effort.clone(),
        };
        let mut is_contradictory = false;
        if !ground.variables.is_empty() || !ground.differences.is_empty() {
            match Differences::of(ground, this.expired.clone(), meter)? {
                Some(differences) => this.differences = Box::into_raw(Box::new(differences)),
                None => is_contradictory = true,
            }
        }
        if !ground.linear.is_empty() {
            let reals = Reals::of(ground, this.expired.clone(), meter)?;
            this.reals = Box::into_raw(Box::new(reals));
        }
        let mut backend = ptr::null_mut();
        // SAFETY: the backend belongs to the live control, and is used between begin and end.
        // The propagators outlive the control.
        unsafe {
            checked(sys::clingo_control_backend(control, &raw mut backend))?;
            checked(sys::clingo_backend_begin(backend))?;
            backend::write(backend, shifted.as_ref().unwrap_or(ground), meter)?;
            backend::guide(backend, hints, projection.as_deref())?;
            directives::write(backend, &ground.directives)?;
            if is_contradictory {
                checked(sys::clingo_backend_rule(
                    backend,
                    false,
                    ptr::null(),
                    0,
                    ptr::null(),
                    0,
                ))?;
            }
            checked(sys::clingo_backend_end(backend))?;
            let register = |propagator, data| {
                checked(sys::clingo_control_register_propagator(
                    control, propagator, data, false,
                ))
            };
            // This one comes first, since a clause may end the start of all that follow.
            if !this.differences.is_null() {
                register(&Differences::PROPAGATOR, this.differences.cast())?;
            }
            if !this.reals.is_null() {
                register(&Reals::PROPAGATOR, this.reals.cast())?;
            }
            if !ground.costs.is_empty() {
                register(&Costs::PROPAGATOR, this.costs.cast())?;
            }
            if !(*clauses).0.is_empty() {
                register(&Clauses::PROPAGATOR, clauses.cast())?;
            }
        }
        Ok(this)
    }

    /// Shows each model under `assumptions` to `visit`.
    pub(super) fn search(
        &mut self,
        assumptions: &[GroundLiteral],
        meter: &Meter,
        visit: impl FnMut(&Model<'_>) -> ControlFlow<()>,
    ) -> Result<End, Halt> {
        let interrupter = self.interrupter();
        let end = std::thread::scope(|scope| {
            let (_searching, finished) = mpsc::channel::<()>();
            if meter.can_expire() {
                let watch = move || {
                    while finished.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                        if meter.check().is_err() {
                            interrupter.interrupt();
                        }
                    }
                };
                (std::thread::Builder::new().spawn_scoped(scope, watch))
                    .map_err(|error| Halt::Solver(format!("no thread to time it: {error}")))?;
            }
            self.enumerate(assumptions, visit)
        })?;
        match meter.check() {
            Err(Fault::Cancelled) => Err(Fault::Cancelled.into()),
            _ => Ok(end),
        }
    }

    /// As [`Self::search`], for a caller that interrupts it by itself.
    pub(super) fn enumerate(
        &mut self,
        assumptions: &[GroundLiteral],
        visit: impl FnMut(&Model<'_>) -> ControlFlow<()>,
    ) -> Result<End, Halt> {
        let end = self.visit_models(assumptions, visit)?;
        self.count_effort();
        Ok(end)
    }

    fn visit_models(
        &mut self,
        assumptions: &[GroundLiteral],
        mut visit: impl FnMut(&Model<'_>) -> ControlFlow<()>,
    ) -> Result<End, Halt> {
        let mode = sys::clingo_solve_mode_e_clingo_solve_mode_yield;
        let mut handle = ptr::null_mut();
        let mut result = 0;
        // SAFETY: the control is live, and each model is dropped before the search resumes. The
        // search runs on this thread, so no propagator is at work while a model is read.
        unsafe {
            let (first, count) = (assumptions.as_ptr(), assumptions.len());
            checked(sys::clingo_control_solve(
                self.control,
                mode,
                first,
                count,
                None,
                ptr::null_mut(),
                &raw mut handle,
            ))?;
            let handle = Handle(handle);
            loop {
                let mut model = ptr::null();
                checked(sys::clingo_solve_handle_resume(handle.0))?;
                checked(sys::clingo_solve_handle_model(handle.0, &raw mut model))?;
                let graph = self
                    .differences
                    .as_ref()
                    .map(|differences| &differences.graph);
                let reals = self.reals.as_ref();
                if reals.is_some_and(|reals| reals.is_too_large) {
                    return Err(Fault::Memory.into());
                }
                let system = reals.map(|reals| &reals.system);
                if (graph.is_some() || system.is_some()) && self.expired.load(Ordering::Relaxed) {
                    return Ok(End::Late);
                }
                match model
                    .as_ref()
                    .map(|model| visit(&Model(model, graph, system)))
                {
                    Some(ControlFlow::Continue(())) => {}
                    Some(ControlFlow::Break(())) => return Ok(End::Stopped),
                    None => break,
                }
            }
            checked(sys::clingo_solve_handle_get(handle.0, &raw mut result))?;
        }
        Ok(
            if result & sys::clingo_solve_result_e_clingo_solve_result_exhausted != 0 {
                End::Exhausted
            } else if result & sys::clingo_solve_result_e_clingo_solve_result_interrupted != 0 {
                End::Late
            } else {
                End::Stopped
            },
        )
    }
}
