//! The boundary to clasp, and the only `unsafe` code.
//!
//! It uses `clingo-sys` directly because the safe `clingo` crate can neither make a weighted
//! literal nor interrupt a search from another thread. Only numbers cross; no text is parsed.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_void};
use std::ops::ControlFlow;
use std::ptr;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clingo_sys as sys;

use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Cost, Ground, GroundLiteral, GroundRule, greatest_common_divisor};

/// With its gamma rules, this version of clasp finds false models of some disjunctive programs.
const ALWAYS: [&str; 1] = ["--no-gamma"];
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

/// A solver that holds one ground program.
pub(crate) struct Clasp {
    control: *mut sys::clingo_control_t,
    /// From a box. clasp holds this pointer too, until the control is freed.
    clauses: *mut Clauses,
}

impl Drop for Clasp {
    fn drop(&mut self) {
        // SAFETY: both are live, and searches close their handles before they return.
        unsafe {
            sys::clingo_control_free(self.control);
            drop(Box::from_raw(self.clauses));
        }
    }
}

/// The constraints of several literals, each ended by a zero.
///
/// As rules, each would cost clasp a body that it hashes and preprocesses, only to end up as the
/// same clause. Adding the clause while a propagator starts skips all that.
struct Clauses(Vec<GroundLiteral>);

impl Clauses {
    const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::add_all),
        propagate: None,
        undo: None,
        check: None,
        decide: None,
    };

    fn takes(rule: &GroundRule<'_>) -> bool {
        rule.head.is_empty() && !rule.choice && rule.weights.is_none() && rule.body.len() > 1
    }

    fn of(ground: &Ground) -> Self {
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

/// The one thing that another thread may do with a control.
struct Interrupter(*mut sys::clingo_control_t);

// SAFETY: `clingo_control_interrupt` is documented as thread-safe.
unsafe impl Send for Interrupter {}

impl Interrupter {
    fn interrupt(&self) {
        // SAFETY: the thread that holds this is joined before the control is freed.
        unsafe { sys::clingo_control_interrupt(self.0) }
    }
}

struct Handle(*mut sys::clingo_solve_handle_t);

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is live and closed only here.
        unsafe { sys::clingo_solve_handle_close(self.0) };
    }
}

pub(crate) struct Model<'a>(&'a sys::clingo_model_t);

impl Model<'_> {
    pub fn is_true(&self, literal: GroundLiteral) -> bool {
        let mut truth = false;
        // SAFETY: the model is live, and an unknown atom is merely false.
        unsafe { sys::clingo_model_is_true(self.0, literal, &raw mut truth) && truth }
    }

    pub fn is_proven_optimal(&self) -> bool {
        let mut proven = false;
        // SAFETY: the model is live.
        unsafe { sys::clingo_model_optimality_proven(self.0, &raw mut proven) && proven }
    }

    /// The costs in clasp's own scale, highest priority first.
    pub fn costs(&self) -> Vec<i64> {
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
    /// The search decides the `preferred` literals first.
    pub fn load(
        ground: &Ground,
        options: &[String],
        preferred: &[GroundLiteral],
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        let options = options
            .iter()
            .map(String::as_str)
            .chain(ALWAYS)
            .chain(preferred.first().map(|_| "--heuristic=Domain"));
        let options: Vec<CString> = options
            .filter_map(|option| CString::new(option).ok())
            .collect();
        let pointers: Vec<_> = options.iter().map(|option| option.as_ptr()).collect();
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
        let clauses = Box::into_raw(Box::new(Clauses::of(ground)));
        let this = Self { control, clauses };
        let mut backend = ptr::null_mut();
        // SAFETY: the backend belongs to the live control, and is used between begin and end.
        // The clauses outlive the control.
        unsafe {
            checked(sys::clingo_control_backend(control, &raw mut backend))?;
            checked(sys::clingo_backend_begin(backend))?;
            write(backend, ground, meter)?;
            for &literal in preferred {
                let kind = match literal > 0 {
                    true => sys::clingo_heuristic_type_e_clingo_heuristic_type_true,
                    false => sys::clingo_heuristic_type_e_clingo_heuristic_type_false,
                };
                // True atoms come first: setting the others false could force some of them false.
                let level = 1 + i32::from(literal > 0);
                checked(sys::clingo_backend_heuristic(
                    backend,
                    literal.unsigned_abs(),
                    kind as i32,
                    level,
                    0,
                    ptr::null(),
                    0,
                ))?;
            }
            checked(sys::clingo_backend_end(backend))?;
            if !(*clauses).0.is_empty() {
                checked(sys::clingo_control_register_propagator(
                    control,
                    &Clauses::PROPAGATOR,
                    clauses.cast(),
                    false,
                ))?;
            }
        }
        Ok(this)
    }

    /// Shows each model under `assumptions` to `visit`.
    pub fn search(
        &mut self,
        assumptions: &[GroundLiteral],
        meter: &Meter,
        visit: impl FnMut(&Model<'_>) -> ControlFlow<()>,
    ) -> Result<End, Halt> {
        let interrupter = Interrupter(self.control);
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

    fn enumerate(
        &mut self,
        assumptions: &[GroundLiteral],
        mut visit: impl FnMut(&Model<'_>) -> ControlFlow<()>,
    ) -> Result<End, Halt> {
        let mode = sys::clingo_solve_mode_e_clingo_solve_mode_yield;
        let mut handle = ptr::null_mut();
        let mut result = 0;
        // SAFETY: the control is live, and each model is dropped before the search resumes.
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
                match model.as_ref().map(|model| visit(&Model(model))) {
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

fn weighted(literal: GroundLiteral, weight: i32) -> sys::clingo_weighted_literal_t {
    sys::clingo_weighted_literal_t { literal, weight }
}

/// The costs by rising priority, each level divided by its common factor to fit 32 bits.
fn cost_levels(costs: &[Cost]) -> Result<Vec<Vec<sys::clingo_weighted_literal_t>>, Fault> {
    let mut levels: BTreeMap<i64, Vec<&Cost>> = BTreeMap::new();
    for cost in costs {
        levels.entry(cost.priority).or_default().push(cost);
    }
    let scale = |level: Vec<&Cost>| {
        let divisor =
            greatest_common_divisor(level.iter().map(|cost| cost.weight.unsigned_abs().into()));
        let scaled = level.iter().map(|cost| {
            match i32::try_from(i128::from(cost.weight) / divisor as i128) {
                Ok(weight) if weight != i32::MIN => Ok(weighted(cost.atom, weight)),
                _ => Err(Fault::WeightsTooLarge),
            }
        });
        scaled.collect()
    };
    levels.into_values().map(scale).collect()
}

/// # Safety
///
/// `backend` must be live and begun, and have no atoms yet, so that its numbers are ours.
unsafe fn write(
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
    for (priority, level) in (0..).zip(cost_levels(&ground.costs)?) {
        // SAFETY: the pointer comes with the length of its slice.
        checked(unsafe {
            sys::clingo_backend_minimize(backend, priority, level.as_ptr(), level.len())
        })?;
    }
    Ok(())
}
