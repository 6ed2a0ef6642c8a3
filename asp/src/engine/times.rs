//! Times and reals after solving: the witness for the rules that read it, and what else they could
//! have been.

use std::fmt;

use foldhash::{HashMap, HashSet};

use super::Engine;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::Amount;
use crate::rational::Rational;
use crate::solve::{Assignment, ReadModel, Walk, amount_range, time_range};
use crate::term::{Number, Value};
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

/// The exact extremes of a real or a time over all optimal answer sets. Not every value between
/// them need be possible.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ValueRange {
    /// The lower end.
    pub least: Extremum,
    /// The upper end.
    pub greatest: Extremum,
}

/// How low or how high a variable or a sum can be. It displays exactly: as `264.75`, as `7/3` if no
/// decimal with 18 places is exact, and as `#inf` or `#sup` if there is no limit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extremum {
    /// Of an upper limit, the negative.
    least: Amount,
    is_upper: bool,
}

impl Extremum {
    fn value(&self) -> Option<Rational> {
        let least = self.least.value()?;
        Some(if self.is_upper { -least } else { least.clone() })
    }

    /// The limit, rounded as the values in an answer set are; `#inf` or `#sup` if there is none.
    pub fn to_symbol(&self) -> Symbol {
        match self.value() {
            Some(value) => value.rounded().to_symbol(),
            None if self.is_upper => Symbol::Supremum,
            None => Symbol::Infimum,
        }
    }

    /// Whether a strict bound excludes the limit itself, as `x > 1` excludes 1.
    pub fn is_excluded(&self) -> bool {
        self.least.is_open()
    }

    /// The nearest integer that is no further in than the limit.
    fn to_integer(&self) -> Result<Option<i64>, Fault> {
        let Some(floor) = self.least.value().map(Rational::floor) else {
            return Ok(None);
        };
        let outward = if self.is_upper { -&floor } else { floor };
        match outward.rounded() {
            Number::Integer(integer) => Ok(Some(integer)),
            _ => Err(Fault::Overflow),
        }
    }
}

impl fmt::Display for Extremum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value() {
            Some(value) => write!(out, "{value}"),
            None => write!(out, "{}", self.to_symbol()),
        }
    }
}

impl Engine {
    /// The range of a time variable: `at(start)` for the mixed atom `at(start,T)`, or a term of
    /// `&diff{…}`. `None` if the program has no such variable. A real's range is rounded outwards.
    pub fn time_range(
        &mut self,
        variable: &Symbol,
        budget: &Budget,
    ) -> Result<Option<TimeRange>, Error> {
        let Some(range) = self.value_range(variable, budget)? else {
            return Ok(None);
        };
        let integer = |end: &Extremum| {
            let failure = |fault| Halt::from(fault).into_error(budget, |it| self.location(it));
            end.to_integer().map_err(failure)
        };
        Ok(Some(TimeRange {
            earliest: integer(&range.least)?,
            latest: integer(&range.greatest)?,
        }))
    }

    /// The exact range of a real or a time, which is named as for [`Self::time_range`].
    pub fn value_range(
        &mut self,
        variable: &Symbol,
        budget: &Budget,
    ) -> Result<Option<ValueRange>, Error> {
        let ends = self.run(budget, |engine, meter| {
            engine.solve(meter)?;
            let variable = engine.grounding.terms().find_symbol(variable);
            let node = variable.and_then(|variable| engine.grounding.variable_node(variable));
            let node = node.filter(|node| engine.solution.times.contains_key(node));
            node.map(|node| engine.ends(node, meter)).transpose()
        })?;
        if !self.solution.failed.is_empty() {
            return Err(Error::NoAnswerSet {});
        }
        let extremum = |least: Option<Amount>, is_upper| Extremum {
            least: least.unwrap_or(Amount::Unbounded),
            is_upper,
        };
        Ok(ends.map(|[lower, upper]| ValueRange {
            least: extremum(lower, false),
            greatest: extremum(upper, true),
        }))
    }

    /// The least value of a variable, and that of its negative.
    fn ends(&mut self, node: Value, meter: &mut Meter) -> Result<[Option<Amount>; 2], Halt> {
        let grounding = &mut self.grounding;
        let mut seed = None;
        grounding.each_occurrence(node, |instance| seed = Some(instance));
        let component = seed.map(|seed| Walk::default().component(seed, grounding, meter));
        let instances = component.transpose()?.into_iter().flatten();
        let ground = grounding.translate(instances, meter)?;
        let mut in_simplex = ground.linear.variables.iter().copied();
        if let Some(variable) = in_simplex.find(|&it| ground.variables[it as usize - 1] == node) {
            return amount_range(&ground, variable, meter);
        }
        let [earliest, latest] = time_range(&ground, node, meter)?;
        Ok([
            earliest.map(|time| Amount::exactly(time.into())),
            latest.map(|time| Amount::exactly(-&Rational::from(time))),
        ])
    }

    /// Adds up the objectives of a model's components.
    pub(super) fn objective(&self, model: ReadModel<'_>) -> Option<Extremum> {
        let is_upper = self.grounding.vocabulary.times?.maximizes?;
        let mut least = Amount::exactly(Rational::ZERO);
        for (node, amount) in model().times {
            if self.grounding.node_variable(node).is_none() {
                least = least.plus(&amount);
            }
        }
        Some(Extremum { least, is_upper })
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
    times: &HashMap<Value, Amount>,
) {
    grounding.clear_witness();
    for &node in chosen.iter().chain(times.keys()) {
        grounding.state_witness(node, chosen, times);
    }
}
