//! Consistency-restoring rules, and how they are told from ordinary ones.
//!
//! `+-` is also a sum with a negative operand, and `name:` also starts a conditional head. So a
//! statement is first read as an ordinary rule, and read again only if that fails or makes no
//! sense. No statement is read more than four times.

use foldhash::HashSet;

use super::{Parsed, Parser};
use crate::syntax::ast::{BinaryOperator, Head, Position, StatementKind, Term, UnaryOperator};
use crate::syntax::lexer::{Kind, Lexer, Token};
use crate::syntax::walk::Walk;

#[derive(Default)]
pub(super) struct Arrows<'a> {
    /// Whether the statement has had `+-` as arithmetic.
    pub in_sum: bool,
    /// While an arrow is looked for, how many brackets are open. Inside them `+-` is arithmetic.
    pub awaited: Option<usize>,
    /// The names that the file defines with `#const`, once they have been needed.
    constants: Option<HashSet<&'a str>>,
}

/// All that reading a rule changes, short of emitting it.
pub(super) struct Checkpoint<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    previous_end: Position,
    after_full_stop: bool,
    warnings: usize,
    allowance: Option<usize>,
}

/// What a second reading found at and after the arrow.
struct Reading {
    rule: Parsed<StatementKind>,
    /// Whether a blank follows the arrow, as it hardly would in `n+-1`.
    spaced: bool,
}

impl<'a> Parser<'a, '_> {
    /// An ordinary or a consistency-restoring rule.
    pub(super) fn rule(&mut self) -> Parsed<()> {
        let start = self.checkpoint();
        self.arrows.in_sum = false;
        let rule = match self.ordinary_rule() {
            Ok(rule) if !self.arrows.in_sum => rule,
            ordinary => self.reconsider(&start, ordinary.ok())?,
        };
        self.emit(rule);
        Ok(())
    }

    fn reconsider(
        &mut self,
        start: &Checkpoint<'a>,
        ordinary: Option<StatementKind>,
    ) -> Parsed<StatementKind> {
        let ordinary_end = self.token.position;
        if let Some(Reading { rule, spaced }) = self.restoring_rule(start) {
            let preferred = match ordinary {
                Some(StatementKind::Rule { head, .. }) => {
                    rule.is_ok() && self.is_senseless(&head, spaced)
                }
                // Of two errors, that of the reading which got further is the likelier.
                _ => rule.is_ok() || self.token.position >= ordinary_end,
            };
            if preferred {
                return rule;
            }
        }
        self.rewind(start);
        self.ordinary_rule()
    }

    /// Nothing, unless a name and a head lead to an arrow.
    fn restoring_rule(&mut self, start: &Checkpoint<'a>) -> Option<Reading> {
        self.seek_arrow_from(start);
        let mut name = None;
        if !self.eat(Kind::Colon) {
            name = self.term().ok().filter(|_| self.eat(Kind::Colon));
            if name.is_none() {
                self.seek_arrow_from(start);
            }
        }
        let head = match self.token.kind {
            Kind::Restoring => Head::FALSE,
            _ => self.head().ok()?,
        };
        self.at(Kind::Restoring).then(|| Reading {
            spaced: self.lexer.rest().starts_with(char::is_whitespace),
            rule: self.after_restoring_head(name, head),
        })
    }

    fn after_restoring_head(&mut self, name: Option<Term>, head: Head) -> Parsed<StatementKind> {
        let body = self.body_after(Kind::Restoring, "`+-`")?;
        self.refuse_underivable(&head)?;
        if !head.can_restore() {
            let message = "the head of a consistency-restoring rule must be an atom, \
                           a disjunction or a choice";
            return Err(self.advise(self.start, message, "write it as `r1: late +- busy.`"));
        }
        Ok(StatementKind::Restoring { name, head, body })
    }

    fn seek_arrow_from(&mut self, start: &Checkpoint<'a>) {
        self.rewind(start);
        self.arrows.awaited = Some(0);
        self.watch_for_arrow();
    }

    /// Counts the current token if it is a bracket, and makes it an arrow if it starts one.
    pub(super) fn watch_for_arrow(&mut self) {
        self.arrows.awaited = match (self.arrows.awaited, self.token.kind) {
            (Some(open), Kind::OpenParenthesis | Kind::OpenBrace | Kind::OpenBracket) => {
                Some(open + 1)
            }
            (Some(open), Kind::CloseParenthesis | Kind::CloseBrace | Kind::CloseBracket) => {
                open.checked_sub(1)
            }
            (Some(0), _) if self.at_plus_minus() => {
                self.lexer.take(1);
                (self.token.kind, self.token.text) = (Kind::Restoring, "+-");
                None
            }
            (_, Kind::Restoring) => None,
            (unchanged, _) => unchanged,
        };
    }

    pub(super) fn at_plus_minus(&self) -> bool {
        self.at(Kind::Operator(BinaryOperator::Add)) && self.lexer.rest().starts_with('-')
    }

    /// Whether the head computes with something that is no number. A bare name may get a number
    /// from outside the file, so it counts only if the arrow was `spaced` like one.
    fn is_senseless(&mut self, head: &Head, spaced: bool) -> bool {
        let constants = self
            .arrows
            .constants
            .get_or_insert_with(|| defined_constants(self.lexer.restarted()));
        let is_plain_name = |name: &str| spaced && !constants.contains(name);
        let mut senseless = false;
        head.walk_terms(&mut |term| {
            if let Term::Binary(_, left, right) = term {
                senseless |=
                    is_symbolic(left, &is_plain_name) || is_symbolic(right, &is_plain_name);
            }
        });
        senseless
    }

    pub(super) fn checkpoint(&self) -> Checkpoint<'a> {
        Checkpoint {
            lexer: self.lexer.clone(),
            token: self.token,
            previous_end: self.previous_end,
            after_full_stop: self.after_full_stop,
            warnings: self.warnings.len(),
            allowance: self.allowance,
        }
    }

    pub(super) fn rewind(&mut self, start: &Checkpoint<'a>) {
        self.lexer = start.lexer.clone();
        self.token = start.token;
        self.previous_end = start.previous_end;
        self.after_full_stop = start.after_full_stop;
        self.warnings.truncate(start.warnings);
        self.allowance = start.allowance;
        self.nesting = 0;
        self.lparse.in_weights = false;
        self.arrows.awaited = None;
    }
}

fn is_symbolic(term: &Term, is_plain_name: &dyn Fn(&str) -> bool) -> bool {
    match term {
        Term::Function(name, arguments) => !arguments.is_empty() || is_plain_name(name),
        Term::Unary(UnaryOperator::Minus, operand) => is_symbolic(operand, is_plain_name),
        Term::Pool(terms) => terms.iter().all(|term| is_symbolic(term, is_plain_name)),
        _ => false,
    }
}

fn defined_constants(mut lexer: Lexer<'_>) -> HashSet<&str> {
    let mut names = HashSet::default();
    let mut token = lexer.next();
    while token.kind != Kind::End {
        let defines = matches!(token.text, "#const" | "const");
        token = lexer.next();
        if defines {
            names.insert(token.text);
        }
    }
    names
}
