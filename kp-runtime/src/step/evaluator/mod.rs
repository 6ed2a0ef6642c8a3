//! A KP's rules at work: assertions go in as they change, and the writes that are due come out.

mod late_guests;
mod rounds;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use liitu_asp::{Budget, Program, Symbol};
use liitu_protocol::{Pattern, Publisher, Quad, Stamp};

use crate::GuestSources;
use crate::freshness::Basis;
use crate::guests::Guests;
use crate::proof::explainer::Explainer;
use crate::proof::{self, Proof};
use crate::rdf::RdfSources;
use crate::sealing::{self, SEAL, Sealer, Secret};
use crate::slips::KpSlips;
use crate::status::Monitor;
use crate::step::engine_config::EngineConfig;
use crate::step::inheritance::InheritedTags;
use crate::step::owed::EarlyProofs;
use crate::step::pending_writes::{Action, Holder, PendingWrites};
use crate::step::reasoner::{Change, Failure, Reasoner, Sources};
use crate::terms::{self, matches};

const SUBSCRIBE: &str = "subscribe";

/// What some changed assertions mean for the KP.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Impact {
    /// They call for a step.
    pub triggers: bool,
    /// They undid an action that had been carried out.
    pub undoes: bool,
}

impl Impact {
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            triggers: self.triggers || other.triggers,
            undoes: self.undoes || other.undoes,
        }
    }
}

pub(crate) struct Evaluator {
    name: Publisher,
    pub reasoner: Reasoner,
    pub slips: KpSlips,
    other_spaces: RdfSources,
    /// What the rules read, subscribe to or may write, and the part that they may delete.
    patterns: Vec<Pattern>,
    deleted: Vec<Pattern>,
    /// Whether the rules subscribe at all, and to what they do now.
    subscribes: bool,
    subscriptions: HashSet<Pattern>,
    pending_writes: PendingWrites,
    /// Present if the rules can derive `seal`. Then nothing that they work out may be told.
    sealer: Option<Sealer>,
    /// For each derived action that is not a triple, by the reason: the atom, and the place of the
    /// argument at fault.
    invalid: BTreeMap<String, (Symbol, usize)>,
    /// Whether the last evaluation was proven optimal, or why it failed.
    outcome: Result<bool, Failure>,
    /// On a timeline: the first failure among the rounds of the last moment.
    failed_round: Option<Failure>,
    early_proofs: EarlyProofs,
    /// For triples that the KP had inserted already: the basis of the last event that asked again.
    repeated: HashMap<Quad, Basis>,
}

impl Evaluator {
    pub(crate) fn new(
        name: Publisher,
        programs: &[Program],
        config: &EngineConfig,
        secret: Option<&Secret>,
    ) -> Result<Self, String> {
        let watched = Action::ALL
            .map(Action::predicate)
            .into_iter()
            .chain([SUBSCRIBE, SEAL]);
        let mut reasoner = config.start(programs, watched.map(|name| (name, 3)), None)?;
        reasoner.kp = Some(name.clone());
        let sealing_patterns = sealing::patterns(reasoner.engine.writes(SEAL, 3));
        let sealer = match (sealing_patterns.is_empty(), secret) {
            (true, _) => None,
            (false, Some(secret)) => Some(Sealer::new(name.clone(), secret.clone())),
            (false, None) => return Err("a KP that derives seal/3 needs `--key FILE`".to_owned()),
        };
        if sealer.is_some() {
            reasoner.hides_values = true;
            // A result can gain a contributor without changing.
            reasoner.engine.follow_derivations();
        }
        let engine = &reasoner.engine;

        let heads = |action: Action| terms::patterns(&engine.writes(action.predicate(), 3));
        let subscribe_heads = engine.writes(SUBSCRIBE, 3);
        let subscribable = subscribe_heads.iter().cloned().filter_map(subscription);
        let written = Action::ALL
            .into_iter()
            .flat_map(heads)
            .chain(sealing_patterns);
        let patterns = reasoner.reads().cloned().chain(written).chain(subscribable);
        Ok(Self {
            name,
            patterns: terms::most_general(patterns),
            deleted: heads(Action::Delete),
            subscribes: !subscribe_heads.is_empty(),
            subscriptions: HashSet::new(),
            pending_writes: PendingWrites::default(),
            sealer,
            invalid: BTreeMap::new(),
            outcome: Ok(true),
            failed_round: None,
            early_proofs: EarlyProofs::default(),
            repeated: HashMap::new(),
            slips: KpSlips::default(),
            other_spaces: RdfSources::default(),
            reasoner,
        })
    }

