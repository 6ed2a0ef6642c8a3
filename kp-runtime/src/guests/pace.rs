//! Notices a guest that takes too much of its host's time, though it keeps to each budget.

use std::time::Duration;

use liitu_protocol::Timestamp;

/// This many moments in a row that each take half the time budget count as exhausting it.
const MAX_SLOW_MOMENTS: u8 = 3;
/// A guest's timers may cause this many moments a second, and this many for each assertion that
/// it reads. It can save up to a limit.
const DEADLINES_PER_SECOND: u64 = 20;
const DEADLINES_PER_ASSERTION: u64 = 4;
const FIRST_CREDIT: u64 = 1000;
const MAX_CREDIT: u64 = 100_000;
/// The credit is kept in thousandths, so that each millisecond earns some.
const UNIT: u64 = 1000;

pub(super) struct Pace {
    /// The time budget of a moment, and what the present one has taken.
    allowed: Duration,
    spent: Option<Duration>,
    slow_moments: u8,
    now: Timestamp,
    credit: u64,
}

impl Pace {
    pub(super) fn new(allowed: Duration, now: Timestamp) -> Self {
        Self {
            allowed,
            spent: None,
            slow_moments: 0,
            now,
            credit: FIRST_CREDIT * UNIT,
        }
    }

    pub(super) fn begin_moment(&mut self, now: Timestamp) {
        if self.spent.is_some() {
            self.slow_moments = if self.is_slow() {
                self.slow_moments + 1
            } else {
                0
            };
        }
        self.spent = None;
        let elapsed = now.0.saturating_sub(self.now.0);
        self.earn(elapsed.saturating_mul(DEADLINES_PER_SECOND));
        self.now = now;
    }

    pub(super) fn note_input(&mut self) {
        self.earn(DEADLINES_PER_ASSERTION * UNIT);
    }

    fn earn(&mut self, credit: u64) {
        self.credit = self.credit.saturating_add(credit).min(MAX_CREDIT * UNIT);
    }

    /// The error is a sentence.
    pub(super) fn note_deadline(&mut self) -> Result<(), String> {
        self.credit = self.credit.checked_sub(UNIT).ok_or_else(|| {
            format!("a guest's timers may run out {DEADLINES_PER_SECOND} times a second at most")
        })?;
        Ok(())
    }

    /// What the moment's further rounds may take.
    pub(super) fn remaining(&self) -> Duration {
        self.allowed.saturating_sub(self.spent.unwrap_or_default())
    }

    /// The error is a sentence.
    pub(super) fn spend(&mut self, time: Duration) -> Result<(), String> {
        *self.spent.get_or_insert_default() += time;
        if self.is_slow() && self.slow_moments + 1 >= MAX_SLOW_MOMENTS {
            return Err(format!(
                "{MAX_SLOW_MOMENTS} steps in a row each took over half of its time budget"
            ));
        }
        Ok(())
    }

    fn is_slow(&self) -> bool {
        self.spent.is_some_and(|spent| spent > self.allowed / 2)
    }
}
