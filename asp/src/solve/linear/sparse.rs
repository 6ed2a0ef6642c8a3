//! Sparse vectors and the sparse inverse of a simplex basis.

use std::collections::{HashMap, HashSet};

use foldhash::fast::FixedState;

/// What is smaller is a rounding error.
const TINY: f64 = 1e-11;

pub(super) type Entries = Vec<(usize, f64)>;

/// Adds up entries, in time that follows their number and not the vector's length.
pub(super) struct Sum {
    values: Vec<f64>,
    touched: Vec<usize>,
}

impl Sum {
    pub(super) fn new(length: usize) -> Self {
        Self {
            values: vec![0.0; length],
            touched: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn add(&mut self, index: usize, value: f64) {
        if self.values[index] == 0.0 {
            self.touched.push(index);
        }
        self.values[index] += value;
    }

    /// The entries that are not zero. The sum is zero afterwards.
    pub(super) fn take(&mut self) -> Entries {
        let mut entries = Vec::with_capacity(self.touched.len());
        for &index in &self.touched {
            let value = std::mem::take(&mut self.values[index]);
            if value.abs() > TINY {
                entries.push((index, value));
            }
        }
        self.touched.clear();
        entries
    }
}

/// How each basic variable follows the surplus of each tight row. Its hashes have a fixed seed, so
/// that sums are rounded alike in every run.
pub(super) struct Inverse {
    by_variable: Vec<HashMap<usize, f64, FixedState>>,
    by_row: Vec<HashSet<usize, FixedState>>,
}

impl Inverse {
    pub(super) fn new(variables: usize, rows: usize) -> Self {
        Self {
            by_variable: vec![HashMap::default(); variables],
            by_row: vec![HashSet::default(); rows],
        }
    }

    /// The rows that a variable follows.
    pub(super) fn rows(&self, variable: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        let entries = self.by_variable[variable].iter();
        entries.map(|(&row, &value)| (row, value))
    }

    /// The variables that follow a row.
    pub(super) fn variables(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> {
        self.by_row[row].iter().map(move |&variable| {
            let value = self.by_variable[variable].get(&row);
            (variable, value.copied().unwrap_or(0.0))
        })
    }

    pub(super) fn add(&mut self, variable: usize, factor: f64, entries: &[(usize, f64)]) {
        let own = &mut self.by_variable[variable];
        for &(row, value) in entries {
            let entry = own.entry(row).or_insert_with(|| {
                self.by_row[row].insert(variable);
                0.0
            });
            *entry += factor * value;
            if entry.abs() <= TINY {
                own.remove(&row);
                self.by_row[row].remove(&variable);
            }
        }
    }

    pub(super) fn remove_variable(&mut self, variable: usize) {
        for row in std::mem::take(&mut self.by_variable[variable]).into_keys() {
            self.by_row[row].remove(&variable);
        }
    }

    pub(super) fn remove_row(&mut self, row: usize) {
        for variable in std::mem::take(&mut self.by_row[row]) {
            self.by_variable[variable].remove(&row);
        }
    }
}
