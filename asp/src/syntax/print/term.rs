//! Terms as text, with no more parentheses than keep the tree.

use std::fmt;

use super::{Print, Printer};
use crate::Symbol;
use crate::syntax::ast::{Term, UnaryOperator};
use crate::syntax::duration;
use crate::syntax::spelling::{INTERVAL_PRECEDENCE, Spelled, UNARY_PRECEDENCE, precedences};

impl Print for Term {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        match self {
            Self::Value(value) => value.print(printer),
            Self::Duration(milliseconds) => printer.text(&duration::spell(*milliseconds)),
            Self::Variable(name, _) => printer.text(name),
            Self::Function(name, arguments) => printer.function(name, arguments),
            Self::Unary(UnaryOperator::Absolute, operand) => printer.enclosed("|", operand, "|"),
            Self::Unary(operator, operand) => {
                printer.text(operator.spelling())?;
                match **operand {
                    // Without parentheses, a minus sign would become part of the number.
                    Self::Value(Symbol::Integer(_) | Symbol::Literal(_)) => {
                        printer.enclosed("(", operand, ")")
                    }
                    _ => printer.operand(operand, UNARY_PRECEDENCE),
                }
            }
            Self::Binary(operator, left, right) => {
                let (left_least, _, right_least) = precedences(*operator);
                printer.operand(left, left_least)?;
                write!(printer.out, " {} ", operator.spelling())?;
                printer.operand(right, right_least)
            }
            Self::Interval(low, high) => {
                printer.operand(low, INTERVAL_PRECEDENCE)?;
                printer.text("..")?;
                printer.operand(high, INTERVAL_PRECEDENCE + 1)
            }
            Self::Pool(alternatives) => printer.pool(alternatives),
        }
    }
}

impl Print for &[Term] {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        printer.list(self, ",")
    }
}

impl Printer<'_, '_> {
    pub(super) fn enclosed(&mut self, open: &str, term: &Term, close: &str) -> fmt::Result {
        self.text(open)?;
        term.print(self)?;
        self.text(close)
    }

    pub(super) fn operand(&mut self, term: &Term, least: u8) -> fmt::Result {
        let own = match term {
            Term::Binary(operator, ..) => precedences(*operator).1,
            Term::Interval(..) => INTERVAL_PRECEDENCE,
            _ => UNARY_PRECEDENCE,
        };
        if own < least {
            self.enclosed("(", term, ")")
        } else {
            term.print(self)
        }
    }

    /// `f(1;2,3)` if all alternatives have one name, and `(a;b)` otherwise.
    fn pool(&mut self, alternatives: &[Term]) -> fmt::Result {
        if let Some(Term::Function(shared, _)) = alternatives.first()
            && !shared.is_empty()
        {
            let lists = alternatives.iter().map(|alternative| match alternative {
                Term::Function(name, arguments) if name == shared => Some(&arguments[..]),
                _ => None,
            });
            if let Some(lists) = lists.collect::<Option<Vec<_>>>() {
                self.text(shared)?;
                return self.alternatives(&lists);
            }
        }
        self.alternatives(alternatives)
    }

    pub(super) fn alternatives<T: Print>(&mut self, alternatives: &[T]) -> fmt::Result {
        self.text("(")?;
        self.list(alternatives, ";")?;
        self.text(")")
    }
}
