//! The definitions of defined predicates, which stand between `{:` and `:}`.

use super::term::MINUS;
use super::{Parsed, Parser};
use crate::syntax::ast::{Atom, Comparator, Name, StatementKind};
use crate::syntax::lexer::Kind;

const FORM: &str = "write a definition as `{: near(X,Y) <- X - Y < 5, Y - X < 5. :}`";

impl Parser<'_, '_> {
    pub(super) fn at_definition(&self) -> bool {
        self.in_definitions
            || self.at(Kind::OpenBrace) && self.lookahead::<1>()[0].kind == Kind::Colon
    }

    /// Reads one definition, with the `{:` before it and the `:}` after it if they are there.
    pub(super) fn definition(&mut self) -> Parsed<()> {
        if !self.in_definitions {
            self.advance();
            self.advance();
            self.in_definitions = true;
            let before = std::mem::take(&mut self.tags);
            self.read_annotations()?;
            self.tags.splice(..0, before);
            self.start = self.token.position;
        }
        if !self.at(Kind::Colon) {
            let atom = self.defined_atom()?;
            let has_arrow =
                self.at(Kind::Comparator(Comparator::Less)) && self.lexer.rest().starts_with('-');
            if has_arrow {
                self.advance();
            } else if !self.at(Kind::Dot) {
                return Err(Box::new(self.unexpected("`<-` or `.`").with_help(FORM)));
            }
            let body = self.body_after(MINUS, "`<-` or `.`")?;
            self.emit(StatementKind::Definition { atom, body });
        }
        if self.eat(Kind::Colon) || self.at(Kind::End) {
            self.in_definitions = false;
            self.expect(Kind::CloseBrace, "`:}` after the definitions")?;
        }
        Ok(())
    }

    fn defined_atom(&mut self) -> Parsed<Atom> {
        let name = self.expect(Kind::Identifier, "a defined predicate's name, or `:}`")?;
        Ok(Atom {
            name: Name::Identifier(name.text.into()),
            negated: false,
            alternatives: self.argument_lists()?,
            position: name.position,
            timing: None,
        })
    }
}
