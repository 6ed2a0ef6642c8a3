//! When a stored program counts as signed.
//!
//! A program is signed by signing the transaction that stores it, which says how many triples it
//! has. Nobody can add an assertion to that commit, so finding them all, and no other triple,
//! shows that the program is as it was signed. Checking each triple alone would miss a deletion.

use std::collections::{HashMap, HashSet};

use liitu_protocol::{Assertion, SIGNED_TAG, TagValue, Transaction};

use crate::programs::rule_triples;

const SIZE_TAG: &str = "program_triples";
/// What standard programs are signed with, being part of the binary.
pub(crate) const STANDARD_KEY: &str = "std";

/// Notes, in a transaction that stores one program, how many triples make it whole.
pub(crate) fn state_size(transaction: &mut Transaction) {
    let size = HashSet::<_>::from_iter(&transaction.insert).len();
    let size = vec![TagValue::Integer(size as i64)];
    transaction.tags.insert(SIZE_TAG.into(), size);
}

/// The key with which a program's owner signed it, if its graph is just what was signed. Another's
/// signature on the same triples does not count, or it would vouch for the owner's name.
pub(crate) fn key<'a>(graph: &[&'a Assertion]) -> Option<&'a str> {
    let owner = rule_triples::owner(graph)?;
    let size = HashSet::<_>::from_iter(graph.iter().map(|it| &it.quad)).len();
    let stated = [TagValue::Integer(size as i64)];
    let mut commits = HashMap::<_, HashSet<_>>::new();
    for Assertion { quad, stamp } in graph {
        if stamp.publisher == *owner
            && stamp.tags.get(SIZE_TAG).is_some_and(|it| *it == stated)
            && let Some([TagValue::Text(key)]) = stamp.tags.get(SIGNED_TAG).map(Vec::as_slice)
        {
            commits.entry((stamp.seq, key)).or_default().insert(quad);
        }
    }
    let mut commits = commits.into_iter();
    let ((_, key), _) = commits.find(|(_, quads)| quads.len() == size)?;
    Some(key)
}
