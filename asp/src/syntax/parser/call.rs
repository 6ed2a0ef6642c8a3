//! External atoms and constraints on times and reals.

use super::errors::excerpt;
use super::{Parsed, Parser};
use crate::syntax::ast::{
    BinaryOperator, Call, Guard, Head, Linear, LinearFunction, LiteralKind, Position, Term,
};
use crate::syntax::lexer::Kind;
use crate::syntax::may_follow_hash;
use crate::syntax::spelling::Spelled;

const AMPERSAND: Kind = Kind::Operator(BinaryOperator::And);

impl Parser<'_, '_> {
    /// Whether a literal such as `&name…` or `#name(…)` starts here.
    pub(super) fn at_call(&self) -> bool {
        let next_is = |kind| self.lookahead::<1>()[0].kind == kind;
        match self.token.kind {
            AMPERSAND => next_is(Kind::Identifier),
            Kind::Keyword | Kind::Function(_) => {
                may_follow_hash(&self.token.text[1..]) && next_is(Kind::OpenParenthesis)
            }
            _ => false,
        }
    }

    /// Reads what [`Self::at_call`] found, which may turn out to be a constraint.
    pub(super) fn call(&mut self) -> Parsed<LiteralKind> {
        let first = self.advance();
        let position = first.position;
        let (name, mut arguments, inputs) = if first.kind == AMPERSAND {
            let name = self.advance().text;
            if name == "diff" && self.at(Kind::OpenBrace) {
                return self.difference();
            }
            if let Some(function) = LinearFunction::from_spelling(name)
                && self.at(Kind::OpenBrace)
            {
                return self.linear(function, position);
            }
            let inputs = self.call_terms(Kind::OpenBracket, Kind::CloseBracket, "`,` or `]`")?;
            let count = inputs.len();
            (name, inputs, Some(count))
        } else {
            (&first.text[1..], Vec::new(), None)
        };
        let (open, close) = (Kind::OpenParenthesis, Kind::CloseParenthesis);
        arguments.extend(self.call_terms(open, close, "`,` or `)`")?);
        if inputs.is_some() && self.at(Kind::OpenBrace) {
            let name = excerpt(name);
            let message = format!("theory atoms such as `&{name}` are not supported");
            let help = "there are `&diff`, `&sum`, `&dom`, `&minimize` and `&maximize`";
            return Err(self.advise(position, message, help));
        }
        Ok(LiteralKind::Call(Call {
            name: name.into(),
            arguments,
            inputs,
            position,
        }))
    }

    /// Terms between brackets, or none if the brackets are left out.
    fn call_terms(&mut self, open: Kind, close: Kind, expected: &str) -> Parsed<Vec<Term>> {
        if !self.eat(open) || self.eat(close) {
            return Ok(Vec::new());
        }
        let terms = self.separated(Kind::Comma, Self::term)?;
        if self.at(Kind::Semicolon) {
            return Err(self.advise(
                self.token.position,
                "an external atom cannot have several lists of arguments",
                "put the alternatives of one argument in parentheses, as in `(a;b)`",
            ));
        }
        self.expect(close, expected)?;
        Ok(terms)
    }

    /// `{ x - y } <= k`
    fn difference(&mut self) -> Parsed<LiteralKind> {
        self.advance();
        let term = self.term()?;
        self.expect(Kind::CloseBrace, "`}` after the one term of `&diff`")?;
        let Some(comparator) = self.eat_comparator() else {
            return Err(self.unexpected("a bound such as `<= 3`"));
        };
        let guard = Guard {
            comparator,
            term: self.term()?,
        };
        Ok(LiteralKind::Difference { term, guard })
    }

    /// `{ 2*x; y : p } <= k`
    fn linear(&mut self, function: LinearFunction, position: Position) -> Parsed<LiteralKind> {
        if self.in_linear {
            let message = format!("`&{}` cannot stand in a condition", function.spelling());
            let help = "derive an atom from it in a rule of its own, and use that";
            return Err(self.advise(position, message, help));
        }
        self.in_linear = true;
        let elements = self.braced(Self::element);
        self.in_linear = false;
        let mut linear = Linear {
            function,
            elements: elements?,
            guard: None,
        };
        if let Some(comparator) = self.eat_comparator() {
            let term = self.term()?;
            linear.guard = Some(Guard { comparator, term });
        }
        Ok(LiteralKind::Linear(linear.into()))
    }

    pub(super) fn refuse_underivable(&self, head: &Head) -> Parsed<()> {
        if let Some(atom) = head.timed_atom() {
            return Err(self.advise(
                atom.position,
                format!("`{}` cannot stand in a head", excerpt(&atom.to_string())),
                "rules only read time: put it in the body, and derive an ordinary atom",
            ));
        }
        let Some(call) = head.derived_call() else {
            return Ok(());
        };
        let mark = if call.inputs.is_some() { '&' } else { '#' };
        let name = excerpt(&call.name);
        Err(self.advise(
            call.position,
            format!("the external atom `{mark}{name}` cannot stand in a head"),
            "its source decides whether it holds: put it in the body, and derive an ordinary atom",
        ))
    }
}
