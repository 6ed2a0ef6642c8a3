//! Grounding past intervals that are too long for the budget.
//!
//! Such an interval is skipped and noted, so one pass finds all of them. Another plan might test
//! the interval and not walk through it, so what has been derived can follow no further change, and
//! must be forgotten.

use std::collections::BTreeMap;
use std::time::Duration;

use super::database::{ClauseId, Database, Start};
use super::flow::{Oddity, operands};
use super::mishaps::Mishap;
use crate::budget::{IntervalLog, LONG_INTERVAL, Meter};
use crate::error::Fault;

/// No join walks through an interval faster than this.
const NUMBERS_A_SECOND: f64 = 1e8;
/// A rule that could not afford an interval is then allowed this fraction of its length.
const SHORTENING: u64 = 4;

#[derive(Debug, Default)]
pub(crate) struct Intervals {
    /// The length from which any interval is skipped. Without it, none is noted.
    limit: Option<u64>,
    /// By statement: a lower limit, since a longer interval has exhausted the budget.
    pub ceilings: BTreeMap<usize, u64>,
    /// The length and the statement of the longest long interval that has its ends from rows.
    longest: Option<(u64, usize)>,
    pub(super) skipped: Vec<Mishap>,
}

impl Intervals {
    /// Starts to skip the intervals that could not be walked through in that time.
    pub(crate) fn watch(&mut self, time: Option<Duration>) {
        let reach = |time: Duration| (time.as_secs_f64() * NUMBERS_A_SECOND) as u64;
        self.limit = Some(time.map_or(u64::MAX, reach));
        self.longest = None;
    }

    pub(crate) fn stop_watching(&mut self) {
        self.limit = None;
    }

    pub(crate) fn has_skipped(&self) -> bool {
        !self.skipped.is_empty()
    }

    /// Has the longest interval since [`Self::watch`] skipped from now on, with those of its rule
    /// that come near it. Returns whether there was a long one.
    pub(crate) fn forbid_longest(&mut self) -> bool {
        let Some((length, statement)) = self.longest.take() else {
            return false;
        };
        self.ceilings.insert(statement, length / SHORTENING);
        true
    }
}

impl Database {
    /// What a join of the clause is to note its long intervals in.
    pub(super) fn interval_log(&self, clause: ClauseId, start: Start<'_>) -> Option<IntervalLog> {
        let limit = self.intervals.limit?;
        let planned = &self.clauses[clause];
        if planned.head.is_none() || matches!(start, Start::HeadValues(_)) {
            return None;
        }
        let ceiling = self.intervals.ceilings.get(&planned.clause.statement);
        let limit = ceiling.map_or(limit, |&ceiling| ceiling.min(limit));
        Some(IntervalLog {
            limit: limit.max(LONG_INTERVAL),
            intervals: Vec::new(),
        })
    }

    /// Takes over the long intervals of a join from its meter.
    pub(super) fn note_intervals(&mut self, clause: ClauseId, meter: &mut Meter) {
        let Some(log) = meter.intervals.take() else {
            return;
        };
        let statement = self.clauses[clause].clause.statement;
        for interval in log.intervals {
            let bindings = &interval.bindings;
            let ends = interval.ends.iter();
            let carriers = ends.flat_map(|end| operands(end, bindings, Oddity::Size));
            let leads = self.leads_in_match(clause, bindings, carriers.collect());
            if interval.length >= log.limit {
                self.intervals.skipped.push(Mishap {
                    halt: Fault::Time.at(statement),
                    leads: leads.into_iter().map(|(_, lead)| lead).collect(),
                });
            } else if !leads.is_empty() {
                let candidate = Some((interval.length, statement));
                self.intervals.longest = self.intervals.longest.max(candidate);
            }
        }
    }
}
