//! Decodes bodies as editors save them, and reports faults as the protocol's errors.

use std::borrow::Cow;

use liitu_protocol::{Error, Result};
use liitu_text::{Malformed, Position};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Nothing is replaced or guessed at.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    liitu_text::decode(bytes).map_err(refusal)
}

/// Like [`decode`], but reads other bytes in the encoding that `label` names, or else as
/// Windows-1252 with a warning.
pub(crate) fn decode_legacy<'a>(
    bytes: &'a [u8],
    label: Option<&[u8]>,
) -> Result<(Cow<'a, str>, Option<String>)> {
    let (text, guessed_at) = liitu_text::decode_legacy(bytes, label).map_err(refusal)?;
    let warning = guessed_at.map(|place| {
        format!("{place} is not UTF-8, so the text was read as Windows-1252; save it as UTF-8")
    });
    Ok((text, warning))
}

/// An error whose `line` and `column` point into the request's text.
pub(crate) fn invalid_at(position: Position, detail: String) -> Error {
    Error::invalid(detail)
        .with("line", position.line)
        .with("column", position.column)
}

fn refusal(malformed: Malformed) -> Error {
    invalid_at(malformed.position, malformed.to_string())
}
