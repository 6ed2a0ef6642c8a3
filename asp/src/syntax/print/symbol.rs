//! Ground terms as text.

use std::fmt::{self, Write};

use oxrdf::vocab::xsd;

use super::{Print, Printed, Printer};
use crate::syntax::ast::{Tense, Window};
use crate::syntax::duration;
use crate::syntax::lexer::{Kind, sole_token};
use crate::syntax::spelling::Spelled;
use crate::{Function, Prefixes, Symbol};

impl Symbol {
    /// Displays the symbol with IRIs shortened by `prefixes`. Plain `Display` uses the well-known
    /// ones.
    ///
    /// ```
    /// use liitu_asp::{Prefixes, Symbol};
    ///
    /// let atom: Symbol = "warm(<http://home.example/hall>, 21.5)".parse()?;
    /// let mut prefixes = Prefixes::default();
    /// prefixes.insert("home", "http://home.example/");
    /// assert_eq!(atom.display(&prefixes).to_string(), r#"warm("home:hall",21.5)"#);
    /// # Ok::<(), liitu_asp::Diagnostics>(())
    /// ```
    pub fn display<'a>(&'a self, prefixes: &'a Prefixes) -> impl fmt::Display + 'a {
        Printed(self, prefixes)
    }
}

impl Tense {
    /// The symbol by which explanations and messages show an atom in this tense.
    pub(crate) fn symbol(self, atom: Symbol, at: Option<Symbol>) -> Symbol {
        let arguments = Vec::from_iter([atom].into_iter().chain(at));
        Symbol::function(format!("#{}", self.spelling()), arguments)
    }
}

impl Window {
    /// The symbol by which explanations and messages show an operand in this window.
    pub(crate) fn symbol(self, operand: Symbol, duration: Symbol) -> Symbol {
        Symbol::function(format!("#{}", self.spelling()), [operand, duration])
    }
}

impl Print for Symbol {
    fn print(&self, printer: &mut Printer<'_, '_>) -> fmt::Result {
        match self {
            Self::Infimum => printer.text("#inf"),
            Self::Supremum => printer.text("#sup"),
            Self::Integer(number) => write!(printer.out, "{number}"),
            Self::String(text) if printer.prefixes.split(text).is_some() => {
                printer.typed(text, xsd::STRING.as_str())
            }
            Self::String(text) => printer.quoted(&[text]),
            Self::Iri(iri) => printer.iri(iri),
            Self::Blank(label) => write!(printer.out, "_:{label}"),
            Self::Literal(literal) => printer.rdf_literal(literal),
            Self::Function(function) => {
                if let Some(printed) = printer.timed(function) {
                    return printed;
                }
                if function.negated {
                    printer.text("-")?;
                }
                printer.function(&function.name, &function.arguments)
            }
        }
    }
}

impl Printer<'_, '_> {
    /// Prints what [`Tense::symbol`] or [`Window::symbol`] made, as a rule would have it.
    fn timed(&mut self, function: &Function) -> Option<fmt::Result> {
        let word = function.name.strip_prefix('#')?;
        let (atom, rest) = function.arguments.split_first()?;
        let atom = Printed(atom, self.prefixes);
        let is_tense = Tense::from_spelling(word).is_some();
        Some(match rest {
            [] if is_tense => write!(self.out, "{word} {atom}"),
            [time] if is_tense => write!(self.out, "{word} {atom} at {time}"),
            [length] if Window::from_spelling(word).is_some() => {
                let spelled = duration::from_seconds(length).map(duration::spell);
                let length = spelled.unwrap_or_else(|| length.to_string());
                write!(self.out, "{atom} {word} {length}")
            }
            _ => return None,
        })
    }

    fn quoted(&mut self, parts: &[&str]) -> fmt::Result {
        self.text("\"")?;
        for mut rest in parts.iter().copied() {
            while let Some(at) = rest.bytes().position(|byte| b"\"\\\n".contains(&byte)) {
                self.text(&rest[..at])?;
                self.text(match rest.as_bytes()[at] {
                    b'"' => "\\\"",
                    b'\\' => "\\\\",
                    _ => "\\n",
                })?;
                rest = &rest[at + 1..];
            }
            self.text(rest)?;
        }
        self.text("\"")
    }

    pub(super) fn iri(&mut self, iri: &str) -> fmt::Result {
        match self.prefixes.compact(iri) {
            Some((prefix, local)) => self.quoted(&[prefix, ":", local]),
            None => self.bracketed_iri(iri),
        }
    }

    /// No valid IRI needs an escape; they keep an invalid one from ending early.
    pub(super) fn bracketed_iri(&mut self, iri: &str) -> fmt::Result {
        self.text("<")?;
        for character in iri.chars() {
            match character {
                '\0'..=' ' | '<' | '>' => write!(self.out, "\\u{:04X}", u32::from(character))?,
                _ => self.out.write_char(character)?,
            }
        }
        self.text(">")
    }

    fn typed(&mut self, text: &str, datatype: &str) -> fmt::Result {
        self.quoted(&[text])?;
        self.text("^^")?;
        self.iri(datatype)
    }

    fn rdf_literal(&mut self, literal: &oxrdf::Literal) -> fmt::Result {
        let text = literal.value();
        if let Some(language) = literal.language() {
            self.quoted(&[text])?;
            return write!(self.out, "@{language}");
        }
        let token = sole_token(text.strip_prefix('-').unwrap_or(text));
        match (literal.datatype(), token) {
            (xsd::DECIMAL, Some(Kind::Decimal)) | (xsd::DOUBLE, Some(Kind::Double)) => {
                self.text(text)
            }
            (datatype, _) => self.typed(text, datatype.as_str()),
        }
    }
}
