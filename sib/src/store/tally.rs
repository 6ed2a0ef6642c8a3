//! How much each publisher stores in a space, which is what quotas limit.
//!
//! An assertion counts as if it shared nothing, so what a publisher stores does not depend on others.

use liitu_protocol::{Publisher, TagValue, Tags};

use super::delta::{Change, Delta};

/// What an assertion counts for besides the text of its terms and tags.
pub(crate) const ASSERTION_BYTES: usize = 64;
/// What a tag's value counts for besides its text.
const TAG_VALUE_BYTES: usize = 32;

#[derive(Clone, Default)]
pub(crate) struct Tally {
    total: u64,
    by_publisher: imbl::OrdMap<Publisher, u64>,
}

impl Tally {
    pub(crate) fn total(&self) -> u64 {
        self.total
    }

    pub(crate) fn of(&self, publisher: &Publisher) -> u64 {
        self.by_publisher.get(publisher).copied().unwrap_or(0)
    }

    pub(super) fn apply(&mut self, delta: &Delta) {
        for (publisher, growth) in growth_by_publisher(delta) {
            self.total = self.total.saturating_add_signed(growth);
            match self.of(publisher).saturating_add_signed(growth) {
                0 => self.by_publisher.remove(publisher),
                bytes => self.by_publisher.insert(publisher.clone(), bytes),
            };
        }
    }
}

/// Each publisher whose amount `delta` changes, with the bytes that it gains or loses.
pub(crate) fn growth_by_publisher(delta: &Delta) -> Vec<(&Publisher, i64)> {
    let stamps = || delta.origins.iter().map(|origin| &origin.stamp);
    let tags = Vec::from_iter(stamps().map(|stamp| tag_bytes(&stamp.tags)));
    let bytes = |change: &Change| {
        let terms = delta.terms_of(change).into_iter().flatten();
        let text: usize = terms.map(|term| term.packed().len()).sum();
        (ASSERTION_BYTES + text + tags[change.origin as usize]) as i64
    };
    let mut growths = Vec::from_iter(stamps().map(|stamp| (&stamp.publisher, 0)));
    for change in &delta.added {
        growths[change.origin as usize].1 += bytes(change);
    }
    for change in &delta.removed {
        growths[change.origin as usize].1 -= bytes(change);
    }
    growths.sort_unstable();
    growths.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        if is_same {
            earlier.1 += later.1;
        }
        is_same
    });
    growths.retain(|(_, growth)| *growth != 0);
    growths
}

fn tag_bytes(tags: &Tags) -> usize {
    let value_bytes = |value: &TagValue| match value {
        TagValue::Text(text) => TAG_VALUE_BYTES + text.len(),
        TagValue::Integer(_) => TAG_VALUE_BYTES,
    };
    let names: usize = tags.keys().map(String::len).sum();
    names + tags.values().flatten().map(value_bytes).sum::<usize>()
}
