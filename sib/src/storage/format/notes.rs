//! The stored form of notes. Texts and stamps are shared, so each is written once.

use std::sync::Arc;

use hashbrown::HashMap;
use liitu_protocol::{Assertion, Quad, Seq, Term, Timestamp};
use serde::{Deserialize, Serialize};

use super::{StoredOrigin, load_origin, store_stamp};
use crate::store::{Fate, Filing, Noted};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct StoredFiling<'a> {
    #[serde(borrow)]
    texts: Vec<&'a str>,
    stamps: Vec<StoredOrigin<'a>>,
    notes: Vec<StoredNote<'a>>,
    horizons: Vec<(&'a str, u64)>,
}

#[derive(Serialize, Deserialize)]
struct StoredNote<'a> {
    #[serde(borrow)]
    triple: [&'a str; 3],
    graph: Option<&'a str>,
    stamp: usize,
    text: usize,
    fate: StoredFate<'a>,
}

#[derive(Serialize, Deserialize)]
enum StoredFate<'a> {
    Standing,
    Ended {
        seq: u64,
        time: u64,
        publisher: &'a str,
    },
    Deletion,
}

pub(super) fn store(filing: &Filing) -> StoredFiling<'_> {
    let mut stored = StoredFiling::default();
    let mut texts = HashMap::new();
    let mut stamps = HashMap::new();
    for noted in &filing.notes {
        let Assertion { quad, stamp } = &noted.assertion;
        let text = *texts.entry(noted.text.as_ptr()).or_insert_with(|| {
            stored.texts.push(&noted.text);
            stored.texts.len() - 1
        });
        let stamp = *stamps.entry(Arc::as_ptr(stamp)).or_insert_with(|| {
            // The session is over by the time that this is read, so any number marks it ephemeral.
            let session = stamp.ephemeral.then_some(0);
            stored.stamps.push(store_stamp(stamp, session));
            stored.stamps.len() - 1
        });
        stored.notes.push(StoredNote {
            triple: [&quad.subject, &quad.predicate, &quad.object].map(Term::packed),
            graph: quad.graph.as_ref().map(Term::packed),
            stamp,
            text,
            fate: store_fate(&noted.fate),
        });
    }
    let horizons = filing.horizons.iter();
    stored.horizons = horizons.map(|(who, seq)| (who.as_str(), seq.0)).collect();
    stored
}

fn store_fate(fate: &Fate) -> StoredFate<'_> {
    match fate {
        Fate::Standing => StoredFate::Standing,
        Fate::Deletion => StoredFate::Deletion,
        Fate::Ended {
            seq,
            time,
            publisher,
        } => StoredFate::Ended {
            seq: seq.0,
            time: time.0,
            publisher: publisher.as_str(),
        },
    }
}

pub(super) fn load(stored: StoredFiling<'_>) -> Option<Filing> {
    let texts: Vec<Arc<str>> = stored.texts.into_iter().map(Arc::from).collect();
    let origins = stored.stamps.into_iter().map(load_origin);
    let origins: Vec<_> = origins.collect::<Option<_>>()?;
    let mut filing = Filing::default();
    for note in stored.notes {
        let [subject, predicate, object] = note.triple.map(Term::from_packed);
        let mut quad = Quad::new(subject?, predicate?, object?);
        if let Some(graph) = note.graph {
            quad.graph = Some(Term::from_packed(graph)?);
        }
        let stamp = origins.get(note.stamp)?.stamp.clone();
        let text = texts.get(note.text)?.clone();
        let fate = load_fate(note.fate)?;
        let noted = Noted::new(Assertion { quad, stamp }, text, fate);
        filing.notes.push(noted);
    }
    for (publisher, seq) in stored.horizons {
        filing.horizons.push((publisher.parse().ok()?, Seq(seq)));
    }
    Some(filing)
}

fn load_fate(fate: StoredFate<'_>) -> Option<Fate> {
    Some(match fate {
        StoredFate::Standing => Fate::Standing,
        StoredFate::Deletion => Fate::Deletion,
        StoredFate::Ended {
            seq,
            time,
            publisher,
        } => Fate::Ended {
            seq: Seq(seq),
            time: Timestamp(time),
            publisher: publisher.parse().ok()?,
        },
    })
}
