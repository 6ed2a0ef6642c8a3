//! The functions that `rewrite` puts into a query, to keep terms exact and strings within budget.

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::LazyLock;

use oxrdf::{Literal, NamedNode, Term, TermRef};
use spareval::QueryEvaluator;
use spargebra::algebra::{AggregateFunction, Expression, Function};

use super::budget;
use super::exact::{self, Extreme};

/// A query cannot call these itself.
pub(crate) const NAMESPACE: &str = "urn:liitu:internal:";

/// Several strings may be under construction at once, so each may take only a part of the budget.
const STRING_SHARE: usize = 8;

pub(crate) static EVALUATOR: LazyLock<QueryEvaluator> = LazyLock::new(|| {
    let mut evaluator = QueryEvaluator::new();
    for function in Internal::ALL {
        evaluator =
            evaluator.with_custom_function(function.iri(), move |given| function.apply(given));
    }
    for better in [Ordering::Less, Ordering::Greater] {
        let start = move || Box::new(Extreme::new(better)) as _;
        evaluator = evaluator.with_custom_aggregate_function(extreme_iri(better), start);
    }
    evaluator
});

thread_local! {
    static LONGEST_SEARCHED: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Internal {
    /// `STR` of a variable.
    Lexical,
    /// `DATATYPE` of a variable.
    Datatype,
    /// A variable's term, sealed.
    Sealed,
    /// `STRDT`, sealed.
    Typed,
    /// One of as many arguments of `CONCAT` as the second argument says.
    Piece,
    /// The text of a `REPLACE`.
    Searched,
    /// The replacement of a `REPLACE`, which may go in at every character of the text.
    Replacement,
    /// A term that an aggregate holds on to, with as many more bytes as the second argument says.
    Kept,
    /// A term's kind, as the sort key before the term itself.
    Rank,
}

impl Internal {
    const ALL: [Self; 9] = [
        Self::Lexical,
        Self::Datatype,
        Self::Sealed,
        Self::Typed,
        Self::Piece,
        Self::Searched,
        Self::Replacement,
        Self::Kept,
        Self::Rank,
    ];

    pub(crate) fn function(self) -> Function {
        Function::Custom(self.iri())
    }

    /// Makes `argument` pass through this function.
    pub(crate) fn wrap(self, argument: &mut Expression, number: usize) {
        let inner = std::mem::replace(argument, Literal::from(false).into());
        let number = Literal::from(number as u64).into();
        *argument = Expression::FunctionCall(self.function(), vec![inner, number]);
    }

    fn iri(self) -> NamedNode {
        NamedNode::new_unchecked(format!("{NAMESPACE}{self:?}"))
    }

    fn apply(self, arguments: &[Term]) -> Option<Term> {
        let first = arguments.first()?;
        let length = text(first.as_ref()).map_or(0, str::len);
        let number = || text(arguments.get(1)?.as_ref())?.parse::<usize>().ok();
        let room_for = |copies: usize| {
            let bytes = length.saturating_mul(copies).saturating_mul(STRING_SHARE);
            if bytes > 1 << 16 {
                budget::check_memory(bytes);
            }
        };
        match self {
            Self::Lexical => return lexical(exact::last_read()?.as_rdf()),
            Self::Datatype => return datatype(exact::last_read()?.as_rdf()),
            Self::Sealed => return Some(exact::wrap_verbatim(&exact::last_read()?)),
            Self::Typed => return typed(first, arguments.get(1)?),
            Self::Rank => {
                return Some(Literal::from(i64::from(exact::rank(&first.clone().into()))).into());
            }
            Self::Piece => room_for(number()?),
            Self::Searched => LONGEST_SEARCHED.set(LONGEST_SEARCHED.get().max(length)),
            Self::Replacement => room_for(LONGEST_SEARCHED.get() + 1),
            Self::Kept => budget::keep(length + number()?),
        }
        Some(first.clone())
    }
}

/// `MIN` for `Less`, `MAX` for `Greater`.
pub(crate) fn extreme(better: Ordering) -> AggregateFunction {
    AggregateFunction::Custom(extreme_iri(better))
}

fn extreme_iri(better: Ordering) -> NamedNode {
    NamedNode::new_unchecked(format!("{NAMESPACE}{better:?}"))
}

fn text(term: TermRef<'_>) -> Option<&str> {
    match term {
        TermRef::NamedNode(node) => Some(node.as_str()),
        TermRef::Literal(literal) => Some(literal.value()),
        TermRef::BlankNode(_) => None,
    }
}

fn lexical(term: TermRef<'_>) -> Option<Term> {
    Some(Literal::new_simple_literal(text(term)?).into())
}

fn datatype(term: TermRef<'_>) -> Option<Term> {
    match term {
        TermRef::Literal(literal) => Some(literal.datatype().into_owned().into()),
        _ => None,
    }
}

fn typed(lexical: &Term, datatype: &Term) -> Option<Term> {
    use oxrdf::vocab::{rdf, xsd};
    let (Term::Literal(lexical), Term::NamedNode(datatype)) = (lexical, datatype) else {
        return None;
    };
    (lexical.datatype() == xsd::STRING && *datatype != rdf::LANG_STRING).then(|| {
        let literal = Literal::new_typed_literal(lexical.value(), datatype.clone());
        exact::wrap_verbatim(&Term::from(literal).into())
    })
}
