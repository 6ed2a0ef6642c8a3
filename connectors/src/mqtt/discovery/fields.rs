//! The keys of a discovery config, however they are abbreviated.

use std::collections::HashMap;
use std::time::Duration;

use liitu_protocol::{Error, Result};
use serde_json::Value;

use crate::mqtt::template::Template;

/// A JSON object whose keys are spelled out. Unknown keys are never asked for.
#[derive(Clone, Default)]
pub(super) struct Fields<'a>(HashMap<String, &'a Value>);

impl<'a> Fields<'a> {
    /// Anything but an object has no fields.
    pub(super) fn of(value: &'a Value) -> Self {
        let entries = value.as_object().into_iter().flatten();
        Self(entries.map(|(key, value)| (expand(key), value)).collect())
    }

    /// Takes over those of `keys` that only `parent` has.
    pub(super) fn inherit(&mut self, parent: &Self, keys: &[&str]) {
        for key in keys {
            if let Some(value) = parent.get(key) {
                self.0.entry(expand(key)).or_insert(value);
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_null(&self, key: &str) -> bool {
        self.0.get(&expand(key)).is_some_and(|it| it.is_null())
    }

    pub(super) fn get(&self, key: &str) -> Option<&'a Value> {
        self.0.get(&expand(key)).copied().filter(|it| !it.is_null())
    }

    pub(super) fn text(&self, key: &str) -> Option<String> {
        text(self.get(key)?)
    }

    pub(super) fn text_or(&self, key: &str, default: &str) -> String {
        self.text(key).unwrap_or_else(|| default.into())
    }

    /// The items of a list, or a value that stands alone.
    pub(super) fn list(&self, key: &str) -> &'a [Value] {
        match self.get(key) {
            Some(Value::Array(items)) => items,
            Some(only) => std::slice::from_ref(only),
            None => &[],
        }
    }

    pub(super) fn texts(&self, key: &str) -> Vec<String> {
        self.list(key).iter().filter_map(text).collect()
    }

    pub(super) fn flag(&self, key: &str) -> bool {
        let text = self.text_or(key, "").to_lowercase();
        matches!(text.as_str(), "true" | "1" | "yes" | "on")
    }

    pub(super) fn number(&self, key: &str) -> Result<Option<f64>> {
        let Some(text) = self.text(key) else {
            return Ok(None);
        };
        match text.trim().parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ => Err(Error::invalid(format!("{key} is not a number"))),
        }
    }

    pub(super) fn number_or(&self, key: &str, default: f64) -> Result<f64> {
        Ok(self.number(key)?.unwrap_or(default))
    }

    /// A number of seconds, where 0 means never.
    pub(super) fn duration(&self, key: &str) -> Result<Option<Duration>> {
        const CENTURY: f64 = 100.0 * 365.0 * 86_400.0;
        let seconds = self.number_or(key, 0.0)?;
        Ok((seconds > 0.0).then(|| Duration::from_secs_f64(seconds.clamp(0.001, CENTURY))))
    }

    /// A topic, with a `~` at either end replaced by the base topic.
    pub(super) fn topic(&self, key: &str) -> Option<String> {
        let topic = self.text(key).filter(|topic| !topic.is_empty())?;
        let Some(base) = self.text("~") else {
            return Some(topic);
        };
        if let Some(rest) = topic.strip_prefix('~') {
            return Some(base + rest);
        }
        match topic.strip_suffix('~') {
            Some(start) => Some(format!("{start}{base}")),
            None => Some(topic),
        }
    }

    pub(super) fn template(&self, key: &str) -> Result<Option<Template>> {
        match self.text(key) {
            Some(source) => Template::new(&source).map(Some).map_err(|it| it.at(key)),
            None => Ok(None),
        }
    }
}

/// A scalar as Python would print it, because that is what a template's output is compared with.
pub(super) fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        Value::Bool(true) => Some("True".into()),
        Value::Bool(false) => Some("False".into()),
        _ => None,
    }
}

/// Spells out each word of a key. A key in full may have a short word too, as `max_temp` has, so
/// both a config's keys and those asked for pass through here.
fn expand(key: &str) -> String {
    let words: Vec<_> = key.split('_').map(expand_word).collect();
    let expanded = words.join("_");
    if key.starts_with("hum_") {
        return format!("target_{expanded}");
    }
    expanded
}

fn expand_word(word: &str) -> &str {
    match word {
        "act" => "action",
        "aft" => "after",
        "avail" => "available",
        "avty" => "availability",
        "b" => "blue",
        "bri" => "brightness",
        "cla" => "class",
        "clr" => "color",
        "clrm" => "color_modes",
        "cls" => "close",
        "clsd" => "closed",
        "cmd" => "command",
        "cmps" => "components",
        "cns" => "connections",
        "curr" => "current",
        "dev" => "device",
        "dir" => "direction",
        "discvry" => "discovery",
        "dly" => "delay",
        "evt" => "event",
        "exp" => "expire",
        "fx" => "effect",
        "g" => "green",
        "hi" => "high",
        "hum" => "humidity",
        "ids" => "identifiers",
        "jam" => "jammed",
        "k" => "kelvin",
        "lo" => "low",
        "meas" => "measurement",
        "migr" => "migrate",
        "mirs" => "mireds",
        "ops" => "options",
        "osc" => "oscillation",
        "p" => "platform",
        "pct" => "percentage",
        "pl" => "payload",
        "pos" => "position",
        "pr" => "preset",
        "prs" => "press",
        "r" => "red",
        "rng" => "range",
        "rst" => "reset",
        "sa" => "suggested_area",
        "scl" => "scale",
        "spd" => "speed",
        "stat" => "state",
        "stype" => "subtype",
        "sup" => "supported",
        "t" => "topic",
        "temp" => "temperature",
        "tpl" => "template",
        "typ" => "types",
        "uniq" => "unique",
        "unlk" => "unlock",
        "val" => "value",
        _ => word,
    }
}
