//! Picks the values that an answer set shows, among all that its constraints allow.

use super::System;
use super::level::Level;
use super::optimize::Aim;
use super::simplex::{Bound, Failure, Side, Simplex, Watch};
use super::tableau::Variable;
use crate::error::Fault;
use crate::ground::{Amount, Ground};
use crate::rational::Rational;
use crate::term::Value;

/// A strict bound is met by one part in this many, unless another bound is nearer.
pub(crate) const MARGINS_PER_UNIT: i64 = 1_000_000;

impl System {
    /// Puts the witness into `amounts`, which are in the order of the program's variables, and the
    /// objective's least value after them.
    ///
    /// The objective is as low as it can be. Within that, each variable in the order of terms is as
    /// low as it can be, but below 0 only if it must be. If the budget runs out, the values are still
    /// within all bounds.
    pub(in crate::solve) fn write_witness(
        &self,
        ground: &Ground,
        amounts: &mut Vec<(Value, Amount)>,
    ) {
        let (values, least) = self.witness.get_or_init(|| self.find_witness());
        for (&variable, value) in ground.linear.variables.iter().zip(values) {
            amounts[variable as usize - 1].1 = Amount::exactly(value.clone());
        }
        let node = ground.linear.objective.as_ref().map(|it| it.node);
        amounts.extend(node.zip(least.clone()));
    }

    fn find_witness(&self) -> (Vec<Rational>, Option<Amount>) {
        let meter = self.meter.for_finishing();
        let watch = |bytes: usize| meter.check().and_then(|()| meter.has_room(2 * bytes));
        let mut simplex = self.simplex.clone();
        let mut least = None;
        if let Some(objective) = &self.objective {
            let is_unbounded = simplex.settle(objective.aim(), &watch) == Ok(false);
            least = Some(objective.amount(&simplex, !is_unbounded));
        }
        for variable in 0..self.named {
            if simplex.settle_near_zero(variable, &watch).is_err() {
                break;
            }
        }
        // The bounds that settling added would leave δ no room.
        let margin = margin(&self.simplex, &simplex.values);
        let values = simplex.values[..self.named].iter();
        let values = values.map(|value| &value.real + &(&value.tiny * &margin));
        (values.collect(), least)
    }
}

/// A value for δ that keeps `values` within the bounds. It is a power of ten, to print well.
fn margin(simplex: &Simplex, values: &[Level]) -> Rational {
    let mut margin = Rational::from(MARGINS_PER_UNIT).inverse();
    let tenth = Rational::from(10).inverse();
    for (variable, value) in values.iter().enumerate() {
        for side in [Side::Lower, Side::Upper] {
            let Some(bound) = simplex.bound(variable, side) else {
                continue;
            };
            let room = match side {
                Side::Lower => value.minus(&bound.level),
                Side::Upper => bound.level.minus(value),
            };
            while room.real.is_positive() && room.real < -&(&room.tiny * &margin) {
                margin = &margin * &tenth;
            }
        }
    }
    margin
}

impl Simplex {
    /// Keeps a variable from leaving its value for a side.
    fn hold(&mut self, variable: Variable, side: Side) {
        self.replace(Bound {
            variable,
            side,
            level: self.values[variable].clone(),
            reason: None,
        });
    }

    /// Moves a variable as far as it goes, and holds it there. Returns whether there is a limit.
    fn settle(&mut self, aim: Aim, watch: Watch<'_>) -> Result<bool, Fault> {
        if self.optimize(aim, watch)?.is_none() {
            return Ok(false);
        }
        // Without integers, no variable that limits it can leave its bound. Saying so saves pivots.
        if self.integers.is_empty() {
            let limits = self.limits(aim).into_iter();
            for (variable, side) in Vec::from_iter(limits.map(|it| (it.variable, it.side))) {
                self.hold(variable, side.opposite());
            }
        }
        self.hold(aim.variable, aim.side.opposite());
        Ok(true)
    }

    fn settle_near_zero(&mut self, variable: Variable, watch: Watch<'_>) -> Result<(), Fault> {
        let zero = Bound {
            variable,
            side: Side::Lower,
            level: Level::default(),
            reason: None,
        };
        let mark = self.mark();
        let negative = (self.values[variable] < zero.level).then(|| self.values.clone());
        let mut risen = self.assume(&zero).map(drop);
        if let Some(start) = negative {
            risen = risen.and_then(|()| self.check_integers(watch));
            if risen.is_err() {
                self.backtrack(mark);
                self.values = start;
            }
        }
        let side = match risen {
            Ok(()) => Side::Lower,
            Err(Failure::Conflict(_)) => Side::Upper,
            Err(Failure::Stopped(fault)) => return Err(fault),
        };
        self.settle(Aim { variable, side }, watch).map(drop)
    }
}
