//! The names of a program: its predicates and constants, and where triples go.

use std::sync::Arc;

use foldhash::HashMap;

use super::rule::{Atom, Head, Literal, NO_STATEMENT, Predicate, PredicateId, Predicates, Rule};
use crate::Symbol;
use crate::syntax::ast::{
    self, BodyItem, Conditional, LiteralKind, Name, Sign, Statement, StatementKind, Term,
};
use crate::term::{Expression, Functor, Terms, Value};

#[derive(Debug)]
pub(crate) struct Vocabulary {
    pub predicates: Predicates,
    pub constants: HashMap<Arc<str>, Value>,
    /// `triple/3`
    pub triple: PredicateId,
    /// `#cost(Weight, Priority, Tuple)`
    pub cost: PredicateId,
    /// `#show((Term,))`
    pub shown: PredicateId,
    /// Whether each property that the rules name is a binary predicate of its own, which leaves
    /// `triple/3` the others. That stratifies better, but needs every property to be written out.
    split: bool,
}

impl Vocabulary {
    pub(super) fn new(statements: &[Statement], terms: &mut Terms) -> Self {
        let mut predicates = Predicates::default();
        let mut split = true;
        for statement in statements {
            each_atom(&statement.kind, &mut |atom| {
                split &= !has_open_property(atom)
            });
        }
        Self {
            triple: predicates.intern(terms.functor("triple", false), 3, false),
            cost: predicates.intern(terms.functor("#cost", false), 3, true),
            shown: predicates.intern(terms.functor("#show", false), 1, true),
            predicates,
            constants: HashMap::default(),
            split,
        }
    }

    fn is_triple(&self, functor: Functor, arity: usize) -> bool {
        arity == 3 && functor == self.predicates[self.triple].functor
    }

    pub(super) fn atom(&mut self, mut functor: Functor, mut arguments: Vec<Expression>) -> Atom {
        if self.split
            && self.is_triple(functor, arguments.len())
            && let Some(property) = arguments[1].as_constant()
        {
            functor.name = property;
            arguments.remove(1);
        }
        Atom {
            predicate: self.predicates.intern(functor, arguments.len(), false),
            arguments,
        }
    }

    /// The predicate of a ground atom, whose arguments become that predicate's.
    pub fn place(
        &self,
        functor: Functor,
        arguments: &mut crate::ground::Values,
        terms: &Terms,
    ) -> Option<PredicateId> {
        if self.is_triple(functor, arguments.len()) && terms.is_iri(arguments[1]) {
            let name = arguments[1];
            if let Some(own) = self.predicates.find(Functor { name, ..functor }, 2) {
                arguments.remove(1);
                return Some(own);
            }
        }
        self.predicates.find(functor, arguments.len())
    }

    /// `:- p(X), -p(X).`, if the predicate's counterpart was there before it.
    pub fn consistency_rule(&self, predicate: PredicateId) -> Option<Rule> {
        let Predicate { mut functor, arity } = self.predicates[predicate];
        functor.negated = !functor.negated;
        let counterpart = self
            .predicates
            .find(functor, arity)
            .filter(|&other| other < predicate)?;
        let literal = |predicate| {
            let arguments = (0..arity).map(Expression::Variable).collect();
            Literal::Atom(
                Sign::Positive,
                Atom {
                    predicate,
                    arguments,
                },
            )
        };
        Some(Rule {
            head: Head::Atoms(Vec::new()),
            body: vec![literal(counterpart), literal(predicate)],
            aggregates: Vec::new(),
            variables: vec![Default::default(); arity].into(),
            statement: NO_STATEMENT,
        })
    }

    /// The written predicates whose outward signatures are `wanted`.
    pub fn select(&self, terms: &Terms, wanted: impl Fn(Predicate) -> bool) -> Vec<PredicateId> {
        let is_wanted = |&id: &PredicateId| {
            let (functor, arity, _) = self.outward(id, terms);
            !self.predicates.is_hidden(id) && wanted(Predicate { functor, arity })
        };
        (0..self.predicates.len()).filter(is_wanted).collect()
    }

