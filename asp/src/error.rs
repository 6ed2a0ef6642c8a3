//! Why a run gives no answer.

use std::fmt;
use std::time::Duration;

use crate::{Budget, Diagnostic, Location};

/// The most symbols that a term may have when it is written out.
pub(crate) const LARGEST_TERM: u32 = 1 << 20;

/// Why a run gives no answer. The engine stays usable after each of them.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The rules and facts contradict each other.
    #[error("the program has no answer set")]
    #[non_exhaustive]
    NoAnswerSet {},
    /// The budget ran out.
    #[error("{limit}{}", while_grounding(location))]
    #[non_exhaustive]
    Exhausted {
        /// What ran out.
        limit: Limit,
        /// The rule that was being grounded, if any.
        location: Option<Location>,
    },
    /// A rule computed something that cannot be represented, or an external source failed.
    #[error("{0}")]
    Program(Diagnostic),
    /// The budget's cancel flag was set.
    #[error("the run was cancelled")]
    Cancelled,
    /// clasp failed.
    #[error("the solver failed: {0}")]
    Solver(String),
}

fn while_grounding(location: &Option<Location>) -> String {
    location
        .as_ref()
        .map(|location| format!(" while grounding the rule at {location}"))
        .unwrap_or_default()
}

/// A part of the [`Budget`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The time.
    Time(Duration),
    /// The memory, in bytes.
    Memory(usize),
    /// The nesting of a term.
    TermDepth(u32),
    /// The number of symbols in a term.
    TermSize(u32),
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Time(time) => write!(f, "the time budget of {time:?} ran out"),
            Self::Memory(bytes) if bytes % (1 << 20) == 0 => {
                write!(f, "the memory budget of {} MiB ran out", bytes >> 20)
            }
            Self::Memory(bytes) => write!(f, "the memory budget of {bytes} bytes ran out"),
            Self::TermDepth(depth) => write!(f, "a term passed the depth budget of {depth}"),
            Self::TermSize(size) => write!(f, "a term passed the size budget of {size} symbols"),
        }
    }
}

/// What stops the inner loops. It is one byte, so that their results stay in registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Time,
    Memory,
    TermDepth,
    TermSize,
    Cancelled,
    Overflow,
    FractionalCost,
    WeightsTooLarge,
}

/// A failure on its way to becoming an [`Error`].
#[derive(Clone, Debug)]
pub(crate) enum Halt {
    /// With the number of the statement at fault, if one is.
    Fault(Fault, Option<usize>),
    /// An external source gave this reason, in that statement.
    Source(String, Option<usize>),
    Solver(String),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault, None)
    }
}

impl Fault {
    /// Whether it is caused by a number, and not by the budget.
    pub(crate) fn is_about_numbers(self) -> bool {
        matches!(
            self,
            Self::Overflow | Self::FractionalCost | Self::WeightsTooLarge
        )
    }

    pub(crate) fn at(self, statement: usize) -> Halt {
        Halt::Fault(self, Some(statement))
    }
}

impl Halt {
    pub(crate) fn at(self, statement: usize) -> Self {
        match self {
            Self::Fault(fault, None) => fault.at(statement),
            Self::Source(message, None) => Self::Source(message, Some(statement)),
            located => located,
        }
    }

    pub(crate) fn into_error(self, budget: &Budget, locate: impl Fn(usize) -> Location) -> Error {
        let (fault, location) = match self {
            Self::Fault(fault, statement) => (fault, statement.map(locate)),
            Self::Source(message, statement) => {
                let location = statement.map(locate).unwrap_or_default();
                return Error::Program(Diagnostic::error(location, message));
            }
            Self::Solver(message) => return Error::Solver(message),
        };
        let invalid = |message: &str, help: &str| {
            let location = location.clone().unwrap_or_default();
            Error::Program(Diagnostic::error(location, message).with_help(help))
        };
        let limit = match fault {
            Fault::Time => Limit::Time(budget.time.unwrap_or_default()),
            Fault::Memory => Limit::Memory(budget.memory),
            Fault::TermDepth => Limit::TermDepth(budget.term_depth),
            Fault::TermSize => Limit::TermSize(LARGEST_TERM),
            Fault::Cancelled => return Error::Cancelled,
            Fault::Overflow => {
                return invalid(
                    "arithmetic overflow: a result does not fit its number type",
                    "integers have 64 bits, exact sums end at 1.7e20 and doubles at 1.8e308; \
                     bound the values, or scale them down",
                );
            }
            Fault::FractionalCost => {
                return invalid(
                    "a weight or priority to optimize is a number but not an integer",
                    "give costs as integers, in a smaller unit if need be",
                );
            }
            Fault::WeightsTooLarge => {
                return invalid(
                    "the weights overflow the solver's 32 bits, even without their common factor",
                    "use coarser weights, or priorities instead of huge weights",
                );
            }
        };
        Error::Exhausted { limit, location }
    }
}
