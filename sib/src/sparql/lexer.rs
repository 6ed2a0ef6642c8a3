//! Splits SPARQL into tokens, without recursion, for the checks that come before the parser.

use liitu_protocol::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Iri,
    String,
    Variable,
    /// A prefixed name or a blank node's label.
    Name,
    /// A keyword, digits or a language tag.
    Word,
    Open,
    Close,
    /// One character of an operator or of punctuation.
    Sign,
}

#[derive(Clone, Copy)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub(crate) fn is(&self, keyword: &str) -> bool {
        self.text.eq_ignore_ascii_case(keyword)
    }
}

/// The tokens of `text`. Nothing follows an error.
pub(crate) fn tokens(text: &str) -> impl Iterator<Item = Result<Token<'_>>> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = skip_space(rest);
        let start = text.len() - rest.len();
        match measure(rest, rest.chars().next()?) {
            Ok((kind, length)) => {
                let (text, after) = rest.split_at(length);
                rest = after;
                Some(Ok(Token { kind, text, start }))
            }
            Err(cause) => {
                rest = "";
                Some(Err(syntax_error(position(text, start), cause)))
            }
        }
    })
}

/// The line and column of a byte, counted from 1.
pub(crate) fn position(text: &str, offset: usize) -> (usize, usize) {
    let position = liitu_text::Position::after(&text[..offset]);
    (position.line, position.column)
}

pub(crate) fn syntax_error((line, column): (usize, usize), cause: &str) -> Error {
    Error::invalid(format!(
        "not valid SPARQL at line {line}, column {column}: {cause}"
    ))
    .with("line", line)
    .with("column", column)
}

fn skip_space(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches([' ', '\t', '\r', '\n']);
        if !text.starts_with('#') {
            return text;
        }
        text = text.trim_start_matches(|letter| !matches!(letter, '\r' | '\n'));
    }
}

fn measure(text: &str, first: char) -> Result<(Kind, usize), &'static str> {
    Ok(match first {
        '(' | '[' | '{' => (Kind::Open, 1),
        ')' | ']' | '}' => (Kind::Close, 1),
        '"' | '\'' => (Kind::String, string_length(text)?),
        '<' => iri_length(text).map_or((Kind::Sign, 1), |length| (Kind::Iri, length)),
        '?' | '$' => match run(&text[1..], is_letter) {
            0 => (Kind::Sign, 1),
            length => (Kind::Variable, 1 + length),
        },
        '@' => {
            let in_tag = |letter: char| letter.is_ascii_alphanumeric() || letter == '-';
            (Kind::Word, 1 + run(&text[1..], in_tag))
        }
        '‘'..='‟' => return Err("this is a curly quote; use a straight one (\" or ')"),
        _ if first.is_whitespace() => return Err("this is a special space; use a plain one"),
        _ if is_letter(first) || first == ':' => {
            let word = run(text, is_letter);
            if text[word..].starts_with(':') {
                (Kind::Name, word + local_length(&text[word..]))
            } else {
                (Kind::Word, word)
            }
        }
        _ => (Kind::Sign, first.len_utf8()),
    })
}

fn is_letter(letter: char) -> bool {
    match letter {
        '‘'..='‟' => false,
        _ if letter.is_ascii() => letter.is_ascii_alphanumeric() || letter == '_',
        // The Ogham space mark is among the grammar's letters.
        _ => !letter.is_whitespace() || letter == '\u{1680}',
    }
}

fn run(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|letter| !belongs(letter)).unwrap_or(text.len())
}

/// From a name's colon to its end. A local part cannot start with a dash or a dot, or end in a dot.
fn local_length(text: &str) -> usize {
    let (mut length, mut letters) = (1, text.char_indices().skip(1));
    while let Some((offset, letter)) = letters.next() {
        let (offset, last) = match letter {
            '.' | '-' if offset == 1 => break,
            '.' => continue,
            '\\' => letters.next().unwrap_or((offset, letter)),
            _ if is_letter(letter) || "-:%".contains(letter) => (offset, letter),
            _ => break,
        };
        length = offset + last.len_utf8();
    }
    length
}

fn iri_length(text: &str) -> Option<usize> {
    let inside = run(&text[1..], |letter| {
        letter > ' ' && !"<>\"{}|^`".contains(letter)
    });
    text[1 + inside..].starts_with('>').then_some(inside + 2)
}

/// A string that the parser would not take whole is refused here, so both agree on where it ends.
fn string_length(text: &str) -> Result<usize, &'static str> {
    let long = text.starts_with("\"\"\"") || text.starts_with("'''");
    let quote = &text.as_bytes()[..if long { 3 } else { 1 }];
    let mut offset = quote.len();
    loop {
        offset += match &text.as_bytes()[offset..] {
            rest if rest.starts_with(quote) => return Ok(offset + quote.len()),
            [] => return Err("this string is not closed"),
            [b'\r' | b'\n', ..] if !long => return Err("this string is not closed on its line"),
            [b'\\', ..] => escape_length(&text[offset + 1..])
                .ok_or("this string has an unknown escape; write a backslash as \\\\")?,
            _ => 1,
        };
    }
}

fn escape_length(after_backslash: &str) -> Option<usize> {
    let digits = match after_backslash.chars().next()? {
        'u' => 4,
        'U' => 8,
        letter => return "tbnrf\"'\\".contains(letter).then_some(2),
    };
    let code = after_backslash
        .get(1..=digits)
        .filter(|code| !code.starts_with('+'))?;
    char::from_u32(u32::from_str_radix(code, 16).ok()?).map(|_| 2 + digits)
}
