//! Errors and warnings that point into a program.

use std::fmt;
use std::sync::Arc;

use crate::syntax::ast::Position;
use crate::syntax::span::{Extent, end_of};

/// A place in a program's text.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Location {
    /// The name of the file or shared program.
    pub file: Arc<str>,
    /// Counted from 1; 0 if the statement has no source text.
    pub line: u32,
    /// Counted from 1, in characters; 0 if unknown.
    pub column: u32,
}

impl Location {
    /// The place just after the statement, or else the term, that starts here in `text`.
    pub fn end_in(&self, text: &str) -> Option<Self> {
        self.end_of(text, Extent::Statement)
    }

    fn end_of(&self, text: &str, extent: Extent) -> Option<Self> {
        let start = Position {
            line: self.line,
            column: self.column,
        };
        end_of(text, start, extent).map(|end| self.at(end))
    }

    /// Another place in the same file, or this one if `position` is unknown.
    pub(crate) fn at(&self, position: Position) -> Self {
        if position.line == 0 {
            return self.clone();
        }
        Self {
            file: self.file.clone(),
            line: position.line,
            column: position.column,
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.line, self.column) {
            (0, _) => write!(f, "{}", self.file),
            (line, 0) => write!(f, "{}:{line}", self.file),
            (line, column) => write!(f, "{}:{line}:{column}", self.file),
        }
    }
}

/// Whether a [`Diagnostic`] stops the program from running.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The program is refused.
    Error,
    /// The program runs, but may not mean what its author thinks.
    Warning,
}

/// What is wrong, where, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Error or warning.
    pub severity: Severity,
    /// Where it is.
    pub location: Location,
    /// What is wrong.
    pub message: String,
    /// How to mend it.
    pub help: Option<String>,
    /// The place just after what it is about, once it has been [measured](Self::measured).
    pub end: Option<Location>,
    pub(crate) extent: Extent,
}

impl Diagnostic {
    /// The diagnostic with its `end`, given the text of its file.
    #[must_use]
    pub fn measured(&self, text: &str) -> Self {
        Self {
            end: self.location.end_of(text, self.extent),
            ..self.clone()
        }
    }

    pub(crate) fn about(mut self, extent: Extent) -> Self {
        self.extent = extent;
        self
    }

    pub(crate) fn error(location: Location, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            location,
            message: message.into(),
            help: None,
            end: None,
            extent: Extent::Statement,
        }
    }

    pub(crate) fn warning(location: Location, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Warning,
            ..Self::error(location, message)
        }
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        write!(f, "{}: {severity}: {}", self.location, self.message)?;
        match &self.help {
            Some(help) => write!(f, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}

/// The reasons why a program is refused: one or more diagnostics.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostics(pub(crate) Vec<Diagnostic>);

impl std::ops::Deref for Diagnostics {
    type Target = [Diagnostic];

    fn deref(&self) -> &[Diagnostic] {
        &self.0
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        Self(vec![diagnostic])
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.iter().map(Diagnostic::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Diagnostics {}
