//! What the operator says of a webhook, and which changes that selects.

use std::collections::BTreeMap;
use std::path::PathBuf;

use liitu_protocol::{Error, Pattern, Prefixes, Result, SpaceName, json};
use serde::Deserialize;
use serde_json::Value;

/// The keys of a `[[webhook]]` table. Deserialize it, from TOML or JSON.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct WebhookSettings {
    pub(super) name: String,
    pub(super) url: String,
    pub(super) patterns: Vec<Value>,
    #[serde(default)]
    pub(super) space: SpaceName,
    #[serde(default)]
    pub(super) headers: BTreeMap<String, String>,
    /// The file with the secrets that sign each request.
    pub secret_file: Option<PathBuf>,
    pub(super) on: Option<Value>,
    pub(super) template: Option<String>,
    pub(super) timeout_seconds: Option<f64>,
}

/// Patterns in JSON, which may use prefixes that the space has yet to declare.
pub(super) struct Patterns(String);

impl Patterns {
    /// TOML has no `null`, so `"any"` stands for it.
    pub(super) fn new(mut patterns: Vec<Value>) -> Result<Self> {
        if patterns.is_empty() {
            return Err(Error::invalid(
                r#"give at least one, such as [["any", "ex:alert", "any"]]"#,
            ));
        }
        let mut prefixes = Prefixes::default();
        for term in patterns
            .iter_mut()
            .filter_map(Value::as_array_mut)
            .flatten()
        {
            if *term == "any" {
                *term = Value::Null;
            }
            let name = term.as_str().or(term["datatype"].as_str());
            if let Some((prefix, _)) = name.and_then(|name| name.split_once(':')) {
                // What cannot be declared is either known already, or no prefix.
                let _ = prefixes.declare(prefix, "urn:undeclared:");
            }
        }
        let patterns = Self(Value::Array(patterns).to_string());
        patterns.resolve(&prefixes)?;
        Ok(patterns)
    }

    pub(super) fn resolve(&self, prefixes: &Prefixes) -> Result<Vec<Pattern>> {
        json::read_patterns(&self.0, prefixes)
    }
}

/// The kinds of change that are sent.
#[derive(Clone, Copy, Default)]
pub(super) struct Triggers {
    pub added: bool,
    pub removed: bool,
    /// A triple that is asserted while it is present.
    pub repeated: bool,
}

impl Triggers {
    pub(super) fn new(on: Option<&Value>) -> Result<Self> {
        let kinds = match on {
            None => &["added".into(), "removed".into()],
            Some(Value::Array(kinds)) if !kinds.is_empty() => &kinds[..],
            Some(kind) => std::slice::from_ref(kind),
        };
        let mut triggers = Self::default();
        for kind in kinds {
            match kind.as_str() {
                Some("added") => triggers.added = true,
                Some("removed") => triggers.removed = true,
                Some("repeated") => triggers.repeated = true,
                _ => {
                    return Err(Error::invalid(format!(
                        r#"write "added", "removed", "repeated" or a list of them, not {kind}"#
                    )));
                }
            }
        }
        Ok(triggers)
    }
}
