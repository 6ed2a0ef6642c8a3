//! Terms as text, and text as terms of the same kind.

use std::borrow::Cow;
use std::ops::Deref;

use oxrdf::Literal;

use super::{Outcome, defined};
use crate::Symbol;
use crate::external::Query;
use crate::syntax::is_identifier;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind<'a> {
    Constant,
    Iri,
    Tagged(&'a str),
    String,
    /// A number, or a literal of another type.
    Typed,
}

/// The characters of a constant, a string, an IRI or a literal.
pub(super) struct Text<'a> {
    characters: Cow<'a, str>,
    pub kind: Kind<'a>,
}

impl<'a> Text<'a> {
    pub(super) fn of(term: &'a Symbol) -> Option<Self> {
        let (characters, kind) = match term {
            Symbol::Integer(integer) => (integer.to_string().into(), Kind::Typed),
            Symbol::String(text) => (Cow::from(&**text), Kind::String),
            Symbol::Iri(iri) => (Cow::from(&**iri), Kind::Iri),
            Symbol::Literal(literal) => (
                literal.value().into(),
                literal.language().map_or(Kind::Typed, Kind::Tagged),
            ),
            _ => match term.as_function()? {
                (name, []) if !name.is_empty() => (name.into(), Kind::Constant),
                _ => return None,
            },
        };
        Some(Self { characters, kind })
    }

    pub(super) fn given(query: &Query<'a>, parameter: usize) -> Outcome<Self> {
        defined(query.term(parameter).and_then(Self::of))
    }

    /// Text that was made from this one. It keeps the language, and stays a constant if it can.
    pub(super) fn alike(&self, text: &str) -> Symbol {
        match self.kind {
            Kind::Constant if is_identifier(text) => Symbol::function(text, []),
            Kind::Tagged(language) => {
                let literal = Literal::new_language_tagged_literal_unchecked(text, language);
                literal.as_ref().into()
            }
            _ => string(text),
        }
    }
}

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.characters
    }
}

pub(super) fn string(text: &str) -> Symbol {
    Symbol::String(text.into())
}

/// `None` unless the text is an absolute IRI.
pub(super) fn iri(text: &str) -> Option<Symbol> {
    let is_valid = oxrdf::NamedNodeRef::new(text).is_ok();
    is_valid.then(|| Symbol::Iri(text.into()))
}
