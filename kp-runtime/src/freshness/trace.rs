//! Works out an action's basis from its explanation.

use std::sync::Arc;

use foldhash::HashMap;
use liitu_asp::{Engine, Explanation, Fact, SharedExplanation, Symbol};
use liitu_protocol::vocabulary::{BASIS_TAG, MAINTAINED_TAG, SEQ_TAG, TIME_TAG};

use super::basis::Basis;
use super::propagation::{Bases, BasisId, UNFOUNDED};
use super::tags::own_tag;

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
    let of_fact = |fact: &Fact| match is_replaced_state(fact, action) {
        true => Basis::ageless(),
        false => basis_of_fact(fact),
    };
    let basis = basis_of_root(explanation, renewed, |fact| match ask_guest(fact) {
        Some(said) => basis_of_root(&said, &[], of_fact),
        None => of_fact(fact),
    });
    without_timeless(&basis, host)
}

/// The basis of each action of `shared`, which must have no guests' facts. `None` if a fact's basis
/// would depend on the action, as that of a memory or of the KP's own assertion does.
pub(crate) fn bases_of_actions(
    shared: &SharedExplanation,
    host: &Engine,
) -> Option<Vec<Option<Basis>>> {
    let graph = shared.graph();
    if graph.nodes().iter().any(|node| node.remembered) {
        return None;
    }
    let mut bases = Bases::new();
    // Facts of one assertion's stamp share their tags.
    let mut known = HashMap::<(*const [Symbol], Option<&Symbol>), BasisId>::default();
    let mut facts = Vec::new();
    let own = own_tag();
    for fact in graph.facts() {
        let tags = fact.source.tags();
        if tags.contains(&own) {
            return None;
        }
        let entry = known.entry((tags, property(&fact.atom)));
        facts.push(*entry.or_insert_with(|| bases.add(basis_of_fact(fact))));
    }
    let roots = Vec::from_iter(shared.roots().iter().flatten().copied());
    let mut found = bases.of_roots(graph.nodes(), &facts, &roots).into_iter();
    let mut carried = HashMap::default();
    let of_action = |root: &Option<usize>| {
        let id = root.and_then(|_| found.next()).unwrap_or(UNFOUNDED);
        let entry = carried.entry(id);
        entry
            .or_insert_with(|| without_timeless(bases.get(id), host))
            .clone()
    };
    Some(shared.roots().iter().map(of_action).collect())
}

/// What is timeless to the KP that draws a conclusion does not age that conclusion for anyone.
fn without_timeless(basis: &Basis, host: &Engine) -> Option<Basis> {
    let is_timeless = |property: &Arc<str>| host.is_timeless(&Symbol::Iri(property.clone()));
    (!basis.is_empty())
        .then(|| basis.map_supports(|it| (!it.properties.iter().any(is_timeless)).then_some(it)))
}

fn basis_of_root(
    explanation: &Explanation,
    renewed: &[Fact],
    mut of_fact: impl FnMut(&Fact) -> Basis,
) -> Basis {
    let mut bases = Bases::new();
    let all = Vec::from_iter(explanation.facts().iter().chain(renewed));
    let mut facts = Vec::from_iter(all.iter().map(|fact| bases.add(of_fact(fact))));
    renew_memories(explanation, &all, &mut facts, &mut bases);
    let found = bases.of_roots(explanation.nodes(), &facts, &[0]);
    bases.get(found[0]).clone()
}

/// Makes each remembered fact as fresh as the freshest fact of its property. Otherwise a mean
/// would be as old as its window, and a latch as old as its first input.
fn renew_memories(
    explanation: &Explanation,
    facts: &[&Fact],
    ids: &mut [BasisId],
    bases: &mut Bases,
) {
    let memories = explanation.nodes().iter().filter(|node| node.remembered);
    let remembered = Vec::from_iter(memories.flat_map(|node| &node.sources).copied());
    if remembered.is_empty() {
        return;
    }
    let mut freshest = HashMap::<&Symbol, BasisId>::default();
    for (fact, &id) in facts.iter().zip(&*ids) {
        if let Some(property) = property(&fact.atom) {
            let known = freshest.entry(property).or_insert(UNFOUNDED);
            *known = bases.or(*known, id);
        }
    }
    for place in remembered {
        if let Some(property) = property(&facts[place].atom) {
            ids[place] = freshest[property];
        }
    }
}

fn basis_of_fact(fact: &Fact) -> Basis {
    // A time that is not a whole number allows nothing.
    let times = tag_values(fact, TIME_TAG).map(|time| match time {
        Symbol::Integer(seconds) => (*seconds).max(0),
        _ => 0,
    });
    let Some(time) = times.min() else {
        return Basis::ageless();
    };
    let basis = carried_basis(fact, time).unwrap_or_else(|| Basis::stated(time));
    let Some(Symbol::Iri(property)) = property(&fact.atom) else {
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

fn property(atom: &Symbol) -> Option<&Symbol> {
    triple(atom).map(|[_, property, _]| property)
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
