//! Turns a file's bytes into text, however its author's editor saved it.

use std::borrow::Cow;

use liitu_text::Position;

use crate::{Diagnostic, Location};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Other bytes are read as
/// Windows-1252, with a warning that points at the first of them. If all lines end with a
/// carriage return alone, they get line feeds instead.
///
/// # Errors
///
/// If the file is UTF-8 or UTF-16 with a stray byte. The error points at the byte.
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
    let (text, guessed_at) = liitu_text::decode_legacy(bytes, None).map_err(|malformed| {
        let message = format!("the file is not valid {}", malformed.encoding);
        Diagnostic::error(locate(name, malformed.position), message)
            .with_help("retype the character here, and save the file as UTF-8")
    })?;
    let warning = guessed_at.map(|position| {
        let message = "the file is not UTF-8; read it as Windows-1252";
        Diagnostic::warning(locate(name, position), message).with_help("save it as UTF-8")
    });
    Ok((with_line_feeds(text), warning))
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
    let location = locate(name, Position::after(&text[..offset]));
    let warning = Diagnostic::warning(location, message);
    Some(warning.with_help("save the file with one kind of line end"))
}

fn locate(name: &str, position: Position) -> Location {
    Location {
        file: name.into(),
        line: u32::try_from(position.line).unwrap_or(0),
        column: u32::try_from(position.column).unwrap_or(0),
    }
}
