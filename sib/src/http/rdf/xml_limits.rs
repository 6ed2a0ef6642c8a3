//! Finds the triples that RDF/XML cannot hold, most of which its serializer writes as broken XML.

use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, TermRef, TripleRef};

const RDF_NAMESPACE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const SYNTAX_NAMES: [&str; 9] = [
    "Description",
    "ID",
    "RDF",
    "about",
    "datatype",
    "li",
    "nodeID",
    "parseType",
    "resource",
];

/// Takes a document's triples in the order in which they are written.
#[derive(Default)]
pub(crate) struct XmlCheck {
    subject: Option<NamedOrBlankNode>,
}

impl XmlCheck {
    pub(crate) fn admit(&mut self, triple: TripleRef<'_>) -> Result<()> {
        let TripleRef {
            subject,
            predicate,
            object,
        } = triple;
        let is_first = self.subject.as_ref().map(NamedOrBlankNode::as_ref) != Some(subject);
        if is_first {
            self.subject = Some(subject.into_owned());
        }
        let local_name = predicate.as_str().strip_prefix(RDF_NAMESPACE);
        if local_name.is_some_and(|name| SYNTAX_NAMES.contains(&name)) {
            return Err(refusal(format!(
                "the property {predicate}, which is part of its syntax"
            )));
        }
        if !ends_in_name(predicate.as_str()) {
            return Err(refusal(format!(
                "the property {predicate}, which does not end in an XML name"
            )));
        }
        match object {
            // The serializer names a subject's element after a class that comes first.
            TermRef::NamedNode(class)
                if is_first && predicate == rdf::TYPE && !ends_in_name(class.as_str()) =>
            {
                Err(refusal(format!(
                    "the class {class}, which does not end in an XML name"
                )))
            }
            TermRef::Literal(literal) if literal.value().contains(is_forbidden) => Err(refusal(
                format!("the control character in a value of {subject} {predicate}"),
            )),
            _ => Ok(()),
        }
    }
}

fn refusal(what: String) -> Error {
    let detail =
        format!("cannot write RDF/XML with {what}; ask for another format, such as text/turtle");
    Error::new(ErrorKind::NotAcceptable, detail)
}

fn ends_in_name(iri: &str) -> bool {
    let mut ending = iri
        .chars()
        .rev()
        .take_while(|&letter| continues_name(letter));
    ending.any(starts_name)
}

/// XML 1.0's `NameStartChar`, without the colon.
fn starts_name(letter: char) -> bool {
    matches!(
        u32::from(letter),
        0xC0..=0xD6 | 0xD8..=0xF6 | 0xF8..=0x2FF | 0x370..=0x37D | 0x37F..=0x1FFF | 0x200C..=0x200D
            | 0x2070..=0x218F | 0x2C00..=0x2FEF | 0x3001..=0xD7FF | 0xF900..=0xFDCF | 0xFDF0..=0xFFFD
            | 0x10000..=0xEFFFF
    ) || letter.is_ascii_alphabetic()
        || letter == '_'
}

/// XML 1.0's `NameChar`, without the colon.
fn continues_name(letter: char) -> bool {
    starts_name(letter)
        || matches!(letter, '0'..='9' | '-' | '.' | '·' | '\u{300}'..='\u{36F}' | '‿' | '⁀')
}

/// XML 1.0 has no way to write these, even as references.
fn is_forbidden(letter: char) -> bool {
    matches!(letter, '\0'..='\u{8}' | '\u{B}' | '\u{C}' | '\u{E}'..='\u{1F}' | '\u{FFFE}' | '\u{FFFF}')
}
