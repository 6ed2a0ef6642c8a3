//! The choices that decide how text is read.

use std::fmt;
use std::str::FromStr;

use crate::Prefixes;

/// A syntax for rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// The language of clingo 5, with RDF terms.
    #[default]
    Clingo,
    /// The language of lparse and Smart-M3, where a comma ends a condition.
    Lparse,
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Clingo => "clingo",
            Self::Lparse => "lparse",
        })
    }
}

/// A name that is not that of a [`Dialect`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown dialect `{0}`: the dialects are `clingo` and `lparse`")]
pub struct UnknownDialect(String);

impl FromStr for Dialect {
    type Err = UnknownDialect;

    fn from_str(name: &str) -> Result<Self, UnknownDialect> {
        match name {
            "clingo" => Ok(Self::Clingo),
            "lparse" => Ok(Self::Lparse),
            _ => Err(UnknownDialect(name.to_owned())),
        }
    }
}

/// How to read a program. The default is clingo's dialect, the well-known prefixes, and no files.
#[derive(Clone, Debug, Default)]
pub struct ParseOptions {
    pub(crate) dialect: Dialect,
    pub(crate) prefixes: Prefixes,
    pub(crate) includes: bool,
    pub(crate) max_depth: Option<usize>,
}

impl ParseOptions {
    /// The dialect of files that have no `%@dialect` line.
    #[must_use]
    pub fn dialect(mut self, dialect: Dialect) -> Self {
        self.dialect = dialect;
        self
    }

    /// The prefixes that are known before any `#prefix`.
    #[must_use]
    pub fn prefixes(mut self, prefixes: Prefixes) -> Self {
        self.prefixes = prefixes;
        self
    }

    /// Lowers how many levels deep a term may be written, which is 200 at most.
    #[must_use]
    pub fn max_depth(mut self, levels: usize) -> Self {
        self.max_depth = Some(levels.min(super::MAX_DEPTH));
        self
    }

    /// Whether `#include` may read local files, relative to the program's name taken as a path.
    /// Never allow it for text that came over a network.
    #[must_use]
    pub fn allow_includes(mut self, allowed: bool) -> Self {
        self.includes = allowed;
        self
    }
}
