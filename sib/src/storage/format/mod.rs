//! The stored form of log records and checkpoint chunks.
//!
//! The types here *are* format 1: `postcard` writes their fields in order and enum variants by
//! index. They are separate from the types in memory so that those can change freely.

mod notes;

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use liitu_protocol::{Prefixes, Publisher, Receipt, Seq, Stamp, Step, TagValue, Term, Timestamp};
use serde::{Deserialize, Serialize};

use super::damaged;
use crate::store::{Change, Committed, Delta, Entry, Origin};

pub(crate) const VERSION: u16 = 1;

#[derive(Serialize, Deserialize)]
enum StoredEntry<'a> {
    Begin {
        epoch: u64,
        seq: u64,
    },
    Commit {
        seq: u64,
        time: u64,
        publisher: &'a str,
        step: Option<StoredStep<'a>>,
        delta: StoredDelta<'a>,
    },
    Restore(StoredDelta<'a>),
    Key {
        publisher: &'a str,
        key: &'a str,
        seq: u64,
        inserted: u64,
        deleted: u64,
    },
    Prefixes(Vec<(&'a str, &'a str)>),
    Record {
        name: &'a str,
        value: Option<&'a str>,
    },
    Notes(notes::StoredFiling<'a>),
}

#[derive(Serialize, Deserialize)]
struct StoredStep<'a> {
    #[serde(borrow)]
    causes: Vec<&'a str>,
    repeats: u32,
}

#[derive(Serialize, Deserialize)]
struct StoredDelta<'a> {
    #[serde(borrow)]
    terms: Vec<&'a str>,
    origins: Vec<StoredOrigin<'a>>,
    removed: Vec<StoredChange>,
    added: Vec<StoredChange>,
}

type StoredChange = ([u32; 4], u32, bool);

#[derive(Serialize, Deserialize)]
struct StoredOrigin<'a> {
    publisher: &'a str,
    seq: u64,
    time: u64,
    tags: Vec<(&'a str, Vec<StoredTag<'a>>)>,
    expires: Option<u64>,
    session: Option<u64>,
    maintained: bool,
}

#[derive(Serialize, Deserialize)]
enum StoredTag<'a> {
    Text(&'a str),
    Integer(i64),
}

