//! Reads what some patterns match in one snapshot, a chunk at a time.

use hashbrown::HashSet;
use liitu_protocol::{Assertion, Pattern, Publisher, Quad};

use super::dataset::{ANY, Dataset, Row, Selector, quad_ids};

/// Yields each match once, even if several patterns select it.
pub(crate) struct Reader {
    dataset: Dataset,
    /// The patterns still to read, the current one last.
    pending: Vec<Selector>,
    after: Option<Row>,
    finished: HashSet<Selector>,
    /// Which columns the finished patterns leave open.
    shapes: HashSet<[bool; 4]>,
    publisher: Option<Publisher>,
}

impl Reader {
    pub(crate) fn new(dataset: &Dataset, patterns: &[Pattern]) -> Self {
        Self {
            dataset: dataset.clone(),
            pending: patterns
                .iter()
                .rev()
                .filter_map(|it| dataset.selector(it))
                .collect(),
            after: None,
            finished: HashSet::new(),
            shapes: HashSet::new(),
            publisher: None,
        }
    }

    /// Keeps only one publisher's assertions, if one is given.
    pub(crate) fn published_by(self, publisher: Option<Publisher>) -> Self {
        Self { publisher, ..self }
    }

    /// Continues from the [`position`](Self::position) of an earlier reader of the same single
    /// pattern, perhaps in an earlier snapshot.
    pub(crate) fn resuming(self, after: Option<Row>) -> Self {
        Self { after, ..self }
    }

    pub(crate) fn position(&self) -> Option<Row> {
        self.after
    }

    pub(crate) fn is_done(&self) -> bool {
        self.pending.is_empty()
    }

    /// The assertions of the next `limit` triples.
    pub(crate) fn assertions(&mut self, limit: usize) -> Vec<Assertion> {
        let mut assertions = Vec::new();
        self.advance(limit, |dataset, row, _| {
            assertions.push(dataset.assertion(row))
        });
        assertions
    }

    pub(crate) fn quads(&mut self, limit: usize) -> Vec<Quad> {
        let mut quads = Vec::new();
        self.advance(limit, |dataset, row, first| {
            quads.extend(first.then(|| dataset.quad(row)))
        });
        quads
    }

    /// Visits the rows of `limit` quads, and says of each whether it is its quad's first.
    fn advance(&mut self, mut limit: usize, mut visit: impl FnMut(&Dataset, &Row, bool)) {
        while let Some(&selector) = self.pending.last() {
            for row in self.dataset.scan(selector, self.after) {
                if !self.wants(&row) {
                    continue;
                }
                let first = self
                    .after
                    .is_none_or(|last| quad_ids(&last) != quad_ids(&row));
                if first && limit == 0 {
                    return;
                }
                limit -= usize::from(first);
                self.after = Some(row);
                visit(&self.dataset, &row, first);
            }
            self.pending.pop();
            self.after = None;
            self.finished.insert(selector);
            self.shapes.insert(selector.map(|id| id == ANY));
        }
    }

    fn wants(&self, row: &Row) -> bool {
        let already_read = self.shapes.iter().any(|open| {
            let selector: Selector = std::array::from_fn(|at| if open[at] { ANY } else { row[at] });
            self.finished.contains(&selector)
        });
        let by = |publisher: &Publisher| self.dataset.origin(row).stamp.publisher == *publisher;
        !already_read && self.publisher.as_ref().is_none_or(by)
    }
}
