//! What a session takes in: commits, changed guests and other spaces.

use std::time::Duration;

use liitu_protocol::{Assertion, Blackboard, Changes, Commit, Pattern, Seq};

use super::{End, Session};
use crate::freshness;
use crate::guests::Guests;
use crate::programs::trusted::TrustedPrograms;
use crate::step::engine_config::EngineConfig;
use crate::step::evaluator::{Evaluator, Impact};
use crate::step::inheritance;
use crate::step::reasoner::Change;
use crate::terms;
use crate::timeline::{Position, Rewound, SavedMemory};

/// How often a step reads guests that keep changing, before it goes on with what it has.
const MAX_SURVEYS: u32 = 3;

/// All that a step depends on.
pub(super) fn dependencies(
    trusted: &TrustedPrograms,
    evaluator: &Evaluator,
    guests: &Guests,
    saved: &SavedMemory,
) -> Vec<Pattern> {
    let own = trusted.patterns.iter().chain(evaluator.patterns());
    let read = own.chain(guests.patterns()).cloned();
    terms::most_general(read.chain([freshness::request_pattern(), saved.cover_pattern()]))
}

/// Ends a session that meets tags which it would not pass on.
pub(super) fn require_inheritance(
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

impl Session<'_> {
    pub(super) fn catch_up(&mut self, seq: Seq) -> Result<(), End> {
        let changes = self.watch.catch_up(seq)?;
        self.take_in(changes)
    }

    pub(super) fn take_in(&mut self, changes: Changes) -> Result<(), End> {
        if self.timeline.is_some() {
            let own = self.blackboard.publisher();
            let mut moments = changes.commits.iter().filter(|it| it.publisher != *own);
            self.is_overdue |= moments.nth(1).is_some();
            let taken = self.take_in_moments(changes);
            self.is_overdue &= self.due;
            return taken;
        }
        for commit in &changes.commits {
            if self.edits_programs(commit) {
                self.note_edit(commit);
                return Err(End::Outdated);
            }
            require_inheritance(&self.config, self.guests, &commit.added)?;
        }
        for commit in &changes.commits {
            // Echoes and outside changes are evaluated apart, to learn which of them moves the KP.
            // Otherwise any busy sensor would hide a cycle.
            let mixes = if self.cycles.is_echo(commit) {
                self.outside.is_some()
            } else {
                self.echoed
            };
            if mixes && self.due {
                self.evaluate()?;
            }
            let change = Change::of_commit(commit, None);
            let impact = self.evaluator.observe(&change);
            self.feed(commit, &change, impact);
            if self.guests.are_edited() {
                self.note_edit(commit);
            }
        }
        self.seq = changes.seq;
        Ok(())
    }

    fn note_edit(&mut self, commit: &Commit) {
        let position = Position::first(commit.seq, commit.time);
        self.first_edit.get_or_insert(position);
    }

    pub(super) fn edits_programs(&self, commit: &Commit) -> bool {
        let mut changed = commit.added.iter().chain(&commit.removed);
        changed.any(|assertion| self.trusted.covers(assertion))
    }

    /// Gives the rules and the guests a commit whose `impact` on the actions has been observed.
    pub(super) fn feed(&mut self, commit: &Commit, change: &Change<'_>, impact: Impact) {
        let mut impact = impact.and(self.evaluator.feed(change));
        self.freshness.absorb(&commit.added, &commit.removed);
        let guests_read = self.guests.absorb(change);
        impact.triggers |= guests_read && self.evaluator.follows_all_input();
        self.due |= impact.triggers;
        if impact.triggers {
            let age = self.blackboard.now().0.saturating_sub(commit.time.0);
            self.monitor.note_input(Duration::from_millis(age));
        }
        if self.cycles.is_echo(commit) {
            self.echoed |= impact.triggers;
            self.cycles.hear(commit, impact.triggers);
        } else if impact.triggers || impact.undoes {
            let outside = self.outside.get_or_insert_default();
            outside.causes.extend(commit);
            outside.undid_action |= impact.undoes;
        }
    }

    /// Loads the guests that have changed, and moves to a watch on what they read. The host's
    /// engine and those of the other guests carry on. A timeline does not move meanwhile.
    pub(super) fn follow_guests(&mut self) -> Result<(), End> {
        for _ in 0..MAX_SURVEYS {
            if !self.guests.are_outdated() {
                break;
            }
            let space = Rewound {
                space: self.blackboard,
                seq: self.timeline.as_ref().map(|_| self.seq),
            };
            self.config.now = self.now();
            self.guests
                .survey(&space, &self.config, &mut self.evaluator.reasoner)?;
            if self.first_edit.is_some() && self.guests.know_time() {
                return Err(End::Outdated);
            }
            self.patterns = dependencies(&self.trusted, &self.evaluator, self.guests, self.saved);
            let (snapshot, watch) = space.watch(&self.patterns)?;
            require_inheritance(&self.config, self.guests, &snapshot.assertions)?;

            if self.timeline.is_none() {
                // The old watch leads up to the snapshot, and the new one on from it.
                let mut missed = self.watch.catch_up(snapshot.seq)?;
                missed.commits.retain(|commit| commit.seq <= snapshot.seq);
                missed.seq = snapshot.seq;
                self.take_in(missed)?;
            }
            self.guests.welcome(&snapshot.assertions);
            self.monitor.attach(watch.interrupter());
            self.watch = watch;
            self.begin_timeline_if_needed()?;
        }
        self.first_edit = None;
        Ok(())
    }

    /// Takes in other spaces' changes, and ends a session that would not pass on what `&rdf` read.
    pub(super) fn follow_rdf(&mut self) -> Result<(), End> {
        if self.evaluator.apply_remote_changes() {
            self.outside.get_or_insert_default();
        }
        self.require_inheritance_of_rdf()
    }

    pub(super) fn require_inheritance_of_rdf(&self) -> Result<(), End> {
        if !self.config.inherits && self.evaluator.reasoner.has_met_tags {
            return Err(End::Tagged);
        }
        require_inheritance(&self.config, self.guests, &[])
    }
}
