//! Jinja templates, as Home Assistant's discovery uses them.

mod functions;

use std::cell::OnceCell;
use std::sync::{Arc, LazyLock};

use liitu_protocol::{Error, ErrorKind, Result};
use minijinja::{Environment, Value};

/// The stack of a thread that compiles or renders. Templates come from devices, and both steps
/// recurse as deep as the limits below allow.
pub(super) const STACK_BYTES: usize = 128 << 20;

const MAX_SOURCE_BYTES: usize = 64 << 10;

/// About this many instructions, or 64 times as many bytes of text.
const FUEL: u64 = 100_000;

const NAME: &str = "template";

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = crate::template::environment();
    environment.set_fuel(Some(FUEL));
    functions::add_to(&mut environment);
    environment
});

/// A compiled template. Clones share it.
#[derive(Clone)]
pub(super) struct Template(Arc<Environment<'static>>);

impl Template {
    pub(super) fn new(source: &str) -> Result<Self> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(Error::invalid("a template may have at most 64 KiB"));
        }
        let mut environment = ENVIRONMENT.clone();
        environment
            .add_template_owned(NAME, source.to_owned())
            .map_err(explain)?;
        Ok(Self(Arc::new(environment)))
    }

    /// The output, trimmed. The error is `NotFound` if the template looked into something that
    /// the variables lack.
    pub(super) fn render(&self, variables: Value) -> Result<String> {
        let template = self.0.get_template(NAME).map_err(explain)?;
        let output = template.render(variables).map_err(explain)?;
        Ok(output.trim().to_owned())
    }
}

fn explain(error: minijinja::Error) -> Error {
    let kind = match error.kind() {
        minijinja::ErrorKind::UndefinedError => ErrorKind::NotFound,
        _ => ErrorKind::Invalid,
    };
    let detail: String = match error.detail() {
        Some(detail) => format!("{}: {detail}", error.kind()),
        None => error.kind().to_string(),
    };
    let detail: String = detail.chars().take(200).collect();
    let detail = detail.replace(char::is_control, " ");
    Error::new(kind, format!("the template fails ({detail})"))
}

/// A message's payload, which is parsed once however many templates read it.
pub(super) struct Payload<'a> {
    bytes: &'a [u8],
    json: OnceCell<Option<Value>>,
    variables: OnceCell<Value>,
}

impl<'a> Payload<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            json: OnceCell::new(),
            variables: OnceCell::new(),
        }
    }

    pub(super) fn json(&self) -> Option<&Value> {
        let parse = || serde_json::from_slice(self.bytes).ok();
        self.json.get_or_init(parse).as_ref()
    }

    /// What `template` makes of the payload, or without one the payload itself, trimmed.
    pub(super) fn text(&self, template: Option<&Template>) -> Result<String> {
        let text = std::str::from_utf8(self.bytes);
        let text = text.map_err(|_| Error::invalid("the payload is not UTF-8"))?;
        let Some(template) = template else {
            return Ok(text.trim().to_owned());
        };
        let variables = self.variables.get_or_init(|| {
            let json = self.json().map(|json| ("value_json", json.clone()));
            Value::from_pairs([("value", Value::from(text))].into_iter().chain(json))
        });
        template.render(variables.clone()).map_err(|error| {
            if error.kind() == ErrorKind::NotFound && self.json().is_none() {
                return Error::invalid("the payload is not JSON");
            }
            error
        })
    }
}

#[cfg(test)]
mod tests;