    /// All that the KP's own rules depend on.
    pub(crate) fn patterns(&self) -> &[Pattern] {
        &self.patterns
    }

    /// Starts to read the other spaces that the rules ask `&rdf` about.
    pub(crate) fn follow_other_spaces(&mut self, sources: &GuestSources, monitor: &Arc<Monitor>) {
        self.other_spaces = RdfSources::follow(&self.reasoner.rdf, sources, &self.name, monitor);
    }

    /// Whether changes in other spaces call for a step.
    pub(crate) fn has_remote_trigger(&self) -> bool {
        self.other_spaces.have_news() && self.follows_all_input()
    }

    /// Takes in the changes in other spaces. Returns whether there were any.
    pub(crate) fn apply_remote_changes(&mut self) -> bool {
        self.other_spaces.deliver(&mut self.reasoner)
    }

    /// Compares changes to assertions with the actions, as far as they match [`Evaluator::patterns`].
    pub(crate) fn observe(&mut self, change: &Change<'_>) -> Impact {
        let mut impact = Impact::default();
        for (assertion, present) in change.assertions() {
            let holder = self.holder(&assertion.stamp);
            let quad = &assertion.quad;
            if let Some(sealer) = &mut self.sealer
                && sealer.observe(assertion, present)
            {
                self.reasoner.make_stale();
                impact.triggers = true;
            }
            if holder == Holder::Inserted && !present {
                self.repeated.remove(quad);
            }
            let concerns = match holder {
                Holder::Other => &self.deleted,
                _ => &self.patterns,
            };
            if quad.graph.is_none() && matches(concerns, quad) {
                let undoes = self.pending_writes.observe(holder, assertion, present);
                impact.undoes |= undoes;
                impact.triggers |= undoes && holder == Holder::Maintained;
            }
        }
        impact
    }

    /// Gives the rules what they read of changes to assertions.
    pub(crate) fn feed(&mut self, change: &Change<'_>) -> Impact {
        let mut impact = Impact::default();
        let mut sources = Sources::new();
        for (assertion, present) in change.assertions() {
            if terms::is_visible_to(&self.name, assertion) {
                let is_read = self.reasoner.feed(assertion, present, change, &mut sources);
                self.slips.observe(assertion, present);
                impact.triggers = impact.triggers || self.triggers(&assertion.quad, is_read);
            }
        }
        impact
    }

    /// Whether the rules or a guest have input that they have not evaluated.
    pub(crate) fn is_stale(&self, guests: &Guests) -> bool {
        self.reasoner.is_stale() || guests.are_stale()
    }

    /// Whether any change to what is read calls for a step. A KP that has failed looks at every
    /// change, since any may be the cure.
    pub(crate) fn follows_all_input(&self) -> bool {
        let has_failed =
            self.outcome.is_err() || !self.invalid.is_empty() || self.failed_round.is_some();
        !self.subscribes || has_failed || self.other_spaces.failure().is_some()
    }

    /// Brings the actions up to date with the facts and the guests, leaving out each guest that
    /// makes the KP fail. Returns whether the actions may have changed.
    pub(crate) fn evaluate(&mut self, budget: &Budget, guests: &mut Guests) -> bool {
        let guests_ran = guests.evaluate(&mut self.reasoner);
        let is_stale = guests_ran || self.reasoner.is_stale();
        let changed = is_stale && self.solve_with_guests(budget, guests);
        changed | self.hush_late_guests(budget, guests)
    }

    fn solve_with_guests(&mut self, budget: &Budget, guests: &mut Guests) -> bool {
        let mut changed = self.solve(budget, guests);
        if self.failure().is_some() {
            for name in guests.sound(true) {
                guests.set_heard(&name, false, &mut self.reasoner);
            }
            changed |= self.solve(budget, guests);
        }
        // No guest is to blame for a KP that fails without any.
        let fails_alone = self.failure().is_some();
        for name in guests.sound(false) {
            guests.set_heard(&name, true, &mut self.reasoner);
            if !fails_alone {
                changed |= self.solve(budget, guests);
                if let Some(failure) = self.failure() {
                    guests.blame(&name, failure, &mut self.reasoner);
                }
            }
        }
        changed | self.solve(budget, guests)
    }

