//! What the policies say about ages, so that a KP can keep its conclusions fresh for others.

use foldhash::HashSet;

use super::Governor;
use crate::Symbol;

const LIMIT: &str = "age_limit";
const TIMELESS: &str = "timeless_property";
pub(super) const PREDICATES: [(&str, usize); 2] = [(LIMIT, 1), (TIMELESS, 1)];

/// One policy's atoms of the [`PREDICATES`].
#[derive(Debug, Default)]
pub(super) struct Ages {
    limits: HashSet<Symbol>,
    timeless: HashSet<Symbol>,
}

impl Ages {
    /// Takes in an atom or its withdrawal. Returns whether the atom is about ages.
    pub(super) fn note(&mut self, atom: &Symbol, holds: bool) -> bool {
        let (known, value) = match atom.as_function() {
            Some((LIMIT, [value])) => (&mut self.limits, value),
            Some((TIMELESS, [value])) => (&mut self.timeless, value),
            _ => return false,
        };
        if holds {
            known.insert(value.clone());
        } else {
            known.remove(value);
        }
        true
    }
}

impl Governor {
    fn ages(&self) -> impl Iterator<Item = &Ages> {
        self.judges.iter().map(|judge| &judge.ages)
    }

    pub(crate) fn age_limit(&self) -> Option<i64> {
        let limits = self.ages().flat_map(|ages| &ages.limits);
        let seconds = limits.filter_map(|limit| match limit {
            Symbol::Integer(seconds) => Some(*seconds),
            _ => None,
        });
        seconds.min()
    }

    pub(crate) fn is_timeless(&self, property: &Symbol) -> bool {
        let exempts = |ages: &Ages| ages.timeless.contains(property);
        let allows = |ages: &Ages| ages.limits.is_empty() || exempts(ages);
        self.ages().any(exempts) && self.ages().all(allows)
    }
}
