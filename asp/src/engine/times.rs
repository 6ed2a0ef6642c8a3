//! Times after solving: the witness for the rules that read it, and what else they could have been.

use foldhash::{HashMap, HashSet};

use super::Engine;
use crate::budget::Meter;
use crate::error::Halt;
use crate::solve::{Assignment, Walk, time_range};
use crate::term::Value;
use crate::{Budget, Error, Symbol};

/// The extremes of a time over all optimal answer sets. Not every time between them need be possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimeRange {
    /// `None` if there is no limit.
    pub earliest: Option<i64>,
    /// `None` if there is no limit.
    pub latest: Option<i64>,
}

impl Engine {
    /// The range of a time variable: `at(start)` for the mixed atom `at(start,T)`, or a term of
    /// `&diff{…}`. `None` if the program has no such variable.
    pub fn time_range(
        &mut self,
        variable: &Symbol,
        budget: &Budget,
    ) -> Result<Option<TimeRange>, Error> {
        let range = self.run(budget, |engine, meter| {
            engine.solve(meter)?;
            let grounding = &mut engine.grounding;
            let variable = grounding.terms().find_symbol(variable);
            let node = variable.and_then(|variable| grounding.variable_node(variable));
            let Some(node) = node.filter(|node| engine.solution.times.contains_key(node)) else {
                return Ok(None);
            };
            let mut seed = None;
            grounding.each_occurrence(node, |instance| seed = Some(instance));
            let component = seed.map(|seed| Walk::default().component(seed, grounding, meter));
            let instances = component.transpose()?.into_iter().flatten();
            let ground = grounding.translate(instances, meter)?;
            let [earliest, latest] = time_range(&ground, node, meter)?;
            Ok(Some(TimeRange { earliest, latest }))
        })?;
        match self.solution.failed.is_empty() {
            true => Ok(range),
            false => Err(Error::NoAnswerSet {}),
        }
    }

    /// Gives the late rules what has changed in the solution. [`Self::derive_late`] evaluates them.
    pub(super) fn state_solution(&mut self) {
        let (grounding, solution) = (&mut self.grounding, &mut self.solution);
        if std::mem::replace(&mut solution.is_stated, true) {
            for &node in &solution.flipped {
                grounding.state_witness(node, &solution.chosen, &solution.times);
            }
        } else {
            state_afresh(grounding, &solution.chosen, &solution.times);
        }
    }

    /// Gives the late rules another model than the solution.
    pub(super) fn state_model(&mut self, model: Assignment) {
        self.solution.is_stated = false;
        let (chosen, times) = (
            model.atoms.into_iter().collect(),
            model.times.into_iter().collect(),
        );
        state_afresh(&mut self.grounding, &chosen, &times);
    }

    /// No ground rule reads a late predicate, so this leaves the solution as it is.
    pub(super) fn derive_late(&mut self, meter: &Meter) -> Result<(), Halt> {
        self.follow_facts(&mut meter.for_finishing())
    }
}

fn state_afresh(
    grounding: &mut crate::ground::Grounding,
    chosen: &HashSet<Value>,
    times: &HashMap<Value, i64>,
) {
    grounding.clear_witness();
    for &node in chosen.iter().chain(times.keys()) {
        grounding.state_witness(node, chosen, times);
    }
}
