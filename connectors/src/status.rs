//! What a connector tells the operator: its state, its counts and its last error.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use liitu_protocol::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tracing::Span;

/// A message may quote what a device sent, and is cut to this many characters.
const MAX_MESSAGE_CHARS: usize = 1000;
/// An error that repeats the last one is logged again after this long.
const REPEAT_INTERVAL: Duration = Duration::from_secs(60);

/// Whether a connector works.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// It has yet to reach the other side.
    #[default]
    Starting,
    /// It works.
    Running,
    /// Its last attempt failed, and it will try again.
    Retrying,
    /// It has ended.
    Stopped,
}

/// Something that went wrong.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Incident {
    /// When it last happened.
    pub time: Timestamp,
    /// What it was, on one line.
    pub message: String,
}

/// How a connector has fared since it started.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// Whether it works.
    pub state: State,
    /// The address that it listens on or talks to, without any secret.
    pub endpoint: Option<String>,
    /// Numbers that only grow. Every connector has `errors`.
    pub counts: BTreeMap<String, u64>,
    /// Numbers that go up and down.
    pub gauges: BTreeMap<String, u64>,
    /// The latest error.
    pub last_error: Option<Incident>,
    /// The latest error by which something was lost for good. Other errors do not replace it.
    pub last_loss: Option<Incident>,
}

/// One of a connector's [counts](Status::counts). Clones share it.
#[derive(Clone, Default)]
pub struct Counter(Arc<AtomicU64>);

impl Counter {
    /// Counts `amount` more.
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    /// Counts one more.
    pub fn increment(&self) {
        self.add(1);
    }
}

/// One of a connector's [gauges](Status::gauges). Clones share it.
#[derive(Clone, Default)]
pub struct Gauge(Arc<AtomicU64>);

impl Gauge {
    /// Replaces the value.
    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }
}

/// The writing end of a connector's [`Status`]. Clones share it.
#[derive(Clone)]
pub struct Reporter {
    board: Arc<Mutex<Board>>,
    errors: Counter,
    /// Names the connector in the log, whichever thread reports.
    span: Span,
}

#[derive(Default)]
struct Board {
    /// All but the numbers.
    status: Status,
    counters: BTreeMap<&'static str, Counter>,
    gauges: BTreeMap<&'static str, Gauge>,
    last_logged: Option<(Instant, String)>,
}

impl Reporter {
    pub(crate) fn new(span: Span) -> Self {
        let mut board = Board::default();
        let errors = board.counters.entry("errors").or_default().clone();
        Self {
            board: Arc::new(Mutex::new(board)),
            errors,
            span,
        }
    }

    /// Says whether the connector works.
    pub fn set_state(&self, state: State) {
        self.board.lock().status.state = state;
    }

    /// Says where the connector listens, or what it talks to. Any reader of the space sees this.
    pub fn set_endpoint(&self, endpoint: impl Display) {
        self.board.lock().status.endpoint = Some(endpoint.to_string());
    }

    /// The count of that name, which starts at 0. A name has lower-case letters and `_`.
    pub fn counter(&self, name: &'static str) -> Counter {
        self.board.lock().counters.entry(name).or_default().clone()
    }

    /// The gauge of that name, which starts at 0. A name has lower-case letters and `_`.
    pub fn gauge(&self, name: &'static str) -> Gauge {
        self.board.lock().gauges.entry(name).or_default().clone()
    }

    /// Counts an error and keeps it as the last. It is logged unless it has just been.
    pub fn error(&self, message: impl Display) {
        let message = self.keep(message).message;
        let mut board = self.board.lock();
        if let Some((time, logged)) = &board.last_logged
            && *logged == message
            && time.elapsed() < REPEAT_INTERVAL
        {
            return;
        }
        board.last_logged = Some((Instant::now(), message.clone()));
        drop(board);
        tracing::warn!(parent: &self.span, "{message}");
    }

    /// Like [`Reporter::error`], for a client's mistake, with which no client may flood the log.
    pub(crate) fn refusal(&self, message: impl Display) {
        let message = self.keep(message).message;
        tracing::debug!(parent: &self.span, "{message}");
    }

    /// Like [`Reporter::error`], for what no retry can mend.
    pub(crate) fn loss(&self, message: impl Display) {
        let incident = self.keep(message);
        tracing::error!(parent: &self.span, "{}", incident.message);
        self.board.lock().status.last_loss = Some(incident);
    }

    fn keep(&self, message: impl Display) -> Incident {
        let incident = Incident {
            time: Timestamp::now(),
            message: one_line(&message.to_string()),
        };
        self.errors.increment();
        self.board.lock().status.last_error = Some(incident.clone());
        incident
    }

    pub(crate) fn status(&self) -> Status {
        let board = self.board.lock();
        let mut status = board.status.clone();
        for (name, counter) in &board.counters {
            let count = counter.0.load(Relaxed);
            status.counts.insert(name.to_string(), count);
        }
        for (name, gauge) in &board.gauges {
            let value = gauge.0.load(Relaxed);
            status.gauges.insert(name.to_string(), value);
        }
        status
    }
}

/// Keeps a device's text from passing for further lines of the log.
fn one_line(message: &str) -> String {
    let mut line = String::new();
    for (index, letter) in message.chars().enumerate() {
        if index == MAX_MESSAGE_CHARS {
            line.push('…');
            break;
        }
        if letter.is_control() {
            line.extend(letter.escape_default());
        } else {
            line.push(letter);
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loss_outlasts_later_errors_and_messages_stay_on_one_short_line() {
        let reporter = Reporter::new(Span::none());
        reporter.loss("gone");
        reporter.error(format!("a\nb{}", "ö".repeat(5000)));

        let status = reporter.status();
        assert_eq!(status.counts["errors"], 2);
        assert_eq!(status.last_loss.unwrap().message, "gone");
        let expected = format!("a\\nb{}…", "ö".repeat(MAX_MESSAGE_CHARS - 3));
        assert_eq!(status.last_error.unwrap().message, expected);
    }
}
