//! Reads statements.

use std::sync::Arc;

use super::{Open, Read, Reader, natural, spelled};
use crate::Symbol;
use crate::reify::graph::NodeId;
use crate::reify::vocabulary::{Class, Property};
use crate::syntax::ast::{
    Atom, BodyItem, ExternalValue, Head, Heuristic, Name, Signature, Statement, StatementKind, Term,
};
use crate::syntax::{check_constant, check_tag, is_identifier, is_prefix_name};

impl<'a> Reader<'a> {
    pub(super) fn statement(&mut self, id: NodeId) -> Read<Statement> {
        let mut location = self.source.file_of(id);
        let statement = self.enter(id, |reader, open| {
            location = location.at(reader.position(open)?);
            Ok(Statement {
                kind: reader.statement_kind(open)?,
                tags: reader.list(open, Property::Tag, Self::tag)?,
                location: location.clone(),
            })
        });
        statement.map_err(|mut error| {
            if error.location.line == 0 {
                error.location = location;
            }
            error
        })
    }

    fn tag(&mut self, id: NodeId) -> Read<Symbol> {
        let Some(tag) = self.term(id)?.to_symbol() else {
            return self.fail(id, "is a tag, so it must be a ground term");
        };
        match check_tag(&tag) {
            Ok(()) => Ok(tag),
            Err(cause) => self.fail(id, format!("is not a valid tag: {cause}")),
        }
    }

    fn body(&mut self, open: &mut Open<'a>) -> Read<Vec<BodyItem>> {
        self.list(open, Property::Body, Self::body_item)
    }

    fn statement_kind(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        Ok(match open.class {
            Class::Rule => StatementKind::Rule {
                head: self.head(self.child(open, Property::Head)?)?,
                body: self.body(open)?,
            },
            Class::Constraint => StatementKind::Rule {
                head: Head::FALSE,
                body: self.body(open)?,
            },
            Class::RestoringRule => self.restoring_rule(open)?,
            Class::ConstraintSort => StatementKind::TimeSort {
                name: self.name(open, "an identifier", is_identifier)?,
                low: self.child_term(open, Property::Low)?,
                high: self.child_term(open, Property::High)?,
            },
            Class::MixedPredicate => self.mixed(open)?,
            Class::WeakConstraint => self.weak_constraint(open)?,
            Class::ConstantDefinition => self.constant_definition(open)?,
            Class::ShowNothing => StatementKind::ShowNothing,
            Class::ShowPredicate => StatementKind::ShowSignature(self.signature(open)?),
            Class::HidePredicate => StatementKind::Hide(self.signature(open)?),
            Class::DefinedPredicate => StatementKind::Defined(self.signature(open)?),
            Class::ShowTerm => StatementKind::ShowTerm {
                term: self.child_term(open, Property::Shows)?,
                body: self.body(open)?,
            },
            Class::External => self.external(open)?,
            Class::Edge => StatementKind::Edge {
                from: self.child_term(open, Property::Left)?,
                to: self.child_term(open, Property::Right)?,
                body: self.body(open)?,
            },
            Class::Heuristic => self.heuristic(open)?,
            Class::ProjectAtom => StatementKind::ProjectAtom {
                atom: self.child_atom(open, Property::Literal)?,
                body: self.body(open)?,
            },
            Class::ProjectPredicate => StatementKind::ProjectSignature(self.signature(open)?),
            Class::Definition => self.definition(open)?,
            Class::Prefix => StatementKind::Prefix {
                name: self.name(open, "a prefix's name", is_prefix_name)?,
                iri: self.iri(open, Property::Namespace)?,
            },
            Class::State => {
                let range = self.optional_child(open, Property::Range)?;
                StatementKind::State {
                    property: self.iri(open, Property::Predicate)?,
                    range: range.map(|id| self.term(id)).transpose()?,
                }
            }
            _ => return self.misplaced(open, "a statement"),
        })
    }

