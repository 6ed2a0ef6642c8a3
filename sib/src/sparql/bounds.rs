//! Bounds what a text can cost the parser, which recurses, backtracks and cannot be stopped.

use hashbrown::HashSet;
use liitu_protocol::{Error, ErrorKind, Result};

use super::budget;
use super::lexer::{Kind, Token};
use crate::limits::{check_nesting, excess};

const MAX_NESTING: usize = 64;
/// In one operation, apart from `VALUES` and `DATA` blocks, which the parser keeps flat.
const MAX_TOKENS: usize = 20_000;
const MAX_REREAD_BYTES: usize = 4 << 20;
/// What a token takes in the syntax tree, apart from its text.
const TOKEN_BYTES: usize = 192;

/// The arguments of these, as of `!` and of functions with IRIs, may be processed twice over, so
/// each level of them doubles the time.
const READ_TWICE: [&str; 6] = [
    "REGEX",
    "SUBSTR",
    "REPLACE",
    "GROUP_CONCAT",
    "SAMETERM",
    "EXISTS",
];

#[derive(Clone, Copy)]
struct Level {
    parenthesis: bool,
    data: bool,
    readings: usize,
}

const TOP: Level = Level {
    parenthesis: false,
    data: false,
    readings: 1,
};

/// What the tokens so far amount to.
#[derive(Default)]
pub(crate) struct Bounds<'a> {
    levels: Vec<Level>,
    max_nesting: usize,
    previous: Option<Token<'a>>,
    /// Whether the next braces hold data.
    data_follows: bool,
    /// Whether a `!` applies to the next bracket.
    negated: bool,
    tokens: usize,
    operation_tokens: usize,
    reread_bytes: usize,
    /// The longest term that the parser may copy for each later token: a prefix or a subject.
    longest: usize,
    /// What may come before that: a name from outside the text, and each `BASE`, since they add up.
    inherited: usize,
    variables: HashSet<&'a str>,
}

impl<'a> Bounds<'a> {
    /// `longest_name` is the length of the longest base or namespace that the text need not declare.
    pub(crate) fn new(longest_name: usize, max_nesting: usize) -> Self {
        Self {
            inherited: longest_name,
            max_nesting,
            ..Self::default()
        }
    }

    pub(crate) fn previous(&self) -> Option<Token<'a>> {
        self.previous
    }

    pub(crate) fn at_top(&self) -> bool {
        self.levels.is_empty()
    }

    pub(crate) fn variables(&self) -> usize {
        self.variables.len()
    }

    /// Roughly what the syntax tree will take.
    pub(crate) fn bytes(&self) -> usize {
        self.tokens
            .saturating_mul(TOKEN_BYTES + self.longest + excess(self.inherited))
    }

    /// Whether the parser could take a `<` that comes next for an operator, or for part of one.
    pub(crate) fn expects_operator(&self) -> bool {
        self.previous.is_some_and(|previous| match previous.kind {
            Kind::Open => false,
            Kind::Sign => previous.text == "<",
            _ => self.level().parenthesis,
        })
    }

    pub(crate) fn count(&mut self, token: Token<'a>) -> Result<()> {
        budget::step(token.text.len());
        let level = self.level();
        let length = token.end() - self.previous.map_or(0, |previous| previous.end());
        let reread = length.saturating_mul(level.readings - 1);
        self.reread_bytes = self.reread_bytes.saturating_add(reread);
        self.tokens += 1;
        self.operation_tokens += usize::from(!level.data || token.text == "<");
        let starts_triple = self.previous.is_some_and(|it| "{.})".contains(it.text));
        if token.kind != Kind::String || starts_triple {
            self.longest = self.longest.max(token.text.len());
        }
        match token.kind {
            Kind::Iri if self.previous.is_some_and(is_base) => self.inherited += token.text.len(),
            Kind::Open => self.open(token),
            Kind::Close => {
                self.levels.pop();
            }
            Kind::Variable => {
                self.variables.insert(token.text);
            }
            Kind::Sign if token.text == ";" && self.at_top() => self.operation_tokens = 0,
            _ => {}
        }
        let in_heading = token.kind == Kind::Variable || "()".contains(token.text);
        self.data_follows =
            token.is("VALUES") || token.is("DATA") || self.data_follows && in_heading;
        let in_name = matches!(token.kind, Kind::Word | Kind::Name | Kind::Iri);
        self.negated = token.text == "!" || self.negated && (in_name || ".-".contains(token.text));
        self.previous = Some(token);
        self.check()
    }

    fn level(&self) -> Level {
        self.levels.last().copied().unwrap_or(TOP)
    }

    fn open(&mut self, bracket: Token<'_>) {
        let outer = self.level();
        let parenthesis = bracket.text == "(";
        let read_twice = self.previous.is_some_and(|name| match name.kind {
            Kind::Iri | Kind::Name => parenthesis && !outer.data,
            Kind::Word => {
                let word = name.text.to_ascii_uppercase();
                READ_TWICE.iter().any(|keyword| word.ends_with(keyword))
            }
            _ => false,
        });
        let factor = (1 + usize::from(read_twice)) * (1 + usize::from(self.negated));
        self.levels.push(Level {
            parenthesis,
            data: outer.data || self.data_follows && bracket.text == "{",
            readings: outer.readings.saturating_mul(factor),
        });
    }

    fn check(&self) -> Result<()> {
        check_nesting(
            "brackets are",
            self.levels.len(),
            self.max_nesting,
            MAX_NESTING,
        )?;
        let detail = if self.operation_tokens > MAX_TOKENS {
            format!("an operation has over {MAX_TOKENS} tokens; put long lists in VALUES or DATA")
        } else if self.reread_bytes > MAX_REREAD_BYTES {
            "negations and function calls are nested too deeply; name the inner ones with BIND"
                .to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::TooLarge, detail))
    }
}

fn is_base(token: Token<'_>) -> bool {
    token.is("BASE")
}
