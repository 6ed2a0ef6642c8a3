//! Runs a plan: nested loops over indexes.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::clause::{Clause, Goal, Operand, SpanTest};
use super::plan::{Column, Plan, Seed, Step};
use super::relation::{Relation, Row, View};
use crate::analysis::Test;
use crate::budget::Meter;
use crate::error::Fault;
use crate::syntax::ast::Comparator;
use crate::term::{Expression, Terms, Value, Values, Variable};

/// Which state the goals before the seed read, and which the others read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Views {
    before: View,
    after: View,
}

impl Views {
    /// Every match in the new state.
    pub(super) const NEW: Self = Self::new(View::New, View::New);
    /// Over all seeds, each match that only the new state has, exactly once.
    pub(super) const GAINED: Self = Self::new(View::Both, View::New);
    /// Over all seeds, each match that only the old state had, exactly once.
    pub(super) const LOST: Self = Self::new(View::Both, View::Old);
    /// At least every match that has existed in this round.
    pub(super) const EVER: Self = Self::new(View::Either, View::Either);

    const fn new(before: View, after: View) -> Self {
        Self { before, after }
    }
}

/// Why a join ends early: `None` if its sink has seen enough.
pub(crate) type Flow = ControlFlow<Option<Fault>>;

pub(crate) fn flow<T>(result: Result<T, Fault>) -> ControlFlow<Option<Fault>, T> {
    match result {
        Ok(value) => ControlFlow::Continue(value),
        Err(fault) => ControlFlow::Break(Some(fault)),
    }
}

#[inline]
pub(crate) fn values_of(operands: &[Operand], bindings: &[Value]) -> Values {
    let mut values = Values::new();
    for operand in operands {
        values.push(operand.value(bindings));
    }
    values
}

pub(crate) struct Join<'a, S> {
    pub clause: &'a Clause,
    pub plan: &'a Plan,
    pub views: Views,
    pub relations: &'a [Relation],
    pub terms: &'a mut Terms,
    pub meter: &'a mut Meter,
    pub bindings: SmallVec<[Value; 32]>,
    /// Set when an undefined operation drops a match.
    pub undefined: &'a mut bool,
    /// Takes the bindings of each match.
    pub sink: S,
}

