//! Rewrites rules over time into plain rules over facts that a timekeeper supplies.
//!
//! Each place where a rule speaks of time is a *site* with predicates of its own. So a rule
//! remembers only what the policies let that rule see.
//!
//! | written | read as | by the rules |
//! | --- | --- | --- |
//! | `was a(X)` | `kept(X)` | `operand(X) :- a(X).` |
//! | `a(X) for D` | `holds(X,D)` | that, and `holds(X,D) :- operand(X), timely(X,D).` |
//! | `a(X) within D` | `holds(X,D)` | that, `holds(X,D) :- operand(X), asked(X,D).` and `holds(X,D) :- kept(X), timely(X,D).` |
//! | `reported a(X) at T` | `reported(X,T)` | |
//! | `&every[D](T)` | `clock(D,T)` | |
//! | `&during[H,Z]` | `clock(H,Z,1)` | |
//!
//! The timekeeper follows `operand` and `asked`, and supplies `kept`, `timely`, `reported` and `clock`.

mod demand;
mod rewrite;
mod state;

use foldhash::HashMap;

pub(super) use demand::Demand;
pub(crate) use state::State;

use super::PredicateId;
use crate::syntax::ast::{Position, Tense};
use crate::term::{FIXED_ONE, Number, Terms, Value};

/// The longest duration, which is over 30,000 years.
const MAX_SECONDS: i64 = 1_000_000_000_000;

/// All that a program says of time.
#[derive(Debug, Default)]
pub(crate) struct Temporal {
    pub sites: Vec<Site>,
    pub roles: HashMap<PredicateId, Role>,
    /// By written predicate: the one for its reports, with the time after the arguments.
    pub reports: HashMap<PredicateId, PredicateId>,
    pub states: Vec<State>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Site {
    pub statement: usize,
    pub position: Position,
    pub form: Form,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Form {
    Was {
        operand: Operand,
        kept: PredicateId,
    },
    For {
        operand: Operand,
        timers: Timers,
    },
    Within {
        operand: Operand,
        kept: PredicateId,
        timers: Timers,
    },
    Every(Timers),
    During(Timers),
}

/// What a site follows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operand {
    /// Its arguments are those of `written`, and then the time if there is an `at`.
    pub predicate: PredicateId,
    pub written: PredicateId,
    pub tense: Option<Tense>,
}

/// The predicates by which rules ask for timers, and the timekeeper answers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timers {
    pub asked: PredicateId,
    pub answer: PredicateId,
}

/// What a predicate that this rewriting made up is for. The number is a site's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Operand,
    Asked,
    Timely,
    Kept(usize),
    Holds(usize),
    Clock(usize),
    Reported { written: PredicateId },
}

impl Temporal {
    /// Whether the rules need a timekeeper. `#state` alone does not.
    pub(crate) fn knows_time(&self) -> bool {
        !self.roles.is_empty()
    }

    pub(crate) fn role(&self, predicate: PredicateId) -> Option<Role> {
        self.roles.get(&predicate).copied()
    }

    /// Whether the timekeeper states the predicate's atoms.
    pub(crate) fn is_supplied(&self, predicate: PredicateId) -> bool {
        matches!(
            self.role(predicate),
            Some(Role::Timely | Role::Kept(_) | Role::Clock(_) | Role::Reported { .. })
        )
    }

    /// Whether the predicate is about the clock, which no policy judges.
    pub(crate) fn is_sourceless(&self, predicate: PredicateId) -> bool {
        matches!(
            self.role(predicate),
            Some(Role::Asked | Role::Timely | Role::Clock(_))
        )
    }
}

impl Form {
    pub(crate) fn operand(self) -> Option<Operand> {
        match self {
            Self::Was { operand, .. }
            | Self::For { operand, .. }
            | Self::Within { operand, .. } => Some(operand),
            Self::Every(_) | Self::During(_) => None,
        }
    }

    pub(crate) fn kept(self) -> Option<PredicateId> {
        match self {
            Self::Was { kept, .. } | Self::Within { kept, .. } => Some(kept),
            _ => None,
        }
    }

    pub(crate) fn timers(self) -> Option<Timers> {
        match self {
            Self::For { timers, .. } | Self::Within { timers, .. } => Some(timers),
            Self::Every(timers) | Self::During(timers) => Some(timers),
            Self::Was { .. } => None,
        }
    }
}

/// A duration in milliseconds, rounded up, or a sentence on why the value is none.
pub(crate) fn milliseconds(duration: Value, terms: &Terms) -> Result<i64, String> {
    let refuse = |flaw: &str| format!("the duration {} {flaw}", terms.to_symbol(duration));
    let Some(seconds) = terms.as_number(duration) else {
        return Err(refuse("is not a number of seconds"));
    };
    if seconds.compare(Number::Integer(0)).is_lt() {
        return Err(refuse("is negative"));
    }
    match seconds.to_fixed() {
        Ok(fixed) if seconds.compare(Number::Integer(MAX_SECONDS)).is_le() => Ok(fixed
            .unsigned_abs()
            .div_ceil(FIXED_ONE.unsigned_abs() / 1000)
            as i64),
        _ => Err(refuse("is too long")),
    }
}

/// The period of `&every` in milliseconds, or a sentence on why the value is none.
pub(crate) fn period(duration: Value, terms: &Terms) -> Result<i64, String> {
    match milliseconds(duration, terms)? {
        0 => Err("`&every` needs a duration above 0".to_owned()),
        period => Ok(period),
    }
}
