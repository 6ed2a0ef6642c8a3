//! Orders a clause's body: checks as soon as they can run, then the goal with the fewest matches.

use super::{Column, FEW_ROWS, Plan, Scan, Step};
use crate::analysis::Test;
use crate::ground::clause::{Clause, Goal, Operand, RelationId};
use crate::ground::relation::Relation;
use crate::syntax::ast::Comparator;
use crate::term::{Expression, Linear, Terms, Variable};

/// Costs that stand in for an estimated number of matches.
const AT_ONCE: f64 = -1.0;
const UNKNOWN_INTERVAL: f64 = 1000.0;
const AT_THE_END: f64 = f64::MAX;

/// How many further ways to finish the join a plan may have, in all and at one choice.
const MOST_WAYS: usize = 6;
const MOST_RIVALS: usize = 2;

pub(super) struct Planner<'a> {
    pub clause: &'a Clause,
    pub relations: &'a mut [Relation],
    pub terms: &'a Terms,
    /// The variables of each goal.
    pub variables: Vec<Vec<Variable>>,
    pub bound: Vec<bool>,
    pub pending: Vec<usize>,
    /// See [`Plan`] for these two.
    pub sorted: Vec<RelationId>,
    pub trusted: Vec<(RelationId, usize)>,
    /// The expected rows of each atom that has become a step.
    pub fanouts: Vec<f64>,
    spare_ways: usize,
}

impl<'a> Planner<'a> {
    pub(super) fn new(clause: &'a Clause, relations: &'a mut [Relation], terms: &'a Terms) -> Self {
        Self {
            clause,
            relations,
            terms,
            variables: clause.body.iter().map(Goal::variables).collect(),
            bound: vec![false; clause.variables],
            pending: (0..clause.body.len()).collect(),
            sorted: Vec::new(),
            trusted: Vec::new(),
            fanouts: Vec::new(),
            spare_ways: MOST_WAYS,
        }
    }

    /// The steps for all pending goals.
    pub(super) fn steps(&mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        loop {
            self.add_checks(&mut steps);
            if self.pending.is_empty() {
                return steps;
            }
            let (_, position) = self
                .cheapest()
                .expect("a safe clause has a goal that can run");
            let rivals = self.rivals(position);
            if rivals.is_empty() {
                steps.push(self.take(position));
                continue;
            }
            self.spare_ways -= rivals.len();
            let (bound, pending) = (self.bound.clone(), self.pending.clone());
            let ways = [position].into_iter().chain(rivals).map(|first| {
                self.bound.clone_from(&bound);
                self.pending.clone_from(&pending);
                let mut way = vec![self.take(first)];
                way.extend(self.steps());
                way
            });
            steps.push(Step::Choose(ways.collect()));
            return steps;
        }
    }

    /// The atoms that may have fewer rows for some bindings than the goal at `position`.
    fn rivals(&mut self, position: usize) -> Vec<usize> {
        if self.spare_ways == 0 || !self.is_positive(position) || !self.bound.contains(&true) {
            return Vec::new();
        }
        let mut rivals = Vec::new();
        for other in self.pending.clone() {
            if other == position || !self.is_positive(other) {
                continue;
            }
            let is_related = self.is_joined(other) || self.share_a_variable(position, other);
            let has_key = !self.bound_columns(self.clause.atom(other).1).is_empty();
            if is_related && (has_key || self.sorting(other).is_some_and(|it| it.is_narrow)) {
                rivals.extend(self.cost(other).map(|cost| (cost, other)));
            }
        }
        if rivals.is_empty() || self.trusts(position) {
            return Vec::new();
        }
        rivals.sort_by(|one, other| one.0.total_cmp(&other.0));
        rivals.truncate(MOST_RIVALS.min(self.spare_ways));
        rivals.into_iter().map(|rival| rival.1).collect()
    }

    /// Whether the atom has few rows for every binding.
    fn trusts(&mut self, position: usize) -> bool {
        let (relation, arguments) = self.clause.atom(position);
        let key = self.bound_columns(arguments);
        if key.is_empty() {
            return self.relations[relation].len() <= FEW_ROWS;
        }
        if self.sorting(position).is_some() {
            return false;
        }
        let index = self.relations[relation].index(&key);
        let is_even = self.relations[relation].largest_bucket(index) <= FEW_ROWS;
        self.trusted.extend(is_even.then_some((relation, index)));
        is_even
    }

