//! Keeps literals as they were written, where SPARQL hands on a term rather than its value.
//!
//! spareval turns a literal into its value as soon as an expression reads it, so `"21.50"` would
//! come out of `STR` or `MAX` as `21.5`, and an `xsd:int` as an `xsd:integer`. Our functions get at
//! the term itself because the snapshot [`remember`]s the one that was read last, and they return
//! it [wrapped](wrap_verbatim) in a datatype that spareval leaves alone.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::sync::LazyLock;

use liitu_protocol::Term;
use oxrdf::{Literal, NamedNode, TermRef};
use oxsdatatypes::{Decimal, Double};
use spareval::{AggregateFunctionAccumulator, ExpressionTerm};

use super::budget;

/// Random, so that no data can pass for a sealed term.
static SEALED: LazyLock<NamedNode> = LazyLock::new(|| {
    NamedNode::new_unchecked(format!("urn:liitu:sealed:{:x}", fastrand::u128(..)))
});

thread_local! {
    static LAST_READ: RefCell<Option<Term>> = const { RefCell::new(None) };
}

pub(crate) fn remember(term: &Term) {
    LAST_READ.set(Some(term.clone()));
}

/// The term of the variable that was just evaluated.
pub(crate) fn last_read() -> Option<Term> {
    LAST_READ.take()
}

pub(crate) fn wrap_verbatim(term: &Term) -> oxrdf::Term {
    Literal::new_typed_literal(term.packed(), SEALED.clone()).into()
}

pub(crate) fn unseal(term: oxrdf::Term) -> Term {
    sealed_in(&term).unwrap_or_else(|| term.into())
}

fn sealed_in(term: &oxrdf::Term) -> Option<Term> {
    match term {
        oxrdf::Term::Literal(literal) if literal.datatype() == *SEALED => {
            Term::from_packed(literal.value())
        }
        _ => None,
    }
}

/// `MIN` or `MAX` of sealed terms. Anything else stands for an unbound variable, and is left out.
pub(crate) struct Extreme {
    /// How a better term compares with the best so far.
    better: Ordering,
    best: Option<(ExpressionTerm, Term)>,
}

impl Extreme {
    pub(crate) fn new(better: Ordering) -> Self {
        Self { better, best: None }
    }
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, element: oxrdf::Term) {
        let Some(term) = sealed_in(&element) else {
            return;
        };
        let value = ExpressionTerm::from(term.as_rdf().into_owned());
        if let Some((best_value, best_term)) = &self.best {
            let order = (rank(&value).cmp(&rank(best_value)))
                .then_with(|| compare_values(&value, best_value).unwrap_or(Ordering::Equal))
                .then_with(|| spelling(&term).cmp(&spelling(best_term)));
            if order != self.better {
                return;
            }
            budget::release(best_term.packed().len());
        }
        budget::keep(term.packed().len());
        self.best = Some((value, term));
    }

    fn finish(&mut self) -> Option<oxrdf::Term> {
        self.best.take().map(|(_, term)| wrap_verbatim(&term))
    }
}

/// Sorts terms into kinds whose members can be compared. Across kinds spareval compares spellings,
/// which is no order at all (9 < 10 < "5" < 9), and makes its sort panic.
pub(crate) fn rank(term: &ExpressionTerm) -> u8 {
    use ExpressionTerm::*;
    match term {
        BlankNode(_) => 0,
        NamedNode(_) => 1,
        FloatLiteral(number) if number.is_nan() => 2,
        DoubleLiteral(number) if number.is_nan() => 2,
        IntegerLiteral(_) | DecimalLiteral(_) | FloatLiteral(_) | DoubleLiteral(_) => 3,
        BooleanLiteral(_) => 4,
        DateTimeLiteral(_) => 5,
        DateLiteral(_) => 6,
        TimeLiteral(_) => 7,
        DayTimeDurationLiteral(_) => 8,
        YearMonthDurationLiteral(_) => 9,
        DurationLiteral(_) => 10,
        _ => 11,
    }
}

/// The order of terms whose values do not decide it.
fn spelling(term: &Term) -> (&str, &str) {
    match term.as_rdf() {
        TermRef::Literal(literal) => (literal.value(), term.packed()),
        _ => (term.packed(), ""),
    }
}

fn compare_values(left: &ExpressionTerm, right: &ExpressionTerm) -> Option<Ordering> {
    use ExpressionTerm::*;
    let decimal = |term: &ExpressionTerm| match term {
        IntegerLiteral(number) => Some(Decimal::from(*number)),
        DecimalLiteral(number) => Some(*number),
        _ => None,
    };
    let double = |term: &ExpressionTerm| match term {
        FloatLiteral(number) => Some(Double::from(*number)),
        DoubleLiteral(number) => Some(*number),
        _ => decimal(term).map(Double::from),
    };
    match (left, right) {
        (BooleanLiteral(left), BooleanLiteral(right)) => left.partial_cmp(right),
        (DateTimeLiteral(left), DateTimeLiteral(right)) => left.partial_cmp(right),
        (DateLiteral(left), DateLiteral(right)) => left.partial_cmp(right),
        (TimeLiteral(left), TimeLiteral(right)) => left.partial_cmp(right),
        (DurationLiteral(left), DurationLiteral(right)) => left.partial_cmp(right),
        (DayTimeDurationLiteral(left), DayTimeDurationLiteral(right)) => left.partial_cmp(right),
        (YearMonthDurationLiteral(left), YearMonthDurationLiteral(right)) => {
            left.partial_cmp(right)
        }
        _ => match decimal(left).zip(decimal(right)) {
            Some((left, right)) => left.partial_cmp(&right),
            None => double(left)?.partial_cmp(&double(right)?),
        },
    }
}