/// Puts the format version before `payload`, and a CRC-32 of both after it.
pub(crate) fn encode_checked(payload: &impl Serialize) -> Vec<u8> {
    let header = VERSION.to_le_bytes().to_vec();
    let mut bytes = postcard::to_extend(payload, header).expect("a vector takes any bytes");
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

pub(crate) fn decode_checked<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> io::Result<T> {
    let checked = bytes
        .split_last_chunk()
        .filter(|(body, checksum)| crc32fast::hash(body) == u32::from_le_bytes(**checksum));
    let framed = checked.and_then(|(body, _)| body.split_first_chunk());
    let (version, payload) = framed.ok_or_else(|| damaged("a checksum does not match"))?;
    check_version(u16::from_le_bytes(*version))?;
    postcard::from_bytes(payload).map_err(damaged)
}

pub(crate) fn check_version(version: u16) -> io::Result<()> {
    if version <= VERSION {
        return Ok(());
    }
    let detail = format!(
        "the store has format {version}, which is newer than this release's format {VERSION}; \
         upgrade Liitu"
    );
    Err(io::Error::new(io::ErrorKind::Unsupported, detail))
}

pub(crate) fn encode(entries: &[Entry]) -> Vec<u8> {
    encode_checked(&entries.iter().map(store_entry).collect::<Vec<_>>())
}

/// Writes what [`encode`] gives, without holding it in memory. Returns its length.
pub(crate) fn encode_to(entries: &[Entry], out: &mut dyn Write) -> io::Result<usize> {
    let mut summed = Summed {
        out,
        checksum: crc32fast::Hasher::new(),
        length: 0,
        failure: None,
    };
    let payload = (
        VERSION.to_le_bytes(),
        Vec::from_iter(entries.iter().map(store_entry)),
    );
    // `Summed` keeps the cause of a failure, which postcard would hide.
    drop(postcard::to_io(&payload, BufWriter::new(&mut summed)));
    let checksum = summed.checksum.clone().finalize();
    summed.write_all(&checksum.to_le_bytes())?;
    summed.failure.map_or(Ok(summed.length), Err)
}

/// Sums up what it passes on. It takes all that it is given, but passes nothing on after a failure.
struct Summed<'a> {
    out: &'a mut dyn Write,
    checksum: crc32fast::Hasher,
    length: usize,
    failure: Option<io::Error>,
}

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.failure.is_none() {
            self.failure = self.out.write_all(bytes).err();
            self.checksum.update(bytes);
            self.length += bytes.len();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(crate) fn decode(bytes: &[u8]) -> io::Result<Vec<Entry>> {
    let entries = decode_checked::<Vec<StoredEntry<'_>>>(bytes)?
        .into_iter()
        .map(load_entry);
    entries
        .collect::<Option<_>>()
        .ok_or_else(|| damaged("a record holds an invalid entry"))
}

fn store_entry(entry: &Entry) -> StoredEntry<'_> {
    match entry {
        Entry::Begin { epoch, seq } => StoredEntry::Begin {
            epoch: *epoch,
            seq: seq.0,
        },
        Entry::Commit(commit) => StoredEntry::Commit {
            seq: commit.seq.0,
            time: commit.time.0,
            publisher: commit.publisher.as_str(),
            step: commit.step.as_ref().map(|step| StoredStep {
                causes: step.causes.iter().map(Publisher::as_str).collect(),
                repeats: step.repeats,
            }),
            delta: store_delta(&commit.delta),
        },
        Entry::Notes(filing) => StoredEntry::Notes(notes::store(filing)),
        Entry::Restore(delta) => StoredEntry::Restore(store_delta(delta)),
        Entry::Key {
            publisher,
            key,
            receipt,
        } => StoredEntry::Key {
            publisher: publisher.as_str(),
            key,
            seq: receipt.seq.0,
            inserted: receipt.inserted,
            deleted: receipt.deleted,
        },
        Entry::Prefixes(prefixes) => StoredEntry::Prefixes(prefixes.iter().collect()),
        Entry::Record { name, value } => StoredEntry::Record {
            name,
            value: value.as_deref(),
        },
    }
}

fn load_entry(entry: StoredEntry<'_>) -> Option<Entry> {
    Some(match entry {
        StoredEntry::Begin { epoch, seq } => Entry::Begin {
            epoch,
            seq: Seq(seq),
        },
        StoredEntry::Commit {
            seq,
            time,
            publisher,
            step,
            delta,
        } => Entry::Commit(Arc::new(Committed {
            seq: Seq(seq),
            time: Timestamp(time),
            publisher: publisher.parse().ok()?,
            step: step.map(load_step).transpose().ok()?,
            delta: load_delta(delta)?,
        })),
        StoredEntry::Notes(filing) => Entry::Notes(notes::load(filing)?),
        StoredEntry::Restore(delta) => Entry::Restore(load_delta(delta)?),
        StoredEntry::Key {
            publisher,
            key,
            seq,
            inserted,
            deleted,
        } => {
            let mut receipt = Receipt::default();
            receipt.seq = Seq(seq);
            receipt.inserted = inserted;
            receipt.deleted = deleted;
            Entry::Key {
                publisher: publisher.parse().ok()?,
                key: key.into(),
                receipt,
            }
        }
        StoredEntry::Prefixes(declared) => {
            let mut prefixes = Prefixes::default();
            for (name, namespace) in declared {
                prefixes.declare(name, namespace).ok()?;
            }
            Entry::Prefixes(Arc::new(prefixes))
        }
        StoredEntry::Record { name, value } => Entry::Record {
            name: name.into(),
            value: value.map(Into::into),
        },
    })
}

fn load_step(stored: StoredStep<'_>) -> liitu_protocol::Result<Step> {
    let mut step = Step::default();
    step.causes = stored
        .causes
        .into_iter()
        .map(Publisher::new)
        .collect::<Result<_, _>>()?;
    step.repeats = stored.repeats;
    Ok(step)
}

