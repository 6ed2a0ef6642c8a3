//! Optimizes with the help of a linear relaxation, for programs that share out limited amounts.
//!
//! Each priority in turn is minimized, with the higher ones held at their optima. The relaxation
//! gives bounds, which are exact, and plans, which clasp must accept as models.

mod branching;
mod completion;
mod elimination;
mod presolve;
mod problem;
mod simplex;
mod sparse;
mod table;
#[cfg(test)]
mod tests;

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::rc::Rc;

pub(super) use branching::Branching;
use elimination::Elimination;
use problem::Problem;
pub(super) use problem::Setting;
use simplex::{Simplex, Status};

use super::clasp::{Clasp, End, Model, Pacer};
use super::levels::{at_least, levels};
use super::portfolio::bounded;
use super::race::{Outcome, Runner};
use super::restoring::View;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Cost, Ground, GroundLiteral};

/// The work in this module is counted in steps, of which this many take as long as a tick.
const STEPS_A_TICK: u64 = 8;
/// The steps in which to show that the method suits a program, and how many more for each byte of
/// the program's estimate.
const TRIAL_STEPS: u64 = 4_000_000;
const TRIAL_STEPS_A_BYTE: u64 = 8;
/// It suits if its bound has closed all but this part of the way to the best cost.
const PROMISING_GAP: i128 = 4;
/// A problem is cut down to its core if it has more than this many times the core's variables.
const MAX_WHOLE_TO_CORE: usize = 3;

/// Turns steps into ticks, and gives up on a program that the method does not suit.
struct Patience {
    runner: Rc<Runner>,
    steps: Cell<u64>,
    trial: u64,
    is_promising: Cell<bool>,
}

impl Patience {
    fn goes_on(&self, steps: u64) -> bool {
        let before = self.steps.replace(self.steps.get() + steps);
        let ticks = self.steps.get() / STEPS_A_TICK - before / STEPS_A_TICK;
        if before < self.trial {
            return self.runner.tick(ticks);
        }
        // After its trial it takes a smaller share of the threads.
        self.runner.tick(2 * ticks) && (self.is_promising.get() || before < 2 * self.trial)
    }
}

/// A program's relaxation, solved.
struct Relaxation {
    problem: Rc<Problem>,
    simplex: Simplex,
}

impl Relaxation {
    fn of(
        program: &Ground,
        familiar: &[GroundLiteral],
        goes_on: &dyn Fn(u64) -> bool,
    ) -> Option<Self> {
        let mut was_true = vec![false; program.atoms.len() + 1];
        for &atom in familiar.iter().filter(|&&literal| literal > 0) {
            was_true[atom as usize] = true;
        }
        let solve = |problem: Problem| {
            let is_liked = |variable: usize| was_true[problem.atoms[variable] as usize];
            let mut simplex = Simplex::new(&problem, is_liked);
            let status = simplex.solve(f64::INFINITY, goes_on);
            let problem = Rc::new(problem);
            (!matches!(status, Status::Abandoned)).then_some(Self { problem, simplex })
        };
        let whole = solve(completion::relax(program, goes_on)?)?;
        let core = whole.problem.core(&whole.simplex.prices());
        // A little logic is kept, since plans that ignore it would not be models.
        match MAX_WHOLE_TO_CORE * core.costs.len() >= whole.problem.costs.len() {
            true => Some(whole),
            false => solve(core),
        }
    }
}

/// The program with the costs of one level only, in which the earlier levels cost no more than
/// their `optima`. `None` if their weights are too large for that.
fn stage(ground: &Ground, levels: &[Vec<Cost>], optima: &[i64]) -> Option<Ground> {
    let mut program = ground.clone();
    for (level, &optimum) in levels.iter().zip(optima) {
        let exceeded = at_least(&mut program, level, i128::from(optimum) + 1).ok()?;
        program.add_plain_rule(&[], &[exceeded]);
    }
    program.costs.clone_from(&levels[optima.len()]);
    let fits = |cost: &Cost| i32::try_from(cost.weight).is_ok();
    program.costs.iter().all(fits).then_some(program)
}

fn lowest_cost(level: &[Cost]) -> i64 {
    (level.iter()).fold(0, |sum, cost| sum.saturating_add(cost.weight.min(0)))
}

struct Optimizer<'a> {
    ground: &'a Ground,
    levels: Vec<Vec<Cost>>,
    familiar: &'a [GroundLiteral],
    patience: Rc<Patience>,
    /// Whether an optimum so far needed the relaxation, so that no other method may prove it.
    is_needed: bool,
}

/// An entrant of a race. `familiar` are the literals of the last plan.
pub(super) fn optimize(
    ground: &Ground,
    familiar: &[GroundLiteral],
    runner: &Rc<Runner>,
) -> Result<Outcome, Halt> {
    let patience = Patience {
        runner: runner.clone(),
        steps: Cell::new(0),
        trial: TRIAL_STEPS + TRIAL_STEPS_A_BYTE * ground.bytes() as u64,
        is_promising: Cell::new(false),
    };
    let mut optimizer = Optimizer {
        ground,
        levels: levels(ground),
        familiar,
        patience: Rc::new(patience),
        is_needed: false,
    };
    for level in 0..optimizer.levels.len() {
        match optimizer.minimize(level) {
            Ok(Outcome::Proved) if runner.best_costs().is_none() => break,
            Ok(Outcome::Proved) => {}
            // The sums that hold the higher levels are this method's own.
            Err(Halt::Fault(Fault::WeightsTooLarge, _)) => return Ok(Outcome::GaveUp),
            other => return other,
        }
    }
    Ok(Outcome::Proved)
}

