//! A KP's rules on the space as it was, for questions about the past. Nothing is committed.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_asp::{Budget, Symbol};
use liitu_protocol::{Assertion, Blackboard, Commit, Pattern, Quad, Seq, Timestamp};

use super::evaluator::Evaluator;
use super::pending_writes::Action;
use super::reasoner::Change;
use crate::guests::Guests;
use crate::inquiry::Cause;
use crate::programs::trusted::TrustedPrograms;
use crate::proof::{self, MAX_NODES, Proof};
use crate::status::Monitor;
use crate::timeline::Rewound;
use crate::{GuestSources, OnFailure, Spec, terms};

/// The time for one evaluation, and for going back through commits.
const TIME: Duration = Duration::from_millis(1500);
/// A KP with more input is not replayed.
const MAX_ASSERTIONS: usize = 100_000;
/// How many triples of a commit are named, of those that it added and of those that it removed.
const MAX_NAMED: usize = 8;

pub(crate) struct Replay<'a> {
    blackboard: &'a dyn Blackboard,
    /// The last commit that was taken in.
    seq: Seq,
    trusted: TrustedPrograms,
    /// The programs, and all that the rules and the guests read.
    patterns: Vec<Pattern>,
    evaluator: Evaluator,
    guests: Guests,
    budget: Budget,
}

impl<'a> Replay<'a> {
    /// Evaluates the rules as they were after the commit `seq`, at `time`.
    ///
    /// The history must reach that far, and must be all that the rules depend on. So they cannot
    /// know time, read other spaces, or seal.
    pub(crate) fn load(
        blackboard: &'a dyn Blackboard,
        spec: &Spec,
        sources: &GuestSources,
        monitor: &Monitor,
        seq: Seq,
        time: Timestamp,
    ) -> Option<Self> {
        if spec.guests().iter().any(|guest| guest.source().is_some()) {
            return None;
        }
        let space = Rewound {
            space: blackboard,
            seq: Some(seq),
        };
        let kp = blackboard.publisher();
        let (trusted, _) = TrustedPrograms::fetch(&space, spec).ok()?;
        let (programs, mut config) = trusted.load(spec, &sources.external, false).ok()?;
        config.now = time;
        let mut evaluator = Evaluator::new(kp.clone(), &programs, &config, None).ok()?;
        if spec.on_failure() == OnFailure::SetAside {
            evaluator.reasoner.engine.set_aside_conflicts();
        }
        // These guests are waited for, and must not wake the KP.
        let own_monitor = Arc::new(Monitor::default());
        own_monitor.be_patient();
        let mut guests = Guests::new(kp, spec, sources, &own_monitor);
        guests.reset(trusted.names.clone(), Default::default());
        guests.clock = time;
        let host = &mut evaluator.reasoner;
        guests.survey(&space, &config, host).ok()?;
        if host.engine.knows_time() || guests.know_time() || host.rdf.reads_other_spaces() {
            return None;
        }

        let read = host.reads().chain(guests.patterns());
        let patterns = terms::most_general(read.chain(&trusted.patterns).cloned());
        let (snapshot, _) = space.watch(&patterns).ok()?;
        if snapshot.assertions.len() > MAX_ASSERTIONS {
            return None;
        }
        evaluator.feed(&Change::of_snapshot(&snapshot.assertions));
        guests.welcome(&snapshot.assertions);
        let time = TIME.min(spec.step_time());
        let budget = spec.budget().with_time(time);
        let mut replay = Self {
            blackboard,
            seq,
            trusted,
            patterns,
            evaluator,
            guests,
            budget: budget.with_cancel(monitor.stop_flag()),
        };
        replay.evaluate()?;
        Some(replay)
    }

    /// Why the rules maintain a triple, if they do.
    pub(crate) fn prove(mut self, quad: &Quad) -> Option<Proof> {
        let guests = &mut self.guests;
        let evaluator = &mut self.evaluator;
        let (proof, _) =
            evaluator.prove(Action::Maintain, quad, MAX_NODES, &self.budget, guests)?;
        Some(proof)
    }

    /// Undoes commits, the latest first, until the rules maintain a triple again. They did after
    /// the commit `since`.
    pub(crate) fn cause_of_absence(mut self, quad: &Quad, since: Seq) -> Option<Cause> {
        let atom = proof::atom(Action::Maintain, quad);
        if self.evaluator.reasoner.engine.holds(&atom) {
            return None;
        }
        let started = Instant::now();
        let changes = self.blackboard.changes_since(&self.patterns, since).ok()?;
        for commit in changes.commits.iter().rev() {
            if commit.seq > self.seq {
                continue;
            }
            if self.undo(commit) {
                return Some(self.cause(commit, true));
            }
            self.evaluate()?;
            if self.evaluator.reasoner.engine.holds(&atom) {
                return Some(self.cause(commit, false));
            }
            if started.elapsed() > TIME {
                break;
            }
        }
        None
    }

    /// `None` if the evaluation fails.
    fn evaluate(&mut self) -> Option<()> {
        self.evaluator.evaluate(&self.budget, &mut self.guests);
        self.evaluator.failure().is_none().then_some(())
    }

    /// Returns whether the commit changed any rules, which cannot be undone.
    fn undo(&mut self, commit: &Commit) -> bool {
        let mut inverse = commit.clone();
        std::mem::swap(&mut inverse.added, &mut inverse.removed);
        let change = Change::of_commit(&inverse, None);
        self.evaluator.feed(&change);
        self.guests.absorb(&change);
        let mut assertions = change.assertions();
        self.guests.are_edited() || assertions.any(|(it, _)| self.trusted.covers(it))
    }

    fn cause(&self, commit: &Commit, changed_rules: bool) -> Cause {
        let kp = self.blackboard.publisher();
        let triples = |assertions: &[Assertion]| -> BTreeSet<Quad> {
            let read = assertions.iter().filter(|it| terms::is_visible_to(kp, it));
            read.map(|it| it.quad.clone()).collect()
        };
        let mut cause = Cause {
            publisher: commit.publisher.clone(),
            seq: commit.seq,
            time: commit.time,
            changed_rules,
            ..Cause::default()
        };
        if !changed_rules {
            let removed = triples(&commit.removed);
            let added = triples(&commit.added);
            cause.removed = name_some(removed.difference(&added));
            cause.added = name_some(added.difference(&removed));
        }
        cause
    }
}

fn name_some<'q>(quads: impl Iterator<Item = &'q Quad>) -> Vec<String> {
    let atoms = quads.map(|quad| Symbol::function("triple", terms::arguments(quad)));
    atoms.take(MAX_NAMED).map(|it| it.to_string()).collect()
}
