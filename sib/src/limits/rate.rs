//! Each token's rate of requests, by the generic cell rate algorithm.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use liitu_protocol::{ErrorKind, Result};
use parking_lot::Mutex;

use super::exceeded;

/// A token that has been quiet may make this long's requests at once.
const BURST: Duration = Duration::from_secs(1);

/// By the token's id. Only valid tokens get an entry.
pub(crate) struct Rates {
    per_second: u32,
    paces: Mutex<HashMap<String, Arc<Pace>>>,
}

/// Shared by all the requests and connections of one token.
pub(crate) struct Pace {
    per_second: u32,
    /// When the requests so far would end, had they come at exactly the rate.
    due: Mutex<Instant>,
}

impl Rates {
    pub(crate) fn new(per_second: usize) -> Self {
        Self {
            per_second: u32::try_from(per_second).unwrap_or(u32::MAX).max(1),
            paces: Mutex::default(),
        }
    }

    pub(crate) fn of(&self, token: &str) -> Arc<Pace> {
        let fresh = || Arc::new(Pace::new(self.per_second));
        let mut paces = self.paces.lock();
        paces.entry_ref(token).or_insert_with(fresh).clone()
    }

    pub(crate) fn forget(&self, token: &str) {
        self.paces.lock().remove(token);
    }
}

impl Pace {
    pub(crate) fn new(per_second: u32) -> Self {
        Self {
            per_second,
            due: Mutex::new(Instant::now()),
        }
    }

    /// Counts a request, unless it is refused.
    pub(crate) fn admit(&self) -> Result<()> {
        if self.admits_at(Instant::now()) {
            return Ok(());
        }
        let rate = self.per_second;
        let detail = format!("this token is over its limit of {rate} requests a second");
        let kind = ErrorKind::TooManyRequests;
        Err(exceeded(kind, "max_requests_per_second", detail).with("retry_after", BURST.as_secs()))
    }

    fn admits_at(&self, now: Instant) -> bool {
        let mut due = self.due.lock();
        let next = due.max(now) + Duration::from_secs(1) / self.per_second;
        let fits = next <= now + BURST;
        if fits {
            *due = next;
        }
        fits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_of_requests_may_come_at_once_and_refusals_cost_nothing() {
        let pace = Rates::new(10).of("token");
        let start = Instant::now();
        let admitted = |millis| {
            let now = start + Duration::from_millis(millis);
            (0..100).filter(|_| pace.admits_at(now)).count()
        };
        assert_eq!([0, 99, 100, 600, 60_000].map(admitted), [10, 0, 1, 5, 10]);
    }
}
