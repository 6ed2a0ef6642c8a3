//! How far a webhook has delivered. This is stored with the space, so its form carries a version.

use liitu_protocol::{Error, Result, Seq};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Hosting;

const FORMAT: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Position {
    /// Every commit up to this one has been delivered, has nothing to deliver, or is in `missed`.
    pub seq: Seq,
    /// What the receiver has yet to be told that it may have missed.
    pub missed: Option<Gap>,
}

/// Commits whose changes were no longer kept. Both ends belong to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Gap {
    pub first: Seq,
    pub last: Seq,
}

impl Position {
    pub(super) fn load(hosting: &dyn Hosting) -> Result<Self> {
        let record = hosting.load().unwrap_or_default();
        let record: Value = serde_json::from_str(&record).unwrap_or_default();
        if record["format"] != FORMAT {
            return Err(Error::invalid(format!(
                "its position has format {}, and this release reads format {FORMAT}",
                record["format"]
            )));
        }
        let damaged = |cause| Error::invalid(format!("its position cannot be read: {cause}"));
        serde_json::from_value(record).map_err(damaged)
    }

    pub(super) fn save(&self, hosting: &dyn Hosting) -> Result<()> {
        let mut record = json!(self);
        record["format"] = FORMAT.into();
        hosting.save(record.to_string())
    }
}
