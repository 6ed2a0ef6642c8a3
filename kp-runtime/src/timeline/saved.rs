//! A KP's memory as triples that it maintains in a reserved graph. This is a stored format.
//!
//! | property | value |
//! | --- | --- |
//! | `liitu:memoryPosition` | A [`Position`] as JSON. |
//! | `liitu:memory` | `N/COUNT BASE64`, a piece of the [`Memories`]. |
//! | `liitu:covers` | The time in milliseconds up to which the KP has carried out its `i` and `d`. |
//!
//! The pieces make up a version byte, a byte that tells whether the rest is encrypted, and the
//! memories in postcard's encoding, compressed with LZ4.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use liitu_asp::Symbol;
use liitu_protocol::vocabulary::MEMORY_GRAPH;
use liitu_protocol::{
    Assertion, Batch, Blackboard, Pattern, Publisher, Quad, Result, Seq, Term, Timestamp,
    Transaction,
};
use oxrdf::{LiteralRef, TermRef};
use serde::{Deserialize, Serialize};

use crate::{Secret, terms};

const KP_PREFIX: &str = "urn:liitu:kp:";
const POSITION: &str = "urn:liitu:core#memoryPosition";
const MEMORY: &str = "urn:liitu:core#memory";
const COVERS: &str = "urn:liitu:core#covers";

const VERSION: u8 = 1;
const PLAIN: u8 = 0;
const ENCRYPTED: u8 = 1;
/// Well below the size that a space allows a term.
const PIECE_BYTES: usize = 48 << 10;
/// LZ4 cannot compress better than this.
const MAX_EXPANSION: usize = 256;
const DAMAGED: &str = "the saved memory is damaged, or is from a later release";

/// A place on a KP's timeline.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Position {
    /// The last commit that has been evaluated.
    pub seq: Seq,
    /// The deadlines up to this time have been evaluated.
    pub time: Timestamp,
    /// The time of the last commit for `reported … at`, in microseconds.
    pub report_time: i64,
}

impl Position {
    pub(crate) fn first(seq: Seq, time: Timestamp) -> Self {
        Self {
            seq,
            time,
            report_time: 0,
        }
    }
}

/// What each of a KP's engines remembers. An engine without a memory is at its first moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Memories {
    pub host: Option<Vec<u8>>,
    /// By the guest's name, with its owner's.
    pub guests: BTreeMap<String, (String, Vec<u8>)>,
}

/// The place of one KP's memory in its space.
#[derive(Clone)]
pub(crate) struct SavedMemory {
    kp: Publisher,
    subject: Term,
    secret: Option<Secret>,
}

fn text(text: &str) -> Term {
    TermRef::from(LiteralRef::new_simple_literal(text)).into()
}

/// How many of the commits after `from`, up to `to`, are known to be saves of KPs' memories.
pub(super) fn saves_between(space: &dyn Blackboard, from: Seq, to: Seq) -> Result<u64> {
    let positions = Pattern {
        predicate: Some(terms::iri(POSITION)),
        ..Pattern::graph(terms::iri(MEMORY_GRAPH))
    };
    let (snapshot, _) = space.watch(&[positions])?;
    let saves = snapshot.assertions.iter().filter(|it| it.stamp.maintained);
    let commits = saves.map(|it| it.stamp.seq);
    let commits = BTreeSet::from_iter(commits.filter(|&seq| from < seq && seq <= to));
    Ok(commits.len() as u64)
}

