//! The best of a changing multiset of terms, for `#min` and `#max`.

use std::cmp::Ordering;

use foldhash::HashMap;

use crate::term::Value;

/// A binary heap that can remove any value. The standard heap can neither do that nor take an
/// order that needs the term table.
#[derive(Debug, Default)]
pub(super) struct Heap {
    /// Each distinct value with how often it is in.
    items: Vec<(Value, usize)>,
    slots: HashMap<Value, usize>,
}

impl Heap {
    /// The least value in the order that it was filled by.
    pub(super) fn best(&self) -> Option<Value> {
        self.items.first().map(|item| item.0)
    }

    pub(super) fn items(&self) -> &[(Value, usize)] {
        &self.items
    }

    /// The distinct values, from the best on. Taking few costs little.
    pub(super) fn in_order(
        &self,
        order: impl Fn(Value, Value) -> Ordering,
    ) -> impl Iterator<Item = Value> {
        // The slots whose parents have been taken, with the best one last.
        let mut frontier = Vec::from_iter(0..self.items.len().min(1));
        std::iter::from_fn(move || {
            let slot = frontier.pop()?;
            for child in 2 * slot + 1..self.items.len().min(2 * slot + 3) {
                let is_worse =
                    |&other: &usize| order(self.items[other].0, self.items[child].0).is_gt();
                frontier.insert(frontier.partition_point(is_worse), child);
            }
            Some(self.items[slot].0)
        })
    }

    pub(super) fn add(&mut self, value: Value, order: impl Fn(Value, Value) -> Ordering) {
        let slot = *self.slots.entry(value).or_insert(self.items.len());
        if slot == self.items.len() {
            self.items.push((value, 1));
            self.sift(slot, order);
        } else {
            self.items[slot].1 += 1;
        }
    }

    pub(super) fn remove(&mut self, value: Value, order: impl Fn(Value, Value) -> Ordering) {
        let slot = self.slots[&value];
        self.items[slot].1 -= 1;
        if self.items[slot].1 > 0 {
            return;
        }
        self.swap(slot, self.items.len() - 1);
        self.items.pop();
        self.slots.remove(&value);
        if slot < self.items.len() {
            self.sift(slot, order);
        }
    }

    fn swap(&mut self, one: usize, other: usize) {
        self.items.swap(one, other);
        self.slots.insert(self.items[one].0, one);
        self.slots.insert(self.items[other].0, other);
    }

    /// Moves the item at `slot` up or down to its place.
    fn sift(&mut self, mut slot: usize, order: impl Fn(Value, Value) -> Ordering) {
        loop {
            let compare =
                |&one: &usize, &other: &usize| order(self.items[one].0, self.items[other].0);
            let parent = slot.checked_sub(1).map(|before| before / 2);
            let children = 2 * slot + 1..self.items.len().min(2 * slot + 3);
            let up = parent.filter(|parent| compare(&slot, parent).is_lt());
            let down = || {
                children
                    .min_by(compare)
                    .filter(|child| compare(child, &slot).is_lt())
            };
            let Some(next) = up.or_else(down) else {
                return;
            };
            self.swap(slot, next);
            slot = next;
        }
    }
}
