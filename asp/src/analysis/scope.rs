//! Rewrites the terms and literals of one statement: numbers its variables, spells out its pools,
//! and turns its intervals into tests.

use std::sync::Arc;

use foldhash::HashMap;

use super::Vocabulary;
use super::rule::{Aggregate, Atom, Head, Literal, PredicateId, Rule, Test};
use super::temporal::Demand;
use crate::budget::Meter;
use crate::syntax::ast::{
    self, Comparator, LiteralKind, Name, Position, Sign, Term, UnaryOperator,
};
use crate::syntax::duration;
use crate::syntax::walk::Walk;
use crate::term::{Expression, Terms, Variable};
use crate::{Budget, Symbol};

/// How many terms and literals the rewriting of one statement may write.
const MAX_PIECES: usize = 4_000_000;

/// Why a statement cannot be rewritten.
#[derive(Debug)]
pub(super) enum Refusal {
    /// Its pools multiply to more than [`MAX_PIECES`].
    TooLarge,
    /// Where in it the fault is, if that is known; a message; and help.
    Invalid(Position, String, String),
}

pub(super) type Rewritten<T> = Result<T, Refusal>;

/// Conjunctions of which one must hold.
pub(super) type Alternatives = Vec<Vec<Literal>>;

pub(super) struct Scope<'a> {
    /// The statement's number.
    pub number: usize,
    /// The alternatives of its name, if it is a consistency-restoring rule.
    pub rule_names: Option<Vec<Expression>>,
    pub terms: &'a mut Terms,
    pub vocabulary: &'a mut Vocabulary,
    /// What its sites ask of the timekeeper.
    pub demands: Vec<Demand>,
    /// The elements of its sums, as the aggregates that carry them.
    pub sums: Vec<Aggregate>,
    variables: Vec<(Arc<str>, Position)>,
    globals: HashMap<Arc<str>, Variable>,
    /// The variables of the element that is being rewritten, if one is.
    locals: Option<HashMap<Arc<str>, Variable>>,
    /// The ends of the interval that each variable stands for.
    intervals: HashMap<Variable, (Expression, Expression)>,
    rules: Vec<(Head, Vec<Literal>, Vec<Aggregate>)>,
    pieces: usize,
    meter: Meter,
}

impl<'a> Scope<'a> {
    pub(super) fn new(number: usize, terms: &'a mut Terms, vocabulary: &'a mut Vocabulary) -> Self {
        Self {
            number,
            rule_names: None,
            terms,
            vocabulary,
            demands: Vec::new(),
            sums: Vec::new(),
            variables: Vec::new(),
            globals: HashMap::default(),
            locals: None,
            intervals: HashMap::default(),
            rules: Vec::new(),
            pieces: 0,
            meter: Meter::start(&Budget::default()),
        }
    }

    pub(super) fn emit(
        &mut self,
        head: Head,
        body: Vec<Literal>,
        aggregates: Vec<Aggregate>,
    ) -> Rewritten<()> {
        let elements: usize = aggregates.iter().map(|a| a.elements.len()).sum();
        self.spend(1 + body.len() + elements)?;
        self.rules.push((head, body, aggregates));
        Ok(())
    }

    pub(super) fn finish(mut self) -> Rewritten<Vec<Rule>> {
        let statement = self.number;
        let variables = self.variable_table();
        let emitted = std::mem::take(&mut self.rules).into_iter();
        let rules = emitted.map(|(head, body, aggregates)| {
            let mut rule = Rule {
                head,
                body,
                aggregates,
                variables: variables.clone(),
                statement,
            };
            if let Some(times) = self.vocabulary.times {
                let groups = rule.groups(times.within);
                let sums = self.sums.iter().filter(|sum| sum.is_sum_of(&groups));
                rule.aggregates.extend(sums.cloned());
            }
            let outer = rule.outer_variables();
            for Aggregate {
                elements, globals, ..
            } in &mut rule.aggregates
            {
                for element in elements {
                    element.each_variable(&mut |variable| globals.extend(outer.get(&variable)));
                }
                globals.sort_unstable();
                globals.dedup();
            }
            rule
        });
        let mut rules = Vec::from_iter(rules);
        rules.extend(self.demand_rules(&rules)?);
        Ok(rules)
    }

    pub(super) fn variable_table(&self) -> Arc<[(Arc<str>, Position)]> {
        self.variables.as_slice().into()
    }

    pub(super) fn variable_count(&self) -> usize {
        self.variables.len()
    }

    pub(super) fn variable_name(&self, variable: Variable) -> &str {
        &self.variables[variable].0
    }

