//! The names of a program: its predicates and constants, and where triples go.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::calls::reads_every_property;
use super::rule::{Atom, Head, Literal, NO_STATEMENT, Predicate, PredicateId, Predicates, Rule};
use super::temporal::Temporal;
use super::times::Times;
use crate::Symbol;
use crate::external::{ExternalSources, Question};
use crate::syntax::ast::{
    self, BodyItem, Conditional, LiteralKind, Name, Sign, Statement, StatementKind, Term,
};
use crate::term::{Expression, Functor, Terms, Value, Values};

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
    /// `#applied(Name,Instance)`, if there are consistency-restoring rules.
    pub applied: Option<PredicateId>,
    pub times: Option<Times>,
    /// Whether there is a `#project`.
    pub has_projection: bool,
    pub temporal: Temporal,
    pub sources: ExternalSources,
    /// Those of the external atoms that read predicates.
    pub questions: Vec<Question>,
    /// The arities that each name has anywhere, if there are external atoms to read them.
    arities: HashMap<Functor, BTreeSet<usize>>,
    /// Whether each property that the rules name is a binary predicate of its own, which leaves
    /// `triple/3` the others. That stratifies better, but needs every property to be written out.
    split: bool,
}

impl Vocabulary {
    /// `facts` are the predicates that have atoms without any statement.
    pub(super) fn new(
        statements: &[Statement],
        facts: &[Predicate],
        sources: ExternalSources,
        terms: &mut Terms,
    ) -> Self {
        let mut predicates = Predicates::default();
        let (mut split, mut has_calls) = (true, false);
        for statement in statements {
            each_atom(&statement.kind, &mut |atom| {
                split &= !has_open_property(atom)
            });
            each_literal(&statement.kind, &mut |literal| {
                if let LiteralKind::Call(call) = &literal.kind {
                    split &= !reads_every_property(call);
                    has_calls = true;
                }
            });
        }
        let mut arities: HashMap<Functor, BTreeSet<usize>> = HashMap::default();
        if has_calls {
            for Predicate { functor, arity } in mentioned(statements, terms).iter().chain(facts) {
                arities.entry(*functor).or_default().insert(*arity);
            }
        }
        Self {
            triple: predicates.intern(terms.functor("triple", false), 3, false),
            cost: predicates.intern(terms.functor("#cost", false), 3, true),
            shown: predicates.intern(terms.functor("#show", false), 1, true),
            predicates,
            constants: HashMap::default(),
            applied: None,
            times: None,
            has_projection: false,
            temporal: Temporal::default(),
            sources,
            questions: Vec::new(),
            arities,
            split,
        }
    }

    /// The arities of a predicate that an external atom names. One that stands nowhere is unary.
    pub(super) fn arities(&self, functor: Functor) -> Vec<usize> {
        let known = self.arities.get(&functor);
        known.map_or(vec![1], |arities| arities.iter().copied().collect())
    }

    /// Whether the solver guesses this predicate's atoms for its own ends.
    pub(crate) fn is_guess(&self, predicate: PredicateId) -> bool {
        self.applied == Some(predicate) || self.times.is_some_and(|times| times.within == predicate)
    }

    pub(crate) fn is_witness(&self, predicate: PredicateId) -> bool {
        self.times.is_some_and(|times| times.witness == predicate)
    }

