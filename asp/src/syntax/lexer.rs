//! Splits text into tokens, one at a time and without allocating.

use super::Dialect;
use super::ast::{AggregateFunction, BinaryOperator, Comparator, Position};
use super::spelling::Spelled;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Identifier,
    Variable,
    Integer,
    Decimal,
    Double,
    /// Amounts with units, as in `1h30m`.
    Duration,
    /// With its quotes; the escapes are known to be valid.
    String,
    /// `#` and a word, other than an aggregate function.
    Keyword,
    Function(AggregateFunction),
    Operator(BinaryOperator),
    Comparator(Comparator),
    Not,
    Dot,
    Dots,
    Comma,
    Semicolon,
    Colon,
    If,
    WeakIf,
    /// `:+`, or `+-` where the parser takes it for the arrow of a consistency-restoring rule.
    Restoring,
    Bar,
    At,
    Tilde,
    OpenParenthesis,
    CloseParenthesis,
    OpenBrace,
    CloseBrace,
    OpenBracket,
    CloseBracket,
    Invalid(Flaw),
    End,
}

/// Why some text is no token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    Character,
    OpenString,
    OpenComment,
    Escape,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub position: Position,
}

/// A `%@tag` or `%@dialect` comment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Annotation<'a> {
    pub name: &'a str,
    /// The rest of the line, and where that starts.
    pub text: &'a str,
    pub position: Position,
    pub starts_line: bool,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
    /// The offset and column of a place on this line after which all is ASCII so far.
    anchor: (usize, u32),
    /// The line on which the last token ended.
    token_line: u32,
    pub dialect: Dialect,
    /// Those passed since the parser last took them.
    pub annotations: Vec<Annotation<'a>>,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'\''
}

