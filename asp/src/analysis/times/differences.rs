//! Reads `&diff{…}`, and comparisons of the times in mixed atoms, as bounds for the solver.

use std::collections::{BTreeMap, BTreeSet};

use super::{Declarations, sums};
use crate::Symbol;
use crate::analysis::bodies::variables_of;
use crate::analysis::rule::{Atom, Head, Literal, PredicateId, Rule, Test};
use crate::analysis::safety::make_safe;
use crate::analysis::scope::{Alternatives, Refusal, Rewritten, Scope};
use crate::syntax::ast::{BinaryOperator, Comparator, Guard, Position, Sign, Term, UnaryOperator};
use crate::term::{Expression, Terms, Value, Variable};

/// Each `!=` between times doubles a rule, up to this many.
const MAX_ALTERNATIVES: usize = 256;

/// The most symbols that a comparison may grow to, as names are replaced by what they stand for.
const MAX_COMPARISON: usize = 1000;

fn constant(integer: i64) -> Expression {
    Expression::Constant(Value::small(integer).unwrap_or_default())
}

/// `plus - minus` on one side of a comparison, and `bound` on the other.
struct Difference {
    plus: Option<Expression>,
    minus: Option<Expression>,
    bound: Expression,
}

impl Default for Difference {
    /// The bound is a sum, so that it is undefined unless it is a number.
    fn default() -> Self {
        Self {
            plus: None,
            minus: None,
            bound: constant(0),
        }
    }
}

impl Difference {
    /// `None` if there already is a variable with this sign.
    fn add_variable(&mut self, variable: Expression, is_plus: bool) -> Option<()> {
        let place = if is_plus {
            &mut self.plus
        } else {
            &mut self.minus
        };
        place.replace(variable).is_none().then_some(())
    }

    fn add_number(&mut self, number: Expression, is_plus: bool) {
        let operator = if is_plus {
            BinaryOperator::Subtract
        } else {
            BinaryOperator::Add
        };
        let bound = std::mem::replace(&mut self.bound, constant(0));
        self.bound = Expression::Binary(operator, Box::new(bound), Box::new(number));
    }

    /// Adds an expression in which the variables of `times` stand for time variables.
    fn add(
        &mut self,
        term: &Expression,
        is_plus: bool,
        times: &BTreeMap<Variable, Expression>,
    ) -> Option<()> {
        let mut has_time = false;
        term.each_variable(&mut |variable| has_time |= times.contains_key(&variable));
        match term {
            _ if !has_time => self.add_number(term.clone(), is_plus),
            Expression::Variable(variable) => {
                self.add_variable(times[variable].clone(), is_plus)?
            }
            Expression::Unary(UnaryOperator::Minus, operand) => {
                self.add(operand, !is_plus, times)?
            }
            Expression::Binary(
                operator @ (BinaryOperator::Add | BinaryOperator::Subtract),
                left,
                right,
            ) => {
                self.add(left, is_plus, times)?;
                self.add(right, is_plus == (*operator == BinaryOperator::Add), times)?;
            }
            _ => return None,
        }
        Some(())
    }

    /// The comparison as `#within` atoms.
    fn alternatives(self, comparator: Comparator, within: PredicateId) -> Alternatives {
        let [plus, minus] = [self.plus, self.minus].map(|side| side.unwrap_or(constant(0)));
        let opposite = Expression::Unary(UnaryOperator::Minus, Box::new(self.bound.clone()));
        let literal = |sides: [&Expression; 3], strict| {
            let arguments = sides
                .into_iter()
                .cloned()
                .chain([constant(strict)])
                .collect();
            Literal::Atom(
                Sign::Positive,
                Atom {
                    predicate: within,
                    arguments,
                },
            )
        };
        let less = |strict| literal([&plus, &minus, &self.bound], strict);
        let greater = |strict| literal([&minus, &plus, &opposite], strict);
        match comparator {
            Comparator::LessOrEqual => vec![vec![less(0)]],
            Comparator::Less => vec![vec![less(1)]],
            Comparator::GreaterOrEqual => vec![vec![greater(0)]],
            Comparator::Greater => vec![vec![greater(1)]],
            Comparator::Equal => vec![vec![less(0), greater(0)]],
            Comparator::NotEqual => vec![vec![less(1)], vec![greater(1)]],
        }
    }
}

