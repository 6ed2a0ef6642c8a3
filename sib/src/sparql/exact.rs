//! Keeps literals as they were written, where SPARQL hands on a term rather than its value.
//!
//! spareval turns a literal into its value as soon as an expression reads it, so `"21.50"` would
//! come out of `STR` or `MAX` as `21.5`, and an `xsd:int` as an `xsd:integer`. Our functions get at
//! the term itself because the snapshot [`remember`]s the one that was read last, and they return
//! it [`seal`]ed in a datatype that spareval leaves alone.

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

pub fn remember(term: &Term) {
    LAST_READ.set(Some(term.clone()));
}

/// The term of the variable that was just evaluated.
pub fn last_read() -> Option<Term> {
    LAST_READ.take()
}

pub fn seal(term: &Term) -> oxrdf::Term {
    Literal::new_typed_literal(term.packed(), SEALED.clone()).into()
}

pub fn unseal(term: oxrdf::Term) -> Term {
    let sealed = match &term {
        oxrdf::Term::Literal(literal) if literal.datatype() == *SEALED => {
            Term::from_packed(literal.value())
        }
        _ => None,
    };
    sealed.unwrap_or_else(|| term.into())
}

/// `MIN` or `MAX` of a variable.
pub struct Extreme {
    /// How a better term compares with the best so far.
    better: Ordering,
    best: Option<(ExpressionTerm, Term)>,
}

impl Extreme {
    pub fn new(better: Ordering) -> Self {
        Self { better, best: None }
    }
}

impl AggregateFunctionAccumulator for Extreme {
    fn accumulate(&mut self, element: oxrdf::Term) {
        let Some(term) = last_read() else {
            return;
        };
        let value = ExpressionTerm::from(element);
        if let Some((best_value, best_term)) = &self.best {
            let by_value = compare_values(&value, best_value).filter(|order| order.is_ne());
            let order = by_value.unwrap_or_else(|| spelling(&term).cmp(&spelling(best_term)));
            if order != self.better {
                return;
            }
            budget::release(best_term.packed().len());
        }
        budget::keep(term.packed().len());
        self.best = Some((value, term));
    }

    fn finish(&mut self) -> Option<oxrdf::Term> {
        self.best.take().map(|(_, term)| seal(&term))
    }
}

/// The order of terms whose values do not decide it.
fn spelling(term: &Term) -> (u8, &str, &str) {
    match term.as_rdf() {
        TermRef::BlankNode(node) => (0, node.as_str(), ""),
        TermRef::NamedNode(node) => (1, node.as_str(), ""),
        TermRef::Literal(literal) => (2, literal.value(), term.packed()),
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
