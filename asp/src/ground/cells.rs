//! The values of a relation's rows, and how they are hashed.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use super::relation::Row;
use crate::term::Value;

/// Random per process, since strangers choose the values.
static SEED: LazyLock<u64> = LazyLock::new(|| foldhash::fast::RandomState::default().hash_one(0));

#[inline]
fn hash(seed: u64, values: impl Iterator<Item = Value>) -> u64 {
    values.fold(seed, |state, value| {
        let product = u128::from(state ^ u64::from(value.bits())) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

/// The rows' values, one row after another.
#[derive(Debug, Default)]
pub(super) struct Cells {
    pub arity: usize,
    seed: u64,
    pub values: Vec<Value>,
}

impl Cells {
    pub(super) fn new(arity: usize) -> Self {
        Self {
            arity,
            seed: *SEED,
            values: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn row(&self, row: Row) -> &[Value] {
        let start = row as usize * self.arity;
        &self.values[start..start + self.arity]
    }

    #[inline]
    pub(super) fn hash_each(&self, values: impl Iterator<Item = Value>) -> u64 {
        hash(self.seed, values)
    }

    #[inline]
    pub(super) fn hash(&self, values: &[Value]) -> u64 {
        hash(self.seed, values.iter().copied())
    }

    #[inline]
    pub(super) fn hash_columns(&self, row: Row, columns: &[usize]) -> u64 {
        let values = self.row(row);
        hash(self.seed, columns.iter().map(|&column| values[column]))
    }
}
