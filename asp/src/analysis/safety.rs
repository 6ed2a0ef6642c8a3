//! Finds what binds each variable, and names those that nothing binds.

use std::collections::BTreeSet;

use super::bounds::integer_bounds;
use super::rule::{Aggregate, AggregateKind, Literal, Rule, Test};
use crate::syntax::ast::{Comparator, Sign};
use crate::term::{Expression, Terms, Variable};

/// The variables that are known to be bound.
#[derive(Clone, Debug)]
pub(super) struct Bound(Vec<bool>);

/// Whether a pattern may bind a variable by solving a linear equation.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Solving {
    No,
    Yes,
}

impl Bound {
    fn none(variables: usize) -> Self {
        Self(vec![false; variables])
    }

    pub(super) fn of(known: &BTreeSet<Variable>, variables: usize) -> Self {
        let mut bound = Self::none(variables);
        for &variable in known {
            bound.add(variable);
        }
        bound
    }

    /// Binds all that one literal can.
    pub(super) fn bind(&mut self, literal: &Literal, terms: &Terms) {
        self.take(literal, Solving::Yes, true, terms);
    }

    /// Binds what the aggregate assigns, if it does.
    pub(super) fn assign(&mut self, aggregate: &Aggregate, terms: &Terms) {
        if let Some(guard) = self.assigning_guard(aggregate, terms) {
            self.match_pattern(
                &aggregate.guards[guard].1,
                Solving::Yes,
                terms,
                &mut Vec::new(),
            );
        }
    }

    fn add(&mut self, variable: Variable) -> bool {
        !std::mem::replace(&mut self.0[variable], true)
    }

    pub(super) fn has(&self, variable: Variable) -> bool {
        self.0[variable]
    }

    /// Binds what matching a value against `pattern` does, and lists it in `found`.
    fn match_pattern(
        &mut self,
        pattern: &Expression,
        solving: Solving,
        terms: &Terms,
        found: &mut Vec<Variable>,
    ) {
        let variable = match pattern {
            Expression::Variable(variable) => Some(*variable),
            Expression::Function(_, arguments) => {
                for argument in arguments {
                    self.match_pattern(argument, solving, terms, found);
                }
                None
            }
            _ if solving == Solving::Yes => pattern.linear(terms).map(|linear| linear.variable),
            _ => None,
        };
        found.extend(variable.filter(|&variable| self.add(variable)));
    }

    /// The variables that `literal` newly binds. An `=` counts only if `assigning`.
    fn take(
        &mut self,
        literal: &Literal,
        solving: Solving,
        assigning: bool,
        terms: &Terms,
    ) -> Vec<Variable> {
        let mut found = Vec::new();
        match literal {
            Literal::Atom(Sign::Positive, atom) | Literal::Possible(atom) => {
                for argument in &atom.arguments {
                    self.match_pattern(argument, solving, terms, &mut found);
                }
            }
            Literal::Test(Test::Compare(_, Comparator::Equal, _)) if !assigning => {}
            Literal::Test(
                Test::Same(left, right) | Test::Compare(left, Comparator::Equal, right),
            ) => {
                for (open, known) in [(left, right), (right, left)] {
                    if known.is_bound(&self.0) {
                        self.match_pattern(open, solving, terms, &mut found);
                    }
                }
            }
            Literal::Test(Test::Within(variable, low, high))
                if low.is_bound(&self.0) && high.is_bound(&self.0) && self.add(*variable) =>
            {
                found.push(*variable);
            }
            Literal::Call(call) if call.given(true).all(|input| input.is_bound(&self.0)) => {
                for output in call.given(false) {
                    self.match_pattern(output, solving, terms, &mut found);
                }
            }
            _ => {}
        }
        found
    }

    /// Gives one call whose inputs stay unbound a binding pattern that can be supplied.
    fn turn_call(&self, literals: &mut [Literal]) -> bool {
        literals.iter_mut().any(|literal| {
            let Literal::Call(call) = literal else {
                return false;
            };
            let is_known = |known: &Vec<usize>| {
                (known.iter()).all(|&parameter| call.arguments[parameter].is_bound(&self.0))
            };
            let patterns = &call.question.declaration().patterns;
            let is_stuck = !call.question.negated && !is_known(&patterns[call.question.pattern]);
            let other = patterns.iter().position(is_known).filter(|_| is_stuck);
            call.question.pattern = other.unwrap_or(call.question.pattern);
            other.is_some()
        })
    }