fn store_delta(delta: &Delta) -> StoredDelta<'_> {
    let store = |change: &Change| (change.quad, change.origin, change.visible);
    StoredDelta {
        terms: delta.terms.iter().map(Term::packed).collect(),
        origins: delta.origins.iter().map(store_origin).collect(),
        removed: delta.removed.iter().map(store).collect(),
        added: delta.added.iter().map(store).collect(),
    }
}

fn load_delta(stored: StoredDelta<'_>) -> Option<Delta> {
    let load = |(quad, origin, visible)| Change {
        quad,
        origin,
        visible,
    };
    let delta = Delta {
        terms: stored
            .terms
            .into_iter()
            .map(Term::from_packed)
            .collect::<Option<_>>()?,
        origins: stored
            .origins
            .into_iter()
            .map(load_origin)
            .collect::<Option<_>>()?,
        removed: stored.removed.into_iter().map(load).collect(),
        added: stored.added.into_iter().map(load).collect(),
    };
    let in_range = delta.changes().all(|change| {
        (change.origin as usize) < delta.origins.len()
            && change
                .quad
                .iter()
                .all(|place| *place as usize <= delta.terms.len())
            && !change.quad[1..].contains(&0)
    });
    in_range.then_some(delta)
}

fn store_origin(origin: &Origin) -> StoredOrigin<'_> {
    store_stamp(&origin.stamp, origin.session)
}

fn store_stamp(stamp: &Stamp, session: Option<u64>) -> StoredOrigin<'_> {
    fn store_tag(value: &TagValue) -> StoredTag<'_> {
        match value {
            TagValue::Text(text) => StoredTag::Text(text),
            TagValue::Integer(number) => StoredTag::Integer(*number),
        }
    }
    let tags = stamp.tags.iter();
    StoredOrigin {
        publisher: stamp.publisher.as_str(),
        seq: stamp.seq.0,
        time: stamp.time.0,
        tags: tags
            .map(|(name, all)| (&**name, all.iter().map(store_tag).collect()))
            .collect(),
        expires: stamp.expires.map(|deadline| deadline.0),
        session,
        maintained: stamp.maintained,
    }
}

fn load_origin(stored: StoredOrigin<'_>) -> Option<Origin> {
    let load_tag = |value| match value {
        StoredTag::Text(text) => TagValue::Text(text.into()),
        StoredTag::Integer(number) => TagValue::Integer(number),
    };
    let mut stamp = Stamp::default();
    stamp.publisher = stored.publisher.parse().ok()?;
    stamp.seq = Seq(stored.seq);
    stamp.time = Timestamp(stored.time);
    for (name, values) in stored.tags {
        stamp
            .tags
            .insert(name.into(), values.into_iter().map(load_tag).collect());
    }
    stamp.expires = stored.expires.map(Timestamp);
    stamp.ephemeral = stored.session.is_some();
    stamp.maintained = stored.maintained;
    Some(Origin {
        stamp: Arc::new(stamp),
        session: stored.session,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_streamed_record_has_the_same_bytes_and_reports_a_failure() {
        let entries = [Entry::Record {
            name: "name".into(),
            value: Some("value".repeat(10_000).into()),
        }];
        let mut streamed = Vec::new();
        assert_eq!(encode_to(&entries, &mut streamed).unwrap(), streamed.len());
        assert!(streamed == encode(&entries));
        assert!(encode_to(&entries, &mut &mut [0_u8; 100][..]).is_err());
    }

    #[test]
    fn a_record_with_any_bit_flipped_or_cut_short_is_refused() {
        let record = encode(&[Entry::Record {
            name: "name".into(),
            value: Some("value".into()),
        }]);
        assert_eq!(decode(&record).unwrap().len(), 1);
        for bit in 0..record.len() * 8 {
            let mut flipped = record.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(decode(&flipped).is_err());
            assert!(decode(&record[..bit / 8]).is_err());
        }
    }
}
