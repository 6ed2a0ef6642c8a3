//! A session on a timeline: it evaluates each commit and each deadline as a moment of its own.

use liitu_protocol::{Assertion, Changes, Commit, Timestamp, Transaction};

use super::input::require_inheritance;
use super::{End, Session};
use crate::step::reasoner::Change;
use crate::timeline::{Position, Resumption, Timeline, lost_memory};

impl Session<'_> {
    /// The time of the present moment.
    pub(super) fn now(&self) -> Timestamp {
        match &self.timeline {
            Some(timeline) => timeline.now,
            None => self.blackboard.now(),
        }
    }

    pub(super) fn knows_time(&self) -> bool {
        self.evaluator.reasoner.engine.knows_time() || self.guests.know_time()
    }

    /// Begins the history here, if the rules or a guest have come to know time.
    pub(super) fn begin_timeline_if_needed(&mut self) -> Result<(), End> {
        if self.timeline.is_some() || !self.knows_time() {
            return Ok(());
        }
        let position = Position::first(self.seq, self.blackboard.now());
        let transaction = self.saved.begin_at(position);
        let mut timeline = Timeline::new(position);
        timeline.warning = self.try_to_save(transaction)?;
        self.timeline = Some(timeline);
        self.begin_moment(position.time);
        self.follow_rdf()?;
        self.evaluate()
    }

    /// Evaluates the moment at which an earlier session left off. The space held `snapshot` then.
    pub(super) fn resume(
        &mut self,
        resumption: &Resumption,
        snapshot: Vec<Assertion>,
    ) -> Result<(), End> {
        let mut timeline = Timeline::new(resumption.position);
        timeline.programs_seq = resumption.programs_seq;
        timeline.is_recovering = resumption.is_saved;
        timeline.warning.clone_from(&resumption.warning);
        if let Some(memory) = &resumption.memories.host
            && let Err(error) = self.evaluator.reasoner.engine.recall(memory)
        {
            timeline.warning = Some(lost_memory(&error.to_string()));
        }
        let covered = self.saved.covered(&snapshot).unwrap_or_default();
        let mut time = timeline.now;
        if let Some(known) = resumption.gap_after {
            // What changed in the gap counts from the last of those changes, so no timer is early.
            let changes = snapshot.iter().filter(|it| it.stamp.seq > known);
            time = changes
                .map(|it| it.stamp.time)
                .fold(covered, Timestamp::max);
        }
        drop(snapshot);
        let is_covered = covered > timeline.now;
        self.timeline = Some(timeline);
        self.evaluator.assume(resumption.debts.clone());
        self.begin_moment(time);
        self.follow_rdf()?;
        self.evaluate()?;
        if is_covered {
            self.evaluator.take_debts();
        }
        Ok(())
    }

    /// Ends the session, and returns what the next one starts from. Without that, the next one
    /// starts from what is saved in the space.
    pub(super) fn finish(mut self, end: &End) -> Option<Resumption> {
        if matches!(end, End::Stopped) {
            if self.may_save() && !self.owes_anything() {
                // The next start can do without, so a failure is no loss.
                _ = self.save();
            }
            return None;
        }
        let timeline = self.timeline.take().filter(|timeline| !timeline.is_torn)?;
        Some(Resumption {
            position: timeline.position(self.seq),
            programs_seq: timeline.programs_seq.max(self.seq),
            memories: self.memories(),
            debts: self.evaluator.take_debts(),
            gap_after: None,
            is_saved: false,
            warning: timeline.warning,
        })
    }

    /// Begins a moment at `time`, or at that of the moment before if that is later.
    pub(super) fn begin_moment(&mut self, mut time: Timestamp) {
        if let Some(timeline) = &mut self.timeline {
            time = time.max(timeline.now);
            timeline.now = time;
        }
        self.evaluator.reasoner.begin_moment(time);
        self.guests.begin_moment(time);
    }

    /// Returns whether the actions may have changed.
    pub(super) fn evaluate_moment(&mut self) -> bool {
        if !self.evaluator.is_stale(self.guests) {
            return false;
        }
        let changed = self.evaluator.evaluate_moment(&self.budget, self.guests);
        if let Some(timeline) = &mut self.timeline {
            timeline.is_torn |= self.monitor.is_stopping();
            timeline.note_change(self.blackboard.now());
        }
        if let Some(failure) = self.evaluator.failure() {
            let reason = failure.reason;
            self.failed_moment = Some(format!(
                "a moment failed at or after commit {}, so its `i` and `d` were not carried out: {reason}",
                self.seq
            ));
        }
        changed
    }

    /// Goes on to the present time. Every commit that was made before it comes first.
    pub(super) fn reach(&mut self, now: Timestamp) -> Result<(), End> {
        if self.timeline.is_none() {
            return Ok(());
        }
        // An empty transaction passes the space's writer behind the commits that are on their way.
        let barrier = self.blackboard.transact(Transaction::default())?;
        self.catch_up(barrier.seq)?;
        self.pass_deadlines(now)?;
        self.begin_moment(now);
        Ok(())
    }

    /// Evaluates each deadline up to and including `time`.
    fn pass_deadlines(&mut self, time: Timestamp) -> Result<(), End> {
        while let Some(deadline) = self.deadline().filter(|&deadline| deadline <= time) {
            self.expect_change();
            if self.evaluator.is_exhausted() {
                break;
            }
            self.begin_moment(deadline);
            self.evaluate()?;
        }
        Ok(())
    }

    pub(super) fn take_in_moments(&mut self, mut changes: Changes) -> Result<(), End> {
        let mut commits = std::mem::take(&mut changes.commits).into_iter();
        while let Some(commit) = commits.next() {
            self.pass_commit(&commit)?;
            if self.guests.are_edited() {
                // The new watch has the remaining commits, with what the new guests read of them.
                self.follow_guests()?;
                self.expect_change();
                self.evaluate()?;
                changes = self.watch.catch_up(changes.seq)?;
                commits = std::mem::take(&mut changes.commits).into_iter();
            }
        }
        self.seq = changes.seq;
        Ok(())
    }

    fn pass_commit(&mut self, commit: &Commit) -> Result<(), End> {
        // Nothing that the KP watches has changed between the last commit and this one.
        self.seq.0 = commit.seq.0 - 1;
        let is_own = commit.publisher == *self.blackboard.publisher();
        if is_own && let Some(covered) = self.saved.covered(&commit.added) {
            self.pass_deadlines(covered)?;
            self.begin_moment(covered);
            self.evaluator.take_debts();
        }
        // The actions of deadlines since the KP's own step must be compared with that step's outcome.
        let unreported = Change::of_commit(commit, None);
        let own_impact = is_own.then(|| self.evaluator.observe(&unreported));
        self.pass_deadlines(commit.time)?;
        self.begin_moment(commit.time);

        let edits_programs = self.edits_programs(commit);
        let Some(timeline) = &mut self.timeline else {
            return Ok(());
        };
        if edits_programs && commit.seq > timeline.programs_seq {
            timeline.programs_seq = commit.seq;
            return Err(End::Outdated);
        }
        require_inheritance(&self.config, self.guests, &commit.added)?;
        let report_time = timeline.next_report_time();
        let impact = own_impact.unwrap_or_else(|| self.evaluator.observe(&unreported));
        self.feed(
            commit,
            &Change::of_commit(commit, Some(report_time)),
            impact,
        );
        self.require_inheritance_of_rdf()?;
        self.seq = commit.seq;
        if !self.evaluator.is_stale(self.guests) {
            return Ok(());
        }
        if let Some(timeline) = &mut self.timeline {
            timeline.report_time = report_time;
        }
        // Rules that use up their budget would never catch up, so they get the moments merged.
        if self.evaluator.is_exhausted() {
            return Ok(());
        }
        self.evaluate()
    }

    /// Makes a step that carries out an `i` or a `d` say which moments it covers.
    pub(super) fn cover(&self, step: &mut Transaction) {
        if let Some(timeline) = &self.timeline
            && self.owes_anything()
        {
            self.saved.cover(timeline.now, step);
        }
    }

    pub(super) fn owes_anything(&self) -> bool {
        self.evaluator.pending_writes().owes_anything()
    }
}
