//! A set of rows with indexes, which remembers what it held before the current round of changes.

use hashbrown::HashTable;

use super::cells::Cells;
use super::index::Index;
use super::sorted::{Order, Sorted};
use crate::term::{Terms, Value};

/// A row's number. It is stable until [`Relation::settle`] finds the row gone.
pub(crate) type Row = u32;

const OLD: u8 = 1;
const NEW: u8 = 2;
const STORED: u8 = 4;
const TOUCHED: u8 = 8;

/// Where a row stands in the work on a recursive stratum.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(super) enum Mark {
    /// Its consequences have yet to be drawn.
    Waiting = 16,
    /// Its consequences are being drawn.
    Spreading = 32,
    /// It has lost a derivation, and has yet to be examined.
    Doubted = 64,
}

/// Which state of a relation a join reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum View {
    /// Before this round's changes.
    Old,
    /// After them.
    New,
    /// A literal holds if it holds both before and after.
    Both,
    /// A literal holds if it has held at any time in this round.
    Either,
    /// The new state without the rows that are waiting.
    Started,
    /// The new state without the rows that are waiting or spreading.
    Finished,
}

impl View {
    #[inline]
    fn sees(self, flags: u8) -> bool {
        const WAITING: u8 = Mark::Waiting as u8;
        const WANTED: [u8; 6] = [OLD, NEW, OLD | NEW, STORED, NEW, NEW];
        const UNWANTED: [u8; 6] = [0, 0, 0, 0, WAITING, WAITING | Mark::Spreading as u8];
        let wanted = WANTED[self as usize];
        flags & (wanted | UNWANTED[self as usize]) == wanted
    }

