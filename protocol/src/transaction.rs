//! The one form that every write takes.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Pattern, Publisher, Quad, Seq, Signature, Tags};

/// An atomic change to a space. Start from `Transaction::default()` and fill in what you need.
///
/// `delete`, `retract` and `release` come first, then `set`, then `insert`, then `assert`. A
/// transaction that changes no assertion makes no commit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transaction {
    /// Removes the matching triples, whoever asserted them.
    pub delete: Vec<Pattern>,
    /// Withdraws the caller's matching assertions, maintained ones included.
    pub retract: Vec<Pattern>,
    /// Withdraws only the caller's matching *maintained* assertions.
    pub release: Vec<Pattern>,
    /// Asserts each triple in place of the caller's other values of its subject and predicate, in
    /// its graph. Of several with the same subject, predicate and graph, the last counts.
    pub set: Vec<Quad>,
    /// Asserts these triples.
    pub insert: Vec<Quad>,
    /// Asserts triples that are maintained, or have tags of their own.
    pub assert: Vec<Batch>,
    /// Applies the transaction only if this holds.
    pub if_unchanged: Option<Condition>,
    /// Makes a retry safe: if this publisher recently used the key, the first receipt is returned
    /// and nothing is applied. A refused transaction does not use up its key.
    pub key: Option<String>,
    /// Tags for all the new assertions.
    pub tags: Tags,
    /// Ends the new assertions after this long.
    pub ttl: Option<Duration>,
    /// Ends the new assertions with the connection, or when a hosted handle is dropped.
    pub ephemeral: bool,
    /// Marks the commit as a KP's step.
    pub step: Option<Step>,
    /// Says why triples are asserted or deleted.
    pub notes: Vec<Note>,
    /// Proves who wrote the transaction. One that does not verify is refused.
    pub signature: Option<Signature>,
}

/// A text that the space keeps with some of a transaction's changes, and does not read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// The triples whose new assertions it is about.
    pub asserted: Vec<Quad>,
    /// The triples whose deletion it is about.
    pub deleted: Vec<Quad>,
    /// At most 1 MiB.
    pub text: Arc<str>,
}

/// Triples that are asserted on the same terms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Batch {
    /// The triples.
    pub triples: Vec<Quad>,
    /// Tags that are added to the transaction's, replacing those of the same name.
    pub tags: Tags,
    /// Makes these a KP's `maintain` assertions, which are held beside the same publisher's
    /// ordinary ones and can be withdrawn separately with [`Transaction::release`].
    pub maintained: bool,
}

/// Holds if no commit after `since` added, replaced or removed an assertion that matches.
///
/// Checking costs what was committed since. If `since` is older than the history that the space
/// keeps, the condition fails.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// The last commit that the caller has taken in.
    pub since: Seq,
    /// What the caller has read.
    pub patterns: Vec<Pattern>,
}

/// What a KP says about its step. The blackboard stores it with the commit and does not read it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Step {
    /// The KPs whose steps led to this one, oldest first, so that a cycle can be named.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub causes: Vec<Publisher>,
    /// How many steps in a row, up to this one, met a state that their KP had met before.
    #[serde(skip_serializing_if = "is_zero")]
    pub repeats: u32,
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

/// The reply to a transaction, given once it is durable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// The commit's number, or the space's last commit if nothing changed.
    pub seq: Seq,
    /// How many triples appeared.
    pub inserted: u64,
    /// How many triples disappeared.
    pub deleted: u64,
}
