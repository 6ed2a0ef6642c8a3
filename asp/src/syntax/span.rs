//! Finds where the term or statement at a position ends, since the tree holds only starts.

use super::Dialect;
use super::ast::{BinaryOperator, Comparator, Position};
use super::lexer::{Kind, Lexer};

/// A longer span is not worth underlining.
const MAX_TOKENS: usize = 10_000;

/// How much a diagnostic is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    /// A token with its arguments.
    Term,
    Literal,
    /// The statement if one starts there, and otherwise a term.
    Statement,
}

/// The position after what starts at `start`.
pub(crate) fn end_of(text: &str, start: Position, extent: Extent) -> Option<Position> {
    let (before, after) = split_at(text, start)?;
    if after.starts_with(char::is_whitespace) {
        return None;
    }
    let lexer = Lexer::new(after, start, Dialect::Clingo);
    let end = match extent {
        Extent::Statement if ends_a_statement(before) => statement_end(lexer.clone()),
        Extent::Literal => literal_end(lexer.clone()),
        _ => None,
    };
    end.or_else(|| term_end(lexer))
}

/// The text before and after a position.
pub(super) fn split_at(text: &str, position: Position) -> Option<(&str, &str)> {
    let earlier_lines = (position.line as usize).checked_sub(1)?;
    let lines = text.split_inclusive('\n').take(earlier_lines);
    let line_start: usize = lines.map(str::len).sum();
    let column = (position.column as usize).checked_sub(1)?;
    let (offset, _) = text[line_start..].char_indices().nth(column)?;
    Some(text.split_at(line_start + offset))
}

fn ends_a_statement(text: &str) -> bool {
    let last_token = |line: &str| {
        let mut lexer = Lexer::new(line, Position::default(), Dialect::Clingo);
        let kinds = std::iter::repeat_with(|| next(&mut lexer));
        kinds.take_while(|kind| *kind != Kind::End).last()
    };
    let last = text.lines().rev().find_map(last_token);
    matches!(last, None | Some(Kind::Dot | Kind::CloseBracket))
}

/// The next token's kind, where an IRI in angle brackets counts as a string.
fn next(lexer: &mut Lexer<'_>) -> Kind {
    let kind = lexer.next().kind;
    let rest = lexer.rest();
    if kind == Kind::Comparator(Comparator::Less)
        && let Some(end) = rest.find(['>', '<', ' ', '\n'])
        && rest[end..].starts_with('>')
    {
        lexer.take(end + 1);
        return Kind::String;
    }
    kind
}

fn statement_end(mut lexer: Lexer<'_>) -> Option<Position> {
    for _ in 0..MAX_TOKENS {
        match next(&mut lexer) {
            Kind::Dot => return Some(lexer.position()),
            Kind::End => break,
            _ => {}
        }
    }
    None
}

fn literal_end(mut lexer: Lexer<'_>) -> Option<Position> {
    let mut depth = 0;
    for _ in 0..MAX_TOKENS {
        let end = lexer.position();
        match next(&mut lexer) {
            Kind::OpenParenthesis => depth += 1,
            Kind::CloseParenthesis => depth -= 1,
            Kind::Comma | Kind::Semicolon if depth > 0 => {}
            Kind::Comma | Kind::Semicolon | Kind::Colon | Kind::CloseBrace => return Some(end),
            Kind::If | Kind::Dot | Kind::End => return Some(end),
            _ => {}
        }
    }
    None
}

fn term_end(mut lexer: Lexer<'_>) -> Option<Position> {
    let starts_word = |text: &str| text.starts_with(|first: char| first.is_ascii_alphabetic());
    let mut kind = next(&mut lexer);
    let is_sign = matches!(
        kind,
        Kind::At | Kind::Operator(BinaryOperator::And | BinaryOperator::Subtract)
    );
    if is_sign && starts_word(lexer.rest()) {
        kind = next(&mut lexer);
    }
    // A prefixed name that lacks its quotes.
    if kind == Kind::Identifier && lexer.rest().strip_prefix(':').is_some_and(starts_word) {
        next(&mut lexer);
        next(&mut lexer);
    }
    let mut end = lexer.position();
    let is_name = matches!(
        kind,
        Kind::Identifier | Kind::Variable | Kind::String | Kind::Keyword
    );
    while is_name && lexer.rest().starts_with(['(', '[']) && pass_brackets(&mut lexer) {
        end = lexer.position();
    }
    (kind != Kind::End).then_some(end)
}

/// Passes a bracket and all up to its partner. Returns whether there is a partner.
fn pass_brackets(lexer: &mut Lexer<'_>) -> bool {
    let mut depth = 0;
    for _ in 0..MAX_TOKENS {
        match next(lexer) {
            Kind::OpenParenthesis | Kind::OpenBracket => depth += 1,
            Kind::CloseParenthesis | Kind::CloseBracket if depth == 1 => return true,
            Kind::CloseParenthesis | Kind::CloseBracket => depth -= 1,
            Kind::Dot | Kind::If | Kind::End => break,
            _ => {}
        }
    }
    false
}