    /// Binds all that the literals can, preferring atoms to assignments, and those to solving.
    /// An `=` that has to bind becomes an assignment; the others go on comparing by value.
    fn settle(&mut self, literals: &mut Vec<Literal>, terms: &Terms) {
        let ways = [
            (Solving::No, false),
            (Solving::No, true),
            (Solving::Yes, false),
            (Solving::Yes, true),
        ];
        let mut solved = Vec::new();
        while ways.iter().any(|&(solving, assigning)| {
            let mut progress = false;
            for literal in literals.iter_mut() {
                let found = self.take(literal, solving, assigning, terms);
                if found.is_empty() {
                    continue;
                }
                progress = true;
                if let Literal::Test(Test::Compare(left, _, right)) = literal {
                    *literal = Literal::Test(Test::Same(left.clone(), right.clone()));
                }
                if solving == Solving::Yes {
                    solved.extend(found);
                }
                if assigning || solving == Solving::Yes {
                    break;
                }
            }
            progress
        }) {}
        literals.extend(
            solved
                .into_iter()
                .map(|v| Literal::Test(Test::Canonical(v))),
        );
    }

    /// Lets one unbound variable range over the integers that comparisons confine it to.
    fn confine(&self, literals: &mut Vec<Literal>, terms: &mut Terms) -> bool {
        let bounds = integer_bounds(literals, terms);
        let Some((variable, low, high)) = bounds.into_iter().find(|bound| !self.has(bound.0))
        else {
            return false;
        };
        let [low, high] = [low, high].map(|end| Expression::Constant(terms.integer(end)));
        literals.push(Literal::Test(Test::Within(variable, low, high)));
        true
    }

    fn settle_condition(&mut self, condition: &mut Vec<Literal>, terms: &mut Terms) {
        self.settle(condition, terms);
        while self.turn_call(condition) || self.confine(condition, terms) {
            self.settle(condition, terms);
        }
    }

    fn can_test(&self, aggregate: &Aggregate) -> bool {
        let mut bounds = aggregate.guards.iter().map(|guard| &guard.1);
        aggregate.globals.iter().all(|&v| self.has(v)) && bounds.all(|b| b.is_bound(&self.0))
    }

    /// The guard through which the aggregate's value can bind a variable.
    fn assigning_guard(&self, aggregate: &Aggregate, terms: &Terms) -> Option<usize> {
        if aggregate.sign != Sign::Positive || !aggregate.globals.iter().all(|&v| self.has(v)) {
            return None;
        }
        aggregate.guards.iter().position(|(comparator, bound)| {
            let mut found = Vec::new();
            self.clone()
                .match_pattern(bound, Solving::Yes, terms, &mut found);
            *comparator == Comparator::Equal && !found.is_empty()
        })
    }
}

/// Decides how each variable is bound and orders the aggregates, or returns the unsafe variables.
pub(super) fn make_safe(rule: &mut Rule, terms: &mut Terms) -> Result<(), BTreeSet<Variable>> {
    let mut variables = rule.variables.to_vec();
    // Each aggregate may need a variable for its value.
    let mut bound = Bound::none(variables.len() + rule.aggregates.len());
    let mut waiting = std::mem::take(&mut rule.aggregates);
    loop {
        bound.settle(&mut rule.body, terms);
        rule.aggregates
            .extend(waiting.extract_if(.., |a| bound.can_test(a)));
        let assigning = (waiting.iter().enumerate())
            .find_map(|(slot, aggregate)| Some((slot, bound.assigning_guard(aggregate, terms)?)));
        if let Some((slot, guard)) = assigning {
            let mut aggregate = waiting.remove(slot);
            let value = Expression::Variable(variables.len());
            aggregate.assigns = Some(variables.len());
            bound.add(variables.len());
            variables.push(Default::default());
            let (_, pattern) = aggregate.guards.remove(guard);
            let own = vec![(Comparator::Equal, value.clone())];
            for (comparator, other) in std::mem::replace(&mut aggregate.guards, own) {
                rule.body.push(Literal::Test(Test::Compare(
                    value.clone(),
                    comparator,
                    other,
                )));
            }
            rule.body.push(Literal::Test(Test::Same(pattern, value)));
            rule.aggregates.push(aggregate);
        } else if !bound.turn_call(&mut rule.body) && !bound.confine(&mut rule.body, terms) {
            break;
        }
    }
    rule.aggregates.append(&mut waiting);
    if variables.len() > rule.variables.len() {
        rule.variables = variables.into();
    }

    let mut unbound = BTreeSet::new();
    unbound.extend(
        rule.outer_variables()
            .into_iter()
            .filter(|&variable| !bound.has(variable)),
    );
    for aggregate in &mut rule.aggregates {
        let mut outer = Bound::none(bound.0.len());
        aggregate
            .globals
            .iter()
            .for_each(|&variable| _ = outer.add(variable));
        for (nth, element) in aggregate.elements.iter_mut().enumerate() {
            let mut inner = outer.clone();
            inner.settle_condition(&mut element.condition, terms);
            element.each_variable(&mut |v| unbound.extend((!inner.has(v)).then_some(v)));
            if aggregate.kind == AggregateKind::Conditional && nth == 0 {
                outer = inner;
            }
        }
    }
    match unbound.is_empty() {
        true => Ok(()),
        false => Err(unbound),
    }
}
