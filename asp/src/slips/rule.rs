//! A statement as the checks see it: the atoms that it derives, and the literals that it reads.

use super::terms::start_of;
use super::{ALLOW_TAG, Kind};
use crate::syntax::ast::{
    Atom, BodyItem, Literal, LiteralKind, Name, Position, Sign, Statement, StatementKind, Term,
};
use crate::syntax::span::Extent;
use crate::syntax::walk::Walk;
use crate::{Diagnostic, Symbol};

/// What a KP carries out. Each takes a subject, a property and an object.
pub(super) const ACTIONS: [&str; 5] = ["maintain", "i", "d", "seal", "subscribe"];

/// The most atoms, tags and terms of a statement that is checked.
const MAX_SIZE: usize = 1000;

/// A predicate's name and arity.
pub(super) type Signature<'a> = (&'a str, usize);

/// The predicates of an atom that is not written with an IRI. A pool may give it several.
pub(super) fn signatures(atom: &Atom) -> impl Iterator<Item = Signature<'_>> {
    atom.alternatives
        .iter()
        .filter_map(|arguments| match &atom.name {
            Name::Identifier(name) => Some((&**name, arguments.len())),
            Name::Iri(_) => None,
        })
}

/// An atom that reads, states or acts on a triple.
#[derive(Clone, Copy)]
pub(super) struct Triple<'a> {
    pub atom: &'a Atom,
    /// An action's name, `published`, or `triple`, also for an atom that is written with an IRI.
    pub name: &'a str,
    pub subject: &'a Term,
    /// The property, if it is written as an IRI.
    pub property: Option<&'a str>,
    /// The property, if it is an argument.
    pub property_term: Option<&'a Term>,
    pub object: &'a Term,
}

impl<'a> Triple<'a> {
    pub(super) fn all_of(atom: &'a Atom) -> impl Iterator<Item = Self> {
        let alternatives = atom.alternatives.iter();
        alternatives.filter_map(move |arguments| Self::of(atom, arguments))
    }

    pub(super) fn of(atom: &'a Atom, arguments: &'a [Term]) -> Option<Self> {
        match (&atom.name, arguments) {
            (Name::Iri(iri), [subject, object]) => Some(Self {
                atom,
                name: "triple",
                subject,
                property: Some(iri),
                property_term: None,
                object,
            }),
            (Name::Identifier(name), [subject, property, object, rest @ ..]) => {
                let is_triple = match &**name {
                    "published" => rest.len() == 1,
                    name => rest.is_empty() && (name == "triple" || ACTIONS.contains(&name)),
                };
                (is_triple && !atom.negated).then_some(Self {
                    atom,
                    name,
                    subject,
                    property: as_iri(property),
                    property_term: Some(property),
                    object,
                })
            }
            _ => None,
        }
    }

    pub(super) fn is_action(&self) -> bool {
        ACTIONS.contains(&self.name)
    }
}

pub(super) fn as_iri(term: &Term) -> Option<&str> {
    match term {
        Term::Value(Symbol::Iri(iri)) => Some(iri),
        _ => None,
    }
}

pub(super) fn as_variable(term: &Term) -> Option<&str> {
    match term {
        Term::Variable(name, _) if &**name != "_" => Some(name),
        _ => None,
    }
}

pub(super) fn as_atom(literal: &Literal) -> Option<&Atom> {
    match &literal.kind {
        LiteralKind::Atom(atom) => Some(atom),
        _ => None,
    }
}

pub(super) struct Rule<'a> {
    pub statement: &'a Statement,
    pub heads: Vec<&'a Atom>,
    /// Those of the body, of conditions and of aggregates.
    pub literals: Vec<&'a Literal>,
}

impl<'a> Rule<'a> {
    pub(super) fn of(statement: &'a Statement) -> Self {
        let mut heads = Vec::new();
        let mut literals = Vec::new();
        if let StatementKind::External { atom, .. } | StatementKind::Definition { atom, .. } =
            &statement.kind
        {
            heads.push(atom);
        }
        for (literal, condition) in statement.kind.head_elements() {
            match as_atom(literal) {
                Some(atom) if literal.sign == Sign::Positive => heads.push(atom),
                _ => literals.push(literal),
            }
            literals.extend(condition);
        }
        for item in statement.kind.body_items() {
            let conditionals = match item {
                BodyItem::Conditional(conditional) => std::slice::from_ref(conditional),
                BodyItem::Set(_, set) => &set.elements[..],
                BodyItem::Literal(literal) => {
                    literals.push(literal);
                    continue;
                }
                BodyItem::Aggregate(_, aggregate) => {
                    literals.extend(aggregate.elements.iter().flat_map(|it| &it.condition));
                    continue;
                }
            };
            for conditional in conditionals {
                literals.push(&conditional.literal);
                literals.extend(&conditional.condition);
            }
        }
        for literal in literals.clone() {
            if let LiteralKind::Linear(linear) = &literal.kind {
                literals.extend(linear.elements.iter().flat_map(|it| &it.condition));
            }
        }
        Self {
            statement,
            heads,
            literals,
        }
    }

