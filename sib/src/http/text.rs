//! Decodes bodies as editors save them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use liitu_protocol::{Error, Result};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Nothing is replaced or guessed at.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    // Every format that we read starts with an ASCII character, which gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .ok_or_else(|| {
            let (lossy, _) = encoding.decode_without_bom_handling(bytes);
            let valid = lossy
                .split(char::REPLACEMENT_CHARACTER)
                .next()
                .unwrap_or_default();
            let line = valid.matches('\n').count() + 1;
            Error::invalid(format!(
                "line {line} is not valid {}; save it as UTF-8",
                encoding.name()
            ))
        })
}
