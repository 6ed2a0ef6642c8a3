//! The goals of a join whose variables are all bound, and the expressions in them.

use std::ops::RangeInclusive;

use super::{Flow, Join, Match, each_value, values_of};
use crate::analysis::Test;
use crate::budget::{LONG_INTERVAL, Meter};
use crate::error::Fault;
use crate::ground::clause::{Goal, SpanTest};
use crate::syntax::ast::Comparator;
use crate::term::{Expression, Quantity, Terms, Value, Variable};

impl<S: FnMut(&Match<'_>, &mut Meter) -> Flow> Join<'_, S> {
    #[inline]
    pub(super) fn evaluate(&mut self, expression: &Expression) -> Result<Option<Value>, Fault> {
        if let Some(Quantity::Term(value)) = expression.peek(&self.found, &self.terms) {
            return Ok(Some(value));
        }
        match expression.evaluate(&self.found, self.terms.own()?, self.meter) {
            Ok(None) => {
                *self.undefined = true;
                Ok(None)
            }
            // The old state was computed without overflow, so this was no match in it.
            Err(Fault::Overflow) if self.query.views.is_tentative || self.found.is_lost => Ok(None),
            result => result,
        }
    }

    pub(super) fn integer(&mut self, integer: i64) -> Result<Value, Fault> {
        match Value::small(integer) {
            Some(value) => Ok(value),
            None => (self.terms.own()?).metered(self.meter, |terms| terms.integer(integer)),
        }
    }

    #[inline]
    pub(super) fn union(&mut self, labels: &[Variable]) -> Result<Value, Fault> {
        let terms = self.terms.own()?;
        let unite = |union, &label: &Variable| terms.unite(union, self.found[label]);
        Ok(labels.iter().fold(Value::UNLABELLED, unite))
    }

    /// An interval to walk through, unless the meter has it skipped.
    pub(super) fn affordable_interval(
        &mut self,
        low: &Expression,
        high: &Expression,
    ) -> Result<Option<RangeInclusive<i64>>, Fault> {
        let Some(interval) = self.interval(low, high)? else {
            return Ok(None);
        };
        let length = interval.end().abs_diff(*interval.start()).saturating_add(1);
        let is_short = interval.is_empty() || length < LONG_INTERVAL;
        if is_short || (low.as_constant().is_some() && high.as_constant().is_some()) {
            return Ok(Some(interval));
        }
        // Only the calling thread's meter takes notes, so any other thread gives up here.
        self.terms.own()?;
        let is_affordable = self.meter.affords(length, [low, high], &self.found);
        Ok(is_affordable.then_some(interval))
    }

    fn interval(
        &mut self,
        low: &Expression,
        high: &Expression,
    ) -> Result<Option<RangeInclusive<i64>>, Fault> {
        let (Some(low), Some(high)) = (self.evaluate(low)?, self.evaluate(high)?) else {
            return Ok(None);
        };
        let ends = self.terms.as_integer(low).zip(self.terms.as_integer(high));
        *self.undefined |= ends.is_none();
        Ok(ends.map(|(low, high)| low..=high))
    }

    #[inline]
    pub(super) fn check(&mut self, position: usize) -> Result<bool, Fault> {
        Ok(match &self.query.clause.body[position] {
            Goal::Atom {
                relation,
                arguments,
                negated,
            } => {
                let relation = &self.query.relations[*relation];
                let Some(row) = relation.find_each(each_value(arguments, &self.found)) else {
                    return Ok(*negated);
                };
                if *negated {
                    return Ok(relation.is_missing(row, self.view(position)));
                }
                self.found.rows[position] = row;
                relation.is_visible(row, self.view(position))
            }
            Goal::Compound {
                term,
                functor,
                arguments,
            } => {
                let arguments = values_of(arguments, &self.found);
                self.terms.as_function(term.value(&self.found)) == Some((*functor, &arguments))
            }
            Goal::Test(test) => self.test(test)?,
            Goal::Span(span) => span.holds(&self.found, &self.terms),
        })
    }

    /// The outcome of a comparison, if it can be had without storing a term.
    #[inline]
    fn peek(&self, left: &Expression, comparator: Comparator, right: &Expression) -> Option<bool> {
        let left = left.peek(&self.found, &self.terms)?;
        let right = right.peek(&self.found, &self.terms)?;
        Some(left.satisfies(comparator, right, &self.terms))
    }

    fn test(&mut self, test: &Test) -> Result<bool, Fault> {
        Ok(match test {
            Test::Compare(left, comparator, right) => {
                // The sides of an equation are stored, and so count against the memory budget.
                if *comparator != Comparator::Equal
                    && let Some(holds) = self.peek(left, *comparator, right)
                {
                    return Ok(holds);
                }
                let sides = self.evaluate(left)?.zip(self.evaluate(right)?);
                sides.is_some_and(|(left, right)| self.terms.satisfies(left, *comparator, right))
            }
            Test::Same(left, right) => {
                let sides = self.evaluate(left)?.zip(self.evaluate(right)?);
                sides.is_some_and(|(left, right)| left == right)
            }
            Test::Within(variable, low, high) => {
                let integer = self.terms.as_integer(self.found[*variable]);
                let sides = self.interval(low, high)?.zip(integer);
                sides.is_some_and(|(interval, integer)| interval.contains(&integer))
            }
            Test::Admit {
                statement,
                labels,
                union,
            } => {
                self.union(labels)? == self.found[*union]
                    && !self.terms.denies(self.found[*union], *statement)
            }
            Test::Canonical(variable) => !self.terms.has_other_spellings(self.found[*variable]),
        })
    }
}

impl SpanTest {
    pub(super) fn holds(&self, bindings: &[Value], terms: &Terms) -> bool {
        let (least, greatest) = (bindings[self.least], bindings[self.greatest]);
        // The mean of nothing meets no guard.
        if least == Value::NOTHING {
            return self.negated;
        }
        let sometimes = |comparator: Comparator, bound: Value| {
            let (low, high) = (terms.compare(least, bound), terms.compare(greatest, bound));
            let within = low.is_le() && high.is_ge() && comparator == Comparator::Equal;
            within || comparator.accepts(low) || comparator.accepts(high)
        };
        let all = self.guards.iter().all(|&(comparator, bound)| {
            let bound = bound.value(bindings);
            match self.always {
                true => !sometimes(comparator.complement(), bound),
                false => sometimes(comparator, bound),
            }
        });
        all != self.negated
    }
}
