//! Between SSAP's words, which are unchecked and have no datatypes, and RDF's terms.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::LazyLock;

use liitu_protocol::{Pattern, Prefixes, Quad, Term};
use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, NamedNodeRef, TermRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::reply::{Refusal, Status};
use super::request::{Word, WordKind};

/// A name that is no IRI is this and the name, percent-encoded. It is also the base of SPARQL and
/// RDF/XML, so `<x1>` there is the name `x1`.
pub(super) const BASE: &str = "urn:liitu:ssap/";
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
const WILDCARDS: [&str; 2] = ["http://www.nokia.com/NRC/M3/sib#any", "sib:any"];

static STANDARD_PREFIXES: LazyLock<Prefixes> = LazyLock::new(Prefixes::default);

/// The IRIs that were made for an insertion's blank nodes, by their labels.
pub(super) type FreshNames = BTreeMap<String, Term>;

/// The triples that an RDF-M3 list asserts.
pub(super) fn to_quads(
    triples: &[[Word; 3]],
    prefixes: &Prefixes,
    fresh: &mut FreshNames,
) -> Result<Vec<Quad>, Refusal> {
    let mut term = |word: &Word| match word.kind {
        _ if is_wildcard(word) => Err(Refusal::new(
            Status::Request,
            "a wildcard cannot be inserted",
        )),
        WordKind::Uri => resource(&word.text, prefixes),
        WordKind::Literal => Ok(literal(&word.text)),
        WordKind::Blank => {
            let label = word.text.trim().to_owned();
            Ok(fresh.entry(label).or_insert_with(fresh_name).clone())
        }
    };
    let mut quads = Vec::new();
    for [subject, predicate, object] in triples {
        let quad = Quad::new(term(subject)?, term(predicate)?, term(object)?);
        quad.validate()?;
        quads.push(quad);
    }
    Ok(quads)
}

fn is_wildcard(word: &Word) -> bool {
    WILDCARDS.contains(&word.text.trim())
}

/// A random UUID.
fn fresh_name() -> Term {
    let bits = fastrand::u128(..) & !(0xf << 76) & !(0x3 << 62) | 0x4 << 76 | 0x2 << 62;
    let mut uuid = format!("{bits:032x}");
    for place in [20, 16, 12, 8] {
        uuid.insert(place, '-');
    }
    TermRef::from(NamedNodeRef::new_unchecked(&format!("urn:uuid:{uuid}"))).into()
}

fn resource(name: &str, prefixes: &Prefixes) -> Result<Term, Refusal> {
    let name = name.trim();
    if name.is_empty() {
        return Err(Refusal::new(Status::Incomplete, "a URI is empty"));
    }
    match prefixes.resolve(name).or_else(|_| Term::iri(name)) {
        // Angle brackets mean nothing in SSAP.
        Ok(term) if !name.starts_with('<') => Ok(term),
        _ => Ok(Term::iri(&bare_name_iri(name))?),
    }
}

fn bare_name_iri(name: &str) -> String {
    format!("{BASE}{}", utf8_percent_encode(name, ENCODED))
}

/// A number or a boolean if it is spelled as one. Either way the term keeps the spelling.
pub(super) fn literal(text: &str) -> Term {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let datatype = match unsigned.split_once('.') {
        _ if text == "true" || text == "false" => xsd::BOOLEAN,
        None if !unsigned.is_empty() && is_digits(unsigned) => xsd::INTEGER,
        Some((whole, part)) if !part.is_empty() && is_digits(whole) && is_digits(part) => {
            xsd::DECIMAL
        }
        _ => xsd::STRING,
    };
    TermRef::from(LiteralRef::new_typed_literal(text, datatype)).into()
}

/// What a client is shown of a term. Sent back as a pattern, it matches the term.
pub(super) fn spelling(term: &Term) -> Cow<'_, str> {
    match term.as_rdf() {
        TermRef::NamedNode(iri) => bare_name(iri.as_str()).unwrap_or(iri.as_str().into()),
        TermRef::BlankNode(node) => node.to_string().into(),
        TermRef::Literal(literal) => literal.value().into(),
    }
}

/// The name that was mapped to `iri`, if there can be one.
fn bare_name(iri: &str) -> Option<Cow<'_, str>> {
    let name = percent_decode_str(iri.strip_prefix(BASE)?)
        .decode_utf8()
        .ok()?;
    let is_writable = !name.contains(|it: char| it.is_control() || it >= '\u{fffe}');
    let read_back = resource(&name, &STANDARD_PREFIXES).ok()?;
    (is_writable && read_back.as_iri() == Some(iri)).then_some(name)
}

