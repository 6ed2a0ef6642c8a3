//! Reads literals, and the heads and body items that are made of them.

use super::{Open, Read, Reader, boolean, natural, spelled, string};
use crate::Symbol;
use crate::reify::graph::NodeId;
use crate::reify::vocabulary::{CALL_MARK, Class, NOT, NOT_NOT, Property};
use crate::syntax::ast::{
    Aggregate, AggregateFunction, Atom, BodyItem, Call, Comparator, Conditional, Element, Guard,
    Head, HeadElement, Linear, Literal, LiteralKind, Name, Set, Sign, Tense, Timing, Window,
};
use crate::syntax::{MAX_DEPTH, is_identifier, may_follow_hash};

impl<'a> Reader<'a> {
    pub(super) fn head(&mut self, id: NodeId) -> Read<Head> {
        let head = self.any_head(id)?;
        if head.derived_call().is_some() {
            return self.fail(id, "is a head, so it can have a call only in a condition");
        }
        if head.timed_atom().is_some() {
            return self.fail(id, "is a head, so it can speak of time only in a condition");
        }
        if matches!(&head, Head::Aggregate(it) if it.function == AggregateFunction::Avg) {
            return self.fail(id, "is a head, so its function cannot be \"avg\"");
        }
        Ok(head)
    }

    fn any_head(&mut self, id: NodeId) -> Read<Head> {
        self.enter(id, |reader, open| match open.class {
            Class::Set => reader.set(open).map(Head::Choice),
            Class::Aggregate => reader
                .aggregate(open, Self::head_element)
                .map(Head::Aggregate),
            Class::Disjunction => {
                let elements = reader.list(open, Property::Element, Self::set_element)?;
                match &elements[..] {
                    [] => reader.required(open, Property::Element, None),
                    [only] if only.condition.is_empty() => Ok(Head::Literal(only.literal.clone())),
                    _ => Ok(Head::Disjunction(elements)),
                }
            }
            _ => reader.open_literal(open).map(Head::Literal),
        })
    }

    pub(super) fn body_item(&mut self, id: NodeId) -> Read<BodyItem> {
        self.enter(id, |reader, open| match open.class {
            Class::Conditional => reader.conditional(open).map(BodyItem::Conditional),
            Class::Set => Ok(BodyItem::Set(reader.sign(open)?, reader.set(open)?)),
            Class::Aggregate => {
                let aggregate = reader.aggregate(open, Self::element)?;
                Ok(BodyItem::Aggregate(reader.sign(open)?, aggregate))
            }
            _ => reader.open_literal(open).map(BodyItem::Literal),
        })
    }

    fn literal(&mut self, id: NodeId) -> Read<Literal> {
        self.enter(id, Self::open_literal)
    }

    fn open_literal(&mut self, open: &mut Open<'a>) -> Read<Literal> {
        let kind = match open.class {
            Class::Atom => {
                let atom = self.atom(open)?;
                let timing = self.timing(open)?;
                LiteralKind::Atom(Atom { timing, ..atom })
            }
            Class::Comparison => self.comparison(open)?,
            Class::Call => LiteralKind::Call(self.call(open)?),
            Class::Difference => LiteralKind::Difference {
                term: self.child_term(open, Property::Left)?,
                guard: self.link(open)?,
            },
            Class::Linear => LiteralKind::Linear(self.linear(open)?.into()),
            Class::Boolean => {
                LiteralKind::Boolean(self.value(open, Property::Value, "a boolean", boolean)?)
            }
            _ => return self.misplaced(open, "a literal"),
        };
        let sign = self.sign(open)?;
        Ok(Literal { sign, kind })
    }

    fn sign(&self, open: &mut Open<'a>) -> Read<Sign> {
        let expected = "\"not\" or \"not not\"";
        let sign = self.optional(open, Property::Negation, expected, |value| match &**string(
            value,
        )? {
            NOT => Some(Sign::Not),
            NOT_NOT => Some(Sign::NotNot),
            _ => None,
        })?;
        Ok(sign.unwrap_or(Sign::Positive))
    }

