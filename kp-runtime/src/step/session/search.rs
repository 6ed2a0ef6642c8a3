//! When a search for the best plan gives way to input, and how it goes on while the KP is idle.

use std::time::{Duration, Instant};

use liitu_asp::Budget;

use super::{End, Session};
use crate::status::Rest;

/// The timers that a moment starts are known only when its search has ended, so rules over time
/// search for no longer than this at once.
const LONGEST_MOMENT: Duration = Duration::from_secs(1);

impl Session<'_> {
    pub(super) fn whole_budget(&self) -> Budget {
        self.spec.budget().with_cancel(self.monitor.stop_flag())
    }

    /// The budget of an evaluation, which ends its search when a commit or a deadline is waiting.
    pub(super) fn step_budget(&self) -> Budget {
        if self.monitor.is_patient() {
            return self.whole_budget();
        }
        let is_overdue = self.is_overdue;
        let clock = self.blackboard.now();
        let deadline = self.deadline().filter(|&deadline| deadline > self.now());
        let remaining = deadline.map(|time| Duration::from_millis(time.0.saturating_sub(clock.0)));
        let longest = self.timeline.as_ref().map(|_| LONGEST_MOMENT);
        let time = remaining.into_iter().chain(longest).min();
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        let monitor = self.monitor.clone();
        self.whole_budget().with_haste(move || {
            monitor.measure_lag();
            is_overdue || monitor.has_input() || has_come(deadline)
        })
    }

    /// Whether the KP has committed a plan that a longer search may improve.
    pub(super) fn may_improve(&self) -> bool {
        let reasoner = &self.evaluator.reasoner;
        self.evaluator.timed_out()
            && matches!(self.rest, Rest::Idle)
            && !self.monitor.is_patient()
            && !reasoner.is_stale()
            && self.evaluator.holds_nothing_back(self.guests)
            && reasoner.engine.can_improve(&self.budget)
    }

    /// Searches in place of a sleep of that length. A better plan, or a proof, calls for a step.
    pub(super) fn improve(&mut self, sleep: Option<Duration>) -> Result<(), End> {
        let end = sleep.and_then(|sleep| Instant::now().checked_add(sleep));
        let monitor = self.monitor.clone();
        let budget = self
            .whole_budget()
            .with_haste(move || monitor.has_input() || monitor.is_woken() || has_come(end));
        // After an error the next update finds out what is left.
        if self
            .evaluator
            .reasoner
            .engine
            .improve(&budget)
            .unwrap_or(true)
        {
            if self.monitor.is_stopping() {
                return Err(End::Stopped);
            }
            self.evaluator.reasoner.make_stale();
            self.reach(self.blackboard.now())?;
            self.expect_change();
        }
        Ok(())
    }
}

fn has_come(time: Option<Instant>) -> bool {
    time.is_some_and(|time| time <= Instant::now())
}
