//! What a term may be, as far as comparisons and arithmetic care.

use crate::external::Yield;
use crate::syntax::ast::{BinaryOperator, UnaryOperator};
use crate::term::{Number, Terms, Value};

const ENDLESS: f64 = f64::INFINITY;
/// Ends are whole and within this, or infinite, so that their sums are exact.
const LARGEST_END: f64 = (1_u64 << 50) as f64;

/// Whether a term may be something other than a finite number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Chance {
    Never,
    /// Only if the data that the program reads has such a term there.
    InData,
    InProgram,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    /// Where it lies if it is a number.
    pub low: f64,
    pub high: f64,
    /// Whether it may be a decimal or a double.
    pub fractions: bool,
    /// Being greater than all numbers, as constants, strings and functions are.
    pub above: Chance,
    /// Being less than all numbers, as `#inf` is.
    pub below: Chance,
}

impl Interval {
    pub(super) const NONE: Self = Self {
        low: ENDLESS,
        high: -ENDLESS,
        fractions: false,
        above: Chance::Never,
        below: Chance::Never,
    };
    pub(super) const INTEGERS: Self = Self {
        low: -ENDLESS,
        high: ENDLESS,
        ..Self::NONE
    };
    pub(super) const NATURALS: Self = Self {
        low: 0.0,
        ..Self::INTEGERS
    };
    pub(super) const NUMBERS: Self = Self {
        fractions: true,
        ..Self::INTEGERS
    };
    pub(super) const DATA: Self = Self {
        above: Chance::InData,
        below: Chance::InData,
        ..Self::NUMBERS
    };
    pub(super) const WHOLE_DATA: Self = Self {
        fractions: false,
        ..Self::DATA
    };
    pub(super) const ANY: Self = Self {
        above: Chance::InProgram,
        below: Chance::InProgram,
        ..Self::NUMBERS
    };
    pub(super) const ABOVE: Self = Self {
        above: Chance::InProgram,
        ..Self::NONE
    };
    pub(super) const BELOW: Self = Self {
        below: Chance::InProgram,
        ..Self::NONE
    };

    pub(super) fn numbers(low: f64, high: f64, fractions: bool) -> Self {
        let inwards = |end: f64| match end < -LARGEST_END {
            true => -ENDLESS,
            false => end.min(LARGEST_END),
        };
        match low <= high {
            true => Self {
                low: inwards(low),
                high: -inwards(-high),
                fractions,
                ..Self::NONE
            },
            false => Self::NONE,
        }
    }

    pub(super) fn of(value: Value, terms: &Terms) -> Self {
        let Some(number) = terms.as_number(value) else {
            return match value {
                Value::INFIMUM => Self::BELOW,
                _ => Self::ABOVE,
            };
        };
        let near = number.to_f64().round();
        let beyond = match near {
            // A counter would overflow before it got there, so it is no more a limit than `#sup`.
            _ if near.abs() <= i64::MAX as f64 => Self::NONE,
            ..0.0 => Self::BELOW,
            _ => Self::ABOVE,
        };
        let side = number.compare(Number::Integer(near as i64));
        Self::numbers(
            near - f64::from(side.is_lt()),
            near + f64::from(side.is_gt()),
            !matches!(number, Number::Integer(_)),
        )
        .union(beyond)
    }

    pub(super) fn yielded(yields: Yield) -> Self {
        match yields {
            Yield::Terms => Self::ANY,
            Yield::Numbers => Self::NUMBERS,
            Yield::Integers => Self::INTEGERS,
            Yield::Naturals => Self::NATURALS,
        }
    }

    fn has_numbers(self) -> bool {
        self.low <= self.high
    }

    /// Whether it is no function, so that what limits it limits every number in it.
    pub(super) fn is_flat(self) -> bool {
        self.above == Chance::Never
    }

