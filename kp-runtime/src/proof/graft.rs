//! Joins proofs: a fact that a KP or a guest derived gives way to that derivation.

use std::collections::HashMap;

use super::{Derivation, Fact, Proof};

/// Where a fact of a [`Proof`] came from.
#[non_exhaustive]
pub enum Origin {
    /// It was simply stated.
    Stated,
    /// Rules derived it.
    Derived(Proof),
    /// Rules may have derived it, but their proof is not to be had.
    Unknown,
}

/// What takes a fact's place in the joined proof.
enum Outcome {
    Kept { place: usize, cut: bool },
    Replaced { root: usize },
}

impl Proof {
    /// Follows each fact to its `origin`, and the facts found there in turn, the nearest first.
    /// Past `limit` nodes, a derived fact stays as a source and its node is cut.
    pub fn follow(&mut self, limit: usize, mut origin: impl FnMut(&Fact) -> Origin) {
        let mut places: HashMap<Fact, usize> = self.facts.iter().cloned().zip(0..).collect();
        let mut outcomes = Vec::new();
        let mut kept = Vec::new();
        while let Some(fact) = self.facts.get(outcomes.len()) {
            let cut = match origin(fact) {
                Origin::Derived(proof) if self.nodes.len() < limit => {
                    let root = self.append(proof, &mut places);
                    outcomes.push(Outcome::Replaced { root });
                    continue;
                }
                origin => !matches!(origin, Origin::Stated),
            };
            let place = kept.len();
            outcomes.push(Outcome::Kept { place, cut });
            kept.push(fact.clone());
        }

        for node in &mut self.nodes {
            let mut passed_on = Vec::new();
            for source in std::mem::take(&mut node.sources) {
                match outcomes[source] {
                    Outcome::Kept { place, cut } => {
                        node.sources.push(place);
                        node.cut |= cut;
                    }
                    Outcome::Replaced { root } => passed_on.push(Derivation {
                        via: Some(Box::new(self.facts[source].clone())),
                        premises: vec![root],
                        ..Derivation::default()
                    }),
                }
            }
            // These go first because, like the sources that they replace, they close no cycle.
            node.derivations.splice(..0, passed_on);
        }
        self.facts = kept;
    }

    /// Adds another proof's nodes, and those of its facts that are new. Returns its first node.
    fn append(&mut self, other: Self, places: &mut HashMap<Fact, usize>) -> usize {
        let root = self.nodes.len();
        let place_of = |fact| {
            *places.entry(fact).or_insert_with_key(|fact| {
                self.facts.push(fact.clone());
                self.facts.len() - 1
            })
        };
        let moved: Vec<usize> = other.facts.into_iter().map(place_of).collect();
        for mut node in other.nodes {
            node.scope = node.scope.saturating_add(root);
            node.sources
                .iter_mut()
                .for_each(|fact| *fact = moved[*fact]);
            let premises = node.derivations.iter_mut().flat_map(|it| &mut it.premises);
            premises.for_each(|premise| *premise += root);
            self.nodes.push(node);
        }
        root
    }
}
