//! Decodes bodies as editors save them.

use std::borrow::Cow;
use std::fmt;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use liitu_protocol::{Error, Result};

/// A line and a column, counted from 1.
#[derive(Clone, Copy)]
pub struct Position(usize, usize);

impl Position {
    /// That of what follows `before`.
    pub fn after(before: &str) -> Self {
        let line = before.rsplit('\n').next().unwrap_or_default();
        Self(before.matches('\n').count() + 1, line.chars().count() + 1)
    }

    pub fn mark(self, error: Error) -> Error {
        error.with("line", self.0).with("column", self.1)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}, column {}", self.0, self.1)
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Nothing is replaced or guessed at.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let (encoding, mark) = evident_encoding(bytes).unwrap_or((UTF_8, 0));
    decode_as(encoding, &bytes[mark..])
}

/// Like [`decode`], but reads other bytes in the encoding that `label` names, or else as
/// Windows-1252 with a warning. A label often outlives a conversion, so the bytes come first.
pub fn decode_legacy<'a>(
    bytes: &'a [u8],
    label: Option<&[u8]>,
) -> Result<(Cow<'a, str>, Option<String>)> {
    let refusal = match decode(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(refusal) => refusal,
    };
    if evident_encoding(bytes).is_some() {
        return Err(refusal);
    }
    let declared = label.and_then(Encoding::for_label_no_replacement);
    if let Some(encoding) = declared.filter(|it| it.output_encoding() != UTF_8) {
        return Ok((decode_as(encoding, bytes)?, None));
    }
    if is_mostly_utf8(bytes) {
        return Err(refusal);
    }
    let place = first_fault(UTF_8, bytes);
    let warning =
        format!("{place} is not UTF-8, so the text was read as Windows-1252; save it as UTF-8");
    Ok((decode_as(WINDOWS_1252, bytes)?, Some(warning)))
}

/// With the length of its mark.
fn evident_encoding(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    // Every format that we read starts with an ASCII character, which gives UTF-16 away.
    Encoding::for_bom(bytes).or(match bytes {
        [0, 1..=255, ..] => Some((UTF_16BE, 0)),
        [1..=255, 0, ..] => Some((UTF_16LE, 0)),
        _ => None,
    })
}

fn decode_as<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.ok_or_else(|| {
        let (place, name) = (first_fault(encoding, bytes), encoding.name());
        let Position(line, column) = place;
        place.mark(Error::invalid(format!(
            "line {line} is not valid {name} at column {column}; save it as UTF-8"
        )))
    })
}

fn first_fault(encoding: &'static Encoding, bytes: &[u8]) -> Position {
    let (lossy, _) = encoding.decode_without_bom_handling(bytes);
    let valid = lossy.split(char::REPLACEMENT_CHARACTER).next();
    Position::after(valid.unwrap_or_default())
}

/// Such a text has stray bytes. To read it as Windows-1252 would garble all its other letters.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut letters, mut faults) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    letters >= faults
}