    pub(super) fn is_integer(self) -> bool {
        !self.fractions && self.is_flat() && self.below == Chance::Never
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            fractions: self.fractions || other.fractions,
            above: self.above.max(other.above),
            below: self.below.max(other.below),
        }
    }

    pub(super) fn intersection(self, other: Self) -> Self {
        let (low, high) = (self.low.max(other.low), self.high.min(other.high));
        Self {
            above: self.above.min(other.above),
            below: self.below.min(other.below),
            ..Self::numbers(low, high, self.fractions && other.fractions)
        }
    }

    /// A union that can grow only a few times more. It keeps signs for as long as it can.
    pub(super) fn widened(self, other: Self) -> Self {
        let outwards = |old: f64, new: f64| match new {
            _ if new >= old => old,
            1.0.. => 1.0,
            0.0.. => 0.0,
            _ => -ENDLESS,
        };
        Self {
            low: outwards(self.low, other.low),
            high: -outwards(-self.high, -other.high),
            ..self.union(other)
        }
    }

    pub(super) fn negated(self) -> Self {
        Self::numbers(-self.high, -self.low, self.fractions)
    }

    fn magnitude(self) -> f64 {
        self.high.max(-self.low)
    }

    pub(super) fn unary(self, operator: UnaryOperator) -> Self {
        let numbers = match operator {
            UnaryOperator::Minus => self.negated(),
            UnaryOperator::Absolute => {
                let least = self.low.max(-self.high).max(0.0);
                Self::numbers(least, self.magnitude(), self.fractions)
            }
            UnaryOperator::Complement => {
                return Self::numbers(-self.high - 1.0, -self.low - 1.0, false);
            }
        };
        // Functions have negations, and an infinite double is its own absolute value.
        Self {
            above: self.above,
            ..numbers
        }
    }

    pub(super) fn binary(self, operator: BinaryOperator, other: Self) -> Self {
        use BinaryOperator::{Add, And, Divide, Multiply, Or, Power, Remainder, Subtract, Xor};
        if !self.has_numbers() || !other.has_numbers() {
            return Self::NONE;
        }
        let fractions = (self.fractions || other.fractions) && !matches!(operator, And | Or | Xor);
        let are_natural = self.low >= 0.0 && other.low >= 0.0;
        let (low, high) = match operator {
            Add => (self.low + other.low, self.high + other.high),
            Subtract => (self.low - other.high, self.high - other.low),
            Multiply => self.products(other),
            Divide if other.low >= 1.0 || !fractions && other.low >= 0.0 => {
                (self.low.min(0.0), self.high.max(0.0))
            }
            Divide if !fractions => (-self.magnitude(), self.magnitude()),
            Remainder => (
                self.low.max(-other.magnitude()).min(0.0),
                self.high.min(other.magnitude()).max(0.0),
            ),
            And if are_natural => (0.0, self.high.min(other.high)),
            And if self.low >= 0.0 => (0.0, self.high),
            And if other.low >= 0.0 => (0.0, other.high),
            Or | Xor if are_natural => (0.0, all_ones(self.high.max(other.high))),
            Divide if are_natural => (0.0, ENDLESS),
            Power if self.low >= 0.0 => (0.0, ENDLESS),
            Divide | Power | And | Or | Xor => (-ENDLESS, ENDLESS),
        };
        Self::numbers(low, high, fractions)
    }

    fn products(self, other: Self) -> (f64, f64) {
        let product = |left: f64, right: f64| match left == 0.0 || right == 0.0 {
            true => 0.0,
            false => left * right,
        };
        let corners =
            [self.low, self.high].map(|end| [product(end, other.low), product(end, other.high)]);
        let corners = corners.as_flattened().iter().copied();
        (
            corners.clone().fold(ENDLESS, f64::min),
            corners.fold(-ENDLESS, f64::max),
        )
    }
}

/// The greatest number with as many bits.
fn all_ones(natural: f64) -> f64 {
    match natural.is_finite() {
        true => ((natural as u64 + 1).next_power_of_two() - 1) as f64,
        false => ENDLESS,
    }
}
