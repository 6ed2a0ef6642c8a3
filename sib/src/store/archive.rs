//! The notes that transactions attach to what they assert and delete.
//!
//! A note stays for as long as its assertion does, so those grow only with the space. It then
//! joins the notes on deletions in a queue of bounded size. Neither depends on the history.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use imbl::{OrdMap, Vector};
use liitu_protocol::{Assertion, Error, ErrorKind, Publisher, Quad, Result};
use liitu_protocol::{Seq, Stamp, Timestamp, Transaction};

use super::delta::{Committed, Delta, Origin};

/// One assertion can keep a whole note in memory.
const MAX_NOTE_BYTES: usize = 1 << 20;
/// For how many publishers it is remembered that notes of theirs were dropped.
const MAX_HORIZONS: usize = 1024;
/// Past notes that are older than this many commits keep only a small part of the limit. A busy
/// space so stops growing within minutes, while a quiet one can look far back.
const RECENT_COMMITS: u64 = 250_000;
/// A limit above the default makes more commits recent: one for each so many of its bytes.
const BYTES_PER_RECENT_COMMIT: usize = 128;
const PARTS_FOR_OLD_NOTES: usize = 16;
const CHECKPOINT_CHUNK_NOTES: usize = 1 << 14;

/// An assertion or a deletion, with the note that its transaction gave it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Noted {
    /// The triple, with the stamp of its assertion or of the commit that deleted it.
    pub assertion: Assertion,
    /// The note's text, which it may share with other triples.
    pub text: Arc<str>,
    /// What has become of it.
    pub fate: Fate,
}

/// What has become of something [`Noted`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// The assertion is in the space.
    Standing,
    /// The assertion was withdrawn, deleted or replaced.
    Ended {
        /// The commit that did so.
        seq: Seq,
        /// That commit's time.
        time: Timestamp,
        /// That commit's publisher.
        publisher: Publisher,
    },
    /// It is no assertion, but a deletion of the triple.
    Deletion,
}

/// An assertion's commit, whether it is maintained, and its quad.
type Identity = (Seq, bool, Quad);

/// A space's notes at one commit.
#[derive(Clone)]
pub struct Archive {
    standing: OrdMap<Identity, (Arc<Stamp>, Arc<str>)>,
    /// Oldest first.
    past: Vector<Arc<Noted>>,
    /// How many of `past` share each text, which is held and weighed once.
    sharers: OrdMap<Arc<str>, u32>,
    weight: usize,
    limit: usize,
    /// For each publisher, the latest commit of which a note was dropped.
    horizons: OrdMap<Publisher, Seq>,
}

/// An addition to an [`Archive`].
#[derive(Default)]
pub(crate) struct Filing {
    pub notes: Vec<Noted>,
    pub horizons: Vec<(Publisher, Seq)>,
}

impl Archive {
    /// The note on an assertion that is in the space.
    pub fn on(&self, assertion: &Assertion) -> Option<&Arc<str>> {
        let Assertion { quad, stamp } = assertion;
        let key = (stamp.seq, stamp.maintained, quad.clone());
        self.standing.get(&key).map(|(_, text)| text)
    }

    /// The ended assertions and the deletions that are still kept, the latest first.
    pub fn past(&self) -> impl Iterator<Item = &Noted> {
        self.past.iter().rev().map(Arc::as_ref)
    }

    /// Whether a note that `publisher` made in commit `seq` may have been dropped.
    pub fn may_have_dropped(&self, publisher: &Publisher, seq: Seq) -> bool {
        self.horizons
            .get(publisher)
            .is_some_and(|last| seq <= *last)
    }

    pub(super) fn new(limit: usize) -> Self {
        Self {
            standing: OrdMap::new(),
            past: Vector::new(),
            sharers: OrdMap::new(),
            weight: 0,
            limit,
            horizons: OrdMap::new(),
        }
    }

