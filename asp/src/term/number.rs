//! Arithmetic over integers, decimals and doubles, and the values of RDF literals.

use std::cmp::Ordering;

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, Decimal, Double, Time, TimezoneOffset};

use crate::Symbol;
use crate::error::Fault;
use crate::syntax::ast::{BinaryOperator, UnaryOperator};

/// One, in the fixed-point form that [`Decimal`] and sums use.
pub(crate) const FIXED_ONE: i128 = 1_000_000_000_000_000_000;

/// A number's value. Doubles are never NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Number {
    Integer(i64),
    Decimal(Decimal),
    Double(f64),
}

/// The value by which a literal compares, where its spelling does not decide.
#[derive(Clone, Copy, Debug)]
pub(super) enum Magnitude {
    Number(Number),
    /// Seconds since 1970. A time without a zone counts as UTC.
    Instant(Decimal),
    /// Seconds since midnight UTC.
    TimeOfDay(Decimal),
}

impl Magnitude {
    pub(super) fn of(literal: &Literal) -> Option<Self> {
        let text = literal.value();
        let double = || {
            let value = f64::from(text.parse::<Double>().ok()?);
            (!value.is_nan()).then_some(Number::Double(value))
        };
        let decimal = || {
            let is_decimal = |byte: u8| byte.is_ascii_digit() || b"+-.".contains(&byte);
            let exact = text.parse().ok().map(Number::Decimal);
            exact.or_else(|| text.bytes().all(is_decimal).then(double)?)
        };
        match literal.datatype() {
            xsd::DECIMAL => decimal().map(Self::Number),
            xsd::DOUBLE | xsd::FLOAT => double().map(Self::Number),
            xsd::INTEGER
            | xsd::LONG
            | xsd::INT
            | xsd::SHORT
            | xsd::BYTE
            | xsd::UNSIGNED_LONG
            | xsd::UNSIGNED_INT
            | xsd::UNSIGNED_SHORT
            | xsd::UNSIGNED_BYTE
            | xsd::POSITIVE_INTEGER
            | xsd::NEGATIVE_INTEGER
            | xsd::NON_POSITIVE_INTEGER
            | xsd::NON_NEGATIVE_INTEGER
                if !text.contains('.') =>
            {
                let integer = text.parse().ok().map(Number::Integer);
                integer.or_else(decimal).map(Self::Number)
            }
            xsd::DATE_TIME | xsd::DATE_TIME_STAMP => Self::instant(text.parse().ok()?),
            xsd::DATE => Self::instant(text.parse::<Date>().ok()?.try_into().ok()?),
            xsd::TIME => {
                let time = text.parse::<Time>().ok()?;
                let time = time.adjust(Some(TimezoneOffset::UTC))?;
                let minutes = i64::from(time.hour()) * 60 + i64::from(time.minute());
                time.second().checked_add(minutes * 60).map(Self::TimeOfDay)
            }
            _ => None,
        }
    }

    fn instant(time: DateTime) -> Option<Self> {
        let epoch: DateTime = "1970-01-01T00:00:00Z".parse().ok()?;
        let elapsed = time.adjust(Some(TimezoneOffset::UTC))?.checked_sub(epoch)?;
        Some(Self::Instant(elapsed.as_seconds()))
    }

    /// A nearby double, the same for all equal values.
    pub(super) fn approximate(self) -> f64 {
        match self {
            Self::Number(number) => number.to_f64(),
            Self::Instant(seconds) | Self::TimeOfDay(seconds) => Double::from(seconds).into(),
        }
    }
}

impl Number {
    pub(crate) fn of(symbol: &Symbol) -> Option<Self> {
        match symbol {
            Symbol::Integer(integer) => Some(Self::Integer(*integer)),
            Symbol::Literal(literal) => match Magnitude::of(literal)? {
                Magnitude::Number(number) => Some(number),
                _ => None,
            },
            _ => None,
        }
    }

    pub(crate) fn to_symbol(self) -> Symbol {
        self.to_literal().as_ref().into()
    }

    pub(crate) fn is_finite(self) -> bool {
        !matches!(self, Self::Double(double) if double.is_infinite())
    }

    pub(crate) fn to_f64(self) -> f64 {
        match self {
            Self::Integer(integer) => integer as f64,
            Self::Decimal(decimal) => nearest_double(decimal),
            Self::Double(double) => double,
        }
    }

    fn exact(self) -> Option<Decimal> {
        match self {
            Self::Integer(integer) => Some(integer.into()),
            Self::Decimal(decimal) => Some(decimal),
            Self::Double(_) => None,
        }
    }

    /// The value in units of 10⁻¹⁸, in which sums are exact and can be undone.
    /// A double counts as the shortest decimal that reads back as it.
    pub(crate) fn to_fixed(self) -> Result<i128, Fault> {
        let decimal = match self {
            Self::Integer(integer) => return Ok(i128::from(integer) * FIXED_ONE),
            Self::Decimal(decimal) => decimal,
            Self::Double(double) => (double.to_string().parse())
                .or_else(|_| format!("{double:.18}").parse())
                .map_err(|_| Fault::Overflow)?,
        };
        Ok(i128::from_be_bytes(decimal.to_be_bytes()))
    }

    /// The inverse of [`Self::to_fixed`]: an integer if it is whole and fits, else a decimal.
    pub(crate) fn from_fixed(fixed: i128) -> Self {
        match i64::try_from(fixed / FIXED_ONE) {
            Ok(integer) if i128::from(integer) * FIXED_ONE == fixed => Self::Integer(integer),
            _ => Self::decimal(fixed),
        }
    }