    pub(super) fn spend(&mut self, pieces: usize) -> Rewritten<()> {
        self.pieces = self.pieces.saturating_add(pieces);
        match self.pieces > MAX_PIECES {
            true => Err(Refusal::TooLarge),
            false => Ok(()),
        }
    }

    /// Every way to take one option from each list.
    pub(super) fn product<T: Clone>(&mut self, lists: Vec<Vec<T>>) -> Rewritten<Vec<Vec<T>>> {
        let count = lists
            .iter()
            .fold(1_usize, |count, list| count.saturating_mul(list.len()));
        if count == 1 {
            return Ok(vec![lists.into_iter().flatten().collect()]);
        }
        self.spend(count.saturating_mul(lists.len()))?;
        let choice = |mut number: usize| {
            let pick = |list: &Vec<T>| {
                let option = list[number % list.len()].clone();
                number /= list.len();
                option
            };
            lists.iter().map(pick).collect()
        };
        Ok((0..count).map(choice).collect())
    }

    /// Runs `rewrite` with the variables that the statement has not used outside elements local.
    pub(super) fn locally<T>(&mut self, rewrite: impl FnOnce(&mut Self) -> T) -> T {
        self.locals = Some(HashMap::default());
        let result = rewrite(self);
        self.locals = None;
        result
    }

    /// Makes the variables of a term or literal global.
    pub(super) fn declare(&mut self, part: &impl Walk) {
        part.walk_terms(&mut |term| match term {
            Term::Variable(name, position) if &**name != "_" => _ = self.variable(name, *position),
            _ => {}
        });
    }

    /// Makes the variables of a literal global, but for those that stand only in a sum's elements.
    pub(super) fn declare_literal(&mut self, literal: &ast::Literal) {
        match &literal.kind {
            LiteralKind::Linear(linear) if linear.function != ast::LinearFunction::Domain => {
                linear.guard.iter().for_each(|guard| self.declare(guard));
            }
            _ => self.declare(literal),
        }
    }

    pub(super) fn declare_atom(&mut self, atom: &ast::Atom) {
        for term in atom.alternatives.iter().flatten() {
            self.declare(term);
        }
    }

    pub(super) fn is_in_element(&self) -> bool {
        self.locals.is_some()
    }

    pub(super) fn is_global(&self, variable: Variable) -> bool {
        self.globals.get(&self.variables[variable].0) == Some(&variable)
    }

    pub(super) fn fresh(&mut self) -> Variable {
        self.variables.push(Default::default());
        self.variables.len() - 1
    }

    fn variable(&mut self, name: &Arc<str>, position: Position) -> Variable {
        let next = self.variables.len();
        let variable = match (&mut self.locals, self.globals.get(name)) {
            _ if &**name == "_" => next,
            (_, Some(&global)) => global,
            (Some(locals), None) => *locals.entry(name.clone()).or_insert(next),
            (None, None) => *self.globals.entry(name.clone()).or_insert(next),
        };
        if variable == next {
            self.variables.push((name.clone(), position));
        }
        variable
    }

    /// Evaluates what has no variables, unless that fails: grounding then reports it, if the
    /// rule ever gets that far.
    fn fold(&mut self, expression: Expression) -> Expression {
        let is_ground = match &expression {
            Expression::Function(_, arguments) => {
                arguments.iter().all(|a| a.as_constant().is_some())
            }
            Expression::Unary(_, operand) => operand.as_constant().is_some(),
            Expression::Binary(_, left, right) => {
                left.as_constant().and(right.as_constant()).is_some()
            }
            Expression::Variable(_) | Expression::Constant(_) => false,
        };
        if is_ground && let Ok(Some(value)) = expression.evaluate(&[], self.terms, &mut self.meter)
        {
            return Expression::Constant(value);
        }
        match expression {
            Expression::Unary(UnaryOperator::Minus, operand) => match *operand {
                Expression::Function(mut functor, arguments) => {
                    functor.negated = !functor.negated;
                    Expression::Function(functor, arguments)
                }
                other => Expression::Unary(UnaryOperator::Minus, Box::new(other)),
            },
            other => other,
        }
    }

    pub(super) fn function(&mut self, name: &str, arguments: Vec<Expression>) -> Expression {
        let functor = self.terms.functor(name, false);
        self.fold(Expression::Function(functor, arguments))
    }

    pub(super) fn integer(&mut self, integer: i64) -> Expression {
        Expression::Constant(self.terms.integer(integer))
    }

