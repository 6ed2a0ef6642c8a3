//! Exact fractions of any size. Those whose parts fit 64 bits are computed in registers.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_ratio::RBig;

use crate::Symbol;
use crate::term::{FIXED_ONE, Number, Terms, Value};

/// The longest text that is read as a number. Reading takes quadratic time.
const MAX_DIGITS: usize = 1000;

/// Always in lowest terms, and small if it can be, so that equal numbers are equal values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rational {
    /// A numerator that can be negated, and a positive denominator.
    Small(i64, i64),
    Large(Box<RBig>),
}

impl Default for Rational {
    fn default() -> Self {
        Self::ZERO
    }
}

/// Stein's algorithm. `other` is positive.
#[inline]
fn common_divisor(one: i64, other: i64) -> i64 {
    if one == 0 || other == 1 {
        return other;
    }
    let twos = (one | other).trailing_zeros();
    let mut odd = one.abs() >> one.trailing_zeros();
    let mut rest = other;
    while rest != 0 && odd != 1 {
        rest >>= rest.trailing_zeros();
        (odd, rest) = (odd.min(rest), (odd - rest).abs());
    }
    odd << twos
}

impl Rational {
    pub(crate) const ZERO: Self = Self::Small(0, 1);
    pub(crate) const ONE: Self = Self::Small(1, 1);

    /// The parts must be in lowest terms, and the denominator positive.
    #[inline]
    fn reduced(numerator: i128, denominator: i128) -> Self {
        match (i64::try_from(numerator), i64::try_from(denominator)) {
            (Ok(numerator), Ok(denominator)) if numerator != i64::MIN => {
                Self::Small(numerator, denominator)
            }
            _ => Self::of_parts(numerator, denominator),
        }
    }

    #[cold]
    fn of_parts(numerator: i128, denominator: i128) -> Self {
        RBig::from_parts(numerator.into(), denominator.unsigned_abs().into()).into()
    }

    #[cold]
    fn large(&self) -> RBig {
        match self {
            Self::Small(numerator, denominator) => {
                RBig::from_parts((*numerator).into(), denominator.unsigned_abs().into())
            }
            Self::Large(large) => RBig::clone(large),
        }
    }

    /// The value of a finite number, or of a string such as `"12.5"` or `"1/3"`. A double counts as
    /// the shortest decimal that reads back as it.
    pub(crate) fn of(value: Value, terms: &Terms) -> Option<Self> {
        match terms.as_number(value) {
            Some(Number::Integer(integer)) => Some(integer.into()),
            Some(Number::Double(double)) => Self::of_decimal(&double.to_string()),
            Some(decimal) => Some(Self::of_parts(decimal.to_fixed().ok()?, FIXED_ONE)),
            None if terms.as_function(value).is_some() => None,
            None => match terms.to_symbol(value) {
                Symbol::String(text) => Self::of_text(&text),
                _ => None,
            },
        }
    }

    fn of_text(text: &str) -> Option<Self> {
        let Some((numerator, denominator)) = text.split_once('/') else {
            return Self::of_decimal(text);
        };
        let denominator = Self::of_decimal(denominator).filter(|it| !it.is_zero())?;
        Some(&Self::of_decimal(numerator)? / &denominator)
    }

    fn of_decimal(text: &str) -> Option<Self> {
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let unsigned = whole.strip_prefix('-').unwrap_or(whole);
        let mut digits = unsigned.bytes().chain(fraction.bytes());
        if unsigned.is_empty() || text.len() > MAX_DIGITS || !digits.all(|it| it.is_ascii_digit()) {
            return None;
        }
        let zeros = "0".repeat(fraction.len());
        let parsed = format!("{whole}{fraction}/1{zeros}").parse::<RBig>();
        parsed.ok().map(Self::from)
    }

    /// The nearest number that rules have: an integer, a decimal with 18 places, or beyond those a
    /// double. A tie goes away from zero.
    pub(crate) fn rounded(&self) -> Number {
        if let Self::Small(integer, 1) = self {
            return Number::Integer(*integer);
        }
        let large = self.large();
        match i128::try_from((&large * RBig::from(FIXED_ONE)).round()) {
            Ok(fixed) => Number::from_fixed(fixed),
            Err(_) => Number::Double(large.to_f64().value().clamp(f64::MIN, f64::MAX)),
        }
    }

    /// The number of rules that is exactly this one, if there is any.
    pub(crate) fn to_number(&self) -> Option<Number> {
        let number = self.rounded();
        (Self::of_parts(number.to_fixed().ok()?, FIXED_ONE) == *self).then_some(number)
    }

    #[inline]
    pub(crate) fn is_zero(&self) -> bool {
        matches!(self, Self::Small(0, _))
    }

    #[inline]
    pub(crate) fn is_positive(&self) -> bool {
        match self {
            Self::Small(numerator, _) => *numerator > 0,
            Self::Large(large) => **large > RBig::ZERO,
        }
    }

    pub(crate) fn is_integer(&self) -> bool {
        match self {
            Self::Small(_, denominator) => *denominator == 1,
            Self::Large(large) => large.denominator().is_one(),
        }
    }

    pub(crate) fn abs(&self) -> Self {
        match self.is_positive() {
            true => self.clone(),
            false => -self,
        }
    }

