//! Sends the guests to their workers, and decides how long the host waits for them.
//!
//! A guest that answers at once is part of its host's step. One that does not is *late*: the host
//! goes on with what the guest last said, and takes another step when the guest is done.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::Guests;
use super::guest::Guest;
use super::workers::Done;
use crate::step::reasoner::Reasoner;

/// How long the host waits for all of its guests together.
const PATIENCE: Duration = Duration::from_millis(100);
/// The same for a host that has just started, and would withdraw what rests on a late guest.
pub(super) const FIRST_PATIENCE: Duration = Duration::from_millis(500);
/// How often a host that waits looks whether it is to stop.
const POLL_INTERVAL: Duration = Duration::from_millis(20);

impl Guests {
    /// Whether there is something for [`Guests::evaluate`] to do.
    pub(crate) fn are_stale(&self) -> bool {
        self.running().any(Guest::is_due) || self.workers.have_done()
    }

    /// Whether a late guest is done, or has input left from when it was at work.
    pub(crate) fn have_news(&self) -> bool {
        let has_backlog = |guest: &Guest| !guest.is_at_work() && guest.has_missed_input();
        self.running().any(has_backlog) || self.workers.have_done()
    }

    pub(crate) fn are_at_work(&self) -> bool {
        self.running().any(Guest::is_at_work)
    }

    /// Evaluates the guests whose input has changed, as far as they are quick, and hears the late
    /// ones that are done. Returns whether there were any.
    pub(crate) fn evaluate(&mut self, host: &mut Reasoner) -> bool {
        let mut any = false;
        for done in self.workers.collect(Duration::ZERO) {
            any |= self.receive(done, host);
        }
        let busy = self.running().filter(|guest| guest.is_at_work());
        let busy_owners: BTreeSet<_> = busy.map(|guest| guest.owner().clone()).collect();
        let patience = std::mem::replace(&mut self.patience, PATIENCE);
        let mut awaited = BTreeSet::new();
        let mut jobs = Vec::new();
        for (name, seat) in &mut self.seats {
            let Some(guest) = seat.guest.as_mut().filter(|guest| guest.may_start()) else {
                continue;
            };
            any = true;
            match guest.start(&self.budget, host.hides_values) {
                Ok(Some(job)) => {
                    if job.estimate < patience && !busy_owners.contains(guest.owner()) {
                        awaited.insert(name.clone());
                    }
                    jobs.push((guest.owner().clone(), job));
                }
                Ok(None) => {}
                Err(failure) => seat.reject(failure, self.clock, host),
            }
        }
        self.workers.submit(jobs);
        any | self.wait_for(awaited, patience, host)
    }

    /// A patient host waits for all guests, however long they take.
    fn wait_for(
        &mut self,
        mut awaited: BTreeSet<String>,
        patience: Duration,
        host: &mut Reasoner,
    ) -> bool {
        let started = Instant::now();
        let mut any = false;
        while !self.monitor.is_stopping() {
            let remaining = patience.saturating_sub(started.elapsed());
            let wait = match self.monitor.is_patient() {
                true if self.are_at_work() => POLL_INTERVAL,
                false if !awaited.is_empty() && !remaining.is_zero() => {
                    remaining.min(POLL_INTERVAL)
                }
                _ => break,
            };
            for done in self.workers.collect(wait) {
                let name = done.job.name.clone();
                if self.receive(done, host) {
                    awaited.remove(&name);
                    any = true;
                }
            }
        }
        any
    }

    /// Returns whether the job's guest is still there.
    fn receive(&mut self, done: Done, host: &mut Reasoner) -> bool {
        let Some(seat) = self.seats.get_mut(&done.job.name) else {
            return false;
        };
        let Some(guest) = seat
            .guest
            .as_mut()
            .filter(|guest| guest.has_sent(&done.job))
        else {
            return false;
        };
        let outcome = guest.finish(done, host);
        let had_failed = std::mem::replace(&mut guest.has_failed, outcome.is_err());
        match outcome {
            Err(failure) => seat.reject(failure, self.clock, host),
            Ok(()) if had_failed => seat.hear(host),
            Ok(()) => {}
        }
        true
    }

    /// The guests that the host hears, though they have not evaluated the latest input.
    pub(crate) fn late(&self) -> BTreeSet<String> {
        let is_late = |guest: &Guest| guest.is_late() && guest.is_heard && guest.says_something();
        let seats = self.seats.iter();
        let seats = seats.filter(|(_, seat)| seat.guest.as_ref().is_some_and(is_late));
        seats.map(|(name, _)| name.clone()).collect()
    }

    /// Leaves a late guest out until it has caught up.
    pub(crate) fn hush(&mut self, name: &str, host: &mut Reasoner) {
        if let Some(seat) = self.seats.get_mut(name) {
            seat.mute(host);
            seat.is_hushed = true;
            let reason = "it is late, and an `i` or a `d` would rest on what it said before";
            seat.reason = Some(reason.to_owned());
        }
    }
}