/// The union of an RDF-M3 list's patterns.
///
/// A client cannot see a literal's datatype or language, so a literal in a pattern matches every
/// literal with its text. Here each literal is therefore a plain string.
#[derive(Default)]
pub(super) struct Selection {
    patterns: HashSet<Pattern>,
    /// The names that the client wrote with a prefix, and gets back so.
    abbreviations: HashMap<Term, String>,
}

impl Selection {
    pub(super) fn new(triples: &[[Word; 3]], prefixes: &Prefixes) -> Result<Self, Refusal> {
        let mut selection = Self::default();
        for [subject, predicate, object] in triples {
            let mut term = |word| selection.term(word, prefixes);
            let pattern = Pattern::new(term(subject)?, term(predicate)?, term(object)?);
            selection.patterns.insert(pattern);
        }
        Ok(selection)
    }

    fn term(&mut self, word: &Word, prefixes: &Prefixes) -> Result<Option<Term>, Refusal> {
        match word.kind {
            _ if is_wildcard(word) => Ok(None),
            WordKind::Literal => Ok(Some(Term::string(&word.text))),
            WordKind::Blank => {
                let reason =
                    "a pattern cannot have a blank node; use the wildcard, or the node's URI";
                Err(Refusal::new(Status::Request, reason))
            }
            WordKind::Uri => {
                let term = resource(&word.text, prefixes)?;
                let written = word.text.trim();
                if spelling(&term) != written {
                    self.abbreviations.insert(term.clone(), written.to_owned());
                }
                Ok(Some(term))
            }
        }
    }

    pub(super) fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        self.patterns.iter()
    }

    /// Patterns for the space that match at least what `patterns` select.
    pub(super) fn widen<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> Vec<Pattern> {
        let widened = patterns.cloned().map(|mut pattern| {
            pattern.object.take_if(|object| object.is_literal());
            pattern
        });
        Vec::from_iter(BTreeSet::from_iter(widened))
    }

    /// `quad` as the client sees it, if it is selected.
    pub(super) fn select(&self, quad: &Quad) -> Option<Quad> {
        let mut seen = quad.clone();
        if let TermRef::Literal(literal) = quad.object.as_rdf()
            && literal.datatype() != xsd::STRING
        {
            seen.object = Term::string(literal.value());
        }
        // Each bit says whether the pattern that is looked for has a wildcard in one place.
        let is_selected = (0..8).any(|wildcards| {
            let term = |term: &Term, bit: u8| (wildcards & bit == 0).then(|| term.clone());
            let pattern = Pattern::new(
                term(&seen.subject, 1),
                term(&seen.predicate, 2),
                term(&seen.object, 4),
            );
            self.patterns.contains(&pattern)
        });
        is_selected.then_some(seen)
    }

    pub(super) fn spelling<'a>(&'a self, term: &'a Term) -> Cow<'a, str> {
        match self.abbreviations.get(term) {
            Some(written) => written.into(),
            None => spelling(term),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_comes_back_as_it_was_written_and_no_two_are_confused() {
        let mut random = fastrand::Rng::with_seed(16);
        let pieces = [
            "x", "1", " ", ":", "/", "#", "%", "%41", "ö", "&", "_:", "urn:", "..", "<", ">", BASE,
        ];
        let prefixes = Prefixes::default();
        for _ in 0..5000 {
            let name: String = (0..random.usize(1..5))
                .map(|_| random.choice(pieces).unwrap())
                .collect();
            let Ok(term) = resource(&name, &prefixes) else {
                assert_eq!(name.trim(), "");
                continue;
            };
            let shown = spelling(&term);
            assert_eq!(resource(&shown, &prefixes).unwrap(), term, "{name:?}");
            if !name.contains(BASE) {
                assert_eq!(shown, name.trim());
            }
        }
    }

    #[test]
    fn only_what_is_spelled_as_a_number_or_a_boolean_becomes_one() {
        let cases = [
            (xsd::INTEGER, &["21", "-3", "+5", "007"][..]),
            (xsd::DECIMAL, &["21.50", "-.5"]),
            (xsd::BOOLEAN, &["true", "false"]),
            (
                xsd::STRING,
                &[
                    "", "-", ".", "5.", " 21", "1e3", "1.2.3", "True", "+true", "٣",
                ],
            ),
        ];
        for (datatype, texts) in cases {
            for text in texts {
                let expected = LiteralRef::new_typed_literal(text, datatype);
                assert_eq!(literal(text).as_rdf(), expected.into());
            }
        }
    }
}
