//! The commit that ended an absent triple, and the change that made a KP withdraw it.

use liitu_kp_runtime::Cause;
use liitu_kp_runtime::proof::{Attempt, Fact, Failing, Proof};
use liitu_protocol::{Quad, Seq, Timestamp};
use liitu_sib::{Fate, Noted};

use super::Ending;
use super::lifetimes::{Lifetimes, assertion_of};
use super::trace::Tracer;

/// A change is presumed to have caused a withdrawal only if that followed within this time.
const REACTION_MILLIS: u64 = 3000;

impl Ending {
    /// `None` for a deletion's note.
    pub(super) fn of_note(noted: &Noted) -> Option<Self> {
        match &noted.fate {
            Fate::Ended {
                publisher,
                seq,
                time,
            } => Some(Self::new(publisher.clone(), *seq, *time)),
            _ => None,
        }
    }

    /// The last ending of `quad`. `past` has the notes on it, the latest first.
    pub(super) fn last(
        quad: &Quad,
        past: &[&Noted],
        why_not: &[Attempt],
        tracer: &mut Tracer<'_>,
    ) -> Option<Self> {
        let in_history = tracer.lifetimes.last_ending(quad);
        let derived = past.iter().find_map(|it| Some((it, Self::of_note(it)?)));
        let Some((noted, mut ending)) = derived else {
            return in_history;
        };
        if in_history.as_ref().is_some_and(|it| it.seq > ending.seq) {
            return in_history;
        }
        let stamp = &noted.assertion.stamp;
        if stamp.maintained && ending.publisher == stamp.publisher {
            let kp = &stamp.publisher;
            let since = stamp.seq.max(tracer.lifetimes.reaches());
            let inquiry = &mut tracer.inquiry;
            let replayed = inquiry.cause_of_withdrawal(kp, quad, since, ending.seq, ending.time);
            let lifetimes = &mut tracer.lifetimes;
            ending.cause = replayed.or_else(|| presume_cause(noted, &ending, why_not, lifetimes));
        }
        Some(ending)
    }
}

/// For a KP that cannot be replayed: the last change just before the withdrawal that ended a
/// recorded source, or that stated a fact which now blocks a `not`.
fn presume_cause(
    noted: &Noted,
    ending: &Ending,
    why_not: &[Attempt],
    lifetimes: &mut Lifetimes<'_>,
) -> Option<Cause> {
    let mut causes = Vec::new();
    for fact in Proof::of_assertion(&noted.assertion, &noted.text).held_facts() {
        if let Some(end) = lifetimes.withdrawal(fact) {
            let mut cause = presumed(end.seq, end.time);
            cause.publisher = end.publisher;
            cause.removed.push(fact.atom.clone());
            causes.push(cause);
        }
    }
    let kp = Some(ending.publisher.as_str());
    let own_attempts = why_not.iter().filter(|it| it.kp.as_deref() == kp);
    for fact in own_attempts.flat_map(blocking_facts) {
        if let Some(assertion) = assertion_of(fact) {
            let mut cause = presumed(assertion.stamp.seq, assertion.stamp.time);
            cause.publisher = assertion.stamp.publisher.clone();
            cause.added.push(fact.atom.clone());
            causes.push(cause);
        }
    }
    let lifetime = noted.assertion.stamp.seq..ending.seq;
    causes.retain(|it| lifetime.contains(&it.seq) && it.time.0 + REACTION_MILLIS >= ending.time.0);
    causes.into_iter().max_by_key(|cause| cause.seq)
}

fn presumed(seq: Seq, time: Timestamp) -> Cause {
    let mut cause = Cause::default();
    cause.seq = seq;
    cause.time = time;
    cause.presumed = true;
    cause
}

/// The facts that block a `not` in an attempt, or in those of the same KP within it.
fn blocking_facts(attempt: &Attempt) -> Vec<&Fact> {
    let mut facts = Vec::new();
    for obstacle in &attempt.blocked_by {
        if obstacle.kind == Failing::Present {
            facts.extend(&obstacle.facts);
        }
        let own = obstacle.why_not.iter().filter(|it| it.kp.is_none());
        facts.extend(own.flat_map(blocking_facts));
    }
    facts
}
