//! Where in the order of terms a comparison can hold, so that an index need look nowhere else.
//!
//! A region may hold too much, but never too little. It also holds every term for which the
//! comparison's arithmetic may be undefined or overflow, so that these are still reported.

use smallvec::{SmallVec, smallvec};

use super::number::{Magnitude, Number};
use super::{Expression, Quantity, Terms, Value, Variable};
use crate::syntax::ast::{BinaryOperator, Comparator, UnaryOperator};

/// Arithmetic on smaller results cannot overflow.
const SAFE: f64 = 4e18;
/// Far more than any operation or conversion rounds by, in proportion to its operands.
const ROUNDING: f64 = 1e-14;
/// Likewise for the last place of a decimal.
const LAST_PLACE: f64 = 1e-16;
const SCALE_SHIFT: u32 = 62;

/// The kinds of terms that compare by magnitude.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scale {
    Number,
    Instant,
    TimeOfDay,
}

/// A magnitude, rounded in a way that keeps the order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub scale: Scale,
    pub at: f64,
}

/// An integer that orders as the points of one scale do. Terms without a point come last.
pub(crate) type SortKey = u64;

impl Point {
    pub(crate) fn sort_key(point: Option<Self>) -> SortKey {
        point.map_or(SortKey::MAX, |point| point.scale.sort_key(point.at))
    }
}

impl Scale {
    fn sort_key(self, at: f64) -> SortKey {
        let bits = (at + 0.0).to_bits();
        let ordered = if bits >> 63 == 1 {
            !bits
        } else {
            bits | 1 << 63
        };
        (self as u64) << SCALE_SHIFT | ordered >> (64 - SCALE_SHIFT)
    }
}

impl Terms {
    pub(crate) fn point(&self, value: Value) -> Option<Point> {
        let (scale, number) = match self.magnitude(value)? {
            Magnitude::Number(number) => (Scale::Number, number),
            Magnitude::Instant(seconds) => (Scale::Instant, Number::Decimal(seconds)),
            Magnitude::TimeOfDay(seconds) => (Scale::TimeOfDay, Number::Decimal(seconds)),
        };
        let at = number.to_f64();
        Some(Point { scale, at })
    }
}

/// Closed intervals, which may overlap.
type Spans = SmallVec<[(f64, f64); 6]>;

/// A set of terms.
#[derive(Clone, Debug)]
pub(crate) enum Region {
    Nothing,
    /// These spans of the scale, and every term that is not on the scale.
    Within(Scale, Spans),
    Everything,
}

impl Region {
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, _) | (_, Self::Nothing) => Self::Nothing,
            (Self::Within(scale, spans), Self::Within(same, others)) if scale == same => {
                let mut common = Spans::new();
                for (low, high) in spans {
                    let overlaps = others.iter().map(|it| (low.max(it.0), high.min(it.1)));
                    common.extend(overlaps.filter(|(low, high)| low <= high));
                }
                Self::Within(scale, merged(common))
            }
            (Self::Everything, only) | (only, _) => only,
        }
    }

    pub(crate) fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, only) | (only, Self::Nothing) => only,
            (Self::Within(scale, mut spans), Self::Within(same, others)) if scale == same => {
                spans.extend(others);
                Self::Within(scale, merged(spans))
            }
            _ => Self::Everything,
        }
    }

    /// The terms from which a step of between `least` and `most` leads into the region.
    pub(crate) fn before_step(&self, least: f64, most: f64) -> Self {
        let Self::Within(scale, spans) = self else {
            return self.clone();
        };
        let back = |&(low, high): &(f64, f64)| (below(low, -most), above(high, -least));
        Self::Within(*scale, spans.iter().map(back).collect())
    }

    /// Disjoint closed ranges of sort keys, in order, that cover the region.
    pub(crate) fn sort_keys(&self) -> SmallVec<[(SortKey, SortKey); 6]> {
        let (scale, spans) = match self {
            Self::Nothing => return SmallVec::new(),
            Self::Everything => return smallvec![(0, SortKey::MAX)],
            Self::Within(scale, spans) => (*scale, spans),
        };
        let mut ranges = SmallVec::new();
        ranges.push((0, scale.sort_key(f64::NEG_INFINITY)));
        let keys = |&(low, high): &(f64, f64)| (scale.sort_key(low), scale.sort_key(high));
        ranges.extend(spans.iter().map(keys));
        ranges.push((scale.sort_key(f64::INFINITY), SortKey::MAX));
        merged(ranges)
    }
}