    /// The name and classical negation of a predicate that is used with the given arities.
    pub(super) fn predicate(
        &self,
        open: &mut Open<'a>,
        mut arities: impl Iterator<Item = usize>,
    ) -> Read<(Name, bool)> {
        let expected = "an identifier or an IRI";
        let name = self.value(open, Property::Predicate, expected, |value| match value {
            Symbol::Iri(iri) => Some(Name::Iri(iri.clone())),
            Symbol::String(name) if is_identifier(name) => Some(Name::Identifier(name.clone())),
            _ => None,
        })?;
        let negated = self.optional(open, Property::ClassicalNegation, "a boolean", boolean)?;
        let negated = negated.unwrap_or(false);
        if matches!(name, Name::Iri(_)) && (negated || arities.any(|arity| arity != 2)) {
            let complaint = "has an RDF property, which takes two arguments and no `-`";
            return self.fail(open.id, complaint);
        }
        Ok((name, negated))
    }

    pub(super) fn atom(&mut self, open: &mut Open<'a>) -> Read<Atom> {
        if open.class != Class::Atom {
            return self.misplaced(open, "an atom");
        }
        let mut alternatives = self.list(open, Property::Alternative, |reader, id| {
            reader.enter(id, |reader, open| match open.class {
                Class::Arguments => reader.arguments(open, MAX_DEPTH),
                _ => reader.misplaced(open, "a list of arguments"),
            })
        })?;
        if alternatives.is_empty() {
            alternatives.push(self.arguments(open, MAX_DEPTH)?);
        }
        let (name, negated) = self.predicate(open, alternatives.iter().map(Vec::len))?;
        Ok(Atom {
            name,
            negated,
            alternatives,
            position: self.position(open)?,
            timing: None,
        })
    }

    fn timing(&mut self, open: &mut Open<'a>) -> Read<Option<Box<Timing>>> {
        let mut timing = Timing {
            tense: self.optional(open, Property::Tense, "\"was\" or \"reported\"", spelled)?,
            ..Timing::default()
        };
        // What is not asked for here is refused as a property that the node cannot have.
        if timing.tense == Some(Tense::Reported)
            && let Some(time) = self.optional_child(open, Property::At)?
        {
            timing.at = Some(self.term(time)?);
        }
        if let Some(duration) = self.optional_child(open, Property::For)? {
            timing.window = Some((Window::For, self.term(duration)?));
        } else if let Some(duration) = self.optional_child(open, Property::Within)? {
            timing.window = Some((Window::Within, self.term(duration)?));
        }
        Ok((timing != Timing::default()).then(|| timing.into()))
    }

    fn call(&mut self, open: &mut Open<'a>) -> Read<Call> {
        let arguments = self.arguments(open, MAX_DEPTH)?;
        let expected = "a count of some of its arguments";
        let inputs = self.optional(open, Property::Inputs, expected, |value| {
            Some(natural(value)? as usize).filter(|&count| count <= arguments.len())
        })?;
        let (expected, valid): (_, fn(&str) -> bool) = match inputs {
            Some(_) => ("`&` and an identifier", is_identifier),
            None => ("`&` and a name that `#name(…)` can have", may_follow_hash),
        };
        let name = self.value(open, Property::Name, expected, |value| {
            string(value)?
                .strip_prefix(CALL_MARK)
                .filter(|name| valid(name))
        })?;
        Ok(Call {
            name: name.into(),
            arguments,
            inputs,
            position: self.position(open)?,
        })
    }

    fn linear(&mut self, open: &mut Open<'a>) -> Read<Linear> {
        let expected = "\"sum\", \"dom\", \"minimize\" or \"maximize\"";
        let has_guard = open.node.children(Property::Right).next().is_some();
        Ok(Linear {
            function: self.value(open, Property::Function, expected, spelled)?,
            elements: self.elements(open, Self::linear_element)?,
            guard: has_guard.then(|| self.link(open)).transpose()?,
        })
    }

