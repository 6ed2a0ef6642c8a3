//! A sorted index: the rows that agree on some columns, in the order of another.
//!
//! It can also find intervals. Rows are then kept apart by the rough length from their sorted
//! column to a partner column. Among rows of one length, a limit on the partner is a limit on the
//! sorted column too.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, ControlFlow};

use super::cells::Cells;
use super::relation::Row;
use crate::term::{Point, Region, SortKey, Terms, Value};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Order {
    pub key: Vec<usize>,
    pub column: usize,
    pub partner: Option<usize>,
}

/// Signed lengths that are within a factor of four.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Length(i32);

impl Length {
    /// For rows without a partner, or whose ends are not on one scale.
    const UNKNOWN: Self = Self(i32::MAX);
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

    fn between(start: Option<Point>, end: Option<Point>) -> Self {
        let length = match (start, end) {
            (Some(start), Some(end)) if start.scale == end.scale => end.at - start.at,
            _ => return Self::UNKNOWN,
        };
        if length.is_nan() || length.abs() > 1e100 {
            return Self::UNKNOWN;
        }
        let exponent = (length.abs().to_bits() >> Self::FRACTION_BITS) as i32;
        let class = exponent / 2 + 1;
        Self(if length < 0.0 { -class } else { class })
    }

    /// The least and the greatest of the lengths.
    fn limits(self) -> Option<(f64, f64)> {
        if self == Self::UNKNOWN {
            return None;
        }
        let start_of =
            |class: u32| f64::from_bits(u64::from(2 * (class - 1)) << Self::FRACTION_BITS);
        let shortest = start_of(self.0.unsigned_abs());
        let longest = start_of(self.0.unsigned_abs() + 1);
        Some(match self.0 < 0 {
            true => (-longest, -shortest),
            false => (shortest, longest),
        })
    }

    /// The shelf of the rows that have this length, and a key with this hash.
    fn shelf(self, hash: u64) -> u64 {
        hash.wrapping_add(self.0 as u64)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    /// Keys may collide, so whoever reads a row checks its key.
    shelf: u64,
    sort_key: SortKey,
    value: Value,
    row: Row,
}

/// How a visit goes on after a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Next {
    Row,
    /// Past the other rows that have the same term in the sorted column.
    Value,
}

#[derive(Debug)]
pub(super) struct Sorted {
    pub order: Order,
    entries: BTreeSet<Entry>,
    /// How many rows have each length.
    lengths: BTreeMap<Length, usize>,
    /// No entry has ever had a sort key outside these.
    lowest: SortKey,
    highest: SortKey,
}

impl Sorted {
    pub(super) fn new(
        order: Order,
        cells: &Cells,
        rows: impl Iterator<Item = Row>,
        terms: &Terms,
    ) -> Self {
        let mut this = Self {
            order,
            entries: BTreeSet::new(),
            lengths: BTreeMap::new(),
            lowest: SortKey::MAX,
            highest: 0,
        };
        let entries = rows.map(|row| {
            let (entry, length) = this.entry(cells, row, terms);
            this.note(entry, length);
            entry
        });
        this.entries = entries.collect();
        this
    }

    fn entry(&self, cells: &Cells, row: Row, terms: &Terms) -> (Entry, Length) {
        let values = cells.row(row);
        let value = values[self.order.column];
        let point = terms.point(value);
        let end = (self.order.partner).and_then(|partner| terms.point(values[partner]));
        let length = Length::between(point, end);
        let entry = Entry {
            shelf: length.shelf(cells.hash_columns(row, &self.order.key)),
            sort_key: Point::sort_key(point),
            value,
            row,
        };
        (entry, length)
    }

    fn note(&mut self, entry: Entry, length: Length) {
        *self.lengths.entry(length).or_default() += 1;
        self.lowest = self.lowest.min(entry.sort_key);
        self.highest = self.highest.max(entry.sort_key);
    }

    /// Adds a row, unless it is there.
    pub(super) fn add(&mut self, cells: &Cells, row: Row, terms: &Terms) {
        let (entry, length) = self.entry(cells, row, terms);
        if self.entries.insert(entry) {
            self.note(entry, length);
        }
    }

    pub(super) fn remove(&mut self, cells: &Cells, row: Row, terms: &Terms) {
        let (entry, length) = self.entry(cells, row, terms);
        if self.entries.remove(&entry)
            && let Some(count) = self.lengths.get_mut(&length)
        {
            *count -= 1;
            if *count == 0 {
                self.lengths.remove(&length);
            }
        }
    }

    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.lengths.clear();
    }

    /// Visits at least the rows whose key has this hash, whose sorted column is in `region`, and
    /// whose partner column is in `partner`.
    pub(super) fn visit<B>(
        &self,
        hash: u64,
        region: &Region,
        partner: &Region,
        mut visit: impl FnMut(Value, Row) -> ControlFlow<B, Next>,
    ) -> ControlFlow<B> {
        for length in self.lengths.keys() {
            let ranges = match length.limits() {
                Some((least, most)) => {
                    (partner.before_step(least, most).and(region.clone())).sort_keys()
                }
                None => region.sort_keys(),
            };
            for (low, high) in ranges {
                if low <= self.highest && high >= self.lowest {
                    self.visit_range(length.shelf(hash), low, high, &mut visit)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn visit_range<B>(
        &self,
        shelf: u64,
        low: SortKey,
        high: SortKey,
        visit: &mut impl FnMut(Value, Row) -> ControlFlow<B, Next>,
    ) -> ControlFlow<B> {
        let first = Entry {
            shelf,
            sort_key: low,
            value: Value::default(),
            row: 0,
        };
        let mut entries = self.entries.range(first..);
        let mut passed = None;
        while let Some(&entry) = entries.next()
            && entry.shelf == shelf
            && entry.sort_key <= high
        {
            if passed == Some(entry.value) {
                let last = Entry {
                    row: Row::MAX,
                    ..entry
                };
                entries = self
                    .entries
                    .range((Bound::Excluded(last), Bound::Unbounded));
            } else if visit(entry.value, entry.row)? == Next::Value {
                passed = Some(entry.value);
            }
        }
        ControlFlow::Continue(())
    }
}
