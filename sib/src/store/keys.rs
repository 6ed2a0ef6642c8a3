//! The receipts of recent transactions that had a key.

use std::sync::Arc;

use imbl::{HashMap, Vector};
use liitu_protocol::{Publisher, Receipt};

/// Keys belong to a publisher, so that one device cannot suppress another's write.
type Key = (Publisher, Arc<str>);

#[derive(Clone)]
pub(crate) struct Keys {
    receipts: HashMap<Key, Receipt>,
    /// Oldest first.
    order: Vector<Key>,
    limit: usize,
}

impl Keys {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            receipts: HashMap::new(),
            order: Vector::new(),
            limit,
        }
    }

    pub(crate) fn receipt(&self, publisher: &Publisher, key: &str) -> Option<Receipt> {
        self.receipts.get(&(publisher.clone(), key.into())).copied()
    }

    pub(crate) fn remember(&mut self, key: Key, receipt: Receipt) {
        if self.receipts.insert(key.clone(), receipt).is_none() {
            self.order.push_back(key);
        }
        while self.order.len() > self.limit
            && let Some(oldest) = self.order.pop_front()
        {
            self.receipts.remove(&oldest);
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Key, Receipt)> {
        self.order.iter().map(|key| (key, self.receipts[key]))
    }
}
