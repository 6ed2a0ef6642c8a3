//! One guest, in an engine of its own, and what the host has heard from it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Source, Symbol, Update};
use liitu_protocol::vocabulary::{GUEST_TAG, PUBLISHER_TAG};
use liitu_protocol::{Assertion, Publisher, SIGNED_TAG};

use super::pace::Pace;
use crate::programs::{rule_triples, signed};
use crate::step::engine_config::EngineConfig;
use crate::step::reasoner::{Failure, Reasoner};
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
    pub reasoner: Reasoner,
    /// Whether it has been given a snapshot.
    pub is_fed: bool,
    /// Its `says` facts, as of its last evaluation that succeeded.
    said: HashMap<Symbol, Source>,
    /// Whether the host has those facts.
    pub is_heard: bool,
    /// Whether its own last evaluation failed.
    pub has_failed: bool,
    /// Whether it has been evaluated in a round that has not ended.
    is_in_round: bool,
    pub pace: Pace,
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
        let reasoner = config.start(&[program], predicates, Some(budget))?;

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
        Ok(Self {
            name: name.to_owned(),
            owner: owner.clone(),
            signed: signed::key(&triples)
                .map(|key| Symbol::function(SIGNED_TAG, [Symbol::String(key.into())])),
            reasoner,
            is_fed: false,
            said: HashMap::new(),
            is_heard: true,
            has_failed: false,
            is_in_round: false,
            pace: Pace::new(time, config.now),
        })
    }

    /// Follows its input, and passes on to the host what changes, if the host hears it.
    pub(super) fn evaluate(&mut self, budget: &Budget, host: &mut Reasoner) -> Result<(), Failure> {
        if host.hides_values {
            // The host seals for whoever contributes, also through a guest.
            self.reasoner.engine.follow_derivations();
        }
        if self.reasoner.has_reached_deadline() {
            self.pace.note_deadline().map_err(excess)?;
        }
        self.is_in_round = true;
        let update = self.timed(budget, Reasoner::update)?;
        if self.said.len() + update.added.len() > MAX_ATOMS + update.removed.len() {
            return Err(excess(format!(
                "a guest may derive {MAX_ATOMS} atoms at most"
            )));
        }
        self.pass_on(&update, host);
        Ok(())
    }

    /// A guest that does not settle has cost its host many rounds, so it counts as exhausted.
    pub(super) fn end_round(&mut self, budget: &Budget) -> Result<(), Failure> {
        if !self.reasoner.engine.knows_time() || !std::mem::take(&mut self.is_in_round) {
            return Ok(());
        }
        let ended = self.timed(budget, Reasoner::end_round);
        ended.map_err(|failure| excess(failure.reason))
    }

    /// Does some work within what is left of the moment's time.
    fn timed<T>(
        &mut self,
        budget: &Budget,
        work: fn(&mut Reasoner, &Budget) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let started = Instant::now();
        let outcome = work(
            &mut self.reasoner,
            &budget.clone().with_time(self.pace.remaining()),
        );
        let paced = self.pace.spend(started.elapsed());
        let result = outcome?;
        paced.map_err(excess)?;
        Ok(result)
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

    fn pass_on(&mut self, update: &Update, host: &mut Reasoner) {
        let who = terms::publisher(&self.owner);
        let says = |atom: &Symbol| Symbol::function("says", [who.clone(), atom.clone()]);
        for atom in update.removed.iter().chain(&update.retagged) {
            if let Some((fact, source)) = self.said.remove_entry(&says(atom))
                && self.is_heard
            {
                host.set(&fact, &source, false);
            }
        }
        let own = [
            Symbol::function(PUBLISHER_TAG, [who.clone()]),
            Symbol::function(GUEST_TAG, [Symbol::String(self.name.as_str().into())]),
        ];
        let mut sources = HashMap::new();
        for atom in update.added.iter().chain(&update.retagged) {
            let inherited_tags = self.reasoner.inherited_tags(atom);
            let source = sources
                .entry(inherited_tags)
                .or_insert_with_key(|inherited_tags| {
                    let inherited = inherited_tags
                        .iter()
                        .flat_map(|tags| terms::given_tags(tags));
                    let tags = own.iter().chain(&self.signed).cloned().chain(inherited);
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
