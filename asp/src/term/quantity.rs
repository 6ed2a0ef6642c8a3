//! Arithmetic that stores no terms, so that intermediate values cost nothing and threads can
//! share the table.

use super::number::{Number, integer_operation};
use super::{Expression, Terms, Value};
use crate::syntax::ast::Comparator;

/// The value of an expression: a stored term, or a number that need not be stored.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Quantity {
    Term(Value),
    Number(Number),
}

impl Expression {
    /// The value under `bindings`. `None` leaves the case to [`Self::evaluate`]: an operation is
    /// undefined or overflows, or a function must be built.
    #[inline]
    pub(crate) fn peek(&self, bindings: &[Value], terms: &Terms) -> Option<Quantity> {
        match self {
            Self::Variable(variable) => Some(Quantity::Term(bindings[*variable])),
            Self::Constant(value) => Some(Quantity::Term(*value)),
            _ => {
                let number = match self.small_arithmetic(bindings) {
                    Some(integer) => Number::Integer(integer),
                    None => self.arithmetic(bindings, terms)?,
                };
                Some(Quantity::of(number))
            }
        }
    }

    /// The common case, in which every operand is a small integer.
    fn small_arithmetic(&self, bindings: &[Value]) -> Option<i64> {
        match self {
            Self::Variable(variable) => bindings[*variable].as_small(),
            Self::Constant(value) => value.as_small(),
            Self::Binary(operator, left, right) => {
                let left = left.small_arithmetic(bindings)?;
                let right = right.small_arithmetic(bindings)?;
                integer_operation(*operator, left, right).ok()?
            }
            Self::Function(..) | Self::Unary(..) => None,
        }
    }

    pub(super) fn arithmetic(&self, bindings: &[Value], terms: &Terms) -> Option<Number> {
        let result = match self {
            Self::Variable(variable) => return terms.as_number(bindings[*variable]),
            Self::Constant(value) => return terms.as_number(*value),
            Self::Function(..) => return None,
            Self::Unary(operator, operand) => operand.arithmetic(bindings, terms)?.unary(*operator),
            Self::Binary(operator, left, right) => {
                let left = left.arithmetic(bindings, terms)?;
                left.binary(*operator, right.arithmetic(bindings, terms)?)
            }
        };
        result.ok()?.filter(|number| number.is_finite())
    }
}

impl Quantity {
    #[inline]
    fn of(number: Number) -> Self {
        match number {
            Number::Integer(integer) => {
                Value::small(integer).map_or(Self::Number(number), Self::Term)
            }
            _ => Self::Number(number),
        }
    }

    fn as_number(self, terms: &Terms) -> Option<Number> {
        match self {
            Self::Term(value) => terms.as_number(value),
            Self::Number(number) => Some(number),
        }
    }

    /// Compares as [`Terms::satisfies`] would, if both were stored.
    #[inline]
    pub(crate) fn satisfies(self, comparator: Comparator, other: Self, terms: &Terms) -> bool {
        if let (Self::Term(left), Self::Term(right)) = (self, other) {
            return terms.satisfies(left, comparator, right);
        }
        if let (Some(left), Some(right)) = (self.as_number(terms), other.as_number(terms)) {
            return comparator.accepts(left.compare(right));
        }
        // All numbers have one place among the other terms.
        let stand_in = |quantity| match quantity {
            Self::Term(value) => value,
            Self::Number(_) => Value::ZERO,
        };
        terms.satisfies(stand_in(self), comparator, stand_in(other))
    }
}
