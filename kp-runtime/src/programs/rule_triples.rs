//! What the runtime reads in a program's triples, besides the program.

use std::collections::{BTreeSet, HashMap};

use liitu_protocol::vocabulary::{PROV_TAG, RULE_NAME_PROPERTY, RULE_NAMESPACE, RUNTIME_TAGS};
use liitu_protocol::{Assertion, Publisher, Quad, SIGNED_TAG, Term};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, Literal, TermRef};

use crate::step::inheritance::NOBODY;
use crate::terms;

/// The term `rule:name`.
pub(crate) fn rule_term(name: &str) -> Term {
    terms::iri(&[RULE_NAMESPACE, name].concat())
}

fn is_rule_term(term: &Term, name: &str) -> bool {
    term.as_iri()
        .and_then(|iri| iri.strip_prefix(RULE_NAMESPACE))
        == Some(name)
}

fn text(term: &Term) -> Option<&str> {
    match term.as_rdf() {
        TermRef::Literal(literal) => Some(literal.value()),
        _ => None,
    }
}

/// The name that a triple gives to a function term, such as a tag.
pub(crate) fn name(quad: &Quad) -> Option<&str> {
    let is_name = quad.graph.is_some() && quad.predicate.as_iri() == Some(RULE_NAME_PROPERTY);
    text(is_name.then_some(&quad.object)?)
}

pub(crate) fn is_tag(quad: &Quad) -> bool {
    is_rule_term(&quad.predicate, "tag")
}

/// Drops the tags that an author may not give, from triples as a program writes them.
pub(crate) fn drop_reserved_tags(quads: &mut Vec<Quad>) {
    let mut about: HashMap<&Term, Vec<&Quad>> = HashMap::new();
    for quad in quads.iter() {
        about.entry(&quad.subject).or_default().push(quad);
    }
    let mut dropped = BTreeSet::new();
    for link in quads.iter().filter(|quad| is_tag(quad)) {
        let mut tag = vec![link];
        let mut next = 0;
        while let Some(quad) = tag.get(next) {
            if is_tag(quad) || is_rule_term(&quad.predicate, "argument") {
                tag.extend(about.get(&quad.object).into_iter().flatten());
            }
            next += 1;
        }
        let names_nobody = tag.iter().any(|quad| text(&quad.object) == Some(NOBODY));
        let own = tag.iter().filter(|quad| quad.subject == link.object);
        let is_reserved = |name| {
            RUNTIME_TAGS.contains(&name) || name == SIGNED_TAG || (name == PROV_TAG && names_nobody)
        };
        if own.filter_map(|quad| name(quad)).any(is_reserved) {
            dropped.extend(tag.into_iter().cloned());
        }
    }
    quads.retain(|quad| !dropped.contains(quad));
}

/// The triples that tag each statement with `label("text")`.
pub(crate) fn statement_tags(quads: &[Quad], label: &str, text: &str) -> Vec<Quad> {
    let literal = |literal: Literal| Term::from(oxrdf::Term::from(literal));
    let fresh = || Term::from(oxrdf::Term::from(BlankNode::default()));
    let [tag, name, argument, index, value, function, constant] = [
        "tag", "name", "argument", "index", "value", "Function", "Constant",
    ]
    .map(rule_term);
    let [label, text, first] = [label.into(), text.into(), 1.into()].map(literal);
    let is_a = terms::iri(rdf::TYPE.as_str());

    let links = quads
        .iter()
        .filter(|it| is_rule_term(&it.predicate, "statement"));
    let mut tags = Vec::new();
    for statement in BTreeSet::from_iter(links.map(|link| &link.object)) {
        let outer = fresh();
        let inner = fresh();
        let triples = [
            [statement, &tag, &outer],
            [&outer, &is_a, &function],
            [&outer, &name, &label],
            [&outer, &argument, &inner],
            [&inner, &is_a, &constant],
            [&inner, &index, &first],
            [&inner, &value, &text],
        ];
        for triple in triples {
            let [subject, predicate, object] = triple.map(Term::clone);
            tags.push(Quad::new(subject, predicate, object));
        }
    }
    tags
}

pub(crate) fn publishers<'a>(assertions: &[&'a Assertion]) -> BTreeSet<&'a Publisher> {
    assertions.iter().map(|it| &it.stamp.publisher).collect()
}

/// Who has asserted every triple of a program. Of several, it is the first to have done so.
/// Triples in other vocabularies are no part of the program.
pub(crate) fn owner<'a>(assertions: &[&'a Assertion]) -> Option<&'a Publisher> {
    let in_vocabulary = |term: &Term| {
        term.as_iri()
            .is_some_and(|it| it.starts_with(RULE_NAMESPACE))
    };
    let mut all = BTreeSet::new();
    let mut shares = HashMap::new();
    for &Assertion { quad, stamp } in assertions {
        let is_typing = quad.predicate.as_iri() == Some(rdf::TYPE.as_str());
        if in_vocabulary(&quad.predicate) || (is_typing && in_vocabulary(&quad.object)) {
            all.insert(quad);
            let share = shares.entry(&stamp.publisher);
            let (quads, latest) = share.or_insert((BTreeSet::new(), stamp.seq));
            quads.insert(quad);
            *latest = stamp.seq.max(*latest);
        }
    }
    let whole = shares.into_iter().filter(|it| it.1.0.len() == all.len());
    let first = whole.min_by_key(|(_, (_, latest))| *latest);
    first.map(|(publisher, _)| publisher)
}

/// Whether the program has an objective, or a weak constraint, which is also the form of `#minimize`.
pub(crate) fn optimizes(quads: &[Quad]) -> bool {
    let is_objective = |quad: &Quad| {
        is_rule_term(&quad.predicate, "function")
            && matches!(text(&quad.object), Some("minimize" | "maximize"))
    };
    let is_cost = |quad: &Quad| {
        quad.predicate.as_iri() == Some(rdf::TYPE.as_str())
            && is_rule_term(&quad.object, "WeakConstraint")
    };
    quads.iter().any(|quad| is_objective(quad) || is_cost(quad))
}

/// The name and arity of each predicate that the program mentions, apart from RDF properties.
pub(crate) fn predicates(quads: &[Quad]) -> BTreeSet<(&str, usize)> {
    let mut arities: HashMap<&Term, usize> = HashMap::new();
    let mut alternatives: HashMap<&Term, Vec<&Term>> = HashMap::new();
    for quad in quads {
        if is_rule_term(&quad.predicate, "argument") {
            *arities.entry(&quad.subject).or_default() += 1;
        } else if is_rule_term(&quad.predicate, "alternative") {
            let known = alternatives.entry(&quad.subject).or_default();
            known.push(&quad.object);
        }
    }
    let mut predicates = BTreeSet::new();
    for quad in quads {
        if is_rule_term(&quad.predicate, "predicate")
            && let Some(name) = text(&quad.object)
        {
            let lists = alternatives.remove(&quad.subject);
            for list in lists.unwrap_or_else(|| vec![&quad.subject]) {
                predicates.insert((name, arities.get(list).copied().unwrap_or(0)));
            }
        }
    }
    predicates
}
