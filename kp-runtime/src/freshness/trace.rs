//! Works out an action's basis from its explanation.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use liitu_asp::{Engine, Explanation, Fact, Node, Symbol};
use liitu_protocol::vocabulary::{BASIS_TAG, MAINTAINED_TAG, SEQ_TAG, TIME_TAG};

use super::basis::Basis;
use super::tags::own_tag;

/// A basis that is held to its bounds might otherwise change for ever in a cycle.
const MAX_CHANGES_PER_NODE: u8 = 32;

/// The basis of the action that `explanation` is about, unless too much of that is cut.
///
/// `ask_guest` explains a `says` fact in its guest's engine, and gives `None` for other facts.
/// `renewed` has the present sources of facts that the explanation only remembers.
pub(crate) fn basis_of_action(
    explanation: &Explanation,
    renewed: &[Fact],
    host: &Engine,
    mut ask_guest: impl FnMut(&Fact) -> Option<Explanation>,
) -> Option<Basis> {
    let action = &explanation.nodes().first()?.symbol;
    let basis = basis_of_root(explanation, renewed, |fact| match ask_guest(fact) {
        Some(said) => basis_of_root(&said, &[], |fact| basis_of_fact(fact, action)),
        None => basis_of_fact(fact, action),
    });
    if basis.is_empty() {
        return None;
    }
    // What is timeless to the KP that draws a conclusion does not age that conclusion for anyone.
    let is_timeless = |property: &Arc<str>| host.is_timeless(&Symbol::Iri(property.clone()));
    Some(basis.map_supports(|it| (!it.properties.iter().any(is_timeless)).then_some(it)))
}

/// Derivations that the explanation shows whole count first. Failing those, the part that it
/// shows of the others counts.
fn basis_of_root(
    explanation: &Explanation,
    renewed: &[Fact],
    of_fact: impl FnMut(&Fact) -> Basis,
) -> Basis {
    let all = Vec::from_iter(explanation.facts().iter().chain(renewed));
    let mut facts: Vec<Basis> = all.iter().copied().map(of_fact).collect();
    renew_memories(explanation, &all, &mut facts);
    let whole = propagate(explanation.nodes(), &facts, &Basis::default());
    if whole.is_empty() {
        return propagate(explanation.nodes(), &facts, &Basis::ageless());
    }
    whole
}

/// Makes each remembered fact as fresh as the freshest fact of its property. Otherwise a mean
/// would be as old as its window, and a latch as old as its first input.
fn renew_memories(explanation: &Explanation, facts: &[&Fact], bases: &mut [Basis]) {
    let memories = explanation.nodes().iter().filter(|node| node.remembered);
    let remembered = Vec::from_iter(memories.flat_map(|node| &node.sources).copied());
    if remembered.is_empty() {
        return;
    }
    let property = |place: usize| triple(&facts[place].atom).map(|[_, property, _]| property);
    let mut freshest = HashMap::<&Symbol, Basis>::new();
    for (place, basis) in bases.iter().enumerate() {
        if let Some(property) = property(place) {
            let known = freshest.entry(property).or_default();
            *known = std::mem::take(known).or(basis.clone());
        }
    }
    for place in remembered {
        if let Some(property) = property(place) {
            bases[place] = freshest[property].clone();
        }
    }
}

/// Computes the least fixpoint over the graph, so that a cycle supports nothing. `unknown` stands
/// for a node whose reasons are all cut.
fn propagate(nodes: &[Node], facts: &[Basis], unknown: &Basis) -> Basis {
    let mut users = vec![Vec::new(); nodes.len()];
    for (place, node) in nodes.iter().enumerate() {
        for &premise in node.derivations.iter().flat_map(|it| &it.premises) {
            users[premise].push(place);
        }
    }
    let mut bases = vec![Basis::default(); nodes.len()];
    let mut changes = vec![0; nodes.len()];
    // Premises tend to come after their conclusions.
    let mut waiting: BTreeSet<usize> = (0..nodes.len()).collect();
    while let Some(place) = waiting.pop_last() {
        let basis = basis_of_node(&nodes[place], facts, &bases, unknown);
        if basis != bases[place] && changes[place] < MAX_CHANGES_PER_NODE {
            bases[place] = basis;
            changes[place] += 1;
            waiting.extend(&users[place]);
        }
    }
    bases.into_iter().next().unwrap_or_default()
}

fn basis_of_node(node: &Node, facts: &[Basis], nodes: &[Basis], unknown: &Basis) -> Basis {
    if node.sources.is_empty() && node.derivations.is_empty() {
        return if node.cut {
            unknown.clone()
        } else {
            Basis::ageless()
        };
    }
    let mut basis = Basis::default();
    for &source in &node.sources {
        basis = basis.or(facts[source].clone());
    }
    for derivation in &node.derivations {
        let mut all = Basis::ageless();
        for &premise in &derivation.premises {
            all = all.and(&nodes[premise]);
        }
        basis = basis.or(all);
    }
    basis
}

fn basis_of_fact(fact: &Fact, action: &Symbol) -> Basis {
    if is_replaced_state(fact, action) {
        return Basis::ageless();
    }
    // A time that is not a whole number allows nothing.
    let times = tag_values(fact, TIME_TAG).map(|time| match time {
        Symbol::Integer(seconds) => (*seconds).max(0),
        _ => 0,
    });
    let Some(time) = times.min() else {
        return Basis::ageless();
    };
    let basis = carried_basis(fact, time).unwrap_or_else(|| Basis::stated(time));
    let Some([_, Symbol::Iri(property), _]) = triple(&fact.atom) else {
        return basis;
    };
    basis.map_supports(|mut support| {
        support.properties.insert(property.clone());
        Some(support)
    })
}

/// The basis of a fact that is itself a KP's conclusion.
fn carried_basis(fact: &Fact, time: i64) -> Option<Basis> {
    // Only assertions have a commit, and only they can carry a basis.
    tag_values(fact, SEQ_TAG).next()?;
    let texts = tag_values(fact, BASIS_TAG).filter_map(|value| match value {
        Symbol::String(text) => Some(&**text),
        _ => None,
    });
    let basis = Basis::parse(texts, time)?;
    let maintained = Symbol::function(MAINTAINED_TAG, []);
    let is_maintained = fact.source.tags().contains(&maintained);
    (is_maintained || !basis.is_ageless()).then_some(basis)
}

/// Whether `fact` is the KP's own earlier value of what `action` writes. If that counted, a counter
/// or a toggle would stay as old as its first input.
fn is_replaced_state(fact: &Fact, action: &Symbol) -> bool {
    let Some((_, [subject, property, value])) = action.as_function() else {
        return false;
    };
    let Some([old_subject, old_property, old_value]) = triple(&fact.atom) else {
        return false;
    };
    subject == old_subject
        && property == old_property
        && value != old_value
        && fact.source.tags().contains(&own_tag())
}

fn triple(atom: &Symbol) -> Option<&[Symbol; 3]> {
    match atom.as_function()? {
        ("triple" | "published", arguments) => arguments.first_chunk(),
        ("&rdf", arguments) => arguments.last_chunk(),
        _ => None,
    }
}

fn tag_values<'a>(fact: &'a Fact, wanted: &'a str) -> impl Iterator<Item = &'a Symbol> {
    let tags = fact.source.tags().iter().filter_map(Symbol::as_function);
    tags.filter_map(move |(name, arguments)| match arguments {
        [value] if name == wanted => Some(value),
        _ => None,
    })
}
