//! Reading a JSON object field by field, with errors that name the field.

use std::fmt;
use std::time::Duration;

use serde::Deserialize;
use serde::de::{self, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::excerpt;
use crate::{Error, Result};

const MAX_FIELDS: usize = 64;

/// The fields of one JSON object, not yet interpreted. A `null` field counts as absent.
pub struct Fields<'a> {
    unread: Vec<(String, &'a RawValue)>,
    known: Vec<&'static str>,
}

impl<'a> Fields<'a> {
    /// Splits an object into its fields.
    pub fn parse(text: &'a str) -> Result<Self> {
        serde_json::from_str(text).map_err(|cause| match cause.is_data() {
            true => Error::invalid(without_position(&cause)),
            false => Error::invalid(format!("malformed JSON: {cause}{}", hint(text, &cause))),
        })
    }

    /// Takes a field's JSON text.
    pub fn raw(&mut self, name: &'static str) -> Option<&'a str> {
        self.known.push(name);
        let index = self.unread.iter().position(|field| field.0 == name)?;
        Some(self.unread.remove(index).1.get()).filter(|text| *text != "null")
    }

    /// Takes a field, and interprets its JSON text with `read`.
    pub fn read<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&'a str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.raw(name)
            .map(read)
            .transpose()
            .map_err(|error| error.at(name))
    }

    /// Takes a field of a type that `serde` can read.
    pub fn take<T: Deserialize<'a>>(&mut self, name: &'static str) -> Result<Option<T>> {
        self.read(name, decode)
    }

    /// Takes a boolean that is false unless given.
    pub fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.take(name)?.unwrap_or(false))
    }

    /// Takes a positive number of seconds.
    pub fn seconds(&mut self, name: &'static str) -> Result<Option<Duration>> {
        self.read(name, |text| {
            let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0);
            let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            duration.ok_or_else(|| Error::invalid("expected a positive number of seconds"))
        })
    }

    /// Checks that the field which was taken last was there.
    pub fn required<T>(&self, value: Option<T>) -> Result<T> {
        let name = self.known.last().unwrap_or(&"");
        value.ok_or_else(|| Error::invalid(format!("the field \"{name}\" is missing")))
    }

    /// Refuses any field that was not taken.
    pub fn finish(self) -> Result<()> {
        match self.unread.first() {
            None => Ok(()),
            Some((name, _)) => Err(Error::invalid(format!(
                "unknown field {}; the fields are {}",
                excerpt(name),
                self.known.join(", ")
            ))),
        }
    }
}

/// Reads a part of a document that is known to be well formed.
pub(super) fn decode<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|cause| Error::invalid(without_position(&cause)))
}

/// Word processors curl quotes, and Windows's command prompt passes single ones on.
fn hint(text: &str, cause: &serde_json::Error) -> &'static str {
    // A string that a curly quote failed to close is noticed at the start of the next line.
    let index = cause
        .line()
        .saturating_sub(1 + usize::from(cause.column() == 0));
    let line = text.lines().nth(index).unwrap_or_default();
    let rest = &line[line.floor_char_boundary(cause.column().saturating_sub(1))..];
    let is_unclosed = line.matches('"').count() % 2 == 1;
    let is_curly = |letter| ('‘'..='‟').contains(&letter);
    if rest.starts_with(is_curly) || is_unclosed && line.contains(is_curly) {
        "; use straight quotes (\") in place of curly ones"
    } else if rest.starts_with('\'') {
        "; use double quotes (\") in place of single ones"
    } else {
        ""
    }
}

/// A position within a part of the document would mislead.
fn without_position(cause: &serde_json::Error) -> String {
    let message = cause.to_string();
    let end = message.rfind(" at line ").unwrap_or(message.len());
    message[..end].chars().take(300).collect()
}

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: de::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(FieldsVisitor)
    }
}

struct FieldsVisitor;

impl<'de> Visitor<'de> for FieldsVisitor {
    type Value = Fields<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut unread: Vec<(String, &RawValue)> = Vec::new();
        while let Some((name, value)) = map.next_entry::<String, _>()? {
            if unread.iter().any(|field| field.0 == name) {
                return Err(de::Error::custom(format!(
                    "{} is given twice",
                    excerpt(&name)
                )));
            }
            if unread.len() == MAX_FIELDS {
                return Err(de::Error::custom(format!(
                    "an object has over {MAX_FIELDS} fields"
                )));
            }
            unread.push((name, value));
        }
        Ok(Fields {
            unread,
            known: Vec::new(),
        })
    }
}
