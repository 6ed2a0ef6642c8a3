//! A stamp in JSON. A conclusion's basis is stored as a tag, but it is no label of a publisher's,
//! so it stands in a field of its own.

use serde::{Deserialize, Serialize};

use crate::vocabulary::BASIS_TAG;
use crate::{Publisher, Seq, Stamp, TagValue, Tags, Timestamp};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StampJson {
    publisher: Publisher,
    seq: Seq,
    time: Timestamp,
    tags: Tags,
    #[serde(skip_serializing_if = "Option::is_none")]
    basis: Option<Vec<TagValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires: Option<Timestamp>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    ephemeral: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    maintained: bool,
}

impl From<Stamp> for StampJson {
    fn from(mut stamp: Stamp) -> Self {
        let basis = stamp.tags.remove(BASIS_TAG);
        Self {
            publisher: stamp.publisher,
            seq: stamp.seq,
            time: stamp.time,
            tags: stamp.tags,
            basis,
            expires: stamp.expires,
            ephemeral: stamp.ephemeral,
            maintained: stamp.maintained,
        }
    }
}

impl From<StampJson> for Stamp {
    fn from(mut json: StampJson) -> Self {
        if let Some(basis) = json.basis {
            json.tags.insert(BASIS_TAG.into(), basis);
        }
        Self {
            publisher: json.publisher,
            seq: json.seq,
            time: json.time,
            tags: json.tags,
            expires: json.expires,
            ephemeral: json.ephemeral,
            maintained: json.maintained,
        }
    }
}
