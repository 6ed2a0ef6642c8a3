//! A program that has been read, from text or from a reified form.

use std::fmt;

use crate::syntax::ast::Statement;
use crate::syntax::{Printed, on_their_lines, parse_each};
use crate::{Diagnostic, Diagnostics, ParseOptions, Prefixes};

/// A list of well-formed statements. It displays as clingo-dialect text that reads back the same.
///
/// ```
/// use liitu_asp::{ParseOptions, Program};
///
/// let text = r#"warm(R):-"ex:celsius"(R,T),T>21.5."#;
/// let program = Program::parse("warm.lp", text, &ParseOptions::default())?;
/// assert_eq!(program.to_string(), "warm(R) :- \"ex:celsius\"(R,T), T > 21.5.\n");
/// # Ok::<(), liitu_asp::Diagnostics>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(crate) statements: Vec<Statement>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Program {
    /// Reads `text`. Diagnostics and explanations call it `name`.
    ///
    /// # Errors
    ///
    /// The first twenty syntax errors. Safety is checked when the program is grounded.
    pub fn parse(name: &str, text: &str, options: &ParseOptions) -> Result<Self, Diagnostics> {
        let mut statements = Vec::new();
        let mut keep = |statement| statements.push(statement);
        let warnings = parse_each(name, text, options, &mut keep)?;
        Ok(Self {
            statements,
            warnings,
        })
    }

    /// What was read, but may not mean what its author thinks.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Adds the statements and warnings of `other` after this program's own.
    pub fn append(&mut self, mut other: Self) {
        self.statements.append(&mut other.statements);
        self.warnings.append(&mut other.warnings);
    }

    /// The number of statements.
    pub fn len(&self) -> usize {
        self.statements.len()
    }

    /// Whether there are no statements.
    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    /// Displays the program as text that reads back the same when `prefixes` are known.
    pub fn display<'a>(&'a self, prefixes: &'a Prefixes) -> impl fmt::Display + 'a {
        Printed(&self.statements[..], prefixes)
    }

    /// The same text as [`Program::display`] gives, with each statement on the line that warnings
    /// and explanations cite. Comments leave blank lines.
    pub fn on_its_lines(&self, prefixes: &Prefixes) -> String {
        on_their_lines(&self.statements, prefixes)
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.display(&Prefixes::default()).fmt(f)
    }
}
