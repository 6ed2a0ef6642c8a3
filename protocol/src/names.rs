//! Names and numbers that are valid by construction.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::excerpt;
use crate::{Error, Result};

/// A commit's number in its space. The first commit is 1, and there are no gaps.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Seq(pub u64);

impl fmt::Display for Seq {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A space's name: 1 to 64 ASCII letters, digits, `_`, `-` and `.`, starting with a letter or digit.
///
/// The default is `default`, the space that always exists.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SpaceName(Arc<str>);

impl SpaceName {
    /// Checks `name`.
    pub fn new(name: &str) -> Result<Self> {
        let allowed = |letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter);
        let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
        if name.len() > 64 || !starts_well || !name.chars().all(allowed) {
            return Err(Error::invalid(format!(
                "{} is not a space name: use 1 to 64 ASCII letters, digits, '_', '-' and '.', \
                 starting with a letter or digit",
                excerpt(name)
            )));
        }
        Ok(Self(name.into()))
    }
}

/// Who makes an assertion: 1 to 256 bytes of text without control characters.
///
/// The default is `anonymous`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Publisher(Arc<str>);

impl Publisher {
    /// Checks `name`.
    pub fn new(name: &str) -> Result<Self> {
        if name.is_empty() || name.len() > 256 || name.contains(char::is_control) {
            return Err(Error::invalid(format!(
                "{} is not a publisher's name: use 1 to 256 bytes without control characters",
                excerpt(name)
            )));
        }
        Ok(Self(name.into()))
    }
}

macro_rules! name_conversions {
    ($name:ident, $default:literal) => {
        impl $name {
            /// The name as text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self($default.into())
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                Self::new(name)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(formatter)
            }
        }

        impl Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&self.0)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                Self::new(&String::deserialize(input)?).map_err(serde::de::Error::custom)
            }
        }
    };
}

name_conversions!(SpaceName, "default");
name_conversions!(Publisher, "anonymous");
