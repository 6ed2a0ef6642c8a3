//! A set of rows with indexes, which remembers what it held before the current round of changes.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use crate::term::Value;

/// A row's number. It is stable until [`Relation::settle`] finds the row gone.
pub(crate) type Row = u32;
const NO_ROW: Row = Row::MAX;

const OLD: u8 = 1;
const NEW: u8 = 2;
const STORED: u8 = 4;
const TOUCHED: u8 = 8;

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
}

impl View {
    #[inline]
    fn sees(self, flags: u8) -> bool {
        let wanted = match self {
            Self::Old => OLD,
            Self::New => NEW,
            Self::Both => OLD | NEW,
            Self::Either => STORED,
        };
        flags & wanted == wanted
    }

    /// Whether the negation of a row with these flags holds.
    #[inline]
    fn misses(self, flags: u8) -> bool {
        match self {
            Self::Old | Self::New => !self.sees(flags),
            Self::Both => flags & (OLD | NEW) == 0,
            Self::Either => !Self::Both.sees(flags),
        }
    }
}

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
struct Cells {
    arity: usize,
    seed: u64,
    values: Vec<Value>,
}

impl Cells {
    #[inline]
    fn row(&self, row: Row) -> &[Value] {
        let start = row as usize * self.arity;
        &self.values[start..start + self.arity]
    }

    #[inline]
    fn is(&self, row: Row, values: &[Value]) -> bool {
        self.row(row).iter().zip(values).all(|(a, b)| a == b)
    }

    #[inline]
    fn hash(&self, values: &[Value]) -> u64 {
        hash(self.seed, values.iter().copied())
    }

    #[inline]
    fn hash_columns(&self, row: Row, columns: &[usize]) -> u64 {
        let values = self.row(row);
        hash(self.seed, columns.iter().map(|&column| values[column]))
    }
}

#[derive(Clone, Copy, Debug)]
struct Link {
    next: Row,
    previous: Row,
}

/// The rows that agree on some columns form a doubly linked list, so removal costs no search.
#[derive(Debug)]
struct Index {
    columns: Vec<usize>,
    first: HashTable<Row>,
    links: Vec<Link>,
}

impl Index {
    fn add(&mut self, cells: &Cells, row: Row) {
        let columns = &self.columns;
        let values = cells.row(row);
        let entry = self.first.entry(
            cells.hash_columns(row, columns),
            |&other| columns.iter().all(|&c| cells.row(other)[c] == values[c]),
            |&other| cells.hash_columns(other, columns),
        );
        let next = match entry {
            Entry::Occupied(mut first) => std::mem::replace(first.get_mut(), row),
            Entry::Vacant(vacant) => {
                vacant.insert(row);
                NO_ROW
            }
        };
        let link = Link {
            next,
            previous: NO_ROW,
        };
        if self.links.len() <= row as usize {
            self.links.resize(row as usize + 1, link);
        }
        self.links[row as usize] = link;
        if next != NO_ROW {
            self.links[next as usize].previous = row;
        }
    }

    fn remove(&mut self, cells: &Cells, row: Row) {
        let Link { next, previous } = self.links[row as usize];
        if next != NO_ROW {
            self.links[next as usize].previous = previous;
        }
        if previous != NO_ROW {
            self.links[previous as usize].next = next;
            return;
        }
        let hash = cells.hash_columns(row, &self.columns);
        if let Ok(mut first) = self.first.find_entry(hash, |&first| first == row) {
            match next {
                NO_ROW => {
                    first.remove();
                }
                _ => *first.get_mut() = next,
            }
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Relation {
    cells: Cells,
    flags: Vec<u8>,
    /// How many derivations each row has, in relations that are maintained by counting.
    counts: Vec<u64>,
    rows: HashTable<Row>,
    indexes: Vec<Index>,
    vacant: Vec<Row>,
    /// The rows that were added or removed in this round, even if they ended as they began.
    touched: Vec<Row>,
    /// Estimates by columns: the relation's size then, and the rows to a key.
    fanouts: Vec<(Vec<usize>, usize, f64)>,
}

impl Relation {
    pub(crate) fn new(arity: usize) -> Self {
        Self {
            cells: Cells {
                arity,
                seed: *SEED,
                values: Vec::new(),
            },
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
        self.arity() * size_of::<Value>() + 24 + 16 * self.indexes.len()
    }

    #[inline]
    pub(crate) fn row(&self, row: Row) -> &[Value] {
        self.cells.row(row)
    }

    #[inline]
    pub(crate) fn find(&self, values: &[Value]) -> Option<Row> {
        let hash = self.cells.hash(values);
        let found = self.rows.find(hash, |&row| self.cells.is(row, values));
        found.copied()
    }

    #[inline]
    pub(crate) fn is_visible(&self, row: Row, view: View) -> bool {
        view.sees(self.flags[row as usize])
    }

    /// Whether `row`, which may be a number from an earlier round, is present now.
    pub(crate) fn is_present(&self, row: Row) -> bool {
        let flags = self.flags.get(row as usize);
        flags.is_some_and(|&flags| View::New.sees(flags))
    }

    pub(crate) fn contains(&self, values: &[Value]) -> bool {
        self.holds(values, false, View::New)
    }

    /// Whether the literal with these values holds in `view`.
    #[inline]
    pub(crate) fn holds(&self, values: &[Value], negated: bool, view: View) -> bool {
        let flags = self.find(values).map_or(0, |row| self.flags[row as usize]);
        match negated {
            false => view.sees(flags),
            true => view.misses(flags),
        }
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
        let index = &self.indexes[index];
        let has_key = |&row: &Row| {
            let values = self.row(row);
            index.columns.iter().zip(key).all(|(&c, &k)| values[c] == k)
        };
        let first = index.first.find(self.cells.hash(key), has_key).copied();
        std::iter::successors(first, |&row| {
            Some(index.links[row as usize].next).filter(|&next| next != NO_ROW)
        })
    }

    /// The number of the index on `columns`, which is built if there is none.
    pub(crate) fn index(&mut self, columns: &[usize]) -> usize {
        if let Some(found) = self.indexes.iter().position(|i| i.columns == columns) {
            return found;
        }
        let mut index = Index {
            columns: columns.to_vec(),
            first: HashTable::new(),
            links: Vec::with_capacity(self.flags.len()),
        };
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
        self.counts.resize(self.flags.len(), 0);
        let count = &mut self.counts[row as usize];
        *count = if gained { *count + 1 } else { *count - 1 };
        let present = *count > 0;
        self.set(row, present);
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
    pub(crate) fn settle(&mut self) {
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
            self.vacant.push(row);
        }
        self.touched.clear();
        self.touched.shrink_to(1024);
    }

    /// Forgets every row. Indexes keep their numbers.
    pub(crate) fn clear(&mut self) {
        let indexes = std::mem::take(&mut self.indexes);
        *self = Self::new(self.arity());
        for index in indexes {
            self.index(&index.columns);
        }
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = Value> {
        let rows = self.scan(View::Either);
        rows.flat_map(|row| self.row(row).iter().copied())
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
        // Stepping by a large prime visits distinct rows, spread without following any pattern.
        let slots = self.flags.len() as u64;
        let mut keys: Vec<u64> = (0..slots.min(SAMPLE as u64))
            .map(|step| (step * 2_654_435_761 % slots) as Row)
            .filter(|&row| self.is_visible(row, View::Either))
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
