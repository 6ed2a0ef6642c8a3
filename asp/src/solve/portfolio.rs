//! The solvers that race for a model of a hard program.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;

use super::clasp::{Clasp, End, Hint};
use super::linear;
use super::race::{Entrant, Outcome, Runner, Task};
use super::restoring::View;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Ground, GroundLiteral};

/// clasp's presets. The first is clingo's default.
const PRESETS: [&str; 4] = ["tweety", "trendy", "jumpy", "frumpy"];
/// For each byte of a program's estimate, loading it takes about a tick for this many.
const BYTES_A_TICK: u64 = 4;
/// The first solver works alone for at least this many ticks.
const HEAD_START: u64 = 20_000;

/// A way to find an optimum. None of them is best on all programs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Branch and bound, which improves its model steadily.
    Descent,
    /// Unsatisfiable cores, which often prove an optimum far sooner.
    Cores,
    /// Bounds from a linear relaxation, for sums with limits, which clauses cannot reason about.
    Relaxation,
}

impl Method {
    pub(super) fn option(self) -> String {
        match self {
            Self::Cores => "--opt-strategy=usc,oll,stratify".into(),
            Self::Descent | Self::Relaxation => "--opt-strategy=bb,hier".into(),
        }
    }
}

/// The option for a `mode` of optimization that admits no model worse than `costs`. They must be
/// those of a model of the program, since clasp may wrongly refuse others.
pub(super) fn bounded(mode: &str, costs: &[i64]) -> String {
    let bounds = Vec::from_iter(costs.iter().map(i64::to_string));
    format!("--opt-mode={mode},{}", bounds.join(","))
}

/// The methods to run: one for each thread, as far as the memory allows. With costs, each method
/// gets its turns even on one thread.
pub(super) fn methods(ground: &Ground, meter: &Meter) -> Vec<Method> {
    let threads = meter.budget.tuning.threads;
    let mut methods = vec![Method::Descent; threads];
    if !ground.costs.is_empty() {
        methods = vec![Method::Descent, Method::Cores, Method::Relaxation];
        let further = [Method::Descent, Method::Cores].into_iter().cycle();
        methods.extend(further.take(threads.saturating_sub(2)));
    }
    while methods.len() > 1 && meter.has_room(methods.len() * ground.bytes()).is_err() {
        methods.pop();
    }
    methods
}

/// The entrant at `place` among the methods. `familiar` are the literals of the last plan.
pub(super) fn entrant(
    place: usize,
    method: Method,
    ground: Arc<Ground>,
    familiar: &[GroundLiteral],
    mut hints: Vec<Hint>,
) -> Entrant {
    let loading = ground.bytes() as u64 / BYTES_A_TICK;
    let starts_at_once = place == 0 || method == Method::Relaxation;
    let start = HEAD_START + loading / 8;
    if place == 0 && !ground.costs.is_empty() {
        // Better plans are likelier near the last one.
        hints.extend(familiar.iter().map(|&literal| Hint { literal, level: 0 }));
    }
    let task: Task = match method {
        Method::Relaxation => {
            let familiar = familiar.to_vec();
            Box::new(move |runner| linear::optimize(&ground, &familiar, runner))
        }
        _ => Box::new(move |runner| search(&ground, place, method, &hints, runner)),
    };
    Entrant {
        task,
        start: if starts_at_once { 0 } else { start },
        handicap: if starts_at_once { 0 } else { start + loading },
    }
}

fn search(
    ground: &Ground,
    place: usize,
    method: Method,
    hints: &[Hint],
    runner: &Rc<Runner>,
) -> Result<Outcome, Halt> {
    let mut options = vec![
        format!("--configuration={}", PRESETS[place % PRESETS.len()]),
        // This version of clasp has faults in it.
        "--sat-prepro=no".into(),
        "--models=0".into(),
        method.option(),
    ];
    if method == Method::Descent {
        options.extend(runner.best_costs().map(|costs| bounded("opt", &costs)));
    }
    let mut meter = runner.meter();
    if place >= PRESETS.len() {
        let seed = &mut meter.budget.tuning.seed;
        *seed = Some(seed.unwrap_or(0).wrapping_add(place as u32));
    }
    let mut clasp = Clasp::load(ground, &options, hints, &mut meter)?;
    runner.adopt(&clasp);
    let paced = runner.clone();
    clasp.pace(Rc::new(move |ticks| paced.tick(ticks)))?;
    let end = clasp.enumerate(&[], |model| {
        if runner.best_costs().is_none_or(|best| model.costs() < best) {
            runner.offer(View::new(model, ground));
        }
        if ground.costs.is_empty() {
            return ControlFlow::Break(());
        }
        runner.tick(ground.atoms.len() as u64 / 2);
        ControlFlow::Continue(())
    })?;
    Ok(match end {
        End::Exhausted | End::Stopped => Outcome::Proved,
        End::Late => Outcome::GaveUp,
    })
}
