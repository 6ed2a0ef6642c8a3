//! The propagator that keeps clasp's choices free of negative cycles, and teaches it each one.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clingo_sys as sys;
use foldhash::HashMap;

use crate::budget::Meter;
use crate::error::Fault;
use crate::ground::{Ground, GroundLiteral};
use crate::solve::graph::Graph;

pub(super) struct Differences {
    pub graph: Graph,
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
    pub const PROPAGATOR: sys::clingo_propagator_t = sys::clingo_propagator_t {
        init: Some(Self::start),
        propagate: Some(Self::propagate),
        undo: Some(Self::undo),
        check: None,
        decide: None,
    };

    /// `None` if the constraints without a condition contradict each other.
    pub fn of(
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
        if 2 * longest.iter().sum::<i128>() > i64::MAX.into() {
            return Err(Fault::Overflow);
        }
        let mut graph = Graph::new(ground.variables.len(), &ground.differences);
        let conditions = Vec::from_iter(ground.differences.iter().map(|it| it.condition));
        for (number, _) in (0..).zip(&conditions).filter(|it| it.1.is_none()) {
            meter.check()?;
            if graph.activate(number).is_err() {
                return Ok(None);
            }
        }
        Ok(Some(Self {
            graph,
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
        let cycle = in_time.find_map(|&number| self.graph.activate(number).err())?;
        let causes = cycle
            .into_iter()
            .filter_map(|number| self.conditions[number as usize]);
        Some(causes.map(|literal| -literal).collect())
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
        // SAFETY: the caller promises the pointers. Our reference ends before clasp may call back.
        unsafe {
            let changes = std::slice::from_raw_parts(changes, count);
            let Some(clause) = (*data.cast::<Self>()).assume(changes) else {
                return true;
            };
            let learnt = sys::clingo_clause_type_e_clingo_clause_type_learnt;
            let mut goes_on = false;
            sys::clingo_propagate_control_add_clause(
                control,
                clause.as_ptr(),
                clause.len(),
                learnt as i32,
                &raw mut goes_on,
            )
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
        }
    }
}
