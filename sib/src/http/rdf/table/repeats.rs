//! Notices a first column that does not tell the rows apart, as one of devices in a list of points.

use std::hash::BuildHasher;

use hashbrown::HashMap;

use super::rows::Row;
use crate::http::rdf::mending::shown;

/// How many subjects are remembered.
const MAX_SUBJECTS: usize = 100_000;

#[derive(Default)]
pub(super) struct Repeats {
    /// The row that first had a subject, by the subject's hash.
    rows: HashMap<u64, usize>,
    has_warned: bool,
}

impl Repeats {
    /// Gives a warning for the first row whose subject, in the column `first`, is an earlier row's.
    pub(super) fn note(&mut self, row: &Row, first: usize) -> Option<String> {
        let subject = row.cell(first);
        if self.has_warned || subject.is_empty() {
            return None;
        }
        let hash = self.rows.hasher().hash_one(subject);
        let Some(earlier) = self.rows.get(&hash) else {
            if self.rows.len() < MAX_SUBJECTS {
                self.rows.insert(hash, row.number);
            }
            return None;
        };
        self.has_warned = true;
        Some(format!(
            "rows {earlier} and {} are both about {:?}, so their values are merged; to keep rows \
             apart, give a --subject such as '{{}}-{{HEADER}}'",
            row.number,
            shown(subject)
        ))
    }
}
