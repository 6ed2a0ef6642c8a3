//! Request bodies that are written by hand and saved by an editor.

use std::borrow::Cow;

use liitu_protocol::json::Fields;
use liitu_protocol::{Error, Result};

/// The text of a JSON object, in any encoding that a transaction may have.
pub(crate) fn json_object(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let text = liitu_text::decode(bytes).map_err(|fault| Error::invalid(fault.to_string()))?;
    Fields::parse(&text)?;
    Ok(text)
}

/// The column of a comment that seems to have swallowed rules, because `curl -d` joined the lines.
pub(crate) fn swallowing_comment(rules: &[u8]) -> Option<usize> {
    if rules.contains(&b'\n') || rules.contains(&b'\r') {
        return None;
    }
    let text = String::from_utf8_lossy(rules);
    let mut in_string = false;
    let (start, _) = text.char_indices().find(|(offset, letter)| {
        in_string ^= *letter == '"' && !text[..*offset].ends_with('\\');
        !in_string
            && ["% ", "%%", "%@"]
                .iter()
                .any(|it| text[*offset..].starts_with(it))
    })?;
    let (before, comment) = text.split_at(start);
    (comment.contains(":-") || comment.contains(").")).then(|| before.chars().count() + 1)
}
