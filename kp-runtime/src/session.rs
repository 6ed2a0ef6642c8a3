//! The step loop of a KP, from loading its programs until one of them changes.

use std::collections::HashSet;
use std::convert::Infallible;
use std::time::{Duration, Instant};

use liitu_asp::Budget;
use liitu_protocol::{
    Assertion, Blackboard, Changes, Commit, Condition, Error, ErrorKind, Pattern, Quad, Seq,
    Snapshot, Transaction, Watch,
};

use crate::cycles::{Causes, Cycles};
use crate::evaluator::{Evaluator, matches};
use crate::status::{Monitor, Rest, State};
use crate::{ProgramName, Spec, programs};

/// After this many conflicts in one step, the KP asks for a turn.
const CONFLICTS_BEFORE_TURN: u32 = 2;
/// The first turn's length. It doubles with each further conflict, up to the server's cap.
const FIRST_TURN: Duration = Duration::from_millis(100);

/// Why a session is over.
pub(crate) enum End {
    Stopped,
    /// A program changed, or the watch lost its place: start again from a snapshot.
    Outdated,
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
    monitor: &Monitor,
) -> Result<Infallible, End> {
    monitor.update(|status| status.warnings.clear());
    let graphs = spec.programs().iter().filter_map(ProgramName::graph);
    let mut patterns: Vec<Pattern> = graphs.map(Pattern::graph).collect();
    let (rules, watch) = blackboard.watch(&patterns)?;
    let loaded = programs::load(spec.programs(), &rules.assertions)
        .and_then(|programs| Evaluator::new(blackboard.publisher().clone(), &programs));
    let mut evaluator = match loaded {
        Ok(evaluator) => evaluator,
        Err(reason) => return await_repair(reason, watch, monitor),
    };
    drop(watch);

    // The programs say what to watch, so they are read twice and must be the same both times.
    patterns.extend(evaluator.patterns());
    let (snapshot, watch) = blackboard.watch(&patterns)?;
    if program_triples(&snapshot) != program_triples(&rules) {
        return Err(End::Outdated);
    }
    monitor.attach(watch.interrupter());
    let mut data = snapshot.assertions;
    data.retain(|assertion| !is_rule(assertion));
    evaluator.absorb(&data, &[]);
    drop((data, rules));

    let own = blackboard.own_assertions(&[Pattern::default()])?.assertions;
    let orphans = own
        .into_iter()
        .filter(|it| it.stamp.maintained && !matches(&patterns, &it.quad))
        .map(|assertion| Pattern::from(assertion.quad))
        .collect();
    let session = Session {
        blackboard,
        monitor,
        budget: spec.budget().with_cancel(monitor.stop_flag()),
        patterns,
        watch,
        seq: snapshot.seq,
        evaluator,
        orphans,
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

/// Rules read and write the default graph, so the only named graphs watched are programs.
fn is_rule(assertion: &Assertion) -> bool {
    assertion.quad.graph.is_some()
}

fn program_triples(snapshot: &Snapshot) -> HashSet<&Quad> {
    let rules = snapshot.assertions.iter().filter(|it| is_rule(it));
    rules.map(|assertion| &assertion.quad).collect()
}

struct Session<'a> {
    blackboard: &'a dyn Blackboard,
    monitor: &'a Monitor,
    budget: Budget,
    /// What is watched, which is also each commit's condition.
    patterns: Vec<Pattern>,
    watch: Watch,
    /// The last commit taken in.
    seq: Seq,
    evaluator: Evaluator,
    /// What an earlier program maintained and this one cannot derive. The first step releases it.
    orphans: Vec<Pattern>,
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
        while !self.monitor.is_stopping() {
            if self.due {
                self.step()?;
            } else {
                self.monitor.rest(&self.rest, self.seq);
                let changes = self.watch.wait(None)?;
                self.take_in(changes)?;
            }
        }
        Err(End::Stopped)
    }

    /// Evaluates and commits, again after each conflict, and takes in what happened meanwhile.
    fn step(&mut self) -> Result<(), End> {
        let started = Instant::now();
        let mut conflicts = 0;
        let receipt = loop {
            self.evaluate();
            if self.monitor.is_stopping() {
                return Err(End::Stopped);
            }
            let Some(transaction) = self.transaction() else {
                break None;
            };
            match self.blackboard.transact(transaction) {
                Ok(receipt) => break Some(receipt),
                Err(error) if error.kind() == ErrorKind::Conflict => {
                    conflicts += 1;
                    self.monitor.update(|status| status.conflicts += 1);
                    self.overcome(&error, conflicts)?;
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
        if let Some(cycle) = self.cycles.finish(receipt.is_some()) {
            self.rest = Rest::Suspended(cycle);
        }
        self.monitor.explain(&self.rest);
        self.monitor.warn(self.evaluator.warnings());
        self.monitor.update(|status| {
            status.steps += 1;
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

    /// The step's transaction, unless there is nothing to commit or the KP may not.
    fn transaction(&mut self) -> Option<Transaction> {
        if matches!(self.rest, Rest::Suspended(_)) {
            return None;
        }
        if let Some(reason) = self.evaluator.failure() {
            self.rest = Rest::Failed(reason.clone());
            return None;
        }
        self.rest = Rest::Idle;
        if self.evaluator.ledger().is_settled() && self.orphans.is_empty() {
            return None;
        }
        let mut transaction = self.evaluator.ledger().transaction();
        transaction.release.extend_from_slice(&self.orphans);
        transaction.step = Some(self.cycles.step());
        transaction.if_unchanged = Some(Condition {
            since: self.seq,
            patterns: self.patterns.clone(),
        });
        Some(transaction)
    }

    /// Takes in what caused a conflict. If conflicts go on, holds off the writers first.
    fn overcome(&mut self, conflict: &Error, conflicts: u32) -> Result<(), End> {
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
        let edits_rules = |commit: &Commit| commit.added.iter().chain(&commit.removed).any(is_rule);
        if changes.commits.iter().any(|commit| edits_rules(commit)) {
            return Err(End::Outdated);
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

        let impact = self.evaluator.absorb(&commit.added, &commit.removed);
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
        let changed = self.evaluator.evaluate(&self.budget);
        self.echoed = false;
        let Some(outside) = self.outside.take() else {
            return;
        };
        let moved = changed || outside.undid_action;
        if moved {
            self.cycles.restart(outside.causes);
        }
        if moved || self.evaluator.ledger().is_settled() {
            self.rest = Rest::Idle;
        }
    }
}

/// Whether the space turned down this very transaction, so that sending it again is no use.
fn is_refusal(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Invalid | ErrorKind::TooLarge | ErrorKind::Unprocessable
    )
}
