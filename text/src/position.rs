//! Lines and columns.

use std::fmt;

/// A place in a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters.
    pub column: usize,
}

impl Position {
    /// The position of the character that follows `before`.
    pub fn after(before: &str) -> Self {
        Self::after_lines(before, '\n')
    }

    pub(crate) fn after_lines(before: &str, line_end: char) -> Self {
        let last_line = before.rsplit(line_end).next().unwrap_or_default();
        Self {
            line: before.matches(line_end).count() + 1,
            column: last_line.chars().count() + 1,
        }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}, column {}", self.line, self.column)
    }
}
