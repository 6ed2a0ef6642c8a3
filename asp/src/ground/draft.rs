//! A clause under construction: flattens terms into goals over variables and constants.

use super::clause::{Clause, Goal, Operand, RelationId};
use crate::analysis::Test;
use crate::syntax::ast::Comparator;
use crate::term::{Expression, Terms, Variable};

/// The rule's own variables keep their numbers, and new ones follow them.
#[derive(Clone, Debug)]
pub(super) struct Draft {
    pub goals: Vec<Goal>,
    variables: usize,
    statement: usize,
}

impl Draft {
    pub(super) fn new(variables: usize, statement: usize) -> Self {
        Self {
            goals: Vec::new(),
            variables,
            statement,
        }
    }

    pub(super) fn finish(self, head: Vec<Operand>) -> Clause {
        Clause {
            head,
            body: self.goals,
            variables: self.variables,
            statement: self.statement,
        }
    }

    pub(super) fn statement(&self) -> usize {
        self.statement
    }

    pub(super) fn fresh(&mut self) -> Variable {
        self.variables += 1;
        self.variables - 1
    }

    pub(super) fn operand(&mut self, expression: &Expression) -> Operand {
        match expression {
            Expression::Variable(variable) => Operand::Variable(*variable),
            Expression::Constant(value) => Operand::Constant(*value),
            _ => {
                let variable = self.fresh();
                self.test(&Test::Same(
                    Expression::Variable(variable),
                    expression.clone(),
                ));
                Operand::Variable(variable)
            }
        }
    }

    pub(super) fn operands(&mut self, expressions: &[Expression]) -> Vec<Operand> {
        expressions
            .iter()
            .map(|expression| self.operand(expression))
            .collect()
    }

    pub(super) fn atom(&mut self, relation: RelationId, arguments: Vec<Operand>, negated: bool) {
        self.goals.push(Goal::Atom {
            relation,
            arguments,
            negated,
        });
    }

    pub(super) fn test(&mut self, test: &Test) {
        // Functions are equal by value only if they are the same term.
        if let Test::Same(left, right) | Test::Compare(left, Comparator::Equal, right) = test
            && let (Expression::Function(functor, arguments), other)
            | (other, Expression::Function(functor, arguments)) = (left, right)
        {
            let goal = Goal::Compound {
                term: self.operand(other),
                functor: *functor,
                arguments: self.operands(arguments),
            };
            self.goals.push(goal);
        } else {
            self.goals.push(Goal::Test(test.clone()));
        }
    }

    /// The goals that give values to `variables`, if they can already. Goals that share nothing with
    /// those are left out, or they would make a cross product.
    pub(super) fn context(&self, variables: &[Variable], terms: &Terms) -> Option<Self> {
        let mut context = self.runnable(terms);
        let mut waiting = std::mem::take(&mut context.goals);
        let mut reached = vec![false; self.variables];
        let is_bound = |variable| {
            waiting
                .iter()
                .any(|goal| goal.variables().contains(variable))
        };
        if !variables.iter().all(is_bound) {
            return None;
        }
        variables
            .iter()
            .for_each(|&variable| reached[variable] = true);
        loop {
            let before = context.goals.len();
            context.goals.extend(waiting.extract_if(.., |goal| {
                let own = goal.variables();
                let joins = match goal {
                    Goal::Test(Test::Admit { labels, .. }) => labels.iter().all(|&it| reached[it]),
                    _ => own.is_empty() || own.iter().any(|&variable| reached[variable]),
                };
                own.into_iter()
                    .for_each(|variable| reached[variable] |= joins);
                joins
            }));
            if context.goals.len() == before {
                return Some(context.runnable(terms));
            }
        }
    }

    /// The goals that can run without those that are still to be added.
    pub(super) fn runnable(&self, terms: &Terms) -> Self {
        let mut bound = vec![false; self.variables];
        let mut waiting = self.goals.clone();
        let mut goals = Vec::new();
        loop {
            let before = goals.len();
            goals.extend(waiting.extract_if(.., |goal| {
                let variables = goal.variables();
                let runs = variables.iter().all(|&v| bound[v]) || binds(goal, &bound, terms);
                variables
                    .into_iter()
                    .for_each(|variable| bound[variable] |= runs);
                runs
            }));
            if goals.len() == before {
                return Self { goals, ..*self };
            }
        }
    }
}

/// Whether the goal can give values to all of its unbound variables.
fn binds(goal: &Goal, bound: &[bool], terms: &Terms) -> bool {
    match goal {
        Goal::Atom { negated, .. } => !negated,
        Goal::Compound {
            term, arguments, ..
        } => term.is_bound(bound) || arguments.iter().all(|argument| argument.is_bound(bound)),
        Goal::Test(Test::Same(left, right)) => [(left, right), (right, left)]
            .iter()
            .any(|(open, known)| known.is_bound(bound) && open.linear(terms).is_some()),
        Goal::Test(Test::Within(_, low, high)) => low.is_bound(bound) && high.is_bound(bound),
        Goal::Test(Test::Admit { labels, .. }) => labels.iter().all(|&label| bound[label]),
        Goal::Test(_) | Goal::Span(_) => false,
    }
}
