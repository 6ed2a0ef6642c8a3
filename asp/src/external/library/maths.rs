//! Functions of numbers that the operators lack.

use oxsdatatypes::Decimal;

use super::{Builtin, defined, integer};
use crate::Symbol;
use crate::external::Domain::{Finite, Open};
use crate::external::{Query, SourceError, Yield};
use crate::term::{FIXED_ONE, Number};

/// Beyond this, a double does not tell which integer it stands for.
const LARGEST_WHOLE: f64 = (1_u64 << 53) as f64;
const DECIMAL_PLACES: i64 = 18;

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        on_naturals("succ", |it| it.checked_add(1), |it| it.checked_sub(1)),
        on_naturals("sqr", |it| it.checked_mul(it), |it| Some(it.isqrt())),
        real("sqrt", |[number]| number.sqrt()),
        real("exp", |[exponent]| exponent.exp()),
        real("log", |[number]| number.ln()),
        real("log", |[number, base]| logarithm(number, base)),
        real("sin", |[angle]| angle.sin()),
        real("cos", |[angle]| angle.cos()),
        real("tan", |[angle]| angle.tan()),
        real("asin", |[sine]| sine.asin()),
        real("acos", |[cosine]| cosine.acos()),
        real("atan", |[tangent]| tangent.atan()),
        real("atan2", |[rise, run]| rise.atan2(run)),
        real("radians", |[angle]| angle.to_radians()),
        real("degrees", |[angle]| angle.to_degrees()),
        Builtin::function("pi", 0, Finite, |_| result(std::f64::consts::PI))
            .yielding(Yield::Numbers),
        Builtin::function("pow", 2, Open, power).yielding(Yield::Numbers),
        rounding("floor", |_| false),
        rounding("ceil", |fraction| !fraction.is_zero),
        rounding("round", |fraction| fraction.reaches_half),
        Builtin::function("round", 2, Open, round_to_places).yielding(Yield::Numbers),
    ]
}

fn finite(term: Option<&Symbol>) -> Option<f64> {
    Some(Number::of(term?)?.to_f64()).filter(|number| number.is_finite())
}

/// An integer if it is whole, as a `#sum` is.
fn result(number: f64) -> Option<Symbol> {
    if number.fract() == 0.0 && number.abs() <= LARGEST_WHOLE {
        return Some(Symbol::Integer(number as i64));
    }
    (number.is_finite()).then(|| Number::Double(number).to_symbol())
}

/// A function of real numbers, which is undefined where its value is not finite.
pub(super) fn real<const N: usize>(name: &str, compute: fn([f64; N]) -> f64) -> Builtin {
    let function = Builtin::function(name, N, Open, move |query| {
        let mut numbers = [0.0; N];
        for (parameter, number) in numbers.iter_mut().enumerate() {
            *number = finite(query.term(parameter))?;
        }
        result(compute(numbers))
    });
    function.yielding(Yield::Numbers)
}

/// A one-to-one function that can be asked both ways. `guess` need only be right for its values.
fn on_naturals(
    name: &str,
    forwards: fn(i64) -> Option<i64>,
    guess: fn(i64) -> Option<i64>,
) -> Builtin {
    let natural = |term: Option<&Symbol>| defined(integer(term).filter(|&it| it >= 0));
    let source = Builtin::new(name, 1, &[Open], move |query, answers| {
        if query.term(0).is_some() {
            let value = forwards(natural(query.term(0))?);
            let overflow = || SourceError::failed("the result does not fit in 64 bits");
            return answers.add([Symbol::Integer(value.ok_or_else(overflow)?)]);
        }
        let value = natural(query.term(1))?;
        match guess(value).filter(|&input| input >= 0 && forwards(input) == Some(value)) {
            Some(input) => answers.add([Symbol::Integer(input)]),
            None => Ok(()),
        }
    });
    source.with_pattern(&[1]).yielding(Yield::Naturals)
}

/// A quotient of logarithms misses exact powers, such as 1000 for the base 10.
fn logarithm(number: f64, base: f64) -> f64 {
    let quotient = number.ln() / base.ln();
    match base.powf(quotient.round()) == number {
        _ if base <= 0.0 => f64::NAN,
        true if quotient.is_finite() => quotient.round(),
        _ => quotient,
    }
}

fn power(query: &Query<'_>) -> Option<Symbol> {
    let (base, exponent) = (query.term(0), query.term(1));
    let exact = || integer(base)?.checked_pow(integer(exponent)?.try_into().ok()?);
    let approximate = || result(finite(base)?.powf(finite(exponent)?));
    exact().map(Symbol::Integer).or_else(approximate)
}

/// What a number has beyond the integer below it.
struct Fraction {
    is_zero: bool,
    reaches_half: bool,
}

fn rounding(name: &str, goes_up: fn(Fraction) -> bool) -> Builtin {
    let function = Builtin::function(name, 1, Open, move |query| {
        let (below, is_zero, reaches_half) = match Number::of(query.term(0)?)? {
            Number::Double(double) => {
                let rest = double - double.floor();
                // The cast saturates, and what is too large is refused below.
                (double.floor() as i128, rest == 0.0, rest >= 0.5)
            }
            exact => {
                let fixed = exact.to_fixed().ok()?;
                let rest = fixed.rem_euclid(FIXED_ONE);
                (
                    fixed.div_euclid(FIXED_ONE),
                    rest == 0,
                    rest >= FIXED_ONE / 2,
                )
            }
        };
        let rounded = below.checked_add(
            goes_up(Fraction {
                is_zero,
                reaches_half,
            })
            .into(),
        )?;
        rounded.try_into().ok().map(Symbol::Integer)
    });
    function.yielding(Yield::Integers)
}

/// Gives a decimal. Halves go up, as in SPARQL.
fn round_to_places(query: &Query<'_>) -> Option<Symbol> {
    let fixed = Number::of(query.term(0)?)?.to_fixed().ok()?;
    let dropped = DECIMAL_PLACES.checked_sub(integer(query.term(1))?.min(DECIMAL_PLACES))?;
    let unit = 10_i128.checked_pow(dropped.try_into().ok()?)?;
    let units = fixed.checked_add(unit / 2)?.div_euclid(unit);
    let rounded = Decimal::from_be_bytes(units.checked_mul(unit)?.to_be_bytes());
    Some(Number::Decimal(rounded).to_symbol())
}