impl<S: FnMut(&[Value], &mut Meter) -> Flow> Join<'_, S> {
    /// Finds the matches that agree with the seed's `row`.
    #[inline]
    pub(super) fn run(&mut self, row: &[Value]) -> Result<(), Fault> {
        self.meter.tick()?;
        if !bind(&mut self.bindings, &self.plan.seed_columns, row) {
            return Ok(());
        }
        match self.descend(&self.plan.steps) {
            ControlFlow::Break(Some(fault)) => Err(fault),
            _ => Ok(()),
        }
    }

    #[inline]
    fn view(&self, position: usize) -> View {
        match self.plan.seed {
            Seed::Goal(seed) if position < seed => self.views.before,
            _ => self.views.after,
        }
    }

    /// Takes the steps that have at most one outcome in a loop, and recurses for the others.
    fn descend(&mut self, mut steps: &[Step]) -> Flow {
        while let Some((step, rest)) = steps.split_first() {
            steps = rest;
            let holds = match step {
                Step::Check(position) => flow(self.check(*position))?,
                Step::Assign(variable, expression) => {
                    let value = flow(self.evaluate(expression))?;
                    self.bindings[*variable] = value.unwrap_or_default();
                    value.is_some()
                }
                Step::Build(variable, functor, arguments) => {
                    let arguments = values_of(arguments, &self.bindings);
                    let term = self.terms.build(*functor, &arguments, self.meter);
                    self.bindings[*variable] = flow(term)?;
                    true
                }
                Step::Admit {
                    statement,
                    labels,
                    union,
                } => {
                    self.bindings[*union] = self.union(labels);
                    !self.terms.denies(self.bindings[*union], *statement)
                }
                Step::Split {
                    term,
                    functor,
                    arity,
                    columns,
                } => match self.terms.as_function(term.value(&self.bindings)) {
                    Some((found, arguments)) if found == *functor && arguments.len() == *arity => {
                        bind(&mut self.bindings, columns, arguments)
                    }
                    _ => false,
                },
                Step::Scan {
                    position,
                    relation,
                    index,
                    columns,
                } => {
                    let (relation, view) = (&self.relations[*relation], self.view(*position));
                    let Some((index, key)) = index else {
                        return self.each_row(relation, relation.scan(view), columns, rest);
                    };
                    let rows = relation.matching(*index, &values_of(key, &self.bindings));
                    let rows = rows.filter(|&row| relation.is_visible(row, view));
                    return self.each_row(relation, rows, columns, rest);
                }
                Step::Guess(linear, known) => {
                    if let Some(target) = flow(self.evaluate(known))? {
                        let candidates = self
                            .terms
                            .metered(self.meter, |terms| linear.candidates(target, terms));
                        for candidate in flow(candidates)? {
                            flow(self.meter.tick())?;
                            self.bindings[linear.variable] = candidate;
                            self.descend(rest)?;
                        }
                    }
                    false
                }
                Step::Enumerate(variable, low, high) => {
                    for integer in flow(self.interval(low, high))?.into_iter().flatten() {
                        flow(self.meter.tick())?;
                        let value = self
                            .terms
                            .metered(self.meter, |terms| terms.integer(integer));
                        self.bindings[*variable] = flow(value)?;
                        self.descend(rest)?;
                    }
                    false
                }
            };
            if !holds {
                return ControlFlow::Continue(());
            }
        }
        (self.sink)(&self.bindings, self.meter)
    }

    #[inline]
    fn each_row(
        &mut self,
        relation: &Relation,
        rows: impl Iterator<Item = Row>,
        columns: &[Column],
        rest: &[Step],
    ) -> Flow {
        for row in rows {
            flow(self.meter.tick())?;
            if bind(&mut self.bindings, columns, relation.row(row)) {
                match rest {
                    [] => (self.sink)(&self.bindings, self.meter)?,
                    _ => self.descend(rest)?,
                }
            }
        }
        ControlFlow::Continue(())
    }

    #[inline]
    fn evaluate(&mut self, expression: &Expression) -> Result<Option<Value>, Fault> {
        match expression.evaluate(&self.bindings, self.terms, self.meter) {
            Ok(None) => {
                *self.undefined = true;
                Ok(None)
            }
            // The old state was computed without overflow, so this was no match in it.
            Err(Fault::Overflow) if self.views.after != View::New => Ok(None),
            result => result,
        }
    }

    #[inline]
    fn union(&mut self, labels: &[Variable]) -> Value {
        let unite = |union, &label: &Variable| self.terms.unite(union, self.bindings[label]);
        labels.iter().fold(Value::UNLABELLED, unite)
    }

    fn interval(
        &mut self,
        low: &Expression,
        high: &Expression,
    ) -> Result<Option<std::ops::RangeInclusive<i64>>, Fault> {
        let (Some(low), Some(high)) = (self.evaluate(low)?, self.evaluate(high)?) else {
            return Ok(None);
        };
        let ends = self.terms.as_integer(low).zip(self.terms.as_integer(high));
        *self.undefined |= ends.is_none();
        Ok(ends.map(|(low, high)| low..=high))
    }

    #[inline]
    fn check(&mut self, position: usize) -> Result<bool, Fault> {
        Ok(match &self.clause.body[position] {
            Goal::Atom {
                relation,
                arguments,
                negated,
            } => {
                let values = values_of(arguments, &self.bindings);
                self.relations[*relation].holds(&values, *negated, self.view(position))
            }
            Goal::Compound {
                term,
                functor,
                arguments,
            } => {
                let arguments = values_of(arguments, &self.bindings);
                self.terms.as_function(term.value(&self.bindings)) == Some((*functor, &arguments))
            }
            Goal::Test(test) => self.test(test)?,
            Goal::Span(span) => span.holds(&self.bindings, self.terms),
        })
    }

    fn test(&mut self, test: &Test) -> Result<bool, Fault> {
        Ok(match test {
            Test::Compare(left, comparator, right) => {
                let sides = self.evaluate(left)?.zip(self.evaluate(right)?);
                sides.is_some_and(|(left, right)| self.terms.satisfies(left, *comparator, right))
            }
            Test::Same(left, right) => {
                let sides = self.evaluate(left)?.zip(self.evaluate(right)?);
                sides.is_some_and(|(left, right)| left == right)
            }
            Test::Within(variable, low, high) => {
                let integer = self.terms.as_integer(self.bindings[*variable]);
                let sides = self.interval(low, high)?.zip(integer);
                sides.is_some_and(|(interval, integer)| interval.contains(&integer))
            }
            Test::Admit {
                statement,
                labels,
                union,
            } => {
                self.union(labels) == self.bindings[*union]
                    && !self.terms.denies(self.bindings[*union], *statement)
            }
            Test::Canonical(variable) => !self.terms.has_other_spellings(self.bindings[*variable]),
        })
    }
}

#[inline]
fn bind(bindings: &mut [Value], columns: &[Column], row: &[Value]) -> bool {
    columns.iter().all(|column| match *column {
        Column::Bind(column, variable) => {
            bindings[variable] = row[column];
            true
        }
        Column::Check(column, operand) => operand.value(bindings) == row[column],
    })
}

impl SpanTest {
    fn holds(&self, bindings: &[Value], terms: &Terms) -> bool {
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