impl SavedMemory {
    pub(crate) fn new(kp: &Publisher, secret: Option<&Secret>) -> Self {
        let mut iri = KP_PREFIX.to_owned();
        for byte in kp.as_str().bytes() {
            match byte {
                b'-' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                    iri.push(byte.into())
                }
                // Writing to a string cannot fail.
                _ => _ = write!(iri, "%{byte:02X}"),
            }
        }
        Self {
            kp: kp.clone(),
            subject: terms::iri(&iri),
            secret: secret.cloned(),
        }
    }

    /// Selects all of it.
    pub(crate) fn pattern(&self) -> Pattern {
        Pattern {
            subject: Some(self.subject.clone()),
            ..Pattern::graph(terms::iri(MEMORY_GRAPH))
        }
    }

    /// Selects what the KP's steps say that they cover.
    pub(crate) fn cover_pattern(&self) -> Pattern {
        self.pattern_of(COVERS)
    }

    fn pattern_of(&self, property: &str) -> Pattern {
        Pattern {
            predicate: Some(terms::iri(property)),
            ..self.pattern()
        }
    }

    /// Makes `transaction` replace the values of a property.
    fn replace(
        &self,
        property: &str,
        values: impl IntoIterator<Item = Term>,
        transaction: &mut Transaction,
    ) {
        let quad = |value| {
            Quad::new(self.subject.clone(), terms::iri(property), value)
                .in_graph(terms::iri(MEMORY_GRAPH))
        };
        let mut batch = Batch::default();
        batch.maintained = true;
        batch.triples.extend(values.into_iter().map(quad));
        transaction.release.push(self.pattern_of(property));
        transaction.assert.push(batch);
    }

    /// The KP's own values of a property among `assertions`.
    fn values(&self, property: &str, assertions: &[Assertion]) -> impl Iterator<Item = Symbol> {
        let own = assertions.iter().filter(move |Assertion { quad, stamp }| {
            quad.predicate.as_iri() == Some(property)
                && quad.subject == self.subject
                && quad.graph.is_some()
                && stamp.maintained
                && stamp.publisher == self.kp
        });
        own.map(|it| it.quad.object.as_rdf().into())
    }

    /// Makes a step say that it covers the timeline up to `time`.
    pub(crate) fn cover(&self, time: Timestamp, step: &mut Transaction) {
        let time = i64::try_from(time.0).unwrap_or(i64::MAX);
        self.replace(COVERS, [time.into()], step);
    }

    /// The time that a step among `assertions` covers.
    pub(crate) fn covered(&self, assertions: &[Assertion]) -> Option<Timestamp> {
        match self.values(COVERS, assertions).next()? {
            Symbol::Integer(time) => Some(Timestamp(time.try_into().ok()?)),
            _ => None,
        }
    }

    /// The transaction that says that the saved memories hold at `position`.
    pub(crate) fn move_to(&self, position: Position) -> Transaction {
        let mut transaction = Transaction::default();
        let position = serde_json::to_string(&position).expect("a position is plain data");
        self.replace(POSITION, [text(&position)], &mut transaction);
        transaction
    }

    /// The transaction that begins a timeline. It must come before any action, so that a crash can
    /// neither move the start nor repeat one.
    pub(crate) fn begin_at(&self, position: Position) -> Transaction {
        let mut transaction = self.move_to(position);
        self.write(&Memories::default(), false, &mut transaction);
        transaction
    }

    /// Adds the memories to a transaction, and returns their size. Those of a KP that seals hold
    /// what it must not tell, so they `are_secret`.
    pub(crate) fn write(
        &self,
        memories: &Memories,
        are_secret: bool,
        transaction: &mut Transaction,
    ) -> usize {
        let encoded = postcard::to_stdvec(memories).expect("writing to a vector cannot fail");
        let compressed = lz4_flex::compress_prepend_size(&encoded);
        let bytes = match &self.secret {
            Some(secret) if are_secret => {
                [&[VERSION, ENCRYPTED], &secret.encrypt(&compressed)[..]].concat()
            }
            _ => [&[VERSION, PLAIN], &compressed[..]].concat(),
        };
        let count = bytes.len().div_ceil(PIECE_BYTES);
        let pieces = bytes
            .chunks(PIECE_BYTES)
            .zip(1..)
            .map(|(piece, number): (_, usize)| {
                text(&format!(
                    "{number}/{count} {}",
                    BASE64_STANDARD.encode(piece)
                ))
            });
        self.replace(MEMORY, pieces, transaction);
        bytes.len()
    }

    /// The saved position, with the memories or the reason why they cannot be had.
    pub(crate) fn read(
        &self,
        blackboard: &dyn Blackboard,
    ) -> Result<Option<(Position, Result<Memories, &'static str>)>> {
        let assertions = blackboard.own_assertions(&[self.pattern()])?.assertions;
        let position = self
            .values(POSITION, &assertions)
            .find_map(|value| match value {
                Symbol::String(json) => serde_json::from_str(&json).ok(),
                _ => None,
            });
        Ok(position.map(|position| (position, self.memories(&assertions))))
    }

    fn memories(&self, assertions: &[Assertion]) -> Result<Memories, &'static str> {
        let bytes = join(self.values(MEMORY, assertions)).ok_or(DAMAGED)?;
        let compressed = match &bytes[..] {
            [VERSION, PLAIN, rest @ ..] => rest.to_vec(),
            [VERSION, ENCRYPTED, rest @ ..] => {
                let plain = self.secret.as_ref().and_then(|secret| secret.decrypt(rest));
                plain.ok_or("the saved memory is encrypted with another secret")?
            }
            _ => return Err(DAMAGED),
        };
        let (size, block) = lz4_flex::block::uncompressed_size(&compressed).map_err(|_| DAMAGED)?;
        if size > block.len().saturating_mul(MAX_EXPANSION) {
            return Err(DAMAGED);
        }
        let encoded = lz4_flex::decompress(block, size).map_err(|_| DAMAGED)?;
        postcard::from_bytes(&encoded).map_err(|_| DAMAGED)
    }
}

/// `None` if a piece is missing or malformed.
fn join(values: impl Iterator<Item = Symbol>) -> Option<Vec<u8>> {
    let mut pieces = BTreeMap::<usize, Vec<u8>>::new();
    let mut count = None;
    for value in values {
        let Symbol::String(text) = value else {
            return None;
        };
        let (place, piece) = text.split_once(' ')?;
        let (number, all) = place.split_once('/')?;
        count = Some(all.parse::<usize>().ok()?);
        pieces.insert(number.parse().ok()?, BASE64_STANDARD.decode(piece).ok()?);
    }
    (count? == pieces.len()).then(|| pieces.into_values().flatten().collect())
}
