//! Rules that read what their own KP maintains, which it does not see.
//!
//! A KP may rightly read a property that it maintains, to get other publishers' triples of it. That
//! shows in the rules: they maintain the property only after they have read it.

use foldhash::{HashMap, HashSet};

use super::rule::{Rule, Signature, Triple, as_variable, signatures};
use super::{Findings, Kind, Whole};
use crate::syntax::ast::{Sign, Tense, Term};

const RDF_TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
/// Bounds on the search. Beyond them, a slip goes unreported.
const MAX_PROPERTIES: usize = 32;
const MAX_PASSES: usize = 8;
const MAX_ACTIONS: usize = 64;

/// For each property that is read, the `maintain` heads that can be derived without reading it.
pub(super) type Unseen<'a> = HashMap<&'a str, Vec<Triple<'a>>>;

pub(super) fn unseen_properties<'a>(whole: &Whole<'a>) -> Unseen<'a> {
    let properties_of = |action: &'static str| {
        let actions = whole.rules.iter().flat_map(Rule::actions);
        actions
            .filter(move |it| it.name == action)
            .filter_map(|it| it.property)
    };
    // A KP does read what it inserts, and what its rules state.
    let inserted = HashSet::from_iter(properties_of("i"));
    let mut unseen = Unseen::default();
    for property in properties_of("maintain") {
        if whole.read_properties.contains(&Some(property))
            && !inserted.contains(property)
            && !whole.stated_properties.contains(property)
            && unseen.len() < MAX_PROPERTIES
        {
            let entry = unseen.entry(property);
            entry.or_insert_with(|| maintained_without_reading(property, &whole.rules));
        }
    }
    unseen
}

fn maintained_without_reading<'a>(property: &str, rules: &[Rule<'a>]) -> Vec<Triple<'a>> {
    let heads_of =
        |rule: &Rule<'a>| Vec::from_iter(rule.heads.iter().copied().flat_map(signatures));
    let mut waiting: HashSet<Signature<'a>> = rules.iter().flat_map(heads_of).collect();
    let can_apply = |rule: &Rule<'a>, waiting: &HashSet<Signature<'a>>| {
        let mut read = rule.read_atoms().flat_map(signatures);
        rule.read_triples().all(|it| it.property != Some(property))
            && read.all(|signature| !waiting.contains(&signature))
    };
    for _ in 0..MAX_PASSES {
        for rule in rules {
            if can_apply(rule, &waiting) {
                for signature in heads_of(rule) {
                    waiting.remove(&signature);
                }
            }
        }
    }
    let applicable = rules.iter().filter(|rule| can_apply(rule, &waiting));
    let actions = applicable.flat_map(Rule::actions);
    let maintained = actions.filter(|it| it.name == "maintain" && it.property == Some(property));
    maintained.take(MAX_ACTIONS).collect()
}

pub(super) fn check(rule: &Rule<'_>, whole: &Whole<'_>, unseen: &Unseen<'_>, found: &mut Findings) {
    for literal in &rule.literals {
        let atoms = super::rule::as_atom(literal).into_iter();
        for read in atoms.flat_map(Triple::all_of) {
            let Some(property) = read.property else {
                continue;
            };
            let Some(maintained) = unseen.get(property) else {
                continue;
            };
            // Reports and `published` are plainly about other publishers.
            let tense = read.atom.timing.as_ref().and_then(|timing| timing.tense);
            if read.name != "triple" || tense == Some(Tense::Reported) {
                continue;
            }
            let sustains = |own: Triple<'_>| own.name == "maintain" && is_same(&own, &read);
            let sustains_itself = literal.sign == Sign::Positive && rule.actions().any(sustains);
            if sustains_itself || maintained.iter().any(|own| may_match(own, &read)) {
                let property = whole.show_iri(property);
                let message = format!(
                    "these rules maintain {property}, and a KP does not see what it maintains"
                );
                let help = "derive an atom of your own, such as `on(R)`, and maintain the triple \
                            from it; rules can read `on(R)`, or `was on(R)` for its previous state";
                found.add(
                    Kind::OwnTriple,
                    rule,
                    read.atom.position,
                    message,
                    help.into(),
                );
            }
        }
    }
}

fn is_same(one: &Triple<'_>, other: &Triple<'_>) -> bool {
    let same = |one: &Term, other: &Term| match as_variable(one) {
        Some(name) => as_variable(other) == Some(name),
        None => one == other,
    };
    one.property == other.property
        && same(one.subject, other.subject)
        && same(one.object, other.object)
}

fn may_match(maintained: &Triple<'_>, read: &Triple<'_>) -> bool {
    let may_equal = |one: &Term, other: &Term| match (one.to_symbol(), other.to_symbol()) {
        (Some(one), Some(other)) => one == other,
        _ => true,
    };
    // Everything has types, so only a class that both name is evidence.
    let objects_match = match read.property {
        Some(RDF_TYPE) => maintained.object == read.object,
        _ => may_equal(maintained.object, read.object),
    };
    // One maintained resource says little about a rule that reads of any.
    let subjects_match = match maintained.subject.to_symbol() {
        Some(_) => maintained.subject == read.subject,
        None => true,
    };
    objects_match && subjects_match
}
