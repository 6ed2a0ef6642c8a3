//! Finds the patterns that match a quad, at a cost that does not grow with those that do not.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use liitu_protocol::{GraphPattern, Pattern, Term};

use super::delta::Delta;

/// A pattern's fixed columns as bits, and its terms. The default graph is fixed, with no term.
type Key<'a> = (usize, [Option<&'a Term>; 4]);

/// Patterns with values. A lookup makes one probe for each of the 16 shapes that is in use.
pub(crate) struct PatternIndex<T> {
    entries: HashTable<(Pattern, Vec<T>)>,
    shapes: [usize; 16],
    hasher: RandomState,
}

fn key(pattern: &Pattern) -> Key<'_> {
    let graph = match &pattern.graph {
        GraphPattern::Named(name) => Some(name),
        GraphPattern::Default | GraphPattern::Any => None,
    };
    let Pattern {
        subject,
        predicate,
        object,
        ..
    } = pattern;
    let terms = [graph, subject.as_ref(), predicate.as_ref(), object.as_ref()];
    let fixed = (1..4)
        .filter(|column| terms[*column].is_some())
        .map(|column| 1 << column);
    (
        fixed.sum::<usize>() + usize::from(pattern.graph != GraphPattern::Any),
        terms,
    )
}

impl<T> Default for PatternIndex<T> {
    fn default() -> Self {
        Self {
            entries: HashTable::new(),
            shapes: [0; 16],
            hasher: RandomState::default(),
        }
    }
}

impl<T: PartialEq> PatternIndex<T> {
    pub(crate) fn insert(&mut self, pattern: &Pattern, value: T) {
        let wanted = key(pattern);
        let entry = self.entries.entry(
            self.hasher.hash_one(wanted),
            |entry| entry.0 == *pattern,
            |entry| self.hasher.hash_one(key(&entry.0)),
        );
        let entry = entry.or_insert_with(|| {
            self.shapes[wanted.0] += 1;
            (pattern.clone(), Vec::new())
        });
        entry.into_mut().1.push(value);
    }

    pub(crate) fn remove(&mut self, pattern: &Pattern, value: &T) {
        let wanted = key(pattern);
        let hash = self.hasher.hash_one(wanted);
        let Ok(mut entry) = self.entries.find_entry(hash, |entry| entry.0 == *pattern) else {
            return;
        };
        entry.get_mut().1.retain(|held| held != value);
        if entry.get().1.is_empty() {
            entry.remove();
            self.shapes[wanted.0] -= 1;
        }
    }

    /// The values of the patterns that match a quad, given as by [`Delta::terms_of`].
    pub(crate) fn matching(&self, quad: [Option<&Term>; 4]) -> impl Iterator<Item = &T> {
        let probe = move |shape: usize| {
            let mask = |column: usize| quad[column].filter(|_| shape >> column & 1 == 1);
            let wanted: Key<'_> = (shape, std::array::from_fn(mask));
            self.entries.find(self.hasher.hash_one(wanted), |entry| {
                key(&entry.0) == wanted
            })
        };
        let shapes = (0..16).filter(|shape| self.shapes[*shape] > 0);
        shapes.filter_map(probe).flat_map(|entry| &entry.1)
    }
}

impl PatternIndex<()> {
    pub(crate) fn of(patterns: &[Pattern]) -> Self {
        let mut index = Self::default();
        patterns
            .iter()
            .for_each(|pattern| index.insert(pattern, ()));
        index
    }

    pub(crate) fn matches(&self, quad: [Option<&Term>; 4]) -> bool {
        self.matching(quad).next().is_some()
    }

    /// Whether `delta` makes or ends an assertion that matches.
    pub(crate) fn is_touched_by(&self, delta: &Delta) -> bool {
        delta
            .changes()
            .any(|change| self.matches(delta.terms_of(change)))
    }
}
