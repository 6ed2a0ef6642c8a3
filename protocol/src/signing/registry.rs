//! Public keys as triples.

use oxrdf::TermRef;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::vocabulary::KEYS_GRAPH;
use crate::vocabulary::PUBLISHER_PREFIX;
use crate::{Assertion, Pattern, Publisher, Quad, Term};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// What a registered key is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyKind {
    /// It verifies the publisher's signatures.
    Signing,
    /// Results are sealed to it.
    Sealing,
}

impl Publisher {
    /// The IRI that stands for the publisher in RDF.
    pub fn iri(&self) -> Term {
        let name = utf8_percent_encode(self.as_str(), RESERVED);
        known_iri(&format!("{PUBLISHER_PREFIX}{name}"))
    }
}

impl KeyKind {
    /// The name of the graph that holds a space's keys.
    pub const GRAPH: &str = KEYS_GRAPH;

    /// The triple by which `publisher` registers `key`.
    pub fn triple(self, publisher: &Publisher, key: &str) -> Quad {
        Quad::new(publisher.iri(), self.property(), Term::string(key))
            .in_graph(known_iri(Self::GRAPH))
    }

    /// Selects the keys of this kind: one publisher's, or everyone's.
    pub fn pattern(self, publisher: Option<&Publisher>) -> Pattern {
        Pattern {
            subject: publisher.map(Publisher::iri),
            predicate: Some(self.property()),
            ..Pattern::graph(known_iri(Self::GRAPH))
        }
    }

    /// The key that `assertion` registers. Only what a publisher says of itself counts.
    pub fn registered_by(self, assertion: &Assertion) -> Option<&str> {
        let Assertion { quad, stamp } = assertion;
        match quad.object.as_rdf() {
            TermRef::Literal(key) if self.pattern(Some(&stamp.publisher)).matches(quad) => {
                Some(key.value())
            }
            _ => None,
        }
    }

    fn property(self) -> Term {
        known_iri(match self {
            Self::Signing => "urn:liitu:core#signingKey",
            Self::Sealing => "urn:liitu:core#sealingKey",
        })
    }
}

fn known_iri(iri: &str) -> Term {
    TermRef::from(oxrdf::NamedNodeRef::new_unchecked(iri)).into()
}
