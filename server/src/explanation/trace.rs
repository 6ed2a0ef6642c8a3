//! Follows a proof back through the steps that asserted its sources.
//!
//! An inserted triple stays whatever becomes of its reasons, so its own step explains it. A
//! maintained one may pass from one support to another without a commit. So a step that read it is
//! explained by the support that it had at that step, which need not be the recorded one.

use std::collections::HashMap;

use liitu_kp_runtime::Inquiry;
use liitu_kp_runtime::proof::{Fact, Origin, Proof};
use liitu_protocol::{Assertion, Publisher, Quad, Seq, Stamp, Timestamp};
use liitu_sib::{Archive, Space};

use super::Explanation;
use super::lifetimes::{Lifetimes, assertion_of};

/// A proof is not followed into earlier steps once it has this many nodes.
const MAX_NODES: usize = 1000;
/// How many notes one reply may read for earlier steps.
const MAX_NOTES: usize = 2000;

/// When a proof's sources had to hold.
#[derive(Clone, Copy)]
pub(super) enum Moment {
    Now,
    /// Just before the commit with this number and time.
    Before(Seq, Timestamp),
}

impl Moment {
    pub(super) fn of_step(stamp: &Stamp) -> Self {
        Self::Before(stamp.seq, stamp.time)
    }

    /// Whether no commit lies between `commit` and this moment.
    fn directly_follows(self, commit: Seq) -> bool {
        matches!(self, Self::Before(seq, _) if seq.0 <= commit.0 + 1)
    }
}

pub(super) struct Tracer<'a> {
    archive: &'a Archive,
    pub lifetimes: Lifetimes<'a>,
    pub inquiry: Inquiry<'a>,
    notes_read: usize,
    /// What KPs have said of why they maintain triples now.
    current: HashMap<(Publisher, Quad), Option<Proof>>,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(space: &Space, archive: &'a Archive, inquiry: Inquiry<'a>) -> Self {
        Self {
            archive,
            lifetimes: Lifetimes::new(space.past(), archive),
            inquiry,
            notes_read: 0,
            current: HashMap::new(),
        }
    }

    /// Follows a proof of that `moment` to what devices stated, and marks what has ended.
    pub(super) fn explain(&mut self, mut proof: Proof, moment: Moment) -> Explanation {
        let mut moments = HashMap::new();
        note_moments(&proof, moment, &mut moments);
        proof.follow(MAX_NODES, |fact| self.origin(fact, &mut moments));
        proof.mark_endings(|fact| self.lifetimes.ending(fact));
        proof.into()
    }

    /// Why its KP maintains an assertion now, if it can be asked.
    pub(super) fn current(&mut self, assertion: &Assertion) -> Option<Proof> {
        let key = (assertion.stamp.publisher.clone(), assertion.quad.clone());
        let ask = |(kp, quad): &(Publisher, Quad)| self.inquiry.why(kp, quad);
        self.current.entry(key).or_insert_with_key(ask).clone()
    }

    fn origin(&mut self, fact: &Fact, moments: &mut HashMap<Fact, Moment>) -> Origin {
        let Some(assertion) = assertion_of(fact) else {
            return Origin::Stated;
        };
        let stamp = &*assertion.stamp;
        let note = self.lifetimes.note(&assertion);
        // A fact that is only remembered has no moment.
        let moment = moments.get(fact).copied().filter(|_| stamp.maintained);
        if matches!(moment, Some(Moment::Now))
            && let Some(proof) = self.current(&assertion)
        {
            note_moments(&proof, Moment::Now, moments);
            return Origin::Derived(proof);
        }
        let recorded = match note {
            Some(note) if self.notes_read < MAX_NOTES => Proof::of_assertion(&assertion, note),
            None if !self.archive.may_have_dropped(&stamp.publisher, stamp.seq) => {
                return Origin::Stated;
            }
            _ => return Origin::Unknown,
        };
        self.notes_read += 1;
        // A direct reaction is explained by the step that it reacts to.
        let moment = moment.filter(|moment| !moment.directly_follows(stamp.seq));
        let proof = match moment {
            Some(moment) => self.support(&assertion, recorded, moment),
            None => Some(recorded),
        };
        let Some(proof) = proof else {
            return Origin::Unknown;
        };
        note_moments(&proof, moment.unwrap_or(Moment::of_step(stamp)), moments);
        Origin::Derived(proof)
    }
}

/// The first proof to use a fact is the nearest to the question, so its moment counts.
fn note_moments(proof: &Proof, moment: Moment, moments: &mut HashMap<Fact, Moment>) {
    for fact in proof.held_facts() {
        moments.entry(fact.clone()).or_insert(moment);
    }
}
