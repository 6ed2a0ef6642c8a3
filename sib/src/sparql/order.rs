//! Which values are equal, and the one order of `ORDER BY`, `MIN` and `MAX`.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::sync::LazyLock;

use liitu_protocol::Term;
use oxrdf::TermRef;
use oxrdf::vocab::{rdf, xsd};
use oxsdatatypes::{DateTime, Decimal, Time, TimezoneOffset};
use spareval::{AggregateFunctionAccumulator, ExpressionTerm};

use super::numbers::{Number, value_of};
use super::{budget, verbatim};

static EPOCH: LazyLock<DateTime> =
    LazyLock::new(|| "1970-01-01T00:00:00Z".parse().expect("this is a dateTime"));

/// `=`, or `None` for an error. A date or a time without a zone may be in any zone, so beside one
/// that has a zone it is neither equal nor unequal, unless they are over 14 hours apart.
pub(super) fn equals(left: &ExpressionTerm, right: &ExpressionTerm) -> Option<bool> {
    use ExpressionTerm::*;
    if let (Some(left), Some(right)) = (Number::of(left), Number::of(right)) {
        return Some(left.equals(right));
    }
    match (left, right) {
        (DateTimeLiteral(left), DateTimeLiteral(right)) => Some(left.partial_cmp(right)?.is_eq()),
        (DateLiteral(left), DateLiteral(right)) => Some(left.partial_cmp(right)?.is_eq()),
        (TimeLiteral(left), TimeLiteral(right)) => Some(left.partial_cmp(right)?.is_eq()),
        (DurationLiteral(any), YearMonthDurationLiteral(months))
        | (YearMonthDurationLiteral(months), DurationLiteral(any)) => Some(any == months),
        (DurationLiteral(any), DayTimeDurationLiteral(seconds))
        | (DayTimeDurationLiteral(seconds), DurationLiteral(any)) => Some(any == seconds),
        (YearMonthDurationLiteral(months), DayTimeDurationLiteral(seconds))
        | (DayTimeDurationLiteral(seconds), YearMonthDurationLiteral(months)) => {
            Some(months == seconds)
        }
        (NamedNode(_) | BlankNode(_) | LangStringLiteral { .. }, _)
        | (_, NamedNode(_) | BlankNode(_) | LangStringLiteral { .. }) => Some(left == right),
        // Two spellings of an unknown datatype may or may not be one value.
        (OtherTypedLiteral { .. }, _) | (_, OtherTypedLiteral { .. }) => {
            (left == right).then_some(true)
        }
        _ => Some(left == right),
    }
}

/// Orders values so far that those of one rank can be compared with each other. Where spareval
/// cannot compare values it compares spellings, which is no order at all (9 < 10 < "5" < 9), and
/// makes its sort panic.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    kind: u8,
    position: i128,
    /// A double equals many decimals, and a time without a zone cannot be compared with its twin.
    is_vague: bool,
}

impl Rank {
    pub(super) fn of(value: &ExpressionTerm) -> Self {
        use ExpressionTerm::*;
        if let Some(number) = Number::of(value) {
            return Self::of_number(number);
        }
        match value {
            BlankNode(_) => Self::of_kind(0),
            NamedNode(_) => Self::of_kind(1),
            BooleanLiteral(_) => Self::of_kind(4),
            DateTimeLiteral(time) => Self::of_time(5, since_epoch(*time), time.timezone_offset()),
            DateLiteral(date) => {
                let seconds = DateTime::try_from(*date).ok().and_then(since_epoch);
                Self::of_time(6, seconds, date.timezone_offset())
            }
            TimeLiteral(time) => Self::of_time(7, since_midnight(*time), time.timezone_offset()),
            DayTimeDurationLiteral(_) => Self::of_kind(8),
            YearMonthDurationLiteral(_) => Self::of_kind(9),
            DurationLiteral(_) => Self::of_kind(10),
            _ => Self::of_kind(11),
        }
    }

    fn of_kind(kind: u8) -> Self {
        Self {
            kind,
            position: 0,
            is_vague: false,
        }
    }

    fn of_number(number: Number) -> Self {
        let double = f64::from(number.to_double());
        if double.is_nan() {
            return Self::of_kind(2);
        }
        // The bits of a positive double are in the order of its values.
        let magnitude = i128::from(double.abs().to_bits());
        Self {
            kind: 3,
            position: if double < 0.0 { -magnitude } else { magnitude },
            is_vague: number.exact().is_none(),
        }
    }

    fn of_time(kind: u8, seconds: Option<Decimal>, zone: Option<TimezoneOffset>) -> Self {
        Self {
            kind,
            position: i128::from_be_bytes(seconds.unwrap_or_default().to_be_bytes()),
            is_vague: zone.is_none(),
        }
    }
}

