//! Finds out the encoding of bytes, and decodes them without replacing any.

use std::borrow::Cow;
use std::fmt;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Position;

/// The first byte that is not valid in the encoding of its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Malformed {
    /// Where the byte is.
    pub position: Position,
    /// The name of the encoding, such as `UTF-8`.
    pub encoding: &'static str,
}

impl fmt::Display for Malformed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { line, column } = self.position;
        write!(
            formatter,
            "line {line} is not valid {} at column {column}; save it as UTF-8",
            self.encoding
        )
    }
}

impl std::error::Error for Malformed {}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark.
///
/// # Errors
///
/// If the bytes are damaged, or in another encoding.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Malformed> {
    let (encoding, mark_length) = evident_encoding(bytes).unwrap_or((UTF_8, 0));
    decode_as(encoding, &bytes[mark_length..])
}

/// Like [`decode`], but reads other bytes in the encoding that `label` names, or else as
/// Windows-1252. That guess comes with the position of the first byte that is not UTF-8, for a
/// warning. A label often outlives a conversion, so valid UTF-8 or UTF-16 overrules it.
///
/// # Errors
///
/// If the bytes are damaged UTF-8 or UTF-16, or not valid in the encoding of the label.
pub fn decode_legacy<'a>(
    bytes: &'a [u8],
    label: Option<&[u8]>,
) -> Result<(Cow<'a, str>, Option<Position>), Malformed> {
    let malformed = match decode(bytes) {
        Ok(text) => return Ok((text, None)),
        Err(malformed) => malformed,
    };
    if evident_encoding(bytes).is_some() {
        return Err(malformed);
    }
    if let Some(declared) = label.and_then(Encoding::for_label_no_replacement)
        && declared.output_encoding() != UTF_8
    {
        return Ok((decode_as(declared, bytes)?, None));
    }
    if is_mostly_utf8(bytes) {
        return Err(malformed);
    }
    Ok((decode_as(WINDOWS_1252, bytes)?, Some(malformed.position)))
}

/// The encoding that the first bytes show, and the length of its byte-order mark.
fn evident_encoding(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    // Every format that we read starts with an ASCII character, which gives UTF-16 away.
    Encoding::for_bom(bytes).or(match bytes {
        [0, 1..=255, ..] => Some((UTF_16BE, 0)),
        [1..=255, 0, ..] => Some((UTF_16LE, 0)),
        _ => None,
    })
}

fn decode_as<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Cow<'a, str>, Malformed> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.ok_or_else(|| {
        let line_end = if bytes.contains(&b'\n') { '\n' } else { '\r' };
        Malformed {
            position: Position::after_lines(&valid_start(encoding, bytes), line_end),
            encoding: encoding.name(),
        }
    })
}

/// The text before the first invalid byte.
fn valid_start(encoding: &'static Encoding, mut bytes: &[u8]) -> String {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::new();
    loop {
        text.reserve(4096);
        let (result, read) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
        if result != DecoderResult::OutputFull {
            return text;
        }
        bytes = &bytes[read..];
    }
}

/// Whether the bytes are UTF-8 with stray bytes. To read them as Windows-1252 would garble all
/// their other letters.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut letters = 0;
    let mut faults = 0;
    for chunk in bytes.utf8_chunks() {
        letters += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
        faults += usize::from(!chunk.invalid().is_empty());
    }
    letters >= faults
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(parts: &[&[u8]]) -> String {
        let bytes = parts.concat();
        let malformed = decode_legacy(&bytes, None).unwrap_err();
        format!("{}: {}", malformed.encoding, malformed.position)
    }

    #[test]
    fn a_stray_byte_among_utf_8_letters_is_refused_at_its_position() {
        for line_end in ["\n", "\r\n", "\r"] {
            let start = format!("yö{line_end}sää ");
            assert_eq!(
                refusal(&[start.as_bytes(), b"\xe4."]),
                "UTF-8: line 2, column 5"
            );
        }
        let long = "ä\n".repeat(10_000);
        assert_eq!(
            refusal(&[long.as_bytes(), b"\xc3"]),
            "UTF-8: line 10001, column 1"
        );
    }

    #[test]
    fn a_replacement_character_in_the_text_is_not_the_fault() {
        assert_eq!(
            refusal(&["\u{fffd}\nab".as_bytes(), b"\xff"]),
            "UTF-8: line 2, column 3"
        );
    }

    #[test]
    fn a_byte_order_mark_rules_out_guessing_and_takes_no_column() {
        assert_eq!(refusal(&[b"\xef\xbb\xbfa\xe4"]), "UTF-8: line 1, column 2");
        assert_eq!(
            refusal(&[b"\xff\xfea\0\0\xd8.\0"]),
            "UTF-16LE: line 1, column 2"
        );
    }

    #[test]
    fn a_label_counts_only_for_bytes_that_are_not_unicode() {
        let label = Some(&b"iso-8859-15"[..]);
        for bytes in [b"1 \xa4", "1 €".as_bytes()] {
            assert_eq!(decode_legacy(bytes, label), Ok(("1 €".into(), None)));
        }
    }
}
