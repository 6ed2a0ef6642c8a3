//! Labels: what an atom's sources mean to the policies, as one term.
//!
//! A label is a set of items. Joining atoms unites their labels, and a pair of sources that a rule
//! may not combine turns into a plain denial at that moment. Whether a rule may use an atom thus
//! depends on the atom's label alone, however many rules lie between it and its sources.

use super::{Functor, Terms, Value};

const LABEL: Functor = Functor {
    name: Value::NOTHING,
    negated: false,
};
const APART: Functor = Functor {
    negated: true,
    ..LABEL
};

#[derive(Clone, Debug)]
pub(crate) enum LabelItem {
    /// The statement with this number may not use the atom.
    Denied(usize),
    /// A source is of this class.
    Class(u64),
    /// The statement may not combine the atom with a source of the class.
    Apart(usize, u64),
    /// A source has these tags, which the atom inherits.
    Tags(Vec<Value>),
}

impl Value {
    /// The label without items.
    pub(crate) const UNLABELLED: Self = Self::NOTHING;
}

impl Terms {
    pub(crate) fn label(&mut self, items: impl IntoIterator<Item = LabelItem>) -> Value {
        let items = items
            .into_iter()
            .map(|item| self.label_item(item))
            .collect();
        self.label_of(items)
    }

    fn label_item(&mut self, item: LabelItem) -> Value {
        match item {
            LabelItem::Denied(statement) => self.integer(statement as i64),
            LabelItem::Class(class) => self.integer(-1 - class as i64),
            LabelItem::Apart(statement, class) => {
                let parts = [LabelItem::Denied(statement), LabelItem::Class(class)];
                let parts = parts.map(|part| self.label_item(part));
                self.function(APART, &parts)
            }
            LabelItem::Tags(tags) => self.function(LABEL, &tags),
        }
    }

    fn label_of(&mut self, mut items: Vec<Value>) -> Value {
        items.sort_unstable();
        items.dedup();
        match items.is_empty() {
            true => Value::UNLABELLED,
            false => self.function(LABEL, &items),
        }
    }

    fn items(&self, label: Value) -> &[Value] {
        self.as_function(label).map_or(&[], |parts| parts.1)
    }

    pub(crate) fn label_size(&self, label: Value) -> usize {
        self.items(label).len()
    }

    /// The label of what is derived from two atoms.
    #[inline]
    pub(crate) fn unite(&mut self, one: Value, other: Value) -> Value {
        match (one.min(other), one.max(other)) {
            (Value::UNLABELLED, only) | (only, Value::UNLABELLED) => only,
            pair => match self.unions.get(&pair) {
                Some(&known) => known,
                None => self.compute_union(pair),
            },
        }
    }

    fn compute_union(&mut self, (one, other): (Value, Value)) -> Value {
        let (one_items, other_items) = (self.items(one), self.items(other));
        let mut items = [one_items, other_items].concat();
        for (own, foreign) in [(one_items, other_items), (other_items, one_items)] {
            for &item in own {
                if let Some((APART, &[denied, class])) = self.as_function(item)
                    && foreign.binary_search(&class).is_ok()
                {
                    items.push(denied);
                }
            }
        }
        let union = self.label_of(items);
        self.unions.insert((one, other), union);
        union
    }

    #[inline]
    pub(crate) fn denies(&self, label: Value, statement: usize) -> bool {
        Value::small(statement as i64)
            .is_some_and(|denied| self.items(label).binary_search(&denied).is_ok())
    }

    /// The distinct lists of tags that the label's sources have.
    pub(crate) fn label_tags(&self, label: Value) -> impl Iterator<Item = &[Value]> {
        let items = self
            .items(label)
            .iter()
            .filter_map(|&item| self.as_function(item));
        items.filter(|item| item.0 == LABEL).map(|item| item.1)
    }
}