    /// Lets seeds share one join, if many differ only in columns that no other goal reads.
    pub(super) fn find_passengers(&mut self, position: usize, plan: &mut Plan) {
        const LEAST_ROWS: usize = 256;
        const LEAST_SHARING: f64 = 4.0;
        let (relation, arguments) = self.clause.atom(position);
        if self.fanouts.len() < 2 || self.relations[relation].len() < LEAST_ROWS {
            return;
        }
        // An overflow must be noted for each of the seeds that lead to it.
        if (self.clause.body.iter()).any(|goal| matches!(goal, Goal::Test(it) if it.computes())) {
            return;
        }
        let uses = |variable| {
            self.variables
                .iter()
                .flatten()
                .filter(|&&it| it == variable)
                .count()
        };
        let (mut read, mut passengers) = (Vec::new(), Vec::new());
        for (column, argument) in arguments.iter().enumerate() {
            match argument.variable() {
                Some(variable) if uses(variable) == 1 => {
                    passengers.push(Column::Bind(column, variable))
                }
                _ => read.push(column),
            }
        }
        if !passengers.is_empty() && self.relations[relation].fanout(&read) >= LEAST_SHARING {
            plan.read_columns = read;
            plan.passengers = passengers;
        }
    }

    pub(super) fn is_positive(&self, position: usize) -> bool {
        matches!(
            self.clause.body[position],
            Goal::Atom { negated: false, .. }
        )
    }

    fn is_joined(&self, position: usize) -> bool {
        self.variables[position].iter().any(|&it| self.bound[it])
    }

    fn share_a_variable(&self, one: usize, other: usize) -> bool {
        (self.variables[one].iter()).any(|it| self.variables[other].contains(it))
    }

    /// Binds or checks each operand but those in the columns of `key`.
    pub(super) fn columns(&mut self, operands: &[Operand], key: &[usize]) -> Vec<Column> {
        let rest = operands.iter().enumerate();
        rest.filter(|(column, _)| !key.contains(column))
            .map(|(column, &operand)| match operand {
                Operand::Variable(variable) if !self.bound[variable] => {
                    self.bound[variable] = true;
                    Column::Bind(column, variable)
                }
                _ => Column::Check(column, operand),
            })
            .collect()
    }

    /// Arithmetic comes after the other checks, which may be there to keep it from overflowing.
    pub(super) fn add_checks(&mut self, steps: &mut Vec<Step>) {
        let is_ready =
            |position: &mut usize| self.variables[*position].iter().all(|&v| self.bound[v]);
        let mut ready: Vec<usize> = self.pending.extract_if(.., is_ready).collect();
        ready.sort_by_key(|&position| match &self.clause.body[position] {
            Goal::Test(test) if test.computes() => 2,
            Goal::Atom { .. } => 1,
            _ => 0,
        });
        steps.extend(ready.into_iter().map(Step::Check));
    }

    pub(super) fn bound_columns(&self, arguments: &[Operand]) -> Vec<usize> {
        let columns = 0..arguments.len();
        columns
            .filter(|&column| arguments[column].is_bound(&self.bound))
            .collect()
    }

    /// The cost and the position of the goal to take next, if any can run.
    pub(super) fn cheapest(&mut self) -> Option<(f64, usize)> {
        let mut options = Vec::new();
        for slot in 0..self.pending.len() {
            let position = self.pending[slot];
            options.extend(self.cost(position).map(|cost| (cost, position)));
        }
        let by_cost = |one: &(f64, usize), other: &(f64, usize)| one.0.total_cmp(&other.0);
        // A cross product, however small, pays only if it narrows the join that it puts off.
        let joins = options
            .iter()
            .copied()
            .filter(|&(cost, position)| cost < AT_THE_END && self.is_joined(position));
        if let Some((_, next)) = joins.min_by(by_cost) {
            options
                .retain(|&(cost, position)| cost <= 1.0 || self.share_a_variable(position, next));
        }
        options.into_iter().min_by(by_cost)
    }

    /// Makes a step of a goal that has a cost.
    pub(super) fn take(&mut self, position: usize) -> Step {
        let step = self.step(position);
        if !matches!(step, Step::Guess(..)) {
            self.pending.retain(|&other| other != position);
        }
        step
    }

