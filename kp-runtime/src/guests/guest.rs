//! One guest, in an engine of its own, and what the host has heard from it.
//!
//! A worker has the engine while the guest is evaluated. Input that comes meanwhile is kept, and
//! makes one moment for the guest when the engine is back.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Error, Source, Symbol, Update};
use liitu_protocol::vocabulary::{GUEST_TAG, PUBLISHER_TAG};
use liitu_protocol::{Assertion, Pattern, Publisher, SIGNED_TAG, Timestamp};

use super::pace::Pace;
use super::workers::{Done, Job};
use crate::programs::{rule_triples, signed};
use crate::status::Rejected;
use crate::step::engine_config::EngineConfig;
use crate::step::inheritance;
use crate::step::reasoner::{Change, Failure, Reasoner, Sources};
use crate::{programs, terms};

const MAX_TRIPLES: usize = 50_000;
const MAX_ATOMS: usize = 100_000;

const ACTIONS: [&str; 5] = ["i", "d", "maintain", "seal", "subscribe"];
const INPUTS: [(&str, usize); 3] = [("triple", 3), ("published", 4), ("says", 2)];

pub(super) struct Guest {
    /// It is also the name of the source of each `says` fact, which leads back to this engine.
    name: String,
    owner: Publisher,
    /// The tag of its program's signature, which its `says` facts have too.
    signed: Option<Symbol>,
    /// `None` while a worker has it.
    pub reasoner: Option<Box<Reasoner>>,
    cancel: Arc<AtomicBool>,
    /// What the host must know of the engine also while a worker has it.
    pub patterns: Vec<Pattern>,
    pub knows_time: bool,
    pub age_limit: Option<i64>,
    pub rejected: Vec<Rejected>,
    memory: RefCell<Vec<u8>>,
    /// The assertions that began or ended while it was at work, and the last moment that began.
    missed: Vec<(Assertion, bool, Change<'static>)>,
    missed_moment: Option<Timestamp>,
    /// How long its last evaluation took. The first one counts as nothing, since it grounds all.
    estimate: Option<Duration>,
    /// Whether its `&rdf` has read tags to inherit.
    pub has_met_tags: bool,
    /// Whether it has been given a snapshot.
    pub is_fed: bool,
    /// Its `says` facts, as of its last evaluation that succeeded.
    said: HashMap<Symbol, Source>,
    /// Whether the host has those facts.
    pub is_heard: bool,
    /// Whether its own last evaluation failed.
    pub has_failed: bool,
    /// Whether it knows time, and has been evaluated in a round that has not ended.
    is_in_round: bool,
    pace: Pace,
}

impl Drop for Guest {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

fn excess(reason: String) -> Failure {
    Failure {
        reason,
        exhausted: true,
    }
}

impl Guest {
    /// Checks a guest's program and starts its engine, or says why not.
    pub(super) fn new(
        name: &str,
        assertions: &[Assertion],
        kp: &Publisher,
        config: &EngineConfig,
        budget: &Budget,
        time: Duration,
    ) -> Result<Self, String> {
        if assertions.len() > MAX_TRIPLES {
            return Err(format!("a guest may have {MAX_TRIPLES} triples at most"));
        }
        let triples: Vec<&Assertion> = assertions.iter().collect();
        let program = programs::build(name, &triples)
            .map_err(|faults| format!("the program is broken: {faults}"))?;
        let Some(owner) = rule_triples::owner(&triples) else {
            let publishers = rule_triples::publishers(&triples).into_iter();
            let publishers: Vec<&str> = publishers.map(Publisher::as_str).collect();
            return Err(format!(
                "it has no owner: each of {} published only a part of it",
                publishers.join(", ")
            ));
        };
        let quads = programs::canonical(&program);
        if rule_triples::optimizes(&quads) {
            return Err("a guest cannot optimize".to_owned());
        }
        let mut predicates = rule_triples::predicates(&quads);
        predicates.retain(|predicate| !INPUTS.contains(predicate));
        let mut reasoner = config.start(&[program], predicates, Some(budget))?;

        let derives = |name, arity| !reasoner.engine.writes(name, arity).is_empty();
        if let Some(action) = ACTIONS.into_iter().find(|name| derives(name, 3)) {
            return Err(format!("a guest cannot act, and it derives {action}/3"));
        }
        if let Some((name, arity)) = INPUTS.into_iter().find(|it| derives(it.0, it.1)) {
            return Err(format!(
                "a guest cannot define the host's atoms, and it derives {name}/{arity}"
            ));
        }
        let termination = reasoner.engine.check_termination();
        termination.map_err(|doubt| doubt.to_string())?;
        reasoner.rdf.confine()?;
        reasoner.kp = Some(kp.clone());
        Ok(Self {
            name: name.to_owned(),
            owner: owner.clone(),
            signed: signed::key(&triples)
                .map(|key| Symbol::function(SIGNED_TAG, [Symbol::String(key.into())])),
            cancel: Arc::default(),
            patterns: reasoner.reads().cloned().collect(),
            knows_time: reasoner.engine.knows_time(),
            age_limit: reasoner.engine.age_limit(),
            rejected: reasoner.rejected().collect(),
            memory: RefCell::new(reasoner.engine.memory()),
            reasoner: Some(Box::new(reasoner)),
            missed: Vec::new(),
            missed_moment: None,
            estimate: None,
            has_met_tags: false,
            is_fed: false,
            said: HashMap::new(),
            is_heard: true,
            has_failed: false,
            is_in_round: false,
            pace: Pace::new(time, config.now),
        })
    }

