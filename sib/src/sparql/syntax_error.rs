//! Makes a message of spargebra's syntax errors, which give the furthest place that any rule
//! reached and the character classes that failed there.

use liitu_protocol::Prefixes;

use super::budget;
use super::lexer::{self, Kind};

const MAX_QUOTED_CHARS: usize = 40;

/// The parser reads a keyword's length ahead before it compares, so a text that is followed by this
/// fails at a mistake near its end as it would anywhere else.
pub(crate) const PADDING: &str = "\n````````````````";

/// The byte at which parsing failed, and the rule that was broken if the parser names one.
pub(crate) fn locate<'a>(message: &'a str, text: &str) -> Option<(usize, Option<&'a str>)> {
    let (place, expected) = message
        .strip_prefix("error at ")?
        .split_once(": expected ")?;
    let (line, column) = place.split_once(':')?;
    let (line, column): (usize, usize) = (line.parse().ok()?, column.parse().ok()?);
    let earlier_lines = text.split_inclusive('\n').take(line.checked_sub(1)?);
    let line_start: usize = earlier_lines.map(str::len).sum();
    let earlier_letters = text[line_start..].chars().take(column.checked_sub(1)?);
    let offset = line_start + earlier_letters.map(char::len_utf8).sum::<usize>();

    let items = expected.trim_start_matches("one of ").split(", ");
    let mut words = items.filter(|item| item.starts_with(|it: char| it.is_ascii_alphabetic()));
    if let Some(rule) = words.clone().find(|item| item.contains(' ')) {
        return Some((offset, Some(rule)));
    }
    let overshoot = words.find(|word| *word != "EOF").map_or(0, str::len);
    let overshot = text[..offset].chars().rev().take(overshoot);
    Some((offset - overshot.map(char::len_utf8).sum::<usize>(), None))
}

/// The place and cause of a failure at `offset`.
pub(crate) fn describe(
    text: &str,
    offset: usize,
    rule: Option<&str>,
    prefixes: &Prefixes,
) -> (usize, String) {
    let mut tokens = lexer::tokens(text).flatten();
    if let Some(token) = tokens.find(|it| it.kind == Kind::Iri && it.text.contains("&&")) {
        return (
            token.start,
            "this reads as an IRI; to compare, put a space after <".into(),
        );
    }
    let mut known: Vec<&str> = prefixes
        .iter()
        .map(|prefix| prefix.0)
        .chain(["_"])
        .collect();
    let mut declaring = false;
    let mut found = None;
    for token in lexer::tokens(text).flatten() {
        budget::step(known.len());
        if let (Kind::Name, Some((prefix, _))) = (token.kind, token.text.split_once(':')) {
            if std::mem::take(&mut declaring) {
                known.push(prefix);
            } else if !known.contains(&prefix) {
                return (
                    token.start,
                    format!("the prefix {}: is not declared", shorten(prefix)),
                );
            }
        }
        declaring |= token.is("PREFIX");
        // A bare word fails at its end, where the colon of a name would be.
        if token.end() > offset || token.end() == offset && token.kind == Kind::Word {
            found = Some(token);
            break;
        }
    }
    match (rule, found) {
        (Some(rule), _) => (offset, rule.to_owned()),
        (None, Some(token)) => (
            token.start,
            format!("{} is not expected here", shorten(token.text)),
        ),
        (None, None) if lexer::tokens(text).next().is_none() => (0, "the text is empty".into()),
        (None, None) => (text.trim_end().len(), "the text ends too early".into()),
    }
}

fn shorten(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
