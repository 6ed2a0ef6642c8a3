//! Turtle and TriG: prefixes, the base, and subjects, predicates and graphs that are written once.

use liitu_protocol::Result;

use super::{Allowance, has_scheme};
use crate::limits::excess;

const MAX_DEPTH: usize = 10_000;

/// The bytes that end a prefixed name, a keyword or a number.
const ENDS_WORD: [bool; 256] = {
    let (mut table, ends, mut index) = ([false; 256], b" \t\r\n#<\"'()[]{},;", 0);
    while index < ends.len() {
        table[ends[index] as usize] = true;
        index += 1;
    }
    table
};

pub(crate) fn check(text: &str, base: usize, allowance: &mut Allowance) -> Result<()> {
    let mut scan = Scan {
        allowance,
        base,
        namespace: 0,
        held: 0,
        held_before: 0,
        enclosing: Vec::new(),
    };
    let mut rest = text;
    let mut last_word = "";
    while let Some(first) = rest.bytes().next() {
        let length = match first {
            b' ' | b'\t' | b'\r' | b'\n' => 1,
            b'#' => rest.find(['\r', '\n']).unwrap_or(rest.len()),
            b'<' => {
                let length = rest.find('>').map_or(rest.len(), |end| end + 1);
                scan.iri(&rest[..length], std::mem::take(&mut last_word))?;
                length
            }
            b'"' | b'\'' => scan.term(0, 0).map(|()| string_length(rest.as_bytes()))?,
            b'(' | b')' | b'[' | b']' | b'{' | b'}' | b',' | b';' => {
                last_word = "";
                scan.punctuation(first).map(|()| 1)?
            }
            _ => {
                last_word = &rest[..word_length(rest.as_bytes())];
                scan.word(last_word).map(|()| last_word.len())?
            }
        };
        rest = &rest[length..];
    }
    Ok(())
}

struct Scan<'a> {
    allowance: &'a mut Allowance,
    base: usize,
    /// The length of the longest namespace.
    namespace: usize,
    /// The length of the longest name that the next triple may repeat.
    held: usize,
    /// The same before the last term, which a comma or semicolon shows to have been an object.
    held_before: usize,
    enclosing: Vec<Bracket>,
}

struct Bracket {
    /// What was held when it was opened.
    held: usize,
    is_list: bool,
}

impl Scan<'_> {
    /// A term of which `written` bytes are in the text, and `implied` are in a declaration.
    fn term(&mut self, written: usize, implied: usize) -> Result<()> {
        self.allowance
            .expansion
            .add(excess(self.held) + excess(implied))?;
        (self.held_before, self.held) = (self.held, self.held.max(written + implied));
        self.allowance.triples += 2 * usize::from(self.is_in_list());
        Ok(())
    }

    fn is_in_list(&self) -> bool {
        self.enclosing.last().is_some_and(|it| it.is_list)
    }

    fn iri(&mut self, iri: &str, word_before: &str) -> Result<()> {
        let implied = if has_scheme(iri) { 0 } else { self.base };
        if word_before.ends_with(':') {
            self.namespace = self.namespace.max(iri.len() + implied);
        } else if is_base(word_before) {
            self.base = iri.len() + implied;
        }
        self.term(iri.len(), implied)
    }

    fn word(&mut self, word: &str) -> Result<()> {
        let is_long = excess(self.namespace) > 0 && word.contains(':');
        if word != "." {
            self.term(word.len(), if is_long { self.namespace } else { 0 })?;
        }
        if self.is_in_list() {
            // Numbers need no space between them.
            self.allowance.triples += 2 * word.matches(['+', '-', '.']).count().saturating_sub(1);
        }
        if word.ends_with('.') && !word.ends_with("\\.") {
            self.allowance.triples += 1;
            self.held = self.enclosing.last().map_or(0, |it| it.held);
            self.held_before = self.held;
        }
        Ok(())
    }

    fn punctuation(&mut self, sign: u8) -> Result<()> {
        self.allowance.triples += usize::from(matches!(sign, b',' | b';' | b']' | b'}'));
        match sign {
            b',' | b';' => self.held = self.held_before,
            b')' | b']' | b'}' => {
                self.held = self.enclosing.pop().map_or(0, |it| it.held);
                self.held_before = self.held;
            }
            _ => {
                self.term(0, 0)?;
                self.enclosing.push(Bracket {
                    held: self.held,
                    is_list: sign == b'(',
                });
                self.allowance
                    .check_depth(self.enclosing.len(), MAX_DEPTH)?;
            }
        }
        Ok(())
    }
}

/// The keyword may follow a statement without a space.
fn is_base(word: &str) -> bool {
    let last = word.rsplit(['.', '@']).next();
    last.is_some_and(|last| last.eq_ignore_ascii_case("base"))
}

fn word_length(text: &[u8]) -> usize {
    let mut length = 0;
    while let Some(&byte) = text.get(length).filter(|it| !ENDS_WORD[usize::from(**it)]) {
        length += if byte == b'\\' { 2 } else { 1 };
    }
    length.min(text.len())
}

fn string_length(text: &[u8]) -> usize {
    let is_long = text.starts_with(&[text[0]; 3]);
    let quotes = &text[..if is_long { 3 } else { 1 }];
    let mut length = quotes.len();
    while let Some(&byte) = text.get(length) {
        if byte == quotes[0] && text[length..].starts_with(quotes) {
            return length + quotes.len();
        }
        length += if byte == b'\\' { 2 } else { 1 };
    }
    text.len()
}
