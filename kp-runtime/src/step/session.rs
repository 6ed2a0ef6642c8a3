//! The step loop of a KP, from loading its programs until one of them changes.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_asp::Budget;
use liitu_protocol::{
    Assertion, Blackboard, Changes, Commit, Condition, Error, ErrorKind, Pattern, Quad, Seq,
    Timestamp, Transaction, Watch,
};

use crate::freshness::{self, Freshness};
use crate::guests::Guests;
use crate::programs::trusted::TrustedPrograms;
use crate::proof::Recorder;
use crate::status::{Monitor, Rest, State};
use crate::step::cycles::{Causes, Cycles};
use crate::step::engine_config::EngineConfig;
use crate::step::evaluator::Evaluator;
use crate::step::inheritance;
use crate::step::pending_writes::Action;
use crate::terms::{self, matches};
use crate::{GuestSources, Secret, Spec};

/// After this many conflicts in one step, the KP asks for a turn.
const CONFLICTS_BEFORE_TURN: u32 = 2;
/// The first turn's length. It doubles with each further conflict, up to the server's cap.
const FIRST_TURN: Duration = Duration::from_millis(100);

/// How often a step reads guests that keep changing, before it goes on with what it has.
const MAX_SURVEYS: u32 = 3;
/// The longest sleep before a deadline, in case the clock is set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How long a starting KP gives other KPs to answer its new requests for fresh conclusions.
const REQUEST_PATIENCE: Duration = Duration::from_millis(500);

/// Why a session is over.
pub(crate) enum End {
    Stopped,
    /// A program changed, or the watch lost its place: start again from a snapshot.
    Outdated,
    /// There are tags to inherit, and the engines do not carry them: start again with ones that do.
    Tagged,
    /// The blackboard cannot be used for now.
    Broken(Error),
}

impl From<Error> for End {
    fn from(error: Error) -> Self {
        match error.kind() {
            ErrorKind::TooSlow | ErrorKind::Gone => Self::Outdated,
            _ => Self::Broken(error),
        }
    }
}

/// Loads the KP's programs and runs them.
pub(crate) fn run(
    blackboard: &dyn Blackboard,
    spec: &Spec,
    sources: &GuestSources,
    secret: Option<&Secret>,
    inherits: bool,
    guests: &mut Guests,
    monitor: &Arc<Monitor>,
) -> Result<Infallible, End> {
    monitor.update(|status| status.warnings.clear());
    let (trusted, watch) = TrustedPrograms::fetch(blackboard, spec)?;
    let loaded = trusted.load(spec, &sources.external, inherits);
    let loaded = loaded.and_then(|(programs, config)| {
        let name = blackboard.publisher().clone();
        Ok((Evaluator::new(name, &programs, &config, secret)?, config))
    });
    let (mut evaluator, config) = match loaded {
        Ok(loaded) => loaded,
        Err(reason) => return await_repair(reason, watch, monitor),
    };
    drop(watch);
    evaluator.follow_other_spaces(sources, monitor);
    guests.reset(trusted.names.clone());
    guests.survey(blackboard, &config, &mut evaluator.reasoner)?;

    // The programs say what to watch, so they are read twice and must be the same both times.
    let patterns = dependencies(&trusted, &evaluator, guests);
    let (snapshot, watch) = blackboard.watch(&patterns)?;
    if !trusted.agrees_with(&snapshot.assertions) {
        return Err(End::Outdated);
    }
    require_inheritance(&config, guests, &snapshot.assertions)?;
    monitor.attach(watch.interrupter());
    evaluator.absorb(&snapshot.assertions, &[]);
    guests.welcome(&snapshot.assertions);
    let mut freshness = Freshness::new(blackboard.publisher().clone());
    freshness.absorb(&snapshot.assertions, &[]);
    drop(snapshot.assertions);

    let own = blackboard.own_assertions(&[Pattern::default()])?.assertions;
    let orphans = own
        .into_iter()
        .filter(|it| it.stamp.maintained && !matches(evaluator.patterns(), &it.quad))
        .map(|assertion| Pattern::from(assertion.quad))
        .collect();
    let session = Session {
        blackboard,
        monitor,
        step_time: spec.step_time(),
        budget: spec.budget().with_cancel(monitor.stop_flag()),
        patterns,
        watch,
        seq: snapshot.seq,
        trusted,
        config,
        evaluator,
        guests,
        orphans,
        freshness,
        cycles: Cycles::new(blackboard.publisher().clone()),
        outside: None,
        echoed: false,
        due: true,
        rest: Rest::Idle,
    };
    session.run()
}

