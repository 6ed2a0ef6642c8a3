//! Turns a file's bytes into text, however its author's editor saved it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Diagnostic, Location};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Other bytes are read as
/// Windows-1252, with a warning that points at the first of them. If all lines end with a
/// carriage return alone, they get line feeds instead.
///
/// # Errors
///
/// If the file is marked as UTF-8 or is UTF-16, and is damaged.
///
/// ```
/// let (text, warning) = liitu_asp::decode("rules.lp", b"p(\"s\xe4\xe4\").")?;
/// assert_eq!(text, "p(\"sää\").");
/// assert!(warning.is_some());
/// # Ok::<(), liitu_asp::Diagnostics>(())
/// ```
pub fn decode<'a>(
    name: &str,
    bytes: &'a [u8],
) -> Result<(Cow<'a, str>, Option<Diagnostic>), crate::Diagnostics> {
    // A program starts with an ASCII character, so a zero byte next to it betrays UTF-16.
    let evident = Encoding::for_bom(bytes).or(match bytes {
        [1..=127, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, ..] => Some((UTF_16BE, 0)),
        _ => None,
    });
    let (encoding, mark) = evident.unwrap_or((UTF_8, 0));
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if !damaged {
        return Ok((with_line_feeds(text), None));
    }
    let before = text.split(char::REPLACEMENT_CHARACTER).next();
    let location = end_of(name, before.unwrap_or_default());
    if evident.is_some() {
        let message = format!("the file is not valid {}", encoding.name());
        let error = Diagnostic::error(location, message).with_help("save it as UTF-8");
        return Err(error.into());
    }
    let warning = Diagnostic::warning(location, "the file is not UTF-8; read it as Windows-1252");
    let (text, _) = WINDOWS_1252.decode_without_bom_handling(bytes);
    let warning = warning.with_help("save it as UTF-8");
    Ok((with_line_feeds(text), Some(warning)))
}

/// Where there are line feeds too, a lone carriage return may be part of a string, and stays.
pub(super) fn with_line_feeds(text: Cow<'_, str>) -> Cow<'_, str> {
    if !text.contains('\n') && text.contains('\r') {
        return Cow::Owned(text.replace('\r', "\n"));
    }
    text
}

/// A carriage return that stays does not end a comment, so it can hide statements.
pub(super) fn lone_carriage_return(name: &str, text: &str) -> Option<Diagnostic> {
    let mut returns = text.match_indices('\r');
    let (offset, _) = returns.find(|(offset, _)| !text[offset + 1..].starts_with(['\n', '\r']))?;
    let message = "this carriage return does not end a line or a comment";
    let warning = Diagnostic::warning(end_of(name, &text[..offset]), message);
    Some(warning.with_help("save the file with one kind of line end"))
}

fn end_of(name: &str, text: &str) -> Location {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    Location {
        file: name.into(),
        line: u32::try_from(text.matches('\n').count() + 1).unwrap_or(0),
        column: u32::try_from(last_line.chars().count() + 1).unwrap_or(0),
    }
}
