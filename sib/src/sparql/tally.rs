//! A subscription's result as a multiset of rows, which says how each evaluation changes it.

use hashbrown::HashMap;
use liitu_protocol::gateway::{Row, row_bytes, without};
use liitu_protocol::{Error, ErrorKind, Result};
use oxrdf::Variable;
use spareval::QuerySolutionIter;

use super::query::row_of;
use super::{evaluation_error, keep};
use crate::limits::exceeded;

pub(crate) struct Tally {
    /// `None` before the first evaluation.
    variables: Option<Vec<Variable>>,
    rows: HashMap<Row, Entry>,
    /// Whether a row is shown once, however often it is counted.
    is_distinct: bool,
    arrivals: u64,
    /// Of the rows that are shown.
    bytes: usize,
    max_bytes: usize,
}

struct Entry {
    count: usize,
    /// Lets removed rows be listed in the order in which they came.
    arrival: u64,
}

#[derive(Default)]
pub(crate) struct Difference {
    pub added: Vec<Row>,
    pub removed: Vec<Row>,
}

impl Difference {
    pub(crate) fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }
}

impl Tally {
    pub(super) fn new(is_distinct: bool, max_bytes: usize) -> Self {
        Self {
            variables: None,
            rows: HashMap::new(),
            is_distinct,
            arrivals: 0,
            bytes: 0,
            max_bytes,
        }
    }

    pub(super) fn is_started(&self) -> bool {
        self.variables.is_some()
    }

    pub(crate) fn variables(&self) -> &[Variable] {
        self.variables.as_deref().unwrap_or_default()
    }

    /// Roughly what the rows take in memory.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Takes a whole result in place of the rows so far.
    pub(super) fn replace(&mut self, solutions: QuerySolutionIter<'_>) -> Result<Difference> {
        let fresh = Self::new(self.is_distinct, self.max_bytes);
        let earlier = std::mem::replace(self, fresh);
        self.variables = Some(solutions.variables().to_vec());
        let mut difference = Difference::default();
        for solution in solutions {
            let row = row_of(solution.map_err(evaluation_error)?.values());
            if self.add(&row)? && self.shown(&row) > earlier.shown(&row) {
                difference.added.push(row);
            }
        }
        let mut gone = Vec::new();
        for (row, entry) in &earlier.rows {
            let copies = earlier.shown(row).saturating_sub(self.shown(row));
            gone.extend(std::iter::repeat_n((entry.arrival, row), copies));
        }
        gone.sort_unstable_by_key(|(arrival, _)| *arrival);
        difference.removed = gone.into_iter().map(|(_, row)| row.clone()).collect();
        Ok(difference)
    }

    /// Takes the rows `after` in place of the rows `before`, which are among those counted.
    pub(super) fn exchange(&mut self, before: &[Row], after: &[Row]) -> Result<Difference> {
        let mut difference = Difference::default();
        for row in without(before, after) {
            if self.remove(row)? {
                difference.removed.push(row.clone());
            }
        }
        for row in without(after, before) {
            if self.add(row)? {
                difference.added.push(row.clone());
            }
        }
        Ok(difference)
    }

    /// How many times the client has the row.
    fn shown(&self, row: &Row) -> usize {
        match self.rows.get(row) {
            None => 0,
            Some(_) if self.is_distinct => 1,
            Some(entry) => entry.count,
        }
    }

    /// Says whether the client is to get the row.
    fn add(&mut self, row: &Row) -> Result<bool> {
        if let Some(entry) = self.rows.get_mut(row) {
            entry.count += 1;
            if self.is_distinct {
                return Ok(false);
            }
        } else {
            self.arrivals += 1;
            let arrival = self.arrivals;
            self.rows.insert(row.clone(), Entry { count: 1, arrival });
        }
        keep(row_bytes(row));
        self.bytes += row_bytes(row);
        if self.bytes > self.max_bytes {
            return Err(too_many_rows(self.max_bytes));
        }
        Ok(true)
    }

    /// Says whether the client is to lose the row.
    fn remove(&mut self, row: &Row) -> Result<bool> {
        let lost = || Error::new(ErrorKind::Internal, "the subscription lost count of a row");
        let entry = self.rows.get_mut(row).ok_or_else(lost)?;
        entry.count -= 1;
        if entry.count == 0 {
            self.rows.remove(row);
        } else if self.is_distinct {
            return Ok(false);
        }
        self.bytes -= row_bytes(row);
        Ok(true)
    }
}

pub(super) fn too_many_rows(max_bytes: usize) -> Error {
    let detail = format!("a subscription's rows are over the limit of {max_bytes} bytes");
    exceeded(ErrorKind::TooLarge, "max_backlog_mib", detail)
}
