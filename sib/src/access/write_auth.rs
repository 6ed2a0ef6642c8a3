//! What a token lets a transaction do. The writer asks, so the answer is the same on every route.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use liitu_protocol::vocabulary::{
    POLICIES_GRAPH, PROGRAM_GRAPH_PREFIX, PROV_TAG, RULE_NAME_PROPERTY,
};
use liitu_protocol::{ErrorKind, Pattern, Publisher, Result, SpaceName};
use liitu_protocol::{TagValue, Term, Transaction};
use oxrdf::TermRef;
use parking_lot::Mutex;

use super::{Grant, Right, forbidden};
use crate::Space;
use crate::audit::Actor;
use crate::limits::exceeded;
use crate::store::{Change, Delta, State};

/// The graphs that only a manager may change, by the name of the KP that runs them.
pub(crate) type Locks = Mutex<BTreeMap<Publisher, Vec<Term>>>;

#[derive(Clone)]
pub(crate) struct Permit {
    grant: Arc<Grant>,
    space: SpaceName,
    locks: Arc<Locks>,
}

impl Permit {
    pub(crate) fn new(grant: Arc<Grant>, space: &Space) -> Self {
        Self {
            grant,
            space: space.name().clone(),
            locks: space.locks().clone(),
        }
    }

    pub(crate) fn is_admin(&self) -> bool {
        self.grant.claims.right(self.space.as_str()) == Some(Right::Admin)
    }

    /// The checks that do not depend on the space's contents.
    pub(crate) fn admit(&self, transaction: &Transaction) -> Result<()> {
        self.grant.check_current()?;
        self.require(Right::Write, "writing")?;
        let batches = &transaction.assert;
        if transaction.step.is_some()
            || !transaction.notes.is_empty()
            || batches.iter().any(|batch| batch.maintained)
        {
            self.require(Right::Manage, "acting as a KP (step, notes, maintained)")?;
        }
        // A step carries the regions that its conclusions inherit.
        if transaction.step.is_some() {
            return Ok(());
        }
        let tags = batches.iter().map(|batch| &batch.tags);
        let tags = tags.chain([&transaction.tags]);
        let mut claims = tags.filter_map(|tags| tags.get(PROV_TAG)).flatten();
        let granted = &self.grant.claims.prov;
        if claims.all(|claim| matches!(claim, TagValue::Text(it) if granted.contains(it))) {
            return Ok(());
        }
        Err(forbidden(format!(
            "the tag \"{PROV_TAG}\" comes from the token, which gives {granted:?}; leave it out"
        )))
    }

    /// Checks what a transaction would change, and gives its new assertions the token's regions.
    pub(crate) fn endorse(&self, state: &State, is_step: bool, delta: &mut Delta) -> Result<()> {
        let mut publishers = delta.origins.iter().map(|it| &it.stamp.publisher);
        if let Some(other) = publishers.find(|it| *it != self.publisher()) {
            let action = format_args!("deleting what {other} asserts (retract ends only your own)");
            self.require(Right::Manage, action)?;
        }
        let places = delta.changes().map(|change| change.quad[0]);
        for place in BTreeSet::from_iter(places.filter(|&place| place != 0)) {
            let graph = delta.terms[place as usize - 1].as_iri().unwrap_or_default();
            if graph == POLICIES_GRAPH {
                self.require(Right::Manage, "changing the space's policies")?;
            } else if let Some(name) = graph.strip_prefix(PROGRAM_GRAPH_PREFIX) {
                self.check_program(state, delta, place, name)?;
            }
        }
        let regions = &self.grant.claims.prov;
        if !is_step && !regions.is_empty() {
            let seq = state.next_seq();
            for origin in delta.origins.iter_mut().filter(|it| it.stamp.seq == seq) {
                let regions = regions.iter().cloned().map(TagValue::Text).collect();
                let tags = &mut Arc::make_mut(&mut origin.stamp).tags;
                tags.insert(PROV_TAG.into(), regions);
            }
        }
        Ok(())
    }

    /// `place` is that of the program's graph among the delta's terms.
    fn check_program(&self, state: &State, delta: &Delta, place: u32, name: &str) -> Result<()> {
        self.require(Right::Publish, format_args!("changing the program {name}"))?;
        let graph = &delta.terms[place as usize - 1];
        let dataset = &state.dataset;
        let is_inside = |change: &&Change| change.quad[0] == place;

        // An edited program would still go by its owner's name, so all of it must go or none.
        let rows = dataset.matching(&Pattern::graph(graph.clone()));
        let owners = rows.map(|row| &dataset.origin(&row).stamp.publisher);
        let others: Vec<_> = owners.filter(|it| *it != self.publisher()).collect();
        let removed = delta.removed.iter().filter(is_inside);
        let removed = removed.map(|it| &delta.origins[it.origin as usize].stamp.publisher);
        if removed.filter(|it| *it != self.publisher()).count() < others.len() {
            return Err(forbidden(format!(
                "the program {name} belongs to {}: nobody else may edit it, though a manager may \
                 replace or delete the whole",
                others[0]
            )));
        }

        let is_run = self.locks.lock().values().flatten().any(|it| it == graph);
        let is_run = is_run || crate::space::is_locked(state, graph);
        let mut policies = dataset.matching(&Pattern::graph(Term::iri(POLICIES_GRAPH)?));
        if is_run || policies.any(|row| is_text(&dataset.quad(&row).object, name)) {
            let action = format_args!("changing {name}, a hosted KP's program or a policy,");
            self.require(Right::Manage, action)?;
        }
        let mut added = delta
            .added
            .iter()
            .filter(is_inside)
            .map(|it| delta.quad(it));
        if added.any(|quad| {
            quad.predicate.as_iri() == Some(RULE_NAME_PROPERTY) && is_text(&quad.object, PROV_TAG)
        }) {
            self.require(Right::Manage, "a tag or term named prov in a program")?;
        }
        Ok(())
    }

    /// Refuses to let the publisher store so many `bytes` in this space, if it has a quota.
    pub(crate) fn check_quota(&self, bytes: u64) -> Result<()> {
        let Some(mebibytes) = self.grant.claims.quota_mib else {
            return Ok(());
        };
        let bytes = bytes + self.grant.stored_outside(&self.space);
        if bytes <= u64::from(mebibytes) << 20 {
            return Ok(());
        }
        let detail = format!(
            "{} would store at least {bytes} bytes, which is over its token's quota of {mebibytes} \
             MiB; retract something first",
            self.publisher()
        );
        Err(exceeded(ErrorKind::TooLarge, "quota_mib", detail))
    }

    pub(crate) fn actor(&self) -> Actor {
        Actor::holding(Some(self.grant.as_ref()), None)
    }

    pub(crate) fn publisher(&self) -> &Publisher {
        &self.grant.claims.publisher
    }

    fn require(&self, right: Right, action: impl std::fmt::Display) -> Result<()> {
        self.grant.require(right, self.space.as_str(), action)
    }
}

fn is_text(term: &Term, text: &str) -> bool {
    matches!(term.as_rdf(), TermRef::Literal(literal) if literal.value() == text)
}
