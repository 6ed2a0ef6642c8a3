//! How far a KP is behind its input.

use std::time::{Duration, Instant};

use serde::Serializer;
use tracing::Span;

/// A lag is logged when it reaches this, and again each time that it has doubled.
const FIRST_LOGGED: Duration = Duration::from_secs(1);

pub(crate) struct Lag {
    /// When the oldest input came that the KP has taken in and not acted on.
    since: Option<Instant>,
    /// The lag that was last logged, unless the KP has caught up since.
    logged: Option<Duration>,
    /// The KP's own, since any thread that asks for its status may be the one to log.
    span: Span,
}

impl Default for Lag {
    fn default() -> Self {
        Self::new(Span::none())
    }
}

impl Lag {
    pub(crate) fn new(span: Span) -> Self {
        Self {
            since: None,
            logged: None,
            span,
        }
    }

    pub(crate) fn note_input(&mut self, age: Duration) {
        let now = Instant::now();
        self.since
            .get_or_insert(now.checked_sub(age).unwrap_or(now));
    }

    /// The KP has acted on all that it has taken in. Further commits may be `waiting` since some time.
    pub(crate) fn note_action(&mut self, waiting: Option<Instant>) {
        self.measure(waiting);
        self.since = None;
        if self.measure(waiting) < FIRST_LOGGED && self.logged.take().is_some() {
            tracing::info!(parent: &self.span, "the KP has caught up with its input");
        }
    }

    /// The lag in whole milliseconds, which is logged if it has grown.
    pub(crate) fn measure(&mut self, waiting: Option<Instant>) -> Duration {
        let lag = self.since.or(waiting).map(|since| since.elapsed());
        let lag = Duration::from_millis(lag.unwrap_or_default().as_millis() as u64);
        if lag >= self.logged.map_or(FIRST_LOGGED, |logged| logged * 2) {
            self.logged = Some(lag);
            let lag_seconds = seconds(lag);
            tracing::warn!(parent: &self.span, lag_seconds, "the KP lags behind its input");
        }
        lag
    }
}

/// With one rounding, so that it prints with three decimals at most.
fn seconds(lag: Duration) -> f64 {
    lag.as_millis() as f64 / 1000.0
}

pub(crate) fn serialize<S: Serializer>(lag: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(seconds(*lag))
}
