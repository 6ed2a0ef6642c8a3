//! Asks a KP's engine why an atom holds, and its guests' engines why they say what they do.

use std::collections::{BTreeSet, HashMap};

use liitu_asp::{Budget, Engine, Explanation, Fact, SharedExplanation, Symbol};
use liitu_protocol::vocabulary::{GUEST_TAG, PUBLISHER_TAG, SEQ_TAG};

use crate::freshness::{self, Basis};
use crate::guests::Guests;
use crate::proof::{self, Actions, Origin, Proof};

/// How much of an explanation is searched for the basis of a conclusion that a reader asks about.
const MAX_TRACED_NODES: usize = 10_000;

/// Engines whose last evaluation succeeded, and whose facts have not changed since.
pub(crate) struct Explainer<'a> {
    pub host: &'a mut Engine,
    pub guests: &'a mut Guests,
    pub budget: &'a Budget,
}

impl Explainer<'_> {
    /// A proof of about `limit` nodes, and up to as many again from guests, with the basis
    /// that so many nodes show.
    pub(crate) fn prove(&mut self, atom: &Symbol, limit: usize) -> Option<(Proof, Option<Basis>)> {
        let explanation = self.host.explain(atom, limit, self.budget).ok()??;
        let mut proof = Proof::from(&explanation);
        let said = explanation
            .facts()
            .iter()
            .filter(|fact| tag(fact, GUEST_TAG).is_some());
        let said: HashMap<proof::Fact, &Fact> = said.map(|fact| (fact.into(), fact)).collect();
        if !said.is_empty() {
            let mut room = limit;
            proof.follow(usize::MAX, |fact| {
                let Some(fact) = said.get(fact) else {
                    return Origin::Stated;
                };
                if room == 0 {
                    return Origin::Unknown;
                }
                let Some(explanation) = ask_guest(self.guests, fact, room) else {
                    return Origin::Unknown;
                };
                room = room.saturating_sub(explanation.nodes().len());
                Origin::Derived(Proof::from(&explanation))
            });
        }
        Some((proof, self.basis_in(&explanation, limit)))
    }

    /// One graph for the first of `actions`, with the basis of each. `None` if some rest on guests,
    /// or on anything else that must be followed for each action by itself.
    pub(crate) fn prove_together(
        &mut self,
        actions: &Actions,
        limit: usize,
    ) -> Option<(SharedExplanation, Vec<Option<Basis>>)> {
        let atoms = actions.iter().map(|(quad, it)| proof::atom(*it, quad));
        let shared = self.host.explain_together(atoms, limit, self.budget).ok()?;
        let mut facts = shared.graph().facts().iter();
        if facts.any(|fact| tag(fact, GUEST_TAG).is_some()) {
            return None;
        }
        let bases = freshness::bases_of_actions(&shared, self.host)?;
        Some((shared, bases))
    }

    /// The times of what `atom` rests on, if it holds.
    pub(crate) fn basis(&mut self, atom: &Symbol) -> Option<Basis> {
        let explanation = self
            .host
            .explain(atom, MAX_TRACED_NODES, self.budget)
            .ok()??;
        self.basis_in(&explanation, MAX_TRACED_NODES)
    }

    fn basis_in(&mut self, explanation: &Explanation, limit: usize) -> Option<Basis> {
        // A memory keeps the sources that it began with, though their facts may have been repeated.
        let mut renewed = Vec::new();
        let memories = explanation.nodes().iter().filter(|node| node.remembered);
        for memory in memories {
            if let Ok(Some(present)) = self.host.explain(&memory.symbol, 1, self.budget) {
                renewed.extend_from_slice(present.facts());
            }
        }
        freshness::basis_of_action(explanation, &renewed, self.host, |fact| {
            tag(fact, GUEST_TAG)?;
            ask_guest(self.guests, fact, limit)
        })
    }

    /// The publishers of the assertions, and the owners of the guests, in any derivation.
    pub(crate) fn contributors(&mut self, atom: &Symbol) -> Result<BTreeSet<String>, String> {
        let whole = |explanation: Option<Explanation>| {
            let whole = explanation.filter(|explanation| !explanation.is_cut());
            whole.ok_or("its derivations cannot all be traced within the budget")
        };
        let explanation = self.host.explain(atom, usize::MAX, self.budget);
        let mut publishers = BTreeSet::new();
        for fact in whole(explanation.ok().flatten())?.facts() {
            publishers.extend(contributor(fact));
            if tag(fact, GUEST_TAG).is_some() {
                let explanation = whole(ask_guest(self.guests, fact, usize::MAX))?;
                publishers.extend(explanation.facts().iter().filter_map(contributor));
            }
        }
        Ok(publishers)
    }
}

fn ask_guest(guests: &mut Guests, said: &Fact, limit: usize) -> Option<Explanation> {
    let (_, [_, atom]) = said.atom.as_function()? else {
        return None;
    };
    guests.explain(said.source.name(), atom, limit)
}

/// The facts in the text of the KP's own programs are nobody's contribution.
fn contributor(fact: &Fact) -> Option<String> {
    tag(fact, SEQ_TAG).or(tag(fact, GUEST_TAG))?;
    match tag(fact, PUBLISHER_TAG)? {
        Symbol::String(name) => Some(name.to_string()),
        _ => None,
    }
}

fn tag<'a>(fact: &'a Fact, wanted: &str) -> Option<&'a Symbol> {
    let mut tags = fact.source.tags().iter().filter_map(Symbol::as_function);
    tags.find(|(name, _)| *name == wanted)?.1.first()
}