    /// Evaluates the KP's own rules, if their facts have changed.
    fn solve(&mut self, budget: &Budget, guests: &mut Guests) -> bool {
        if !self.reasoner.is_stale() {
            return false;
        }
        let mut changed = false;
        let is_optimal = loop {
            let update = match self.reasoner.update(budget) {
                Ok(update) => update,
                Err(failure) => {
                    self.outcome = Err(failure);
                    return true;
                }
            };
            self.pending_writes.reserve(update.added.len());
            let changes = [
                (&update.removed, false),
                (&update.added, true),
                (&update.retagged, true),
            ];
            for (atoms, holds) in changes {
                for atom in atoms {
                    self.derive(atom, holds);
                }
            }
            changed |= !update.added.is_empty() || !update.removed.is_empty();
            if !self.hide_misfits(budget) {
                break update.optimal;
            }
        };
        let outcome = self.seal(budget, guests).map(|()| is_optimal);
        let recovered = std::mem::replace(&mut self.outcome, outcome).is_err();
        recovered || changed
    }

    /// Hides the facts whose values keep actions from being triples. Returns whether there were any.
    fn hide_misfits(&mut self, budget: &Budget) -> bool {
        let actions = Vec::from_iter(self.invalid.values().cloned());
        let what = "an action is not a valid triple";
        !actions.is_empty() && self.reasoner.engine.hide_origins(&actions, what, budget)
    }

    fn seal(&mut self, budget: &Budget, guests: &mut Guests) -> Result<(), Failure> {
        let Some(sealer) = &mut self.sealer else {
            return Ok(());
        };
        let host = &mut self.reasoner.engine;
        let mut explainer = Explainer {
            host,
            guests,
            budget,
        };
        let settled = sealer.settle(&mut self.pending_writes, |atom| {
            explainer.contributors(atom)
        });
        settled.map_err(|reason| Failure {
            reason,
            exhausted: false,
        })
    }

    /// Why an action is due, in about `limit` nodes, and its basis.
    pub(crate) fn prove(
        &mut self,
        action: Action,
        quad: &Quad,
        limit: usize,
        budget: &Budget,
        guests: &mut Guests,
    ) -> Option<(Proof, Option<Basis>)> {
        let early = self.early_proofs.get(action, quad);
        early.or_else(|| self.prove_now(action, quad, limit, budget, guests))
    }

