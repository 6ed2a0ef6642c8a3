//! Terms with variables: evaluating them, and solving them for a variable.

use smallvec::SmallVec;

use super::number::{Number, integer_operation};
use super::{FIXED_ONE, Functor, Quantity, Terms, Value};
use crate::budget::Meter;
use crate::error::Fault;
use crate::syntax::ast::{BinaryOperator, UnaryOperator};

/// A variable's number within its rule.
pub(crate) type Variable = usize;

/// A term without pools and intervals.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expression {
    Variable(Variable),
    Constant(Value),
    Function(Functor, Vec<Expression>),
    Unary(UnaryOperator, Box<Expression>),
    Binary(BinaryOperator, Box<Expression>, Box<Expression>),
}

/// `factor * variable + offset`, where the factor is not zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Linear {
    pub variable: Variable,
    pub factor: i64,
    pub offset: i64,
}

impl Expression {
    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Variable(variable) => visit(*variable),
            Self::Constant(_) => {}
            Self::Function(_, arguments) => arguments.iter().for_each(|a| a.each_variable(visit)),
            Self::Unary(_, operand) => operand.each_variable(visit),
            Self::Binary(_, left, right) => {
                left.each_variable(visit);
                right.each_variable(visit);
            }
        }
    }

    pub(crate) fn is_bound(&self, bound: &[bool]) -> bool {
        let mut all = true;
        self.each_variable(&mut |variable| all &= bound[variable]);
        all
    }

    pub(crate) fn as_constant(&self) -> Option<Value> {
        match self {
            Self::Constant(value) => Some(*value),
            _ => None,
        }
    }

    /// The value under `bindings`, or `None` if an operation is undefined.
    #[inline]
    pub(crate) fn evaluate(
        &self,
        bindings: &[Value],
        terms: &mut Terms,
        meter: &mut Meter,
    ) -> Result<Option<Value>, Fault> {
        match self {
            Self::Variable(variable) => Ok(Some(bindings[*variable])),
            Self::Constant(value) => Ok(Some(*value)),
            _ => match self.peek(bindings, terms) {
                Some(Quantity::Term(value)) => Ok(Some(value)),
                Some(Quantity::Number(number)) => {
                    terms.metered(meter, |terms| Some(terms.number(number)))
                }
                None => self
                    .compute(bindings, terms, meter)
                    .or_else(|fault| meter.excuse(fault, self, bindings)),
            },
        }
    }

    fn compute(
        &self,
        bindings: &[Value],
        terms: &mut Terms,
        meter: &mut Meter,
    ) -> Result<Option<Value>, Fault> {
        let mut operands = SmallVec::<[Value; 4]>::new();
        let mut push = |operand: &Self| -> Result<bool, Fault> {
            let value = operand.evaluate(bindings, terms, meter)?;
            operands.extend(value);
            Ok(value.is_some())
        };
        match self {
            Self::Variable(_) | Self::Constant(_) => self.evaluate(bindings, terms, meter),
            Self::Function(functor, arguments) => {
                for argument in arguments {
                    if !push(argument)? {
                        return Ok(None);
                    }
                }
                terms.build(*functor, &operands, meter).map(Some)
            }
            Self::Unary(operator, operand) => match push(operand)? {
                true => terms.metered(meter, |terms| terms.unary(*operator, operands[0]))?,
                false => Ok(None),
            },
            Self::Binary(operator, left, right) => match push(left)? && push(right)? {
                true => terms.metered(meter, |terms| {
                    terms.binary(*operator, operands[0], operands[1])
                })?,
                false => Ok(None),
            },
        }
    }

    /// The linear form, if this adds integers to one variable and multiplies it by integers.
    pub(crate) fn linear(&self, terms: &Terms) -> Option<Linear> {
        let integer = |operand: &Self| terms.as_integer(operand.as_constant()?);
        let (inner, factor, offset) = match self {
            Self::Variable(variable) => {
                return Some(Linear {
                    variable: *variable,
                    factor: 1,
                    offset: 0,
                });
            }
            Self::Unary(UnaryOperator::Minus, inner) => (inner, -1, 0),
            Self::Binary(operator, left, right) => {
                match (operator, integer(left), integer(right)) {
                    (BinaryOperator::Add, Some(offset), _) => (right, 1, offset),
                    (BinaryOperator::Add, _, Some(offset)) => (left, 1, offset),
                    (BinaryOperator::Subtract, Some(offset), _) => (right, -1, offset),
                    (BinaryOperator::Subtract, _, Some(offset)) => (left, 1, offset.checked_neg()?),
                    (BinaryOperator::Multiply, Some(factor), _) => (right, factor, 0),
                    (BinaryOperator::Multiply, _, Some(factor)) => (left, factor, 0),
                    _ => return None,
                }
            }
            _ => return None,
        };
        let inner = inner.linear(terms)?;
        Some(Linear {
            variable: inner.variable,
            factor: inner.factor.checked_mul(factor).filter(|&f| f != 0)?,
            offset: inner.offset.checked_mul(factor)?.checked_add(offset)?,
        })
    }
}

