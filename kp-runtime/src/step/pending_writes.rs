//! The difference between the actions that a KP derives and what the space holds.
//!
//! Both sides arrive as changes, so a step costs what changed however many actions stand.

use std::collections::{BTreeMap, BTreeSet, hash_map};

use foldhash::HashMap;
use liitu_protocol::{Assertion, Pattern, Quad, Transaction};

use crate::step::inheritance::{self, InheritedTags};

/// What rules can ask for a triple.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    owed: Owed,
}

/// The `i` and `d` of earlier rounds and moments. They are due although they are no longer derived.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Owed {
    pub delete: bool,
    /// With what the triple inherits.
    pub insert: Option<InheritedTags>,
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
        let inserts = self.insert || self.owed.insert.is_some();
        let deletes = self.delete || self.owed.delete;
        let unwanted_insert = self.inserted > 0 && !inserts;
        let unwanted_maintain = self.maintained > 0 && !self.maintain;
        let delete = deletes && (self.others > 0 || unwanted_insert || unwanted_maintain);
        let is_current = self.maintained > 0 && self.maintained_tags == self.maintain_tags;
        Writes {
            delete,
            release: unwanted_maintain && !delete,
            insert: inserts && (delete || self.inserted == 0),
            maintain: self.maintain && (delete || !is_current),
        }
    }
}

#[derive(Default)]
pub(crate) struct PendingWrites {
    entries: HashMap<Quad, Entry>,
    /// The triples that need a write. A hash set would cost its largest size ever to walk.
    pending: BTreeSet<Quad>,
    /// How many entries owe something.
    debts: usize,
    /// On a timeline, the triples whose `i` or `d` may have become due since this was last taken.
    touched: Option<BTreeSet<Quad>>,
}

impl PendingWrites {
    /// Notes that the answer set gained or lost an action, or that it inherits other `tags`.
    pub(crate) fn derive(&mut self, action: Action, quad: &Quad, holds: bool, tags: InheritedTags) {
        if holds && action != Action::Maintain {
            self.touch(quad);
        }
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

    /// Makes room for so many further triples, which is cheaper than growing.
    pub(crate) fn reserve(&mut self, triples: usize) {
        self.entries.reserve(triples);
    }

    /// Notes that an assertion began or ended. Returns whether that calls for a new write.
    /// An assertion that replaces another must be noted before the other's end.
    pub(crate) fn observe(&mut self, holder: Holder, assertion: &Assertion, present: bool) -> bool {
        let became_pending = self.change(&assertion.quad, |entry| {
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
        });
        if became_pending {
            self.touch(&assertion.quad);
        }
        became_pending
    }

    fn touch(&mut self, quad: &Quad) {
        if let Some(touched) = &mut self.touched {
            touched.insert(quad.clone());
        }
    }

    /// The `i` and `d` that are derived now, for each triple where they may be news.
    pub(crate) fn take_touched(&mut self) -> Vec<(Quad, Owed)> {
        let touched = self.touched.replace(BTreeSet::new());
        // Until the first call nothing was noted, so all that is pending is news.
        let touched = touched.unwrap_or_else(|| self.pending.clone());
        let derived = touched.into_iter().filter_map(|quad| {
            let entry = self.entries.get(&quad)?;
            let actions = Owed {
                delete: entry.delete,
                insert: entry.insert.then(|| entry.insert_tags.clone()),
            };
            (actions != Owed::default()).then_some((quad, actions))
        });
        derived.collect()
    }

    /// Adds the actions of a moment to those of the moments before it. A deletion cancels an
    /// earlier insertion.
    pub(crate) fn owe(&mut self, quad: &Quad, actions: Owed) {
        self.change(quad, |entry| {
            entry.owed = Owed {
                delete: entry.owed.delete || actions.delete,
                insert: actions.insert,
            };
        });
    }

    pub(crate) fn owes_anything(&self) -> bool {
        self.debts > 0
    }

    /// Takes away all that is owed.
    pub(crate) fn take_owed(&mut self) -> Vec<(Quad, Owed)> {
        if !self.owes_anything() {
            return Vec::new();
        }
        let mut taken = Vec::new();
        for quad in self.pending.clone() {
            let mut owed = Owed::default();
            self.change(&quad, |entry| owed = std::mem::take(&mut entry.owed));
            if owed != Owed::default() {
                taken.push((quad, owed));
            }
        }
        taken
    }

    /// The `i` and `d` that are derived now and would change the space.
    pub(crate) fn lasting(&self) -> impl Iterator<Item = (Action, &Quad)> {
        self.pending.iter().flat_map(|quad| {
            let entry = &self.entries[quad];
            let writes = entry.writes();
            let insert = (entry.insert && writes.insert).then_some((Action::Insert, quad));
            let delete = (entry.delete && writes.delete).then_some((Action::Delete, quad));
            insert.into_iter().chain(delete)
        })
    }

    pub(crate) fn is_pending(&self, quad: &Quad) -> bool {
        self.pending.contains(quad)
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
                let tags = entry.owed.insert.as_ref().unwrap_or(&entry.insert_tags);
                batches.entry((false, tags)).or_default().push(quad.clone());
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
        self.debts -= usize::from(slot.get().owed != Owed::default());
        edit(slot.get_mut());
        let writes = slot.get().writes();
        if !writes.insert && !writes.delete {
            slot.get_mut().owed = Owed::default();
        }
        self.debts += usize::from(slot.get().owed != Owed::default());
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