    /// The functor and arity by which users know a predicate, and its property if it is one.
    pub fn outward(&self, id: PredicateId, terms: &Terms) -> (Functor, usize, Option<Value>) {
        let predicate = self.predicates[id];
        match terms.is_iri(predicate.functor.name) {
            true => (
                self.predicates[self.triple].functor,
                3,
                Some(predicate.functor.name),
            ),
            false => (predicate.functor, predicate.arity, None),
        }
    }
}

fn has_open_property(atom: &ast::Atom) -> bool {
    let is_open =
        |terms: &Vec<Term>| terms.len() == 3 && !matches!(terms[1], Term::Value(Symbol::Iri(_)));
    matches!(&atom.name, Name::Identifier(name) if &**name == "triple")
        && atom.alternatives.iter().any(is_open)
}

/// The names and arities of the atoms that a statement may derive.
pub(crate) fn head_signatures(statement: &Statement) -> Vec<(&str, usize)> {
    let StatementKind::Rule { head, .. } = &statement.kind else {
        return Vec::new();
    };
    let literals: Vec<&ast::Literal> = match head {
        ast::Head::Literal(literal) => vec![literal],
        ast::Head::Disjunction(elements) | ast::Head::Choice(ast::Set { elements, .. }) => {
            elements.iter().map(|element| &element.literal).collect()
        }
        ast::Head::Aggregate(aggregate) => aggregate
            .elements
            .iter()
            .map(|e| &e.conditional.literal)
            .collect(),
    };
    let mut signatures = Vec::new();
    for literal in literals {
        if let LiteralKind::Atom(ast::Atom {
            name: Name::Identifier(name),
            alternatives,
            ..
        }) = &literal.kind
        {
            signatures.extend(
                alternatives
                    .iter()
                    .map(|arguments| (&**name, arguments.len())),
            );
        }
    }
    signatures
}

impl Statement {
    /// Whether it is a rule that reads nothing, such as `p(1..3).` or `{ a }.`
    pub(crate) fn is_bodiless(&self) -> bool {
        let is_plain = |element: &Conditional| element.condition.is_empty();
        matches!(&self.kind, StatementKind::Rule { head, body } if body.is_empty() && match head {
            ast::Head::Literal(_) => true,
            ast::Head::Disjunction(elements) | ast::Head::Choice(ast::Set { elements, .. }) => elements.iter().all(is_plain),
            ast::Head::Aggregate(aggregate) => aggregate.elements.iter().all(|element| is_plain(&element.conditional)),
        })
    }
}

/// Visits every atom that a statement mentions.
pub(super) fn each_atom(statement: &StatementKind, visit: &mut impl FnMut(&ast::Atom)) {
    fn parts(conditional: &Conditional) -> impl Iterator<Item = &ast::Literal> {
        std::iter::once(&conditional.literal).chain(&conditional.condition)
    }
    let mut literals: Vec<&ast::Literal> = Vec::new();
    let body = match statement {
        StatementKind::Rule { head, body } => {
            match head {
                ast::Head::Literal(literal) => literals.push(literal),
                ast::Head::Disjunction(elements) | ast::Head::Choice(ast::Set { elements, .. }) => {
                    literals.extend(elements.iter().flat_map(parts));
                }
                ast::Head::Aggregate(aggregate) => {
                    literals.extend(
                        aggregate
                            .elements
                            .iter()
                            .flat_map(|e| parts(&e.conditional)),
                    );
                }
            }
            body
        }
        StatementKind::External { atom, body, .. } => {
            visit(atom);
            body
        }
        StatementKind::Weak { body, .. } | StatementKind::ShowTerm { body, .. } => body,
        _ => return,
    };
    for item in body {
        match item {
            BodyItem::Literal(literal) => literals.push(literal),
            BodyItem::Conditional(conditional) => literals.extend(parts(conditional)),
            BodyItem::Set(_, set) => literals.extend(set.elements.iter().flat_map(parts)),
            BodyItem::Aggregate(_, aggregate) => {
                literals.extend(
                    aggregate
                        .elements
                        .iter()
                        .flat_map(|element| &element.condition),
                );
            }
        }
    }
    for literal in literals {
        if let LiteralKind::Atom(atom) = &literal.kind {
            visit(atom);
        }
    }
}
