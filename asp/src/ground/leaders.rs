//! The few values of a group that can stand for all of them in a comparison: if any value is
//! greater than a bound, then the greatest is.

use super::aggregator::extreme_order;
use super::heap::Heap;
use crate::syntax::ast::{AggregateFunction, Comparator};
use crate::term::{Functor, Number, Terms, Value, Values};

/// Pairs a value with its owner, for a rule that excludes one owner, as `N != M` does.
pub(super) const OWNED: Functor = Functor {
    name: Value::NOTHING,
    negated: false,
};

/// Exact numbers, finite doubles and the other terms each have their own leaders, because
/// arithmetic and comparison keep the order only within each of these kinds.
#[derive(Debug, Default)]
pub(super) struct Leaders([Option<Box<Heap>>; 3]);

impl Leaders {
    /// An estimate for a small group.
    pub(super) const BYTES: usize = 256;

    pub(super) fn change(
        &mut self,
        function: AggregateFunction,
        has_owners: bool,
        item: Value,
        added: bool,
        terms: &Terms,
    ) {
        let value = if has_owners {
            parts(item, terms)[0]
        } else {
            item
        };
        let kind = match terms.as_number(value) {
            Some(Number::Integer(_) | Number::Decimal(_)) => 0,
            Some(double) if double.is_finite() => 1,
            _ => 2,
        };
        let heap = self.0[kind].get_or_insert_default();
        match added {
            true => heap.add(item, extreme_order(function, terms)),
            false => heap.remove(item, extreme_order(function, terms)),
        }
    }

    /// The key followed by each leader, and by its owner if there are owners.
    pub(super) fn rows(
        &self,
        function: AggregateFunction,
        has_owners: bool,
        key: &[Value],
        terms: &Terms,
    ) -> Vec<Values> {
        let with = |values: &[Value]| key.iter().chain(values).copied().collect();
        let mut rows = Vec::new();
        for heap in self.0.iter().flatten() {
            if !has_owners {
                rows.extend(heap.best().map(|best| with(&[best])));
                continue;
            }
            // Whichever owner is excluded, one of the best two is left.
            let mut first = None;
            for item in heap.in_order(extreme_order(function, terms)) {
                let [value, owner] = parts(item, terms);
                let counts = is_equality_transitive(owner, terms);
                if counts && first.is_some_and(|it| terms.satisfies(it, Comparator::Equal, owner)) {
                    continue;
                }
                rows.push(with(&[value, owner]));
                if counts && first.replace(owner).is_some() {
                    break;
                }
            }
        }
        rows
    }
}

fn parts(item: Value, terms: &Terms) -> [Value; 2] {
    match terms.as_function(item) {
        Some((OWNED, &[value, owner])) => [value, owner],
        _ => unreachable!("the items of a group with owners are pairs"),
    }
}

/// One double can equal two numbers that differ, unless they are integers that doubles tell apart.
fn is_equality_transitive(value: Value, terms: &Terms) -> bool {
    match terms.as_number(value) {
        None => true,
        Some(Number::Integer(integer)) => integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS,
        Some(_) => false,
    }
}
