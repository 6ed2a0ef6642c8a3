//! The bridge's changes on their way to the space.
//!
//! Messages share a transaction while the space is busy, but never two that are about the same
//! property of an entity, and never out of order. So rules see every report and every event.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use liitu_protocol::vocabulary::TIME_TAG;
use liitu_protocol::{Batch, Pattern, Quad, TagValue, Term, Timestamp, Transaction};

/// A transaction takes no more changes once it has this many bytes.
const TRANSACTION_BYTES: usize = 1 << 20;
/// The bridge stops reading messages while this many bytes wait.
const BACKLOG_BYTES: usize = 64 << 20;
/// What a change takes beside its terms' text.
const OVERHEAD_BYTES: usize = 256;

/// When an assertion ends by itself.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lifetime {
    /// It ends with the bridge.
    pub ephemeral: bool,
    pub ttl: Option<Duration>,
}

/// A value to assert.
#[derive(Clone)]
pub(super) struct Value {
    pub term: Term,
    pub lifetime: Lifetime,
    /// When the value was reported, if that was before now.
    pub observed: Option<Timestamp>,
}

impl From<Term> for Value {
    fn from(term: Term) -> Self {
        Self {
            term,
            lifetime: Lifetime::default(),
            observed: None,
        }
    }
}

/// A subject and a property.
type Key = (Term, Term);

#[derive(Default)]
pub(super) struct Writes {
    /// What the space will hold of the bridge's, events apart, once the queue is committed.
    held: HashMap<Term, HashMap<Term, Term>>,
    /// The changes that the current message has caused.
    staged: Vec<(Key, Option<Value>)>,
    /// Transactions with their sizes.
    queue: VecDeque<(Transaction, usize)>,
    /// What the last transaction of the queue is about.
    open_keys: HashSet<Key>,
    bytes: usize,
}

impl Writes {
    /// Notes what the space holds already.
    pub(super) fn assume(&mut self, subject: &Term, property: &Term, value: Term) {
        let held = self.held.entry(subject.clone()).or_default();
        held.insert(property.clone(), value);
    }

    /// Makes the next [`Writes::replace`] write these properties, whatever they were.
    pub(super) fn doubt(&mut self, subject: &Term, is_doubted: impl Fn(&Term) -> bool) {
        for (property, value) in self.held.get_mut(subject).into_iter().flatten() {
            if is_doubted(property) {
                // No value is its own property.
                *value = property.clone();
            }
        }
    }

    /// Asserts a value, also if it is the one that is there.
    pub(super) fn report(&mut self, subject: &Term, property: &Term, value: Value) {
        self.assume(subject, property, value.term.clone());
        self.event(subject, property, Some(value));
    }

    /// Asserts or retracts a value that [`Writes::replace`] leaves alone.
    pub(super) fn event(&mut self, subject: &Term, property: &Term, value: Option<Value>) {
        let key = (subject.clone(), property.clone());
        self.staged.push((key, value));
    }

    /// Writes the difference between what is held about `subject` and `values`.
    pub(super) fn replace(&mut self, subject: &Term, values: HashMap<Term, Value>) {
        let mut before = self.held.remove(subject).unwrap_or_default();
        for (property, value) in values {
            if before.remove(&property).as_ref() == Some(&value.term) {
                self.assume(subject, &property, value.term);
            } else {
                self.report(subject, &property, value);
            }
        }
        for property in before.keys() {
            self.event(subject, property, None);
        }
    }

    /// Queues the staged changes. Those with one lifetime go in one transaction, unless they are
    /// very many.
    pub(super) fn flush(&mut self) {
        let mut changes = std::mem::take(&mut self.staged);
        if changes.len() > 1 {
            let mut seen = HashSet::new();
            changes.reverse();
            changes.retain(|(key, _)| seen.insert(key.clone()));
            changes.reverse();
            changes.sort_by_key(|(_, value)| lifetime(value));
        }
        let mut may_join = !changes.iter().any(|(key, _)| self.open_keys.contains(key));
        for (key, value) in changes {
            let lifetime = lifetime(&value);
            if !may_join || !self.has_room(lifetime) {
                self.open(lifetime);
                may_join = true;
            }
            self.append(key, value);
        }
    }

    fn has_room(&self, lifetime: Lifetime) -> bool {
        self.queue.back().is_some_and(|(last, bytes)| {
            let is_alike = last.ttl == lifetime.ttl && last.ephemeral == lifetime.ephemeral;
            is_alike && *bytes < TRANSACTION_BYTES
        })
    }

    fn open(&mut self, lifetime: Lifetime) {
        let mut transaction = Transaction::default();
        transaction.ttl = lifetime.ttl;
        transaction.ephemeral = lifetime.ephemeral;
        self.queue.push_back((transaction, 0));
        self.open_keys.clear();
    }

    fn append(&mut self, key: Key, value: Option<Value>) {
        let (transaction, transaction_bytes) = self.queue.back_mut().expect("one is open");
        let value_bytes = value.as_ref().map_or(0, |it| it.term.packed().len());
        let bytes = OVERHEAD_BYTES + key.0.packed().len() + value_bytes;
        *transaction_bytes += bytes;
        self.bytes += bytes;
        self.open_keys.insert(key.clone());

        let (subject, property) = key;
        let old_values = Pattern::new(Some(subject.clone()), Some(property.clone()), None);
        let Some(value) = value else {
            return transaction.retract.push(old_values);
        };
        let quad = Quad::new(subject, property, value.term);
        let Some(observed) = value.observed else {
            return transaction.set.push(quad);
        };
        let mut batch = Batch::default();
        batch.triples.push(quad);
        let seconds = TagValue::Integer((observed.0 / 1000) as i64);
        batch.tags.insert(TIME_TAG.into(), vec![seconds]);
        transaction.retract.push(old_values);
        transaction.assert.push(batch);
    }

    /// Takes the oldest transactions.
    pub(super) fn take(&mut self, most: usize) -> Vec<Transaction> {
        let count = most.min(self.queue.len());
        let mut taken = Vec::with_capacity(count);
        for (transaction, bytes) in self.queue.drain(..count) {
            self.bytes -= bytes;
            taken.push(transaction);
        }
        taken
    }

    pub(super) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes > BACKLOG_BYTES
    }
}

fn lifetime(value: &Option<Value>) -> Lifetime {
    value.as_ref().map(|it| it.lifetime).unwrap_or_default()
}