/// The kind of the one token that `text` is, if it is one.
pub(super) fn sole_token(text: &str) -> Option<Kind> {
    let token = Lexer::new(text, Position::default(), Dialect::Clingo).next();
    (token.text.len() == text.len()).then_some(token.kind)
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str, start: Position, dialect: Dialect) -> Self {
        Self {
            text,
            offset: 0,
            line: start.line,
            anchor: (0, start.column),
            token_line: 0,
            dialect,
            annotations: Vec::new(),
        }
    }

    /// A lexer at the start of the same text.
    pub(super) fn restarted(&self) -> Self {
        Self::new(self.text, Position::default(), self.dialect)
    }

    /// The text after the last token.
    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    pub(super) fn position(&self) -> Position {
        let distance = u32::try_from(self.offset - self.anchor.0).unwrap_or(u32::MAX);
        Position {
            line: self.line,
            column: self.anchor.1.saturating_add(distance),
        }
    }

    /// Passes over `length` bytes of any characters but line feeds, and returns them.
    pub(super) fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.text[self.offset..self.offset + length];
        if !taken.is_ascii() {
            let characters = u32::try_from(taken.chars().count()).unwrap_or(u32::MAX);
            let column = self.position().column.saturating_add(characters);
            self.anchor = (self.offset + length, column);
        }
        self.offset += length;
        taken
    }

    /// The byte `ahead` of the cursor, or zero past the end.
    fn byte(&self, ahead: usize) -> u8 {
        let byte = self.text.as_bytes().get(self.offset + ahead);
        byte.copied().unwrap_or(0)
    }

    /// How far ahead of the cursor the run of bytes that starts at `from` ends.
    fn run(&self, from: usize, belongs: impl Fn(u8) -> bool) -> usize {
        let bytes = &self.text.as_bytes()[self.offset + from..];
        from + bytes.iter().take_while(|&&byte| belongs(byte)).count()
    }

    fn character_length(&self) -> usize {
        self.rest().chars().next().map_or(0, char::len_utf8)
    }

    pub(super) fn next(&mut self) -> Token<'a> {
        if let Err(position) = self.skip_blanks() {
            return Token {
                kind: Kind::Invalid(Flaw::OpenComment),
                text: "%*",
                position,
            };
        }
        let position = self.position();
        let (kind, length) = self.scan();
        self.token_line = self.line;
        Token {
            kind,
            text: self.take(length),
            position,
        }
    }

    /// Fails with the start of a block comment that never ends.
    fn skip_blanks(&mut self) -> Result<(), Position> {
        loop {
            match self.byte(0) {
                b' ' | b'\t' | b'\r' => self.offset += 1,
                b'\n' => self.skip_line_feed(),
                b'%' if self.byte(1) == b'*' && self.dialect == Dialect::Clingo => {
                    self.skip_block_comment()?;
                }
                b'%' => self.skip_line_comment(),
                b'#' if self.byte(1) == b'!' => self.skip_line_comment(),
                _ => return Ok(()),
            }
        }
    }

    fn skip_line_feed(&mut self) {
        self.offset += 1;
        self.line = self.line.saturating_add(1);
        self.anchor = (self.offset, 1);
    }

    fn take_line(&mut self) -> &'a str {
        self.take(self.run(0, |byte| byte != b'\n'))
    }

    fn skip_line_comment(&mut self) {
        let marker = self.take(self.run(1, |byte| byte == b'@' || is_word_byte(byte)));
        let position = self.position();
        let text = self.take_line();
        if let Some(name @ ("tag" | "dialect")) = marker.strip_prefix("%@") {
            // The dialect decides at once what `%*` means.
            if let ("dialect", Ok(dialect)) = (name, text.trim().parse()) {
                self.dialect = dialect;
            }
            self.annotations.push(Annotation {
                name,
                text,
                position,
                starts_line: self.token_line != self.line,
            });
        }
    }

    /// As in clingo, block comments nest, and a line comment inside one hides its `*%`.
    fn skip_block_comment(&mut self) -> Result<(), Position> {
        let start = self.position();
        let mut depth = 0_usize;
        while self.offset < self.text.len() {
            match (self.byte(0), self.byte(1)) {
                (b'%', b'*') => {
                    depth += 1;
                    self.offset += 2;
                }
                (b'*', b'%') => {
                    depth -= 1;
                    self.offset += 2;
                    if depth == 0 {
                        return Ok(());
                    }
                }
                (b'%', _) => _ = self.take_line(),
                (b'\n', _) => self.skip_line_feed(),
                _ => _ = self.take(self.character_length()),
            }
        }
        Err(start)
    }

    fn scan(&self) -> (Kind, usize) {
        match (self.byte(0), self.byte(1)) {
            (b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'\'', _) => self.scan_word(),
            (b'0'..=b'9', _) => self.scan_number(),
            (b'"', _) => self.scan_string(),
            (b'#', _) => self.scan_keyword(),
            (b'(', _) => (Kind::OpenParenthesis, 1),
            (b')', _) => (Kind::CloseParenthesis, 1),
            (b',', _) => (Kind::Comma, 1),
            (b'.', b'.') => (Kind::Dots, 2),
            (b'.', _) => (Kind::Dot, 1),
            (b';', _) => (Kind::Semicolon, 1),
            (b':', b'-') => (Kind::If, 2),
            (b':', b'~') => (Kind::WeakIf, 2),
            (b':', b'+') => (Kind::Restoring, 2),
            (b':', _) => (Kind::Colon, 1),
            (b'{', _) => (Kind::OpenBrace, 1),
            (b'}', _) => (Kind::CloseBrace, 1),
            (b'[', _) => (Kind::OpenBracket, 1),
            (b']', _) => (Kind::CloseBracket, 1),
            (b'|', _) => (Kind::Bar, 1),
            (b'@', _) => (Kind::At, 1),
            (b'~', _) => (Kind::Tilde, 1),
            (b'+', _) => (Kind::Operator(BinaryOperator::Add), 1),
            (b'-', _) => (Kind::Operator(BinaryOperator::Subtract), 1),
            (b'*', b'*') => (Kind::Operator(BinaryOperator::Power), 2),
            (b'*', _) => (Kind::Operator(BinaryOperator::Multiply), 1),
            (b'/', _) => (Kind::Operator(BinaryOperator::Divide), 1),
            (b'\\', _) => (Kind::Operator(BinaryOperator::Remainder), 1),
            (b'&', _) => (Kind::Operator(BinaryOperator::And), 1),
            (b'?', _) => (Kind::Operator(BinaryOperator::Or), 1),
            (b'^', _) => (Kind::Operator(BinaryOperator::Xor), 1),
            (b'=', b'=') => (Kind::Comparator(Comparator::Equal), 2),
            (b'=', _) => (Kind::Comparator(Comparator::Equal), 1),
            (b'!', b'=') | (b'<', b'>') => (Kind::Comparator(Comparator::NotEqual), 2),
            (b'<', b'=') => (Kind::Comparator(Comparator::LessOrEqual), 2),
            (b'<', _) => (Kind::Comparator(Comparator::Less), 1),
            (b'>', b'=') => (Kind::Comparator(Comparator::GreaterOrEqual), 2),
            (b'>', _) => (Kind::Comparator(Comparator::Greater), 1),
            _ if self.offset == self.text.len() => (Kind::End, 0),
            _ => (Kind::Invalid(Flaw::Character), self.character_length()),
        }
    }

    fn scan_word(&self) -> (Kind, usize) {
        let marks = self.run(0, |byte| byte == b'_' || byte == b'\'');
        let length = self.run(marks, is_word_byte);
        match self.byte(marks) {
            b'n' if &self.rest()[..length] == "not" => (Kind::Not, length),
            b'a'..=b'z' => (Kind::Identifier, length),
            b'A'..=b'Z' => (Kind::Variable, length),
            _ if self.byte(0) == b'_' => (Kind::Variable, 1),
            _ => (Kind::Invalid(Flaw::Character), 1),
        }
    }

    fn scan_number(&self) -> (Kind, usize) {
        if self.byte(0) == b'0'
            && matches!(self.byte(1), b'x' | b'o' | b'b')
            && self.byte(2).is_ascii_hexdigit()
        {
            return (Kind::Integer, self.run(2, |byte| byte.is_ascii_hexdigit()));
        }
        let duration = super::duration::length(self.rest());
        if duration > 0 && !is_word_byte(self.byte(duration)) {
            return (Kind::Duration, duration);
        }
        let digits = |from| self.run(from, |byte| byte.is_ascii_digit());
        let mut number = (Kind::Integer, digits(0));
        if self.byte(number.1) == b'.' && self.byte(number.1 + 1).is_ascii_digit() {
            number = (Kind::Decimal, digits(number.1 + 1));
        }
        if matches!(self.byte(number.1), b'e' | b'E') {
            let signed = matches!(self.byte(number.1 + 1), b'+' | b'-');
            let exponent = number.1 + 1 + usize::from(signed);
            if self.byte(exponent).is_ascii_digit() {
                number = (Kind::Double, digits(exponent));
            }
        }
        number
    }

    fn scan_string(&self) -> (Kind, usize) {
        let mut kind = Kind::String;
        let mut length = 1;
        loop {
            length = self.run(length, |byte| !matches!(byte, b'"' | b'\\' | b'\n'));
            match (self.byte(length), self.byte(length + 1)) {
                (b'"', _) => return (kind, length + 1),
                (b'\\', b'"' | b'\\' | b'n') => length += 2,
                (b'\\', _) => {
                    kind = Kind::Invalid(Flaw::Escape);
                    length += 1;
                }
                _ => return (Kind::Invalid(Flaw::OpenString), length),
            }
        }
    }

    fn scan_keyword(&self) -> (Kind, usize) {
        let length = self.run(1, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
        match AggregateFunction::from_spelling(&self.rest()[1..length]) {
            Some(AggregateFunction::Sum) if self.byte(length) == b'+' => {
                (Kind::Function(AggregateFunction::SumPlus), length + 1)
            }
            Some(function) => (Kind::Function(function), length),
            None => (Kind::Keyword, length),
        }
    }
}
