//! A recursive-descent parser with one token of lookahead. This file holds its cursor, and the
//! loop over statements with its recovery from errors.

mod ambiguity;
mod annotation;
mod call;
mod definition;
mod directive;
mod errors;
mod habits;
mod lparse;
mod restoring;
mod rule;
mod term;
mod timing;
mod value;

use std::sync::Arc;

use super::ast::{Position, Statement, StatementKind};
use super::lexer::{Flaw, Kind, Lexer, Token};
use super::span::Extent;
use super::walk::Walk;
use super::{Dialect, MAX_DIAGNOSTICS};
use crate::{Diagnostic, Location, Prefixes, Symbol};

/// Tags and lparse's abbreviations copy parts of a statement. A file may copy this many terms, and
/// one more for each of its bytes, so that a short text cannot make a huge program.
const COPY_ALLOWANCE: usize = 1_000_000;

/// The error is boxed to keep results, and so the frames of the recursion, small.
type Parsed<T> = Result<T, Box<Diagnostic>>;

/// What one call of [`Parser::next_statement`] met.
pub(super) enum Outcome {
    /// They are in [`Parser::statements`]. One written statement may give none, or several.
    Statements,
    Include(String, Location),
    End,
}

pub(super) struct Parser<'a, 'p> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    /// Where the token before `token` ended.
    previous_end: Position,
    /// Whether the token before `token` was a full stop.
    after_full_stop: bool,
    file: Arc<str>,
    pub prefixes: &'p mut Prefixes,
    pub statements: Vec<Statement>,
    pub warnings: Vec<Diagnostic>,
    /// The start and the tags of the statement being read.
    start: Position,
    tags: Vec<Symbol>,
    /// The bytes of the lines that gave `tags`.
    tags_length: usize,
    /// How many more terms may be copied; none once too many were asked for.
    allowance: Option<usize>,
    /// Whether any statement has begun.
    begun: bool,
    /// Whether the file has a `%@dialect` line.
    dialect_stated: bool,
    /// How high a term may be.
    pub max_depth: usize,
    /// How many terms are open around the cursor.
    nesting: usize,
    /// The height of the term that was read last.
    height: usize,
    /// Answer sets have blank nodes, so a symbol may name one; a program may not.
    blank_nodes: bool,
    /// Room for expanding an IRI.
    scratch: String,
    /// Whether the cursor is between `{:` and `:}`.
    in_definitions: bool,
    /// Whether it is between the braces of `&sum` or its kin.
    in_linear: bool,
    lparse: lparse::Declarations,
    arrows: restoring::Arrows<'a>,
}

impl<'a, 'p> Parser<'a, 'p> {
    pub(super) fn new(
        name: &str,
        text: &'a str,
        dialect: Dialect,
        prefixes: &'p mut Prefixes,
    ) -> Self {
        let mut lexer = Lexer::new(text, Position { line: 1, column: 1 }, dialect);
        let token = lexer.next();
        Self::resume(name.into(), lexer, token, prefixes)
    }

    fn resume(
        file: Arc<str>,
        lexer: Lexer<'a>,
        token: Token<'a>,
        prefixes: &'p mut Prefixes,
    ) -> Self {
        Self {
            allowance: Some(COPY_ALLOWANCE + lexer.rest().len()),
            tags_length: 0,
            lexer,
            token,
            previous_end: token.position,
            after_full_stop: false,
            file,
            prefixes,
            statements: Vec::new(),
            warnings: Vec::new(),
            start: token.position,
            tags: Vec::new(),
            begun: false,
            dialect_stated: false,
            max_depth: super::MAX_DEPTH,
            nesting: 0,
            height: 0,
            blank_nodes: false,
            scratch: String::new(),
            in_definitions: false,
            in_linear: false,
            lparse: lparse::Declarations::default(),
            arrows: restoring::Arrows::default(),
        }
    }

    /// Reads one written statement. After an error, the next call starts at a later statement.
    pub(super) fn next_statement(&mut self) -> Parsed<Outcome> {
        self.read_annotations()?;
        if self.at(Kind::End) {
            self.finish();
            return Ok(Outcome::End);
        }
        self.begun = true;
        self.nesting = 0;
        self.start = self.token.position;
        let (lexer, token) = (self.lexer.clone(), self.token);
        let outcome = self.statement().map_err(|mut error| {
            if !self.is_lparse() && !self.in_definitions && self.fits_lparse(lexer, token) {
                error.help = Some(lparse::HINT.to_owned());
            } else {
                self.explain_habit(&mut error);
            }
            self.recover();
            error
        })?;
        if self.allowance.is_none() {
            self.allowance = Some(0);
            self.statements.clear();
            return Err(self.advise(
                self.start,
                "tags and abbreviations expand this file into too large a program",
                "state the alternatives as facts, and join them with variables",
            ));
        }
        Ok(outcome)
    }

