//! Reads the files of a command, and shows diagnostics against their lines.

use std::borrow::Cow;
use std::fs;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};
use liitu_asp::{Diagnostic, Diagnostics, Location, ParseOptions, Prefixes, Program, decode};
use liitu_kp_runtime::ProgramName;
use liitu_server::diagnostics::{finding, to_json};
use parking_lot::Mutex;
use serde_json::Value;

use super::clingo_flags::Warnings;
use crate::output::{self, Reported};

const STANDARD_INPUT: &str = "<stdin>";
/// How many characters of a long line are shown on each side of the caret.
const CONTEXT: usize = 80;
/// How many lines of a long statement are shown.
const MAX_LINES: usize = 6;

/// Files can be large, so they are read again when a line is wanted. Only what cannot be read
/// twice, such as a pipe, is kept.
#[derive(Default)]
pub(crate) struct Sources {
    /// Those that rule files know in place of the standard ones.
    pub prefixes: Option<Prefixes>,
    kept: Vec<(String, String)>,
    /// If present, diagnostics are gathered here and not shown.
    gathered: Option<Mutex<Vec<Value>>>,
    warnings: Warnings,
}

/// What messages call a file.
pub(crate) fn file_name(path: &Path) -> String {
    match path.to_string_lossy() {
        name if name == "-" => STANDARD_INPUT.to_owned(),
        name => name.into_owned(),
    }
}

/// The content of a file, or of standard input if `path` is `-`.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    if path != "-" {
        return fs::read(path).with_context(|| format!("cannot read {}", path.display()));
    }
    let mut bytes = Vec::new();
    io::stdin()
        .read_to_end(&mut bytes)
        .context("cannot read standard input")?;
    Ok(bytes)
}

impl Sources {
    /// Sources whose diagnostics wait for [`Sources::into_gathered`].
    pub(crate) fn gathering() -> Self {
        Self {
            gathered: Some(Mutex::default()),
            ..Self::default()
        }
    }

    /// Sources that show only these warnings.
    pub(super) fn showing(warnings: Warnings) -> Self {
        Self {
            warnings,
            ..Self::default()
        }
    }

    pub(crate) fn into_gathered(self) -> Vec<Value> {
        self.gathered.unwrap_or_default().into_inner()
    }

    /// The name and text of a file, of standard input, or of a standard program.
    pub(crate) fn read(&mut self, path: &Path) -> Result<(String, String)> {
        let name = file_name(path);
        let text = if name.starts_with("std:") {
            let program: ProgramName = name.parse()?;
            program.standard_text().unwrap_or_default().to_owned()
        } else {
            self.decode(&name, read_bytes(path)?)?
        };
        if name == STANDARD_INPUT || !path.is_file() {
            self.kept.push((name.clone(), text.clone()));
        }
        Ok((name, text))
    }

    /// Reads rule files as one program.
    pub(crate) fn parse(
        &mut self,
        files: &[impl AsRef<Path>],
        options: &ParseOptions,
    ) -> Result<Program> {
        let mut program = Program::default();
        for path in files {
            let (name, text) = self.read(path.as_ref())?;
            let options = self.options_for(&name, options);
            program.append(self.accept(Program::parse(&name, &text, &options))?);
        }
        Ok(program)
    }

    /// A standard program means the same whatever prefixes are adopted.
    pub(super) fn options_for(&self, name: &str, options: &ParseOptions) -> ParseOptions {
        match &self.prefixes {
            Some(known) if !name.starts_with("std:") => options.clone().prefixes(known.clone()),
            _ => options.clone(),
        }
    }

    /// Shows the diagnostics of a refusal, and fails.
    pub(crate) fn accept<T>(&self, result: Result<T, Diagnostics>) -> Result<T> {
        result.map_err(|diagnostics| {
            self.show(&diagnostics);
            Reported.into()
        })
    }

    /// Turns the engine's failure into the command's, with the line at fault if there is one.
    pub(crate) fn blame(&self, error: liitu_asp::Error) -> anyhow::Error {
        match error {
            liitu_asp::Error::Program(diagnostic) => {
                self.show(&[diagnostic]);
                Reported.into()
            }
            other => other.into(),
        }
    }

