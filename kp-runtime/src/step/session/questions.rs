//! A session's answers to why its KP does not assert a triple.

use std::time::Duration;

use liitu_asp::Symbol;

use super::Session;
use crate::inquiry::Question;
use crate::proof::{Attempt, Fact};
use crate::status::Rest;
use crate::step::pending_writes::Action;
use crate::terms;

/// Anyone who may read the space may ask, so a question gets only a little of the KP's time.
const ANSWER_TIME: Duration = Duration::from_millis(250);

impl Session<'_> {
    /// Call this only where the engine has evaluated all the input that it has been given.
    pub(super) fn answer_questions(&mut self) {
        for question in self.monitor.take_questions() {
            if let Some(attempts) = self.answer(&question) {
                // The asker may have given up.
                _ = question.reply.try_send(attempts);
            }
        }
    }

    fn answer(&mut self, question: &Question) -> Option<Vec<Attempt>> {
        if self.evaluator.seals() {
            return None;
        }
        let hindrance = self.hindrance();
        let budget = self.budget.clone().with_time(ANSWER_TIME);
        let engine = &mut self.evaluator.reasoner.engine;
        let mut attempts = Vec::new();
        for action in [Action::Maintain, Action::Insert] {
            let atom = Symbol::function(action.predicate(), question.triple.clone());
            if !engine.may_derive(&atom) {
                continue;
            }
            if let Some(hindrance) = &hindrance {
                return Some(vec![Attempt::of_kp(hindrance)]);
            }
            match engine.why_not(&atom, &budget).ok()? {
                Some(found) => attempts.extend(found.iter().map(Attempt::from)),
                None if question.is_own && action == Action::Maintain => {
                    attempts.push(Attempt::of_kp(
                        "it maintains this, but a KP does not read what it maintains; \
                         derive an atom of its own, and use `was` to remember",
                    ));
                }
                None => attempts.push(Attempt::of_kp("it derives this now")),
            }
        }
        self.add_other_values(&mut attempts);
        Some(attempts)
    }

    /// Rules that ask for one value of a property are given no other, so the space must be asked.
    fn add_other_values(&self, attempts: &mut [Attempt]) {
        for obstacle in attempts.iter_mut().flat_map(|it| &mut it.blocked_by) {
            self.add_other_values(&mut obstacle.why_not);
            if obstacle.facts.is_empty() {
                let missing = obstacle.missing.as_ref();
                obstacle
                    .facts
                    .extend(missing.and_then(|it| self.other_value(it)));
            }
        }
    }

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
        match &self.rest {
            Rest::Failed(reason) => Some(format!("it has failed: {reason}")),
            Rest::Suspended(_) => Some("it is suspended, as part of a cycle".to_owned()),
            Rest::Idle if self.evaluator.is_stale(self.guests) => {
                Some("it has input that it has not evaluated, for want of a `subscribe`".to_owned())
            }
            Rest::Idle => None,
        }
    }
}