    /// Roughly what it adds to a checkpoint.
    pub(crate) fn bytes(&self) -> usize {
        self.weight + self.standing.len() * size_of::<Noted>()
    }

    pub(super) fn file(&mut self, filing: &Filing) {
        self.horizons.extend(filing.horizons.iter().cloned());
        for noted in &filing.notes {
            let Assertion { quad, stamp } = noted.assertion.clone();
            if noted.fate == Fate::Standing {
                let key = (stamp.seq, stamp.maintained, quad);
                self.standing.insert(key, (stamp, noted.text.clone()));
            } else {
                self.retire(noted.clone());
            }
        }
    }

    /// Moves the notes on the assertions that `commit` ended into the past.
    pub(super) fn follow(&mut self, commit: &Committed) {
        self.forget_old(commit.seq);
        if self.standing.is_empty() {
            return;
        }
        for change in &commit.delta.removed {
            let assertion = commit.delta.assertion(change);
            let Some(text) = self.on(&assertion).cloned() else {
                continue;
            };
            let Assertion { quad, stamp } = assertion.clone();
            self.standing.remove(&(stamp.seq, stamp.maintained, quad));
            let fate = Fate::Ended {
                seq: commit.seq,
                time: commit.time,
                publisher: commit.publisher.clone(),
            };
            self.retire(Noted {
                assertion,
                text,
                fate,
            });
        }
    }

    /// What rebuilds the archive. The past is in one piece, so that its texts stay shared.
    pub(super) fn checkpoint(&self) -> impl Iterator<Item = Filing> {
        let past = Filing {
            notes: self.past.iter().map(|noted| Noted::clone(noted)).collect(),
            horizons: self.horizons.clone().into_iter().collect(),
        };
        let mut standing = self
            .standing
            .iter()
            .map(|((.., quad), (stamp, text))| Noted {
                assertion: Assertion {
                    quad: quad.clone(),
                    stamp: stamp.clone(),
                },
                text: text.clone(),
                fate: Fate::Standing,
            });
        let chunks = std::iter::from_fn(move || {
            let notes: Vec<_> = standing.by_ref().take(CHECKPOINT_CHUNK_NOTES).collect();
            (!notes.is_empty()).then(|| Filing {
                notes,
                horizons: Vec::new(),
            })
        });
        std::iter::once(past).chain(chunks)
    }

    fn retire(&mut self, mut noted: Noted) {
        if let Some((shared, _)) = self.sharers.get_key_value(&noted.text) {
            noted.text = shared.clone();
        }
        let sharers = self.sharers.entry(noted.text.clone()).or_default();
        *sharers += 1;
        self.weight += noted.weight(*sharers == 1);
        self.past.push_back(Arc::new(noted));
        while self.weight > self.limit
            && let Some(oldest) = self.past.pop_front()
        {
            self.forget(&oldest);
        }
    }

    fn forget_old(&mut self, now: Seq) {
        let recent = RECENT_COMMITS.max((self.limit / BYTES_PER_RECENT_COMMIT) as u64);
        let is_old = |noted: &Arc<Noted>| now.0.saturating_sub(noted.past_since().0) > recent;
        while self.weight > self.limit / PARTS_FOR_OLD_NOTES
            && self.past.front().is_some_and(is_old)
            && let Some(oldest) = self.past.pop_front()
        {
            self.forget(&oldest);
        }
    }

    fn forget(&mut self, noted: &Noted) {
        let sharers = self.sharers.entry(noted.text.clone()).or_default();
        *sharers -= 1;
        let was_last = *sharers == 0;
        if was_last {
            self.sharers.remove(&noted.text);
        }
        self.weight -= noted.weight(was_last);

        let stamp = &noted.assertion.stamp;
        let horizon = self.horizons.entry(stamp.publisher.clone()).or_default();
        *horizon = stamp.seq.max(*horizon);
        if self.horizons.len() > MAX_HORIZONS
            && let Some((earliest, _)) = self.horizons.iter().min_by_key(|(_, seq)| **seq)
        {
            self.horizons.remove(&earliest.clone());
        }
    }
}