/// Lists the terms of a sum, each with whether it is added.
fn summands<'t>(term: &'t Term, is_plus: bool, found: &mut Vec<(&'t Term, bool)>) {
    match term {
        Term::Unary(UnaryOperator::Minus, operand) => summands(operand, !is_plus, found),
        Term::Binary(operator @ (BinaryOperator::Add | BinaryOperator::Subtract), left, right) => {
            summands(left, is_plus, found);
            summands(right, is_plus == (*operator == BinaryOperator::Add), found);
        }
        _ => found.push((term, is_plus)),
    }
}

impl Scope<'_> {
    /// The alternatives of `&diff{ term } guard`.
    pub(crate) fn difference(
        &mut self,
        sign: Sign,
        term: &Term,
        guard: &Guard,
    ) -> Rewritten<Alternatives> {
        let mut parts = Vec::new();
        summands(term, true, &mut parts);
        let is_number = |term: &Term| matches!(term, Term::Value(Symbol::Integer(_)));
        let comparator = match sign {
            Sign::Not => guard.comparator.complement(),
            Sign::Positive | Sign::NotNot => guard.comparator,
        };
        let mut alternatives = Vec::new();
        for mut values in self.tuple(parts.iter().map(|part| part.0).chain([&guard.term]))? {
            let tests = self.interval_tests(&values);
            let mut difference = Difference::default();
            difference.add_number(values.remove(parts.len()), false);
            for (value, &(part, is_plus)) in values.into_iter().zip(&parts) {
                if is_number(part) {
                    difference.add_number(value, is_plus);
                } else if difference.add_variable(value, is_plus).is_none() {
                    let message = format!("`{term}` is not a difference of two times");
                    let help = "write `&diff{ x - y } <= k`, with all else on the right";
                    return Err(Refusal::Invalid(Position::default(), message, help.into()));
                }
            }
            let within = self.vocabulary.times.expect("it has a difference").within;
            let options = difference.alternatives(comparator, within).into_iter();
            alternatives.extend(options.map(|option| [&tests[..], &option].concat()));
        }
        Ok(alternatives)
    }
}

impl Declarations {
    /// The rule with `#within` atoms in place of its mixed ones, if it has any and does nothing
    /// with their values but to compare them as the solver can.
    pub(super) fn as_bounds(&self, rule: &Rule, terms: &mut Terms) -> Option<Vec<Rule>> {
        let mixed = Vec::from_iter(rule.body.iter().filter_map(|it| self.as_mixed(it)));
        if mixed.is_empty() {
            return None;
        }
        let mut others = rule.body.clone();
        others.retain(|literal| self.as_mixed(literal).is_none());
        let binds = |literal: &&Literal| match literal {
            Literal::Atom(Sign::Positive, atom) => {
                !self.is_reserved(atom.predicate) && atom.predicate != self.times.within
            }
            other => matches!(other, Literal::Test(Test::Within(..))),
        };
        let regular = variables_of(&Vec::from_iter(others.iter().filter(binds).cloned()));

        let mut times = BTreeMap::new();
        let mut reals = BTreeSet::new();
        let mut fixed = Vec::new();
        for (declaration, arguments) in mixed {
            others.extend(declaration.domain(arguments));
            for (place, name) in declaration.variables(arguments) {
                let sort = declaration.sorts[place];
                let variable = match &arguments[place] {
                    Expression::Variable(it)
                        if !regular.contains(it) && !times.contains_key(it) =>
                    {
                        let own = Atom {
                            predicate: sort,
                            arguments: vec![Expression::Variable(*it)],
                        };
                        others.retain(|literal| literal.atom() != Some(&own));
                        *it
                    }
                    // A number beyond the rule's variables stands for the value in this comparison.
                    value => {
                        let variable = rule.variables.len() + fixed.len();
                        let own = Expression::Variable(variable);
                        let test = Test::Compare(own, Comparator::Equal, value.clone());
                        fixed.push(Literal::Test(test));
                        variable
                    }
                };
                times.insert(variable, name);
                reals.extend(self.reals.contains(&sort).then_some(variable));
            }
        }
        let mut plain = Rule {
            body: [fixed, others].concat(),
            ..rule.clone()
        };
        self.replace_sorts(&mut plain);
        if self.times.is_linear {
            replace_abbreviations(&mut plain, &times)?;
        }

        let has_time =
            |variables: BTreeSet<Variable>| variables.iter().any(|it| times.contains_key(it));
        let is_timed =
            |literal: &mut Literal| has_time(variables_of(std::slice::from_ref(literal)));
        let mut comparisons = Vec::new();
        for literal in plain.body.extract_if(.., is_timed) {
            let Literal::Test(Test::Compare(left, comparator, right)) = literal else {
                return None;
            };
            let mut difference = Difference::default();
            let term = Expression::Binary(BinaryOperator::Subtract, left.into(), right.into());
            let within = self.times.within;
            if !term.has_variable(|it| reals.contains(&it))
                && difference.add(&term, true, &times).is_some()
            {
                comparisons.push(difference.alternatives(comparator, within));
            } else if self.times.is_linear {
                let sum = sums::sum_of(&term, &times, terms)?;
                comparisons.push(sums::bounds(None, &sum, comparator, within));
            } else {
                return None;
            }
        }
        let globals = plain
            .aggregates
            .iter()
            .flat_map(|aggregate| &aggregate.globals);
        if has_time(plain.outer_variables()) || has_time(globals.copied().collect()) {
            return None;
        }
        self.with_comparisons(plain, comparisons, terms)
    }