    /// Takes in an assertion that begins or ends. Returns whether the guest reads it.
    pub(super) fn feed(
        &mut self,
        assertion: &Assertion,
        present: bool,
        change: &Change<'_>,
        sources: &mut Sources,
    ) -> bool {
        let quad = &assertion.quad;
        let is_read = match &mut self.reasoner {
            Some(reasoner) if self.missed.is_empty() => {
                reasoner.feed(assertion, present, change, sources)
            }
            _ if terms::matches(&self.patterns, quad) => {
                self.missed
                    .push((assertion.clone(), present, change.detach(quad)));
                true
            }
            _ => false,
        };
        if is_read {
            self.pace.note_input();
            self.has_met_tags |= quad.graph.is_some() && inheritance::is_tagged(assertion);
        }
        is_read
    }

    pub(super) fn begin_moment(&mut self, time: Timestamp) {
        self.missed_moment = Some(time);
        if self.missed.is_empty() {
            self.catch_up();
        }
    }

    /// Gives the engine the moment and the input that it has missed, if it is back.
    fn catch_up(&mut self) {
        let Some(reasoner) = &mut self.reasoner else {
            return;
        };
        if let Some(time) = self.missed_moment.take() {
            reasoner.begin_moment(time);
            self.pace.begin_moment(time);
        }
        let mut sources = Sources::new();
        for (assertion, present, change) in &std::mem::take(&mut self.missed) {
            reasoner.feed(assertion, *present, change, &mut sources);
        }
    }

    pub(super) fn is_at_work(&self) -> bool {
        self.reasoner.is_none()
    }

    pub(super) fn has_missed_input(&self) -> bool {
        !self.missed.is_empty()
    }

    /// Whether what it says is not of the latest input. In a round of its own, what it says is of
    /// that round, whose events must reach the host.
    pub(super) fn is_late(&self) -> bool {
        self.is_at_work() || self.has_missed_input() && !self.is_in_round
    }

    /// Whether it is not at work, and has input that it has not evaluated.
    pub(super) fn is_due(&self) -> bool {
        let reasoner = self.reasoner.as_ref();
        self.is_fed && reasoner.is_some_and(|it| it.is_stale() || self.has_missed_input())
    }

    /// A round must end before the next begins.
    pub(super) fn may_start(&self) -> bool {
        self.is_due() && !self.is_in_round
    }

    /// Gives its engine away for an evaluation, within what is left of the moment's time.
    pub(super) fn start(
        &mut self,
        budget: &Budget,
        host_seals: bool,
    ) -> Result<Option<Job>, Failure> {
        self.catch_up();
        if self
            .reasoner
            .as_ref()
            .is_some_and(|it| it.has_reached_deadline())
        {
            self.pace.note_deadline().map_err(excess)?;
        }
        let Some(mut reasoner) = self.reasoner.take() else {
            return Ok(None);
        };
        if host_seals {
            // The host seals for whoever contributes, also through a guest.
            reasoner.engine.follow_derivations();
        }
        let budget = budget.clone().with_time(self.pace.remaining());
        Ok(Some(Job {
            name: self.name.clone(),
            cancel: self.cancel.clone(),
            reasoner,
            budget: budget.with_cancel(self.cancel.clone()),
            estimate: self.estimate.unwrap_or_default(),
        }))
    }

