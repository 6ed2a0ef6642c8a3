//! What came of a scenario.

use std::fmt;
use std::path::Path;

use serde::Serialize;

/// The result of one scenario. It displays as its findings, each ended by a line feed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The scenario's path.
    pub file: String,
    /// How many expectations were checked.
    pub expectations: usize,
    /// How long it really took.
    pub seconds: f64,
    /// In the order in which they came up.
    pub findings: Vec<Finding>,
}

/// Something that the author of a scenario should know.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// How grave it is.
    pub kind: FindingKind,
    /// The scenario's line, counted from 1, unless it is about the whole file.
    pub line: Option<usize>,
    /// That line's text.
    pub text: Option<String>,
    /// The virtual clock in RFC 3339, if the scenario was running.
    pub clock: Option<String>,
    /// What happened.
    pub message: String,
    /// For a failed expectation, the nearest triples that were there, and who asserted them.
    pub found: Vec<String>,
    /// For a failed expectation, when a KP would next have acted by itself, and why.
    pub next_deadline: Option<String>,
    /// For an expected triple: the rules that could assert it, with what fails, as lines of text.
    pub why_not: Option<String>,
    /// For an unexpected triple that a KP asserts: its derivation, as lines of text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
}

/// How grave a [`Finding`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FindingKind {
    /// The scenario, or a file that it names, is faulty.
    Error,
    /// An expectation or a KP failed.
    Failure,
    /// The scenario may still pass.
    Warning,
}

/// A line of a scenario.
#[derive(Clone)]
pub(super) struct Line {
    pub number: usize,
    pub text: String,
}

impl Outcome {
    pub(super) fn new(path: &Path) -> Self {
        Self {
            file: path.display().to_string(),
            expectations: 0,
            seconds: 0.0,
            findings: Vec::new(),
        }
    }

    /// Whether there is no finding worse than a warning.
    pub fn passed(&self) -> bool {
        self.first_fault().is_none()
    }

    /// The first error or failure.
    pub fn first_fault(&self) -> Option<&Finding> {
        let mut findings = self.findings.iter();
        findings.find(|finding| finding.kind != FindingKind::Warning)
    }

    /// Adds a finding, and returns it for the details to be filled in.
    pub(super) fn add(
        &mut self,
        kind: FindingKind,
        line: Option<&Line>,
        message: impl fmt::Display,
    ) -> &mut Finding {
        self.findings.push_mut(Finding {
            kind,
            line: line.map(|line| line.number),
            text: line.map(|line| line.text.clone()),
            clock: None,
            message: message.to_string(),
            found: Vec::new(),
            next_deadline: None,
            why_not: None,
            why: None,
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for finding in &self.findings {
            out.write_str(&self.file)?;
            if let Some(line) = finding.line {
                write!(out, ":{line}")?;
            }
            let message = finding.message.replace('\n', "\n  ");
            writeln!(out, ": {}: {message}", finding.kind)?;
            if let (Some(line), Some(text)) = (finding.line, &finding.text) {
                writeln!(out, "  {line} | {text}")?;
            }
            if let Some(clock) = &finding.clock {
                writeln!(out, "  clock: {clock}")?;
            }
            for triple in &finding.found {
                writeln!(out, "  found: {triple}")?;
            }
            if let Some(deadline) = &finding.next_deadline {
                writeln!(out, "  next deadline: {deadline}")?;
            }
            let reasons = finding.why_not.iter().chain(&finding.why);
            for line in reasons.flat_map(|text| text.lines()) {
                writeln!(out, "  {line}")?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for FindingKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Error => "error",
            Self::Failure => "failure",
            Self::Warning => "warning",
        })
    }
}
