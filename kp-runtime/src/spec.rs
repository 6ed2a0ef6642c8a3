//! What an operator says about a KP: its programs, policies, guests, budget and conduct on a failure.

use std::str::FromStr;
use std::time::Duration;

use liitu_asp::Budget;
use liitu_protocol::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use crate::{GuestName, ProgramName};

/// The definition of a KP. It serializes as the body of `PUT /kps/{name}`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Spec(Fields);

/// Only this deserializes, so that no [`Spec`] escapes the checks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = r#"an object such as {"programs": ["std:allocator"]}"#
)]
struct Fields {
    programs: Vec<ProgramName>,
    #[serde(default)]
    policies: Vec<ProgramName>,
    #[serde(default)]
    guests: Vec<GuestName>,
    #[serde(default)]
    budget: Limits,
    #[serde(default, skip_serializing_if = "OnFailure::is_default")]
    on_failure: OnFailure,
}

/// What a KP does when its rules give it nothing to commit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnFailure {
    /// It keeps what it maintains while it is failed or suspended.
    #[default]
    Hold,
    /// It withdraws what it maintains until it has recovered.
    Withdraw,
    /// It hides the newest facts of a conflict, and goes on. On any other failure it holds.
    SetAside,
}

impl OnFailure {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

impl FromStr for OnFailure {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        serde_json::from_value(name.into()).map_err(|_| {
            Error::invalid(format!(
                "on a failure, a KP can `hold`, `withdraw` or `set_aside`, but not {name:?}"
            ))
        })
    }
}

/// What one step of a KP may use.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a budget object")]
#[non_exhaustive]
pub struct Limits {
    /// Time for grounding and solving.
    pub seconds: f64,
    /// Memory for the ground program, in mebibytes.
    pub memory_mib: u32,
    /// How deeply terms may nest.
    pub term_depth: u16,
    /// The time that each guest has besides.
    pub guest_seconds: f64,
    /// The memory that each guest has besides, in mebibytes.
    pub guest_memory_mib: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            seconds: 10.0,
            memory_mib: 2048,
            term_depth: 200,
            guest_seconds: 1.0,
            guest_memory_mib: 64,
        }
    }
}

impl Limits {
    const LONGEST_SECONDS: f64 = 86_400.0;
    const DEEPEST: u16 = 1000;

    fn check(&self) -> Result<()> {
        let own = ("", self.seconds, self.memory_mib);
        for (whose, seconds, memory) in [own, ("guest_", self.guest_seconds, self.guest_memory_mib)]
        {
            if !(seconds > 0.0 && seconds <= Self::LONGEST_SECONDS) {
                return Err(refuse(format!(
                    "budget.{whose}seconds must be above 0 and at most {}",
                    Self::LONGEST_SECONDS
                )));
            }
            if memory == 0 {
                return Err(refuse(format!(
                    "budget.{whose}memory_mib must be at least 1"
                )));
            }
        }
        if !(1..=Self::DEEPEST).contains(&self.term_depth) {
            return Err(refuse(format!(
                "budget.term_depth must be from 1 to {}",
                Self::DEEPEST
            )));
        }
        Ok(())
    }
}

impl Spec {
    /// A KP that evaluates `programs` together, as one program.
    pub fn new(programs: Vec<ProgramName>, budget: Limits) -> Result<Self> {
        let fields = Fields {
            programs,
            policies: Vec::new(),
            guests: Vec::new(),
            budget,
            on_failure: OnFailure::default(),
        };
        fields.checked()
    }

    /// The same KP under `policies`, besides those that its space makes mandatory.
    #[must_use]
    pub fn with_policies(mut self, policies: Vec<ProgramName>) -> Self {
        self.0.policies = policies;
        self
    }

    /// The same KP with `guests`.
    #[must_use]
    pub fn with_guests(mut self, guests: Vec<GuestName>) -> Self {
        self.0.guests = guests;
        self
    }

    /// The same KP with another conduct on a failure.
    #[must_use]
    pub fn with_on_failure(mut self, on_failure: OnFailure) -> Self {
        self.0.on_failure = on_failure;
        self
    }

    /// Reads and checks a definition.
    pub fn from_json(json: &[u8]) -> Result<Self> {
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        serde_json::from_slice::<Fields>(json)
            .map_err(|cause| Error::invalid(format!("this does not define a KP: {cause}")))?
            .checked()
    }

    /// The KP's programs.
    pub fn programs(&self) -> &[ProgramName] {
        &self.0.programs
    }

    /// The KP's own policies, and their parameters.
    pub fn policies(&self) -> &[ProgramName] {
        &self.0.policies
    }

    /// The KP's guests.
    pub fn guests(&self) -> &[GuestName] {
        &self.0.guests
    }

    /// What the KP does on a failure.
    pub fn on_failure(&self) -> OnFailure {
        self.0.on_failure
    }

    pub(crate) fn step_time(&self) -> Duration {
        Duration::from_secs_f64(self.0.budget.seconds)
    }

    pub(crate) fn budget(&self) -> Budget {
        let limits = self.0.budget;
        self.budget_of(Duration::from_secs_f64(limits.seconds), limits.memory_mib)
    }

    /// Each guest's budget, and the time in it.
    pub(crate) fn guest_budget(&self) -> (Budget, Duration) {
        let time = Duration::from_secs_f64(self.0.budget.guest_seconds);
        (self.budget_of(time, self.0.budget.guest_memory_mib), time)
    }

    fn budget_of(&self, time: Duration, memory_mib: u32) -> Budget {
        Budget::default()
            .with_time(time)
            .with_memory((memory_mib as usize).saturating_mul(1 << 20))
            .with_term_depth(self.0.budget.term_depth.into())
    }
}

impl Fields {
    fn checked(self) -> Result<Spec> {
        if self.programs.is_empty() {
            return Err(refuse("a KP needs at least one program"));
        }
        self.budget.check()?;
        Ok(Spec(self))
    }
}

fn refuse(detail: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unprocessable, detail)
}
