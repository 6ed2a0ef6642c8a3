//! Dates, times and durations. None of these reads a clock.

use std::sync::LazyLock;

use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNodeRef};
use oxsdatatypes::{
    Date, DateTime, DayTimeDuration, Decimal, Duration, Time, TimezoneOffset, YearMonthDuration,
};

use super::{Builtin, integer};
use crate::Symbol;
use crate::external::Domain::{Finite, Open};
use crate::external::{Query, Yield};
use crate::term::{FIXED_ONE, Number};

const MINUTE: i128 = 60 * FIXED_ONE;
const DAY: i128 = 24 * 60 * MINUTE;
const YEARS: std::ops::RangeInclusive<i64> = 1..=9999;
/// No longer duration leads from one of the years to another.
const MAX_MONTHS: i64 = 12 * 10_000;
const MAX_DAYS: i128 = 366 * 10_000;

static EPOCH: LazyLock<DateTime> =
    LazyLock::new(|| "1970-01-01T00:00:00Z".parse().expect("it is a time"));

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        Builtin::function("epoch_seconds", 1, Open, |query| match query.term(0) {
            Some(time) => Some(seconds_term(Moment::of(time)?.since_epoch()?)),
            None => after_epoch(fixed(query.term(1)?)?),
        })
        .with_pattern(&[1])
        .yielding(Yield::Numbers),
        Builtin::function("epoch_minutes", 1, Open, |query| match query.term(0) {
            Some(time) => whole(Moment::of(time)?.since_epoch()?.div_euclid(MINUTE)),
            None => after_epoch(MINUTE.checked_mul(integer(query.term(1))?.into())?),
        })
        .with_pattern(&[1])
        .yielding(Yield::Integers),
        Builtin::function("duration_seconds", 1, Open, |query| match query.term(0) {
            Some(duration) => match Span::of(duration)? {
                Span { months: 0, seconds } => Some(seconds_term(seconds)),
                _ => None,
            },
            None => {
                let duration = DayTimeDuration::new(decimal(Span::of(query.term(1)?)?.seconds));
                Number::of(query.term(1)?).map(|_| literal(duration, xsd::DAY_TIME_DURATION))
            }
        })
        .with_pattern(&[1])
        .yielding(Yield::Numbers),
        part("year", Form::Time, |time| Some(time.year())),
        part("month", Form::Time, |time| Some(time.month().into())),
        part("day", Form::Time, |time| Some(time.day().into())),
        part("weekday", Form::Time, weekday),
        part("hour", Form::Date, |time| Some(time.hour().into())),
        part("minute", Form::Date, |time| Some(time.minute().into())),
        part("second", Form::Date, |time| {
            (units(time.second()) / FIXED_ONE).try_into().ok()
        }),
        Builtin::function("date", 1, Open, |query| only(query, Form::Date, Form::Time)),
        Builtin::function("time", 1, Open, |query| only(query, Form::Time, Form::Date)),
        Builtin::function("datetime", 6, Open, from_parts),
        Builtin::function("in_zone", 2, Open, in_zone),
        Builtin::function("add_time", 2, Open, add),
        Builtin::function("seconds_between", 2, Open, between).yielding(Yield::Numbers),
    ]
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    DateTime,
    Date,
    Time,
}

/// A date stands for its start, and a time of day for that time on 1 January 1970.
#[derive(Clone, Copy)]
struct Moment {
    time: DateTime,
    form: Form,
}

impl Moment {
    fn new(time: DateTime, form: Form) -> Option<Self> {
        let moment = Self { time, form };
        let is_near = (moment.since_epoch()? / DAY).abs() <= MAX_DAYS;
        (is_near && YEARS.contains(&time.year())).then_some(moment)
    }

    fn of(term: &Symbol) -> Option<Self> {
        let Symbol::Literal(literal) = term else {
            return None;
        };
        let text = literal.value();
        match literal.datatype() {
            xsd::DATE_TIME | xsd::DATE_TIME_STAMP => Self::new(text.parse().ok()?, Form::DateTime),
            xsd::DATE => Self::new(text.parse::<Date>().ok()?.try_into().ok()?, Form::Date),
            xsd::TIME => {
                let time: Time = text.parse().ok()?;
                Self::new(format!("1970-01-01T{time}").parse().ok()?, Form::Time)
            }
            _ => None,
        }
    }

    /// In fixed point. A time without a zone counts as UTC, as it does in comparisons.
    fn since_epoch(self) -> Option<i128> {
        let time = self.time.adjust(Some(TimezoneOffset::UTC))?;
        Some(units(time.checked_sub(*EPOCH)?.as_seconds()))
    }

    fn to_symbol(self) -> Option<Symbol> {
        Some(match self.form {
            Form::DateTime => literal(self.time, xsd::DATE_TIME),
            Form::Date => literal(Date::try_from(self.time).ok()?, xsd::DATE),
            Form::Time => literal(Time::from(self.time), xsd::TIME),
        })
    }
}

