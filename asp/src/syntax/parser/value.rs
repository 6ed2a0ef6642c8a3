//! Numbers, strings, IRIs and RDF literals.

use std::borrow::Cow;
use std::sync::Arc;

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{LiteralRef, NamedNodeRef};

use super::errors::excerpt;
use super::{Parsed, Parser};
use crate::syntax::ast::{Comparator, Position};
use crate::syntax::lexer::Kind;
use crate::{Diagnostic, Symbol};

/// The text of a string token.
pub(super) fn unquote(token: &str) -> Cow<'_, str> {
    let inner = &token[1..token.len() - 1];
    if !inner.contains('\\') {
        return Cow::Borrowed(inner);
    }
    let mut text = String::with_capacity(inner.len());
    let mut characters = inner.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => text.extend(characters.next().map(|escaped| match escaped {
                'n' => '\n',
                other => other,
            })),
            other => text.push(other),
        }
    }
    Cow::Owned(text)
}

impl Parser<'_, '_> {
    pub(super) fn number(&mut self, negative: bool) -> Parsed<Symbol> {
        let token = self.advance();
        let signed = || format!("{}{}", if negative { "-" } else { "" }, token.text);
        let datatype = match token.kind {
            Kind::Decimal => Some(xsd::DECIMAL),
            Kind::Double => Some(xsd::DOUBLE),
            _ => None,
        };
        if let Some(datatype) = datatype {
            return Ok(LiteralRef::new_typed_literal(&signed(), datatype).into());
        }
        let refuse = |flaw: &str| format!("the integer `{}` {flaw}", excerpt(&signed()));
        let (digits, radix) = match token.text.as_bytes() {
            [b'0', b'x', ..] => (&token.text[2..], 16),
            [b'0', b'o', ..] => (&token.text[2..], 8),
            [b'0', b'b', ..] => (&token.text[2..], 2),
            [b'0', _, ..] => return Err(self.error(token.position, refuse("has a leading zero"))),
            _ => (token.text, 10),
        };
        if radix != 10 && !digits.chars().all(|digit| digit.is_digit(radix)) {
            return Err(self.error(token.position, refuse("has a digit beyond its base")));
        }
        let magnitude = u64::from_str_radix(digits, radix).ok().map(i128::from);
        let value = magnitude.map(|magnitude| if negative { -magnitude } else { magnitude });
        match value.map(i64::try_from) {
            Some(Ok(value)) => Ok(Symbol::Integer(value)),
            _ => Err(self.advise(
                token.position,
                refuse("does not fit in 64 bits"),
                format!("integers range from {} to {}", i64::MIN, i64::MAX),
            )),
        }
    }

    /// A string, prefixed IRI, or literal with a language or datatype.
    pub(super) fn quoted(&mut self) -> Parsed<Symbol> {
        let position = self.token.position;
        let text = unquote(self.token.text);
        match self.lexer.rest().as_bytes() {
            [b'@', letter, ..] if letter.is_ascii_alphabetic() => self.with_language(&text),
            [b'^', b'^', ..] => self.with_datatype(&text),
            _ => {
                self.advance();
                Ok(match self.expand(&text, position) {
                    Some(iri) => Symbol::Iri(iri),
                    None => Symbol::String(text.into()),
                })
            }
        }
    }

    fn with_language(&mut self, text: &str) -> Parsed<Symbol> {
        let position = self.lexer.position();
        self.lexer.take(1);
        let bytes = self.lexer.rest().bytes();
        let length = bytes.take_while(|byte| byte.is_ascii_alphanumeric() || *byte == b'-');
        let language = self.lexer.take(length.count());
        self.advance();
        match oxrdf::Literal::new_language_tagged_literal(text, language) {
            Ok(literal) => Ok(literal.as_ref().into()),
            Err(_) => {
                let message = format!("`{}` is not a language tag", excerpt(language));
                Err(self.advise(position, message, "write one such as `fi` or `en-GB`"))
            }
        }
    }

