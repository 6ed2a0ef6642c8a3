//! Jinja templates that cannot run for ever, read files, or write without end.

use std::io;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, Error, ErrorKind, Template};
use serde::Serialize;

/// Roughly how many instructions one rendering may take.
const FUEL: u64 = 1_000_000;
const MAX_OUTPUT_BYTES: usize = 16 << 20;

/// An environment that escapes nothing, and has no other templates to include.
pub(crate) fn environment() -> Environment<'static> {
    let mut environment = Environment::new();
    environment.set_fuel(Some(FUEL));
    environment.set_auto_escape_callback(|_| AutoEscape::None);
    environment
}

pub(crate) fn render(template: &Template<'_, '_>, values: impl Serialize) -> Result<String, Error> {
    let mut output = BoundedOutput(Vec::new());
    template.render_captured_to(Serde(values), &mut output)?;
    String::from_utf8(output.0)
        .map_err(|cause| Error::new(ErrorKind::WriteFailure, cause.to_string()))
}

struct BoundedOutput(Vec<u8>);

impl io::Write for BoundedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_OUTPUT_BYTES {
            let detail = format!("the output is over the limit of {MAX_OUTPUT_BYTES} bytes");
            return Err(io::Error::other(detail));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(source: &str) -> Result<String, ErrorKind> {
        let environment = environment();
        let template = environment.template_from_str(source).unwrap();
        render(&template, serde_json::json!({"name": "<a>"})).map_err(|error| error.kind())
    }

    #[test]
    fn a_template_escapes_nothing_and_is_stopped_when_it_runs_or_writes_too_much() {
        assert_eq!(outcome("{{ name }}").unwrap(), "<a>");
        let endless =
            "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}";
        assert_eq!(outcome(endless), Err(ErrorKind::OutOfFuel));
        let wordy = "{% for a in range(99) %}{{ name * 99999 }}{% endfor %}";
        assert_eq!(outcome(wordy), Err(ErrorKind::WriteFailure));
    }
}
