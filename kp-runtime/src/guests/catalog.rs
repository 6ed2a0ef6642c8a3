//! Finds the guest programs that one space offers.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use liitu_protocol::{Assertion, Blackboard, Pattern, Quad, Result, Watch};
use oxrdf::vocab::rdf;

use super::GuestName;
use crate::programs::rule_triples::rule_term;
use crate::programs::signed;
use crate::{ProgramName, terms};

/// How many guests a KP takes from one space.
const MAX_GUESTS: usize = 256;

/// A guest's triples, or why they cannot be had.
#[derive(Clone)]
pub(super) struct Offer {
    pub triples: Result<Arc<[Assertion]>, String>,
    /// It changes with the triples, their publishers and their signer, but not when they
    /// are stored again.
    pub fingerprint: u64,
}

/// By the names under which guests are reported.
pub(super) type Offers = BTreeMap<String, Offer>;

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl PartialEq for Offer {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl Offer {
    pub(super) fn missing(reason: String) -> Self {
        Self {
            fingerprint: hash(&reason),
            triples: Err(reason),
        }
    }

    fn of(assertions: Vec<Assertion>) -> Self {
        let hashes = assertions.iter();
        let hashes = hashes.map(|it| hash((&it.quad, &it.stamp.publisher)));
        Self {
            fingerprint: hashes.fold(
                hash(signed::key(&Vec::from_iter(&assertions))),
                u64::wrapping_add,
            ),
            triples: Ok(assertions.into()),
        }
    }
}

/// The guests that a KP wants from one space.
pub(super) struct Selection {
    pub names: Vec<GuestName>,
    /// The KP's own programs and policies, which no `*` takes in.
    pub excluded: Vec<ProgramName>,
}

/// What a space offered, and the patterns that tell when that changes.
#[derive(Default)]
pub(super) struct Catalog {
    pub offers: Offers,
    pub patterns: Vec<Pattern>,
}

impl Selection {
    /// Reads the catalog. The assertions and the watch are those of its patterns.
    pub(super) fn fetch(
        &self,
        blackboard: &dyn Blackboard,
    ) -> Result<(Catalog, Vec<Assertion>, Watch)> {
        let mut patterns = Vec::new();
        let mut directory = Vec::new();
        if self.names.iter().any(|name| name.exact().is_none()) {
            patterns.push(Pattern {
                predicate: Some(terms::iri(rdf::TYPE.as_str())),
                object: Some(rule_term("Program")),
                ..Pattern::everything()
            });
            directory = blackboard.watch(&patterns)?.0.assertions;
        }
        let chosen = self.choose(&directory);
        let graphs = chosen.iter().take(MAX_GUESTS);
        patterns.extend(graphs.filter_map(ProgramName::graph).map(Pattern::graph));
        let (snapshot, watch) = blackboard.watch(&patterns)?;
        let offers = self.offers(&chosen, &snapshot.assertions);
        Ok((Catalog { offers, patterns }, snapshot.assertions, watch))
    }

    /// Whether `assertions`, which match the catalog's patterns, offer just what it does.
    pub(super) fn confirms(&self, catalog: &Catalog, assertions: &[Assertion]) -> bool {
        catalog.offers == self.offers(&self.choose(assertions), assertions)
    }

    /// The guest that a triple is part of.
    pub(super) fn guest_of(&self, quad: &Quad) -> Option<ProgramName> {
        let name = ProgramName::of_graph(quad.graph.as_ref()?)?;
        let takes = |wanted: &GuestName| {
            wanted.covers(&name) && (wanted.exact().is_some() || !self.excluded.contains(&name))
        };
        self.names.iter().any(takes).then_some(name)
    }

    /// Those that are named come first. The others follow in turns: each publisher's oldest, then
    /// each publisher's next, and so on. So one publisher's many guests shut out nobody else.
    fn choose(&self, assertions: &[Assertion]) -> Vec<ProgramName> {
        let class = rule_term("Program");
        let roots = assertions.iter().filter(|it| it.quad.object == class);
        let roots = roots.filter(|it| it.quad.predicate.as_iri() == Some(rdf::TYPE.as_str()));
        let found = roots.filter_map(|Assertion { quad, stamp }| {
            Some((stamp.seq, self.guest_of(quad)?, &stamp.publisher))
        });
        let mut seen = BTreeSet::new();
        let named = self.names.iter().filter_map(GuestName::exact);
        let mut chosen = Vec::from_iter(named.filter(|name| seen.insert(name.clone())));
        let mut counts = BTreeMap::new();
        let mut turns = BTreeSet::new();
        for (seq, name, publisher) in BTreeSet::from_iter(found) {
            if seen.insert(name.clone()) {
                let turn = counts.entry(publisher).or_insert(0_usize);
                turns.insert((*turn, seq, name));
                *turn += 1;
            }
        }
        chosen.extend(turns.into_iter().map(|(.., name)| name));
        chosen
    }

    fn offers(&self, chosen: &[ProgramName], assertions: &[Assertion]) -> Offers {
        let mut graphs: BTreeMap<ProgramName, Vec<Assertion>> = BTreeMap::new();
        for assertion in assertions {
            if let Some(name) = self.guest_of(&assertion.quad) {
                graphs.entry(name).or_default().push(assertion.clone());
            }
        }
        let source = self.names.first().and_then(GuestName::source);
        let offer = |(place, name): (usize, &ProgramName)| {
            let offer = match graphs.remove(name) {
                _ if place >= MAX_GUESTS => Offer::missing(format!(
                    "a KP takes {MAX_GUESTS} guests at most from one space"
                )),
                Some(assertions) => Offer::of(assertions),
                None => Offer::missing(format!("the space has no program named {name}")),
            };
            match source {
                Some(source) => (format!("{source}/{name}"), offer),
                None => (name.to_string(), offer),
            }
        };
        chosen.iter().enumerate().map(offer).collect()
    }
}