    pub(crate) fn show(&self, diagnostics: &[Diagnostic]) {
        for group in diagnostics.chunk_by(|one, next| one.location.file == next.location.file) {
            let text = self.text(&group[0].location.file).unwrap_or_default();
            for diagnostic in group.iter().filter(|it| self.warnings.admit(it)) {
                let mut headline = diagnostic.measured(&text);
                if let Some(gathered) = &self.gathered {
                    gathered.lock().push(to_json(&headline));
                    continue;
                }
                let help = headline.help.take();
                let mut lines = vec![headline.to_string()];
                lines.extend(excerpt(&text, &headline.location, headline.end.as_ref()));
                lines.extend(help.map(|help| format!("  help: {help}")));
                output::note(output::printable(&lines.join("\n")));
            }
        }
    }

    /// Shows a message against a line.
    pub(crate) fn point(&self, location: &Location, severity: &str, message: &str) {
        if let Some(gathered) = &self.gathered {
            return gathered.lock().push(finding(severity, location, message));
        }
        let text = self.text(&location.file).unwrap_or_default();
        let mut lines = vec![format!("{location}: {severity}: {message}")];
        lines.extend(excerpt(&text, location, location.end_in(&text).as_ref()));
        output::note(output::printable(&lines.join("\n")));
    }

    fn decode(&self, name: &str, bytes: Vec<u8>) -> Result<String> {
        let (text, warning) = self.accept(decode(name, &bytes))?;
        self.show(warning.as_slice());
        // Plain UTF-8 is not copied, so a large file is in memory once.
        match text {
            Cow::Borrowed(text) if text.len() == bytes.len() => Ok(String::from_utf8(bytes)?),
            text => Ok(text.into_owned()),
        }
    }

    fn text(&self, name: &str) -> Option<Cow<'_, str>> {
        if let Some((_, text)) = self.kept.iter().find(|(kept, _)| kept == name) {
            return Some(text.into());
        }
        let bytes = Path::new(name).is_file().then(|| fs::read(name))?.ok()?;
        Some(decode(name, &bytes).ok()?.0.into_owned().into())
    }
}

/// The lines from `start` up to `end`, underlined.
fn excerpt(text: &str, start: &Location, end: Option<&Location>) -> Option<String> {
    let last = end.map_or(start.line, |end| end.line);
    let margin = last.to_string().len();
    let lines = text.lines().skip((start.line as usize).checked_sub(1)?);
    let mut shown = Vec::new();
    for (number, line) in (start.line..=last).zip(lines).take(MAX_LINES) {
        let from = match number == start.line {
            true => (start.column as usize).saturating_sub(1),
            false => line.chars().take_while(|it| it.is_whitespace()).count(),
        };
        let to = match end {
            None => from,
            Some(end) if end.line == number => (end.column as usize).saturating_sub(1),
            Some(_) => line.chars().count(),
        };
        let (visible, underline) = underlined(line, from, to);
        shown.push(format!("  {number:margin$} | {visible}"));
        if number == start.line || to > from {
            shown.push(format!("  {:margin$} | {underline}", ""));
        }
    }
    (!shown.is_empty()).then(|| shown.join("\n"))
}

/// The part of a line around the characters `from..to`, and the marks that go under it.
fn underlined(line: &str, from: usize, to: usize) -> (String, String) {
    let skipped = from.saturating_sub(CONTEXT);
    let visible: Vec<char> = line.chars().skip(skipped).take(2 * CONTEXT).collect();
    let (before, after) = visible.split_at((from - skipped).min(visible.len()));
    let marked = &after[..to.saturating_sub(from).min(after.len())];
    // A variable is named in its message, and programs that read the output expect one caret there.
    let is_variable = marked.first().is_some_and(char::is_ascii_uppercase)
        && marked.iter().all(char::is_ascii_alphanumeric);
    let carets = if is_variable { 1 } else { marked.len().max(1) };
    let indent = before.iter().map(|&it| if it == '\t' { it } else { ' ' });
    let underline = indent.chain(std::iter::repeat_n('^', carets));
    (visible.iter().collect(), underline.collect())
}
