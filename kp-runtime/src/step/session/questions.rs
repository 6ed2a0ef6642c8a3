//! A session's answers to why its KP maintains a triple, and why it does not assert one.

use std::time::{Duration, Instant};

use liitu_asp::{Budget, Symbol};
use liitu_protocol::{GraphPattern, Publisher, Result, Seq};

use super::Session;
use crate::inquiry::{Answer, Setup, Sketch, Topic};
use crate::proof::{self, Attempt, Fact, MAX_NODES, Obstacle, Proof};
use crate::status::Rest;
use crate::step::pending_writes::Action;
use crate::terms;

/// Anyone who may read the space may ask, so a question gets only this much of the KP's time.
const ANSWER_TIME: Duration = Duration::from_secs(1);
/// After answering for this long, the KP looks at its input before it takes another question.
const ROUND_TIME: Duration = Duration::from_millis(50);
/// How many attempts an answer should have: about the triple that was asked for, and about one that
/// a rule misses.
const ROOM: usize = 30;
const INNER_ROOM: usize = 10;

impl Session<'_> {
    /// Call this only where the engine has evaluated all the input that it has been given.
    pub(super) fn answer_questions(&mut self) {
        let started = Instant::now();
        for asked in self.monitor.take_questions() {
            if asked.is_given_up() {
                continue;
            }
            match self.has_input_up_to(asked.question.after) {
                Ok(false) if started.elapsed() < ROUND_TIME => {
                    // The asker may have given up meanwhile.
                    _ = asked.reply.try_send(self.answer(&asked.question.topic));
                }
                Ok(_) => self.monitor.ask(asked),
                // The step loop will meet the same error.
                Err(_) => {}
            }
        }
    }

    /// Whether a commit that the asker has seen still waits to be taken in.
    fn has_input_up_to(&mut self, seq: Seq) -> Result<bool> {
        if seq <= self.seq {
            return Ok(false);
        }
        let commits = self.watch.catch_up(seq)?.commits;
        let has_input = commits.first().is_some_and(|commit| commit.seq <= seq);
        self.watch.prepend(commits);
        Ok(has_input)
    }

    fn answer(&mut self, topic: &Topic) -> Answer {
        let budget = self.whole_budget().with_time(ANSWER_TIME);
        let mut answer = Answer::default();
        match topic {
            Topic::Why { triple } => answer.proof = self.why(triple, &budget),
            Topic::WhyNot {
                shows_other_spaces: false,
                ..
            } if self.reads_other_spaces() => {}
            Topic::WhyNot {
                triple, missed_by, ..
            } => answer.why_not = self.why_not(triple, missed_by.as_ref(), &budget),
            Topic::Setup => answer.setup = Some(self.setup()),
            Topic::WhyBefore { .. } | Topic::WhyWithdrawn { .. } => {}
        }
        answer
    }

    fn setup(&self) -> Setup {
        let engine = &self.evaluator.reasoner.engine;
        let mut atoms = engine.reads_nonmonotonically("triple", 3);
        atoms.extend(engine.reads_nonmonotonically("published", 4));
        let own = terms::patterns(&atoms);
        let of_guests = self.guests.patterns();
        let of_guests = of_guests.filter(|it| it.graph == GraphPattern::Default);
        let programs = self.spec.programs().iter();
        Setup {
            since: self.started,
            programs: programs.map(ToString::to_string).collect(),
            nonmonotonic_input: own.iter().chain(of_guests).map(Sketch::from).collect(),
        }
    }

    fn reads_other_spaces(&self) -> bool {
        self.evaluator.reasoner.rdf.reads_other_spaces() || self.guests.has_sources()
    }

    /// The proof is made as a step would record it, so a KP that seals conceals as much.
    fn why(&mut self, triple: &Sketch, budget: &Budget) -> Option<Proof> {
        if self.hindrance().is_some() {
            return None;
        }
        let quad = triple.quad()?;
        let evaluator = &mut self.evaluator;
        let (proof, _) =
            evaluator.prove(Action::Maintain, &quad, MAX_NODES, budget, self.guests)?;
        Some(proof)
    }

    fn why_not(
        &mut self,
        triple: &Sketch,
        missed_by: Option<&Publisher>,
        budget: &Budget,
    ) -> Option<Vec<Attempt>> {
        if self.evaluator.seals() {
            return None;
        }
        let end = Instant::now() + ANSWER_TIME;
        let arguments = triple.arguments()?;
        let hindrance = self.hindrance();
        let is_own = missed_by == Some(self.blackboard.publisher());
        let engine = &mut self.evaluator.reasoner.engine;
        let mut attempts = Vec::new();
        for action in [Action::Maintain, Action::Insert] {
            let atom = Symbol::function(action.predicate(), arguments.clone());
            if let Some(hindrance) = &hindrance {
                if engine.may_derive(&atom) {
                    return Some(vec![Attempt::of_kp(hindrance)]);
                }
                continue;
            }
            if is_own && action == Action::Maintain {
                // Its rules for maintaining the triple are no way for the KP to get it.
                if !engine.instances(&atom).is_empty() {
                    attempts.push(Attempt::of_kp(
                        "it maintains this, but a KP does not read what it maintains; \
                         derive an atom of its own, and use `was` to remember",
                    ));
                }
                continue;
            }
            match proof::why_not(engine, &atom, &until(end, budget)).ok()? {
                Some(found) => attempts.extend(found),
                None => attempts.push(Attempt::of_kp("it derives this now")),
            }
        }
        match missed_by {
            None => proof::shorten_attempts(&mut attempts, 2, ROOM),
            Some(_) => proof::shorten_attempts(&mut attempts, 1, INNER_ROOM),
        }
        self.look_outside(&mut attempts, end, budget);
        Some(attempts)
    }

    /// Adds what the guests and the space know of the atoms that rules miss.
    fn look_outside(&mut self, attempts: &mut [Attempt], end: Instant, budget: &Budget) {
        for obstacle in attempts.iter_mut().flat_map(|it| &mut it.blocked_by) {
            if let Some(missing) = obstacle.missing.take() {
                obstacle.wanted = Sketch::of_atom(&missing);
                if obstacle.facts.is_empty() {
                    obstacle.facts.extend(self.other_value(&missing));
                }
                self.ask_guests(&missing, obstacle, &until(end, budget));
            }
            self.look_outside(&mut obstacle.why_not, end, budget);
        }
    }

    fn ask_guests(&mut self, missing: &Symbol, obstacle: &mut Obstacle, budget: &Budget) {
        let Some(("says", [who, atom])) = missing.as_function() else {
            return;
        };
        let (attempts, is_whole) = self.guests.why_not(who, atom, budget);
        obstacle.cut |= !is_whole;
        for mut attempt in attempts {
            forget_missing_speech(&mut attempt);
            obstacle.why_not.push(attempt);
        }
    }

    /// Rules that ask for one value of a property are given no other, so the space must be asked.
    fn other_value(&self, missing: &Symbol) -> Option<Fact> {
        let ("triple", [subject, property, _]) = missing.as_function()? else {
            return None;
        };
        let pattern = terms::pattern(&[Some(subject.clone()), Some(property.clone()), None])?;
        let (snapshot, _) = self.blackboard.watch(&[pattern]).ok()?;
        let latest = snapshot.assertions.iter().max_by_key(|it| it.stamp.seq)?;
        Some(Fact {
            atom: Symbol::function("triple", terms::arguments(&latest.quad)).to_string(),
            publisher: Some(latest.stamp.publisher.to_string()),
            seq: Some(latest.stamp.seq.0),
            time: (latest.stamp.time.0 / 1000).try_into().ok(),
            ..Fact::default()
        })
    }

    /// Why the state of the engine says nothing about what the KP does.
    fn hindrance(&self) -> Option<String> {
        let holds_input_back =
            self.evaluator.is_stale(self.guests) && !self.evaluator.follows_all_input();
        match &self.rest {
            Rest::Failed(reason) => Some(format!("it has failed: {reason}")),
            Rest::Suspended(_) => Some("it is suspended, as part of a cycle".to_owned()),
            Rest::Idle if holds_input_back => {
                Some("it has input that it has not evaluated, for want of a `subscribe`".to_owned())
            }
            Rest::Idle if self.evaluator.reasoner.is_stale() => {
                Some("it has yet to evaluate its latest input".to_owned())
            }
            Rest::Idle => None,
        }
    }
}

fn until(end: Instant, budget: &Budget) -> Budget {
    let left = end.saturating_duration_since(Instant::now());
    budget.clone().with_time(left)
}

/// A guest hears no guest, so a `says` that it misses leads nowhere.
fn forget_missing_speech(attempt: &mut Attempt) {
    for obstacle in &mut attempt.blocked_by {
        let is_speech = |atom: &mut Symbol| matches!(atom.as_function(), Some(("says", _)));
        obstacle.missing.take_if(is_speech);
        obstacle.why_not.iter_mut().for_each(forget_missing_speech);
    }
}
