//! The difference between the actions that a KP derives and what the space holds.
//!
//! Both sides arrive as changes, so a step costs what changed however many actions stand.

use std::collections::{BTreeMap, BTreeSet, HashMap, hash_map};

use liitu_protocol::{Assertion, Pattern, Quad, Transaction};

use crate::step::inheritance::{self, InheritedTags};

/// What rules can ask for a triple.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Insert,
    Delete,
    Maintain,
}

impl Action {
    pub(crate) const ALL: [Self; 3] = [Self::Insert, Self::Delete, Self::Maintain];

    pub(crate) fn predicate(self) -> &'static str {
        match self {
            Self::Insert => "i",
            Self::Delete => "d",
            Self::Maintain => "maintain",
        }
    }
}

/// Whose assertion it is, seen from the KP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Inserted,
    Maintained,
    Other,
}

/// One triple: the actions derived for it, and how many assertions of each kind it has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Entry {
    insert: bool,
    delete: bool,
    maintain: bool,
    inserted: u32,
    maintained: u32,
    others: u32,
    /// What `i` and `maintain` inherit, and what the maintained assertion has.
    insert_tags: InheritedTags,
    maintain_tags: InheritedTags,
    maintained_tags: InheritedTags,
}

/// The writes that bring one triple to where its actions leave it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Writes {
    delete: bool,
    release: bool,
    insert: bool,
    maintain: bool,
}

impl Entry {
    /// Deletions come first. Deleting only what would be asserted again is no change.
    fn writes(&self) -> Writes {
        let unwanted_insert = self.inserted > 0 && !self.insert;
        let unwanted_maintain = self.maintained > 0 && !self.maintain;
        let delete = self.delete && (self.others > 0 || unwanted_insert || unwanted_maintain);
        let is_current = self.maintained > 0 && self.maintained_tags == self.maintain_tags;
        Writes {
            delete,
            release: unwanted_maintain && !delete,
            insert: self.insert && (delete || self.inserted == 0),
            maintain: self.maintain && (delete || !is_current),
        }
    }
}

#[derive(Default)]
pub(crate) struct PendingWrites {
    entries: HashMap<Quad, Entry>,
    /// The triples that need a write. A hash set would cost its largest size ever to walk.
    pending: BTreeSet<Quad>,
}

impl PendingWrites {
    /// Notes that the answer set gained or lost an action, or that it inherits other `tags`.
    pub(crate) fn derive(&mut self, action: Action, quad: &Quad, holds: bool, tags: InheritedTags) {
        self.change(quad, |entry| match action {
            Action::Insert => {
                entry.insert = holds;
                entry.insert_tags = tags;
            }
            Action::Delete => entry.delete = holds,
            Action::Maintain => {
                entry.maintain = holds;
                entry.maintain_tags = tags;
            }
        });
    }

    /// Notes that an assertion began or ended. Returns whether that calls for a new write.
    /// An assertion that replaces another must be noted before the other's end.
    pub(crate) fn observe(&mut self, holder: Holder, assertion: &Assertion, present: bool) -> bool {
        self.change(&assertion.quad, |entry| {
            let count = match holder {
                Holder::Inserted => &mut entry.inserted,
                Holder::Maintained => &mut entry.maintained,
                Holder::Other => &mut entry.others,
            };
            *count = count.saturating_add_signed(if present { 1 } else { -1 });
            if entry.maintained == 0 {
                entry.maintained_tags = None;
            } else if holder == Holder::Maintained && present {
                entry.maintained_tags = inheritance::held(&assertion.stamp.tags);
            }
        })
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.pending.is_empty()
    }

    /// The writes that are due. They stay due until their commit is observed.
    pub(crate) fn transaction(&self) -> Transaction {
        let mut transaction = Transaction::default();
        let mut batches: BTreeMap<(bool, &InheritedTags), Vec<Quad>> = BTreeMap::new();
        for quad in &self.pending {
            let entry = &self.entries[quad];
            let writes = entry.writes();
            if writes.delete {
                transaction.delete.push(Pattern::from(quad.clone()));
            }
            if writes.release {
                transaction.release.push(Pattern::from(quad.clone()));
            }
            if writes.insert {
                batches
                    .entry((false, &entry.insert_tags))
                    .or_default()
                    .push(quad.clone());
            }
            if writes.maintain {
                batches
                    .entry((true, &entry.maintain_tags))
                    .or_default()
                    .push(quad.clone());
            }
        }
        transaction.insert = batches.remove(&(false, &None)).unwrap_or_default();
        for ((maintained, tags), triples) in batches {
            transaction
                .assert
                .push(inheritance::batch(triples, maintained, tags));
        }
        transaction
    }

    /// Returns whether the triple became pending.
    fn change(&mut self, quad: &Quad, edit: impl FnOnce(&mut Entry)) -> bool {
        let mut slot = match self.entries.entry(quad.clone()) {
            hash_map::Entry::Occupied(slot) => slot,
            vacant => vacant.insert_entry(Entry::default()),
        };
        let was_pending = slot.get().writes() != Writes::default();
        edit(slot.get_mut());
        let is_pending = slot.get().writes() != Writes::default();
        if *slot.get() == Entry::default() {
            slot.remove();
        }
        let became_pending = is_pending && !was_pending;
        if became_pending {
            self.pending.insert(quad.clone());
        } else if was_pending && !is_pending {
            self.pending.remove(quad);
        }
        became_pending
    }
}