fn await_repair(reason: String, mut watch: Watch, monitor: &Monitor) -> Result<Infallible, End> {
    monitor.attach(watch.interrupter());
    monitor.reject(Vec::new());
    let failed = Rest::Failed(reason);
    while !monitor.is_stopping() {
        let changes = watch.wait(None)?;
        if !changes.commits.is_empty() {
            return Err(End::Outdated);
        }
        monitor.rest(&failed, changes.seq);
    }
    Err(End::Stopped)
}

/// All that a step depends on.
fn dependencies(trusted: &TrustedPrograms, evaluator: &Evaluator, guests: &Guests) -> Vec<Pattern> {
    let own = trusted.patterns.iter().chain(evaluator.patterns());
    let read = own.chain(guests.patterns()).cloned();
    terms::most_general(read.chain([freshness::request_pattern()]))
}

/// Ends a session that meets tags which it would not pass on.
fn require_inheritance(
    config: &EngineConfig,
    guests: &Guests,
    input: &[Assertion],
) -> Result<(), End> {
    let is_tagged = |it: &Assertion| it.quad.graph.is_none() && inheritance::is_tagged(it);
    if !config.inherits && (guests.are_tagged || input.iter().any(is_tagged)) {
        return Err(End::Tagged);
    }
    Ok(())
}

struct Session<'a> {
    blackboard: &'a dyn Blackboard,
    monitor: &'a Monitor,
    budget: Budget,
    step_time: Duration,
    /// What is watched, which is also each commit's condition.
    patterns: Vec<Pattern>,
    watch: Watch,
    /// The last commit taken in.
    seq: Seq,
    trusted: TrustedPrograms,
    config: EngineConfig,
    evaluator: Evaluator,
    guests: &'a mut Guests,
    /// What an earlier program maintained and this one cannot derive. The first step releases it.
    orphans: Vec<Pattern>,
    freshness: Freshness,
    cycles: Cycles,
    /// The commits since the last evaluation that were not echoes, and whether any was one.
    outside: Option<Outside>,
    echoed: bool,
    /// Whether a change has called for a step.
    due: bool,
    rest: Rest,
}

#[derive(Default)]
struct Outside {
    causes: Causes,
    undid_action: bool,
}

