//! A copy-on-write B+ tree of small keys, edited in sorted batches.
//!
//! General persistent sets reserve room in every leaf and take one key at a time. These leaves are
//! packed and allocated at their exact size, so a key costs a few bytes, and a bulk load writes
//! each leaf once.

use std::sync::Arc;

use super::leaf::{Keys, Leaf};

const MAX_WIDTH: usize = 32;
const MIN_WIDTH: usize = 8;

/// An ordered set of keys with `N` columns. A clone shares all its nodes.
#[derive(Clone)]
pub(crate) struct Tree<const N: usize>(Node<N>);

type Key<const N: usize> = [u32; N];

/// All leaves are at one depth. Only the root may be empty.
#[derive(Clone)]
enum Node<const N: usize> {
    Leaf(Leaf<N>),
    /// Each child with its least key.
    Branch(Arc<Vec<(Key<N>, Node<N>)>>),
}

impl<const N: usize> Default for Tree<N> {
    fn default() -> Self {
        Self(Node::Leaf(Leaf::new(&[])))
    }
}

impl<const N: usize> Tree<N> {
    /// Removes keys that are present and adds keys that are not. Each list is without repeats.
    pub(crate) fn edit(&mut self, mut removed: Vec<Key<N>>, mut added: Vec<Key<N>>) {
        if removed.is_empty() && added.is_empty() {
            return;
        }
        removed.sort_unstable();
        added.sort_unstable();
        self.0.edit(&removed, &added);
        while self.0.width() > MAX_WIDTH {
            self.0 = Node::Branch(Arc::new(self.0.split()));
        }
        while let Node::Branch(children) = &self.0
            && children.len() <= 1
        {
            self.0 = children
                .first()
                .map_or_else(|| Self::default().0, |only| only.1.clone());
        }
    }

    /// The keys from `start` on, in order.
    pub(crate) fn from(&self, start: Key<N>) -> impl Iterator<Item = Key<N>> + use<'_, N> {
        let mut position = self.0.skip(&|key| *key < start);
        std::iter::from_fn(move || {
            let (keys, next) = position.as_mut()?;
            if *next == keys.len {
                let last = keys.get(*next - 1);
                position = self.0.skip(&|key| *key <= last);
            }
            let (keys, next) = position.as_mut()?;
            *next += 1;
            Some(keys.get(*next - 1))
        })
    }
}

impl<const N: usize> Node<N> {
    fn width(&self) -> usize {
        match self {
            Self::Leaf(leaf) => leaf.len(),
            Self::Branch(children) => children.len(),
        }
    }

    fn keyed(self) -> (Key<N>, Self) {
        let least = match &self {
            Self::Leaf(leaf) => leaf.keys().get(0),
            Self::Branch(children) => children[0].0,
        };
        (least, self)
    }

    /// The leaf that holds the first key which is not `before`, and that key's place in it.
    fn skip(&self, before: &impl Fn(&Key<N>) -> bool) -> Option<(Keys<'_, N>, usize)> {
        match self {
            Self::Leaf(leaf) => {
                let keys = leaf.keys();
                let place = keys.count(before);
                (place < keys.len).then_some((keys, place))
            }
            Self::Branch(children) => {
                let next = children.partition_point(|child| before(&child.0));
                let mut candidates = children[next.saturating_sub(1)..].iter();
                candidates.find_map(|child| child.1.skip(before))
            }
        }
    }

    /// Leaves this node at any width; the caller rebalances it.
    fn edit(&mut self, mut removed: &[Key<N>], mut added: &[Key<N>]) {
        let children = match self {
            Self::Leaf(leaf) => return *leaf = Leaf::new(&merge(&leaf.to_vec(), removed, added)),
            Self::Branch(children) => Arc::make_mut(children),
        };
        while let Some(greatest) = removed.last().max(added.last()) {
            let index = children
                .partition_point(|child| child.0 <= *greatest)
                .saturating_sub(1);
            let (least, mut child) = children.remove(index);
            let cut = |keys: &[Key<N>]| keys.partition_point(|key| index > 0 && *key < least);
            let (removed_here, added_here);
            (removed, removed_here) = removed.split_at(cut(removed));
            (added, added_here) = added.split_at(cut(added));
            child.edit(removed_here, added_here);
            child.put_back(children, index);
        }
    }

