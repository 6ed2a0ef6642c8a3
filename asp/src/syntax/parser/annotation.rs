//! `%@tag` and `%@dialect` lines.

use super::{Parsed, Parser};
use crate::Symbol;
use crate::syntax::lexer::{Annotation, Kind, Lexer};
use crate::syntax::{Dialect, check_tag};

impl Parser<'_, '_> {
    /// Takes in the annotations that stand before the current token.
    pub(super) fn read_annotations(&mut self) -> Parsed<()> {
        self.tags.clear();
        self.tags_length = 0;
        for annotation in std::mem::take(&mut self.lexer.annotations) {
            let position = annotation.position;
            if !annotation.starts_line {
                let message = format!("`%@{}` must be on a line of its own", annotation.name);
                let help = "put it on the line before the statement";
                return Err(self.advise(position, message, help));
            }
            if annotation.name == "tag" {
                self.start = position;
                self.tags_length += annotation.text.len();
                let tags = self.tag_line(annotation)?;
                self.tags.extend(tags);
            } else if let Err(unknown) = annotation.text.trim().parse::<Dialect>() {
                return Err(self.error(position, unknown.to_string()));
            } else if self.begun {
                let message = "`%@dialect` must come before the first statement";
                return Err(self.error(position, message));
            } else {
                self.dialect_stated = true;
            }
        }
        Ok(())
    }

    fn tag_line(&mut self, annotation: Annotation<'_>) -> Parsed<Vec<Symbol>> {
        let mut lexer = Lexer::new(annotation.text, annotation.position, Dialect::Clingo);
        let token = lexer.next();
        let mut line = Parser::resume(self.file.clone(), lexer, token, self.prefixes);
        let mut tags = Vec::new();
        loop {
            let position = line.token.position;
            if !line.at(Kind::Identifier) {
                return Err(line.unexpected("a tag such as `prov(\"EUR\")`"));
            }
            let tag = line.symbol()?;
            check_tag(&tag).map_err(|message| line.error(position, message))?;
            tags.push(tag);
            _ = line.eat(Kind::Comma) || line.eat(Kind::Dot);
            if line.at(Kind::End) {
                return Ok(tags);
            }
        }
    }
}
