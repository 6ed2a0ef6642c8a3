//! Follows a proof back through the steps that asserted its sources.
//!
//! An inserted triple stays whatever becomes of its reasons, so its own step explains it. A
//! maintained one may pass from one support to another without a commit. So a step that read it is
//! explained by the support that it had at that step, which need not be the recorded one.

use std::collections::{BTreeSet, HashMap};

use liitu_kp_runtime::proof::{Fact, Origin, Proof};
use liitu_kp_runtime::{Inquiry, ProgramName};
use liitu_protocol::{Assertion, Pattern, Publisher, Quad, Seq, Stamp, Timestamp};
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

    fn is_after(self, commit: Seq) -> bool {
        match self {
            Self::Now => true,
            Self::Before(seq, _) => commit < seq,
        }
    }
}

pub(super) struct Tracer<'a> {
    space: &'a Space,
    archive: &'a Archive,
    pub lifetimes: Lifetimes<'a>,
    pub inquiry: Inquiry<'a>,
    notes_read: usize,
    /// What KPs have said of why they maintain triples now.
    current: HashMap<(Publisher, Quad), Option<Proof>>,
    /// By a program's name, the commit that last stored it.
    stored: HashMap<String, Option<Seq>>,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(space: &'a Space, archive: &'a Archive, inquiry: Inquiry<'a>) -> Self {
        Self {
            space,
            archive,
            lifetimes: Lifetimes::new(space.past(), archive),
            inquiry,
            notes_read: 0,
            current: HashMap::new(),
            stored: HashMap::new(),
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

    /// Why a triple was maintained at a later `moment` than that of its `recorded` proof.
    fn support(&mut self, assertion: &Assertion, recorded: Proof, moment: Moment) -> Option<Proof> {
        let made = assertion.stamp.seq;
        let is_standing = !self.had_ended(&recorded, made, moment);
        let Moment::Before(seq, time) = moment else {
            return is_standing.then_some(recorded);
        };
        // The history does not show whether an absent atom has come, or a memory has run out.
        let nodes = recorded.nodes();
        let remembers = nodes.iter().any(|node| node.remembered);
        let mut derivations = nodes.iter().flat_map(|node| &node.derivations);
        let is_evident = !remembers && derivations.all(|it| it.absent.is_empty());
        if is_standing && (is_evident || seq.0 <= made.0 + 1) {
            return Some(recorded);
        }
        let kp = &assertion.stamp.publisher;
        if let Some(replayed) = self.inquiry.why_before(kp, &assertion.quad, seq, time) {
            return Some(replayed);
        }
        if is_standing && !remembers {
            return Some(recorded);
        }
        let current = self.current(assertion);
        let current = current.filter(|proof| self.had_begun(proof, seq));
        current.or(is_standing.then_some(recorded))
    }

    /// Whether a source or a rule of a proof from the commit `made` is known to have ended by then.
    fn had_ended(&mut self, proof: &Proof, made: Seq, moment: Moment) -> bool {
        for fact in proof.held_facts() {
            let ending = self.lifetimes.ending(fact);
            if ending.is_some_and(|ending| moment.is_after(ending.seq)) {
                return true;
            }
        }
        let mut stored = self.programs_stored(proof).into_iter();
        stored.any(|seq| seq > made && moment.is_after(seq))
    }

    /// Whether all the sources and rules of a current proof were there before the commit `seq`.
    fn had_begun(&mut self, proof: &Proof, seq: Seq) -> bool {
        let mut facts = proof.facts().iter();
        facts.all(|fact| self.lifetimes.began_before(fact, seq))
            && self.programs_stored(proof).iter().all(|&it| it < seq)
    }

    /// The commits that last stored the programs of a proof's rules.
    fn programs_stored(&mut self, proof: &Proof) -> Vec<Seq> {
        let derivations = proof.nodes().iter().flat_map(|node| &node.derivations);
        let files = derivations.filter_map(|it| it.rule.as_ref()?.file.as_deref());
        let names = BTreeSet::from_iter(files.filter_map(|file| file.split('/').next()));
        let mut commits = Vec::new();
        for name in names {
            let known = self.stored.entry(name.to_owned());
            commits.extend(*known.or_insert_with(|| last_stored(self.space, name)));
        }
        commits
    }
}

/// The first proof to use a fact is the nearest to the question, so its moment counts.
fn note_moments(proof: &Proof, moment: Moment, moments: &mut HashMap<Fact, Moment>) {
    for fact in proof.held_facts() {
        moments.entry(fact.clone()).or_insert(moment);
    }
}

/// To store a program asserts all its triples anew, those about its own node among them.
fn last_stored(space: &Space, program: &str) -> Option<Seq> {
    let graph = program.parse::<ProgramName>().ok()?.graph()?;
    let own_triples = Pattern {
        subject: Some(graph.clone()),
        ..Pattern::graph(graph)
    };
    let assertions = space.snapshot(&[own_triples]).assertions;
    assertions.iter().map(|it| it.stamp.seq).max()
}
