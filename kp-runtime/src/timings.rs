//! How long a KP's steps take.

use std::time::Duration;

use serde::{Serialize, Serializer};

/// The durations of steps, each from its first evaluation until its commit is durable. They
/// serialize as seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Timings {
    /// The latest step.
    #[serde(serialize_with = "seconds")]
    pub last: Duration,
    /// The slowest step.
    #[serde(serialize_with = "seconds")]
    pub longest: Duration,
    /// All steps together.
    #[serde(serialize_with = "seconds")]
    pub total: Duration,
}

impl Timings {
    pub(crate) fn record(&mut self, step: Duration) {
        self.last = step;
        self.longest = self.longest.max(step);
        self.total += step;
    }
}

fn seconds<S: Serializer>(duration: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(duration.as_secs_f64())
}