    /// Whether the predicate's atoms have no sources, like the solver's times and the clock.
    pub(crate) fn is_sourceless(&self, predicate: PredicateId) -> bool {
        self.is_witness(predicate) || self.temporal.is_sourceless(predicate)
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
    pub(crate) fn place(
        &self,
        functor: Functor,
        arguments: &mut Values,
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
    pub(crate) fn consistency_rule(&self, predicate: PredicateId) -> Option<Rule> {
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
        let body = vec![literal(counterpart), literal(predicate)];
        Some(Rule::plain(
            Head::Atoms(Vec::new()),
            body,
            arity,
            NO_STATEMENT,
        ))
    }

    /// The written predicates whose outward signatures are `wanted`.
    pub(crate) fn select(
        &self,
        terms: &Terms,
        wanted: impl Fn(Predicate) -> bool,
    ) -> Vec<PredicateId> {
        let is_wanted = |&id: &PredicateId| {
            let (functor, arity, _) = self.outward(id, terms);
            !self.predicates.is_hidden(id) && wanted(Predicate { functor, arity })
        };
        (0..self.predicates.len()).filter(is_wanted).collect()
    }

    /// The functor and arity by which users know a predicate, and its property if it is one.
    pub(crate) fn outward(
        &self,
        id: PredicateId,
        terms: &Terms,
    ) -> (Functor, usize, Option<Value>) {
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

/// The predicates that statements name, with repeats.
fn mentioned(statements: &[Statement], terms: &mut Terms) -> Vec<Predicate> {
    let mut found = Vec::new();
    let mut note = |name: &Name, negated, arity| {
        if let Name::Identifier(name) = name {
            let functor = terms.functor(name, negated);
            found.push(Predicate { functor, arity });
        }
    };
    for Statement { kind, .. } in statements {
        match kind {
            StatementKind::Defined(signature) => {
                note(&signature.name, signature.negated, signature.arity)
            }
            StatementKind::Mixed { name, sorts } => {
                note(&Name::Identifier(name.clone()), false, sorts.len())
            }
            _ => each_atom(kind, &mut |atom| {
                for arguments in &atom.alternatives {
                    note(&atom.name, atom.negated, arguments.len());
                }
            }),
        }
    }
    found
}

impl StatementKind {
    /// The literals of a rule's head, each with its condition.
    pub(crate) fn head_elements(&self) -> Vec<(&ast::Literal, &[ast::Literal])> {
        fn parts(element: &Conditional) -> (&ast::Literal, &[ast::Literal]) {
            (&element.literal, &element.condition)
        }
        let (Self::Rule { head, .. } | Self::Restoring { head, .. }) = self else {
            return Vec::new();
        };
        match head {
            ast::Head::Literal(literal) => vec![(literal, &[])],
            ast::Head::Disjunction(elements) | ast::Head::Choice(ast::Set { elements, .. }) => {
                elements.iter().map(parts).collect()
            }
            ast::Head::Aggregate(aggregate) => {
                let elements = aggregate.elements.iter();
                elements
                    .map(|element| parts(&element.conditional))
                    .collect()
            }
        }
    }

    pub(crate) fn body_items(&self) -> &[BodyItem] {
        match self {
            Self::Rule { body, .. }
            | Self::Restoring { body, .. }
            | Self::External { body, .. }
            | Self::Weak { body, .. }
            | Self::Edge { body, .. }
            | Self::ProjectAtom { body, .. }
            | Self::Definition { body, .. }
            | Self::ShowTerm { body, .. } => body,
            Self::Heuristic(heuristic) => &heuristic.body,
            _ => &[],
        }
    }
}

/// The names and arities of the atoms that a statement may derive.
pub(crate) fn head_signatures(statement: &Statement) -> Vec<(&str, usize)> {
    let mut signatures = Vec::new();
    for (literal, _) in statement.kind.head_elements() {
        if let LiteralKind::Atom(atom) = &literal.kind
            && let Name::Identifier(name) = &atom.name
        {
            signatures.extend(
                atom.alternatives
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
        let kind = &self.kind;
        matches!(
            kind,
            StatementKind::Rule { .. } | StatementKind::Restoring { .. }
        ) && kind.body_items().is_empty()
            && kind
                .head_elements()
                .iter()
                .all(|element| element.1.is_empty())
    }
}

/// Visits every literal of a statement.
pub(super) fn each_literal(statement: &StatementKind, visit: &mut impl FnMut(&ast::Literal)) {
    let mut each_part = |literal: Option<&ast::Literal>, condition: &[ast::Literal]| {
        for literal in literal.into_iter().chain(condition) {
            visit(literal);
            if let LiteralKind::Linear(linear) = &literal.kind {
                let conditions = linear.elements.iter().flat_map(|it| &it.condition);
                conditions.for_each(&mut *visit);
            }
        }
    };
    for (literal, condition) in statement.head_elements() {
        each_part(Some(literal), condition);
    }
    for item in statement.body_items() {
        match item {
            BodyItem::Literal(literal) => each_part(Some(literal), &[]),
            BodyItem::Conditional(element) => each_part(Some(&element.literal), &element.condition),
            BodyItem::Set(_, set) => {
                for element in &set.elements {
                    each_part(Some(&element.literal), &element.condition);
                }
            }
            BodyItem::Aggregate(_, aggregate) => {
                for element in &aggregate.elements {
                    each_part(None, &element.condition);
                }
            }
        }
    }
}

/// Visits every atom that a statement mentions.
pub(super) fn each_atom(statement: &StatementKind, visit: &mut impl FnMut(&ast::Atom)) {
    match statement {
        StatementKind::External { atom, .. }
        | StatementKind::ProjectAtom { atom, .. }
        | StatementKind::Definition { atom, .. } => visit(atom),
        StatementKind::Heuristic(heuristic) => visit(&heuristic.atom),
        _ => {}
    }
    each_literal(statement, &mut |literal| {
        if let LiteralKind::Atom(atom) = &literal.kind {
            visit(atom);
        }
    });
}