/// A duration, or a number of seconds.
struct Span {
    months: i64,
    /// In fixed point.
    seconds: i128,
}

impl Span {
    fn of(term: &Symbol) -> Option<Self> {
        let durations = [
            xsd::DURATION,
            xsd::DAY_TIME_DURATION,
            xsd::YEAR_MONTH_DURATION,
        ];
        let (months, seconds) = match term {
            Symbol::Literal(literal) if durations.contains(&literal.datatype()) => {
                let duration: Duration = literal.value().parse().ok()?;
                let months = duration.years() * 12 + duration.months();
                let rest = duration.checked_sub(YearMonthDuration::new(months))?;
                (
                    months,
                    units(DayTimeDuration::try_from(rest).ok()?.as_seconds()),
                )
            }
            _ => (0, fixed(term)?),
        };
        let is_short = months.checked_abs()? <= MAX_MONTHS && (seconds / DAY).abs() <= MAX_DAYS;
        is_short.then_some(Self { months, seconds })
    }
}

fn units(decimal: Decimal) -> i128 {
    i128::from_be_bytes(decimal.to_be_bytes())
}

fn decimal(units: i128) -> Decimal {
    Decimal::from_be_bytes(units.to_be_bytes())
}

fn fixed(term: &Symbol) -> Option<i128> {
    Number::of(term)?.to_fixed().ok()
}

fn seconds_term(units: i128) -> Symbol {
    Number::from_fixed(units).to_symbol()
}

fn whole(number: i128) -> Option<Symbol> {
    number.try_into().ok().map(Symbol::Integer)
}

fn literal(value: impl ToString, datatype: NamedNodeRef<'_>) -> Symbol {
    let literal = Literal::new_typed_literal(value.to_string(), datatype);
    literal.as_ref().into()
}

fn later(time: DateTime, seconds: i128) -> Option<DateTime> {
    time.checked_add_day_time_duration(DayTimeDuration::new(decimal(seconds)))
}

fn after_epoch(seconds: i128) -> Option<Symbol> {
    Moment::new(later(*EPOCH, seconds)?, Form::DateTime)?.to_symbol()
}

/// A part of a time in its own zone, which the form `lacking` does not have.
fn part(name: &str, lacking: Form, get: fn(DateTime) -> Option<i64>) -> Builtin {
    let function = Builtin::function(name, 1, Finite, move |query| {
        let moment = Moment::of(query.term(0)?).filter(|it| it.form != lacking)?;
        get(moment.time).map(Symbol::Integer)
    });
    function.yielding(Yield::Naturals)
}

/// Monday is 1. The epoch was a Thursday.
fn weekday(time: DateTime) -> Option<i64> {
    let local = Moment::new(time.adjust(None)?, Form::DateTime)?;
    let days = local.since_epoch()?.div_euclid(DAY);
    ((days + 3).rem_euclid(7) + 1).try_into().ok()
}

fn only(query: &Query<'_>, form: Form, lacking: Form) -> Option<Symbol> {
    let moment = Moment::of(query.term(0)?).filter(|it| it.form != lacking)?;
    Moment { form, ..moment }.to_symbol()
}

fn from_parts(query: &Query<'_>) -> Option<Symbol> {
    let part = |parameter| integer(query.term(parameter));
    let date = format!("{:04}-{:02}-{:02}", part(0)?, part(1)?, part(2)?);
    let time = format!("{date}T{:02}:{:02}:{:02}Z", part(3)?, part(4)?, part(5)?);
    Moment::new(time.parse().ok()?, Form::DateTime)?.to_symbol()
}

fn in_zone(query: &Query<'_>) -> Option<Symbol> {
    let moment = Moment::of(query.term(0)?).filter(|it| it.form != Form::Date)?;
    let zone = TimezoneOffset::new(integer(query.term(1))?.try_into().ok()?).ok()?;
    let time = moment.time.adjust(Some(TimezoneOffset::UTC))?;
    Moment::new(time.adjust(Some(zone))?, moment.form)?.to_symbol()
}

/// The months go first and stop at the end of a shorter month, as XML Schema has it.
fn add(query: &Query<'_>) -> Option<Symbol> {
    let Moment { time, form } = Moment::of(query.term(0)?)?;
    let Span { months, seconds } = Span::of(query.term(1)?)?;
    let (form, seconds) = match form {
        Form::Time if months != 0 => return None,
        Form::Time => (form, seconds.rem_euclid(DAY)),
        Form::Date if seconds % DAY == 0 => (form, seconds),
        _ => (Form::DateTime, seconds),
    };
    let time = time.checked_add_year_month_duration(YearMonthDuration::new(months))?;
    Moment::new(later(time, seconds)?, form)?.to_symbol()
}

fn between(query: &Query<'_>) -> Option<Symbol> {
    let (from, to) = (Moment::of(query.term(0)?)?, Moment::of(query.term(1)?)?);
    let are_alike = (from.form == Form::Time) == (to.form == Form::Time);
    are_alike.then_some(seconds_term(to.since_epoch()? - from.since_epoch()?))
}
