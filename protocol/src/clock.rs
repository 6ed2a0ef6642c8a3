//! The time as a parameter, so that a test can move it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Timestamp;

/// Tells the time. The default is the system's clock. Clones of a manual clock share its time.
///
/// ```
/// use liitu_protocol::{Clock, Timestamp};
///
/// let clock = Clock::manual(Timestamp(1000));
/// let shared = clock.clone();
/// clock.set(Timestamp(5000));
/// assert_eq!(shared.now(), Timestamp(5000));
/// ```
#[derive(Clone, Debug, Default)]
pub struct Clock {
    manual: Option<Arc<AtomicU64>>,
}

impl Clock {
    /// A clock that stands at `start` until it is [set](Self::set).
    pub fn manual(start: Timestamp) -> Self {
        Self {
            manual: Some(Arc::new(AtomicU64::new(start.0))),
        }
    }

    /// The time.
    pub fn now(&self) -> Timestamp {
        match &self.manual {
            Some(time) => Timestamp(time.load(Ordering::SeqCst)),
            None => Timestamp::now(),
        }
    }

    /// Moves a manual clock, forwards or back, and wakes nobody. The system's clock ignores it.
    pub fn set(&self, time: Timestamp) {
        if let Some(manual) = &self.manual {
            manual.store(time.0, Ordering::SeqCst);
        }
    }
}
