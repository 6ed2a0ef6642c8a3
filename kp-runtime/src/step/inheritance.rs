//! The tags that a conclusion takes over from its sources, so that no KP can launder them.

use std::collections::BTreeSet;
use std::sync::Arc;

use liitu_asp::Symbol;
use liitu_protocol::vocabulary::{PROV_TAG, WHITELIST_TAG};
use liitu_protocol::{Assertion, Batch, Quad, TagValue, Tags};

use crate::programs::rule_triples;

pub(crate) const NAMES: [&str; 2] = [PROV_TAG, WHITELIST_TAG];

/// The region of a source that named none, among sources that did.
pub(crate) const UNTAGGED: &str = "(untagged)";
/// The one entry of a whitelist that allows nobody. No source has this region.
pub(crate) const NOBODY: &str = "(nobody)";

/// Inherited tags. `None`, the usual case, takes no allocation.
pub(crate) type InheritedTags = Option<Arc<Tags>>;

/// Whether there is anything to inherit from an assertion, or from the rule that it is part of.
pub(crate) fn is_tagged(assertion: &Assertion) -> bool {
    let tags = &assertion.stamp.tags;
    NAMES.iter().any(|&name| tags.contains_key(name))
        || rule_triples::name(&assertion.quad).is_some_and(|name| NAMES.contains(&name))
}

/// The part of an assertion's tags that is inherited.
pub(crate) fn held(tags: &Tags) -> InheritedTags {
    let inherited = tags.iter().filter(|it| NAMES.contains(&it.0.as_str()));
    wrap(inherited.map(|(name, values)| (name.clone(), values.clone())))
}

/// The batch that asserts `triples` with the `tags` that they inherit.
pub(crate) fn batch(triples: Vec<Quad>, maintained: bool, tags: &InheritedTags) -> Batch {
    let mut batch = Batch::default();
    batch.triples = triples;
    batch.maintained = maintained;
    batch.tags = tags.as_deref().cloned().unwrap_or_default();
    batch
}

/// Unites the regions of `sources` and intersects their whitelists.
pub(crate) fn combine(sources: &[Vec<Symbol>]) -> InheritedTags {
    let text = |text: &str| TagValue::Text(text.to_owned());
    let each = |name| sources.iter().map(move |tags| values(tags, name));

    let mut regions: BTreeSet<TagValue> = each(PROV_TAG).flatten().collect();
    if !regions.is_empty() && each(PROV_TAG).any(|named| named.is_empty()) {
        regions.insert(text(UNTAGGED));
    }
    let limits = each(WHITELIST_TAG).filter(|allowed| !allowed.is_empty());
    let whitelist = match limits.reduce(|one, other| &one & &other) {
        Some(allowed) if allowed.is_empty() => BTreeSet::from([text(NOBODY)]),
        allowed => allowed.unwrap_or_default(),
    };
    let tags = [(PROV_TAG, regions), (WHITELIST_TAG, whitelist)].into_iter();
    let tags = tags.filter(|(_, values)| !values.is_empty());
    wrap(tags.map(|(name, values)| (name.to_owned(), Vec::from_iter(values))))
}

fn wrap(tags: impl Iterator<Item = (String, Vec<TagValue>)>) -> InheritedTags {
    let tags: Tags = tags.collect();
    (!tags.is_empty()).then(|| Arc::new(tags))
}

fn values(tags: &[Symbol], name: &str) -> BTreeSet<TagValue> {
    let value = |tag: &Symbol| match tag.as_function().filter(|it| it.0 == name)?.1 {
        [Symbol::Integer(number)] => Some(TagValue::Integer(*number)),
        [Symbol::String(text)] => Some(TagValue::Text(text.to_string())),
        [other] => Some(TagValue::Text(other.to_string())),
        _ => None,
    };
    tags.iter().filter_map(value).collect()
}