    /// Computing a value that only the head needs can wait until every other goal has held.
    fn cost_of_computing(&self, position: usize, variable: Variable) -> f64 {
        let uses = |&other: &usize| other != position && self.variables[other].contains(&variable);
        match self.pending.iter().any(uses) {
            true => AT_ONCE,
            false => AT_THE_END,
        }
    }

    /// The side of an equation that can be solved for its variable, and the side that is known.
    fn solvable<'e>(&self, test: &'e Test) -> Option<(&'e Expression, Linear, &'e Expression)> {
        let (Test::Same(left, right) | Test::Compare(left, Comparator::Equal, right)) = test else {
            return None;
        };
        [(left, right), (right, left)]
            .into_iter()
            .filter(|(_, known)| known.is_bound(&self.bound))
            .find_map(|(open, known)| Some((open, open.linear(self.terms)?, known)))
    }

    /// The expected matches of a goal with unbound variables, if it can bind them.
    fn cost(&mut self, position: usize) -> Option<f64> {
        match &self.clause.body[position] {
            Goal::Atom { negated: true, .. } | Goal::Span(_) => None,
            Goal::Atom {
                relation,
                arguments,
                ..
            } => {
                if let Some(sorting) = self.sorting(position) {
                    return Some(sorting.cost);
                }
                let columns = self.bound_columns(arguments);
                Some(self.relations[*relation].fanout(&columns))
            }
            Goal::Compound {
                term, arguments, ..
            } => match *term {
                Operand::Variable(variable) if !self.bound[variable] => arguments
                    .iter()
                    .all(|argument| argument.is_bound(&self.bound))
                    .then(|| self.cost_of_computing(position, variable)),
                _ => Some(AT_ONCE),
            },
            Goal::Test(Test::Within(_, low, high)) => {
                let integer = |end: &Expression| self.terms.as_integer(end.as_constant()?);
                let length = match (integer(low), integer(high)) {
                    (Some(low), Some(high)) => (high as f64 - low as f64 + 1.0).max(0.0),
                    _ => UNKNOWN_INTERVAL,
                };
                (low.is_bound(&self.bound) && high.is_bound(&self.bound)).then_some(length)
            }
            Goal::Test(Test::Admit { labels, .. }) => labels
                .iter()
                .all(|&label| self.bound[label])
                .then_some(AT_ONCE),
            Goal::Test(test) => {
                let (_, linear, _) = self.solvable(test)?;
                Some(self.cost_of_computing(position, linear.variable))
            }
        }
    }

    fn step(&mut self, position: usize) -> Step {
        match &self.clause.body[position] {
            Goal::Atom {
                relation,
                arguments,
                ..
            } => {
                if let Some(sorting) = self.sorting(position) {
                    return Step::Range(Box::new(self.range(position, sorting)));
                }
                let key = self.bound_columns(arguments);
                self.fanouts.push(self.relations[*relation].fanout(&key));
                let index = (!key.is_empty()).then(|| {
                    let operands = key.iter().map(|&column| arguments[column]).collect();
                    (self.relations[*relation].index(&key), operands)
                });
                Step::Scan(Scan {
                    position,
                    relation: *relation,
                    index,
                    columns: self.columns(arguments, &key),
                })
            }
            Goal::Compound {
                term,
                functor,
                arguments,
            } => match *term {
                Operand::Variable(variable) if !self.bound[variable] => {
                    self.bound[variable] = true;
                    Step::Build(variable, *functor, arguments.clone())
                }
                _ => Step::Split {
                    term: *term,
                    functor: *functor,
                    arity: arguments.len(),
                    columns: self.columns(arguments, &[]),
                },
            },
            Goal::Test(Test::Within(variable, low, high)) => {
                self.bound[*variable] = true;
                Step::Enumerate(*variable, low.clone(), high.clone())
            }
            Goal::Test(Test::Admit {
                statement,
                labels,
                union,
            }) => {
                self.bound[*union] = true;
                Step::Admit {
                    statement: *statement,
                    labels: labels.clone(),
                    union: *union,
                }
            }
            Goal::Test(test) => {
                let (open, linear, known) = self.solvable(test).expect("it has a cost");
                self.bound[linear.variable] = true;
                match (test, open) {
                    (Test::Same(..), Expression::Variable(variable)) => {
                        Step::Assign(*variable, known.clone())
                    }
                    _ => Step::Guess(linear, known.clone()),
                }
            }
            Goal::Span(_) => unreachable!("a span test binds nothing"),
        }
    }
}
