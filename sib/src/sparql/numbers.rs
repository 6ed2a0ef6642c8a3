//! Numbers as the rules compute them: decimals have 18 places, and go on as doubles where those
//! do not suffice. spareval would leave such a result unbound, and take such a literal for no number.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, LiteralRef, NamedNodeRef, Term};
use oxsdatatypes::{Decimal, Double, Float, Integer};
use spareval::{AggregateFunctionAccumulator, ExpressionTerm};

/// Those that have values beyond 64 bits.
const WIDE_INTEGERS: [NamedNodeRef<'_>; 6] = [
    xsd::INTEGER,
    xsd::UNSIGNED_LONG,
    xsd::POSITIVE_INTEGER,
    xsd::NEGATIVE_INTEGER,
    xsd::NON_POSITIVE_INTEGER,
    xsd::NON_NEGATIVE_INTEGER,
];

#[derive(Clone, Copy)]
pub(super) enum Number {
    Integer(Integer),
    Decimal(Decimal),
    Float(Float),
    Double(Double),
}

/// Two numbers in the wider of their types.
enum Operands {
    Integers(Integer, Integer),
    Decimals(Decimal, Decimal),
    Floats(Float, Float),
    Doubles(Double, Double),
}

/// What an expression sees of a term.
pub(super) fn value_of(term: Term) -> ExpressionTerm {
    let value = ExpressionTerm::from(term);
    if let ExpressionTerm::OtherTypedLiteral {
        value: text,
        datatype,
    } = &value
        && let Some(number) = oversized(LiteralRef::new_typed_literal(text, datatype))
    {
        return number.into();
    }
    value
}

/// The value of an integer or a decimal that is too long for spareval's type.
pub(super) fn oversized(literal: LiteralRef<'_>) -> Option<Number> {
    let text = literal.value();
    let fits = if literal.datatype() == xsd::DECIMAL {
        text.parse::<Decimal>().is_ok()
    } else if WIDE_INTEGERS.contains(&literal.datatype()) && !text.contains('.') {
        text.parse::<Integer>().is_ok()
    } else {
        return None;
    };
    if fits || !is_decimal(text) {
        return None;
    }
    match text.parse() {
        Ok(decimal) => Some(Number::Decimal(decimal)),
        Err(_) => text.parse().ok().map(Number::Double),
    }
}

