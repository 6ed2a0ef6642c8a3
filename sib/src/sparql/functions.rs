//! The functions that `rewrite` puts into a query, to keep terms as written, numbers and
//! dates right, and strings within budget.

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::LazyLock;

use oxrdf::{Literal, NamedNode, Term, TermRef};
use spareval::{ExpressionTerm, QueryEvaluator};
use spargebra::algebra::{AggregateFunction, Expression, Function};

use super::numbers::{self, Average, Number, value_of};
use super::order::{self, Extreme, Rank};
use super::{budget, verbatim};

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
    evaluator.with_custom_aggregate_function(average_iri(), || Box::new(Average::new()))
});

thread_local! {
    static LONGEST_SEARCHED: Cell<usize> = const { Cell::new(0) };
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Internal {
    /// `STR` of a term that may be wrapped.
    Lexical,
    /// `DATATYPE` of a term that may be wrapped.
    Datatype,
    /// A variable's term, [wrapped](verbatim::wrap).
    Verbatim,
    /// The value of a term that may be wrapped, or a number too long for spareval.
    Value,
    Product,
    /// Its dividend may be wrapped.
    Quotient,
    Equal,
    /// `xsd:decimal` of a term that may be wrapped.
    ToDecimal,
    /// `xsd:string` of a term that may be wrapped.
    ToString,
    /// `STRDT`, wrapped.
    Typed,
    /// One of as many arguments of `CONCAT` as the second argument says.
    Piece,
    /// The text of a `REPLACE`.
    Searched,
    /// The replacement of a `REPLACE`, which may go in at every character of the text.
    Replacement,
    /// A term that an aggregate holds on to, with as many more bytes as the second argument says.
    Kept,
    /// The sort key before the term itself.
    Rank,
}

impl Internal {
    const ALL: [Self; 15] = [
        Self::Lexical,
        Self::Datatype,
        Self::Verbatim,
        Self::Value,
        Self::Product,
        Self::Quotient,
        Self::Equal,
        Self::ToDecimal,
        Self::ToString,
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

    pub(crate) fn call(self, arguments: impl Into<Vec<Expression>>) -> Expression {
        Expression::FunctionCall(self.function(), arguments.into())
    }

    /// Makes `argument` pass through this function.
    pub(crate) fn wrap(self, argument: &mut Expression, number: usize) {
        let inner = std::mem::replace(argument, Literal::from(false).into());
        let number = Literal::from(number as u64).into();
        *argument = self.call([inner, number]);
    }

    fn iri(self) -> NamedNode {
        NamedNode::new_unchecked(format!("{NAMESPACE}{self:?}"))
    }

    fn apply(self, arguments: &[Term]) -> Option<Term> {
        let first = arguments.first()?;
        let length = text(first.as_ref()).map_or(0, str::len);
        let number = || text(arguments.get(1)?.as_ref())?.parse::<usize>().ok();
        let original = || verbatim::original(first);
        let operand = |index: usize| Number::read(arguments.get(index)?);
        let room_for = |copies: usize| {
            let bytes = length.saturating_mul(copies).saturating_mul(STRING_SHARE);
            if bytes > 1 << 16 {
                budget::check_memory(bytes);
            }
        };
        match self {
            Self::Lexical => return lexical(original().as_ref()),
            Self::Datatype => return datatype(original().as_ref()),
            Self::Verbatim => return Some(verbatim::last_read(first)),
            Self::Value => return Some(value_of(original()).into()),
            Self::Product => return Some(operand(0)?.times(operand(1)?)?.into()),
            Self::Quotient => return numbers::quotient(original(), operand(1)?),
            Self::Equal => {
                let second = value_of(arguments.get(1)?.clone());
                let is_equal = order::equals(&value_of(original()), &second)?;
                return Some(Literal::from(is_equal).into());
            }
            Self::ToDecimal => return numbers::cast_to_decimal(original()),
            Self::ToString => return cast_to_string(original()),
            Self::Typed => return typed(first, arguments.get(1)?),
            Self::Rank => {
                let rank = Rank::of(&value_of(original()));
                return Some(Literal::from(rank.to_string()).into());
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

pub(crate) fn average() -> AggregateFunction {
    AggregateFunction::Custom(average_iri())
}

fn average_iri() -> NamedNode {
    NamedNode::new_unchecked(format!("{NAMESPACE}Average"))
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

/// A value in its canonical form, but a number that is too long for that with all its digits.
fn cast_to_string(term: Term) -> Option<Term> {
    lexical(Term::from(ExpressionTerm::from(term)).as_ref())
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
        verbatim::wrap(&Term::from(literal).into())
    })
}