    /// Whether `size` more terms may be copied. If not, the statement is refused when it ends.
    fn may_copy(&mut self, size: usize) -> bool {
        self.allowance = self.allowance.and_then(|left| left.checked_sub(size));
        self.allowance.is_some()
    }

    fn copy<T: Clone + Walk>(&mut self, parts: &[T]) -> Vec<T> {
        let mut size = parts.len();
        if self.allowance.is_some() {
            parts.walk_terms(&mut |_| size += 1);
        }
        match self.may_copy(size) {
            true => parts.to_vec(),
            false => Vec::new(),
        }
    }

    fn statement(&mut self) -> Parsed<Outcome> {
        if self.at_definition() {
            return self.definition().map(|()| Outcome::Statements);
        }
        if self.is_lparse() && self.lparse_declaration()? {
            return Ok(Outcome::Statements);
        }
        match self.token.kind {
            Kind::Keyword => return self.directive(),
            Kind::WeakIf => self.weak_constraint()?,
            Kind::Dot => _ = self.advance(),
            _ => self.rule()?,
        }
        Ok(Outcome::Statements)
    }

    fn finish(&mut self) {
        if let Some(tag) = self.tags.first() {
            let message = format!("no statement follows the tag `{tag}`");
            self.warn(Diagnostic::warning(self.locate(self.start), message));
        }
        self.finish_lparse();
    }

    /// Skips to the next full stop that ends a statement. Those inside an IRI have no blank after.
    fn recover(&mut self) {
        let moved = self.token.position != self.start;
        let starts_statement = self.after_full_stop || self.token.position.column == 1;
        if moved && starts_statement && self.can_start_statement() {
            return;
        }
        while !self.at(Kind::End) {
            let ends = self.at(Kind::Dot) && self.lexer.rest().starts_with(char::is_whitespace);
            let open_string = self.at(Kind::Invalid(Flaw::OpenString));
            let closes_weight = self.at(Kind::CloseBracket) && !self.is_lparse();
            self.advance();
            let ends = ends || (closes_weight && self.token.position.column == 1);
            if open_string || (ends && !self.at(Kind::OpenBracket)) {
                return;
            }
        }
    }

    fn can_start_statement(&self) -> bool {
        self.at_literal() || matches!(self.token.kind, Kind::If | Kind::WeakIf | Kind::OpenBrace)
    }

    fn emit(&mut self, mut kind: StatementKind) {
        if self.is_lparse() {
            self.translate_lparse(&mut kind);
        } else if !self.dialect_stated {
            self.warn_if_meant_as_lparse(&kind);
        }
        if !self.statements.is_empty() && !self.may_copy(self.tags_length) {
            return;
        }
        self.statements.push(Statement {
            kind,
            tags: self.tags.clone(),
            location: self.locate(self.start),
        });
    }

    fn warn(&mut self, warning: Diagnostic) {
        if self.warnings.len() < MAX_DIAGNOSTICS {
            self.warnings.push(warning.about(Extent::Term));
        }
    }

    fn locate(&self, position: Position) -> Location {
        Location {
            file: self.file.clone(),
            line: position.line,
            column: position.column,
        }
    }

    fn is_lparse(&self) -> bool {
        self.lexer.dialect == Dialect::Lparse
    }

    fn at(&self, kind: Kind) -> bool {
        self.token.kind == kind
    }

    /// Moves on, and returns the token that was current.
    fn advance(&mut self) -> Token<'a> {
        self.previous_end = self.lexer.position();
        self.after_full_stop = self.at(Kind::Dot);
        let passed = std::mem::replace(&mut self.token, self.lexer.next());
        if self.arrows.awaited.is_some() {
            self.watch_for_arrow();
        }
        passed
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, kind: Kind, expected: &str) -> Parsed<Token<'a>> {
        if self.at(kind) {
            Ok(self.advance())
        } else {
            Err(self.unexpected(expected))
        }
    }

    /// The tokens after the current one.
    fn lookahead<const COUNT: usize>(&self) -> [Token<'a>; COUNT] {
        let mut lexer = Lexer::new(self.lexer.rest(), self.lexer.position(), self.lexer.dialect);
        std::array::from_fn(|_| lexer.next())
    }

    /// One or more items between separators.
    fn separated<T>(
        &mut self,
        separator: Kind,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<Vec<T>> {
        let mut items = Vec::new();
        loop {
            items.push(item(self)?);
            if !self.eat(separator) {
                return Ok(items);
            }
        }
    }
}
