//! RDF terms that are cheap to clone, hash and store.

use std::fmt;
use std::sync::Arc;

use oxrdf::vocab::xsd;
use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

use crate::error::excerpt;
use crate::{Error, Result};

/// The datatypes that a packed term names with one character.
const SHORT_DATATYPES: [(&str, NamedNodeRef<'static>); 6] = [
    ("s", xsd::STRING),
    ("i", xsd::INTEGER),
    ("d", xsd::DECIMAL),
    ("e", xsd::DOUBLE),
    ("b", xsd::BOOLEAN),
    ("t", xsd::DATE_TIME),
];

/// An IRI, a blank node or a literal, exactly as it was written: `21.50` is not `21.5`.
///
/// A clone shares the text. Convert from and to `oxrdf` with `Term::from(TermRef)` and
/// [`Term::as_rdf`]. The order is arbitrary but fixed.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(Arc<str>);

impl Term {
    /// An absolute IRI.
    pub fn iri(iri: &str) -> Result<Self> {
        match NamedNodeRef::new(iri) {
            Ok(node) => Ok(TermRef::from(node).into()),
            Err(cause) => Err(Error::invalid(format!(
                "{} is not an IRI: {cause}",
                excerpt(iri)
            ))),
        }
    }

    /// The blank node with this label, given without `_:`.
    pub fn blank(label: &str) -> Result<Self> {
        match BlankNodeRef::new(label) {
            Ok(node) => Ok(TermRef::from(node).into()),
            Err(_) => Err(Error::invalid(format!(
                "{} is not a blank node label",
                excerpt(label)
            ))),
        }
    }

    /// A plain string literal.
    pub fn string(value: &str) -> Self {
        TermRef::from(LiteralRef::new_simple_literal(value)).into()
    }

    /// The IRI, if the term is one.
    pub fn as_iri(&self) -> Option<&str> {
        self.0.strip_prefix('<')
    }

    /// Whether the term is a literal.
    pub fn is_literal(&self) -> bool {
        !self.0.starts_with(['<', '_'])
    }

    /// The term as `oxrdf` sees it. This does not allocate.
    pub fn as_rdf(&self) -> TermRef<'_> {
        unpack(&self.0).expect("a term is packed correctly when it is made")
    }

    /// The compact form in which the term is stored. It is the same in every release.
    pub fn packed(&self) -> &str {
        &self.0
    }

    /// Reads what [`Term::packed`] gave. IRIs and language tags are not checked again.
    pub fn from_packed(packed: &str) -> Option<Self> {
        unpack(packed).map(|_| Self(packed.into()))
    }
}

/// One character gives the kind. A language or datatype follows, ended by a space, then the text.
fn unpack(packed: &str) -> Option<TermRef<'_>> {
    let (kind, text) = packed.split_at_checked(1)?;
    Some(match kind {
        "<" => NamedNodeRef::new_unchecked(text).into(),
        "_" => BlankNodeRef::new_unchecked(text).into(),
        "@" => {
            let (language, value) = text.split_once(' ')?;
            LiteralRef::new_language_tagged_literal_unchecked(value, language).into()
        }
        "^" => {
            let (datatype, value) = text.split_once(' ')?;
            LiteralRef::new_typed_literal(value, NamedNodeRef::new_unchecked(datatype)).into()
        }
        _ => {
            let (_, datatype) = SHORT_DATATYPES.iter().find(|short| short.0 == kind)?;
            LiteralRef::new_typed_literal(text, *datatype).into()
        }
    })
}

fn pack_literal(literal: LiteralRef<'_>) -> String {
    if let Some(language) = literal.language() {
        return ["@", language, " ", literal.value()].concat();
    }
    match SHORT_DATATYPES
        .iter()
        .find(|short| short.1 == literal.datatype())
    {
        Some((kind, _)) => [kind, literal.value()].concat(),
        None => ["^", literal.datatype().as_str(), " ", literal.value()].concat(),
    }
}

impl From<TermRef<'_>> for Term {
    fn from(term: TermRef<'_>) -> Self {
        let packed = match term {
            TermRef::NamedNode(node) => ["<", node.as_str()].concat(),
            TermRef::BlankNode(node) => ["_", node.as_str()].concat(),
            TermRef::Literal(literal) => pack_literal(literal),
        };
        Self(packed.into())
    }
}

impl From<oxrdf::Term> for Term {
    fn from(term: oxrdf::Term) -> Self {
        term.as_ref().into()
    }
}

impl From<i64> for Term {
    fn from(number: i64) -> Self {
        Self(format!("i{number}").into())
    }
}

impl From<bool> for Term {
    fn from(truth: bool) -> Self {
        Self(format!("b{truth}").into())
    }
}

/// Writes the term as in N-Triples.
impl fmt::Display for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_rdf().fmt(formatter)
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}
