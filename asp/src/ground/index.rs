//! A hash index: the rows that agree on some columns, side by side and counted.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::cells::Cells;
use super::relation::Row;
use crate::term::Value;

const NO_LIST: u32 = u32::MAX;

/// The rows with one key.
#[derive(Clone, Copy, Debug)]
struct Bucket {
    /// One of them, whose cells hold the key.
    row: Row,
    /// The list of all of them, unless there is only one.
    list: u32,
}

#[derive(Debug, Default)]
pub(super) struct Index {
    pub columns: Vec<usize>,
    /// The most rows that a key has ever had.
    pub largest: usize,
    buckets: HashTable<Bucket>,
    lists: Vec<Vec<Row>>,
    vacant_lists: Vec<u32>,
    /// Where each row stands in its list, so that removal costs no search.
    places: Vec<u32>,
}

impl Index {
    pub(super) fn new(columns: &[usize]) -> Self {
        Self {
            columns: columns.to_vec(),
            ..Self::default()
        }
    }

    #[inline]
    pub(super) fn rows(&self, cells: &Cells, key: impl Iterator<Item = Value> + Clone) -> &[Row] {
        let has_key = |bucket: &Bucket| {
            let values = cells.row(bucket.row);
            self.columns
                .iter()
                .zip(key.clone())
                .all(|(&c, k)| values[c] == k)
        };
        match self.buckets.find(cells.hash_each(key.clone()), has_key) {
            None => &[],
            Some(bucket) if bucket.list == NO_LIST => std::slice::from_ref(&bucket.row),
            Some(bucket) => &self.lists[bucket.list as usize],
        }
    }

    pub(super) fn add(&mut self, cells: &Cells, row: Row) {
        let columns = &self.columns;
        let entry = self.buckets.entry(
            cells.hash_columns(row, columns),
            |bucket| agree(cells, columns, bucket.row, row),
            |bucket| cells.hash_columns(bucket.row, columns),
        );
        let bucket = match entry {
            Entry::Occupied(occupied) => occupied.into_mut(),
            Entry::Vacant(vacant) => {
                vacant.insert(Bucket { row, list: NO_LIST });
                return;
            }
        };
        let slots = row.max(bucket.row) as usize + 1;
        if self.places.len() < slots {
            self.places.resize(slots, 0);
        }
        if bucket.list == NO_LIST {
            bucket.list = self.vacant_lists.pop().unwrap_or_else(|| {
                self.lists.push(Vec::new());
                self.lists.len() as u32 - 1
            });
            self.lists[bucket.list as usize].push(bucket.row);
            self.places[bucket.row as usize] = 0;
        }
        let list = &mut self.lists[bucket.list as usize];
        self.places[row as usize] = list.len() as u32;
        list.push(row);
        self.largest = self.largest.max(list.len());
    }

    pub(super) fn remove(&mut self, cells: &Cells, row: Row) {
        let columns = &self.columns;
        let hash = cells.hash_columns(row, columns);
        let has_key = |bucket: &Bucket| agree(cells, columns, bucket.row, row);
        let Ok(mut entry) = self.buckets.find_entry(hash, has_key) else {
            return;
        };
        let bucket = entry.get_mut();
        if bucket.list == NO_LIST {
            entry.remove();
            return;
        }
        let list = &mut self.lists[bucket.list as usize];
        let place = self.places[row as usize];
        list.swap_remove(place as usize);
        if let Some(&moved) = list.get(place as usize) {
            self.places[moved as usize] = place;
        }
        bucket.row = list[0];
        if list.len() == 1 {
            *list = Vec::new();
            self.vacant_lists.push(bucket.list);
            bucket.list = NO_LIST;
        } else if 4 * list.len() < list.capacity() {
            list.shrink_to(2 * list.len());
        }
    }
}

#[inline]
fn agree(cells: &Cells, columns: &[usize], one: Row, other: Row) -> bool {
    let (one, other) = (cells.row(one), cells.row(other));
    columns.iter().all(|&column| one[column] == other[column])
}
