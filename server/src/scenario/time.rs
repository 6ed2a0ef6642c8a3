//! Instants and durations as a scenario writes them.

use std::fmt;
use std::time::Duration;

use chrono::{DateTime, Datelike, FixedOffset, SecondsFormat, TimeDelta};
use liitu_protocol::{Error, Result, Timestamp};

/// A whole millisecond of the years 1970 to 9999. It is shown with the offset from UTC that the
/// scenario last wrote.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Time(DateTime<FixedOffset>);

impl Default for Time {
    fn default() -> Self {
        Self::parse("2026-01-05T12:00:00Z").expect("this is a time")
    }
}

impl Time {
    pub(super) fn parse(word: &str) -> Result<Self> {
        let time = DateTime::parse_from_rfc3339(word).map_err(|_| {
            Error::invalid(format!(
                "`{word}` is not a time; write one with its offset from UTC, such as \
                 2026-01-05T12:00:00Z or 2026-06-01T07:00:00+03:00"
            ))
        })?;
        if time.timestamp_subsec_nanos() % 1_000_000 != 0 {
            return Err(Error::invalid("the clock counts whole milliseconds"));
        }
        Self::checked(Some(time))
    }

    pub(super) fn after(self, duration: Duration) -> Result<Self> {
        let delta = TimeDelta::from_std(duration).ok();
        Self::checked(delta.and_then(|delta| self.0.checked_add_signed(delta)))
    }

    fn checked(time: Option<DateTime<FixedOffset>>) -> Result<Self> {
        match time {
            Some(time) if time.timestamp() >= 0 && time.year() <= 9999 => Ok(Self(time)),
            _ => Err(Error::invalid(
                "the clock must stay within the years 1970 to 9999",
            )),
        }
    }

    pub(super) fn timestamp(self) -> Timestamp {
        Timestamp(self.0.timestamp_millis().unsigned_abs())
    }

    /// Another instant in RFC 3339, with this one's offset.
    pub(super) fn show(self, other: Timestamp) -> String {
        let milliseconds = i64::try_from(other.0).ok();
        match milliseconds.and_then(DateTime::from_timestamp_millis) {
            Some(time) => Self(time.with_timezone(self.0.offset())).to_string(),
            None => "the end of time".to_owned(),
        }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.to_rfc3339_opts(SecondsFormat::AutoSi, true))
    }
}

pub(super) fn duration(word: &str) -> Result<Duration> {
    if word.starts_with('-') {
        return Err(Error::invalid("the clock cannot go backwards"));
    }
    liitu_asp::parse_duration(word).ok_or_else(|| {
        Error::invalid(format!(
            "`{word}` is not a duration; write one such as 400ms, 30s, 10m, 1h30m or 2d"
        ))
    })
}
