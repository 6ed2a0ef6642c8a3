//! Splits a line of a scenario into words.

use liitu_protocol::{Error, Result};

/// The longer ones come first.
const QUOTES: [&str; 4] = ["\"\"\"", "'''", "\"", "'"];

/// The words before the comment. White space separates them, except inside quotes, and a `#` at
/// the start of a word begins the comment. A full stop at the end is left out, as Turtle has one.
pub(super) fn split(line: &str) -> Result<Vec<&str>> {
    let mut words = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let quoted = quoted_length(rest)?;
        let space = rest[quoted..].find(char::is_whitespace);
        let (word, after) = rest.split_at(space.map_or(rest.len(), |space| quoted + space));
        words.push(word);
        rest = after.trim_start();
    }
    words.pop_if(|word| *word == ".");
    Ok(words)
}

/// A path or a name without the quotes that protect its spaces.
pub(super) fn unquoted(word: &str) -> &str {
    let inside = |quote: &str| word.strip_prefix(quote)?.strip_suffix(quote);
    QUOTES.into_iter().find_map(inside).unwrap_or(word)
}

/// The length of the string that `text` starts with, or 0 if it starts with none.
fn quoted_length(text: &str) -> Result<usize> {
    let Some(quote) = QUOTES.into_iter().find(|quote| text.starts_with(quote)) else {
        return Ok(0);
    };
    let mut letters = text.char_indices().skip(quote.len());
    while let Some((offset, letter)) = letters.next() {
        if letter == '\\' {
            letters.next();
        } else if text[offset..].starts_with(quote) {
            return Ok(offset + quote.len());
        }
    }
    Err(Error::invalid(format!(
        "a string lacks its closing {quote}"
    )))
}
