//! `ORDER BY` with `LIMIT`, called a page here.
//!
//! spareval holds and sorts all the rows, and reads both keys anew for each comparison. So a page is
//! evaluated first, in one pass that keeps only the best rows, and `VALUES` takes its place.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::rc::Rc;

use hashbrown::HashMap;
use liitu_protocol::Result;
use liitu_protocol::gateway::{Row, row_bytes};
use oxrdf::vocab::xsd;
use oxrdf::{Literal, Variable};
use oxsdatatypes::DateTime;
use spareval::QuerySolutionIter;
use spargebra::algebra::{Expression, Function, GraphPattern, OrderExpression};

use super::order::SortKey;
use super::query::row_of;
use super::{budget, evaluation_error, verbatim, walk};

/// A page that ends later is left to spareval, whose rows are smaller.
const MAX_ROWS: usize = 100_000;
const KEY_BYTES: usize = 128;

/// The parts of a pattern that is a page.
struct Page<'a> {
    unordered: &'a mut GraphPattern,
    keys: &'a [OrderExpression],
    variables: &'a [Variable],
    is_distinct: bool,
    start: usize,
    end: usize,
}

pub(super) fn are_in(pattern: &mut GraphPattern) -> bool {
    !find(pattern).is_empty()
}

/// Replaces the pages that are evaluated only once by their rows.
pub(super) fn evaluate<'a>(
    pattern: &mut GraphPattern,
    select: &dyn Fn(GraphPattern) -> Result<QuerySolutionIter<'a>>,
) -> Result<()> {
    fix_now(pattern);
    for found in find(pattern) {
        let page = Page::of(found).expect("it was found as a page");
        let variables = page.variables.to_vec();
        let rows = page.rows(select)?;
        *found = GraphPattern::Project {
            inner: Box::new(values(variables.clone(), &rows)),
            variables,
        };
    }
    Ok(())
}

pub(super) fn values<'a>(
    variables: Vec<Variable>,
    rows: impl IntoIterator<Item = &'a Row>,
) -> GraphPattern {
    let binding = |row: &Row| {
        let terms = row.iter();
        terms.map(|it| it.as_ref().map(verbatim::ground)).collect()
    };
    GraphPattern::Values {
        variables,
        bindings: rows.into_iter().map(binding).collect(),
    }
}

/// `NOW()` must be the same in the pages as in the rest of the query.
fn fix_now(pattern: &mut GraphPattern) {
    let now = Literal::new_typed_literal(DateTime::now().to_string(), xsd::DATE_TIME);
    walk::each_expression(pattern, &mut |expression| {
        if matches!(expression, Expression::FunctionCall(Function::Now, _)) {
            *expression = now.clone().into();
        }
    });
}

/// The outermost pages whose rows depend on nothing around them.
fn find(pattern: &mut GraphPattern) -> Vec<&mut GraphPattern> {
    if Page::of(pattern).is_some() {
        return vec![pattern];
    }
    let independent = match pattern {
        GraphPattern::Graph { .. } => 0,
        GraphPattern::Lateral { .. } => 1,
        _ => 2,
    };
    let inner = walk::parts(pattern).patterns.into_iter().take(independent);
    inner.flat_map(find).collect()
}

impl<'a> Page<'a> {
    fn of(pattern: &'a mut GraphPattern) -> Option<Self> {
        let GraphPattern::Slice {
            inner,
            start,
            length: Some(length @ 1..),
        } = pattern
        else {
            return None;
        };
        let end = start.checked_add(*length).filter(|end| *end <= MAX_ROWS)?;
        let (projection, is_distinct) = match &mut **inner {
            GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => {
                (&mut **inner, true)
            }
            projection => (projection, false),
        };
        let GraphPattern::Project { inner, variables } = projection else {
            return None;
        };
        let GraphPattern::OrderBy { inner, expression } = &mut **inner else {
            return None;
        };
        Some(Self {
            unordered: inner,
            keys: expression,
            variables,
            is_distinct,
            start: *start,
            end,
        })
    }

