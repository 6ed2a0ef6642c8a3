//! Several solvers on one program, each on a thread, with a result that timing cannot change.
//!
//! The solvers tell each other nothing, and each counts its own work on a logical clock. So each
//! finds the same models at the same ticks in every run. Once any has proven the optimum, the
//! result is the optimal model with the earliest tick.
//!
//! Between calls of [`Race::run`] the solvers wait inside their searches, and lose nothing.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::clasp::{Clasp, Interrupter};
use super::restoring::View;
use super::tuning::Tuning;
use crate::Budget;
use crate::budget::Meter;
use crate::error::Halt;

/// A tick is about as long as assigning one literal. A solver reports its clock this often.
const TICKS_BETWEEN_REPORTS: u64 = 4096;
/// Solvers that outnumber the threads take turns of this many ticks.
const TURN: u64 = 1 << 16;
const POLL: Duration = Duration::from_millis(2);
/// How many races in the process may keep their threads while they wait.
const MAX_WAITING_RACES: usize = 64;

static RACES: AtomicUsize = AtomicUsize::new(0);

/// How a solver ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// No model is better than the last one that it offered, or else than the incumbent.
    Proved,
    GaveUp,
}

pub(super) type Task = Box<dyn FnOnce(&Rc<Runner>) -> Result<Outcome, Halt> + Send + Sync>;

pub(super) struct Entrant {
    pub task: Task,
    /// Its thread starts when another solver's clock shows this, so easy programs do without it.
    pub start: u64,
    /// What its clock shows at first. It is at least `start`.
    pub handicap: u64,
}

enum Status {
    Unstarted(Entrant),
    Running,
    Ended(Result<Outcome, Halt>),
}

struct Lane {
    status: Status,
    clock: u64,
    /// Its best model, after the tick at which it found it.
    best: Option<(u64, View)>,
    interrupter: Option<Interrupter>,
}

struct State {
    lanes: Vec<Lane>,
    is_paused: bool,
}

impl State {
    /// The best model, and among equally good ones the earliest.
    fn leader(&self) -> Option<&(u64, View)> {
        let models = self.lanes.iter().filter_map(|lane| lane.best.as_ref());
        models.min_by_key(|(tick, view)| (&view.costs, *tick))
    }

    /// The lane with the earliest proof so far.
    fn prover(&self) -> Option<usize> {
        let has_proved =
            |&lane: &usize| matches!(self.lanes[lane].status, Status::Ended(Ok(Outcome::Proved)));
        let provers = (0..self.lanes.len()).filter(has_proved);
        provers.min_by_key(|&lane| self.lanes[lane].clock)
    }

    fn finish(&self, names_prover: bool) -> Result<Option<Finish>, Halt> {
        for lane in &self.lanes {
            if let Status::Ended(Err(halt)) = &lane.status {
                return Err(halt.clone());
            }
        }
        let Some(prover) = self.prover() else {
            return Ok(None);
        };
        let leader = self.leader();
        let mut horizon = leader.map_or(0, |leader| leader.0);
        if names_prover {
            horizon = horizon.max(self.lanes[prover].clock);
        }
        let is_past =
            |lane: &Lane| lane.clock >= horizon || matches!(lane.status, Status::Ended(_));
        Ok(self.lanes.iter().all(is_past).then(|| Finish {
            best: leader.map(|leader| leader.1.clone()),
            prover,
        }))
    }

    /// The solvers whose clocks are furthest behind get the threads.
    fn may_run(&self, lane: usize, threads: usize) -> bool {
        let place = |lane: usize| (self.lanes[lane].clock / TURN, lane);
        let is_before = |&other: &usize| {
            matches!(self.lanes[other].status, Status::Running) && place(other) < place(lane)
        };
        !self.is_paused && (0..self.lanes.len()).filter(is_before).count() < threads
    }
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    is_over: Arc<AtomicBool>,
    tuning: Tuning,
    /// The costs that a model must beat.
    incumbent: Option<Vec<i64>>,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>, time: Duration) -> MutexGuard<'a, State> {
        let woken = self.changed.wait_timeout(state, time);
        woken.unwrap_or_else(PoisonError::into_inner).0
    }
}

/// The result of a race.
pub(super) struct Finish {
    /// An optimal model, unless there is none that beats the incumbent.
    pub best: Option<View>,
    /// The entrant that proved it.
    pub prover: usize,
}

pub(super) struct Race {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Race {
    /// One of the entrants must start at 0, and never give up.
    pub(super) fn new(entrants: Vec<Entrant>, incumbent: Option<Vec<i64>>, tuning: Tuning) -> Self {
        RACES.fetch_add(1, Ordering::Relaxed);
        let lane = |entrant: Entrant| Lane {
            clock: entrant.handicap,
            status: Status::Unstarted(entrant),
            best: None,
            interrupter: None,
        };
        let state = State {
            lanes: entrants.into_iter().map(lane).collect(),
            is_paused: true,
        };
        let shared = Shared {
            state: Mutex::new(state),
            changed: Condvar::new(),
            is_over: Arc::default(),
            tuning,
            incumbent,
        };
        Self {
            shared: Arc::new(shared),
            threads: Vec::new(),
        }
    }

    /// Whether so many races hold threads that a waiting one should rather start again later.
    pub(super) fn are_too_many() -> bool {
        RACES.load(Ordering::Relaxed) > MAX_WAITING_RACES
    }

    /// The best model so far, if it beats `costs`.
    pub(super) fn leader_beating(&self, costs: Option<&[i64]>) -> Option<View> {
        let state = self.shared.lock();
        let (_, view) = state.leader()?;
        let is_better = costs.is_none_or(|costs| &view.costs[..] < costs);
        is_better.then(|| view.clone())
    }