    pub(super) fn has_sent(&self, job: &Job) -> bool {
        Arc::ptr_eq(&self.cancel, &job.cancel)
    }

    /// Takes its engine back, and passes on to the host what has changed, if the host hears it.
    pub(super) fn finish(&mut self, done: Done, host: &mut Reasoner) -> Result<(), Failure> {
        let mut reasoner = done.job.reasoner;
        self.is_in_round = self.knows_time;
        self.estimate = Some(self.estimate.map_or(Duration::ZERO, |_| done.time));
        let paced = self.pace.spend(done.time);
        let outcome = done.outcome.and_then(|update| {
            paced.map_err(excess)?;
            if self.said.len() + update.added.len() > MAX_ATOMS + update.removed.len() {
                return Err(excess(format!(
                    "a guest may derive {MAX_ATOMS} atoms at most"
                )));
            }
            self.pass_on(&update, &mut reasoner, host);
            Ok(())
        });
        // A guest that has exhausted a budget is dropped, and its engine may be torn.
        if !outcome.as_ref().is_err_and(|failure| failure.exhausted) {
            self.age_limit = reasoner.engine.age_limit();
            self.rejected = reasoner.rejected().collect();
        }
        self.reasoner = Some(reasoner);
        outcome
    }

    /// A guest that does not settle has cost its host many rounds, so it counts as exhausted.
    pub(super) fn end_round(&mut self, budget: &Budget) -> Result<(), Failure> {
        let is_in_round = std::mem::take(&mut self.is_in_round);
        let Some(reasoner) = self.reasoner.as_mut().filter(|_| is_in_round) else {
            return Ok(());
        };
        let started = Instant::now();
        let ended = reasoner.end_round(&budget.clone().with_time(self.pace.remaining()));
        let paced = self.pace.spend(started.elapsed());
        ended.map_err(|failure| excess(failure.reason))?;
        paced.map_err(excess)
    }

    /// What it remembers. While it is at work, that is what it remembered when it was last asked.
    pub(super) fn memory(&self) -> Vec<u8> {
        if let Some(reasoner) = &self.reasoner {
            self.memory.replace(reasoner.engine.memory());
        }
        self.memory.borrow().clone()
    }

    /// Takes over a memory, before its first evaluation.
    pub(super) fn recall(&mut self, memory: Vec<u8>) -> Result<(), Error> {
        if let Some(reasoner) = &mut self.reasoner {
            reasoner.engine.recall(&memory)?;
            self.memory.replace(memory);
        }
        Ok(())
    }

    pub(super) fn owner(&self) -> &Publisher {
        &self.owner
    }

    /// Gives the host all that the guest says, or takes it all back.
    pub(super) fn set_heard(&mut self, is_heard: bool, host: &mut Reasoner) {
        if std::mem::replace(&mut self.is_heard, is_heard) != is_heard {
            for (fact, source) in &self.said {
                host.set(fact, source, is_heard);
            }
        }
    }

    pub(super) fn says_something(&self) -> bool {
        !self.said.is_empty()
    }

    fn pass_on(&mut self, update: &Update, own: &mut Reasoner, host: &mut Reasoner) {
        let who = terms::publisher(&self.owner);
        let says = |atom: &Symbol| Symbol::function("says", [who.clone(), atom.clone()]);
        for atom in update.removed.iter().chain(&update.retagged) {
            if let Some((fact, source)) = self.said.remove_entry(&says(atom))
                && self.is_heard
            {
                host.set(&fact, &source, false);
            }
        }
        let own_tags = [
            Symbol::function(PUBLISHER_TAG, [who.clone()]),
            Symbol::function(GUEST_TAG, [Symbol::String(self.name.as_str().into())]),
        ];
        let mut sources = HashMap::new();
        for atom in update.added.iter().chain(&update.retagged) {
            let inherited_tags = own.inherited_tags(atom);
            let source = sources
                .entry(inherited_tags)
                .or_insert_with_key(|inherited_tags| {
                    let inherited = inherited_tags
                        .iter()
                        .flat_map(|tags| terms::given_tags(tags));
                    let tags = own_tags
                        .iter()
                        .chain(&self.signed)
                        .cloned()
                        .chain(inherited);
                    Source::new(self.name.as_str(), tags.collect())
                });
            let fact = says(atom);
            if self.is_heard {
                host.set(&fact, source, true);
            }
            self.said.insert(fact, source.clone());
        }
    }
}