    /// The decimal with this value in fixed point.
    pub(crate) fn decimal(fixed: i128) -> Self {
        Self::Decimal(Decimal::from_be_bytes(fixed.to_be_bytes()))
    }

    pub(super) fn to_literal(self) -> Literal {
        match self {
            Self::Integer(integer) => integer.into(),
            Self::Decimal(decimal) => {
                let mut text = decimal.to_string();
                if !text.contains('.') {
                    text.push_str(".0");
                }
                Literal::new_typed_literal(text, xsd::DECIMAL)
            }
            // Adding zero turns -0 into 0.
            Self::Double(double) => {
                Literal::new_typed_literal(format!("{:e}", double + 0.0), xsd::DOUBLE)
            }
        }
    }

    pub(crate) fn compare(self, other: Self) -> Ordering {
        match (self.exact(), other.exact()) {
            (Some(left), Some(right)) => left.cmp(&right),
            _ => (self.to_f64() + 0.0).total_cmp(&(other.to_f64() + 0.0)),
        }
    }

    /// `None` where the operation is undefined.
    pub(super) fn unary(self, operator: UnaryOperator) -> Result<Option<Self>, Fault> {
        let zero = Self::Integer(0);
        match (operator, self) {
            (UnaryOperator::Complement, Self::Integer(integer)) => {
                Ok(Some(Self::Integer(!integer)))
            }
            (UnaryOperator::Complement, _) => Ok(None),
            (UnaryOperator::Absolute, _) if self.compare(zero).is_ge() => Ok(Some(self)),
            _ => zero.binary(BinaryOperator::Subtract, self),
        }
    }

    /// `None` where the operation is undefined. The result has the wider type of the two.
    pub(super) fn binary(
        self,
        operator: BinaryOperator,
        other: Self,
    ) -> Result<Option<Self>, Fault> {
        use BinaryOperator::{Add, And, Divide, Multiply, Or, Power, Remainder, Subtract, Xor};
        if let (Self::Integer(left), Self::Integer(right)) = (self, other) {
            return Ok(integer_operation(operator, left, right)?.map(Self::Integer));
        }
        if matches!(operator, Divide | Remainder) && other.to_f64() == 0.0 {
            return Ok(None);
        }
        if let (Some(left), Some(right)) = (self.exact(), other.exact()) {
            let zero = Decimal::from(0);
            let exact = match operator {
                Add => Some(left.checked_add(right).ok_or(Fault::Overflow)?),
                Subtract => Some(left.checked_sub(right).ok_or(Fault::Overflow)?),
                // The library gives up on a zero beside a fraction.
                Multiply | Divide | Remainder if left == zero || right == zero => Some(zero),
                Multiply => left.checked_mul(right),
                Divide => left.checked_div(right),
                Remainder => left.checked_rem(right),
                Power | And | Or | Xor => None,
            };
            // What 18 decimal places cannot hold goes on as a double.
            if let Some(decimal) = exact {
                return Ok(Some(Self::Decimal(decimal)));
            }
        }
        let (left, right) = (self.to_f64(), other.to_f64());
        let result = match operator {
            Add => left + right,
            Subtract => left - right,
            Multiply => left * right,
            Divide => left / right,
            Remainder => left % right,
            Power if left == 0.0 && right < 0.0 => return Ok(None),
            Power => left.powf(right),
            And | Or | Xor => return Ok(None),
        };
        if result.is_nan() || left.is_infinite() || right.is_infinite() {
            Ok(None)
        } else if result.is_infinite() {
            Err(Fault::Overflow)
        } else {
            Ok(Some(Self::Double(result)))
        }
    }
}

/// Rounds only once, so that the conversion keeps the order.
fn nearest_double(decimal: Decimal) -> f64 {
    const MILLIONTH: i128 = FIXED_ONE / 1_000_000;
    let fixed = i128::from_be_bytes(decimal.to_be_bytes());
    let millionths = fixed / MILLIONTH;
    if millionths * MILLIONTH == fixed && millionths.abs() < 1 << f64::MANTISSA_DIGITS {
        return millionths as i64 as f64 / 1e6;
    }
    decimal.to_string().parse().unwrap_or_default()
}

/// clingo's integer arithmetic: division truncates, and a negative exponent gives zero.
#[inline]
pub(super) fn integer_operation(
    operator: BinaryOperator,
    left: i64,
    right: i64,
) -> Result<Option<i64>, Fault> {
    let result = match operator {
        BinaryOperator::Add => left.checked_add(right),
        BinaryOperator::Subtract => left.checked_sub(right),
        BinaryOperator::Multiply => left.checked_mul(right),
        BinaryOperator::Divide | BinaryOperator::Remainder if right == 0 => return Ok(None),
        BinaryOperator::Divide => left.checked_div(right),
        BinaryOperator::Remainder => Some(left.wrapping_rem(right)),
        BinaryOperator::Power if right < 0 => return Ok((left != 0).then_some(0)),
        // Past 64, only the exponent's parity matters to the bases that do not overflow.
        BinaryOperator::Power => left.checked_pow(right.min(64 + right % 2) as u32),
        BinaryOperator::And => Some(left & right),
        BinaryOperator::Or => Some(left | right),
        BinaryOperator::Xor => Some(left ^ right),
    };
    result.map(Some).ok_or(Fault::Overflow)
}
