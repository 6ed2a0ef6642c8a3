//! The difference between the actions that a KP derives and what the space holds.
//!
//! Both sides arrive as changes, so a step costs what changed however many actions stand.

use std::collections::{BTreeSet, HashMap, hash_map};

use liitu_protocol::{Batch, Pattern, Quad, Transaction};

/// What rules can ask for a triple.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Insert,
    Delete,
    Maintain,
}

impl Action {
    pub const ALL: [Self; 3] = [Self::Insert, Self::Delete, Self::Maintain];

    pub fn predicate(self) -> &'static str {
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Entry {
    insert: bool,
    delete: bool,
    maintain: bool,
    inserted: u32,
    maintained: u32,
    others: u32,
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
        Writes {
            delete,
            release: unwanted_maintain && !delete,
            insert: self.insert && (delete || self.inserted == 0),
            maintain: self.maintain && (delete || self.maintained == 0),
        }
    }
}

#[derive(Default)]
pub(crate) struct Ledger {
    entries: HashMap<Quad, Entry>,
    /// The triples that need a write. A hash set would cost its largest size ever to walk.
    pending: BTreeSet<Quad>,
}

impl Ledger {
    /// Notes that the answer set gained or lost an action.
    pub fn derive(&mut self, action: Action, quad: &Quad, holds: bool) {
        self.change(quad, |entry| match action {
            Action::Insert => entry.insert = holds,
            Action::Delete => entry.delete = holds,
            Action::Maintain => entry.maintain = holds,
        });
    }

    /// Notes that an assertion began or ended. Returns whether that calls for a new write.
    pub fn observe(&mut self, holder: Holder, quad: &Quad, present: bool) -> bool {
        self.change(quad, |entry| {
            let count = match holder {
                Holder::Inserted => &mut entry.inserted,
                Holder::Maintained => &mut entry.maintained,
                Holder::Other => &mut entry.others,
            };
            *count = count.saturating_add_signed(if present { 1 } else { -1 });
        })
    }

    pub fn is_settled(&self) -> bool {
        self.pending.is_empty()
    }

    /// The writes that are due. They stay due until their commit is observed.
    pub fn transaction(&self) -> Transaction {
        let mut transaction = Transaction::default();
        let mut maintained = Batch::default();
        maintained.maintained = true;
        for quad in &self.pending {
            let writes = self.entries[quad].writes();
            if writes.delete {
                transaction.delete.push(Pattern::from(quad.clone()));
            }
            if writes.release {
                transaction.release.push(Pattern::from(quad.clone()));
            }
            if writes.insert {
                transaction.insert.push(quad.clone());
            }
            if writes.maintain {
                maintained.triples.push(quad.clone());
            }
        }
        if !maintained.triples.is_empty() {
            transaction.assert.push(maintained);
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
        match (was_pending, is_pending) {
            (false, true) => return self.pending.insert(quad.clone()),
            (true, false) => drop(self.pending.remove(quad)),
            _ => {}
        }
        false
    }
}
