//! Proofs inside the notes that a space keeps.
//!
//! A note is `proofs1 ` and a JSON list of records, or `proofs1z ` and the same list as an LZ4
//! block after its length, in base64. A large step has notes `proofs2z `, whose block holds a
//! [`SharedExplanation`] of many actions. Any publisher can write a note, so none is trusted.

use std::borrow::Cow;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use liitu_asp::{SharedExplanation, Symbol};
use liitu_protocol::{Assertion, Quad, Term};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{MAX_NODES, Proof};
use crate::step::pending_writes::Action;
use crate::terms;

const PLAIN: &str = "proofs1 ";
const COMPRESSED: &str = "proofs1z ";
const SHARED: &str = "proofs2z ";
/// A shorter list has too little repetition to pay for its compression.
const MIN_COMPRESSED_BYTES: usize = 4096;
/// With a record of any allowed size added, a full note is still within the space's limit.
const FULL_BYTES: usize = 128 << 10;
const MAX_RECORD_BYTES: usize = 192 << 10;
const MAX_BYTES: usize = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Record<'a, P> {
    action: &'a str,
    /// Packed terms.
    triple: [Cow<'a, str>; 3],
    proof: P,
}

/// A note that is being written.
#[derive(Default)]
pub(super) struct Draft(Vec<u8>);

impl Draft {
    /// Leaves out a proof that is too large.
    pub(super) fn add(&mut self, action: Action, quad: &Quad, proof: &Proof) {
        let start = self.0.len();
        self.0.push(if start == 0 { b'[' } else { b',' });
        let record = Record {
            action: action.predicate(),
            triple: packed(quad),
            proof,
        };
        serde_json::to_writer(&mut self.0, &record).expect("a proof has only string keys");
        if self.0.len() - start > MAX_RECORD_BYTES {
            self.0.truncate(start);
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= FULL_BYTES
    }

    pub(super) fn finish(mut self) -> String {
        self.0
            .extend(if self.0.is_empty() { &b"[]"[..] } else { b"]" });
        if self.0.len() < MIN_COMPRESSED_BYTES {
            return format!("{PLAIN}{}", String::from_utf8_lossy(&self.0));
        }
        compress(COMPRESSED, &self.0)
    }
}

/// The note that holds `shared`, unless that is too large.
pub(super) fn of_shared(shared: SharedExplanation) -> Option<String> {
    let bytes = shared.into_bytes();
    let text = compress(SHARED, &bytes);
    (bytes.len().max(text.len()) <= MAX_BYTES).then_some(text)
}

fn compress(prefix: &str, bytes: &[u8]) -> String {
    let mut text = prefix.to_owned();
    BASE64_STANDARD.encode_string(lz4_flex::block::compress_prepend_size(bytes), &mut text);
    text
}

impl Proof {
    /// Why a KP made `assertion`, from the note on it. If the note does not say, the proof is the
    /// action alone, and cut.
    pub fn of_assertion(assertion: &Assertion, note: &str) -> Self {
        let action = if assertion.stamp.maintained {
            Action::Maintain
        } else {
            Action::Insert
        };
        Self::of_action(action, &assertion.quad, note)
    }

    /// Like [`Proof::of_assertion`], for a triple that a KP deleted.
    pub fn of_deletion(quad: &Quad, note: &str) -> Self {
        Self::of_action(Action::Delete, quad, note)
    }

    fn of_action(action: Action, quad: &Quad, note: &str) -> Self {
        find(action, quad, note).unwrap_or_else(|| Self::unknown(atom(action, quad).to_string()))
    }
}

/// The atom that asks for an action.
pub(crate) fn atom(action: Action, quad: &Quad) -> Symbol {
    Symbol::function(action.predicate(), terms::arguments(quad))
}

fn find(action: Action, quad: &Quad, note: &str) -> Option<Proof> {
    if let Some(encoded) = note.strip_prefix(SHARED) {
        let part = SharedExplanation::read(&decompress(encoded)?, &atom(action, quad), MAX_NODES)?;
        return Some(Proof::from(&part));
    }
    let json = match note.strip_prefix(COMPRESSED) {
        Some(encoded) => Cow::Owned(decompress(encoded)?),
        None => Cow::Borrowed(note.strip_prefix(PLAIN)?.as_bytes()),
    };
    let records: Vec<Record<'_, &RawValue>> = serde_json::from_slice(&json).ok()?;
    let wanted = (action.predicate(), &packed(quad));
    let record = records
        .iter()
        .find(|it| (it.action, &it.triple) == wanted)?;
    serde_json::from_str(record.proof.get()).ok()
}

fn decompress(encoded: &str) -> Option<Vec<u8>> {
    let bytes = BASE64_STANDARD.decode(encoded).ok()?;
    let (length, block) = lz4_flex::block::uncompressed_size(&bytes).ok()?;
    lz4_flex::block::decompress(block, length.min(MAX_BYTES)).ok()
}

fn packed(quad: &Quad) -> [Cow<'_, str>; 3] {
    [&quad.subject, &quad.predicate, &quad.object].map(|term| Term::packed(term).into())
}
