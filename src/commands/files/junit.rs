//! The outcomes of scenarios in JUnit's XML, with a test case for each file.

use liitu_server::scenario::{FindingKind, Outcome};

use crate::output;

pub(super) fn report(outcomes: &[Outcome]) -> String {
    let count = |kind: FindingKind| {
        let faults = outcomes.iter().filter_map(Outcome::first_fault);
        faults.filter(|fault| fault.kind == kind).count()
    };
    let totals = format!(
        r#"name="liitu test" tests="{}" failures="{}" errors="{}" time="{:.3}""#,
        outcomes.len(),
        count(FindingKind::Failure),
        count(FindingKind::Error),
        outcomes.iter().map(|it| it.seconds).sum::<f64>(),
    );
    let cases: String = outcomes.iter().map(test_case).collect();
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<testsuites {totals}>
  <testsuite {totals}>
{cases}  </testsuite>
</testsuites>
"#
    )
}

fn test_case(outcome: &Outcome) -> String {
    let file = escape(&outcome.file);
    let findings = escape(&outcome.to_string());
    let content = match outcome.first_fault() {
        Some(fault) => {
            let element = match fault.kind {
                FindingKind::Failure => "failure",
                _ => "error",
            };
            let message = escape(&fault.message);
            format!(r#"<{element} message="{message}">{findings}</{element}>"#)
        }
        None if findings.is_empty() => String::new(),
        None => format!("<system-out>{findings}</system-out>"),
    };
    let attributes = format!(
        r#"classname="scenarios" name="{file}" file="{file}" assertions="{}" time="{:.3}""#,
        outcome.expectations, outcome.seconds,
    );
    format!("    <testcase {attributes}>{content}</testcase>\n")
}

/// XML cannot hold most control characters, nor the last two of the basic plane, even escaped.
fn escape(text: &str) -> String {
    let text = output::printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    quick_xml::escape::escape(text).into_owned()
}
