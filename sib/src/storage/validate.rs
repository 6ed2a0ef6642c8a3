//! What the writer sees to, checked again in what is read back.
//!
//! A checksum shows that a record is as it was written, but not that Liitu wrote it. The store
//! relies on these conditions, and would panic or corrupt itself without them.

use hashbrown::HashSet;
use liitu_protocol::{Pattern, Seq, Term};

use crate::store::{Change, Delta, Entry, Row, State};

/// Far enough from overflow that no space can get there.
const LAST_SEQ: Seq = Seq(u64::MAX / 2);

/// Whether the writer could have made `entry` in `state`, as far as [`State::apply`] does not look.
pub(crate) fn may_follow(state: &State, entry: &Entry) -> bool {
    match entry {
        Entry::Begin { seq, .. } => {
            state.history.len() == 0 && (state.seq..=LAST_SEQ).contains(seq)
        }
        Entry::Commit(commit) => is_sound(&commit.delta, |seq| seq == commit.seq),
        Entry::Restore(delta) => {
            delta.removed.is_empty() && is_sound(delta, |seq| seq <= state.seq)
        }
        _ => true,
    }
}

/// Whether an assertion is there twice, which no single chunk of a checkpoint can show.
pub(crate) fn has_twins(state: &State) -> bool {
    let identity = |row: &Row| {
        let stamp = &state.dataset.origin(row).stamp;
        (stamp.seq, stamp.maintained)
    };
    let mut previous = None::<Row>;
    let mut seen = HashSet::new();
    // The assertions of one quad are adjacent.
    for row in state.dataset.matching(&Pattern::everything()) {
        match previous.replace(row) {
            Some(earlier) if earlier[..4] == row[..4] => {
                seen.insert(identity(&earlier));
                if seen.contains(&identity(&row)) {
                    return true;
                }
            }
            _ if seen.is_empty() => {}
            _ => seen = HashSet::new(),
        }
    }
    false
}

fn is_sound(delta: &Delta, may_be_added: impl Fn(Seq) -> bool) -> bool {
    let stamp = |change: &Change| &delta.origins[change.origin as usize].stamp;
    let are_distinct = |changes: &[Change]| {
        let identity = |it: &Change| (it.quad, stamp(it).seq, stamp(it).maintained);
        let mut identities = Vec::from_iter(changes.iter().map(identity));
        identities.sort_unstable();
        identities.is_sorted_by(|left, right| left < right)
    };
    let is_valid = |change: &Change| {
        let [graph, subject, predicate, _] = delta.terms_of(change);
        !graph.into_iter().chain(subject).any(Term::is_literal)
            && predicate.and_then(Term::as_iri).is_some()
            && may_be_added(stamp(change).seq)
    };
    HashSet::<&Term>::from_iter(&delta.terms).len() == delta.terms.len()
        && delta.added.iter().all(is_valid)
        && are_distinct(&delta.added)
        && are_distinct(&delta.removed)
}
