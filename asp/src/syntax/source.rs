//! Reads whole texts: a program with the files that it includes, or one term.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::ast::{Statement, Term};
use super::decode::{lone_carriage_return, with_line_feeds};
use super::parser::{Outcome, Parser};
use super::{MAX_DIAGNOSTICS, ParseOptions, decode};
use crate::{Diagnostic, Diagnostics, Location, Prefixes, Symbol};

const MAX_INCLUDE_DEPTH: usize = 50;

/// Passes each statement to `emit` as soon as it is read, and returns the warnings.
/// After an error, nothing more is passed on.
pub(crate) fn parse_each(
    name: &str,
    text: &str,
    options: &ParseOptions,
    emit: &mut impl FnMut(Statement),
) -> Result<Vec<Diagnostic>, Diagnostics> {
    let mut reader = Reader {
        options,
        emit,
        errors: Vec::new(),
        warnings: Vec::new(),
        files: Vec::new(),
    };
    if options.includes {
        reader.files.extend(Path::new(name).canonicalize());
    }
    reader.read(name, text, &mut options.prefixes.clone(), 0);
    if reader.errors.is_empty() {
        reader.warnings.truncate(MAX_DIAGNOSTICS);
        Ok(reader.warnings)
    } else {
        Err(Diagnostics(reader.errors))
    }
}

/// Reads the value of a constant, as in `-c NAME=VALUE`. Errors are located in `name`.
pub(crate) fn parse_term(name: &str, text: &str, prefixes: &Prefixes) -> Result<Term, Diagnostics> {
    Parser::new(name, text, Default::default(), &mut prefixes.clone())
        .sole_constant()
        .map_err(|error| (*error).into())
}

impl Symbol {
    /// Reads a ground term or atom as [`Symbol::display`] writes it. `"ex:in"(S,O)` is read as
    /// `triple(S,"ex:in",O)`.
    ///
    /// # Errors
    ///
    /// If the text is malformed, or has variables or arithmetic.
    pub fn parse(text: &str, prefixes: &Prefixes) -> Result<Self, Diagnostics> {
        Parser::new("<term>", text, Default::default(), &mut prefixes.clone())
            .sole_symbol()
            .map_err(|error| (*error).into())
    }
}

impl FromStr for Symbol {
    type Err = Diagnostics;

    fn from_str(text: &str) -> Result<Self, Diagnostics> {
        Self::parse(text, &Prefixes::default())
    }
}

struct Reader<'a> {
    options: &'a ParseOptions,
    emit: &'a mut dyn FnMut(Statement),
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    /// Each file is read once, which also ends cycles.
    files: Vec<PathBuf>,
}

impl Reader<'_> {
    fn read(&mut self, name: &str, text: &str, prefixes: &mut Prefixes, depth: usize) {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let text = with_line_feeds(text.into());
        self.warnings.extend(lone_carriage_return(name, &text));
        let mut parser = Parser::new(name, &text, self.options.dialect, prefixes);
        parser.max_depth = self.options.max_depth.unwrap_or(parser.max_depth);
        while self.errors.len() < MAX_DIAGNOSTICS {
            let outcome = parser.next_statement();
            for statement in parser.statements.drain(..) {
                if self.errors.is_empty() {
                    (self.emit)(statement);
                }
            }
            match outcome {
                Ok(Outcome::Statements) => {}
                Ok(Outcome::Include(path, location)) => {
                    if let Err(errors) = self.include(&path, location, parser.prefixes, depth) {
                        self.errors.extend(errors.0);
                    }
                }
                Ok(Outcome::End) => break,
                Err(error) => self.errors.push(*error),
            }
        }
        self.warnings.append(&mut parser.warnings);
    }

    fn include(
        &mut self,
        written: &str,
        location: Location,
        prefixes: &mut Prefixes,
        depth: usize,
    ) -> Result<(), Diagnostics> {
        let refuse = |message: String| Diagnostic::error(location.clone(), message);
        if !self.options.includes {
            let error = refuse("`#include` is not allowed in a shared program".to_owned());
            return Err(error
                .with_help("publish the other file as a program of its own")
                .into());
        }
        if depth == MAX_INCLUDE_DEPTH {
            let message = format!("`#include` is nested more than {MAX_INCLUDE_DEPTH} files deep");
            return Err(refuse(message).into());
        }
        let folder = Path::new(&*location.file).parent();
        let path = folder.unwrap_or(Path::new("")).join(written);
        let name = path.to_string_lossy();
        let unreadable = |cause| refuse(format!("cannot include `{name}`: {cause}"));
        let canonical = path.canonicalize().map_err(unreadable)?;
        if !canonical.is_file() {
            return Err(refuse(format!("cannot include `{name}`: it is not a file")).into());
        }
        if self.files.contains(&canonical) {
            let message = format!("`{name}` is already included, and is not read again");
            self.warnings.push(Diagnostic::warning(location, message));
            return Ok(());
        }
        let bytes = std::fs::read(&canonical).map_err(unreadable)?;
        self.files.push(canonical);
        let (text, warning) = decode(&name, &bytes)?;
        self.warnings.extend(warning);
        self.read(&name, &text, prefixes, depth + 1);
        Ok(())
    }
}