    /// The engines, if they alone can prove all actions: none is sealed, or of an earlier round.
    pub(crate) fn sole_explainer<'a>(
        &'a mut self,
        budget: &'a Budget,
        guests: &'a mut Guests,
    ) -> Option<Explainer<'a>> {
        (self.sealer.is_none() && self.early_proofs.is_empty()).then_some(Explainer {
            host: &mut self.reasoner.engine,
            guests,
            budget,
        })
    }

    fn prove_now(
        &mut self,
        action: Action,
        quad: &Quad,
        limit: usize,
        budget: &Budget,
        guests: &mut Guests,
    ) -> Option<(Proof, Option<Basis>)> {
        if let Some(proof) = self.sealer.as_ref().and_then(|it| it.proof(action, quad)) {
            return Some((proof, None));
        }
        let host = &mut self.reasoner.engine;
        let (mut proof, basis) = Explainer {
            host,
            guests,
            budget,
        }
        .prove(&proof::atom(action, quad), limit)?;
        if self.sealer.is_some() {
            proof.conceal_values();
        }
        Some((proof, basis))
    }

    /// The times of what an action rests on, if the last evaluation or an earlier event asks for it.
    pub(crate) fn basis(
        &mut self,
        action: Action,
        quad: &Quad,
        budget: &Budget,
        guests: &mut Guests,
    ) -> Option<Basis> {
        let host = &mut self.reasoner.engine;
        let mut explainer = Explainer {
            host,
            guests,
            budget,
        };
        let basis = explainer.basis(&proof::atom(action, quad));
        let repeated = self.repeated.get(quad).filter(|_| action == Action::Insert);
        basis.or_else(|| repeated.cloned())
    }

    /// Whether a step would carry out nothing that still waits for its trigger.
    pub(crate) fn holds_nothing_back(&self, guests: &Guests) -> bool {
        let has_input = self.is_stale(guests) || self.other_spaces.have_news();
        self.pending_writes.is_settled() && (!has_input || self.follows_all_input())
    }

    /// Why the last evaluation's actions must not be committed.
    pub(crate) fn failure(&self) -> Option<Failure> {
        let invalid = self.invalid.keys().next().map(|reason| Failure {
            reason: match self.sealer {
                Some(_) => {
                    "an action is not a valid triple; a KP that seals shows no values".into()
                }
                None => reason.clone(),
            },
            exhausted: false,
        });
        let unread = self.other_spaces.failure().map(|reason| Failure {
            reason,
            exhausted: false,
        });
        let own = self.outcome.clone().err().or(invalid);
        unread.or(self.failed_round.clone()).or(own)
    }

    /// What in the rules or their sources may not be as their authors think.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let own = self.reasoner.engine.warnings().iter();
        let rdf = self
            .reasoner
            .rdf
            .warnings()
            .chain(self.other_spaces.warnings());
        let slips = self.slips.warnings(!self.seals());
        own.map(ToString::to_string)
            .chain(rdf)
            .chain(slips)
            .collect()
    }

    pub(crate) fn seals(&self) -> bool {
        self.sealer.is_some()
    }

    pub(crate) fn timed_out(&self) -> bool {
        self.outcome == Ok(false)
    }

    pub(crate) fn pending_writes(&self) -> &PendingWrites {
        &self.pending_writes
    }

    fn holder(&self, stamp: &Stamp) -> Holder {
        match (stamp.publisher == self.name, stamp.maintained) {
            (true, true) => Holder::Maintained,
            (true, false) => Holder::Inserted,
            (false, _) => Holder::Other,
        }
    }

    fn triggers(&self, quad: &Quad, is_read: bool) -> bool {
        if !self.subscribes || (is_read && self.follows_all_input()) {
            return is_read;
        }
        let exact = Pattern::from(quad.clone());
        terms::generalizations(&exact).any(|pattern| self.subscriptions.contains(&pattern))
    }

    fn derive(&mut self, atom: &Symbol, holds: bool) {
        let Some((name, arguments)) = atom.as_function() else {
            return;
        };
        let Ok(arguments) = <&[Symbol; 3]>::try_from(arguments) else {
            return;
        };
        let derived = match Action::ALL.into_iter().find(|it| it.predicate() == name) {
            Some(action) => {
                let tags = self.inherited_tags(atom, holds);
                terms::triple(arguments)
                    .map(|quad| self.pending_writes.derive(action, &quad, holds, tags))
            }
            None if name == SUBSCRIBE => self.subscribe(arguments, holds),
            None => terms::triple(arguments).map(|plain| {
                let tags = self.inherited_tags(atom, holds);
                if let Some(sealer) = &mut self.sealer {
                    sealer.derive(atom, plain, holds, tags);
                }
            }),
        };
        if let Err(reason) = derived {
            let reason = format!("the action {atom} is not a valid triple: {reason}");
            if holds {
                self.invalid
                    .insert(reason, (atom.clone(), terms::misfit(arguments)));
            } else {
                self.invalid.remove(&reason);
            }
        }
    }

    /// An atom that no longer holds inherits nothing.
    fn inherited_tags(&mut self, atom: &Symbol, holds: bool) -> InheritedTags {
        if holds {
            self.reasoner.inherited_tags(atom)
        } else {
            None
        }
    }

    fn subscribe(&mut self, arguments: &[Symbol; 3], holds: bool) -> Result<(), String> {
        let pattern = subscription(arguments.clone().map(Some))
            .ok_or("each argument must be an IRI, a blank node, a literal or `any`")?;
        if holds {
            self.subscriptions.insert(pattern);
        } else {
            self.subscriptions.remove(&pattern);
        }
        Ok(())
    }
}

/// The pattern of a `subscribe` atom, in which `any` matches every term.
fn subscription(arguments: impl IntoIterator<Item = Option<Symbol>>) -> Option<Pattern> {
    let is_wildcard = |symbol: &Symbol| matches!(symbol.as_function(), Some(("any", [])));
    let arguments: Vec<_> = arguments
        .into_iter()
        .map(|argument| argument.filter(|symbol| !is_wildcard(symbol)))
        .collect();
    terms::pattern(&arguments)
}