    /// `None` if a comparison has a variable that only a time could bind, as in `End = Start + 5`.
    fn with_comparisons(
        &self,
        plain: Rule,
        comparisons: Vec<Alternatives>,
        terms: &mut Terms,
    ) -> Option<Vec<Rule>> {
        let bounds = comparisons
            .iter()
            .flatten()
            .flatten()
            .filter_map(Literal::atom);
        let mut trial = Rule {
            head: Head::Atoms(bounds.chain(plain.head.atoms()).cloned().collect()),
            ..plain.clone()
        };
        make_safe(&mut trial, terms).ok()?;
        let mut rules = vec![plain];
        for alternatives in comparisons {
            let extended = rules.iter().flat_map(|rule| {
                alternatives.iter().map(|literals| Rule {
                    body: [&rule.body[..], literals].concat(),
                    ..rule.clone()
                })
            });
            rules =
                Some(Vec::from_iter(extended)).filter(|rules| rules.len() <= MAX_ALTERNATIVES)?;
        }
        Some(rules)
    }
}

/// Replaces each variable that only comparisons use, and that one of them equates with a term over
/// `times`, as in `Cost = 2*T, Cost < 9`. `None` if the comparisons grow too large.
fn replace_abbreviations(rule: &mut Rule, times: &BTreeMap<Variable, Expression>) -> Option<()> {
    let is_comparison = |literal: &Literal| matches!(literal, Literal::Test(Test::Compare(..)));
    let mut rest = rule.clone();
    rest.body.retain(|literal| !is_comparison(literal));
    let mut kept = rest.outer_variables();
    kept.extend(rest.aggregates.iter().flat_map(|it| &it.globals));
    kept.extend(times.keys());
    let abbreviation = |(place, literal): (usize, &Literal)| {
        let Literal::Test(Test::Compare(left, Comparator::Equal, right)) = literal else {
            return None;
        };
        [(left, right), (right, left)]
            .into_iter()
            .find_map(|sides| match sides {
                (&Expression::Variable(name), term)
                    if !kept.contains(&name)
                        && term.has_variable(|it| times.contains_key(&it))
                        && !term.has_variable(|it| it == name) =>
                {
                    Some((place, name, term.clone()))
                }
                _ => None,
            })
    };
    while let Some((place, name, term)) = rule.body.iter().enumerate().find_map(abbreviation) {
        rule.body.remove(place);
        for literal in &mut rule.body {
            literal.replace(&|variable| (variable == name).then(|| term.clone()));
            if let Literal::Test(Test::Compare(left, _, right)) = literal
                && left.size() + right.size() > MAX_COMPARISON
            {
                return None;
            }
        }
    }
    Some(())
}