    fn linear_element(&mut self, open: &mut Open<'a>) -> Read<Element> {
        for child in open.node.children(Property::Condition) {
            if self.class(child.node) == Some(Class::Linear) {
                return self.fail(child.node, "is linear, so it cannot stand in a condition");
            }
        }
        self.element(open)
    }

    fn comparison(&mut self, open: &mut Open<'a>) -> Read<LiteralKind> {
        let first = self.child_term(open, Property::Left)?;
        let mut rest = vec![self.link(open)?];
        rest.extend(self.list(open, Property::Link, |reader, id| {
            reader.enter(id, |reader, open| match open.class {
                Class::Link => reader.link(open),
                _ => reader.misplaced(open, "a link of a comparison"),
            })
        })?);
        Ok(LiteralKind::Comparison { first, rest })
    }

    fn link(&mut self, open: &mut Open<'a>) -> Read<Guard> {
        Ok(Guard {
            comparator: self.value(open, Property::Operator, "a comparator", spelled)?,
            term: self.child_term(open, Property::Right)?,
        })
    }

    fn conditional(&mut self, open: &mut Open<'a>) -> Read<Conditional> {
        let literal = self.child(open, Property::Literal)?;
        Ok(Conditional {
            literal: self.literal(literal)?,
            condition: self.list(open, Property::Condition, Self::literal)?,
        })
    }

    fn set_element(&mut self, id: NodeId) -> Read<Conditional> {
        self.enter(id, |reader, open| match open.class {
            Class::Conditional => reader.conditional(open),
            _ => Ok(Conditional {
                literal: reader.open_literal(open)?,
                condition: Vec::new(),
            }),
        })
    }

    fn guard(
        &mut self,
        open: &mut Open<'a>,
        term: Property,
        operator: Property,
    ) -> Read<Option<Guard>> {
        let Some(term) = self.optional_child(open, term)? else {
            return Ok(None);
        };
        let comparator = self.optional(open, operator, "a comparator", spelled)?;
        Ok(Some(Guard {
            comparator: comparator.unwrap_or(Comparator::LessOrEqual),
            term: self.term(term)?,
        }))
    }

    fn set(&mut self, open: &mut Open<'a>) -> Read<Set> {
        Ok(Set {
            left: self.guard(open, Property::LeftGuard, Property::LeftOperator)?,
            elements: self.list(open, Property::Element, Self::set_element)?,
            right: self.guard(open, Property::RightGuard, Property::RightOperator)?,
        })
    }

    fn aggregate<E>(
        &mut self,
        open: &mut Open<'a>,
        element: fn(&mut Self, &mut Open<'a>) -> Read<E>,
    ) -> Read<Aggregate<E>> {
        Ok(Aggregate {
            left: self.guard(open, Property::LeftGuard, Property::LeftOperator)?,
            function: self.value(open, Property::Function, "an aggregate function", spelled)?,
            elements: self.elements(open, element)?,
            right: self.guard(open, Property::RightGuard, Property::RightOperator)?,
        })
    }

    fn elements<E>(
        &mut self,
        open: &mut Open<'a>,
        element: fn(&mut Self, &mut Open<'a>) -> Read<E>,
    ) -> Read<Vec<E>> {
        self.list(open, Property::Element, |reader, id| {
            reader.enter(id, |reader, open| match open.class {
                Class::Element => element(reader, open),
                _ => reader.misplaced(open, "an element of an aggregate"),
            })
        })
    }

    fn element(&mut self, open: &mut Open<'a>) -> Read<Element> {
        Ok(Element {
            terms: self.list(open, Property::Term, Self::term)?,
            condition: self.list(open, Property::Condition, Self::literal)?,
        })
    }

    fn head_element(&mut self, open: &mut Open<'a>) -> Read<HeadElement> {
        Ok(HeadElement {
            terms: self.list(open, Property::Term, Self::term)?,
            conditional: self.conditional(open)?,
        })
    }
}
