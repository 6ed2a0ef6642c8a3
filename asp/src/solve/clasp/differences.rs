//! The propagator that keeps clasp's choices free of negative cycles, and teaches it each one.
//! It also rules out the constraints that the variables' windows cannot meet.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clingo_sys as sys;
use foldhash::HashMap;

use crate::budget::Meter;
use crate::error::Fault;
use crate::ground::{Ground, GroundLiteral};
use crate::solve::graph::Graph;
use crate::solve::windows::Windows;

pub(super) struct Differences {
    pub graph: Graph,
    windows: Windows,
    /// By constraint: its condition, and from the first search on clasp's literal for that.
    conditions: Vec<Option<GroundLiteral>>,
    /// The constraints of each of clasp's literals; `None` before the first search.
    watched: Option<HashMap<sys::clingo_literal_t, Vec<u32>>>,
    /// For each literal that clasp has reported: how many constraints were active before it.
    marks: Vec<usize>,
    /// Once this is set nothing is checked, and models are void.
    pub expired: Arc<AtomicBool>,
}

impl Differences {
    pub(super) const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: Some(Self::propagate),
        undo: Some(Self::undo),
        check: None,
        decide: None,
    };

    /// `None` if the constraints without a condition contradict each other.
    pub(super) fn of(
        ground: &Ground,
        expired: Arc<AtomicBool>,
        meter: &Meter,
    ) -> Result<Option<Self>, Fault> {
        // A time is the sum of the bounds along a path, which leaves each variable once at most.
        let mut longest = vec![0; ground.variables.len() + 1];
        for difference in &ground.differences {
            let own = &mut longest[difference.left as usize];
            *own = i128::from(difference.bound).abs().max(*own);
        }
        if 8 * longest.iter().sum::<i128>() > i64::MAX.into() {
            return Err(Fault::Overflow);
        }
        let mut graph = Graph::new(ground.variables.len(), &ground.differences);
        let mut windows = Windows::new(ground.variables.len(), &ground.differences);
        let conditions = Vec::from_iter(ground.differences.iter().map(|it| it.condition));
        for (number, _) in (0..).zip(&conditions).filter(|it| it.1.is_none()) {
            meter.check()?;
            if graph.activate(number).is_err() {
                return Ok(None);
            }
            windows.activate(number, &graph);
        }
        Ok(Some(Self {
            graph,
            windows,
            conditions,
            watched: None,
            marks: Vec::new(),
            expired,
        }))
    }

    /// Takes in literals that have become true. Returns a clause that they violate, if there is one.
    fn assume(&mut self, literals: &[sys::clingo_literal_t]) -> Option<Vec<sys::clingo_literal_t>> {
        // clasp takes back all of the literals, however many were looked at.
        let first = self.marks.len();
        self.marks
            .resize(first + literals.len(), self.graph.active());
        let watched = self.watched.as_ref()?;
        let constraints = literals
            .iter()
            .filter_map(|literal| watched.get(literal))
            .flatten();
        let mut in_time = constraints.take_while(|_| !self.expired.load(Ordering::Relaxed));
        let cycle = in_time.find_map(|&number| {
            let activated = self.graph.activate(number);
            activated
                .map(|()| self.windows.activate(number, &self.graph))
                .err()
        })?;
        Some(self.clause(cycle))
    }

    /// The clause that these constraints are not all active.
    fn clause(&self, constraints: impl IntoIterator<Item = u32>) -> Vec<sys::clingo_literal_t> {
        let conditions = constraints
            .into_iter()
            .filter_map(|it| self.conditions[it as usize]);
        conditions.map(|literal| -literal).collect()
    }

    /// # Safety
    ///
    /// `init` must be live, and `data` must point to a `Differences` that nothing else is using.
    unsafe extern "C" fn start(init: *mut sys::clingo_propagate_init_t, data: *mut c_void) -> bool {
        // SAFETY: the caller promises both pointers.
        unsafe {
            let never = sys::clingo_propagator_check_mode_e_clingo_propagator_check_mode_none;
            sys::clingo_propagate_init_set_check_mode(init, never as i32);
            let this = &mut *data.cast::<Self>();
            // clasp keeps the watches for later searches.
            if this.watched.is_some() {
                return true;
            }
            let watched = this.watched.insert(HashMap::default());
            for (number, condition) in (0..).zip(&mut this.conditions) {
                if let Some(literal) = condition {
                    if !sys::clingo_propagate_init_solver_literal(init, *literal, literal)
                        || !sys::clingo_propagate_init_add_watch(init, *literal)
                    {
                        return false;
                    }
                    watched.entry(*literal).or_default().push(number);
                }
            }
        }
        true
    }

    /// # Safety
    ///
    /// As for [`Self::start`], and `changes` must point to `count` literals, at least one.
    unsafe extern "C" fn propagate(
        control: *mut sys::clingo_propagate_control_t,
        changes: *const sys::clingo_literal_t,
        count: usize,
        data: *mut c_void,
    ) -> bool {
        // SAFETY: the caller promises the pointers. Adding a clause never calls back: if clasp must
        // backjump, it tells us to stop.
        unsafe {
            let this = &mut *data.cast::<Self>();
            let mut succeeded = true;
            let mut learn = |clause: Vec<sys::clingo_literal_t>| {
                let kind = sys::clingo_clause_type_e_clingo_clause_type_learnt as i32;
                let (first, length, mut goes_on) = (clause.as_ptr(), clause.len(), false);
                succeeded = sys::clingo_propagate_control_add_clause(
                    control,
                    first,
                    length,
                    kind,
                    &raw mut goes_on,
                );
                succeeded && goes_on
            };
            if let Some(clause) = this.assume(std::slice::from_raw_parts(changes, count)) {
                learn(clause);
                return succeeded;
            }
            let assignment = sys::clingo_propagate_control_assignment(control);
            for number in this.windows.ruled_out() {
                let mut is_false = false;
                let condition = this.conditions[number as usize].unwrap_or_default();
                if sys::clingo_assignment_is_false(assignment, condition, &raw mut is_false)
                    && !is_false
                    && !learn(this.clause(this.windows.reasons(number).chain([number])))
                {
                    break;
                }
            }
            succeeded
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
        if let Some(active) = this.marks.drain(kept..).next() {
            this.graph.backtrack(active);
            this.windows.backtrack(active);
        }
    }
}