    /// The alternatives of a term.
    pub(super) fn term(&mut self, term: &Term) -> Rewritten<Vec<Expression>> {
        let mut options = Vec::new();
        match term {
            Term::Value(symbol) => options.push(Expression::Constant(self.terms.symbol(symbol))),
            Term::Duration(milliseconds) => {
                let seconds = self.terms.symbol(&duration::seconds(*milliseconds));
                options.push(Expression::Constant(seconds));
            }
            Term::Variable(name, position) => {
                options.push(Expression::Variable(self.variable(name, *position)));
            }
            Term::Function(name, arguments) => match self.vocabulary.constants.get(name) {
                Some(&value) if arguments.is_empty() => options.push(Expression::Constant(value)),
                _ => {
                    for arguments in self.tuple(arguments)? {
                        options.push(self.function(name, arguments));
                    }
                }
            },
            Term::Unary(operator, operand) => {
                for operand in self.term(operand)? {
                    options.push(self.fold(Expression::Unary(*operator, Box::new(operand))));
                }
            }
            Term::Binary(operator, left, right) => {
                for (left, right) in self.pairs(left, right)? {
                    options.push(self.fold(Expression::Binary(
                        *operator,
                        left.into(),
                        right.into(),
                    )));
                }
            }
            Term::Interval(low, high) => {
                for ends in self.pairs(low, high)? {
                    let variable = self.fresh();
                    self.intervals.insert(variable, ends);
                    options.push(Expression::Variable(variable));
                }
            }
            Term::Pool(terms) => {
                for term in terms {
                    options.extend(self.term(term)?);
                }
            }
        }
        Ok(options)
    }

    fn pairs(&mut self, left: &Term, right: &Term) -> Rewritten<Vec<(Expression, Expression)>> {
        let pairs = self
            .tuple([left, right])?
            .into_iter()
            .filter_map(|mut pair| {
                let right = pair.pop()?;
                Some((pair.pop()?, right))
            });
        Ok(pairs.collect())
    }