/// A text that sorts as the rank does.
impl fmt::Display for Rank {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let position = self.position.abs_diff(i128::MIN);
        let is_vague = u8::from(self.is_vague);
        write!(formatter, "{:x}{position:032x}{is_vague}", self.kind)
    }
}

/// A time without a zone counts as UTC, as in the rules.
fn since_epoch(time: DateTime) -> Option<Decimal> {
    let time = time.adjust(Some(TimezoneOffset::UTC))?;
    Some(time.checked_sub(*EPOCH)?.as_seconds())
}

/// Since midnight UTC of the day on which XPath compares times, so it may be negative.
fn since_midnight(time: Time) -> Option<Decimal> {
    let zone = time.timezone_offset().unwrap_or(TimezoneOffset::UTC);
    let elapsed = time.adjust(Some(zone))?.checked_sub(*EPOCH)?;
    Some(elapsed.as_seconds())
}

/// A value in the order that spareval's sort gives to a [`Rank`] and then the value itself.
pub(super) struct SortKey {
    rank: Rank,
    value: ExpressionTerm,
}

impl SortKey {
    pub(super) fn of(term: oxrdf::Term) -> Self {
        let value = value_of(term);
        Self {
            rank: Rank::of(&value),
            value,
        }
    }

    /// The text, datatype and language of the kinds of value that are sorted by those.
    fn spelling(&self) -> Option<(Cow<'_, str>, &str, Option<&str>)> {
        use ExpressionTerm::*;
        Some(match &self.value {
            BlankNode(node) => (node.as_str().into(), "", None),
            NamedNode(node) => (node.as_str().into(), "", None),
            StringLiteral(value) => (value.into(), xsd::STRING.as_str(), None),
            LangStringLiteral { value, language } => (
                value.into(),
                rdf::LANG_STRING.as_str(),
                Some(language.as_str()),
            ),
            OtherTypedLiteral { value, datatype } => (value.into(), datatype.as_str(), None),
            DurationLiteral(duration) => (duration.to_string().into(), "", None),
            _ => return None,
        })
    }

    pub(super) fn compare(&self, other: &Self) -> Ordering {
        self.rank.cmp(&other.rank).then_with(|| {
            let by_value = compare_within_rank(&self.value, &other.value);
            by_value.unwrap_or_else(|| self.spelling().cmp(&other.spelling()))
        })
    }
}

/// `MIN` or `MAX`.
pub(super) struct Extreme {
    /// How a better term compares with the best so far.
    better: Ordering,
    best: Option<Candidate>,
}

struct Candidate {
    rank: Rank,
    value: ExpressionTerm,
    term: Term,
}

impl Extreme {
    pub(super) fn new(better: Ordering) -> Self {
        Self { better, best: None }
    }
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, element: oxrdf::Term) {
        if verbatim::is_unbound(&element) {
            return;
        }
        let candidate = Candidate::new(verbatim::unwrap(element));
        if let Some(best) = &self.best {
            if candidate.compare(best) != self.better {
                return;
            }
            budget::release(best.term.packed().len());
        }
        budget::keep(candidate.term.packed().len());
        self.best = Some(candidate);
    }

    fn finish(&mut self) -> Option<oxrdf::Term> {
        Some(verbatim::wrap(&self.best.take()?.term))
    }
}

impl Candidate {
    fn new(term: Term) -> Self {
        let value = value_of(term.as_rdf().into_owned());
        Self {
            rank: Rank::of(&value),
            value,
            term,
        }
    }

    fn compare(&self, other: &Self) -> Ordering {
        let by_value = || compare_within_rank(&self.value, &other.value);
        self.rank
            .cmp(&other.rank)
            .then_with(|| by_value().unwrap_or(Ordering::Equal))
            .then_with(|| spelling(&self.term).cmp(&spelling(&other.term)))
    }
}

/// The order of terms whose values do not decide it.
fn spelling(term: &Term) -> (&str, &str) {
    match term.as_rdf() {
        TermRef::Literal(literal) => (literal.value(), term.packed()),
        _ => (term.packed(), ""),
    }
}

fn compare_within_rank(left: &ExpressionTerm, right: &ExpressionTerm) -> Option<Ordering> {
    use ExpressionTerm::*;
    match (left, right) {
        (BooleanLiteral(left), BooleanLiteral(right)) => left.partial_cmp(right),
        (DurationLiteral(left), DurationLiteral(right)) => left.partial_cmp(right),
        (DayTimeDurationLiteral(left), DayTimeDurationLiteral(right)) => left.partial_cmp(right),
        (YearMonthDurationLiteral(left), YearMonthDurationLiteral(right)) => {
            left.partial_cmp(right)
        }
        _ => Some(Number::of(left)?.exact()?.cmp(&Number::of(right)?.exact()?)),
    }
}
