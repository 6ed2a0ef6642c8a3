//! Asks running KPs why they assert a triple, and why they do not.
//!
//! [`Question`]s and [`Answer`]s are plain data, so that they can travel to another node or process.

mod question;
mod respondent;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use liitu_protocol::{Pattern, Publisher, Quad, Seq, Timestamp};

pub use self::question::{Answer, Answers, Cause, Question, Setup};
pub(crate) use self::question::{Sketch, Topic, variable_name};
pub(crate) use self::respondent::Asked;
pub use self::respondent::Respondent;
use crate::proof::{Attempt, Obstacle, Proof, count_attempts};

/// How many KPs a missing triple is followed through, and how many triples are asked about in all.
const MAX_KPS: usize = 4;
const MAX_TRIPLES: usize = 20;
/// A triple that is missing this many rules deep is not followed. Readers of JSON bound its depth.
const MAX_NESTING: usize = 12;
/// How many questions about the present, and about the past, one inquiry may put for proofs.
const MAX_PROOFS: usize = 200;
const MAX_REPLAYS: usize = 8;

/// The questions that one request puts to the KPs of a space, within shared bounds. It blocks.
pub struct Inquiry<'a> {
    ask: &'a dyn Fn(&Question) -> Answers,
    seq: Seq,
    shows_other_spaces: bool,
    patience: Duration,
    end: Instant,
    triples: usize,
    proofs: usize,
    replays: usize,
    /// The KPs that gave no answer in time. They are not waited for again.
    silent: BTreeSet<Publisher>,
    unanswered: BTreeSet<Publisher>,
    setups: BTreeMap<Publisher, Option<Setup>>,
}

impl<'a> Inquiry<'a> {
    /// `ask` takes a question to the KPs that it concerns, which answer once they have taken in the
    /// commit `seq`. It waits for `patience` a question, and twice that in all.
    pub fn new(ask: &'a dyn Fn(&Question) -> Answers, seq: Seq, patience: Duration) -> Self {
        Self {
            ask,
            seq,
            shows_other_spaces: false,
            patience,
            end: Instant::now() + patience * 2,
            triples: 0,
            proofs: 0,
            replays: 0,
            silent: BTreeSet::new(),
            unanswered: BTreeSet::new(),
            setups: BTreeMap::new(),
        }
    }

    /// Says whether the asker may learn what KPs read in other spaces, beyond what their conclusions
    /// rest on. Unless it may, KPs that read other spaces do not say why not.
    #[must_use]
    pub fn showing_other_spaces(mut self, may_see: bool) -> Self {
        self.shows_other_spaces = may_see;
        self
    }

    /// Each rule that could assert a matching triple, with what keeps it from doing so. The triples
    /// that such a rule misses are asked about in turn.
    pub fn why_not(&mut self, pattern: &Pattern) -> Vec<Attempt> {
        // Rules write only to the default graph.
        if pattern.graph != Pattern::default().graph {
            return Vec::new();
        }
        self.attempts(&mut vec![pattern.into()], None, 0)
    }

    /// The KPs that have not said why not, since they were too slow, are broken or may not.
    pub fn unanswered(&self) -> impl Iterator<Item = &Publisher> {
        self.unanswered.iter()
    }

    /// What `kp` runs, if it can be asked.
    pub fn setup(&mut self, kp: &Publisher) -> Option<&Setup> {
        if !self.setups.contains_key(kp) {
            let answer = self.ask_one(kp, Topic::Setup);
            self.setups
                .insert(kp.clone(), answer.and_then(|it| it.setup));
        }
        self.setups[kp].as_ref()
    }

    /// Why `kp` maintains a triple now.
    pub fn why(&mut self, kp: &Publisher, quad: &Quad) -> Option<Proof> {
        self.proofs += 1;
        if self.proofs > MAX_PROOFS {
            return None;
        }
        let triple = quad.into();
        self.ask_one(kp, Topic::Why { triple })?.proof
    }

