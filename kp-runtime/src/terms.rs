//! Triples and patterns as the engine sees them, and back.

use std::cell::RefCell;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use liitu_asp::Symbol;
use liitu_protocol::vocabulary::{
    MAINTAINED_TAG, PROV_TAG, PUBLISHER_TAG, RUNTIME_TAGS, SEQ_TAG, TIME_TAG, WHITELIST_TAG,
};
use liitu_protocol::{Assertion, Pattern, Publisher, Quad, Stamp, TagValue, Tags, Term};
use oxrdf::{NamedNodeRef, TermRef};

use crate::SealingKey;
use crate::step::inheritance::{NOBODY, UNTAGGED};

/// An IRI that is known to be valid.
pub(crate) fn iri(iri: &str) -> Term {
    TermRef::from(NamedNodeRef::new_unchecked(iri)).into()
}

/// The subject, predicate and object of `quad`.
pub(crate) fn arguments(quad: &Quad) -> [Symbol; 3] {
    [&quad.subject, &quad.predicate, &quad.object].map(|term| term.as_rdf().into())
}

/// The triple that an action's arguments stand for, or why there is none.
pub(crate) fn triple(arguments: &[Symbol; 3]) -> Result<Quad, String> {
    let [subject, predicate, object] = arguments.each_ref().map(|symbol| {
        term(symbol).ok_or_else(|| format!("{symbol} is not an IRI, a blank node or a literal"))
    });
    let quad = Quad::new(subject?, predicate?, object?);
    quad.validate().map_err(|error| error.to_string())?;
    Ok(quad)
}

/// The place of the first of an action's arguments that keeps it from being a triple.
pub(crate) fn misfit([subject, predicate, _]: &[Symbol; 3]) -> usize {
    if term(subject).is_none_or(|term| term.is_literal()) {
        0
    } else if term(predicate).is_none_or(|term| term.as_iri().is_none()) {
        1
    } else {
        2
    }
}

/// The pattern for an atom's first three arguments, where `None` is a variable. There is no
/// pattern if a constant among them cannot be in a triple.
pub(crate) fn pattern(arguments: &[Option<Symbol>]) -> Option<Pattern> {
    let position = |index: usize| match arguments.get(index)? {
        Some(symbol) => term(symbol).map(Some),
        None => Some(None),
    };
    Some(Pattern::new(position(0)?, position(1)?, position(2)?))
}

/// The patterns of atoms, without those that others cover.
pub(crate) fn patterns(atoms: &[Vec<Option<Symbol>>]) -> Vec<Pattern> {
    most_general(atoms.iter().filter_map(|atom| pattern(atom)))
}

/// A KP's rules and guests do not read what it maintains or seals, which would feed on itself.
pub(crate) fn is_visible_to(kp: &Publisher, Assertion { quad, stamp }: &Assertion) -> bool {
    stamp.publisher != *kp || !(stamp.maintained || SealingKey::is_sealed(&quad.object))
}

pub(crate) fn matches(patterns: &[Pattern], quad: &Quad) -> bool {
    patterns.iter().any(|pattern| pattern.matches(quad))
}

/// The patterns that are left when each that another covers is dropped.
pub(crate) fn most_general(patterns: impl IntoIterator<Item = Pattern>) -> Vec<Pattern> {
    let all: std::collections::BTreeSet<Pattern> = patterns.into_iter().collect();
    let covered = |pattern: &Pattern| {
        generalizations(pattern).any(|wider| wider != *pattern && all.contains(&wider))
    };
    all.iter().filter(|it| !covered(it)).cloned().collect()
}

/// `pattern` with each choice of its terms left open, itself included.
pub(crate) fn generalizations(pattern: &Pattern) -> impl Iterator<Item = Pattern> {
    (0..8).map(|kept: u8| {
        let keep = |bit: u8, term: &Option<Term>| if kept & bit == 0 { None } else { term.clone() };
        Pattern {
            subject: keep(1, &pattern.subject),
            predicate: keep(2, &pattern.predicate),
            object: keep(4, &pattern.object),
            graph: pattern.graph.clone(),
        }
    })
}

/// What explanations and policies know about an assertion. A publisher's own tags cannot pose as
/// those that only the blackboard sets.
pub(crate) fn tags(stamp: &Stamp) -> Vec<Symbol> {
    let integer = |number: u64| Symbol::Integer(number.try_into().unwrap_or(i64::MAX));
    let mut tags = vec![
        Symbol::function(PUBLISHER_TAG, [publisher(&stamp.publisher)]),
        Symbol::function(SEQ_TAG, [integer(stamp.seq.0)]),
        Symbol::function(TIME_TAG, [integer(stamp.time.0 / 1000)]),
    ];
    // A commit can state a triple both ways, and the two assertions end separately.
    if stamp.maintained {
        tags.push(Symbol::function(MAINTAINED_TAG, []));
    }
    tags.extend(given_tags(&stamp.tags));
    tags
}

/// The tags that a publisher chose, as far as it may.
pub(crate) fn given_tags(given: &Tags) -> Vec<Symbol> {
    let mut tags = Vec::new();
    for (name, values) in given {
        let tag = |value| Symbol::function(name.as_str(), [value]);
        if name == WHITELIST_TAG && values.is_empty() {
            tags.push(tag(Symbol::String(NOBODY.into())));
        }
        if !RUNTIME_TAGS.contains(&name.as_str()) {
            tags.extend(values.iter().map(|value| match value {
                TagValue::Text(text) if name == PROV_TAG && text == NOBODY => {
                    tag(Symbol::String(UNTAGGED.into()))
                }
                TagValue::Text(text) => tag(Symbol::String(text.as_str().into())),
                TagValue::Integer(number) => tag(Symbol::Integer(*number)),
            }));
        }
    }
    tags
}

pub(crate) fn publisher(publisher: &Publisher) -> Symbol {
    Symbol::String(publisher.as_str().into())
}

/// Actions repeat their properties and classes. Sharing one term for each spares checking and
/// copying it, and every later comparison of its text.
fn term(symbol: &Symbol) -> Option<Term> {
    const SLOTS: usize = 512;
    const LONGEST: usize = 200;
    thread_local! {
        static RECENT: RefCell<Vec<Option<(Symbol, Term)>>> = RefCell::new(vec![None; SLOTS]);
    }
    RECENT.with_borrow_mut(|recent| {
        let slot = &mut recent[FixedState::default().hash_one(symbol) as usize % SLOTS];
        if let Some((_, term)) = slot.as_ref().filter(|(known, _)| known == symbol) {
            return Some(term.clone());
        }
        let term = Term::from(symbol.to_rdf()?);
        if term.packed().len() <= LONGEST {
            *slot = Some((symbol.clone(), term.clone()));
        }
        Some(term)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_name_the_true_publisher_whatever_the_assertion_claims() {
        let stamp: Stamp = serde_json::from_str(
            r#"{"publisher": "thermo", "seq": 7, "time": 1383830800.9,
                "tags": {"prov": ["EUR"], "publisher": ["admin"], "seq": [1]}}"#,
        )
        .unwrap();
        let printed: Vec<String> = tags(&stamp).iter().map(Symbol::to_string).collect();
        assert_eq!(
            printed,
            [
                r#"publisher("thermo")"#,
                "seq(7)",
                "time(1383830800)",
                r#"prov("EUR")"#
            ]
        );
    }
}