    pub(super) fn tuple<'t>(
        &mut self,
        terms: impl IntoIterator<Item = &'t Term>,
    ) -> Rewritten<Vec<Vec<Expression>>> {
        let options = terms.into_iter().map(|term| self.term(term));
        let options = options.collect::<Rewritten<_>>()?;
        self.product(options)
    }

    /// The tests that give values to the intervals in `expressions`.
    pub(super) fn interval_tests<'e>(
        &self,
        expressions: impl IntoIterator<Item = &'e Expression>,
    ) -> Vec<Literal> {
        let mut tests = Vec::new();
        for expression in expressions {
            expression.each_variable(&mut |variable| {
                if let Some((low, high)) = self.intervals.get(&variable) {
                    tests.extend(self.interval_tests([low, high]));
                    tests.push(Literal::Test(Test::Within(
                        variable,
                        low.clone(),
                        high.clone(),
                    )));
                }
            });
        }
        tests
    }

    /// The alternatives of an atom.
    pub(super) fn atom(&mut self, atom: &ast::Atom) -> Rewritten<Vec<Atom>> {
        let mut atoms = Vec::new();
        for terms in &atom.alternatives {
            for arguments in self.tuple(terms)? {
                let plain = self.named_atom(&atom.name, atom.negated, arguments);
                match &atom.timing {
                    Some(timing) => atoms.extend(self.timed_atoms(atom, timing, &plain)?),
                    None => atoms.push(plain),
                }
            }
        }
        Ok(atoms)
    }

    pub(super) fn named_atom(
        &mut self,
        name: &Name,
        negated: bool,
        mut arguments: Vec<Expression>,
    ) -> Atom {
        let name = match name {
            Name::Identifier(name) => name,
            Name::Iri(iri) => {
                let property = self.terms.symbol(&Symbol::Iri(iri.clone()));
                arguments.insert(arguments.len().min(1), Expression::Constant(property));
                "triple"
            }
        };
        let functor = self.terms.functor(name, negated);
        self.vocabulary.atom(functor, arguments)
    }

    pub(super) fn predicate(&mut self, name: &str, arity: usize) -> PredicateId {
        let functor = self.terms.functor(name, false);
        self.vocabulary.predicates.intern(functor, arity, false)
    }

    /// An atom of a predicate that nothing else uses.
    pub(super) fn auxiliary(&mut self, purpose: &str, arguments: Vec<Expression>) -> Atom {
        Atom {
            predicate: self.auxiliary_predicate(purpose, arguments.len()),
            arguments,
        }
    }

    pub(super) fn auxiliary_predicate(&mut self, purpose: &str, arity: usize) -> PredicateId {
        let name = format!("#{purpose}{}", self.vocabulary.predicates.len());
        let functor = self.terms.functor(&name, false);
        self.vocabulary.predicates.intern(functor, arity, true)
    }

    pub(super) fn atom_as_term(&self, atom: &Atom) -> Expression {
        let functor = self.vocabulary.predicates[atom.predicate].functor;
        Expression::Function(functor, atom.arguments.clone())
    }

    pub(super) fn literal(&mut self, literal: &ast::Literal) -> Rewritten<Alternatives> {
        self.signed(literal.sign, &literal.kind)
    }

    pub(super) fn signed(&mut self, sign: Sign, kind: &LiteralKind) -> Rewritten<Alternatives> {
        let mut alternatives = Vec::new();
        match kind {
            LiteralKind::Boolean(truth) => {
                alternatives.extend((*truth != (sign == Sign::Not)).then(Vec::new))
            }
            LiteralKind::Atom(atom) => {
                for atom in self.atom(atom)? {
                    alternatives.push(self.atom_literals(sign, atom)?);
                }
            }
            LiteralKind::Call(call) => return self.plain_call(sign, call),
            LiteralKind::Difference { term, guard } => return self.difference(sign, term, guard),
            LiteralKind::Linear(linear) => return self.linear(sign, linear),
            LiteralKind::Comparison { first, rest } => {
                let terms = std::iter::once(first).chain(rest.iter().map(|guard| &guard.term));
                for sides in self.tuple(terms)? {
                    alternatives.extend(self.comparison(sign, &sides, rest));
                }
            }
        }
        Ok(alternatives)
    }

    /// The literal of an atom, after the tests that its arguments need.
    pub(super) fn atom_literals(&mut self, sign: Sign, atom: Atom) -> Rewritten<Vec<Literal>> {
        let mut literals = self.interval_tests(&atom.arguments);
        literals.extend(self.duration_tests(&atom));
        let atom = match sign {
            Sign::Positive => atom,
            Sign::Not | Sign::NotNot => self.project(atom)?,
        };
        literals.push(Literal::Atom(sign, atom));
        Ok(literals)
    }

    /// A chain holds if every link does, and its negation if any link fails.
    pub(super) fn comparison(
        &self,
        sign: Sign,
        sides: &[Expression],
        rest: &[ast::Guard],
    ) -> Alternatives {
        let links = sides.windows(2).zip(rest);
        let link = |pair: &[Expression], comparator: Comparator| {
            Literal::Test(Test::Compare(pair[0].clone(), comparator, pair[1].clone()))
        };
        if sign == Sign::Not {
            let failing = links.map(|(pair, guard)| {
                let mut literals = self.interval_tests(sides);
                literals.push(link(pair, guard.comparator.complement()));
                literals
            });
            return failing.collect();
        }
        let mut literals = self.interval_tests(sides);
        literals.extend(links.map(|(pair, guard)| link(pair, guard.comparator)));
        vec![literals]
    }

    pub(super) fn conjunction(&mut self, literals: &[ast::Literal]) -> Rewritten<Alternatives> {
        let options = literals.iter().map(|literal| self.literal(literal));
        let options = options.collect::<Rewritten<_>>()?;
        Ok(self
            .product(options)?
            .into_iter()
            .map(|parts| parts.concat())
            .collect())
    }

    pub(super) fn has_anonymous(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Variable(variable) => &*self.variables[*variable].0 == "_",
            Expression::Function(_, arguments) => arguments.iter().any(|a| self.has_anonymous(a)),
            _ => false,
        }
    }

    /// `not p(X,_)` says that no such atom holds, so it negates a projection of `p`.
    fn project(&mut self, atom: Atom) -> Rewritten<Atom> {
        if !atom
            .arguments
            .iter()
            .any(|argument| self.has_anonymous(argument))
        {
            return Ok(atom);
        }
        let mut kept = Vec::new();
        let patterns = atom
            .arguments
            .into_iter()
            .map(|a| self.generalize(a, &mut kept));
        let pattern = Atom {
            predicate: atom.predicate,
            arguments: patterns.collect(),
        };
        let (variables, arguments) = kept.into_iter().unzip();
        let head = self.auxiliary("some", variables);
        let predicate = head.predicate;
        self.emit(
            Head::Atoms(vec![head]),
            vec![Literal::Atom(Sign::Positive, pattern)],
            Vec::new(),
        )?;
        Ok(Atom {
            predicate,
            arguments,
        })
    }

    /// Puts a new variable for each part that the rule computes, and lists the pairs.
    fn generalize(
        &mut self,
        pattern: Expression,
        kept: &mut Vec<(Expression, Expression)>,
    ) -> Expression {
        match (self.has_anonymous(&pattern), pattern) {
            (true, Expression::Function(functor, arguments)) => {
                let arguments = arguments.into_iter().map(|a| self.generalize(a, kept));
                Expression::Function(functor, arguments.collect())
            }
            (true, pattern) | (false, pattern @ Expression::Constant(_)) => pattern,
            (false, computed) => {
                let variable = Expression::Variable(self.fresh());
                kept.push((variable.clone(), computed));
                variable
            }
        }
    }
}
