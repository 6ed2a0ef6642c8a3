//! Reference-counted values under small numbers, which are used again once freed.

use imbl::Vector;

/// A persistent table. Numbers start at 1, so that 0 can mean "none".
#[derive(Clone)]
pub(crate) struct Slab<T: Clone> {
    values: Vector<Option<T>>,
    /// Kept apart from the values, so that counting never clones a chunk of them.
    counts: Vector<u32>,
    free: Vector<u32>,
}

impl<T: Clone> Default for Slab<T> {
    fn default() -> Self {
        Self {
            values: Vector::unit(None),
            counts: Vector::unit(0),
            free: Vector::new(),
        }
    }
}

impl<T: Clone> Slab<T> {
    pub(crate) fn get(&self, id: u32) -> &T {
        self.values[id as usize]
            .as_ref()
            .expect("an id in use has a value")
    }

    /// Stores a value that has `uses` references.
    pub(crate) fn insert(&mut self, value: T, uses: u32) -> u32 {
        if let Some(id) = self.free.pop_back() {
            self.values[id as usize] = Some(value);
            self.counts[id as usize] = uses;
            return id;
        }
        self.values.push_back(Some(value));
        self.counts.push_back(uses);
        (self.values.len() - 1) as u32
    }

    pub(crate) fn retain(&mut self, id: u32, uses: u32) {
        self.counts[id as usize] += uses;
    }

    /// Drops `uses` references, and returns the value if they were the last.
    pub(crate) fn release(&mut self, id: u32, uses: u32) -> Option<T> {
        let count = &mut self.counts[id as usize];
        // Only a damaged record releases too much, and it is then refused.
        *count = count.saturating_sub(uses);
        if *count > 0 {
            return None;
        }
        self.free.push_back(id);
        self.values[id as usize].take()
    }

    /// How many values were ever held at once.
    #[cfg(test)]
    pub(crate) fn capacity(&self) -> usize {
        self.values.len() - 1
    }
}
