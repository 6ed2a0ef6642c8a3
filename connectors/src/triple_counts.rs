//! Turns changes of assertions into changes of triples.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use liitu_protocol::Quad;

/// What a counted triple takes in memory, apart from its text.
const TRIPLE_BYTES: usize = 128;

/// How many assertions each present triple has.
#[derive(Default)]
pub(crate) struct TripleCounts {
    counts: HashMap<Quad, usize>,
    bytes: usize,
}

/// The net effect of some changes. No triple is in two of the lists, and each list is sorted.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Difference {
    pub added: Vec<Quad>,
    pub removed: Vec<Quad>,
    /// These were asserted, but were present before.
    pub repeated: Vec<Quad>,
}

#[derive(Default)]
struct Tally {
    ended: usize,
    made: usize,
}

impl TripleCounts {
    /// Takes in the quads of the assertions that were ended and made, by any number of commits.
    pub(crate) fn apply(
        &mut self,
        ended: impl IntoIterator<Item = Quad>,
        made: impl IntoIterator<Item = Quad>,
    ) -> Difference {
        let mut tallies: HashMap<Quad, Tally> = HashMap::new();
        for quad in ended {
            tallies.entry(quad).or_default().ended += 1;
        }
        for quad in made {
            tallies.entry(quad).or_default().made += 1;
        }
        let mut difference = Difference::default();
        for (quad, tally) in tallies {
            match self.counts.entry(quad.clone()) {
                Entry::Vacant(place) if tally.made > tally.ended => {
                    place.insert(tally.made - tally.ended);
                    self.bytes += quad_bytes(&quad);
                    difference.added.push(quad);
                }
                Entry::Vacant(_) => {}
                Entry::Occupied(place) if place.get() + tally.made <= tally.ended => {
                    place.remove();
                    self.bytes -= quad_bytes(&quad);
                    difference.removed.push(quad);
                }
                Entry::Occupied(mut place) => {
                    place.insert(place.get() + tally.made - tally.ended);
                    if tally.made > 0 {
                        difference.repeated.push(quad);
                    }
                }
            }
        }
        difference.added.sort_unstable();
        difference.removed.sort_unstable();
        difference.repeated.sort_unstable();
        difference
    }

    /// Roughly what the triples take in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }
}

/// Roughly what a quad takes in memory.
pub(crate) fn quad_bytes(quad: &Quad) -> usize {
    let terms = [&quad.subject, &quad.predicate, &quad.object];
    let terms = terms.into_iter().chain(&quad.graph);
    TRIPLE_BYTES + terms.map(|term| term.packed().len()).sum::<usize>()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use liitu_protocol::Term;

    use super::*;

    #[test]
    fn differences_are_those_between_the_sets_of_asserted_triples() {
        let mut random = fastrand::Rng::with_seed(16);
        let name = Term::iri("urn:x").unwrap();
        let mut counts = TripleCounts::default();
        let mut assertions: Vec<Quad> = Vec::new();
        for _ in 0..2000 {
            let before = BTreeSet::from_iter(assertions.clone());
            let mut ended = Vec::new();
            let mut made = Vec::new();
            for _ in 0..random.usize(..5) {
                if assertions.len() > random.usize(..8) {
                    ended.push(assertions.swap_remove(random.usize(..assertions.len())));
                } else {
                    let quad = Quad::new(name.clone(), name.clone(), random.i64(0..4).into());
                    made.push(quad.clone());
                    assertions.push(quad);
                }
            }
            let after = BTreeSet::from_iter(assertions.clone());
            let kept = before.intersection(&after);
            let expected = Difference {
                added: after.difference(&before).cloned().collect(),
                removed: before.difference(&after).cloned().collect(),
                repeated: kept.filter(|it| made.contains(it)).cloned().collect(),
            };
            assert_eq!(counts.apply(ended, made), expected);
            assert_eq!(counts.bytes(), after.iter().map(quad_bytes).sum::<usize>());
        }
    }
}
