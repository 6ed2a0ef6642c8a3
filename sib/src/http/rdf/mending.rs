//! Makes invalid IRIs valid by percent-encoding, and keeps a list of them.

use std::collections::BTreeSet;
use std::fmt::Write;

use liitu_protocol::{Error, Result};
use oxrdf::vocab::rdf;
use oxrdf::{GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

/// How a refusal or a warning names the way to have IRIs mended.
pub(super) const REMEDY: &str =
    "to percent-encode such IRIs, use --lenient, or lenient=true at /store";

/// Not `<` or a line break, which show that an IRI has lost its `>`.
const ENCODED: &str = "[]|^`{}\\\" ";
const MAX_LISTED: usize = 1000;
const MAX_SHOWN_CHARS: usize = 500;

/// The valid form of an invalid IRI, if it has one.
pub(super) fn mend(iri: &str) -> Option<String> {
    // An IPv6 address keeps its brackets.
    let address = iri.split_once(':').filter(|it| it.1.starts_with("//["));
    let kept = address.and_then(|_| iri.find(']')).map_or(0, |end| end + 1);
    let (start, rest) = iri.split_at(kept);
    let mut mended = start.to_owned();
    let first_hash = rest.find('#');
    for (offset, letter) in rest.char_indices() {
        let is_invalid = match letter {
            '%' => {
                let digits = rest.as_bytes().get(offset + 1..offset + 3);
                !digits.is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
            }
            '#' => first_hash != Some(offset),
            _ => ENCODED.contains(letter),
        };
        if is_invalid {
            let _ = write!(mended, "%{:02X}", u32::from(letter));
        } else {
            mended.push(letter);
        }
    }
    (mended != iri && NamedNodeRef::new(&mended).is_ok()).then_some(mended)
}

#[derive(Default)]
pub(super) struct Mender {
    /// The first ones, as they were written.
    mended: BTreeSet<String>,
    has_more: bool,
}

impl Mender {
    /// Also checks all else that a lenient parser lets through.
    pub(super) fn quad(&mut self, mut quad: Quad) -> Result<Quad> {
        if let NamedOrBlankNode::NamedNode(node) = &mut quad.subject {
            self.iri(node)?;
        }
        self.iri(&mut quad.predicate)?;
        match &mut quad.object {
            Term::NamedNode(node) => self.iri(node)?,
            Term::Literal(literal) => self.literal(literal)?,
            Term::BlankNode(_) => {}
        }
        if let GraphName::NamedNode(node) = &mut quad.graph_name {
            self.iri(node)?;
        }
        Ok(quad)
    }

    pub(super) fn iri(&mut self, node: &mut NamedNode) -> Result<()> {
        let Err(cause) = NamedNodeRef::new(node.as_str()) else {
            return Ok(());
        };
        let Some(mended) = mend(node.as_str()) else {
            let iri = shown(node.as_str());
            return Err(Error::invalid(format!(
                "the IRI <{iri}> cannot be mended: {cause}"
            )));
        };
        let written = std::mem::replace(node, NamedNode::new_unchecked(mended)).into_string();
        if self.mended.len() < MAX_LISTED {
            self.mended.insert(written);
        } else {
            self.has_more |= !self.mended.contains(&written);
        }
        Ok(())
    }

    fn literal(&mut self, literal: &mut Literal) -> Result<()> {
        if let Some(language) = literal.language() {
            let checked = Literal::new_language_tagged_literal("", language);
            return checked.map(drop).map_err(|cause| {
                Error::invalid(format!(
                    "@{} is not a language tag: {cause}",
                    shown(language)
                ))
            });
        }
        if literal.datatype() == rdf::LANG_STRING {
            return Err(Error::invalid(
                "a literal of the type rdf:langString has no language tag",
            ));
        }
        if NamedNodeRef::new(literal.datatype().as_str()).is_err() {
            let mut datatype = literal.datatype().into_owned();
            self.iri(&mut datatype)?;
            *literal = Literal::new_typed_literal(literal.value(), datatype);
        }
        Ok(())
    }

    /// One of the IRIs that were mended, as it was written.
    pub(super) fn example(&self) -> Option<String> {
        self.mended.first().map(|iri| shown(iri))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let line = |iri: &String| {
            let mended = mend(iri).unwrap_or_default();
            format!("mended <{}> to <{}>", shown(iri), shown(&mended))
        };
        let mut warnings: Vec<String> = self.mended.iter().map(line).collect();
        if self.has_more {
            warnings.push(format!("more IRIs were mended than these {MAX_LISTED}"));
        }
        warnings
    }
}

/// The start of a user's text, for a message.
pub(super) fn shown(text: &str) -> String {
    let mut start: String = text.chars().take(MAX_SHOWN_CHARS).collect();
    if start.len() < text.len() {
        start.push('…');
    }
    start
}

#[cfg(test)]
mod tests {
    use super::mend;

    #[test]
    fn only_what_is_invalid_is_encoded() {
        for (written, mended) in [
            ("urn:a%20b%", Some("urn:a%20b%25")),
            ("urn:%ä|", Some("urn:%25ä%7C")),
            ("http://[::1]/p[1]#a#b", Some("http://[::1]/p%5B1%5D#a%23b")),
            ("urn:valid", None),
            ("relative[1]", None),
            ("urn:a <urn:b", None),
        ] {
            assert_eq!(mend(written).as_deref(), mended, "{written}");
        }
    }
}
