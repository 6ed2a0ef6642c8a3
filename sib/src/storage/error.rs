//! How a log can fail, which decides what its writer does next.

use std::{fmt, io};

pub(crate) type LogResult<T> = Result<T, LogError>;

#[derive(Debug)]
pub(crate) enum LogError {
    /// Another node's record has taken the position, and this one was not stored.
    LostRace,
    /// This node cannot go on from where it is, and must open the space again.
    OutOfStep(String),
    /// The log is damaged, forked or of a newer format, or the settings are wrong. Trying again is no use.
    Untrusted(String),
    /// NATS does not answer, or refuses for now.
    Unavailable(String),
    /// NATS answers, but its account, its stream or its disk has no room.
    Full(String),
    /// This machine has failed, for example its disk.
    Io(io::Error),
}

/// The formats report what they cannot read as `InvalidData` and `Unsupported`.
impl From<io::Error> for LogError {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::InvalidData | io::ErrorKind::Unsupported => {
                Self::Untrusted(cause.to_string())
            }
            _ => Self::Io(cause),
        }
    }
}

impl LogError {
    /// Whether this machine's disk is full. Unlike other failures of a disk, that may pass.
    pub(crate) fn lacks_room(&self) -> bool {
        matches!(self, Self::Io(cause) if lacks_room(cause))
    }
}

pub(super) fn lacks_room(cause: &io::Error) -> bool {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    matches!(cause.kind(), FileTooLarge | QuotaExceeded | StorageFull)
}

impl fmt::Display for LogError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LostRace => formatter.write_str("another node has appended first"),
            Self::OutOfStep(why) | Self::Untrusted(why) | Self::Unavailable(why) => {
                formatter.write_str(why)
            }
            Self::Full(why) => write!(formatter, "NATS is full: {why}"),
            Self::Io(cause) => cause.fmt(formatter),
        }
    }
}

impl std::error::Error for LogError {}
