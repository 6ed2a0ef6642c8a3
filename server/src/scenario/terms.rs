//! Terms as a scenario writes and compares them.

use liitu_protocol::{Error, Pattern, Prefixes, Quad, Result, Term};
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{NamedNodeRef, TermRef};
use oxrdfio::{RdfFormat, RdfParser};
use oxsdatatypes::{Decimal, Double};

const EXACT_TYPES: [NamedNodeRef<'static>; 14] = [
    xsd::DECIMAL,
    xsd::INTEGER,
    xsd::LONG,
    xsd::INT,
    xsd::SHORT,
    xsd::BYTE,
    xsd::UNSIGNED_LONG,
    xsd::UNSIGNED_INT,
    xsd::UNSIGNED_SHORT,
    xsd::UNSIGNED_BYTE,
    xsd::POSITIVE_INTEGER,
    xsd::NEGATIVE_INTEGER,
    xsd::NON_POSITIVE_INTEGER,
    xsd::NON_NEGATIVE_INTEGER,
];

/// Reads three terms of Turtle, each of which may be `any`.
pub(super) fn pattern(words: [&str; 3], prefixes: &Prefixes) -> Result<Pattern> {
    let [subject, predicate, object] = words;
    let read = |word: &str| match word {
        "any" => Ok(None),
        word => term(word, prefixes).map(Some),
    };
    let pattern = Pattern::new(
        read(subject)?,
        match predicate {
            "a" => Some(TermRef::from(rdf::TYPE).into()),
            word => read(word)?,
        },
        read(object)?,
    );
    // A pattern that no triple can match would make `expect no` pass whatever the rules do.
    let filler = Term::from(TermRef::from(rdf::NIL));
    let fill = |term: &Option<Term>| term.as_ref().unwrap_or(&filler).clone();
    Quad::new(
        fill(&pattern.subject),
        fill(&pattern.predicate),
        fill(&pattern.object),
    )
    .validate()?;
    Ok(pattern)
}

pub(super) fn triple(words: [&str; 3], prefixes: &Prefixes) -> Result<Quad> {
    let pattern = pattern(words, prefixes)?;
    match (pattern.subject, pattern.predicate, pattern.object) {
        (Some(subject), Some(predicate), Some(object)) => Ok(Quad::new(subject, predicate, object)),
        _ => Err(Error::invalid(
            "`any` matches every term, so only `delete` and `expect` take it",
        )),
    }
}

fn term(word: &str, prefixes: &Prefixes) -> Result<Term> {
    let mut document = String::new();
    for (name, namespace) in prefixes.iter() {
        if word.contains(&format!("{name}:")) {
            document.push_str(&format!("@prefix {name}: <{namespace}> . "));
        }
    }
    document.push_str(&format!("<urn:s> <urn:p> {word} ."));
    let parser = RdfParser::from(RdfFormat::Turtle).for_slice(document.as_bytes());
    if let Ok([quad]) = parser.collect::<Result<Vec<_>, _>>().as_deref() {
        return Ok(quad.object.as_ref().into());
    }
    let name = word.rsplit("^^").next().unwrap_or(word);
    let is_prefixed = name.starts_with(char::is_alphabetic) && !name.contains("//");
    Err(Error::invalid(match name.split_once(':') {
        Some((prefix, _)) if is_prefixed && prefixes.iter().all(|(known, _)| known != prefix) => {
            format!("the prefix `{prefix}:` is not declared; add a line `prefix {prefix}: <IRI>`")
        }
        _ => format!(
            "`{word}` is not a term of Turtle, such as ex:hall, <http://example.org/hall>, 21.5, \
             true or \"text\""
        ),
    }))
}

/// The triple in Turtle, without the full stop.
pub(super) fn show(quad: &Quad, prefixes: &Prefixes) -> String {
    let terms = [&quad.subject, &quad.predicate, &quad.object];
    terms.map(|term| shortest(term, prefixes)).join(" ")
}

/// The shortest spelling that reads back as the same term.
fn shortest(wanted: &Term, prefixes: &Prefixes) -> String {
    let mut spellings: Vec<String> = match wanted.as_rdf() {
        TermRef::Literal(literal) => vec![literal.value().to_owned()],
        TermRef::NamedNode(node) => {
            let abbreviate = |(name, namespace): (&str, &str)| {
                Some(format!("{name}:{}", node.as_str().strip_prefix(namespace)?))
            };
            prefixes.iter().filter_map(abbreviate).collect()
        }
        TermRef::BlankNode(_) => Vec::new(),
    };
    spellings.retain(|spelling| term(spelling, prefixes).is_ok_and(|read| read == *wanted));
    let shortest = spellings.into_iter().min_by_key(String::len);
    shortest.unwrap_or_else(|| wanted.to_string())
}

/// Whether the terms are the same, or numbers of the same value.
pub(super) fn are_equal(one: &Term, other: &Term) -> bool {
    match (Number::of(one), Number::of(other)) {
        _ if one == other => true,
        (Some(Number::Exact(one)), Some(Number::Exact(other))) => one == other,
        (Some(one), Some(other)) => one.to_double() == other.to_double(),
        _ => false,
    }
}

#[derive(Clone, Copy)]
enum Number {
    Exact(Decimal),
    Floating(Double),
}

impl Number {
    fn of(term: &Term) -> Option<Self> {
        let TermRef::Literal(literal) = term.as_rdf() else {
            return None;
        };
        if EXACT_TYPES.contains(&literal.datatype()) {
            literal.value().parse().ok().map(Self::Exact)
        } else if [xsd::DOUBLE, xsd::FLOAT].contains(&literal.datatype()) {
            literal.value().parse().ok().map(Self::Floating)
        } else {
            None
        }
    }

    /// Through the text, which gives the nearest double.
    fn to_double(self) -> Double {
        match self {
            Self::Exact(number) => number.to_string().parse().unwrap_or(Double::NAN),
            Self::Floating(number) => number,
        }
    }
}
