//! Reads terms.

use super::{Open, Read, Reader, boolean, natural, spelled, string};
use crate::Symbol;
use crate::reify::graph::NodeId;
use crate::reify::vocabulary::{Class, INTERVAL, Property};
use crate::syntax::ast::Term;
use crate::syntax::{MAX_DEPTH, duration, is_identifier, is_variable};

/// Whether `value` could be written in a program, within `room` levels.
fn is_writable(value: &Symbol, room: usize) -> bool {
    match value {
        Symbol::Blank(_) => false,
        Symbol::Function(function) => {
            let Some(left) = room.checked_sub(1 + usize::from(function.negated)) else {
                return false;
            };
            let mut arguments = function.arguments.iter();
            arguments.all(|argument| is_writable(argument, left))
        }
        Symbol::Literal(literal) => {
            literal.language().is_some() || literal.datatype() != oxrdf::vocab::rdf::LANG_STRING
        }
        _ => room > 0,
    }
}

impl<'a> Reader<'a> {
    pub(super) fn term(&mut self, id: NodeId) -> Read<Term> {
        self.term_within(id, MAX_DEPTH)
    }

    pub(super) fn child_term(&mut self, open: &mut Open<'a>, property: Property) -> Read<Term> {
        let child = self.child(open, property)?;
        self.term(child)
    }

    /// The arguments of an atom or function. An arity need not be stated, but must not be wrong.
    pub(super) fn arguments(&mut self, open: &mut Open<'a>, room: usize) -> Read<Vec<Term>> {
        let read = |reader: &mut Self, id| reader.term_within(id, room);
        let arguments = self.list(open, Property::Argument, read)?;
        self.check_arity(open, arguments.len())?;
        Ok(arguments)
    }

    fn check_arity(&self, open: &mut Open<'a>, count: usize) -> Read<()> {
        match self.optional(open, Property::Arity, "a count", natural)? {
            Some(arity) if arity as usize != count => {
                let complaint = format!("has the arity {arity}, but {count} of its arguments");
                self.fail(open.id, complaint)
            }
            _ => Ok(()),
        }
    }

    fn term_within(&mut self, id: NodeId, room: usize) -> Read<Term> {
        let Some(left) = room.checked_sub(1) else {
            return self.fail(id, format_args!("is more than {MAX_DEPTH} levels deep"));
        };
        self.enter(id, |reader, open| match open.class {
            Class::Constant => reader.constant(open, room),
            Class::Variable => reader.variable(open),
            Class::Function => {
                let valid = |name: &str| name.is_empty() || is_identifier(name);
                let name = reader.name(open, "an identifier", valid)?;
                Ok(Term::Function(name, reader.arguments(open, left)?))
            }
            Class::Operation => reader.operation(open, left),
            Class::Pool => reader.pool(open, left),
            _ => reader.misplaced(open, "a term"),
        })
    }

    fn constant(&self, open: &mut Open<'a>, room: usize) -> Read<Term> {
        let expected = "a value that a program can hold: no blank node, and not too deep";
        let value = self.value(open, Property::Value, expected, |value| {
            is_writable(value, room).then_some(value)
        })?;
        // The mark only says how to print the value, so an edit of the value need not mind it.
        if self.optional(open, Property::Duration, "a boolean", boolean)? == Some(true)
            && let Some(milliseconds) = duration::from_seconds(value)
        {
            return Ok(Term::Duration(milliseconds));
        }
        Ok(Term::spelling_out(value.clone()))
    }

    fn variable(&self, open: &mut Open<'a>) -> Read<Term> {
        let name = self.name(open, "a variable's name", is_variable)?;
        Ok(Term::Variable(name, self.position(open)?))
    }

    fn operation(&mut self, open: &mut Open<'a>, room: usize) -> Read<Term> {
        let left = self.optional_child(open, Property::Left)?;
        let right = self.child(open, Property::Right)?;
        let Some(left) = left else {
            let expected = "an operator for one operand";
            let operator = self.value(open, Property::Operator, expected, spelled)?;
            return Ok(Term::Unary(operator, self.term_within(right, room)?.into()));
        };
        let expected = "an operator for two operands";
        let operator = self.value(open, Property::Operator, expected, |value| match &**string(
            value,
        )? {
            INTERVAL => Some(None),
            _ => spelled(value).map(Some),
        })?;
        let left = self.term_within(left, room)?.into();
        let right = self.term_within(right, room)?.into();
        Ok(match operator {
            Some(operator) => Term::Binary(operator, left, right),
            None => Term::Interval(left, right),
        })
    }

    fn pool(&mut self, open: &mut Open<'a>, room: usize) -> Read<Term> {
        let read = |reader: &mut Self, id| reader.term_within(id, room);
        let mut alternatives = self.list(open, Property::Alternative, read)?;
        if alternatives.len() > 1 {
            return Ok(Term::Pool(alternatives));
        }
        self.required(open, Property::Alternative, alternatives.pop())
    }
}