/// Sorts closed intervals, and joins those that overlap.
fn merged<T: PartialOrd + Copy>(mut spans: SmallVec<[(T, T); 6]>) -> SmallVec<[(T, T); 6]> {
    spans.sort_unstable_by(|one, other| one.0.partial_cmp(&other.0).expect("no end is NaN"));
    spans.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1;
        if overlaps && next.1 > kept.1 {
            kept.1 = next.1;
        }
        overlaps
    });
    spans
}

/// At most `end + offset`, however that is rounded. The offset is finite.
fn below(end: f64, offset: f64) -> f64 {
    let slack = end.abs() * ROUNDING + offset.abs() * ROUNDING + LAST_PLACE;
    match end.is_finite() {
        true => end + offset - slack,
        false => end,
    }
}

fn above(end: f64, offset: f64) -> f64 {
    -below(-end, -offset)
}

/// `open comparator known`, where only `open` may name the variable that an index is sorted by.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    open: Expression,
    comparator: Comparator,
    known: Expression,
}

impl Comparison {
    pub(crate) fn new(left: Expression, comparator: Comparator, right: Expression) -> Self {
        Self {
            open: left,
            comparator,
            known: right,
        }
    }

    pub(crate) fn each_variable(&self, visit: &mut impl FnMut(Variable)) {
        self.open.each_variable(visit);
        self.known.each_variable(visit);
    }

    pub(crate) fn names(&self, variable: Variable) -> bool {
        self.open.occurrences(variable) + self.known.occurrences(variable) > 0
    }

    /// The same comparison, if it orders its sides and can be solved for `variable`.
    pub(crate) fn solved_for(self, variable: Variable) -> Option<Self> {
        let solved = match self.open.occurrences(variable) {
            0 => Self::new(self.known, self.comparator.mirrored(), self.open),
            _ => self,
        };
        let is_solvable = solved.comparator.is_order()
            && solved.open.occurrences(variable) == 1
            && solved.known.occurrences(variable) == 0
            && solved.open.is_invertible(variable);
        is_solvable.then_some(solved)
    }

    /// Whether greater values of the variable that it is solved for do better, or lesser ones.
    /// `None` unless the variable is only added or subtracted.
    pub(crate) fn favours_greater(&self, variable: Variable) -> Option<bool> {
        Some(self.open.rises_with(variable)? != self.is_upper_limit())
    }

    /// Whether it keeps a distance small, and so limits its variable from both sides.
    pub(crate) fn is_band(&self) -> bool {
        self.is_upper_limit() && matches!(self.open, Expression::Unary(UnaryOperator::Absolute, _))
    }

    fn is_upper_limit(&self) -> bool {
        matches!(self.comparator, Comparator::Less | Comparator::LessOrEqual)
    }

    /// Whether it holds, if [`Expression::peek`] can tell.
    pub(crate) fn verdict(&self, bindings: &[Value], terms: &Terms) -> Option<bool> {
        let open = self.open.peek(bindings, terms)?;
        let known = self.known.peek(bindings, terms)?;
        Some(open.satisfies(self.comparator, known, terms))
    }

    /// The values of the variable that it is solved for, for which it may come out as `truth`.
    pub(crate) fn region(
        &self,
        truth: bool,
        variable: Variable,
        bindings: &[Value],
        terms: &Terms,
    ) -> Region {
        let solve = || {
            let Point { scale, at } = match self.known.peek(bindings, terms)? {
                Quantity::Term(value) => terms.point(value)?,
                Quantity::Number(number) => Point {
                    scale: Scale::Number,
                    at: number.to_f64(),
                },
            };
            let spans = match self.is_upper_limit() == truth {
                true => smallvec![(f64::NEG_INFINITY, at)],
                false => smallvec![(at, f64::INFINITY)],
            };
            if scale != Scale::Number && self.open != Expression::Variable(variable) {
                return None;
            }
            let spans = self.open.invert(variable, spans, bindings, terms)?;
            Some(Region::Within(scale, spans))
        };
        solve().unwrap_or(Region::Everything)
    }
}

