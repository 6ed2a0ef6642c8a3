//! A dry run's outcome as JSON, for the route and the command alike.

use liitu_kp_runtime::{Preview, Rejected};
use liitu_protocol::{Quad, Seq, json};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

/// The reply to `POST /kps/{name}/preview`.
#[derive(Serialize)]
pub struct Report<'a> {
    seq: Seq,
    delete: Triples<'a>,
    release: Triples<'a>,
    insert: Triples<'a>,
    maintain: Triples<'a>,
    /// Whether any of the four lists goes on.
    cut: bool,
    seconds: f64,
    timed_out: bool,
    error: &'a Option<String>,
    warnings: &'a [String],
    rejected: &'a [Rejected],
}

struct Triples<'a>(&'a [Quad]);

impl<'a> Report<'a> {
    /// Lists at most `limit` triples of each kind.
    pub fn new(preview: &'a Preview, limit: usize) -> Self {
        let lists = changes(preview).map(|(_, quads)| quads);
        let [delete, release, insert, maintain] =
            lists.map(|quads| Triples(&quads[..quads.len().min(limit)]));
        let status = &preview.status;
        Self {
            seq: status.seq,
            delete,
            release,
            insert,
            maintain,
            cut: lists.iter().any(|quads| quads.len() > limit),
            seconds: status.timings.last.as_secs_f64(),
            timed_out: status.timed_out,
            error: &status.error,
            warnings: &status.warnings,
            rejected: &status.rejected,
        }
    }
}

/// Each kind of change with its name, in the order in which a transaction applies them.
pub fn changes(preview: &Preview) -> [(&'static str, &[Quad]); 4] {
    [
        ("delete", &preview.delete),
        ("release", &preview.release),
        ("insert", &preview.insert),
        ("maintain", &preview.maintain),
    ]
}

impl Serialize for Triples<'_> {
    /// As raw text, so that numbers keep their spelling.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut text = String::new();
        json::write_quads(&mut text, self.0);
        let raw = RawValue::from_string(text).map_err(serde::ser::Error::custom)?;
        raw.serialize(serializer)
    }
}