    /// Why `kp` maintained a triple just before the commit `seq`, which was made at `time`.
    pub fn why_before(
        &mut self,
        kp: &Publisher,
        quad: &Quad,
        seq: Seq,
        time: Timestamp,
    ) -> Option<Proof> {
        let triple = quad.into();
        let topic = Topic::WhyBefore { triple, seq, time };
        self.ask_to_replay(kp, topic)?.proof
    }

    /// The commit after `since` that made `kp` withdraw a triple, which it did in the commit `seq`.
    pub fn cause_of_withdrawal(
        &mut self,
        kp: &Publisher,
        quad: &Quad,
        since: Seq,
        seq: Seq,
        time: Timestamp,
    ) -> Option<Cause> {
        let topic = Topic::WhyWithdrawn {
            triple: quad.into(),
            since,
            seq,
            time,
        };
        self.ask_to_replay(kp, topic)?.cause
    }

    fn ask_to_replay(&mut self, kp: &Publisher, topic: Topic) -> Option<Answer> {
        self.replays += 1;
        if self.replays > MAX_REPLAYS {
            return None;
        }
        self.ask_one(kp, topic)
    }

    fn ask_one(&mut self, kp: &Publisher, topic: Topic) -> Option<Answer> {
        if self.silent.contains(kp) || Instant::now() >= self.end {
            return None;
        }
        let answer = self.put(topic, Some(kp.clone())).remove(kp).flatten();
        if answer.is_none() {
            self.silent.insert(kp.clone());
        }
        answer
    }

    fn put(&self, topic: Topic, only: Option<Publisher>) -> Answers {
        let left = self.end.saturating_duration_since(Instant::now());
        (self.ask)(&Question {
            topic,
            after: self.seq,
            only,
            except: self.silent.clone(),
            patience: self.patience.min(left),
        })
    }

    /// Asks about the last triple of `path`, which the KP `missed_by` misses `nesting` rules deep.
    fn attempts(
        &mut self,
        path: &mut Vec<Sketch>,
        missed_by: Option<&Publisher>,
        nesting: usize,
    ) -> Vec<Attempt> {
        self.triples += 1;
        let topic = Topic::WhyNot {
            triple: path[path.len() - 1].clone(),
            missed_by: missed_by.cloned(),
            shows_other_spaces: self.shows_other_spaces,
        };
        let mut found = Vec::new();
        for (kp, answer) in self.put(topic, None) {
            if answer.is_none() {
                self.silent.insert(kp.clone());
            }
            match answer.and_then(|answer| answer.why_not) {
                Some(attempts) => found.push((kp, attempts)),
                None => _ = self.unanswered.insert(kp),
            }
        }
        // A KP that infers could assert any triple, and has the longest answer.
        found.sort_by_key(|(_, attempts)| count_attempts(attempts, usize::MAX));
        for (kp, attempts) in &mut found {
            for attempt in attempts {
                attempt.kp = Some(kp.to_string());
                for obstacle in &mut attempt.blocked_by {
                    self.follow(obstacle, kp, path, nesting + 1);
                }
            }
        }
        found.into_iter().flat_map(|(_, it)| it).collect()
    }

    fn follow(
        &mut self,
        obstacle: &mut Obstacle,
        kp: &Publisher,
        path: &mut Vec<Sketch>,
        nesting: usize,
    ) {
        let inner = obstacle.why_not.iter_mut();
        for inner in inner.flat_map(|attempt| &mut attempt.blocked_by) {
            self.follow(inner, kp, path, nesting + 1);
        }
        let Some(triple) = obstacle.wanted.take() else {
            return;
        };
        let has_room = path.len() < MAX_KPS && nesting <= MAX_NESTING && self.triples < MAX_TRIPLES;
        // Every rule of every KP could assert a triple of any property.
        let is_vague = triple.pattern().predicate.is_none();
        if !has_room || is_vague || path.contains(&triple) || Instant::now() >= self.end {
            obstacle.cut = true;
            return;
        }
        path.push(triple);
        let attempts = self.attempts(path, Some(kp), nesting);
        obstacle.why_not.extend(attempts);
        path.pop();
    }
}