    /// Lets the solvers work for `time` at most. Only if `names_prover` does it wait until
    /// [`Finish::prover`], too, is the same in every run.
    pub(super) fn run(
        &mut self,
        time: Duration,
        names_prover: bool,
        meter: &Meter,
    ) -> Result<Option<Finish>, Halt> {
        let started = Instant::now();
        let shared = self.shared.clone();
        let mut state = shared.lock();
        state.is_paused = false;
        shared.changed.notify_all();
        let result = loop {
            match state.finish(names_prover) {
                Ok(None) if started.elapsed() < time => {}
                result => break result,
            }
            if let Err(fault) = meter.check() {
                break Err(fault.into());
            }
            self.start_those_due(&mut state);
            state = shared.wait(state, POLL);
        };
        state.is_paused = true;
        result
    }

    fn start_those_due(&mut self, state: &mut State) {
        let has_started = |lane: &&Lane| !matches!(lane.status, Status::Unstarted(_));
        let clocks = state.lanes.iter().filter(has_started).map(|it| it.clock);
        let now = clocks.max().unwrap_or(0);
        for (number, lane) in state.lanes.iter_mut().enumerate() {
            if matches!(&lane.status, Status::Unstarted(entrant) if entrant.start <= now)
                && let Status::Unstarted(entrant) =
                    std::mem::replace(&mut lane.status, Status::Running)
            {
                let shared = self.shared.clone();
                let thread = std::thread::Builder::new().name("solver".into());
                match thread.spawn(move || Runner::run(shared, number, entrant)) {
                    Ok(thread) => self.threads.push(thread),
                    Err(error) => {
                        let halt = Halt::Solver(format!("no thread to search on: {error}"));
                        lane.status = Status::Ended(Err(halt));
                    }
                }
            }
        }
    }
}

impl Drop for Race {
    fn drop(&mut self) {
        let mut state = self.shared.lock();
        self.shared.is_over.store(true, Ordering::Relaxed);
        self.shared.changed.notify_all();
        // A solver ends at its next report, unless it is in one of clasp's checks of minimality.
        let is_running = |lane: &Lane| matches!(lane.status, Status::Running);
        while state.lanes.iter().any(is_running) {
            let waiting = Instant::now();
            state = self.shared.wait(state, POLL);
            if waiting.elapsed() >= POLL {
                let interrupters = state.lanes.iter().flat_map(|lane| &lane.interrupter);
                interrupters.for_each(Interrupter::interrupt);
            }
        }
        drop(state);
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
        RACES.fetch_sub(1, Ordering::Relaxed);
    }
}

/// A solver's side of the race.
pub(super) struct Runner {
    shared: Arc<Shared>,
    lane: usize,
    clock: Cell<u64>,
    reported: Cell<u64>,
    /// Those of its own best model, or else of the incumbent.
    costs: RefCell<Option<Vec<i64>>>,
}

impl Runner {
    fn run(shared: Arc<Shared>, lane: usize, entrant: Entrant) {
        let runner = Rc::new(Self {
            lane,
            clock: Cell::new(entrant.handicap),
            reported: Cell::new(entrant.handicap),
            costs: RefCell::new(shared.incumbent.clone()),
            shared,
        });
        let outcome = match runner.report() {
            true => catch_unwind(AssertUnwindSafe(|| (entrant.task)(&runner)))
                .unwrap_or_else(|_| Err(Halt::Solver("a search failed unexpectedly".into()))),
            false => Ok(Outcome::GaveUp),
        };
        let own = &mut runner.shared.lock().lanes[lane];
        own.clock = runner.clock.get() + 1;
        own.status = Status::Ended(outcome);
        runner.shared.changed.notify_all();
    }

    /// Counts work, and waits while it is not this solver's turn. Returns whether to go on.
    pub(super) fn tick(&self, ticks: u64) -> bool {
        self.clock.set(self.clock.get() + ticks);
        match self.clock.get() - self.reported.get() < TICKS_BETWEEN_REPORTS {
            true => !self.is_over(),
            false => self.report(),
        }
    }

    fn is_over(&self) -> bool {
        self.shared.is_over.load(Ordering::Relaxed)
    }

    fn report(&self) -> bool {
        let clock = self.clock.get();
        let has_new_turn = self.reported.replace(clock) / TURN != clock / TURN;
        let mut state = self.shared.lock();
        state.lanes[self.lane].clock = clock;
        if has_new_turn || state.prover().is_some() {
            self.shared.changed.notify_all();
        }
        while !self.is_over() && !state.may_run(self.lane, self.shared.tuning.threads) {
            let woken = self.shared.changed.wait(state);
            state = woken.unwrap_or_else(PoisonError::into_inner);
        }
        !self.is_over()
    }

    /// The costs that a model must beat to be offered.
    pub(super) fn best_costs(&self) -> Option<Vec<i64>> {
        self.costs.borrow().clone()
    }

    /// Enters a model that beats [`Self::best_costs`].
    pub(super) fn offer(&self, view: View) {
        self.clock.set(self.clock.get() + 1);
        self.costs.replace(Some(view.costs.clone()));
        self.shared.lock().lanes[self.lane].best = Some((self.clock.get(), view));
    }

    /// A meter for loading a solver, which fails when the race is over.
    pub(super) fn meter(&self) -> Meter {
        let mut budget = Budget::default().with_cancel(self.shared.is_over.clone());
        budget.tuning = self.shared.tuning.clone();
        Meter::start(&budget)
    }

    /// Lets the end of the race interrupt this solver.
    pub(super) fn adopt(&self, clasp: &Clasp) {
        self.shared.lock().lanes[self.lane].interrupter = Some(clasp.interrupter());
    }
}
