//! How a KP that limits ages asks the others to keep their conclusions fresh.
//!
//! It maintains a triple `PROPERTY liitu:maxAge SECONDS` in a reserved graph for each property
//! that it has met in another KP's conclusion or in that conclusion's basis. The basis names the
//! earlier links of a chain, so no KP has to pass a request on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use liitu_asp::Symbol;
use liitu_protocol::vocabulary::{BASIS_TAG, FRESHNESS_GRAPH, MAX_AGE_PROPERTY};
use liitu_protocol::{Assertion, Batch, Pattern, Publisher, Quad, Term, Transaction};

use super::basis::Basis;
use crate::terms;

/// Selects every KP's requests.
pub(crate) fn request_pattern() -> Pattern {
    Pattern {
        predicate: Some(terms::iri(MAX_AGE_PROPERTY)),
        ..Pattern::graph(terms::iri(FRESHNESS_GRAPH))
    }
}

pub(super) struct Requests {
    kp: Publisher,
    pattern: Pattern,
    /// The requests in the space, the KP's own included.
    standing: BTreeSet<(Publisher, Quad)>,
    /// For each property, the shortest age that another KP asks for.
    limits: BTreeMap<Term, i64>,
    /// The properties that this KP asks about if it limits ages.
    met: BTreeSet<Term>,
    /// The limit as of the last [`Requests::update`], and whether nothing has changed since.
    own_limit: Option<i64>,
    is_current: bool,
}

impl Requests {
    pub(super) fn new(kp: Publisher) -> Self {
        Self {
            kp,
            pattern: request_pattern(),
            standing: BTreeSet::new(),
            limits: BTreeMap::new(),
            met: BTreeSet::new(),
            own_limit: None,
            is_current: false,
        }
    }

    pub(super) fn limits(&self) -> &BTreeMap<Term, i64> {
        &self.limits
    }

    pub(super) fn absorb(&mut self, added: &[Assertion], removed: &[Assertion]) {
        // Only a KP may maintain, so a device cannot set the KPs to work.
        let is_request = |it: &&Assertion| it.stamp.maintained && self.pattern.matches(&it.quad);
        let entry = |it: &Assertion| (it.stamp.publisher.clone(), it.quad.clone());
        let mut has_changed = false;
        for request in removed.iter().filter(is_request) {
            has_changed |= self.standing.remove(&entry(request));
        }
        for request in added.iter().filter(is_request) {
            has_changed |= self.standing.insert(entry(request));
        }
        if has_changed {
            self.is_current = false;
            self.gather_limits();
        }
        self.meet(added);
    }

    fn gather_limits(&mut self) {
        self.limits.clear();
        for (publisher, request) in &self.standing {
            if *publisher != self.kp
                && let Symbol::Integer(seconds) = Symbol::from(request.object.as_rdf())
            {
                let limit = self
                    .limits
                    .entry(request.subject.clone())
                    .or_insert(seconds);
                *limit = seconds.min(*limit);
            }
        }
    }

    fn meet(&mut self, assertions: &[Assertion]) {
        let known = self.met.len();
        let mut latest_stamp = None;
        for Assertion { quad, stamp } in assertions {
            let is_conclusion = stamp.maintained || stamp.tags.contains_key(BASIS_TAG);
            if !is_conclusion || stamp.publisher == self.kp || quad.graph.is_some() {
                continue;
            }
            self.met.insert(quad.predicate.clone());
            // Assertions with the same stamp tend to come in runs.
            if latest_stamp.replace(Arc::as_ptr(stamp)) != Some(Arc::as_ptr(stamp))
                && let Some(basis) = Basis::of_stamp(stamp)
            {
                let properties = basis.properties().filter_map(|iri| Term::iri(iri).ok());
                self.met.extend(properties);
            }
        }
        self.is_current &= self.met.len() == known;
    }

    /// The transaction that brings the KP's own requests in line with its `limit`, if one is needed.
    pub(super) fn update(&mut self, limit: Option<i64>) -> Option<Transaction> {
        if self.is_current && limit == self.own_limit {
            return None;
        }
        self.is_current = true;
        self.own_limit = limit;

        let mut wanted = BTreeSet::new();
        if let Some(seconds) = limit {
            wanted.extend(self.met.iter().map(|property| request(property, seconds)));
        }
        let mut transaction = Transaction::default();
        for (publisher, request) in &self.standing {
            if *publisher == self.kp && !wanted.remove(request) {
                transaction.release.push(Pattern::from(request.clone()));
            }
        }
        if !wanted.is_empty() {
            let mut batch = Batch::default();
            batch.triples.extend(wanted);
            batch.maintained = true;
            transaction.assert.push(batch);
        }
        (transaction != Transaction::default()).then_some(transaction)
    }
}

fn request(property: &Term, seconds: i64) -> Quad {
    let triple = Quad::new(
        property.clone(),
        terms::iri(MAX_AGE_PROPERTY),
        seconds.into(),
    );
    triple.in_graph(terms::iri(FRESHNESS_GRAPH))
}
