//! Which of a proof's sources have ended.

use std::collections::BTreeSet;

use liitu_protocol::{Seq, Timestamp};
use serde::{Deserialize, Deserializer, Serialize};

use super::{Fact, Proof, is_default};

/// The commit in which a publisher stopped stating a fact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Ended {
    /// Its number.
    pub seq: Seq,
    /// When it was made.
    pub time: Timestamp,
    /// Whether it is only the earliest commit that is still known, and the fact was gone by then.
    #[serde(skip_serializing_if = "is_default")]
    pub or_earlier: bool,
}

impl Proof {
    /// Sets [`Fact::ended`] in each source, and in each fact that a KP passed on.
    pub fn mark_endings(&mut self, mut ending: impl FnMut(&Fact) -> Option<Ended>) {
        let derivations = self.nodes.iter_mut().flat_map(|it| &mut it.derivations);
        let passed_on = derivations.filter_map(|it| it.via.as_deref_mut());
        for fact in self.facts.iter_mut().chain(passed_on) {
            fact.ended = Some(ending(fact));
        }
    }

    /// The sources that had to hold when the proof was made, as opposed to being remembered.
    pub fn held_facts(&self) -> impl Iterator<Item = &Fact> {
        let held = self.nodes.iter().filter(|node| !node.remembered);
        let places: BTreeSet<usize> = held.flat_map(|it| &it.sources).copied().collect();
        places.into_iter().map(|place| &self.facts[place])
    }
}

/// For `deserialize_with`, on a field in which `null` and absence differ.
pub fn present_or_null<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(deserializer).map(Some)
}
