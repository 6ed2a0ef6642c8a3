//! Assertions, and the snapshots and changes that report them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::json::stamp::StampJson;
use crate::{Publisher, Quad, Seq, Step};

/// Milliseconds since the Unix epoch. JSON gives it in seconds, with a fraction.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(from = "f64", into = "f64")]
pub struct Timestamp(pub u64);

impl Timestamp {
    /// The system clock's time.
    pub fn now() -> Self {
        let elapsed = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap_or_default();
        Self(elapsed.as_millis() as u64)
    }
}

impl From<f64> for Timestamp {
    fn from(seconds: f64) -> Self {
        Self((seconds * 1000.0).round() as u64)
    }
}

impl From<Timestamp> for f64 {
    fn from(time: Timestamp) -> Self {
        time.0 as f64 / 1000.0
    }
}

/// One value of a tag.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a tag's value must be a string or a whole number"
)]
pub enum TagValue {
    /// Such as `"EUR"`.
    Text(String),
    /// Such as a time in seconds.
    Integer(i64),
}

/// Labels on assertions, such as `prov` and `whitelist`. The blackboard does not interpret them.
pub type Tags = BTreeMap<String, Vec<TagValue>>;

/// Who asserted something, when, and on what terms. The assertions of one batch share a stamp.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(from = "StampJson", into = "StampJson")]
#[non_exhaustive]
pub struct Stamp {
    /// Who made the assertion.
    pub publisher: Publisher,
    /// The commit that made it.
    pub seq: Seq,
    /// When that commit was made.
    pub time: Timestamp,
    /// Its tags.
    pub tags: Tags,
    /// When it ends, if it was given a `ttl`.
    pub expires: Option<Timestamp>,
    /// Whether it ends with the connection that made it.
    pub ephemeral: bool,
    /// Whether it is a KP's `maintain` assertion: see [`Batch::maintained`](crate::Batch).
    pub maintained: bool,
}

/// One publisher's statement of a quad. The quad is present while it has at least one.
///
/// A publisher has at most one ordinary and one maintained assertion of a quad, and ephemeral ones
/// count separately for each connection. Asserting the quad again, with the same or other tags or
/// `ttl`, *replaces* that assertion: watchers see the old one removed and the new one added in
/// one commit, and triple-level subscribers see nothing. So a sensor refreshes a reading by
/// repeating it, and a KP should not repeat what it has already asserted.
///
/// The quad, `stamp.seq` and `stamp.maintained` together identify an assertion.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Assertion {
    /// What is stated.
    pub quad: Quad,
    /// By whom, when and how.
    pub stamp: Arc<Stamp>,
}

/// The assertions that matched some patterns at one commit, each once, in no particular order.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshot {
    /// The last commit that the snapshot includes.
    pub seq: Seq,
    /// The assertions.
    pub assertions: Vec<Assertion>,
}

/// What one commit did to the assertions that match some patterns. Apply `removed` first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Commit {
    /// The commit's number.
    pub seq: Seq,
    /// When it was made.
    pub time: Timestamp,
    /// Who made it. The server ends expired and ephemeral assertions as `liitu`.
    pub publisher: Publisher,
    /// Present if the commit is a KP's step.
    pub step: Option<Step>,
    /// The assertions that ended, with the stamps that they were made with.
    pub removed: Vec<Assertion>,
    /// The assertions that were made.
    pub added: Vec<Assertion>,
}

/// What one commit did to the triples that match some patterns. No triple is in both lists.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The commit's number.
    pub seq: Seq,
    /// The triples that gained their first assertion.
    pub added: Vec<Quad>,
    /// The triples that lost their last one.
    pub removed: Vec<Quad>,
}
