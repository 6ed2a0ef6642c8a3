//! Cuts a dataset into the chunks of a checkpoint, which are read back one at a time.

use hashbrown::HashSet;

use super::dataset::{ANY, Dataset, ORIGIN, Row, quad_ids};
use super::delta::Delta;
use super::plan::plan_copy;

const CHUNK_ROWS: usize = 1 << 17;
const CHUNK_BYTES: usize = 8 << 20;
/// A longer term or stamp counts only in the first chunk that has it. Otherwise many rows that
/// share it would each get a chunk, and with that a copy of their own.
const LONG_BYTES: usize = 256;

pub(super) fn chunks(dataset: &Dataset) -> impl Iterator<Item = Delta> {
    let mut rows = dataset.scan([ANY; 4], None);
    let mut long_terms = HashSet::new();
    let mut long_origins = HashSet::new();
    let mut bytes_of = move |row: &Row| {
        let mut total = 0;
        for id in quad_ids(row).into_iter().filter(|id| *id != 0) {
            let bytes = dataset.terms.term(id).packed().len();
            if bytes <= LONG_BYTES || long_terms.insert(id) {
                total += bytes;
            }
        }
        let bytes = dataset.origin(row).weight();
        if bytes > LONG_BYTES && long_origins.insert(row[ORIGIN]) {
            total += bytes;
        }
        total
    };
    std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        let mut bytes = 0;
        while chunk.len() < CHUNK_ROWS
            && bytes < CHUNK_BYTES
            && let Some(row) = rows.next()
        {
            bytes += bytes_of(&row);
            chunk.push(row);
        }
        (!chunk.is_empty()).then(|| plan_copy(dataset, &chunk))
    })
}