    fn iri(&self, open: &mut Open<'a>, property: Property) -> Read<Arc<str>> {
        self.value(open, property, "an IRI", |value| match value {
            Symbol::Iri(iri) => Some(iri.clone()),
            _ => None,
        })
    }

    fn restoring_rule(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let name = self.optional_child(open, Property::RuleName)?;
        let head_node = self.child(open, Property::Head)?;
        let head = self.head(head_node)?;
        if !head.can_restore() {
            let complaint = "is the head of a consistency-restoring rule, \
                             so it must be an atom, a disjunction or a choice";
            return self.fail(head_node, complaint);
        }
        Ok(StatementKind::Restoring {
            name: name.map(|id| self.term(id)).transpose()?,
            head,
            body: self.body(open)?,
        })
    }

    fn mixed(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let name = self.name(open, "an identifier", is_identifier)?;
        let sorts = self.list(open, Property::Sort, Self::sort)?;
        self.required(open, Property::Sort, sorts.first())?;
        Ok(StatementKind::Mixed { name, sorts })
    }

    fn sort(&mut self, id: NodeId) -> Read<Arc<str>> {
        match self.term(id)? {
            Term::Function(name, arguments) if arguments.is_empty() && !name.is_empty() => Ok(name),
            _ => self.fail(id, "is a sort, so it must be a symbolic constant"),
        }
    }

    fn weak_constraint(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let priority = self.optional_child(open, Property::Priority)?;
        Ok(StatementKind::Weak {
            weight: self.child_term(open, Property::Weight)?,
            priority: priority.map(|id| self.term(id)).transpose()?,
            terms: self.list(open, Property::Term, Self::term)?,
            body: self.body(open)?,
        })
    }

    fn constant_definition(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let name = self.name(open, "an identifier", is_identifier)?;
        let value = self.child_term(open, Property::Definition)?;
        match check_constant(&value) {
            Ok(()) => Ok(StatementKind::Const { name, value }),
            Err(cause) => self.fail(open.id, format!("is not a valid definition: {cause}")),
        }
    }

    fn child_atom(&mut self, open: &mut Open<'a>, property: Property) -> Read<Atom> {
        self.enter(self.child(open, property)?, Self::atom)
    }

    fn external(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let expected = "\"true\", \"false\" or \"free\"";
        let value = match self.optional_child(open, Property::DefaultTerm)? {
            Some(term) => self.term(term)?,
            None => {
                let word = self.optional(open, Property::Default, expected, spelled)?;
                Term::from(word.unwrap_or(ExternalValue::False))
            }
        };
        Ok(StatementKind::External {
            atom: self.child_atom(open, Property::Head)?,
            body: self.body(open)?,
            value,
        })
    }

    fn heuristic(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let priority = self.optional_child(open, Property::Priority)?;
        Ok(StatementKind::Heuristic(Box::new(Heuristic {
            atom: self.child_atom(open, Property::Literal)?,
            body: self.body(open)?,
            weight: self.child_term(open, Property::Weight)?,
            priority: priority.map(|id| self.term(id)).transpose()?,
            modifier: self.child_term(open, Property::Modifier)?,
        })))
    }

    fn definition(&mut self, open: &mut Open<'a>) -> Read<StatementKind> {
        let atom = self.child_atom(open, Property::Head)?;
        if atom.negated || matches!(atom.name, Name::Iri(_)) {
            let complaint = "is a definition, so its predicate must be an identifier without `-`";
            return self.fail(open.id, complaint);
        }
        let body = self.body(open)?;
        Ok(StatementKind::Definition { atom, body })
    }

    fn signature(&self, open: &mut Open<'a>) -> Read<Signature> {
        let arity = self.value(open, Property::Arity, "a count", natural)? as usize;
        let (name, negated) = self.predicate(open, std::iter::once(arity))?;
        Ok(Signature {
            name,
            arity,
            negated,
        })
    }
}