    pub(super) fn read_atoms(&self) -> impl Iterator<Item = &'a Atom> {
        self.literals.iter().copied().filter_map(as_atom)
    }

    /// The triples of the space that it reads.
    pub(super) fn read_triples(&self) -> impl Iterator<Item = Triple<'a>> {
        let triples = self.read_atoms().flat_map(Triple::all_of);
        triples.filter(|triple| !triple.is_action())
    }

    pub(super) fn actions(&self) -> impl Iterator<Item = Triple<'a>> {
        self.head_triples().filter(Triple::is_action)
    }

    /// The triples that stand in its head with no action around them.
    pub(super) fn stated_triples(&self) -> impl Iterator<Item = Triple<'a>> {
        self.head_triples().filter(|triple| triple.name == "triple")
    }

    fn head_triples(&self) -> impl Iterator<Item = Triple<'a>> {
        self.heads.iter().copied().flat_map(Triple::all_of)
    }

    /// Visits every term of a rule, and none of a directive.
    pub(super) fn walk_terms(&self, visit: &mut dyn FnMut(&'a Term)) {
        let kind = &self.statement.kind;
        match kind {
            StatementKind::Rule { head, .. } => head.walk_terms(visit),
            StatementKind::Restoring { name, head, .. } => {
                name.as_slice().walk_terms(visit);
                head.walk_terms(visit);
            }
            StatementKind::Weak {
                weight,
                priority,
                terms,
                ..
            } => {
                weight.walk_terms(visit);
                priority.as_slice().walk_terms(visit);
                terms.walk_terms(visit);
            }
            StatementKind::ShowTerm { term, .. } => term.walk_terms(visit),
            _ => return,
        }
        kind.body_items().walk_terms(visit);
    }

    /// Whether the checks can afford it, since some cost the square of its size.
    pub(super) fn is_small(&self) -> bool {
        let mut size = self.heads.len() + self.literals.len() + self.statement.tags.len();
        self.walk_terms(&mut |_| size += 1);
        size <= MAX_SIZE
    }

    pub(super) fn mentions_iri(&self) -> bool {
        let mut atoms = self.heads.iter().copied().chain(self.read_atoms());
        let mut mentions = atoms.any(|atom| matches!(atom.name, Name::Iri(_)));
        self.walk_terms(&mut |term| mentions |= as_iri(term).is_some());
        mentions
    }

    /// Whether it is a severity or has a name, as only a repair's constraints do.
    pub(super) fn is_of_repair(&self) -> bool {
        let mut derived = self.heads.iter().copied().flat_map(signatures);
        let mut tags = self.statement.tags.iter().filter_map(Symbol::as_function);
        derived.any(|(name, arity)| name == "severity" && arity >= 3)
            || tags.any(|(name, _)| name == "name")
    }

    pub(super) fn is_standard(&self) -> bool {
        self.statement.location.file.starts_with("std:")
    }

    /// Whether warnings of this kind are turned off for it.
    pub(super) fn allows(&self, kind: Kind) -> bool {
        let names_kind = |argument: &Symbol| argument.as_function() == Some((kind.name(), &[][..]));
        let mut tags = self.statement.tags.iter().filter_map(Symbol::as_function);
        self.is_standard()
            || tags.any(|(name, kinds)| name == ALLOW_TAG && kinds.iter().any(names_kind))
    }

    /// The default `position` stands for the whole statement.
    pub(super) fn warning(&self, position: Position, message: String) -> Diagnostic {
        let warning = Diagnostic::warning(self.statement.location.at(position), message);
        let starts_comparison = |literal: &&Literal| start_of(literal) == position;
        match position.line {
            0 => warning,
            _ if self.literals.iter().any(starts_comparison) => warning.about(Extent::Literal),
            _ => warning.about(Extent::Term),
        }
    }
}
