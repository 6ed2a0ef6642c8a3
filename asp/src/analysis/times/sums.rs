//! Reads `&sum`, `&dom`, `&minimize` and `&maximize`, and linear comparisons of mixed atoms' values.
//!
//! Grounding must not compute `1/3`, and cannot compute `2*x`. So a sum stays a term, in which
//! `#operation(N,Left,Right)` applies one of [`SUM_OPERATORS`], and `#variable(T)` is a variable
//! unless `T` turns out to be a number.
//!
//! A bound is the atom `#within(Group,Sum,N,2)`: the sum and the group's elements together meet
//! one of [`COMPARATORS`] with 0. The elements go with their rule as `#count { … } != Group`, which
//! always holds, until the rules for the solver are made.

use std::collections::BTreeMap;

use super::{Declarations, Fault};
use crate::Symbol;
use crate::analysis::bodies::variables_of;
use crate::analysis::rule::{
    Aggregate, AggregateKind, Atom, Element, Head, Literal, PredicateId, Rule, Theory,
};
use crate::analysis::scope::{Alternatives, Refusal, Rewritten, Scope};
use crate::analysis::vocabulary::Vocabulary;
use crate::rational::Rational;
use crate::syntax::ast::{
    self, AggregateFunction, BinaryOperator, BodyItem, Comparator, Guard, Linear, LinearFunction,
    Position, Sign, Term, UnaryOperator,
};
use crate::syntax::spelling::Spelled;
use crate::term::{Expression, Terms, Value, Variable};

pub(crate) const SUM_OPERATORS: [BinaryOperator; 4] = [
    BinaryOperator::Add,
    BinaryOperator::Subtract,
    BinaryOperator::Multiply,
    BinaryOperator::Divide,
];

const COMPARATORS: [Comparator; 4] = [
    Comparator::LessOrEqual,
    Comparator::Less,
    Comparator::GreaterOrEqual,
    Comparator::Greater,
];

/// The last argument of a `#within` atom that bounds a sum, and not a difference.
const OF_SUM: i64 = 2;

fn small(integer: i64) -> Expression {
    Expression::Constant(Value::small(integer).unwrap_or_default())
}

/// The place of an item in one of the tables above, as a term.
pub(super) fn place_in<T: PartialEq>(table: &[T], item: &T) -> Expression {
    small(table.iter().position(|it| it == item).unwrap_or_default() as i64)
}

pub(super) fn operation(
    operator: BinaryOperator,
    left: Expression,
    right: Expression,
    terms: &mut Terms,
) -> Expression {
    let arguments = vec![place_in(&SUM_OPERATORS, &operator), left, right];
    Expression::Function(terms.functor("#operation", false), arguments)
}

/// A number, or the node of the variable that a term names.
pub(super) fn operand(term: Expression, terms: &mut Terms) -> Expression {
    match term.as_constant().and_then(|it| Rational::of(it, terms)) {
        Some(_) => term,
        None => Expression::Function(terms.functor("#variable", false), vec![term]),
    }
}

/// The sum that a term is, if it is one. The variables of `values` stand for the solver's.
pub(super) fn sum_of(
    term: &Expression,
    values: &BTreeMap<Variable, Expression>,
    terms: &mut Terms,
) -> Option<Expression> {
    let (operator, left, right) = match term {
        // As a sum it is undefined unless it is a number.
        _ if !term.has_variable(|it| values.contains_key(&it)) => {
            let zero = Box::new(small(0));
            let number = Box::new(term.clone());
            return Some(Expression::Binary(BinaryOperator::Add, zero, number));
        }
        Expression::Variable(variable) => return Some(operand(values[variable].clone(), terms)),
        Expression::Unary(UnaryOperator::Minus, inner) => {
            (BinaryOperator::Subtract, &small(0), &**inner)
        }
        Expression::Binary(operator, left, right) if SUM_OPERATORS.contains(operator) => {
            (*operator, &**left, &**right)
        }
        _ => return None,
    };
    let left = sum_of(left, values, terms)?;
    let right = sum_of(right, values, terms)?;
    Some(operation(operator, left, right, terms))
}

/// `sum comparator 0` as `#within` atoms, where the sum includes the elements of a group.
pub(super) fn bounds(
    group: Option<&Expression>,
    sum: &Expression,
    comparator: Comparator,
    within: PredicateId,
) -> Alternatives {
    let bound = |comparator| {
        let group = group.cloned().unwrap_or(small(0));
        let comparator = place_in(&COMPARATORS, &comparator);
        let atom = Atom {
            predicate: within,
            arguments: vec![group, sum.clone(), comparator, small(OF_SUM)],
        };
        Literal::Atom(Sign::Positive, atom)
    };
    match comparator {
        Comparator::Equal => vec![vec![
            bound(Comparator::LessOrEqual),
            bound(Comparator::GreaterOrEqual),
        ]],
        Comparator::NotEqual => vec![
            vec![bound(Comparator::Less)],
            vec![bound(Comparator::Greater)],
        ],
        other => vec![vec![bound(other)]],
    }
}