impl Optimizer<'_> {
    /// What a model must cost less than at a level, if the earlier ones are optimal.
    fn cutoff(&self, level: usize) -> i64 {
        let best = self.patience.runner.best_costs().unwrap_or_default();
        best.get(level).copied().unwrap_or(i64::MAX)
    }

    fn offer(&self, model: &Model<'_>) {
        let cost = |level: &Vec<Cost>| -> i64 {
            let paid = level.iter().filter(|cost| model.is_true(cost.atom));
            paid.fold(0, |sum, cost| sum.saturating_add(cost.weight))
        };
        let costs = Vec::from_iter(self.levels.iter().map(cost));
        let runner = &self.patience.runner;
        if runner.best_costs().is_none_or(|best| costs < best) {
            let mut view = View::new(model, self.ground);
            view.costs = costs;
            runner.offer(view);
        }
        self.patience.goes_on(4 * self.ground.atoms.len() as u64);
    }

    fn minimize(&mut self, level: usize) -> Result<Outcome, Halt> {
        if self.cutoff(level) <= lowest_cost(&self.levels[level]) {
            return Ok(Outcome::Proved);
        }
        let best = self.patience.runner.best_costs().unwrap_or_default();
        let Some(program) = stage(self.ground, &self.levels, &best[..level]) else {
            return Ok(Outcome::GaveUp);
        };
        let patience = self.patience.clone();
        let pacer: Pacer = Rc::new(move |steps| patience.goes_on(steps));
        self.patience.is_promising.set(self.is_needed);
        let Some(relaxation) = Relaxation::of(&program, self.familiar, &*pacer) else {
            return Ok(Outcome::GaveUp);
        };
        let lowest = relaxation.problem.lowest_cost();
        let outcome = self.search(level, &program, relaxation, &pacer)?;
        self.is_needed |= self.cutoff(level) > lowest;
        Ok(outcome)
    }

    fn search(
        &self,
        level: usize,
        program: &Ground,
        Relaxation { problem, simplex }: Relaxation,
        pacer: &Pacer,
    ) -> Result<Outcome, Halt> {
        let lowest = problem.lowest_cost();
        let mut elimination =
            Elimination::new(problem.clone(), &simplex.prices(), simplex.values());
        let is_last = level + 1 == self.levels.len();
        let is_useless = elimination.floor <= lowest && is_last && !self.is_needed;
        if is_useless && elimination.floor < self.cutoff(level) {
            return Ok(Outcome::GaveUp);
        }
        let branching = Rc::new(RefCell::new(Branching::new(
            problem,
            simplex,
            pacer.clone(),
        )));
        let mut aim = || {
            let cutoff = self.cutoff(level);
            let gap = i128::from(cutoff) - i128::from(elimination.floor);
            let is_close = PROMISING_GAP * gap <= i128::from(cutoff) - i128::from(lowest);
            self.patience.is_promising.set(self.is_needed || is_close);
            let plan = elimination.improve(cutoff, &**pacer);
            branching.borrow_mut().aim(cutoff, plan);
            match elimination.floor >= cutoff {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        };
        if aim().is_break() {
            return Ok(Outcome::Proved);
        }
        while pacer(program.bytes() as u64 / 2) {
            let mut clasp = self.load(program, &branching, pacer)?;
            let end = clasp.enumerate(&[], |model| {
                self.offer(model);
                branching.borrow_mut().note_model();
                aim()
            })?;
            drop(clasp);
            if end != End::Late {
                return Ok(Outcome::Proved);
            }
            if !branching.borrow_mut().start_again() {
                break;
            }
        }
        Ok(Outcome::GaveUp)
    }

    fn load(
        &self,
        program: &Ground,
        branching: &Rc<RefCell<Branching>>,
        pacer: &Pacer,
    ) -> Result<Clasp, Halt> {
        let runner = &self.patience.runner;
        let options = ["--models=0", "--restart-on-model"].map(String::from);
        let mut clasp = Clasp::load(program, &options, &[], &mut runner.meter())?;
        runner.adopt(&clasp);
        clasp.guide(branching.clone())?;
        let pacer = pacer.clone();
        let branching = branching.clone();
        clasp.pace(Rc::new(move |ticks| {
            pacer(STEPS_A_TICK * ticks) && !branching.borrow().is_preempted()
        }))?;
        Ok(clasp)
    }
}

/// A solver that lists the models with the least `costs`, if the program has a relaxation.
pub(super) fn lister(
    ground: &Ground,
    costs: &[i64],
    options: &[String],
    meter: &mut Meter,
) -> Result<Option<Clasp>, Halt> {
    let Some((&last, earlier)) = costs.split_last() else {
        return Ok(None);
    };
    let Some(program) = stage(ground, &levels(ground), earlier) else {
        return Ok(None);
    };
    let Some(relaxation) = Relaxation::of(&program, &[], &|_| meter.check().is_ok()) else {
        return Ok(None);
    };
    let options = [options, &[bounded("enum", &[last])]].concat();
    let mut clasp = Clasp::load_for_listing(&program, &options, meter)?;
    let interrupter = clasp.interrupter();
    let pacer = Rc::new(move |_| !interrupter.has_interrupted());
    let mut branching = Branching::new(relaxation.problem, relaxation.simplex, pacer);
    branching.aim(last + 1, None);
    clasp.guide(Rc::new(RefCell::new(branching)))?;
    Ok(Some(clasp))
}
