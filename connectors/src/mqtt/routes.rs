//! Which entities listen to which topics, and the last message of each topic.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use liitu_protocol::{Term, Timestamp};

use super::topic::{covers, has_wildcards, matches};

/// Beyond this, an entity that joins a known topic waits for its next message.
const MAX_KEPT_BYTES: usize = 256 << 20;

#[derive(Clone)]
pub(super) struct Kept {
    pub payload: Arc<[u8]>,
    pub received: Timestamp,
}

pub(super) struct Routes {
    /// The filters of discovery and of the mappings.
    fixed: Vec<String>,
    listeners: HashMap<String, BTreeSet<Term>>,
    /// The keys of `listeners` that have wildcards.
    wildcards: BTreeSet<String>,
    /// A broker replays a retained message only when its topic is subscribed to, and devices share
    /// topics between entities that they announce one by one.
    kept: HashMap<String, Kept>,
    kept_bytes: usize,
}

impl Routes {
    /// A filter that another covers is not subscribed to, because some brokers send a message once
    /// for each subscription that it matches, which would double events.
    pub(super) fn new(filters: impl IntoIterator<Item = String>) -> Self {
        let mut fixed: Vec<String> = Vec::new();
        for filter in filters {
            if !fixed.iter().any(|wide| covers(wide, &filter)) {
                fixed.retain(|narrow| !covers(&filter, narrow));
                fixed.push(filter);
            }
        }
        Self {
            fixed,
            listeners: HashMap::new(),
            wildcards: BTreeSet::new(),
            kept: HashMap::new(),
            kept_bytes: 0,
        }
    }

    fn is_covered(&self, filter: &str) -> bool {
        self.fixed.iter().any(|wide| covers(wide, filter))
    }

    /// Whether the broker sends the bridge the messages of `topic`.
    pub(super) fn hears(&self, topic: &str) -> bool {
        self.is_covered(topic) || !self.listeners(topic).is_empty()
    }

    /// What a new connection subscribes to.
    pub(super) fn subscriptions(&self) -> impl Iterator<Item = &String> {
        let own = self.listeners.keys().filter(|it| !self.is_covered(it));
        self.fixed.iter().chain(own)
    }

    /// Returns whether the filter has to be subscribed to.
    pub(super) fn add(&mut self, filter: &str, subject: &Term) -> bool {
        let is_new = !self.listeners.contains_key(filter);
        let listeners = self.listeners.entry(filter.into()).or_default();
        listeners.insert(subject.clone());
        if has_wildcards(filter) {
            self.wildcards.insert(filter.into());
        }
        is_new && !self.is_covered(filter)
    }

    /// Returns whether the filter's subscription can end.
    pub(super) fn remove(&mut self, filter: &str, subject: &Term) -> bool {
        let Some(listeners) = self.listeners.get_mut(filter) else {
            return false;
        };
        listeners.remove(subject);
        if !listeners.is_empty() {
            return false;
        }
        self.listeners.remove(filter);
        self.wildcards.remove(filter);
        if self.is_covered(filter) {
            return false;
        }
        if has_wildcards(filter) {
            for (topic, _) in self.kept(filter) {
                if self.listeners(&topic).is_empty() {
                    self.forget(&topic);
                }
            }
        } else {
            self.forget(filter);
        }
        true
    }

    pub(super) fn listeners(&self, topic: &str) -> Vec<Term> {
        let exact = self.listeners.get(topic).into_iter().flatten();
        let mut subjects: Vec<Term> = exact.cloned().collect();
        for filter in self.wildcards.iter().filter(|it| matches(it, topic)) {
            subjects.extend(self.listeners[filter].iter().cloned());
            subjects.sort();
            subjects.dedup();
        }
        subjects
    }

    pub(super) fn keep(&mut self, topic: &str, payload: &[u8], received: Timestamp) {
        self.forget(topic);
        let bytes = size(topic, payload);
        if self.kept_bytes + bytes <= MAX_KEPT_BYTES {
            let payload = payload.into();
            self.kept.insert(topic.into(), Kept { payload, received });
            self.kept_bytes += bytes;
        }
    }

    fn forget(&mut self, topic: &str) {
        if let Some(kept) = self.kept.remove(topic) {
            self.kept_bytes -= size(topic, &kept.payload);
        }
    }

    pub(super) fn forget_messages(&mut self) {
        self.kept.clear();
        self.kept_bytes = 0;
    }

    /// The last message of each topic that `filter` matches.
    pub(super) fn kept(&self, filter: &str) -> Vec<(String, Kept)> {
        let owned = |(topic, kept): (&String, &Kept)| (topic.clone(), kept.clone());
        if !has_wildcards(filter) {
            return Vec::from_iter(self.kept.get_key_value(filter).map(owned));
        }
        let matching = self.kept.iter().filter(|it| matches(filter, it.0));
        matching.map(owned).collect()
    }
}

fn size(topic: &str, payload: &[u8]) -> usize {
    128 + topic.len() + payload.len()
}