    /// Returns an edited child to its siblings, joined with one or split as its width requires.
    fn put_back(mut self, siblings: &mut Vec<(Key<N>, Self)>, mut index: usize) {
        if self.width() == 0 {
            return;
        }
        if self.width() < MIN_WIDTH && index < siblings.len() {
            self = self.join(&siblings.remove(index).1);
        } else if self.width() < MIN_WIDTH && index > 0 {
            index -= 1;
            self = siblings.remove(index).1.join(&self);
        }
        if self.width() > MAX_WIDTH {
            siblings.splice(index..index, self.split());
        } else {
            siblings.insert(index, self.keyed());
        }
    }

    fn join(&self, right: &Self) -> Self {
        match (self, right) {
            (Self::Leaf(left), Self::Leaf(right)) => {
                Self::Leaf(Leaf::new(&[left.to_vec(), right.to_vec()].concat()))
            }
            (Self::Branch(left), Self::Branch(right)) => {
                Self::Branch(Arc::new([&left[..], right].concat()))
            }
            _ => unreachable!("siblings are at one depth"),
        }
    }

    fn split(&self) -> Vec<(Key<N>, Self)> {
        let width = self.width();
        let pieces = self.width().div_ceil(MAX_WIDTH);
        let piece = |index: usize| {
            let range = index * width / pieces..(index + 1) * width / pieces;
            match self {
                Self::Leaf(leaf) => {
                    let keys = leaf.keys();
                    Self::Leaf(Leaf::new(&Vec::from_iter(range.map(|it| keys.get(it)))))
                }
                Self::Branch(children) => Self::Branch(Arc::new(children[range].to_vec())),
            }
        };
        (0..pieces).map(|index| piece(index).keyed()).collect()
    }
}

fn merge<K: Copy + Ord>(keys: &[K], removed: &[K], added: &[K]) -> Vec<K> {
    let mut merged = Vec::with_capacity(keys.len() + added.len());
    let mut added = added.iter().peekable();
    for key in keys
        .iter()
        .filter(|key| removed.binary_search(key).is_err())
    {
        merged.extend(std::iter::from_fn(|| added.next_if(|new| *new < key)));
        merged.push(*key);
    }
    merged.extend(added);
    merged
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn agrees_with_an_ordered_set_and_leaves_clones_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tree = Tree::default();
        let mut model = BTreeSet::new();
        // The columns need every width, from none to four bytes.
        let row = |key: u32| {
            [
                key / 50,
                7,
                key * 300,
                key.wrapping_mul(0x9e37_79b9),
                key % 3,
            ]
        };
        for _ in 0..300 {
            let old_tree = tree.clone();
            let old_model = model.clone();
            let span = [1, 10, 300, 5000][random.usize(..4)];
            let start = random.u32(..5000).saturating_sub(span);
            let to_remove = [0.0, 0.5, 0.98, 1.0][random.usize(..4)];
            let to_add = random.f32();
            let mut removed = Vec::new();
            let mut added = Vec::new();
            for key in (start..start + span).map(row) {
                if model.contains(&key) && random.f32() < to_remove {
                    model.remove(&key);
                    removed.push(key);
                } else if random.f32() < to_add - to_remove && model.insert(key) {
                    added.push(key);
                }
            }
            tree.edit(removed, added);
            let probe = row(random.u32(..5000));
            assert!(tree.from([0; 5]).eq(model.iter().copied()));
            assert!(tree.from(probe).eq(model.range(probe..).copied()));
            assert!(old_tree.from([0; 5]).eq(old_model));
        }
    }
}