impl Linear {
    /// Every term that may make this form equal `target` by value, each once, among the integers
    /// and the stored terms. There may be others too: the caller checks by evaluating forwards.
    pub(crate) fn candidates(self, target: Value, terms: &mut Terms) -> SmallVec<[Value; 2]> {
        let mut found = SmallVec::new();
        let Some(magnitude) = terms.magnitude(target) else {
            found.push(target);
            if self.factor == -1 {
                found.extend(terms.negate_function(target));
            }
            return found;
        };
        let (factor, offset) = (self.factor as f64, self.offset as f64);
        let near = magnitude.approximate();
        let centre = (near - offset) / factor;
        // Doubles round at each operation of the form, so several can give the same result.
        let slack = match near.is_finite() {
            true => (near.abs() + offset.abs() + 1.0) * 1e-14 / factor.abs(),
            false => 0.0,
        };
        found.extend(terms.literals_between(centre - slack, centre + slack));
        match terms.as_number(target) {
            Some(Number::Double(_)) if centre.abs() <= i64::MAX as f64 => {
                let whole = (centre - slack).ceil() as i64..=(centre + slack).floor() as i64;
                found.extend(whole.map(|integer| terms.integer(integer)));
            }
            Some(Number::Double(_)) | None => {}
            Some(exact) => found.extend(self.solve(exact).map(|integer| terms.integer(integer))),
        }
        found
    }

    fn solve(self, target: Number) -> Option<i64> {
        let target = match target {
            Number::Integer(integer) => i128::from(integer),
            _ => target.to_fixed().ok()? / FIXED_ONE,
        };
        i64::try_from((target - i128::from(self.offset)) / i128::from(self.factor)).ok()
    }
}

impl Terms {
    /// Charges the terms that `compute` stores to the budget.
    #[inline]
    pub(crate) fn metered<T>(
        &mut self,
        meter: &mut Meter,
        compute: impl FnOnce(&mut Self) -> T,
    ) -> Result<T, Fault> {
        let before = self.bytes();
        let result = compute(self);
        meter.charge(self.bytes() - before)?;
        Ok(result)
    }

    fn negate_function(&mut self, value: Value) -> Option<Value> {
        let (mut functor, arguments) = self.as_function(value)?;
        let arguments = SmallVec::<[Value; 4]>::from(arguments);
        functor.negated = !functor.negated;
        Some(self.function(functor, &arguments))
    }

    pub(crate) fn unary(
        &mut self,
        operator: UnaryOperator,
        value: Value,
    ) -> Result<Option<Value>, Fault> {
        Ok(match self.as_number(value) {
            Some(number) => number.unary(operator)?.map(|result| self.number(result)),
            None if operator == UnaryOperator::Minus => self.negate_function(value),
            None => None,
        })
    }

    #[inline]
    pub(crate) fn binary(
        &mut self,
        operator: BinaryOperator,
        left: Value,
        right: Value,
    ) -> Result<Option<Value>, Fault> {
        if let (Some(left), Some(right)) = (left.as_small(), right.as_small()) {
            return Ok(integer_operation(operator, left, right)?.map(|result| self.integer(result)));
        }
        let (Some(left), Some(right)) = (self.as_number(left), self.as_number(right)) else {
            return Ok(None);
        };
        Ok(left
            .binary(operator, right)?
            .map(|result| self.number(result)))
    }
}