    pub(crate) fn floor(&self) -> Self {
        match self {
            Self::Small(numerator, denominator) => numerator.div_euclid(*denominator).into(),
            Self::Large(large) => RBig::from(large.floor()).into(),
        }
    }

    /// The least positive integer whose product with this number is an integer.
    pub(crate) fn denominator(&self) -> Self {
        match self {
            Self::Small(_, denominator) => (*denominator).into(),
            Self::Large(large) => RBig::from(large.denominator().clone()).into(),
        }
    }

    /// One divided by this number, which must not be zero.
    pub(crate) fn inverse(&self) -> Self {
        match self {
            Self::Small(numerator, denominator) => {
                Self::Small(denominator * numerator.signum(), numerator.abs())
            }
            Self::Large(large) => (RBig::ONE / &**large).into(),
        }
    }

    /// What it takes on the heap.
    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        let Self::Large(large) = self else {
            return 0;
        };
        size_of::<RBig>()
            + size_of_val(large.numerator().as_sign_words().1)
            + size_of_val(large.denominator().as_words())
    }
}

impl From<i64> for Rational {
    fn from(integer: i64) -> Self {
        Self::reduced(integer.into(), 1)
    }
}

impl From<RBig> for Rational {
    fn from(large: RBig) -> Self {
        let numerator = i64::try_from(large.numerator());
        match (numerator, i64::try_from(large.denominator())) {
            (Ok(numerator), Ok(denominator)) if numerator != i64::MIN => {
                Self::Small(numerator, denominator)
            }
            _ => Self::Large(Box::new(large)),
        }
    }
}

impl Add for &Rational {
    type Output = Rational;

    /// After Knuth, who keeps the common divisors within the size of the operands.
    #[inline]
    fn add(self, other: Self) -> Rational {
        let (&Rational::Small(a, b), &Rational::Small(c, d)) = (self, other) else {
            return (self.large() + other.large()).into();
        };
        if b == 1 && d == 1 {
            return Rational::reduced(i128::from(a) + i128::from(c), 1);
        }
        let shared = common_divisor(b, d);
        let sum = i128::from(a) * i128::from(d / shared) + i128::from(c) * i128::from(b / shared);
        let Ok(sum @ -0x7fff_ffff_ffff_ffff..) = i64::try_from(sum) else {
            return Rational::of_parts(sum, i128::from(b / shared) * i128::from(d));
        };
        let common = common_divisor(sum, shared);
        let denominator = i128::from(b / shared) * i128::from(d / common);
        Rational::reduced((sum / common).into(), denominator)
    }
}

impl Mul for &Rational {
    type Output = Rational;

    #[inline]
    fn mul(self, other: Self) -> Rational {
        let (&Rational::Small(a, b), &Rational::Small(c, d)) = (self, other) else {
            return (self.large() * other.large()).into();
        };
        if b == 1 && d == 1 || a == 0 || c == 0 {
            return Rational::reduced(i128::from(a) * i128::from(c), 1);
        }
        let first = common_divisor(a, d);
        let second = common_divisor(c, b);
        Rational::reduced(
            i128::from(a / first) * i128::from(c / second),
            i128::from(b / second) * i128::from(d / first),
        )
    }
}

impl Neg for &Rational {
    type Output = Rational;

    #[inline]
    fn neg(self) -> Rational {
        match self {
            Rational::Small(numerator, denominator) => Rational::Small(-numerator, *denominator),
            Rational::Large(_) => (-self.large()).into(),
        }
    }
}

impl Sub for &Rational {
    type Output = Rational;

    fn sub(self, other: Self) -> Rational {
        self.add(&other.neg())
    }
}

impl Div for &Rational {
    type Output = Rational;

    fn div(self, other: Self) -> Rational {
        self.mul(&other.inverse())
    }
}

impl Ord for Rational {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (&Self::Small(a, b), &Self::Small(c, d)) => {
                (i128::from(a) * i128::from(d)).cmp(&(i128::from(c) * i128::from(b)))
            }
            _ => self.large().cmp(&other.large()),
        }
    }
}

impl PartialOrd for Rational {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A decimal if 18 places hold it, and otherwise a fraction such as `7/3`.
impl fmt::Display for Rational {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_number() {
            Some(number) => write!(out, "{}", number.to_symbol()),
            None => write!(out, "{}", self.large()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_fractions_compute_as_large_ones_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut part = || match rng.usize(..4) {
            0 => i64::MAX - rng.i64(0..3),
            1 => rng.i64(1..1 << 33),
            _ => rng.i64(1..13),
        };
        let mut numbers = vec![Rational::ZERO, i64::MIN.into()];
        for _ in 0..40 {
            let positive = Rational::of_parts(part().into(), part().into());
            numbers.extend([-&positive, positive]);
        }
        for one in &numbers {
            assert_eq!(one.floor(), RBig::from(one.large().floor()).into());
            for other in &numbers {
                assert_eq!(one + other, (one.large() + other.large()).into());
                assert_eq!(one - other, (one.large() - other.large()).into());
                assert_eq!(one * other, (one.large() * other.large()).into());
                assert_eq!(one.cmp(other), one.large().cmp(&other.large()));
                if !other.is_zero() {
                    assert_eq!(one / other, (one.large() / other.large()).into());
                }
            }
        }
    }
}
