//! Recognizes the habits of other languages behind a syntax error, and says what to write instead.

use super::Parser;
use super::errors::excerpt;
use crate::Diagnostic;
use crate::syntax::ast::Position;
use crate::syntax::span::split_at;

const COMMENT: &str = "a comment starts with `%`";
const AND: &str = "write `,` for \"and\"";
const OR: &str = "for \"or\", write two rules with the same head";
const ARROW: &str = "a rule is written `head :- body.`, with what follows on the left";

fn is_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

impl Parser<'_, '_> {
    pub(super) fn explain_habit(&self, error: &mut Diagnostic) {
        let position = Position {
            line: error.location.line,
            column: error.location.column,
        };
        let Some((before, after)) = split_at(self.lexer.restarted().rest(), position) else {
            return;
        };
        let before = before.rsplit('\n').next().unwrap_or_default();
        let after = after.lines().next().unwrap_or_default();
        if let Some((prefix, rest)) = unquoted_name(before, after) {
            let name = excerpt(&format!("{prefix}{rest}"));
            error.location.column -= prefix.len() as u32;
            error.message = format!("`{name}` cannot be written bare");
            error.help = Some(match prefix == "urn" || rest.starts_with("://") {
                true => format!("write `<{name}>`"),
                false => format!("write `\"{name}\"`, with its quotes"),
            });
        } else if let Some(help) = advice(before, after) {
            error.help = Some(help.to_owned());
        }
    }
}

/// The parts of a prefixed name or an IRI before and from the colon at which `after` starts.
fn unquoted_name<'a>(before: &'a str, after: &'a str) -> Option<(&'a str, &'a str)> {
    let local = after.strip_prefix(':')?;
    let prefix = &before[before.trim_end_matches(is_word).len()..];
    let is_name = prefix.starts_with(|first: char| first.is_ascii_lowercase())
        && (local.starts_with(is_word) || local.starts_with("//"));
    let end = after.find(|next: char| next.is_whitespace() || ",;()'".contains(next));
    let rest = after[..end.unwrap_or(after.len())].trim_end_matches('.');
    is_name.then_some((prefix, rest))
}

/// What to write, given the line `before` and `after` the place of the error.
fn advice(before: &str, after: &str) -> Option<&'static str> {
    let word = after[..after.len() - after.trim_start_matches(is_word).len()].to_lowercase();
    let previous = before.trim_end();
    let is_digit = |letter: char| letter.is_ascii_digit();
    let mut letters = after.chars();
    let first = letters.next()?;
    let is_before_word = letters.next().is_some_and(is_word);
    Some(match (before.chars().next_back(), first) {
        (_, '#') if !is_before_word => COMMENT,
        (Some('/'), '/') => COMMENT,
        _ if after.starts_with("//") || after.starts_with("/*") => COMMENT,
        _ if word == "and" || after.starts_with("&&") => AND,
        (Some('&'), '&') => AND,
        _ if word == "or" || after.starts_with("||") => OR,
        _ if matches!(&*word, "if" | "when" | "then") || after.starts_with(":=") => ARROW,
        _ if word == "not" && first == 'N' => "write `not` in lower case",
        _ if word == "prefix" || after.starts_with("@prefix") => {
            "write it as `#prefix ex: <http://example.org/>.`"
        }
        (Some('='), '<') => "write `<=`",
        (Some('='), '>') if before.contains(":-") => "write `>=`",
        (Some('=' | '-'), '>') => ARROW,
        (_, '?' | '$') if is_before_word => "a variable starts with a capital, as in `Room`",
        (_, '°') => "write the number without its unit",
        (Some(','), '0'..='9') if before.trim_end_matches(',').ends_with(is_digit) => {
            "a decimal has a point, as in `21.5`"
        }
        _ if after.starts_with("->") || after.starts_with("<-") => ARROW,
        _ if before.contains("<-") && !before.contains(":-") => ARROW,
        (_, '<' | '>' | '=') if previous.ends_with(')') => {
            "an atom has no value: name one, and compare that, as in `\"ex:celsius\"(R,T), T > 22`"
        }
        _ => return None,
    })
}
