//! Orders a clause's body: checks as soon as they can run, then the goal with the fewest matches.

use super::clause::{Clause, Goal, Operand, RelationId};
use super::relation::Relation;
use crate::analysis::Test;
use crate::syntax::ast::Comparator;
use crate::term::{Expression, Functor, Linear, Terms, Variable};

/// The row that a join starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Seed {
    Nothing,
    /// A row of the head, to find its derivations.
    Head,
    /// A changed row of the atom at this position of the body.
    Goal(usize),
}

/// What to do with one value of a row or one argument of a function.
#[derive(Clone, Copy, Debug)]
pub(super) enum Column {
    Bind(usize, Variable),
    Check(usize, Operand),
}

#[derive(Debug)]
pub(super) enum Step {
    /// The goal at this position, all of whose variables are bound.
    Check(usize),
    Scan {
        position: usize,
        relation: RelationId,
        /// The index and its key, unless nothing is bound.
        index: Option<(usize, Vec<Operand>)>,
        columns: Vec<Column>,
    },
    Assign(Variable, Expression),
    /// Tries the terms that may solve an equation, which a later check decides.
    Guess(Linear, Expression),
    Enumerate(Variable, Expression, Expression),
    Build(Variable, Functor, Vec<Operand>),
    Admit {
        statement: usize,
        labels: Vec<Variable>,
        union: Variable,
    },
    Split {
        term: Operand,
        functor: Functor,
        arity: usize,
        columns: Vec<Column>,
    },
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(super) seed: Seed,
    pub(super) seed_columns: Vec<Column>,
    pub(super) steps: Vec<Step>,
    /// The sizes of the relations that the order was chosen by.
    sizes: Vec<(RelationId, usize)>,
}

/// Costs that stand in for an estimated number of matches.
const AT_ONCE: f64 = -1.0;
const UNKNOWN_INTERVAL: f64 = 1000.0;
const AT_THE_END: f64 = f64::MAX;

impl Plan {
    /// Chooses the order, and builds the indexes that it needs.
    pub(super) fn new(
        clause: &Clause,
        seed: Seed,
        relations: &mut [Relation],
        terms: &Terms,
    ) -> Self {
        let mut planner = Planner {
            clause,
            relations,
            terms,
            variables: clause.body.iter().map(Goal::variables).collect(),
            bound: vec![false; clause.variables],
            pending: (0..clause.body.len()).collect(),
            steps: Vec::new(),
        };
        let seed_columns = match seed {
            Seed::Nothing => Vec::new(),
            Seed::Head => planner.columns(&clause.head, &[]),
            Seed::Goal(position) => {
                planner.pending.remove(position);
                match &clause.body[position] {
                    Goal::Atom { arguments, .. } => planner.columns(arguments, &[]),
                    _ => unreachable!("only atoms have rows"),
                }
            }
        };
        planner.add_checks();
        while !planner.pending.is_empty() {
            planner.add_cheapest();
            planner.add_checks();
        }
        let steps = planner.steps;
        let sizes = clause.atoms().map(|(_, id, _)| (id, relations[id].len()));
        Self {
            seed,
            seed_columns,
            steps,
            sizes: sizes.collect(),
        }
    }

    /// Whether a relation has grown or shrunk enough to choose again.
    pub(super) fn is_stale(&self, relations: &[Relation]) -> bool {
        self.sizes.iter().any(|&(relation, then)| {
            let now = relations[relation].len();
            now > 4 * then + 8 || then > 4 * now + 8
        })
    }
}

struct Planner<'a> {
    clause: &'a Clause,
    relations: &'a mut [Relation],
    terms: &'a Terms,
    /// The variables of each goal.
    variables: Vec<Vec<Variable>>,
    bound: Vec<bool>,
    pending: Vec<usize>,
    steps: Vec<Step>,
}

impl Planner<'_> {
    /// Binds or checks each operand but those in the columns of `key`.
    fn columns(&mut self, operands: &[Operand], key: &[usize]) -> Vec<Column> {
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
    fn add_checks(&mut self) {
        let is_ready =
            |position: &mut usize| self.variables[*position].iter().all(|&v| self.bound[v]);
        let mut ready: Vec<usize> = self.pending.extract_if(.., is_ready).collect();
        ready.sort_by_key(|&position| match &self.clause.body[position] {
            Goal::Test(test) if test.computes() => 2,
            Goal::Atom { .. } => 1,
            _ => 0,
        });
        self.steps.extend(ready.into_iter().map(Step::Check));
    }

    fn bound_columns(&self, arguments: &[Operand]) -> Vec<usize> {
        let columns = 0..arguments.len();
        columns
            .filter(|&column| arguments[column].is_bound(&self.bound))
            .collect()
    }

    fn add_cheapest(&mut self) {
        let mut options = Vec::new();
        for slot in 0..self.pending.len() {
            options.extend(self.cost(self.pending[slot]).map(|cost| (cost, slot)));
        }
        let by_cost = |one: &(f64, usize), other: &(f64, usize)| one.0.total_cmp(&other.0);
        let variables = |slot: usize| &self.variables[self.pending[slot]];
        let is_joined = |slot: usize| variables(slot).iter().any(|&variable| self.bound[variable]);
        // A cross product, however small, pays only if it narrows the join that it puts off.
        let joins = options
            .iter()
            .copied()
            .filter(|&(cost, slot)| cost < AT_THE_END && is_joined(slot));
        if let Some((_, next)) = joins.min_by(by_cost) {
            let narrows = |slot: usize| variables(slot).iter().any(|v| variables(next).contains(v));
            options.retain(|&(cost, slot)| cost <= 1.0 || narrows(slot));
        }
        let (_, slot) = options
            .into_iter()
            .min_by(by_cost)
            .expect("a safe clause has a goal that can run");
        let position = self.pending[slot];
        let step = self.step(position);
        if !matches!(step, Step::Guess(..)) {
            self.pending.remove(slot);
        }
        self.steps.push(step);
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

    /// The step for a goal that has a cost.
    fn step(&mut self, position: usize) -> Step {
        match &self.clause.body[position] {
            Goal::Atom {
                relation,
                arguments,
                ..
            } => {
                let key = self.bound_columns(arguments);
                let index = (!key.is_empty()).then(|| {
                    let operands = key.iter().map(|&column| arguments[column]).collect();
                    (self.relations[*relation].index(&key), operands)
                });
                Step::Scan {
                    position,
                    relation: *relation,
                    index,
                    columns: self.columns(arguments, &key),
                }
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
