//! Makes the simplex of a ground program: a variable for each distinct sum, and bounds on those.

use foldhash::HashMap;

use super::Goal;
use super::level::Level;
use super::optimize::Aim;
use super::simplex::{Bound, Side, Simplex};
use super::tableau::Variable;
use crate::ground::{Difference, Ground, GroundLiteral, Summand};
use crate::rational::Rational;
use crate::syntax::ast::Comparator;

/// Multiples of distinct variables, in their order.
type Sum = Vec<(Variable, Rational)>;

#[derive(Default)]
pub(super) struct Loader {
    pub simplex: Simplex,
    /// None of them is assumed yet. The reason of each is its condition.
    pub bounds: Vec<Bound>,
    /// By the program's variable.
    places: HashMap<u32, Variable>,
    /// The variables that equal one of the program's while a condition holds, and are 0 otherwise.
    switched: HashMap<(u32, GroundLiteral), Variable>,
    sums: HashMap<Sum, Variable>,
}

/// Scales a sum to integer factors without a common divisor, and returns the positive scale.
fn normalize(sum: &mut Sum) -> Rational {
    let Some((_, first)) = sum.first() else {
        return Rational::ONE;
    };
    let mut scale = first.abs().inverse();
    for (_, factor) in sum.iter() {
        scale = &scale * &(factor * &scale).denominator();
    }
    for (_, factor) in sum {
        *factor = &*factor * &scale;
    }
    scale
}

impl Loader {
    /// The program's variables come first, in the order in which it lists them.
    pub(super) fn new(ground: &Ground) -> Self {
        let mut this = Self::default();
        for &variable in &ground.linear.variables {
            let place = this.simplex.add_variable(false);
            this.places.insert(variable, place);
        }
        for variable in &ground.linear.integers {
            let place = this.places[variable];
            this.simplex.is_integer[place] = true;
            this.simplex.integers.push(place);
        }
        this
    }

    /// Takes a difference, if its variables are the simplex's.
    pub(super) fn add_difference(&mut self, difference: &Difference) {
        let mut sum = Sum::new();
        for (variable, factor) in [(difference.left, 1), (difference.right, -1)] {
            sum.extend(self.places.get(&variable).map(|&it| (it, factor.into())));
        }
        if !sum.is_empty() && difference.left != difference.right {
            let limit = Rational::from(difference.bound).into();
            self.add_bound(sum, Side::Upper, limit, difference.condition);
        }
    }

    /// `summands comparator 0`
    pub(super) fn add_inequality(
        &mut self,
        summands: &[Summand],
        comparator: Comparator,
        condition: Option<GroundLiteral>,
    ) {
        let (sum, constant) = self.sum(summands);
        let (side, tiny) = match comparator {
            Comparator::Less => (Side::Upper, -1),
            Comparator::Greater => (Side::Lower, 1),
            Comparator::LessOrEqual => (Side::Upper, 0),
            _ => (Side::Lower, 0),
        };
        let limit = Level {
            real: -&constant,
            tiny: tiny.into(),
        };
        self.add_bound(sum, side, limit, condition);
    }

    /// A goal has a variable of its own, so that no other bound comes and goes on it.
    pub(super) fn add_goal(&mut self, summands: &[Summand]) -> Goal {
        let (mut sum, offset) = self.sum(summands);
        sum.sort_by_key(|multiple| multiple.0);
        let scale = normalize(&mut sum);
        Goal {
            variable: self.define(&sum),
            scale,
            offset,
        }
    }

    /// The multiples of variables, in no order, and the constant.
    fn sum(&mut self, summands: &[Summand]) -> (Sum, Rational) {
        let mut sum = Sum::new();
        let mut constant = Rational::ZERO;
        for summand in summands.iter().filter(|it| !it.factor.is_zero()) {
            let factor = summand.factor.clone();
            match (summand.variable, summand.condition) {
                (0, None) => constant = &constant + &factor,
                (variable, None) => sum.push((self.places[&variable], factor)),
                (variable, Some(condition)) => sum.push((self.switch(variable, condition), factor)),
            }
        }
        (sum, constant)
    }

    fn switch(&mut self, variable: u32, condition: GroundLiteral) -> Variable {
        if let Some(&known) = self.switched.get(&(variable, condition)) {
            return known;
        }
        let place = self.places.get(&variable).copied();
        let is_integer = place.is_none_or(|place| self.simplex.is_integer[place]);
        let switched = self.simplex.add_variable(is_integer);
        self.switched.insert((variable, condition), switched);

        let alone = vec![(switched, Rational::ONE)];
        let mut when_on = alone.clone();
        when_on.extend(place.map(|place| (place, (-1).into())));
        let value = Level::from(Rational::from(i64::from(place.is_none())));
        for side in [Side::Lower, Side::Upper] {
            self.add_bound(when_on.clone(), side, value.clone(), Some(condition));
            self.add_bound(alone.clone(), side, Level::default(), Some(-condition));
        }
        // These let a sum of numbers conflict before all of its conditions are decided.
        if place.is_none() {
            self.add_bound(alone.clone(), Side::Lower, Level::default(), None);
            self.add_bound(alone, Side::Upper, value, None);
        }
        switched
    }

    fn define(&mut self, sum: &Sum) -> Variable {
        let is_integer = sum.iter().all(|it| self.simplex.is_integer[it.0]);
        let variable = self.simplex.add_variable(is_integer);
        self.simplex.tableau.define(variable, sum);
        variable
    }

    /// Sums that are multiples of each other share a variable.
    fn add_bound(&mut self, mut sum: Sum, side: Side, limit: Level, reason: Option<GroundLiteral>) {
        sum.sort_by_key(|multiple| multiple.0);
        let mut scale = normalize(&mut sum);
        if sum.first().is_some_and(|first| !first.1.is_positive()) {
            scale = -&scale;
            for (_, factor) in &mut sum {
                *factor = -&*factor;
            }
        }
        let variable = match (&sum[..], self.sums.get(&sum)) {
            (&[(only, _)], _) | (_, Some(&only)) => only,
            _ => {
                let variable = self.define(&sum);
                self.sums.insert(sum, variable);
                variable
            }
        };
        let side = side.times(&scale);
        let level = self
            .simplex
            .inward(Aim { variable, side }, limit.times(&scale));
        self.bounds.push(Bound {
            variable,
            side,
            level,
            reason,
        });
    }
}