impl Expression {
    fn occurrences(&self, variable: Variable) -> usize {
        let mut count = 0;
        self.each_variable(&mut |other| count += usize::from(other == variable));
        count
    }

    /// Whether [`Self::invert`] knows every operation around the variable.
    fn is_invertible(&self, variable: Variable) -> bool {
        use BinaryOperator::{Add, Divide, Multiply, Subtract};
        match self {
            Self::Variable(other) => *other == variable,
            Self::Unary(UnaryOperator::Minus | UnaryOperator::Absolute, operand)
            | Self::Binary(Divide, operand, _) => operand.is_invertible(variable),
            Self::Binary(Add | Subtract | Multiply, left, right) => {
                left.is_invertible(variable) || right.is_invertible(variable)
            }
            _ => false,
        }
    }

    fn rises_with(&self, variable: Variable) -> Option<bool> {
        match self {
            Self::Variable(other) => (*other == variable).then_some(true),
            Self::Binary(
                operator @ (BinaryOperator::Add | BinaryOperator::Subtract),
                left,
                right,
            ) => {
                let is_sum = *operator == BinaryOperator::Add;
                let by_right = || Some(right.rises_with(variable)? == is_sum);
                left.rises_with(variable).or_else(by_right)
            }
            _ => None,
        }
    }

    /// The values of the variable that may put this expression's value in `spans`.
    fn invert(
        &self,
        variable: Variable,
        mut spans: Spans,
        bindings: &[Value],
        terms: &Terms,
    ) -> Option<Spans> {
        if let Self::Variable(_) = self {
            return Some(spans);
        }
        spans.extend([(f64::NEG_INFINITY, -SAFE), (SAFE, f64::INFINITY)]);
        let mut spans = merged(spans);
        let operand = match self {
            Self::Unary(UnaryOperator::Minus, operand) => {
                negate(&mut spans);
                operand
            }
            Self::Unary(UnaryOperator::Absolute, operand) => {
                spans.retain(|span| span.1 >= 0.0);
                spans.iter_mut().for_each(|span| span.0 = span.0.max(0.0));
                let positive = spans.clone();
                negate(&mut spans);
                spans.extend(positive);
                operand
            }
            Self::Binary(operator, left, right) => {
                let is_left = left.occurrences(variable) > 0;
                let (operand, other) = if is_left {
                    (left, right)
                } else {
                    (right, left)
                };
                undo(
                    *operator,
                    is_left,
                    other.arithmetic(bindings, terms)?,
                    &mut spans,
                )?;
                operand
            }
            _ => return None,
        };
        operand.invert(variable, spans, bindings, terms)
    }
}

fn negate(spans: &mut Spans) {
    spans.iter_mut().for_each(|span| *span = (-span.1, -span.0));
}

/// Turns the spans of an operation's result into those of one operand, given the other.
fn undo(operator: BinaryOperator, is_left: bool, other: Number, spans: &mut Spans) -> Option<()> {
    let by = other.to_f64();
    let widen = |spans: &mut Spans, least: f64, most: f64| {
        for span in spans {
            *span = (below(span.0, least), above(span.1, most));
        }
    };
    match operator {
        _ if by.abs() > SAFE => return None,
        BinaryOperator::Add => widen(spans, -by, -by),
        BinaryOperator::Subtract if is_left => widen(spans, by, by),
        BinaryOperator::Subtract => {
            negate(spans);
            widen(spans, by, by);
        }
        BinaryOperator::Multiply | BinaryOperator::Divide if by.abs() > 1.0 / SAFE => {
            let divides = operator == BinaryOperator::Divide;
            let truncates = divides && matches!(other, Number::Integer(_));
            let lost = if truncates { 1.0 } else { 0.0 };
            widen(spans, -lost, lost);
            let factor = if divides { by.abs() } else { 1.0 / by.abs() };
            for span in spans.iter_mut() {
                *span = (below(span.0 * factor, 0.0), above(span.1 * factor, 0.0));
            }
            if by < 0.0 {
                negate(spans);
            }
        }
        _ => return None,
    }
    Some(())
}
