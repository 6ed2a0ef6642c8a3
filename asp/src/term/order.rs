//! The order of terms: clingo's, with RDF terms placed between strings and functions.

use std::cmp::Ordering;

use oxsdatatypes::Decimal;

use super::number::{Magnitude, Number};
use super::table::Entry;
use super::{Functor, Terms, Value};
use crate::syntax::ast::Comparator;

/// Every kind of term but numbers, whose mixed types need their own comparison, in order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank<'a> {
    Infimum,
    Number,
    Constant {
        negated: bool,
        name: &'a str,
    },
    String(&'a str),
    Iri(&'a str),
    Blank(&'a str),
    Instant(Decimal),
    TimeOfDay(Decimal),
    Literal(Spelling<'a>),
    Function {
        negated: bool,
        arity: usize,
        name: &'a str,
    },
    Supremum,
}

/// A literal's text, language and datatype.
type Spelling<'a> = (&'a str, Option<&'a str>, &'a str);

impl Terms {
    /// Compares as rules do: numbers and times by value, so distinct terms can be equal.
    #[inline]
    pub(crate) fn compare(&self, left: Value, right: Value) -> Ordering {
        match (left.as_small(), right.as_small()) {
            (Some(left), Some(right)) => left.cmp(&right),
            _ if left == right => Ordering::Equal,
            _ => self.compare_distinct(left, right),
        }
    }

    /// [`Self::compare`], with spelling breaking the ties.
    pub(crate) fn compare_strictly(&self, left: Value, right: Value) -> Ordering {
        // Several exact numbers can equal one double, which must then not come between them.
        let tiebreak = |value| {
            (
                matches!(self.as_number(value), Some(Number::Double(_))),
                self.spelling(value),
            )
        };
        self.compare(left, right)
            .then_with(|| tiebreak(left).cmp(&tiebreak(right)))
    }

    #[inline]
    pub(crate) fn satisfies(&self, left: Value, comparator: Comparator, right: Value) -> bool {
        let is_literal = |value| matches!(self.entry(value), Some(Entry::Literal(..)));
        match comparator {
            Comparator::Equal | Comparator::NotEqual if !is_literal(left) && !is_literal(right) => {
                (left == right) == (comparator == Comparator::Equal)
            }
            _ => comparator.accepts(self.compare(left, right)),
        }
    }

    fn compare_distinct(&self, left: Value, right: Value) -> Ordering {
        if let (Some(left), Some(right)) = (self.as_number(left), self.as_number(right)) {
            return left.compare(right);
        }
        match (self.as_function(left), self.as_function(right)) {
            (Some(left), Some(right)) => self.compare_atoms(left, right),
            _ => self.rank(left).cmp(&self.rank(right)),
        }
    }

    /// Compares two functions that need not be stored.
    pub(crate) fn compare_atoms(
        &self,
        left: (Functor, &[Value]),
        right: (Functor, &[Value]),
    ) -> Ordering {
        if (left.0, left.1.len()) != (right.0, right.1.len()) {
            let rank = |(functor, arguments): (Functor, &[Value])| {
                self.function_rank(functor, arguments.len())
            };
            return rank(left).cmp(&rank(right));
        }
        let difference = left
            .1
            .iter()
            .zip(right.1)
            .find(|(left, right)| left != right);
        difference.map_or(Ordering::Equal, |(&left, &right)| {
            self.compare_strictly(left, right)
        })
    }

    fn function_rank(&self, Functor { name, negated }: Functor, arity: usize) -> Rank<'_> {
        let name = match self.entry(name) {
            Some(Entry::String(name) | Entry::Iri(name)) => name,
            _ => "",
        };
        match arity {
            0 => Rank::Constant { negated, name },
            _ => Rank::Function {
                negated,
                arity,
                name,
            },
        }
    }

    fn spelling(&self, value: Value) -> Option<Spelling<'_>> {
        match self.entry(value)? {
            Entry::Literal(literal, _) => {
                let datatype = literal.datatype().as_str();
                Some((literal.value(), literal.language(), datatype))
            }
            _ => None,
        }
    }

    fn rank(&self, value: Value) -> Rank<'_> {
        match self.entry(value) {
            None | Some(Entry::Integer(_)) => Rank::Number,
            Some(Entry::Infimum | Entry::Vacant) => Rank::Infimum,
            Some(Entry::Supremum) => Rank::Supremum,
            Some(Entry::String(text)) => Rank::String(text),
            Some(Entry::Iri(text)) => Rank::Iri(text),
            Some(Entry::Blank(text)) => Rank::Blank(text),
            Some(Entry::Literal(_, magnitude)) => match magnitude.as_deref() {
                Some(Magnitude::Number(_)) => Rank::Number,
                Some(Magnitude::Instant(seconds)) => Rank::Instant(*seconds),
                Some(Magnitude::TimeOfDay(seconds)) => Rank::TimeOfDay(*seconds),
                None => Rank::Literal(self.spelling(value).unwrap_or_default()),
            },
            Some(Entry::Function {
                functor, arguments, ..
            }) => self.function_rank(*functor, arguments.len()),
        }
    }
}

impl Comparator {
    #[inline]
    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }

    pub(crate) fn is_order(self) -> bool {
        !matches!(self, Self::Equal | Self::NotEqual)
    }

    /// The comparator that holds exactly when this one does not.
    pub(crate) fn complement(self) -> Self {
        match self {
            Self::Equal => Self::NotEqual,
            Self::NotEqual => Self::Equal,
            Self::Less => Self::GreaterOrEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::GreaterOrEqual => Self::Less,
        }
    }

    /// The comparator for the same comparison with its sides exchanged.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Equal | Self::NotEqual => self,
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
        }
    }
}