/// Whether these arguments of a `#within` atom bound a sum.
pub(super) fn is_of_sum(arguments: &[Expression]) -> bool {
    arguments[3] == small(OF_SUM)
}

/// Adds the nodes of the variables that a sum may have.
fn list_nodes(sum: &Expression, nodes: &mut Vec<Expression>) {
    match sum {
        Expression::Function(_, arguments) if arguments.len() == 3 => {
            arguments.iter().for_each(|it| list_nodes(it, nodes));
        }
        Expression::Function(..) if !nodes.contains(sum) => nodes.push(sum.clone()),
        _ => {}
    }
}

/// The head whose terms are `group`, the nodes of `sum`, and `last`.
fn head_over(
    theory: impl Fn(usize) -> Theory,
    group: Expression,
    sum: &Expression,
    last: Expression,
) -> Head {
    let mut terms = vec![group];
    list_nodes(sum, &mut terms);
    let theory = theory(terms.len());
    terms.push(last);
    Head::Theory(theory, terms)
}

/// The head that makes a bound on a sum hold, or fail.
pub(super) fn inequality(arguments: &[Expression], holds: bool) -> Head {
    let place = arguments[2].as_constant().and_then(Value::as_small);
    let theory = |nodes| Theory::Inequality {
        nodes,
        comparator: COMPARATORS[place.unwrap_or_default() as usize],
        holds,
    };
    head_over(
        theory,
        arguments[0].clone(),
        &arguments[1],
        arguments[1].clone(),
    )
}

fn invalid<T>(message: String, help: &str) -> Rewritten<T> {
    Err(Refusal::Invalid(Position::default(), message, help.into()))
}

