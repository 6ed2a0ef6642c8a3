//! The step loop of a KP, from loading its programs until one of them changes.

mod input;
mod moments;
mod questions;
mod saving;
mod search;
mod start;
mod withdrawal;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use liitu_asp::Budget;
use liitu_protocol::{
    Blackboard, Condition, Error, ErrorKind, Pattern, Quad, Seq, Timestamp, Transaction, Watch,
};

pub(crate) use self::start::Sessions;
use crate::Spec;
use crate::freshness::Freshness;
use crate::guests::Guests;
use crate::programs::trusted::TrustedPrograms;
use crate::proof::Recorder;
use crate::status::{Deadline, MAX_DEADLINES, Monitor, Rest, State};
use crate::step::cycles::{Causes, Cycles};
use crate::step::engine_config::EngineConfig;
use crate::step::evaluator::Evaluator;
use crate::step::pending_writes::Action;
use crate::step::prover::StepProver;
use crate::timeline::{Position, SavedMemory, Timeline};

/// After this many conflicts in one step, the KP asks for a turn.
const CONFLICTS_BEFORE_TURN: u32 = 2;
/// The first turn's length. It doubles with each further conflict, up to the server's cap.
const FIRST_TURN: Duration = Duration::from_millis(100);

/// The longest sleep before a deadline, in case the clock is set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// How long a starting KP gives other KPs to answer its new requests for fresh conclusions.
const REQUEST_PATIENCE: Duration = Duration::from_millis(500);

/// Why a session is over.
pub(crate) enum End {
    Stopped,
    /// A program changed, or the watch lost its place: load the programs again.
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

struct Session<'a> {
    blackboard: &'a dyn Blackboard,
    monitor: &'a Arc<Monitor>,
    spec: &'a Spec,
    /// That of the last evaluation.
    budget: Budget,
    /// What is watched, which is also each commit's condition.
    patterns: Vec<Pattern>,
    watch: Watch,
    /// The space's last commit when the KP's first session began.
    started: Seq,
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
    /// Whether that step is behind already: it has had a conflict, or it has moments to catch up on.
    is_overdue: bool,
    rest: Rest,
    /// Whether `on_failure` has been carried out since the KP was last at work.
    has_withdrawn: bool,
    /// Present if the rules or a guest know time.
    timeline: Option<Timeline>,
    /// Without a timeline: the first edit of a program or a guest that has not been loaded. If the
    /// edit brings rules over time, the next session begins its timeline there.
    first_edit: Option<Position>,
    saved: &'a SavedMemory,
    /// The last moment that failed, which a later one may have hidden.
    failed_moment: Option<String>,
}

#[derive(Default)]
struct Outside {
    causes: Causes,
    undid_action: bool,
}

