//! Finds where a `SELECT` uses an alias that it has given earlier in the same list.
//!
//! SPARQL allows that, but beside an aggregate spargebra takes the alias for a variable that was not
//! grouped. It does not look inside `COALESCE`, so the parser is given `COALESCE(?alias)`.

use hashbrown::HashSet;

use super::lexer::{Kind, Token};

#[derive(Default)]
pub(super) struct Aliases<'a> {
    current: Group<'a>,
    /// The groups around it. An `EXISTS` in a list may have a `SELECT` of its own.
    outer: Vec<Group<'a>>,
    /// The last two tokens, the latest first.
    previous: [&'a str; 2],
}

/// What stands directly inside one pair of braces.
#[derive(Default)]
struct Group<'a> {
    is_selecting: bool,
    parentheses: usize,
    aliases: HashSet<&'a str>,
}

impl<'a> Aliases<'a> {
    /// Takes the next token, and says whether it is such a use.
    pub(super) fn is_reuse(&mut self, token: Token<'a>) -> bool {
        let [last, before_last] = self.previous;
        self.previous = [token.text, last];
        let group = &mut self.current;
        match token.text {
            "(" => group.parentheses += 1,
            ")" => group.parentheses = group.parentheses.saturating_sub(1),
            "{" => {
                group.is_selecting &= group.parentheses > 0;
                self.outer.push(std::mem::take(group));
            }
            "}" => *group = self.outer.pop().unwrap_or_default(),
            _ if token.is("SELECT") => group.is_selecting = true,
            _ if token.kind == Kind::Variable && group.is_selecting && group.parentheses > 0 => {
                let name = &token.text[1..];
                // A number and the keyword may be one token.
                let keyword = last.trim_start_matches(|letter: char| letter.is_ascii_digit());
                if !keyword.eq_ignore_ascii_case("AS") {
                    let must_be_bare = before_last.eq_ignore_ascii_case("BOUND");
                    return !must_be_bare && group.aliases.contains(name);
                }
                group.aliases.insert(name);
            }
            _ => {}
        }
        false
    }
}
