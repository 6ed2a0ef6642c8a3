//! Plans for a threshold that moves: a row replaced by one that differs only in values which the
//! clause does nothing with but test. Matches that pass with both rows need not be found at all.

use super::planner::Planner;
use super::ranges::{DEEPEST_ASSIGNMENT, Sorting, TWO_SIDED};
use super::{Limits, Move, Plan, Step};
use crate::analysis::Test;
use crate::ground::clause::{Goal, Operand};
use crate::term::{Expression, Variable};

/// Steps with up to so many rows may come before the tests, and sparing fewer is not worthwhile.
const CHEAP: f64 = 8.0;

impl Planner<'_> {
    /// Fills in the plan for moves of the atom at `position`, if following them would pay.
    pub(super) fn plan_move(&mut self, position: usize, plan: &mut Plan) -> Option<()> {
        if !self.is_positive(position) {
            return None;
        }
        let arguments = self.clause.atom(position).1;
        let (mut moving, mut held) = (Vec::new(), Vec::new());
        for (column, argument) in arguments.iter().enumerate() {
            let is_unique = arguments.iter().filter(|it| *it == argument).count() == 1;
            let uses = (argument.variable()).and_then(|it| self.uses_of_threshold(it, position, 0));
            match uses {
                Some(uses) if is_unique => {
                    moving.push(column);
                    held.extend(uses);
                }
                _ => plan.read_columns.push(column),
            }
        }
        if moving.is_empty() {
            return None;
        }
        plan.seed_columns = self.columns(arguments, &moving);
        let columns = self.columns(arguments, &plan.read_columns);
        held.sort_unstable();
        held.dedup();
        let mut tests = held.clone();
        tests.retain(|&goal| !matches!(self.clause.body[goal], Goal::Test(Test::Same(..))));

        // Arithmetic waits too, since the tests may be there to keep it from overflowing.
        let waits = |goal: &mut usize| {
            held.contains(goal)
                || matches!(&self.clause.body[*goal], Goal::Test(it) if it.computes())
        };
        let waiting = Vec::from_iter(self.pending.extract_if(.., waits));
        let mut steps = Vec::new();
        let mut step = self.approach(&tests, &mut steps)?;
        step.columns = columns;
        steps.push(Step::Move(Box::new(step)));
        self.pending.extend(waiting);
        self.pending.sort_unstable();
        steps.extend(self.steps());
        let savings = self.fanouts.iter().copied().fold(0.0, f64::max);
        if savings > CHEAP {
            plan.savings = savings;
            plan.steps = steps;
        }
        Some(())
    }

    /// The goals that use a variable which the goal at `source` binds, if they only test it, or
    /// assign it to variables that are only tested.
    fn uses_of_threshold(
        &self,
        variable: Variable,
        source: usize,
        depth: usize,
    ) -> Option<Vec<usize>> {
        if depth > DEEPEST_ASSIGNMENT || self.clause.head.contains(&Operand::Variable(variable)) {
            return None;
        }
        let mut uses = Vec::new();
        for (position, goal) in self.clause.body.iter().enumerate() {
            let variables = &self.variables[position];
            if position == source || !variables.contains(&variable) {
                continue;
            }
            uses.push(position);
            match goal {
                Goal::Span(_) => {}
                Goal::Test(Test::Compare(_, comparator, _))
                    if comparator.is_order() || variables.len() == 1 => {}
                Goal::Test(
                    Test::Same(Expression::Variable(name), _)
                    | Test::Same(_, Expression::Variable(name)),
                ) if variables.iter().filter(|it| *it == name).count() == 1
                    && *name != variable =>
                {
                    let further = self.uses_of_threshold(*name, position, depth + 1)?;
                    if further.is_empty() {
                        return None;
                    }
                    uses.extend(further);
                }
                _ => return None,
            }
        }
        Some(uses)
    }

    /// Takes cheap steps until the tests can be made, or lack only one column of one atom.
    fn approach(&mut self, tests: &[usize], steps: &mut Vec<Step>) -> Option<Move> {
        loop {
            self.add_checks(steps);
            if let Some((step, _)) = self.spell_tests(tests, None) {
                self.fanouts.clear();
                return Some(step);
            }
            let next = self.cheapest();
            if let Some((position, mut step, sorting)) = self.crossing(tests)
                && next.is_none_or(|(cost, next)| next == position || sorting.cost < cost)
            {
                self.fanouts.clear();
                self.pending.retain(|&other| other != position);
                step.range = Some(self.range(position, sorting));
                return Some(step);
            }
            let (_, next) = next.filter(|&(cost, _)| cost <= CHEAP)?;
            steps.push(self.take(next));
        }
    }

    /// An atom with many rows, whose one column is all that the tests lack.
    fn crossing(&mut self, tests: &[usize]) -> Option<(usize, Move, Sorting)> {
        for position in self.pending.clone() {
            if !self.is_positive(position) {
                continue;
            }
            for variable in self.sortable_variables(position) {
                if let Some((step, Some(sorted))) = self.spell_tests(tests, Some(variable))
                    && let Some(rows) = self.rows_to_sort(position)
                {
                    let sorting = Sorting {
                        sorted,
                        partner: None,
                        cost: rows * TWO_SIDED,
                        is_narrow: true,
                    };
                    return Some((position, step, sorting));
                }
            }
        }
        None
    }

    /// The tests in terms of the bound variables, with those that need `open` solved for it.
    fn spell_tests(
        &self,
        tests: &[usize],
        open: Option<Variable>,
    ) -> Option<(Move, Option<Limits>)> {
        let mut step = Move {
            columns: Vec::new(),
            guards: Vec::new(),
            spans: Vec::new(),
            range: None,
        };
        let mut comparisons = Vec::new();
        for &test in tests {
            if let Goal::Span(span) = &self.clause.body[test]
                && self.variables[test].iter().all(|&it| self.bound[it])
            {
                step.spans.push(span.clone());
                continue;
            }
            let comparison = self.comparison(test, open)?;
            match open.filter(|&open| comparison.names(open)) {
                Some(open) => comparisons.push(comparison.solved_for(open)?),
                None => step.guards.push(comparison),
            }
        }
        let limits = open.map(|variable| Limits {
            variable,
            comparisons,
        });
        Some((step, limits))
    }
}