impl Session<'_> {
    fn run(&mut self) -> Result<Infallible, End> {
        if self.request_freshness()? {
            self.monitor.pause(REQUEST_PATIENCE);
        }
        let changes = self.watch.wait(Some(Duration::ZERO))?;
        self.take_in(changes)?;
        while !self.monitor.is_stopping() {
            self.monitor.listen();
            self.monitor.note_timeline(self.timeline.is_some());
            self.request_freshness()?;
            self.commit_packed_save()?;
            let now = self.blackboard.now();
            let has_come = |time: Option<Timestamp>| time.is_some_and(|time| time <= now);
            self.guests.clock = now;
            let has_news = self.guests.are_outdated()
                || self.guests.have_news()
                || self.evaluator.has_remote_trigger();
            if has_come(self.deadline()) || has_news {
                self.reach(now)?;
                self.expect_change();
            }
            if self.due || has_come(self.refresh_deadline()) {
                self.step()?;
            } else if has_come(self.save_deadline()) {
                self.save()?;
            } else {
                self.sleep()?;
            }
        }
        Err(End::Stopped)
    }

    /// When the rules or a guest must be evaluated again, with nothing changing.
    fn deadline(&self) -> Option<Timestamp> {
        let own = self.evaluator.reasoner.deadline();
        own.into_iter().chain(self.guests.deadline()).min()
    }

    /// Calls for a step that no commit has caused.
    fn expect_change(&mut self) {
        self.due = true;
        self.monitor.note_input(Duration::ZERO);
        self.outside.get_or_insert_default();
        self.freshness.expect_changes();
    }

    /// Reports that the KP is at rest, and waits for a commit or a deadline.
    fn sleep(&mut self) -> Result<(), End> {
        self.answer_questions();
        let deadlines = self.deadlines();
        self.monitor.update(|status| status.deadlines = deadlines);
        if self.guests.are_at_work() {
            self.monitor.update(|status| {
                status.state = State::Running;
                status.seq = self.seq;
            });
        } else {
            self.monitor.rest(&self.rest, self.seq);
        }
        let times = [
            self.deadline(),
            self.refresh_deadline(),
            self.save_deadline(),
            self.guests.next_ban_end(),
        ];
        let remaining = |end| time_until(end, self.blackboard.now());
        let mut sleep = times.into_iter().flatten().min().map(remaining);
        // On a timeline the KP must also notice when others' commits leave its saved memory behind.
        if sleep.is_some() || self.timeline.is_some() {
            sleep = Some(sleep.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP));
        }
        if self.may_improve() {
            self.improve(sleep)?;
            sleep = Some(Duration::ZERO);
        }
        let changes = self.watch.wait(sleep)?;
        self.take_in(changes)
    }

    fn deadlines(&self) -> Vec<Deadline> {
        let hides_values = self.evaluator.seals();
        let mut deadlines = self.guests.deadlines(hides_values);
        deadlines.extend(self.evaluator.reasoner.deadlines(hides_values));
        if let Some(time) = self.refresh_deadline() {
            deadlines.push(Deadline::new(time, "conclusions are kept fresh".to_owned()));
        }
        deadlines.sort();
        deadlines.dedup();
        deadlines.truncate(MAX_DEADLINES);
        deadlines
    }

    fn warn(&self) {
        let mut warnings = self.evaluator.warnings();
        warnings.extend(self.timeline.iter().filter_map(|it| it.warning.clone()));
        if !matches!(self.rest, Rest::Failed(_)) {
            warnings.extend(self.failed_moment.clone());
        }
        self.monitor.warn(warnings);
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
        let mut recorder = Some(Recorder::new(self.spec.step_time()));
        let receipt = loop {
            self.follow_guests()?;
            self.follow_rdf()?;
            self.evaluate()?;
            let Some(mut transaction) = self.transaction() else {
                break None;
            };
            if conflicts == 0 && self.evaluator.timed_out() && self.monitor.has_input() {
                // The input that cut the search short would fail the condition, so save the proofs.
                conflicts += 1;
                self.resolve_conflict(self.seq, conflicts)?;
                continue;
            }
            self.record(recorder.as_mut(), &mut transaction);
            self.cover(&mut transaction);
            match self.blackboard.transact(transaction) {
                Ok(receipt) => break Some(receipt),
                Err(error) if error.kind() == ErrorKind::Conflict => {
                    conflicts += 1;
                    self.monitor.update(|status| status.conflicts += 1);
                    self.resolve_conflict(error.seq().unwrap_or(self.seq), conflicts)?;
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
        self.is_overdue = false;
        self.freshness.forget_notes();
        let mut withdrawal = self.withdraw_if_stopped()?;
        if let Some(cycle) = self
            .cycles
            .finish(receipt.is_some() || withdrawal.is_some())
        {
            self.rest = Rest::Suspended(cycle);
            withdrawal = withdrawal.or(self.withdraw_if_stopped()?);
        }
        if matches!(self.rest, Rest::Idle) {
            self.monitor.note_action();
        }
        self.monitor.explain(&self.rest);
        let reasoner = &self.evaluator.reasoner;
        self.warn();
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
            self.save_after_commit()?;
            self.answer_questions();
            self.catch_up(receipt.seq)?;
        }
        if let Some(seq) = withdrawal {
            self.catch_up(seq)?;
        }
        Ok(())
    }

    /// Gives the transaction's actions their proofs and their bases.
    fn record(&mut self, recorder: Option<&mut Recorder>, transaction: &mut Transaction) {
        if let Some(recorder) = recorder {
            let mut prover = StepProver {
                evaluator: &mut self.evaluator,
                guests: self.guests,
                freshness: &mut self.freshness,
                budget: &self.budget,
                monitor: self.monitor,
            };
            recorder.annotate(transaction, &mut prover);
        }
        let mut trace = |action: Action, quad: &Quad| {
            self.evaluator
                .basis(action, quad, &self.budget, self.guests)
        };
        self.freshness.attach(transaction, &mut trace);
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
        let has_refreshes =
            self.freshness
                .refresh(&mut transaction, self.blackboard.now(), &mut trace);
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

    /// Takes in what caused a conflict at `seq`. If conflicts go on, holds off the writers first.
    fn resolve_conflict(&mut self, seq: Seq, conflicts: u32) -> Result<(), End> {
        self.is_overdue = true;
        let Some(turns) = conflicts.checked_sub(CONFLICTS_BEFORE_TURN) else {
            return self.catch_up(seq);
        };
        let duration = FIRST_TURN * 2_u32.pow(turns.min(10));
        let seq = self.blackboard.take_turn(&self.patterns, duration)?;
        let caught_up = self.catch_up(seq);
        if caught_up.is_err() {
            self.blackboard.end_turn()?;
        }
        caught_up
    }

    fn evaluate(&mut self) -> Result<(), End> {
        if !matches!(self.rest, Rest::Suspended(_)) {
            self.monitor.update(|status| {
                status.state = State::Running;
                status.seq = self.seq;
            });
        }
        self.monitor.measure_lag();
        self.budget = self.step_budget();
        let changed = match self.timeline {
            Some(_) => self.evaluate_moment(),
            None => {
                self.begin_moment(self.blackboard.now());
                self.evaluator.evaluate(&self.budget, self.guests)
            }
        };
        if self.monitor.is_stopping() {
            return Err(End::Stopped);
        }
        self.echoed = false;
        let Some(outside) = self.outside.take() else {
            return Ok(());
        };
        let moved = changed || outside.undid_action;
        if moved {
            self.cycles.restart(outside.causes);
        }
        if moved || self.evaluator.pending_writes().is_settled() {
            self.rest = Rest::Idle;
        }
        Ok(())
    }
}

/// A timestamp leaves out the part of its millisecond that has passed, which would make a KP late.
fn time_until(end: Timestamp, now: Timestamp) -> Duration {
    let nanos = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .subsec_nanos();
    let passed = Duration::from_nanos((nanos % 1_000_000).into());
    Duration::from_millis(end.0.saturating_sub(now.0)).saturating_sub(passed)
}

/// Whether the space turned down this very transaction, so that sending it again is no use.
fn is_refusal(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Invalid | ErrorKind::TooLarge | ErrorKind::Unprocessable | ErrorKind::Forbidden
    )
}
