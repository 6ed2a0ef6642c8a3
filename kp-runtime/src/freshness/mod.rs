//! Keeps a KP's conclusions as fresh, for other KPs, as what supports them now.
//!
//! Every conclusion is asserted with its *basis*, the times of the facts that it rests on, and
//! `std:freshness` judges a conclusion by its basis. Newer readings leave that basis behind. A KP
//! that limits ages therefore states *requests* in the space, and the concluding KP asserts a
//! requested triple again shortly before the reader would misjudge it. Without requests, nothing
//! is asserted again. Bases and requests are in the space, so a restart needs no recovery.

mod basis;
mod propagation;
mod requests;
mod tags;
mod trace;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use foldhash::{HashMap, HashMapExt};
use liitu_protocol::vocabulary::BASIS_TAG;
use liitu_protocol::{Assertion, Batch, Publisher, Quad, Stamp, Term, Timestamp, Transaction};

pub(crate) use self::basis::Basis;
use self::basis::commit_second;
use self::requests::Requests;
pub(crate) use self::requests::request_pattern;
pub(crate) use self::tags::{is_basis_tag, policy_tags};
pub(crate) use self::trace::{bases_of_actions, basis_of_action};
use crate::step::inheritance;
use crate::step::pending_writes::Action;

/// A refresh comes a quarter of the reader's limit early, and at least this early, so that it can
/// travel down a chain of KPs in time.
const MIN_MARGIN_MILLIS: i64 = 1500;
/// After a review, this many times its duration passes before the next one.
const REST_PER_REVIEW: u32 = 4;

/// One of the KP's assertions, as the action that asks for it.
type Conclusion = (Action, Quad);

/// Gives the basis of an action in the KP's last evaluation, or `None` if it is not derived.
pub(crate) type Trace<'a> = &'a mut dyn FnMut(Action, &Quad) -> Option<Basis>;

pub(crate) struct Freshness {
    kp: Publisher,
    requests: Requests,
    /// The KP's own assertions, by property.
    held: HashMap<Term, HashMap<Conclusion, Arc<Stamp>>>,
    /// Whether supports may have changed since the last review, and when the next may begin.
    needs_review: bool,
    next_review: Timestamp,
    /// When to assert each conclusion again whose basis has changed.
    schedule: HashMap<Conclusion, Timestamp>,
    /// The bases that the step in hand has found along with its proofs.
    noted: HashMap<Conclusion, Basis>,
}

impl Freshness {
    pub(crate) fn new(kp: Publisher) -> Self {
        Self {
            requests: Requests::new(kp.clone()),
            kp,
            held: HashMap::new(),
            needs_review: true,
            next_review: Timestamp::default(),
            schedule: HashMap::new(),
            noted: HashMap::new(),
        }
    }

    /// Takes in changes to what the KP watches, which must include the [`request_pattern`].
    pub(crate) fn absorb(&mut self, added: &[Assertion], removed: &[Assertion]) {
        self.needs_review = true;
        self.requests.absorb(added, removed);
        let is_own = |it: &&Assertion| it.stamp.publisher == self.kp && it.quad.graph.is_none();
        for Assertion { quad, stamp } in removed.iter().filter(is_own) {
            let conclusion = (action(stamp.maintained), quad.clone());
            self.schedule.remove(&conclusion);
            if let Some(held) = self.held.get_mut(&quad.predicate) {
                held.remove(&conclusion);
                if held.is_empty() {
                    self.held.remove(&quad.predicate);
                }
            }
        }
        for Assertion { quad, stamp } in added.iter().filter(is_own) {
            let held = self.held.entry(quad.predicate.clone()).or_default();
            held.insert((action(stamp.maintained), quad.clone()), stamp.clone());
        }
    }

    /// Notes that supports may have changed without a commit: by the clock, or in another space.
    pub(crate) fn expect_changes(&mut self) {
        self.needs_review = true;
    }

    /// The transaction that updates the requests of a KP whose shortest age is `limit`, if any.
    pub(crate) fn update_requests(&mut self, limit: Option<i64>) -> Option<Transaction> {
        self.requests.update(limit)
    }