    fn rows<'b>(
        self,
        select: &dyn Fn(GraphPattern) -> Result<QuerySolutionIter<'b>>,
    ) -> Result<Vec<Row>> {
        let mut variables = self.variables.to_vec();
        let columns = key_columns(self.keys, &mut variables);
        let solutions = select(GraphPattern::Project {
            inner: Box::new(std::mem::take(self.unordered)),
            variables,
        })?;
        let mut best = Best {
            size: self.end,
            entries: BTreeSet::new(),
            by_row: self.is_distinct.then(HashMap::new),
        };
        for (arrival, solution) in solutions.enumerate() {
            let solution = solution.map_err(evaluation_error)?;
            let terms = solution.values();
            let term = |index: usize| terms.get(index)?.clone();
            let keys = columns.iter().map(|column| Key {
                value: term(column.index).map(SortKey::of),
                is_descending: column.is_descending,
            });
            let place = Place {
                keys: keys.collect(),
                arrival,
            };
            if best.has_room_for(&place) {
                best.insert(place, row_of(terms), self.variables.len());
            }
        }
        let entries = best.entries.iter().skip(self.start);
        Ok(entries.map(|entry| entry.row.clone()).collect())
    }
}

struct KeyColumn {
    index: usize,
    is_descending: bool,
}

/// Adds the keys to `variables`. The rewriting has made each key a variable, after a call for its rank.
fn key_columns(keys: &[OrderExpression], variables: &mut Vec<Variable>) -> Vec<KeyColumn> {
    let mut columns = Vec::new();
    for key in keys {
        let (OrderExpression::Asc(expression) | OrderExpression::Desc(expression)) = key;
        let Expression::Variable(variable) = expression else {
            continue;
        };
        let index = variables.iter().position(|it| it == variable);
        columns.push(KeyColumn {
            index: index.unwrap_or(variables.len()),
            is_descending: matches!(key, OrderExpression::Desc(_)),
        });
        if index.is_none() {
            variables.push(variable.clone());
        }
    }
    columns
}

struct Key {
    /// `None` is unbound, and comes first.
    value: Option<SortKey>,
    is_descending: bool,
}

/// Where a row sorts. Ties go by arrival, so that consecutive pages of one snapshot fit together.
struct Place {
    keys: Vec<Key>,
    arrival: usize,
}

impl Place {
    fn compare(&self, other: &Self) -> Ordering {
        for (own, theirs) in self.keys.iter().zip(&other.keys) {
            let ascending = match (&own.value, &theirs.value) {
                (Some(own), Some(theirs)) => own.compare(theirs),
                (own, theirs) => own.is_some().cmp(&theirs.is_some()),
            };
            match ascending {
                Ordering::Equal => {}
                _ if own.is_descending => return ascending.reverse(),
                _ => return ascending,
            }
        }
        self.arrival.cmp(&other.arrival)
    }
}

struct Entry {
    place: Place,
    row: Row,
    /// What it counts for in the budget.
    bytes: usize,
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        self.place.compare(&other.place)
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}

/// The first rows of those seen so far.
struct Best {
    size: usize,
    entries: BTreeSet<Rc<Entry>>,
    /// Set if each row is to be there once, at its best place.
    by_row: Option<HashMap<Row, Rc<Entry>>>,
}

impl Best {
    fn has_room_for(&self, place: &Place) -> bool {
        let is_before = |last: &Rc<Entry>| place.compare(&last.place).is_lt();
        self.entries.len() < self.size || self.entries.last().is_some_and(is_before)
    }

    /// The first `width` of `terms` are the row, and the rest are keys.
    fn insert(&mut self, place: Place, terms: Row, width: usize) {
        let bytes = row_bytes(&terms) + place.keys.len() * KEY_BYTES;
        let mut row = terms.into_vec();
        row.resize(width, None);
        let row: Row = row.into();
        let twin = self.by_row.as_ref().and_then(|it| it.get(&row)).cloned();
        if let Some(twin) = twin {
            if twin.place.compare(&place).is_lt() {
                return;
            }
            self.remove(&twin);
        }
        budget::keep(bytes);
        let entry = Rc::new(Entry { place, row, bytes });
        if let Some(by_row) = &mut self.by_row {
            by_row.insert(entry.row.clone(), entry.clone());
        }
        self.entries.insert(entry);
        if self.entries.len() > self.size
            && let Some(last) = self.entries.last().cloned()
        {
            self.remove(&last);
        }
    }

    fn remove(&mut self, entry: &Rc<Entry>) {
        if self.entries.remove(entry) {
            budget::release(entry.bytes);
        }
        if let Some(by_row) = &mut self.by_row {
            by_row.remove(&entry.row);
        }
    }
}
