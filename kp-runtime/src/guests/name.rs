//! How a KP's definition names its guests.

use std::fmt;
use std::str::FromStr;

use liitu_protocol::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::ProgramName;
use crate::programs::check_name;

/// A guest program, as `NAME` or `SOURCE/NAME`. A `*` at the end stands for any ending.
///
/// A source is one of the operator's [`GuestSources`](crate::GuestSources), never an address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct GuestName(String);

impl GuestName {
    /// The source, unless the guest is in the KP's own space.
    pub fn source(&self) -> Option<&str> {
        self.0.split_once('/').map(|(source, _)| source)
    }

    fn program(&self) -> &str {
        self.0.split_once('/').map_or(&self.0, |(_, name)| name)
    }

    /// The program, unless this ends in `*`.
    pub(super) fn exact(&self) -> Option<ProgramName> {
        self.program().parse().ok()
    }

    pub(super) fn covers(&self, name: &ProgramName) -> bool {
        match self.program().strip_suffix('*') {
            Some(start) => name.as_str().starts_with(start),
            None => name.as_str() == self.program(),
        }
    }
}

impl TryFrom<String> for GuestName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        let name = Self(name);
        if let Some(source) = name.source() {
            check_name("guest source", source)?;
        }
        match name.program() {
            "*" => {}
            program => check_name("guest", program.strip_suffix('*').unwrap_or(program))?,
        }
        Ok(name)
    }
}

impl FromStr for GuestName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        name.to_owned().try_into()
    }
}

impl fmt::Display for GuestName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}
