//! The triples of a reified program as Turtle text.

use oxrdf::{NamedNodeRef, Triple};
use oxrdfio::{RdfFormat, RdfParser, RdfSerializer, RdfSyntaxError};

use super::triples::node_namespace;
use super::vocabulary::NAMESPACE;
use crate::{Diagnostic, Diagnostics, Location, Program};

impl Program {
    /// The triples of [`Program::to_triples`] as a Turtle document.
    pub fn to_turtle(&self, iri: NamedNodeRef<'_>) -> String {
        let mut serializer = RdfSerializer::from_format(RdfFormat::Turtle);
        for (prefix, namespace) in [("rule", NAMESPACE), ("", &node_namespace(iri))] {
            serializer = serializer
                .with_prefix(prefix, namespace)
                .expect("an IRI stays valid when its fragment is begun or extended");
        }
        let mut writer = serializer.for_writer(Vec::new());
        let triples = self.to_triples(iri);
        let written = triples
            .iter()
            .try_for_each(|triple| writer.serialize_triple(triple));
        let bytes = written.and_then(|()| writer.finish());
        String::from_utf8(bytes.expect("writing to memory succeeds")).expect("Turtle is UTF-8")
    }

    /// Reads a Turtle or N-Triples document as [`Program::from_triples`] does.
    ///
    /// # Errors
    ///
    /// If the text is not Turtle, or does not describe exactly one well-formed program.
    pub fn from_turtle(name: &str, text: &str) -> Result<Self, Diagnostics> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let quads = RdfParser::from_format(RdfFormat::Turtle).for_slice(text.as_bytes());
        let triples: Result<Vec<_>, _> = quads.map(|quad| quad.map(Triple::from)).collect();
        let triples = triples.map_err(|error| diagnose(name, &error))?;
        Self::from_triples(name, triples.iter().map(Triple::as_ref))
    }
}

fn diagnose(name: &str, error: &RdfSyntaxError) -> Diagnostic {
    let start = error.location().map(|range| range.start);
    let from_one = |number: u64| u32::try_from(number + 1).unwrap_or(0);
    let location = Location {
        file: name.into(),
        line: start.map_or(0, |start| from_one(start.line)),
        column: start.map_or(0, |start| from_one(start.column)),
    };
    Diagnostic::error(location, format!("this is not Turtle: {error}"))
}
