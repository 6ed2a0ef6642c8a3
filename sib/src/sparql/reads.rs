//! What an evaluation looked up. A commit that matches none of it cannot change the result.

use hashbrown::{HashMap, HashSet};
use liitu_protocol::{GraphPattern, Pattern, Term};

/// A join looks up a predicate once for each row. Past this many, it has read the predicate.
const MAX_PER_PREDICATE: usize = 32;
/// Past this many patterns, it has read the space.
const MAX_PATTERNS: usize = 1024;

/// The subjects and objects that were looked up.
type Ends = HashSet<(Option<Term>, Option<Term>)>;

/// A bounded set of patterns that only grows, and covers every lookup that was noted.
#[derive(Clone, Default)]
pub(crate) struct Reads {
    by_predicate: HashMap<(GraphPattern, Option<Term>), Ends>,
    count: usize,
    /// Grows whenever the patterns change.
    version: u64,
}

impl Reads {
    pub(crate) fn note(&mut self, pattern: Pattern) {
        if self.covers(&pattern) {
            return;
        }
        let ends = self
            .by_predicate
            .entry((pattern.graph, pattern.predicate))
            .or_default();
        let before = ends.len();
        let mut new = (pattern.subject, pattern.object);
        if before == MAX_PER_PREDICATE || new == (None, None) {
            ends.clear();
            new = (None, None);
        }
        ends.insert(new);
        self.count = self.count + ends.len() - before;
        self.version += 1;
    }

    /// Whether a noted pattern matches all that `pattern` does.
    pub(crate) fn covers(&self, pattern: &Pattern) -> bool {
        let has_ends = |ends: &Ends| {
            [&None, &pattern.subject].into_iter().any(|subject| {
                let mut objects = [&None, &pattern.object].into_iter();
                objects.any(|object| ends.contains(&(subject.clone(), object.clone())))
            })
        };
        let is_in = |graph: &GraphPattern| {
            [&pattern.predicate, &None].into_iter().any(|predicate| {
                let ends = self.by_predicate.get(&(graph.clone(), predicate.clone()));
                ends.is_some_and(has_ends)
            })
        };
        self.count > MAX_PATTERNS || is_in(&pattern.graph) || is_in(&GraphPattern::Any)
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    pub(crate) fn patterns(&self) -> Vec<Pattern> {
        if self.count > MAX_PATTERNS {
            return vec![Pattern::everything()];
        }
        let mut patterns = Vec::new();
        for ((graph, predicate), ends) in &self.by_predicate {
            patterns.extend(ends.iter().cloned().map(|(subject, object)| Pattern {
                graph: graph.clone(),
                ..Pattern::new(subject, predicate.clone(), object)
            }));
        }
        patterns
    }
}