    /// When a step should call [`Freshness::refresh`], with nothing else changing.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        let mut requested = self.requests.limits().keys();
        let has_review = self.needs_review && requested.any(|it| self.held.contains_key(it));
        let review = has_review.then_some(self.next_review);
        self.schedule.values().copied().chain(review).min()
    }

    /// Adds the conclusions that are due to be asserted again. Returns whether there are any.
    pub(crate) fn refresh(
        &mut self,
        transaction: &mut Transaction,
        now: Timestamp,
        trace: Trace<'_>,
    ) -> bool {
        if self.needs_review && self.next_review <= now {
            self.review(now, trace);
        }
        let due = self.schedule.extract_if(|_, time| *time <= now);
        let due: Vec<Conclusion> = due.map(|(conclusion, _)| conclusion).collect();
        if due.is_empty() {
            return false;
        }
        let written = conclusions(transaction);
        let mut batches: BTreeMap<_, Vec<Quad>> = BTreeMap::new();
        for conclusion in due {
            // The input may have changed since the review.
            let Some(time) = self.refresh_time(&conclusion, trace) else {
                continue;
            };
            if time <= now && !written.contains(&conclusion) {
                let stamp = &self.held[&conclusion.1.predicate][&conclusion];
                let terms = (stamp.maintained, inheritance::held(&stamp.tags));
                batches.entry(terms).or_default().push(conclusion.1.clone());
            }
            // It stays due until its commit is observed.
            self.schedule.insert(conclusion, time);
        }
        let has_refreshes = !batches.is_empty();
        for ((maintained, tags), triples) in batches {
            transaction
                .assert
                .push(inheritance::batch(triples, maintained, &tags));
        }
        has_refreshes
    }

    /// Compares each requested conclusion's basis in the space with its basis now. The engine does
    /// not report a change of support that leaves a conclusion standing, so all are traced.
    fn review(&mut self, now: Timestamp, trace: Trace<'_>) {
        let started = Instant::now();
        let requested = self.requests.limits().keys();
        let held = requested.filter_map(|property| self.held.get(property));
        let mut schedule = HashMap::new();
        for conclusion in held.flat_map(HashMap::keys) {
            if let Some(time) = self.refresh_time(conclusion, trace) {
                schedule.insert(conclusion.clone(), time);
            }
        }
        self.schedule = schedule;
        self.needs_review = false;
        let pause = started.elapsed() * (1 + REST_PER_REVIEW);
        self.next_review = Timestamp(now.0 + pause.as_millis() as u64);
    }

    /// When a conclusion must be asserted again, if its supports stay as they are.
    fn refresh_time(&self, conclusion: &Conclusion, trace: Trace<'_>) -> Option<Timestamp> {
        let (action, quad) = conclusion;
        let limit = *self.requests.limits().get(&quad.predicate)?;
        let stamp = self.held.get(&quad.predicate)?.get(conclusion)?;
        let current = trace(*action, quad)?;
        let held = match Basis::of_own_stamp(stamp) {
            Some(held) => held,
            None if is_carried(*action, &current) => Basis::stated(commit_second(stamp)),
            None => return None,
        };
        Some(shortly_before_expiry(held.divergence(&current)?, limit))
    }

    /// Keeps a basis that was found along with an action's proof, for [`Freshness::attach`].
    pub(crate) fn note(&mut self, action: Action, quad: &Quad, basis: Basis) {
        if action != Action::Delete {
            self.noted.insert((action, quad.clone()), basis);
        }
    }

    /// Makes room for the bases of so many actions, which is cheaper than growing.
    pub(crate) fn expect_notes(&mut self, count: usize) {
        self.noted.reserve(count);
    }

    /// Forgets the noted bases, when a step ends or drops its proofs.
    pub(crate) fn forget_notes(&mut self) {
        self.noted = HashMap::new();
    }

    /// Gives the transaction's assertions their bases. A requested conclusion is traced as a review
    /// would trace it. For the others the noted basis must do, so they cost no second search.
    pub(crate) fn attach(&self, transaction: &mut Transaction, trace: Trace<'_>) {
        let mut plain = Batch::default();
        plain.triples = std::mem::take(&mut transaction.insert);
        let batches = std::mem::take(&mut transaction.assert);
        for mut batch in std::iter::once(plain).chain(batches) {
            let action = action(batch.maintained);
            let mut by_basis: BTreeMap<Option<Basis>, Vec<Quad>> = BTreeMap::new();
            for quad in std::mem::take(&mut batch.triples) {
                let mut basis = None;
                if self.requests.limits().contains_key(&quad.predicate) {
                    basis = trace(action, &quad);
                }
                // An action of an earlier round can no longer be traced.
                let basis = basis.or_else(|| self.noted.get(&(action, quad.clone())).cloned());
                let basis = basis.filter(|basis| is_carried(action, basis));
                by_basis.entry(basis).or_default().push(quad);
            }
            for (basis, triples) in by_basis {
                let mut part = batch.clone();
                part.triples = triples;
                if let Some(basis) = basis {
                    part.tags.insert(BASIS_TAG.into(), basis.tag_values());
                }
                if part.maintained || !part.tags.is_empty() {
                    transaction.assert.push(part);
                } else {
                    transaction.insert.extend(part.triples);
                }
            }
        }
    }
}

fn action(is_maintained: bool) -> Action {
    if is_maintained {
        Action::Maintain
    } else {
        Action::Insert
    }
}

/// An insertion outlasts its reasons, so one that rests on nothing with a time ages from its commit.
fn is_carried(action: Action, basis: &Basis) -> bool {
    action == Action::Maintain || !basis.is_ageless()
}

fn conclusions(transaction: &Transaction) -> HashSet<Conclusion> {
    let inserted = transaction.insert.iter();
    let mut all: HashSet<_> = inserted.map(|it| (Action::Insert, it.clone())).collect();
    for batch in &transaction.assert {
        let action = action(batch.maintained);
        all.extend(batch.triples.iter().map(|it| (action, it.clone())));
    }
    all
}

/// A fact of the second `time` may be used until the end of the second `time + limit`.
fn shortly_before_expiry(time: i64, limit: i64) -> Timestamp {
    let expiry = time.saturating_add(limit).saturating_add(1);
    let margin = limit.saturating_mul(1000 / 4).max(MIN_MARGIN_MILLIS);
    let millis = i128::from(expiry) * 1000 - i128::from(margin);
    Timestamp(millis.max(0).try_into().unwrap_or(u64::MAX))
}