impl Noted {
    pub(crate) fn new(assertion: Assertion, text: Arc<str>, fate: Fate) -> Self {
        Self {
            assertion,
            text,
            fate,
        }
    }

    fn past_since(&self) -> Seq {
        match self.fate {
            Fate::Ended { seq, .. } => seq,
            Fate::Standing | Fate::Deletion => self.assertion.stamp.seq,
        }
    }

    fn weight(&self, with_text: bool) -> usize {
        let Assertion { quad, stamp } = &self.assertion;
        let terms = [&quad.subject, &quad.predicate, &quad.object].into_iter();
        let terms: usize = terms.chain(&quad.graph).map(|it| it.packed().len()).sum();
        let origin = Origin {
            stamp: stamp.clone(),
            session: None,
        };
        let text = if with_text { self.text.len() } else { 0 };
        size_of::<Self>() + terms + origin.weight() + text
    }
}

impl Filing {
    /// The notes on what `delta` really changes. Of several on one change, the last counts.
    pub(crate) fn plan(
        transaction: &Transaction,
        delta: &Delta,
        publisher: &Publisher,
        seq: Seq,
        time: Timestamp,
    ) -> Result<Option<Self>> {
        if transaction.notes.is_empty() {
            return Ok(None);
        }
        let count = transaction.notes.iter().map(|it| it.asserted.len()).sum();
        let mut asserted = HashMap::with_capacity(count);
        let mut deleted = HashMap::new();
        for note in &transaction.notes {
            if note.text.len() > MAX_NOTE_BYTES {
                let detail = format!("a note may have at most {MAX_NOTE_BYTES} bytes");
                return Err(Error::new(ErrorKind::TooLarge, detail));
            }
            asserted.extend(note.asserted.iter().map(|quad| (quad, &note.text)));
            deleted.extend(note.deleted.iter().map(|quad| (quad, &note.text)));
        }
        let mut stamp = Stamp::default();
        stamp.publisher = publisher.clone();
        stamp.seq = seq;
        stamp.time = time;
        let stamp = Arc::new(stamp);
        let mut seen = HashSet::new();
        let mut filing = Self::default();
        filing.notes.reserve(asserted.len().min(delta.added.len()));
        for quad in delta.removed.iter().map(|change| delta.quad(change)) {
            if let Some(&text) = deleted.get(&quad)
                && seen.insert(quad.clone())
            {
                let stamp = stamp.clone();
                let deletion = Noted::new(Assertion { quad, stamp }, text.clone(), Fate::Deletion);
                filing.notes.push(deletion);
            }
        }
        for assertion in delta.added.iter().map(|change| delta.assertion(change)) {
            if let Some(&text) = asserted.get(&assertion.quad) {
                let noted = Noted::new(assertion, text.clone(), Fate::Standing);
                filing.notes.push(noted);
            }
        }
        Ok(Some(filing))
    }
}

#[cfg(test)]
mod tests {
    use liitu_protocol::Term;

    use super::*;

    #[test]
    fn old_notes_keep_a_sixteenth_of_the_limit() {
        let limit = 1 << 20;
        let mut archive = Archive::new(limit);
        let thing = Term::iri("urn:thing").unwrap();
        for number in 0..500 {
            let quad = Quad::new(thing.clone(), thing.clone(), number.into());
            let stamp = Arc::new(Stamp::default());
            let text = format!("{number:1000}").into();
            archive.retire(Noted::new(Assertion { quad, stamp }, text, Fate::Deletion));
        }
        archive.forget_old(Seq(RECENT_COMMITS));
        assert_eq!(archive.past().count(), 500);
        archive.forget_old(Seq(RECENT_COMMITS + 1));
        assert!((limit / 17..=limit / 16).contains(&archive.bytes()));
        assert_eq!(archive.past().next().unwrap().text.trim(), "499");
    }
}
