//! What rules say of time: `was`, `reported`, `for`, `within`, durations and `#state`.
//!
//! None of the words is reserved. Each counts only where a name could not stand.

use super::errors::excerpt;
use super::rule::Opening;
use super::term::MINUS;
use super::{Parsed, Parser};
use crate::syntax::ast::{
    Atom, Comparator, LiteralKind, StatementKind, Tense, Term, Timing, Window,
};
use crate::syntax::duration;
use crate::syntax::lexer::Kind;
use crate::syntax::spelling::Spelled;

const DERIVE_AN_ATOM: &str =
    "derive an atom from the inner part in a rule of its own, and use that";

impl Parser<'_, '_> {
    /// The word of time under the cursor, if it is one of `T`'s. lparse has none.
    fn word_of_time<T: Spelled>(&self) -> Option<T> {
        if !self.at(Kind::Identifier) || self.is_lparse() {
            return None;
        }
        T::from_spelling(self.token.text)
    }

    /// Reads `was A` or `reported A`. If something else stands here, the cursor stays.
    pub(super) fn atom_with_tense(&mut self) -> Option<Atom> {
        let tense = self.word_of_time::<Tense>()?;
        let [next] = self.lookahead();
        let opens_iri = next.kind == Kind::Comparator(Comparator::Less);
        if !opens_iri && !matches!(next.kind, Kind::Identifier | Kind::String | MINUS) {
            return None;
        }
        let start = self.checkpoint();
        let arrows_awaited = self.arrows.awaited;
        let position = self.advance().position;
        // `was - x < 3` is arithmetic, and `was for 5m` has an atom named `was`.
        if let Ok(Opening::Literal(LiteralKind::Atom(atom))) = self.untimed_opening()
            && (Window::from_spelling(next.text).is_none() || !self.at_duration())
        {
            let timing = Timing {
                tense: Some(tense),
                ..Timing::default()
            };
            return Some(Atom {
                position,
                timing: Some(timing.into()),
                ..atom
            });
        }
        self.rewind(&start);
        self.arrows.awaited = arrows_awaited;
        None
    }

    /// A word on a new line more likely starts a statement, after a full stop that is missing.
    fn is_on_same_line(&self) -> bool {
        self.token.position.line == self.previous_end.line
    }

    fn at_duration(&self) -> bool {
        self.at_term() && self.word_of_time::<Window>().is_none()
    }

    /// Reads the `at T`, `for D` or `within D` that may follow a literal.
    pub(super) fn finish_timing(&mut self, kind: LiteralKind) -> Parsed<LiteralKind> {
        let LiteralKind::Atom(mut atom) = kind else {
            return match self.word_of_time::<Window>() {
                Some(window) => Err(self.advise(
                    self.token.position,
                    format!("only an atom can stand before `{}`", window.spelling()),
                    "derive an atom from this in a rule of its own, and use that",
                )),
                None => Ok(kind),
            };
        };
        let is_at = self.token.text == "at" && !self.is_lparse();
        if self.at_duration() && !self.at(Kind::Bar) && !is_at {
            return self.after_tense(atom);
        }
        if is_at && (atom.timing.is_some() || self.is_on_same_line()) {
            let position = self.advance().position;
            let timing = atom.timing.as_mut();
            let Some(timing) = timing.filter(|it| it.tense == Some(Tense::Reported)) else {
                let help = "write `reported \"ex:p\"(S,O) at T`";
                return Err(self.advise(position, "only a `reported` triple has an `at`", help));
            };
            timing.at = Some(self.term()?);
        }
        if let Some(window) = self.word_of_time() {
            self.advance();
            if !self.at_term() {
                return Err(self.unexpected("a duration such as `10m`"));
            }
            atom.timing.get_or_insert_default().window = Some((window, self.term()?));
            self.check_end_of_window()?;
        }
        Ok(LiteralKind::Atom(atom))
    }

    /// Something follows an atom that no literal can. If the atom is a word of time, says why.
    fn after_tense(&mut self, atom: Atom) -> Parsed<LiteralKind> {
        let plain = Atom {
            timing: None,
            ..atom.clone()
        };
        let word = plain.to_string();
        if Tense::from_spelling(&word).is_none() || self.is_lparse() {
            return Ok(LiteralKind::Atom(atom));
        }
        if atom.timing.is_some() {
            let message = format!("`{word}` cannot follow another `was` or `reported`");
            return Err(self.advise(atom.position, message, DERIVE_AN_ATOM));
        }
        // An error in the atom itself says more.
        self.untimed_opening()?;
        let message = format!("only an atom can follow `{word}`");
        Err(self.advise(atom.position, message, DERIVE_AN_ATOM))
    }

    fn check_end_of_window(&self) -> Parsed<()> {
        let position = self.token.position;
        if self.word_of_time::<Window>().is_some() {
            let message = "an atom can have only one `for` or `within`";
            return Err(self.advise(position, message, DERIVE_AN_ATOM));
        }
        if self.is_on_same_line() && matches!(self.token.kind, Kind::Identifier | Kind::Duration) {
            let message = format!("`{}` cannot follow a duration", excerpt(self.token.text));
            let help = "write a duration without spaces, in d, h, m, s and ms, as in `1h30m`";
            return Err(self.advise(position, message, help));
        }
        Ok(())
    }

    pub(super) fn duration(&mut self) -> Parsed<Term> {
        let token = self.advance();
        match duration::milliseconds(token.text) {
            Some(milliseconds) => Ok(Term::Duration(milliseconds)),
            None => Err(self.advise(
                token.position,
                format!("`{}` is not a duration", excerpt(token.text)),
                "write the largest unit first, as in `1h30m`, and whole milliseconds that fit in 64 bits",
            )),
        }
    }

    pub(super) fn state(&mut self) -> Parsed<()> {
        self.advance();
        let property = self.iri("a property such as `\"ex:celsius\"`")?;
        let mut range = None;
        if self.eat(Kind::Colon) {
            range = Some(self.term()?);
        }
        self.full_stop("`:` and a type, or `.`")?;
        self.emit(StatementKind::State { property, range });
        Ok(())
    }
}