impl Scope<'_> {
    /// The alternatives of a term as a sum.
    fn sum(&mut self, term: &Term) -> Rewritten<Vec<Expression>> {
        let (operator, left, right) = match term {
            Term::Unary(UnaryOperator::Minus, inner) => {
                (BinaryOperator::Subtract, vec![small(0)], self.sum(inner)?)
            }
            Term::Binary(operator, left, right) if SUM_OPERATORS.contains(operator) => {
                (*operator, self.sum(left)?, self.sum(right)?)
            }
            _ => {
                let options = self.term(term)?.into_iter();
                return Ok(options.map(|it| operand(it, self.terms)).collect());
            }
        };
        self.operations(operator, left, right)
    }

    fn operations(
        &mut self,
        operator: BinaryOperator,
        left: Vec<Expression>,
        right: Vec<Expression>,
    ) -> Rewritten<Vec<Expression>> {
        let mut options = Vec::new();
        for mut pair in self.product(vec![left, right])? {
            let right = pair.remove(1);
            options.push(operation(operator, pair.remove(0), right, self.terms));
        }
        Ok(options)
    }

    /// Notes the elements of a sum for the rules that name its group, and returns the group.
    fn group(&mut self, linear: &Linear) -> Rewritten<Expression> {
        let mut elements = Vec::new();
        for ast::Element { terms, condition } in &linear.elements {
            let Some((first, others)) = terms.split_first() else {
                return invalid("an element has no term".into(), "write it as `2*x : p`");
            };
            elements.extend(self.locally(|scope| {
                let mut sums = scope.sum(first)?;
                if linear.function == LinearFunction::Maximize {
                    sums = scope.operations(BinaryOperator::Subtract, vec![small(0)], sums)?;
                }
                let mut tuples = Vec::new();
                for others in scope.tuple(others)? {
                    scope.spend(sums.len())?;
                    for sum in &sums {
                        let tuple = [std::slice::from_ref(sum), &others].concat();
                        let condition = scope.interval_tests(&tuple);
                        tuples.push(Element { tuple, condition });
                    }
                }
                scope.under(tuples, condition)
            })?);
        }
        let mut globals = Vec::new();
        for element in &elements {
            element.each_variable(&mut |it| globals.extend(self.is_global(it).then_some(it)));
        }
        globals.sort_unstable();
        globals.dedup();
        let name = format!("#sum{}_{}", self.number, self.sums.len());
        let group = Expression::Function(
            self.terms.functor(&name, false),
            globals.into_iter().map(Expression::Variable).collect(),
        );
        self.sums.push(Aggregate::new(
            Sign::Positive,
            AggregateKind::Function(AggregateFunction::Count),
            vec![(Comparator::NotEqual, group.clone())],
            elements,
        ));
        Ok(group)
    }

    /// The alternatives of `left comparator right`, with a group's elements on the left.
    fn compared(
        &mut self,
        group: Option<&Expression>,
        left: Vec<Expression>,
        guard: (Comparator, &Term),
    ) -> Rewritten<Alternatives> {
        let within = self.vocabulary.times.expect("it has a sum").within;
        let right = self.sum(guard.1)?;
        let mut alternatives = Vec::new();
        for sum in self.operations(BinaryOperator::Subtract, left, right)? {
            let tests = self.interval_tests([&sum]);
            let options = bounds(group, &sum, guard.0, within).into_iter();
            alternatives.extend(options.map(|option| [&tests[..], &option].concat()));
        }
        Ok(alternatives)
    }

    /// The alternatives of `&sum` or `&dom`.
    pub(in crate::analysis) fn linear(
        &mut self,
        sign: Sign,
        linear: &Linear,
    ) -> Rewritten<Alternatives> {
        let name = linear.function.spelling();
        if self.is_in_element() {
            let message = format!("`&{name}{{…}}` cannot stand in an aggregate or a condition");
            return invalid(
                message,
                "derive an atom from it in a rule of its own, and use that",
            );
        }
        match (linear.function, &linear.guard) {
            (LinearFunction::Sum, Some(Guard { comparator, term })) => {
                let comparator = match sign {
                    Sign::Not => comparator.complement(),
                    Sign::Positive | Sign::NotNot => *comparator,
                };
                let group = self.group(linear)?;
                self.compared(Some(&group), vec![small(0)], (comparator, term))
            }
            (LinearFunction::Sum, None) => {
                invalid("`&sum` has no bound".into(), "write `&sum{ 2*x; y } <= 7`")
            }
            (LinearFunction::Domain, _) => self.domain(sign, linear),
            (LinearFunction::Minimize | LinearFunction::Maximize, _) => {
                let message = format!("`&{name}` must be a whole head, without a bound");
                invalid(message, "write `&minimize{ 2*x; y }.`")
            }
        }
    }

    fn domain(&mut self, sign: Sign, linear: &Linear) -> Rewritten<Alternatives> {
        if let [ast::Element { terms, condition }] = &linear.elements[..]
            && let ([Term::Interval(low, high)], []) = (&terms[..], &condition[..])
            && let Some(guard) = &linear.guard
            && guard.comparator == Comparator::Equal
        {
            let variable = self.sum(&guard.term)?;
            let mut ends = Vec::new();
            for (comparator, end, open) in [
                (Comparator::GreaterOrEqual, low, Symbol::Infimum),
                (Comparator::LessOrEqual, high, Symbol::Supremum),
            ] {
                if matches!(&**end, Term::Value(value) if *value == open) {
                    continue;
                }
                let comparator = match sign {
                    Sign::Not => comparator.complement(),
                    Sign::Positive | Sign::NotNot => comparator,
                };
                ends.push(self.compared(None, variable.clone(), (comparator, end))?);
            }
            if sign == Sign::Not {
                return Ok(ends.concat());
            }
            return Ok(self.product(ends)?.iter().map(|it| it.concat()).collect());
        }
        let message = "`&dom` takes one range, `=` and a variable";
        invalid(message.into(), "write `&dom{ 0..10 } = x`")
    }

    /// `&minimize{ … } :- body.`, as one rule that stands for those of its elements.
    pub(in crate::analysis) fn objective(
        &mut self,
        linear: &Linear,
        body: &[BodyItem],
    ) -> Rewritten<()> {
        let bodies = self.body(body)?;
        let head = Head::Theory(Theory::Objective { nodes: 1 }, vec![self.group(linear)?]);
        self.derive(&head, &Default::default(), &bodies)
    }
}

impl Rule {
    /// The groups of the sums that the rule bounds or optimizes.
    pub(in crate::analysis) fn groups(&self, within: PredicateId) -> Vec<Expression> {
        let atoms = self.body.iter().filter_map(Literal::atom);
        let bounds = atoms.filter(|it| it.predicate == within && is_of_sum(&it.arguments));
        let mut groups = Vec::from_iter(bounds.map(|atom| atom.arguments[0].clone()));
        if let Head::Theory(Theory::Objective { .. }, terms) = &self.head {
            groups.push(terms[0].clone());
        }
        groups.retain(|group| group.as_constant().is_none());
        groups
    }

