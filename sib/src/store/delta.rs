//! What a commit changed, in the compact form that the log, the history and subscribers share.

use std::sync::Arc;

use hashbrown::HashMap;
use liitu_protocol::{Assertion, Publisher, Quad, Seq, Stamp, Step, TagValue, Term, Timestamp};

/// Names a connection or a hosted handle. It is random, so that no other process has used it.
pub(crate) type SessionId = u64;

/// A stamp, and the session that ephemeral assertions end with.
#[derive(Clone)]
pub(crate) struct Origin {
    pub stamp: Arc<Stamp>,
    pub session: Option<SessionId>,
}

impl Origin {
    /// Whether an assertion with this origin takes the place of one with `other`.
    pub(crate) fn replaces(&self, other: &Self) -> bool {
        self.session == other.session
            && self.stamp.maintained == other.stamp.maintained
            && self.stamp.publisher == other.stamp.publisher
    }

    /// Whether the assertion ends by itself.
    pub(crate) fn is_leased(&self) -> bool {
        self.session.is_some() || self.stamp.expires.is_some()
    }

    /// Roughly the bytes that it keeps in memory.
    pub(crate) fn weight(&self) -> usize {
        let value = |value: &TagValue| match value {
            TagValue::Text(text) => 32 + text.len(),
            TagValue::Integer(_) => 32,
        };
        let tags = self.stamp.tags.iter();
        let tags =
            tags.map(|(name, values)| 256 + name.len() + values.iter().map(value).sum::<usize>());
        128 + tags.sum::<usize>()
    }
}

/// One assertion made or ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Change {
    /// Graph, subject, predicate and object: places in the delta's terms, counted from 1. The
    /// default graph is 0.
    pub quad: [u32; 4],
    /// An index into the delta's origins.
    pub origin: u32,
    /// Set on one change of each triple that appeared or disappeared.
    pub visible: bool,
}

/// Ended and new assertions. It does not depend on any dataset's numbering.
#[derive(Default)]
pub(crate) struct Delta {
    /// Each is distinct, and used by some change.
    pub terms: Vec<Term>,
    pub origins: Vec<Origin>,
    pub removed: Vec<Change>,
    pub added: Vec<Change>,
}

impl Delta {
    pub(crate) fn is_empty(&self) -> bool {
        self.removed.is_empty() && self.added.is_empty()
    }

    pub(crate) fn changes(&self) -> impl Iterator<Item = &Change> {
        self.removed.iter().chain(&self.added)
    }

    /// The graph (`None` for the default), subject, predicate and object.
    pub(crate) fn terms_of(&self, change: &Change) -> [Option<&Term>; 4] {
        change.quad.map(|place| {
            place
                .checked_sub(1)
                .map(|index| &self.terms[index as usize])
        })
    }

    pub(crate) fn quad(&self, change: &Change) -> Quad {
        quad_of(change.quad, |place| &self.terms[place as usize - 1])
    }

    pub(crate) fn assertion(&self, change: &Change) -> Assertion {
        let stamp = self.origins[change.origin as usize].stamp.clone();
        Assertion {
            quad: self.quad(change),
            stamp,
        }
    }

    /// Makes the assertions of the commit `seq` expire `millis` sooner.
    pub(crate) fn hasten_expiry(&mut self, seq: Seq, millis: u64) {
        for origin in self.origins.iter_mut().filter(|it| it.stamp.seq == seq) {
            if let Some(expires) = &mut Arc::make_mut(&mut origin.stamp).expires {
                expires.0 -= millis;
            }
        }
    }

    /// Roughly the bytes that it keeps in memory.
    pub(crate) fn weight(&self) -> usize {
        let terms: usize = self.terms.iter().map(|term| 40 + term.packed().len()).sum();
        let origins: usize = self.origins.iter().map(Origin::weight).sum();
        terms + origins + (self.removed.len() + self.added.len()) * size_of::<Change>()
    }
}

pub(super) fn quad_of<'a>(ids: [u32; 4], term: impl Fn(u32) -> &'a Term) -> Quad {
    let [graph, subject, predicate, object] = ids;
    Quad {
        subject: term(subject).clone(),
        predicate: term(predicate).clone(),
        object: term(object).clone(),
        graph: (graph != 0).then(|| term(graph).clone()),
    }
}

/// Numbers a delta's terms as they are met.
#[derive(Default)]
pub(super) struct TermTable<'a> {
    places: HashMap<&'a Term, u32>,
    pub terms: Vec<Term>,
}

impl<'a> TermTable<'a> {
    pub(crate) fn place(&mut self, term: &'a Term) -> u32 {
        *self.places.entry(term).or_insert_with(|| {
            self.terms.push(term.clone());
            self.terms.len() as u32
        })
    }
}

/// A commit as the space keeps it.
pub(crate) struct Committed {
    pub seq: Seq,
    pub time: Timestamp,
    pub publisher: Publisher,
    pub step: Option<Step>,
    pub delta: Delta,
}

impl Committed {
    /// Roughly the bytes that it keeps in memory.
    pub(crate) fn weight(&self) -> usize {
        let step = self.step.as_ref().map_or(0, |step| step.causes.len() * 64);
        size_of::<Self>() + step + self.delta.weight()
    }
}
