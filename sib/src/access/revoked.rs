//! What becomes of tokens in a restore: it takes none away, and brings back none that was revoked.

use super::grant::RECORD_PREFIX;
use crate::store::{Entry, State};

/// An empty record of this name, and a token's id, stays for good once the token is revoked.
pub(crate) const REVOKED_PREFIX: &str = "revoked/";

/// Whether a record is about a token.
pub(crate) fn is_token_record(name: &str) -> bool {
    name.starts_with(RECORD_PREFIX) || name.starts_with(REVOKED_PREFIX)
}

/// The entries that add the tokens of `present` to `restored`, and remove those revoked in either.
pub(crate) fn merge_tokens(restored: &State, present: &State) -> Vec<Entry> {
    let kept = present.records.iter().filter(|it| is_token_record(it.0));
    let kept = kept.map(|(name, value)| Entry::Record {
        name: name.clone(),
        value: Some(value.clone()),
    });
    let names = restored.records.keys().chain(present.records.keys());
    let revoked = names.filter_map(|name| name.strip_prefix(REVOKED_PREFIX));
    let revoked = revoked.map(|id| Entry::Record {
        name: format!("{RECORD_PREFIX}{id}"),
        value: None,
    });
    kept.chain(revoked).collect()
}