    /// Whether the negation of a row with these flags holds.
    #[inline]
    fn misses(self, flags: u8) -> bool {
        match self {
            Self::Both => flags & (OLD | NEW) == 0,
            Self::Either => !Self::Both.sees(flags),
            _ => !self.sees(flags),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Relation {
    cells: Cells,
    flags: Vec<u8>,
    /// For each row: its rank in a recursive relation, or else how many derivations it has.
    support: Vec<u64>,
    rows: HashTable<Row>,
    indexes: Vec<Index>,
    sorted: Vec<Sorted>,
    /// How many of the touched rows the sorted indexes have seen.
    sorted_until: usize,
    vacant: Vec<Row>,
    /// The rows that were added or removed in this round, even if they ended as they began.
    touched: Vec<Row>,
    /// Estimates by columns: the relation's size then, and the rows to a key.
    fanouts: Vec<(Vec<usize>, usize, f64)>,
}

impl Relation {
    pub(crate) fn new(arity: usize) -> Self {
        Self {
            cells: Cells::new(arity),
            ..Self::default()
        }
    }

    pub(crate) fn arity(&self) -> usize {
        self.cells.arity
    }

    /// The stored rows, which include those removed in this round.
    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// An estimate of what one more row costs.
    pub(crate) fn row_bytes(&self) -> usize {
        self.arity() * size_of::<Value>() + 24 + 16 * self.indexes.len() + 32 * self.sorted.len()
    }

    #[inline]
    pub(crate) fn row(&self, row: Row) -> &[Value] {
        self.cells.row(row)
    }

    #[inline]
    pub(super) fn hash(&self, values: impl Iterator<Item = Value>) -> u64 {
        self.cells.hash_each(values)
    }

    #[inline]
    pub(crate) fn find(&self, values: &[Value]) -> Option<Row> {
        self.find_each(values.iter().copied())
    }

    /// Like [`Self::find`]. Not copying the values lets the processor overlap successive lookups.
    #[inline]
    pub(super) fn find_each(&self, values: impl Iterator<Item = Value> + Clone) -> Option<Row> {
        let is_it = |&row: &Row| {
            self.row(row)
                .iter()
                .zip(values.clone())
                .all(|(&a, b)| a == b)
        };
        self.rows.find(self.hash(values.clone()), is_it).copied()
    }

    #[inline]
    pub(crate) fn is_visible(&self, row: Row, view: View) -> bool {
        view.sees(self.flags[row as usize])
    }

    /// Whether the negation of a stored row holds in `view`.
    #[inline]
    pub(super) fn is_missing(&self, row: Row, view: View) -> bool {
        view.misses(self.flags[row as usize])
    }

    /// Whether `row`, which may be a number from an earlier round, is present now.
    pub(crate) fn is_present(&self, row: Row) -> bool {
        let flags = self.flags.get(row as usize);
        flags.is_some_and(|&flags| View::New.sees(flags))
    }

    pub(crate) fn contains(&self, values: &[Value]) -> bool {
        self.find(values)
            .is_some_and(|row| self.is_visible(row, View::New))
    }

    pub(crate) fn scan(&self, view: View) -> impl Iterator<Item = Row> {
        (0..self.flags.len() as Row).filter(move |&row| self.is_visible(row, view))
    }

    /// The stored rows, in any view, that have `key` in the columns of `index`.
    #[inline]
    pub(crate) fn matching(
        &self,
        index: usize,
        key: &[Value],
    ) -> impl Iterator<Item = Row> + use<'_> {
        self.bucket(index, key.iter().copied())
            .iter()
            .rev()
            .copied()
    }

    /// The rows of [`Self::matching`], in the opposite order.
    #[inline]
    pub(super) fn bucket(&self, index: usize, key: impl Iterator<Item = Value> + Clone) -> &[Row] {
        self.indexes[index].rows(&self.cells, key)
    }

    /// The most rows that have ever shared a key of `index`.
    pub(super) fn largest_bucket(&self, index: usize) -> usize {
        self.indexes[index].largest
    }

    /// The number of the index with this order, which is built if there is none.
    pub(super) fn sort_by(&mut self, order: Order, terms: &Terms) -> usize {
        if let Some(found) = self.sorted.iter().position(|it| it.order == order) {
            return found;
        }
        let sorted = Sorted::new(order, &self.cells, self.scan(View::Either), terms);
        self.sorted.push(sorted);
        self.sorted.len() - 1
    }

    /// Puts the new rows into the sorted indexes. Storing a row cannot, since it knows no terms.
    pub(super) fn sort(&mut self, terms: &Terms) {
        for sorted in &mut self.sorted {
            for &row in &self.touched[self.sorted_until..] {
                if self.flags[row as usize] & OLD == 0 {
                    sorted.add(&self.cells, row, terms);
                }
            }
        }
        self.sorted_until = self.touched.len();
    }

    pub(super) fn sorted(&self, index: usize) -> &Sorted {
        debug_assert_eq!(self.sorted_until, self.touched.len());
        &self.sorted[index]
    }

    /// The number of the index on `columns`, which is built if there is none.
    pub(crate) fn index(&mut self, columns: &[usize]) -> usize {
        if let Some(found) = self.indexes.iter().position(|i| i.columns == columns) {
            return found;
        }
        let mut index = Index::new(columns);
        for row in self.scan(View::Either) {
            index.add(&self.cells, row);
        }
        self.indexes.push(index);
        self.indexes.len() - 1
    }

    /// The row with these values, stored as absent if it is not there.
    #[inline]
    pub(crate) fn store(&mut self, values: &[Value]) -> Row {
        match self.find(values) {
            Some(row) => row,
            None => self.store_new(values),
        }
    }

    fn store_new(&mut self, values: &[Value]) -> Row {
        if self.rows.len() == self.rows.capacity() && self.vacant.is_empty() {
            self.grow();
        }
        let row = if let Some(row) = self.vacant.pop() {
            let start = row as usize * values.len();
            self.cells.values[start..start + values.len()].copy_from_slice(values);
            row
        } else {
            self.cells.values.extend_from_slice(values);
            self.flags.push(0);
            self.flags.len() as Row - 1
        };
        self.flags[row as usize] = STORED | TOUCHED;
        self.touched.push(row);
        let cells = &self.cells;
        self.rows
            .insert_unique(cells.hash(values), row, |&row| cells.hash(cells.row(row)));
        for index in &mut self.indexes {
            index.add(cells, row);
        }
        row
    }

    /// Doubles the table of rows. Left to itself, it would read the cells in random order.
    #[cold]
    fn grow(&mut self) {
        let cells = &self.cells;
        let hash = |&row: &Row| cells.hash(cells.row(row));
        self.rows = HashTable::new();
        self.rows.reserve(2 * self.flags.len(), hash);
        for row in 0..self.flags.len() as Row {
            self.rows.insert_unique(hash(&row), row, hash);
        }
    }

    /// Makes a stored row present or absent, and tells whether that changed it.
    #[inline]
    pub(crate) fn set(&mut self, row: Row, present: bool) -> bool {
        if self.is_visible(row, View::New) == present {
            return false;
        }
        self.touch(row);
        self.flags[row as usize] ^= NEW;
        true
    }

    /// Makes the row with these values present or absent, whether or not it is stored.
    pub(crate) fn put(&mut self, values: &[Value], present: bool) {
        let row = self.store(values);
        self.set(row, present);
    }

    /// Lists a stored row among this round's, whether or not it changes.
    #[inline]
    pub(crate) fn touch(&mut self, row: Row) {
        let flags = &mut self.flags[row as usize];
        if *flags & TOUCHED == 0 {
            *flags |= TOUCHED;
            self.touched.push(row);
        }
    }

    /// Counts one derivation more or less. The row is present while it has any.
    #[inline]
    pub(crate) fn count(&mut self, values: &[Value], gained: bool) {
        let row = self.store(values);
        let count = self.support_mut(row);
        *count = if gained { *count + 1 } else { *count - 1 };
        let present = *count > 0;
        self.set(row, present);
    }

    #[inline]
    fn support_mut(&mut self, row: Row) -> &mut u64 {
        if self.support.len() <= row as usize {
            self.support.resize(self.flags.len(), 0);
        }
        &mut self.support[row as usize]
    }

    /// A row of a recursive relation has a derivation from rows of lower ranks.
    #[inline]
    pub(super) fn rank(&self, row: Row) -> u64 {
        self.support.get(row as usize).copied().unwrap_or(0)
    }

    #[inline]
    pub(super) fn set_rank(&mut self, row: Row, rank: u64) {
        *self.support_mut(row) = rank;
    }

    /// Tells whether the row lacked the mark.
    #[inline]
    pub(super) fn mark(&mut self, row: Row, mark: Mark) -> bool {
        let flags = &mut self.flags[row as usize];
        let lacked = *flags & mark as u8 == 0;
        *flags |= mark as u8;
        lacked
    }

    #[inline]
    pub(super) fn unmark(&mut self, row: Row, mark: Mark) {
        self.flags[row as usize] &= !(mark as u8);
    }

    pub(crate) fn touched(&self) -> &[Row] {
        &self.touched
    }

    /// The rows that this round added, or those that it removed.
    pub(crate) fn changed(&self, added: bool) -> impl Iterator<Item = Row> {
        let wanted = if added { NEW } else { OLD };
        let touched = self.touched.iter().copied();
        touched.filter(move |&row| self.flags[row as usize] & (OLD | NEW) == wanted)
    }

    /// Ends the round: the new state becomes the old one, and absent rows are freed.
    pub(crate) fn settle(&mut self, terms: &Terms) {
        self.sort(terms);
        for &row in &self.touched {
            let flags = &mut self.flags[row as usize];
            if View::New.sees(*flags) {
                *flags = STORED | OLD | NEW;
                continue;
            }
            *flags = 0;
            let hash = self.cells.hash(self.cells.row(row));
            if let Ok(entry) = self.rows.find_entry(hash, |&other| other == row) {
                entry.remove();
            }
            for index in &mut self.indexes {
                index.remove(&self.cells, row);
            }
            for sorted in &mut self.sorted {
                sorted.remove(&self.cells, row, terms);
            }
            self.vacant.push(row);
        }
        self.sorted_until = 0;
        self.touched.clear();
        self.touched.shrink_to(1024);
    }

    /// Forgets every row. Indexes keep their numbers.
    pub(crate) fn clear(&mut self) {
        let indexes = std::mem::take(&mut self.indexes);
        let mut sorted = std::mem::take(&mut self.sorted);
        sorted.iter_mut().for_each(Sorted::clear);
        *self = Self::new(self.arity());
        self.sorted = sorted;
        for index in indexes {
            self.index(&index.columns);
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        let rows = self.scan(View::Either);
        rows.flat_map(|row| self.row(row).iter().copied())
    }

    /// At most `size` stored rows. Stepping by a large prime visits distinct ones, spread without
    /// following any pattern.
    pub(super) fn sample(&self, size: usize) -> impl Iterator<Item = Row> {
        let slots = self.flags.len() as u64;
        (0..slots.min(size as u64))
            .map(move |step| (step * 2_654_435_761 % slots) as Row)
            .filter(|&row| self.is_visible(row, View::Either))
    }

    /// An estimate of how many rows share a row's values in `columns`, from the collisions
    /// within a sample.
    pub(crate) fn fanout(&mut self, columns: &[usize]) -> f64 {
        const SAMPLE: usize = 1024;
        let len = self.len();
        if columns.is_empty() || len < 2 {
            return len as f64;
        }
        self.fanouts
            .retain(|&(_, then, _)| len <= 2 * then && then <= 2 * len);
        if let Some((_, _, fanout)) = self.fanouts.iter().find(|known| known.0 == columns) {
            return *fanout;
        }
        let mut keys: Vec<u64> = (self.sample(SAMPLE))
            .map(|row| self.cells.hash_columns(row, columns))
            .collect();
        keys.sort_unstable();
        let pairs = |count: usize| count * count.saturating_sub(1);
        let collisions: usize = keys
            .chunk_by(|a, b| a == b)
            .map(|run| pairs(run.len()))
            .sum();
        let fanout = 1.0 + (len - 1) as f64 * collisions as f64 / pairs(keys.len()).max(1) as f64;
        self.fanouts.push((columns.to_vec(), len, fanout));
        fanout
    }
}