    fn with_datatype(&mut self, text: &str) -> Parsed<Symbol> {
        self.lexer.take(2);
        self.advance();
        let position = self.token.position;
        let datatype = self.iri("a datatype such as `\"xsd:dateTime\"`")?;
        let datatype = NamedNodeRef::new_unchecked(&datatype);
        if datatype == rdf::LANG_STRING {
            let message = "a literal of type `rdf:langString` needs a language";
            return Err(self.advise(position, message, "write it as `\"talo\"@fi`"));
        }
        Ok(LiteralRef::new_typed_literal(text, datatype).into())
    }

    /// An IRI in either notation.
    pub(super) fn iri(&mut self, expected: &str) -> Parsed<Arc<str>> {
        match self.token.kind {
            Kind::String => {
                let token = self.advance();
                let text = unquote(token.text);
                self.expand(&text, token.position)
                    .ok_or_else(|| self.not_an_iri(&text, token.position))
            }
            Kind::Comparator(Comparator::Less) => self.bracketed_iri(),
            _ => Err(self.unexpected(expected)),
        }
    }

    /// The lexer knows `<` only as a comparator. Where a term starts, it opens an IRI instead.
    fn bracketed_iri(&mut self) -> Parsed<Arc<str>> {
        let position = self.token.position;
        let rest = self.lexer.rest();
        let end = rest.find(['>', '<', ' ', '\n']);
        let Some(length) = end.filter(|&end| rest[end..].starts_with('>')) else {
            let help = "an IRI is written `<http://…>`, without spaces";
            return Err(self.advise(position, "expected a term, found `<`", help));
        };
        let iri = &self.lexer.take(length + 1)[..length];
        self.advance();
        match NamedNodeRef::new(iri) {
            Ok(_) => Ok(iri.into()),
            Err(cause) => {
                let message = format!("`<{}>` is not a valid IRI: {cause}", excerpt(iri));
                Err(self.error(position, message))
            }
        }
    }

    /// The IRI that a string stands for, if it does.
    fn expand(&mut self, text: &str, position: Position) -> Option<Arc<str>> {
        let (namespace, local) = self.prefixes.split(text)?;
        self.scratch.clear();
        self.scratch.push_str(namespace);
        self.scratch.push_str(local);
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-');
        let surely_valid = namespace.ends_with(['/', '#']) && local.bytes().all(is_plain);
        if !surely_valid && let Err(cause) = NamedNodeRef::new(&self.scratch) {
            let text = excerpt(text);
            let message = format!("{text:?} is a string, because it is not a valid IRI: {cause}");
            let warning = Diagnostic::warning(self.locate(position), message);
            self.warn(warning.with_help("add `^^\"xsd:string\"` if a string is meant"));
            return None;
        }
        Some(self.scratch.as_str().into())
    }

    pub(super) fn not_an_iri(&self, text: &str, position: Position) -> Box<Diagnostic> {
        let shown = excerpt(text);
        match text.split_once(':') {
            Some(_) if self.prefixes.split(text).is_some() => {
                self.error(position, format!("{shown:?} is not a valid IRI"))
            }
            Some((_, rest)) if rest.starts_with("//") => self.advise(
                position,
                format!("{shown:?} is a string, but an IRI is needed here"),
                format!("write `<{shown}>`"),
            ),
            Some((prefix, _)) => {
                let prefix = excerpt(prefix);
                self.advise(
                    position,
                    format!("the prefix `{prefix}` of {shown:?} is not declared"),
                    format!("add `#prefix {prefix}: <http://…>.` before this statement"),
                )
            }
            None => self.advise(
                position,
                format!("{shown:?} is a string, but an IRI is needed here"),
                "write an IRI such as `\"ex:in\"` or `<http://example.org/in>`",
            ),
        }
    }

    /// `_:label`, when the cursor is at its `_`.
    pub(super) fn blank_node(&mut self) -> Parsed<Symbol> {
        let position = self.token.position;
        self.lexer.take(1);
        let rest = self.lexer.rest();
        let length = rest.find(|next: char| next.is_whitespace() || ",;()".contains(next));
        let label = self.lexer.take(length.unwrap_or(rest.len()));
        self.advance();
        match oxrdf::BlankNodeRef::new(label) {
            Ok(_) => Ok(Symbol::Blank(label.into())),
            Err(_) => Err(self.error(position, "this is not a blank node's label")),
        }
    }
}
