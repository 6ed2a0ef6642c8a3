//! A search that has a model but no proof, and is kept to be carried on.

use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Assignment;
use super::search::Search;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::Amount;
use crate::term::Value;

/// A search goes on for as long as it has been fruitless, within these bounds, before its best
/// model is looked at. So a plan changes once a second at most, and a long proof has few breaks.
const SHORTEST_STRETCH: Duration = Duration::from_secs(1);
const LONGEST_STRETCH: Duration = Duration::from_secs(8);
/// A search is given up when it has been fruitless for this long, and for its whole budget.
const PATIENCE: Duration = Duration::from_secs(60);

pub(super) struct Unproven {
    /// The lock is never taken. It makes the engine `Sync`, which a solver is not.
    search: Mutex<Search>,
    /// The open nodes of its component.
    pub nodes: Vec<Value>,
    /// The costs of the model that is in the solution.
    costs: Vec<i64>,
    /// Likewise its objective.
    objective: Option<Amount>,
    /// How long it has gone on since it last found a better model.
    pub fruitless: Duration,
}

/// What a stretch of a search has brought.
pub(super) struct Progress {
    /// A model that is strictly better than the last.
    pub better: Option<Assignment>,
    pub is_proven: bool,
}

impl fmt::Debug for Unproven {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Unproven({:?})", self.costs)
    }
}

impl Unproven {
    pub(super) fn new(mut search: Search, nodes: Vec<Value>) -> Self {
        search.keep_best();
        let costs = search.best.as_ref().map(|best| best.costs.clone());
        Self {
            objective: search.best.as_ref().and_then(|best| best.objective.clone()),
            search: Mutex::new(search),
            nodes,
            costs: costs.unwrap_or_default(),
            fruitless: Duration::ZERO,
        }
    }

    pub(super) fn is_hopeful(&self, budget: Option<Duration>) -> bool {
        self.fruitless < PATIENCE.max(budget.unwrap_or_default())
    }

    /// Searches for one more stretch, or until the budget calls for haste.
    pub(super) fn carry_on(&mut self, meter: &Meter) -> Result<Progress, Halt> {
        let stretch = self.fruitless.clamp(SHORTEST_STRETCH, LONGEST_STRETCH);
        let mut meter = meter.hurried(Duration::ZERO).lasting(stretch);
        let search = self
            .search
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner);
        let started = Instant::now();
        match search.finish(&mut meter) {
            Ok(()) | Err(Halt::Fault(Fault::Time, _)) => {}
            Err(halt) => {
                self.fruitless = Duration::MAX;
                return Err(halt);
            }
        }
        self.fruitless += started.elapsed();
        let last = (&self.costs, &self.objective);
        let better = search.best.as_ref();
        let better = better.filter(|best| (&best.costs, &best.objective) < last);
        if let Some(best) = better {
            self.costs.clone_from(&best.costs);
            self.objective.clone_from(&best.objective);
            self.fruitless = Duration::ZERO;
        }
        Ok(Progress {
            better: better.map(|best| best.model.clone()),
            is_proven: search.finished,
        })
    }
}
