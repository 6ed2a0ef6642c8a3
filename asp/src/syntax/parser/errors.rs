//! Says what is wrong with the token at the cursor.

use super::{Parsed, Parser};
use crate::Diagnostic;
use crate::syntax::ast::{BinaryOperator, Position};
use crate::syntax::lexer::{Flaw, Kind};
use crate::syntax::span::Extent;

/// Enough of `text` to recognize it by.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

impl Parser<'_, '_> {
    pub(super) fn error(&self, position: Position, message: impl Into<String>) -> Box<Diagnostic> {
        Box::new(Diagnostic::error(self.locate(position), message).about(Extent::Term))
    }

    pub(super) fn advise(
        &self,
        position: Position,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Box<Diagnostic> {
        Box::new(self.error(position, message).with_help(help))
    }

    pub(super) fn unexpected(&self, expected: &str) -> Box<Diagnostic> {
        let position = self.token.position;
        match self.token.kind {
            Kind::Invalid(flaw) => self.explain_flaw(flaw),
            Kind::End => {
                let message = format!("expected {expected}, but the text ends");
                self.error(self.previous_end, message)
            }
            _ => {
                let found = excerpt(self.token.text);
                self.error(position, format!("expected {expected}, found `{found}`"))
            }
        }
    }

    /// Where a term should start, names the constructs of clingo that are not supported.
    pub(super) fn not_a_term(&self, expected: &str) -> Box<Diagnostic> {
        let [next] = self.lookahead();
        let (position, name) = (self.token.position, excerpt(next.text));
        match (self.token.kind, next.kind) {
            (Kind::At, Kind::Identifier) => self.advise(
                position,
                format!("script calls such as `@{name}` are not supported"),
                "compute the value with rules, or give it as a fact",
            ),
            (Kind::Operator(BinaryOperator::And), Kind::Identifier) => self.advise(
                position,
                format!("`&{name}` is an atom, but a term is needed here"),
                "make it a literal of the body, with a variable for its output",
            ),
            _ => self.unexpected(expected),
        }
    }

    /// Ends a statement. `expected` lists what else could have come, and the full stop.
    pub(super) fn full_stop(&mut self, expected: &str) -> Parsed<()> {
        if self.eat(Kind::Dot) {
            return Ok(());
        }
        let on_later_line = self.token.position.line > self.previous_end.line;
        if self.at(Kind::End) || (on_later_line && self.can_start_statement()) {
            return Err(self.advise(
                self.previous_end,
                "missing full stop",
                "end the statement with `.`, or write `,` if its body goes on",
            ));
        }
        let mut error = self.unexpected(expected);
        if self.at_literal() {
            error.help = Some("a full stop or a comma may be missing before it".to_owned());
        }
        Err(error)
    }

    fn explain_flaw(&self, flaw: Flaw) -> Box<Diagnostic> {
        let (message, help) = match flaw {
            Flaw::Character => return self.explain_character(),
            Flaw::OpenString if self.token.text.contains(['“', '”']) => (
                "this string ends with a curly quote",
                "write a straight quote: \"",
            ),
            Flaw::OpenString => (
                "this string is not closed on its line",
                "end it with `\"`; a line break is written `\\n`",
            ),
            Flaw::OpenComment => ("this block comment is never closed", "end it with `*%`"),
            Flaw::Escape => (
                "this string has an unknown escape",
                "the escapes are `\\\"`, `\\\\` and `\\n`",
            ),
        };
        self.advise(self.token.position, message, help)
    }

    fn explain_character(&self) -> Box<Diagnostic> {
        let position = self.token.position;
        let character = self.token.text.chars().next().unwrap_or_default();
        let code = format!("U+{:04X}", u32::from(character));
        let help = match character {
            '“' | '”' | '„' | '‘' | '’' => {
                let message = format!("curly quote `{character}` ({code})");
                return self.advise(position, message, "write a straight quote: \"");
            }
            '\'' => "strings are written in double quotes",
            '←' => "write `:-`",
            '–' | '—' | '−' => "write `-`",
            '!' | '¬' => "negation is written `not`, and inequality `!=`",
            _ if character.is_whitespace() => "write an ordinary space",
            _ if character.is_alphabetic() => "names are ASCII; other text goes in a string",
            _ => "remove it, or put it in a string",
        };
        let shown = character.escape_debug();
        let message = format!("unexpected character `{shown}` ({code})");
        self.advise(position, message, help)
    }
}