impl Session<'_> {
    fn run(mut self) -> Result<Infallible, End> {
        if self.request_freshness()? {
            self.monitor.pause(REQUEST_PATIENCE);
            let changes = self.watch.wait(Some(Duration::ZERO))?;
            self.take_in(changes)?;
        }
        while !self.monitor.is_stopping() {
            self.request_freshness()?;
            let deadlines = [self.evaluator.reasoner.deadline(), self.guests.deadline()];
            let remaining = |end: Timestamp| end.0.saturating_sub(Timestamp::now().0);
            let sleep = deadlines.into_iter().flatten().min().map(remaining);
            let has_news = self.guests.are_outdated() || self.evaluator.has_remote_trigger();
            if sleep == Some(0) || has_news {
                self.due = true;
                self.outside.get_or_insert_default();
                self.freshness.expect_changes();
            }
            let until_refresh = self.refresh_deadline().map(remaining);
            if self.due || until_refresh == Some(0) {
                self.step()?;
            } else {
                self.monitor.rest(&self.rest, self.seq);
                let sleep = sleep.into_iter().chain(until_refresh).min();
                let sleep = sleep.map(|it| Duration::from_millis(it).min(LONGEST_SLEEP));
                let changes = self.watch.wait(sleep)?;
                self.take_in(changes)?;
            }
        }
        Err(End::Stopped)
    }

    /// Updates the KP's requests for fresh conclusions. Returns whether it made a new one.
    fn request_freshness(&mut self) -> Result<bool, End> {
        let limits = [
            self.evaluator.reasoner.engine.age_limit(),
            self.guests.age_limit(),
        ];
        let limit = limits.into_iter().flatten().min();
        let Some(transaction) = self.freshness.update_requests(limit) else {
            return Ok(false);
        };
        let is_new = !transaction.assert.is_empty();
        match self.blackboard.transact(transaction) {
            Ok(_) => Ok(is_new),
            Err(error) if is_refusal(&error) => {
                tracing::warn!("cannot ask other KPs to keep their conclusions fresh: {error}");
                Ok(false)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// When to take a step only to keep conclusions fresh.
    fn refresh_deadline(&self) -> Option<Timestamp> {
        let deadline = self.freshness.deadline()?;
        let may_step =
            matches!(self.rest, Rest::Idle) && self.evaluator.holds_nothing_back(self.guests);
        may_step.then_some(deadline)
    }

    /// Evaluates and commits, again after each conflict, and takes in what happened meanwhile.
    fn step(&mut self) -> Result<(), End> {
        let started = Instant::now();
        let mut conflicts = 0;
        let mut recorder = Some(Recorder::new(self.step_time));
        let receipt = loop {
            self.follow_guests()?;
            self.follow_rdf()?;
            self.evaluate();
            if self.monitor.is_stopping() {
                return Err(End::Stopped);
            }
            let Some(mut transaction) = self.transaction() else {
                break None;
            };
            self.record(recorder.as_mut(), &mut transaction);
            match self.blackboard.transact(transaction) {
                Ok(receipt) => break Some(receipt),
                Err(error) if error.kind() == ErrorKind::Conflict => {
                    conflicts += 1;
                    self.monitor.update(|status| status.conflicts += 1);
                    self.resolve_conflict(&error, conflicts)?;
                }
                Err(error) if error.kind() == ErrorKind::TooLarge && recorder.is_some() => {
                    tracing::warn!("the step is too large to carry its explanations: {error}");
                    recorder = None;
                    self.freshness.forget_notes();
                }
                Err(error) if is_refusal(&error) => {
                    self.rest = Rest::Failed(format!("the space refused the step: {error}"));
                    break None;
                }
                Err(error) => return Err(error.into()),
            }
        };
        if receipt.is_none() && conflicts >= CONFLICTS_BEFORE_TURN {
            self.blackboard.end_turn()?;
        }

        self.due = false;
        self.freshness.forget_notes();
        if let Some(cycle) = self.cycles.finish(receipt.is_some()) {
            self.rest = Rest::Suspended(cycle);
        }
        self.monitor.explain(&self.rest);
        let reasoner = &self.evaluator.reasoner;
        self.monitor.warn(self.evaluator.warnings());
        self.monitor
            .reject(reasoner.rejected().chain(self.guests.rejected()).collect());
        self.monitor.update(|status| {
            status.steps += 1;
            status.timings.record(started.elapsed());
            status.commits += u64::from(receipt.is_some());
            status.timed_out = self.evaluator.timed_out();
        });
        if let Some(receipt) = receipt {
            tracing::debug!(seq = receipt.seq.0, conflicts, time = ?started.elapsed(), "committed");
            self.orphans.clear();
            self.catch_up(receipt.seq)?;
        }
        Ok(())
    }

    /// Gives the transaction's actions their proofs and their bases.
    fn record(&mut self, recorder: Option<&mut Recorder>, transaction: &mut Transaction) {
        if let Some(recorder) = recorder {
            recorder.annotate(transaction, |action, quad, limit| {
                if self.monitor.is_stopping() {
                    return None;
                }
                let evaluator = &mut self.evaluator;
                let (proof, basis) =
                    evaluator.prove(action, quad, limit, &self.budget, self.guests)?;
                if let Some(basis) = basis {
                    self.freshness.note(action, quad, basis);
                }
                Some(proof)
            });
        }
        let mut trace = |action: Action, quad: &Quad| {
            self.evaluator
                .basis(action, quad, &self.budget, self.guests)
        };
        self.freshness.attach(transaction, &mut trace);
    }

    /// Loads the guests that have changed, and moves to a watch on what they read. The host's
    /// engine and those of the other guests carry on.
    fn follow_guests(&mut self) -> Result<(), End> {
        for _ in 0..MAX_SURVEYS {
            if !self.guests.are_outdated() {
                break;
            }
            self.guests
                .survey(self.blackboard, &self.config, &mut self.evaluator.reasoner)?;
            self.patterns = dependencies(&self.trusted, &self.evaluator, self.guests);
            let (snapshot, watch) = self.blackboard.watch(&self.patterns)?;
            require_inheritance(&self.config, self.guests, &snapshot.assertions)?;

            // The old watch leads up to the snapshot, and the new one on from it.
            let mut missed = self.watch.catch_up(snapshot.seq)?;
            missed.commits.retain(|commit| commit.seq <= snapshot.seq);
            missed.seq = snapshot.seq;
            self.take_in(missed)?;
            self.guests.welcome(&snapshot.assertions);
            self.monitor.attach(watch.interrupter());
            self.watch = watch;
        }
        Ok(())
    }

    /// Takes in other spaces' changes, and ends a session that would not pass on what `&rdf` read.
    fn follow_rdf(&mut self) -> Result<(), End> {
        if self.evaluator.apply_remote_changes() {
            self.outside.get_or_insert_default();
        }
        if !self.config.inherits && self.evaluator.reasoner.has_met_tags {
            return Err(End::Tagged);
        }
        require_inheritance(&self.config, self.guests, &[])
    }

    /// The step's transaction, unless there is nothing to commit or the KP may not.
    fn transaction(&mut self) -> Option<Transaction> {
        if matches!(self.rest, Rest::Suspended(_)) {
            return None;
        }
        if let Some(failure) = self.evaluator.failure() {
            self.rest = Rest::Failed(failure.reason);
            return None;
        }
        self.rest = Rest::Idle;
        let has_actions = !self.evaluator.pending_writes().is_settled() || !self.orphans.is_empty();
        let mut transaction = self.evaluator.pending_writes().transaction();
        let mut trace = |action: Action, quad: &Quad| {
            self.evaluator
                .basis(action, quad, &self.budget, self.guests)
        };
        let has_refreshes = self
            .freshness
            .refresh(&mut transaction, Timestamp::now(), &mut trace);
        if !has_actions {
            if !has_refreshes {
                return None;
            }
            // The clock causes a refresh, so a refresh is no part of a cycle.
            self.cycles.restart(Causes::default());
        }
        transaction.release.extend_from_slice(&self.orphans);
        transaction.step = Some(self.cycles.step());
        transaction.if_unchanged = Some(Condition {
            since: self.seq,
            patterns: self.patterns.clone(),
        });
        Some(transaction)
    }

    /// Takes in what caused a conflict. If conflicts go on, holds off the writers first.
    fn resolve_conflict(&mut self, conflict: &Error, conflicts: u32) -> Result<(), End> {
        let Some(turns) = conflicts.checked_sub(CONFLICTS_BEFORE_TURN) else {
            return self.catch_up(conflict.seq().unwrap_or(self.seq));
        };
        let duration = FIRST_TURN * 2_u32.pow(turns.min(10));
        let seq = self.blackboard.take_turn(&self.patterns, duration)?;
        let caught_up = self.catch_up(seq);
        if caught_up.is_err() {
            self.blackboard.end_turn()?;
        }
        caught_up
    }

    fn catch_up(&mut self, seq: Seq) -> Result<(), End> {
        let changes = self.watch.catch_up(seq)?;
        self.take_in(changes)
    }

    fn take_in(&mut self, changes: Changes) -> Result<(), End> {
        for commit in &changes.commits {
            let mut changed = commit.added.iter().chain(&commit.removed);
            if changed.any(|assertion| self.trusted.covers(assertion)) {
                return Err(End::Outdated);
            }
            require_inheritance(&self.config, self.guests, &commit.added)?;
        }
        for commit in &changes.commits {
            self.absorb(commit);
        }
        self.seq = changes.seq;
        Ok(())
    }

    fn absorb(&mut self, commit: &Commit) {
        // Echoes and outside changes are evaluated apart, to learn which of them moves the KP.
        // Otherwise any busy sensor would hide a cycle.
        let is_echo = self.cycles.is_echo(commit);
        let mixes = if is_echo {
            self.outside.is_some()
        } else {
            self.echoed
        };
        if mixes && self.due {
            self.evaluate();
        }

        let mut impact = self.evaluator.absorb(&commit.added, &commit.removed);
        self.freshness.absorb(&commit.added, &commit.removed);
        let guests_read = self.guests.absorb(&commit.added, &commit.removed);
        impact.triggers |= guests_read && self.evaluator.follows_all_input();
        self.due |= impact.triggers;
        if is_echo {
            self.echoed |= impact.triggers;
            self.cycles.hear(commit, impact.triggers);
        } else if impact.triggers || impact.undoes {
            let outside = self.outside.get_or_insert_default();
            outside.causes.extend(commit);
            outside.undid_action |= impact.undoes;
        }
    }

    fn evaluate(&mut self) {
        if !matches!(self.rest, Rest::Suspended(_)) {
            self.monitor.update(|status| {
                status.state = State::Running;
                status.seq = self.seq;
            });
        }
        let changed = self.evaluator.evaluate(&self.budget, self.guests);
        self.echoed = false;
        let Some(outside) = self.outside.take() else {
            return;
        };
        let moved = changed || outside.undid_action;
        if moved {
            self.cycles.restart(outside.causes);
        }
        if moved || self.evaluator.pending_writes().is_settled() {
            self.rest = Rest::Idle;
        }
    }
}

/// Whether the space turned down this very transaction, so that sending it again is no use.
fn is_refusal(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Invalid | ErrorKind::TooLarge | ErrorKind::Unprocessable | ErrorKind::Forbidden
    )
}
