//! Writes trees and symbols as clingo-dialect text that parses back to the same thing.

mod lines;
mod statement;
mod symbol;
mod term;

use std::fmt;
use std::sync::LazyLock;

pub(crate) use self::lines::on_their_lines;
use super::ast::{Atom, BodyItem, Head, Literal, Signature, Statement, StatementKind, Term};
use crate::{Prefixes, Symbol};

static WELL_KNOWN: LazyLock<Prefixes> = LazyLock::new(Prefixes::default);

/// Displays a part of a program under the given prefixes.
pub(crate) struct Printed<'a, T: ?Sized>(pub &'a T, pub &'a Prefixes);

pub(crate) struct Printer<'a, 'f> {
    out: &'a mut fmt::Formatter<'f>,
    prefixes: &'a Prefixes,
}

pub(crate) trait Print {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result;
}

impl<T: Print + ?Sized> fmt::Display for Printed<'_, T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefixes = self.1;
        self.0.print(&mut Printer { out, prefixes })
    }
}

impl Printer<'_, '_> {
    fn text(&mut self, text: &str) -> fmt::Result {
        self.out.write_str(text)
    }

    fn list<T: Print>(&mut self, items: &[T], separator: &str) -> fmt::Result {
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                self.text(separator)?;
            }
            item.print(self)?;
        }
        Ok(())
    }

    /// `name(a,b)`, `name`, or the tuples `(a,b)`, `(a,)` and `()`.
    fn function<T: Print>(&mut self, name: &str, arguments: &[T]) -> fmt::Result {
        self.text(name)?;
        if arguments.is_empty() && !name.is_empty() {
            return Ok(());
        }
        self.text("(")?;
        self.list(arguments, ",")?;
        self.text(match (name, arguments) {
            ("", [_]) => ",)",
            _ => ")",
        })
    }
}

macro_rules! display_with_well_known_prefixes {
    ($($part:ty),*) => {$(
        impl fmt::Display for $part {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                Printed(self, &WELL_KNOWN).fmt(out)
            }
        }
    )*};
}

display_with_well_known_prefixes!(Symbol, Term, Atom, Literal, BodyItem, Head, Signature);
display_with_well_known_prefixes!(StatementKind, Statement);
