//! Diagnostics as JSON, in the one form that routes and commands share.

use liitu_asp::{Diagnostic, Location, Severity};
use serde_json::{Value, json};

/// An object with `severity`, `file`, `line`, `column`, `message` and `help`. If the diagnostic has
/// been measured, `end_line` and `end_column` give the place just after it.
pub fn to_json(diagnostic: &Diagnostic) -> Value {
    let is_warning = diagnostic.severity == Severity::Warning;
    let severity = if is_warning { "warning" } else { "error" };
    let mut json = finding(severity, &diagnostic.location, &diagnostic.message);
    json["help"] = json!(diagnostic.help);
    if let Some(end) = &diagnostic.end {
        json["end_line"] = json!(end.line);
        json["end_column"] = json!(end.column);
    }
    json
}

/// The same object as [`to_json`] gives, for a finding that is not a [`Diagnostic`].
pub fn finding(severity: &str, location: &Location, message: &str) -> Value {
    let known = |position: u32| (position > 0).then_some(position);
    json!({
        "severity": severity,
        "file": &*location.file,
        "line": known(location.line),
        "column": known(location.column),
        "message": message,
        "help": null,
    })
}