    /// Drops what can give no variable its value: negation, bounds, and aggregates that only test.
    pub(in crate::analysis) fn keep_binders(&mut self, vocabulary: &Vocabulary) {
        self.body.retain(|literal| match literal {
            Literal::Atom(sign, atom) => {
                *sign == Sign::Positive
                    && vocabulary
                        .times
                        .is_none_or(|it| it.within != atom.predicate)
            }
            _ => true,
        });
        self.aggregates.retain(|aggregate| {
            let mut guards = aggregate.guards.iter();
            guards.any(|guard| guard.0 == Comparator::Equal)
        });
    }
}

impl Aggregate {
    /// Whether this only carries the elements of one of these groups.
    pub(in crate::analysis) fn is_sum_of(&self, groups: &[Expression]) -> bool {
        matches!(&self.guards[..], [(_, group)] if groups.contains(group))
    }
}

impl Declarations {
    /// By variable of a rule: the name of the solver's variable whose value it is in a mixed atom.
    fn names(&self, literals: &[Literal]) -> BTreeMap<Variable, Expression> {
        let mut names = BTreeMap::new();
        for (mixed, arguments) in literals.iter().filter_map(|it| self.as_mixed(it)) {
            for (place, name) in mixed.variables(arguments) {
                if let Expression::Variable(variable) = arguments[place] {
                    names.entry(variable).or_insert(name);
                }
            }
        }
        names
    }

    /// Where a sum has the value of a mixed atom, as `&sum{ P : power(C,P) }` does, puts its name.
    pub(super) fn name_values(&self, rule: &mut Rule) -> Result<(), Fault> {
        let groups = rule.groups(self.times.within);
        let outer = self.names(&rule.body);
        let by_outer = |variable: Variable| outer.get(&variable).cloned();
        for sum in rule
            .aggregates
            .iter_mut()
            .filter(|it| it.is_sum_of(&groups))
        {
            for element in &mut sum.elements {
                let mut names = outer.clone();
                let mut is_plain = true;
                for literal in std::mem::take(&mut element.condition) {
                    let Some((mixed, arguments)) = self.as_mixed(&literal) else {
                        element.condition.push(literal);
                        continue;
                    };
                    element.condition.extend(mixed.domain(arguments));
                    for (place, name) in mixed.variables(arguments) {
                        is_plain &= matches!(arguments[place], Expression::Variable(it)
                            if !sum.globals.contains(&it) && names.insert(it, name).is_none());
                    }
                }
                if !is_plain
                    || variables_of(&element.condition)
                        .iter()
                        .any(|it| names.contains_key(it))
                {
                    let message =
                        "the condition of a sum's element cannot test a mixed atom's value";
                    let help = "derive an atom from the test in a rule of its own, and use that";
                    return Err((rule.statement, message.into(), help));
                }
                for term in &mut element.tuple {
                    term.replace(&|variable| names.get(&variable).cloned());
                }
            }
            sum.guards[0].1.replace(&by_outer);
            sum.globals.clear();
            sum.guards[0]
                .1
                .each_variable(&mut |it| sum.globals.push(it));
            sum.globals.sort_unstable();
            sum.globals.dedup();
        }
        for literal in &mut rule.body {
            let atom = literal
                .atom()
                .filter(|it| it.predicate == self.times.within);
            if atom.is_some_and(|atom| is_of_sum(&atom.arguments)) {
                literal.replace(&by_outer);
            }
        }
        if let Head::Theory(Theory::Objective { .. }, terms) = &mut rule.head {
            terms[0].replace(&by_outer);
        }
        Ok(())
    }
}

/// A rule for each element of a sum: the element counts while `context` and its condition hold.
pub(super) fn element_rules(context: &Rule, sum: Aggregate, terms: &mut Terms) -> Vec<Rule> {
    let group = &sum.guards[0].1;
    let is_objective =
        matches!(&context.head, Head::Theory(Theory::Objective { .. }, own) if own[0] == *group);
    let mut rules = Vec::new();
    for Element { tuple, condition } in &sum.elements {
        let whole = Expression::Function(terms.functor("", false), tuple.clone());
        // The objective is a sum over components, so no group may tie its elements together.
        let head = if is_objective {
            let name = terms.functor(&format!("#objective{}", context.statement), false);
            let own = Expression::Function(name, vec![whole.clone()]);
            head_over(|nodes| Theory::Objective { nodes }, own, &tuple[0], whole)
        } else {
            head_over(
                |nodes| Theory::Summand { nodes },
                group.clone(),
                &tuple[0],
                whole,
            )
        };
        rules.push(Rule {
            head,
            body: [&context.body[..], condition].concat(),
            ..context.clone()
        });
    }
    rules
}
