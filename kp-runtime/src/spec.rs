//! What an operator says about a KP: its programs and its budget.

use std::time::Duration;

use liitu_asp::Budget;
use liitu_protocol::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use crate::ProgramName;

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
    policies: Vec<serde_json::Value>,
    #[serde(default)]
    guests: Vec<serde_json::Value>,
    #[serde(default)]
    budget: Limits,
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
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            seconds: 10.0,
            memory_mib: 2048,
            term_depth: 200,
        }
    }
}

impl Limits {
    const LONGEST_SECONDS: f64 = 86_400.0;
    const DEEPEST: u16 = 1000;

    fn check(&self) -> Result<()> {
        if !(self.seconds > 0.0 && self.seconds <= Self::LONGEST_SECONDS) {
            return Err(refuse(format!(
                "budget.seconds must be above 0 and at most {}",
                Self::LONGEST_SECONDS
            )));
        }
        if self.memory_mib == 0 {
            return Err(refuse("budget.memory_mib must be at least 1"));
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
        };
        fields.checked()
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

    pub(crate) fn budget(&self) -> Budget {
        let limits = self.0.budget;
        Budget::default()
            .with_time(Duration::from_secs_f64(limits.seconds))
            .with_memory((limits.memory_mib as usize).saturating_mul(1 << 20))
            .with_term_depth(limits.term_depth.into())
    }
}

impl Fields {
    fn checked(self) -> Result<Spec> {
        if self.programs.is_empty() {
            return Err(refuse("a KP needs at least one program"));
        }
        for (field, entries) in [("policies", &self.policies), ("guests", &self.guests)] {
            if !entries.is_empty() {
                return Err(refuse(format!(
                    "this release cannot enforce {field}: leave \"{field}\" empty"
                )));
            }
        }
        self.budget.check()?;
        Ok(Spec(self))
    }
}

fn refuse(detail: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unprocessable, detail)
}