fn is_decimal(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let digits = unsigned.replacen('.', "", 1);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// `xsd:decimal(term)`, of any length. A double is the shortest decimal that reads back as it.
pub(super) fn cast_to_decimal(term: Term) -> Option<Term> {
    let text = match ExpressionTerm::from(term) {
        ExpressionTerm::BooleanLiteral(truth) => Decimal::from(truth).to_string(),
        ExpressionTerm::IntegerLiteral(number) => number.to_string(),
        ExpressionTerm::DecimalLiteral(number) => number.to_string(),
        ExpressionTerm::FloatLiteral(number) => f32::from(number).to_string(),
        ExpressionTerm::DoubleLiteral(number) => f64::from(number).to_string(),
        ExpressionTerm::StringLiteral(text) => text,
        ExpressionTerm::OtherTypedLiteral { value, datatype } => {
            oversized(LiteralRef::new_typed_literal(&value, &datatype))?;
            value
        }
        _ => return None,
    };
    is_decimal(&text).then(|| Literal::new_typed_literal(text, xsd::DECIMAL).into())
}

/// A long decimal is computed with as a double, but is no more divisible by zero than a short one.
pub(super) fn quotient(dividend: Term, divisor: Number) -> Option<Term> {
    if divisor.exact() == Some(0.into())
        && let Term::Literal(literal) = &dividend
        && oversized(literal.as_ref()).is_some()
    {
        return None;
    }
    Some(Number::read(&dividend)?.divided_by(divisor)?.into())
}

impl Number {
    pub(super) fn of(value: &ExpressionTerm) -> Option<Self> {
        match value {
            ExpressionTerm::IntegerLiteral(number) => Some(Self::Integer(*number)),
            ExpressionTerm::DecimalLiteral(number) => Some(Self::Decimal(*number)),
            ExpressionTerm::FloatLiteral(number) => Some(Self::Float(*number)),
            ExpressionTerm::DoubleLiteral(number) => Some(Self::Double(*number)),
            _ => None,
        }
    }

    pub(super) fn read(term: &Term) -> Option<Self> {
        Self::of(&value_of(term.clone()))
    }

    pub(super) fn exact(self) -> Option<Decimal> {
        match self {
            Self::Integer(number) => Some(number.into()),
            Self::Decimal(number) => Some(number),
            Self::Float(_) | Self::Double(_) => None,
        }
    }

    pub(super) fn to_double(self) -> Double {
        match self {
            Self::Integer(number) => number.into(),
            // Through text it is rounded once, so that the conversion keeps the order.
            Self::Decimal(number) => number.to_string().parse().unwrap_or_default(),
            Self::Float(number) => number.into(),
            Self::Double(number) => number,
        }
    }

    fn beside(self, other: Self) -> Operands {
        if let (Self::Integer(left), Self::Integer(right)) = (self, other) {
            return Operands::Integers(left, right);
        }
        if let (Some(left), Some(right)) = (self.exact(), other.exact()) {
            return Operands::Decimals(left, right);
        }
        let left = self.to_double();
        let right = other.to_double();
        if matches!(self, Self::Double(_)) || matches!(other, Self::Double(_)) {
            Operands::Doubles(left, right)
        } else {
            Operands::Floats(left.into(), right.into())
        }
    }

    pub(super) fn equals(self, other: Self) -> bool {
        match self.beside(other) {
            Operands::Integers(left, right) => left == right,
            Operands::Decimals(left, right) => left == right,
            Operands::Floats(left, right) => left == right,
            Operands::Doubles(left, right) => left == right,
        }
    }

    fn plus(self, other: Self) -> Option<Self> {
        Some(match self.beside(other) {
            Operands::Integers(left, right) => match left.checked_add(right) {
                Some(sum) => Self::Integer(sum),
                None => Self::Decimal(Decimal::from(left).checked_add(right)?),
            },
            Operands::Decimals(left, right) => Self::Decimal(left.checked_add(right)?),
            Operands::Floats(left, right) => Self::Float(left + right),
            Operands::Doubles(left, right) => Self::Double(left + right),
        })
    }

    /// `None` if a product of integers overflows.
    pub(super) fn times(self, other: Self) -> Option<Self> {
        Some(match self.beside(other) {
            Operands::Integers(left, right) => Self::Integer(left.checked_mul(right)?),
            Operands::Decimals(left, right) => match left.checked_mul(right) {
                Some(product) => Self::Decimal(product),
                None => Self::Double(self.to_double() * other.to_double()),
            },
            Operands::Floats(left, right) => Self::Float(left * right),
            Operands::Doubles(left, right) => Self::Double(left * right),
        })
    }

    /// `None` if an integer or a decimal is divided by zero.
    fn divided_by(self, other: Self) -> Option<Self> {
        let (dividend, divisor) = match self.beside(other) {
            Operands::Integers(left, right) => (left.into(), right.into()),
            Operands::Decimals(left, right) => (left, right),
            Operands::Floats(left, right) => return Some(Self::Float(left / right)),
            Operands::Doubles(left, right) => return Some(Self::Double(left / right)),
        };
        let zero = Decimal::from(0);
        if divisor == zero {
            return None;
        }
        // `checked_div` fails to divide zero by a fraction.
        if dividend == zero {
            return Some(Self::Decimal(zero));
        }
        Some(match dividend.checked_div(divisor) {
            Some(quotient) => Self::Decimal(quotient),
            None => Self::Double(self.to_double() / other.to_double()),
        })
    }
}

impl From<Number> for ExpressionTerm {
    fn from(number: Number) -> Self {
        match number {
            Number::Integer(number) => Self::IntegerLiteral(number),
            Number::Decimal(number) => Self::DecimalLiteral(number),
            Number::Float(number) => Self::FloatLiteral(number),
            Number::Double(number) => Self::DoubleLiteral(number),
        }
    }
}

impl From<Number> for Term {
    fn from(number: Number) -> Self {
        ExpressionTerm::from(number).into()
    }
}

/// `AVG`.
pub(super) struct Average {
    /// `None` after an element that is no number.
    sum: Option<Number>,
    count: i64,
}

impl Average {
    pub(super) fn new() -> Self {
        Self {
            sum: Some(Number::Integer(0.into())),
            count: 0,
        }
    }
}

impl AggregateFunctionAccumulator for Average {
    fn accumulate(&mut self, element: Term) {
        self.sum = self.sum.and_then(|sum| sum.plus(Number::read(&element)?));
        self.count += 1;
    }

    fn finish(&mut self) -> Option<Term> {
        let average = match self.count {
            0 => self.sum,
            count => self.sum?.divided_by(Number::Integer(count.into())),
        };
        average.map(Term::from)
    }
}
