//! `#state`: which values of a property count.

use std::sync::Arc;

use crate::Symbol;
use crate::analysis::scope::{Refusal, Rewritten, Scope};
use crate::syntax::ast::{Position, Term};
use crate::term::{Terms, Value};

/// A property of which the rules see only each subject's last value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct State {
    pub statement: usize,
    pub property: Value,
    range: Range,
}

#[derive(Clone, Copy, Debug)]
enum Range {
    Any,
    Number,
    Boolean,
    Text,
    Time,
    Iri,
    Between(Value, Value),
}

const TYPES: [(&str, Range); 5] = [
    ("number", Range::Number),
    ("boolean", Range::Boolean),
    ("text", Range::Text),
    ("time", Range::Time),
    ("iri", Range::Iri),
];

impl State {
    pub(crate) fn admits(&self, value: Value, terms: &Terms) -> bool {
        let number = terms.as_number(value);
        let is_number = number.is_some_and(|number| number.is_finite());
        match self.range {
            Range::Any => true,
            Range::Number => is_number,
            Range::Between(low, high) => {
                is_number && terms.compare(low, value).is_le() && terms.compare(value, high).is_le()
            }
            Range::Boolean => {
                matches!(
                    terms.to_symbol(value).as_function(),
                    Some(("true" | "false", []))
                )
            }
            Range::Text => match terms.to_symbol(value) {
                Symbol::Literal(literal) => literal.language().is_some(),
                other => matches!(other, Symbol::String(_)),
            },
            Range::Time => terms.is_time(value),
            Range::Iri => terms.is_iri(value),
        }
    }

    /// What a value must be, as in "a number".
    pub(crate) fn demand(&self, terms: &Terms) -> String {
        match self.range {
            Range::Any => "a value".to_owned(),
            Range::Number => "a finite number".to_owned(),
            Range::Boolean => "true or false".to_owned(),
            Range::Text => "text".to_owned(),
            Range::Time => "a date or time".to_owned(),
            Range::Iri => "an IRI".to_owned(),
            Range::Between(low, high) => {
                format!(
                    "a number from {} to {}",
                    terms.to_symbol(low),
                    terms.to_symbol(high)
                )
            }
        }
    }
}

impl Scope<'_> {
    pub(in crate::analysis) fn state(
        &mut self,
        property: &Arc<str>,
        range: Option<&Term>,
    ) -> Rewritten<()> {
        let range = match range {
            None => Range::Any,
            Some(term) => self.range(term)?.ok_or_else(|| {
                Refusal::Invalid(
                    Position::default(),
                    format!("`{term}` is not a type or a range of numbers"),
                    "write `number`, `boolean`, `text`, `time`, `iri`, or a range such as `-50..80`".to_owned(),
                )
            })?,
        };
        let state = State {
            statement: self.number,
            property: self.terms.symbol(&Symbol::Iri(property.clone())),
            range,
        };
        self.vocabulary.temporal.states.push(state);
        Ok(())
    }

    fn range(&mut self, term: &Term) -> Rewritten<Option<Range>> {
        match term {
            Term::Function(name, arguments) if arguments.is_empty() => {
                let known = TYPES.iter().find(|known| known.0 == &**name);
                Ok(known.map(|known| known.1))
            }
            Term::Interval(low, high) => {
                let (Some(low), Some(high)) = (self.number(low)?, self.number(high)?) else {
                    return Ok(None);
                };
                let is_ordered = self.terms.compare(low, high).is_le();
                Ok(is_ordered.then_some(Range::Between(low, high)))
            }
            _ => Ok(None),
        }
    }

    fn number(&mut self, term: &Term) -> Rewritten<Option<Value>> {
        let value = match &self.term(term)?[..] {
            [only] => only.as_constant(),
            _ => None,
        };
        Ok(value.filter(|&value| self.terms.as_number(value).is_some()))
    }
}
