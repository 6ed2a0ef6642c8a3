//! The commit that ended an absent triple, and the change that made a KP withdraw it.

use liitu_kp_runtime::Cause;
use liitu_kp_runtime::proof::{Attempt, Failing, Obstacle, Proof};
use liitu_protocol::{Pattern, Quad, Seq, Timestamp};
use liitu_sib::{Fate, Noted};

use super::lifetimes::{Between, assertion_of};
use super::trace::Tracer;
use super::{Ending, atom_of};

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
            ending.cause = replayed.or_else(|| presume_cause(noted, &ending, why_not, tracer));
        }
        Some(ending)
    }
}

/// For a KP that cannot be replayed: the last change just before the withdrawal that ended a value
/// of a recorded source, or that stated a fact which now blocks a `not`.
fn presume_cause(
    noted: &Noted,
    ending: &Ending,
    why_not: &[Attempt],
    tracer: &mut Tracer<'_>,
) -> Option<Cause> {
    let kp = Some(ending.publisher.as_str());
    let own_attempts = why_not.iter().filter(|it| it.kp.as_deref() == kp);
    let obstacles = Vec::from_iter(own_attempts.flat_map(obstacles));
    // A KP withdraws for no change of its input when it is removed, and when a fact grows too old.
    let is_removed = tracer.inquiry.setup(&ending.publisher).is_none();
    if is_removed || obstacles.iter().any(|it| is_hidden_by_policy(it)) {
        return None;
    }
    let recorded = Proof::of_assertion(&noted.assertion, &noted.text);
    let lifetime = Between::new(noted.assertion.stamp.seq, ending.seq);
    let mut causes = Vec::new();
    let mut properties = Vec::new();
    for source in recorded.held_facts().filter_map(assertion_of) {
        let mut property = Pattern::from(source.quad.clone());
        property.subject = None;
        property.object = None;
        properties.push(property);
        if let Some((end, quad)) = tracer.lifetimes.last_withdrawal(&source.quad, lifetime) {
            let mut cause = presumed(end.seq, end.time);
            cause.publisher = end.publisher;
            cause.removed.push(atom_of(&quad));
            causes.push(cause);
        }
    }
    let blocks = obstacles.iter().filter(|it| it.kind == Failing::Present);
    for fact in blocks.flat_map(|it| &it.facts) {
        if let Some(assertion) = assertion_of(fact) {
            let mut cause = presumed(assertion.stamp.seq, assertion.stamp.time);
            cause.publisher = assertion.stamp.publisher.clone();
            cause.added.push(fact.atom.clone());
            causes.push(cause);
        }
    }
    causes.retain(|it| lifetime.contains(it.seq) && it.time.0 + REACTION_MILLIS >= ending.time.0);
    let cause = causes.into_iter().max_by_key(|cause| cause.seq)?;

    // The triple may have outlived that change, on another subject's support or under other rules.
    let later = Between::new(cause.seq, ending.seq);
    let is_last = properties
        .iter()
        .all(|it| tracer.lifetimes.is_same(it, later));
    (is_last && tracer.has_same_rules(&recorded, later)).then_some(cause)
}

/// `#state` hides a fact too, but only because of a change.
fn is_hidden_by_policy(obstacle: &Obstacle) -> bool {
    let detail = obstacle.detail.as_deref().unwrap_or_default();
    obstacle.kind == Failing::Hidden && detail.starts_with("a policy")
}

fn presumed(seq: Seq, time: Timestamp) -> Cause {
    let mut cause = Cause::default();
    cause.seq = seq;
    cause.time = time;
    cause.presumed = true;
    cause
}

/// The obstacles of an attempt, and of those of the same KP within it.
fn obstacles(attempt: &Attempt) -> Vec<&Obstacle> {
    let mut found = Vec::new();
    for obstacle in &attempt.blocked_by {
        found.push(obstacle);
        let own = obstacle.why_not.iter().filter(|it| it.kp.is_none());
        found.extend(own.flat_map(obstacles));
    }
    found
}
