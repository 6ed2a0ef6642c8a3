//! Who is connected to a space, and `GET /connections`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use axum::Json;
use liitu_protocol::{Publisher, Timestamp};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::Space;

/// The open connections of one space, the oldest first.
#[derive(Default)]
pub(crate) struct Attendance {
    last_id: AtomicU64,
    present: Mutex<BTreeMap<u64, Arc<Entry>>>,
}

struct Entry {
    id: u64,
    protocol: &'static str,
    publisher: Option<Publisher>,
    since: Timestamp,
    subscriptions: AtomicUsize,
    transactions: AtomicU64,
}

/// Keeps a connection listed until it is dropped.
pub(crate) struct Presence {
    attendance: Arc<Attendance>,
    entry: Arc<Entry>,
}

impl Attendance {
    pub(crate) fn enter(
        self: &Arc<Self>,
        protocol: &'static str,
        publisher: Option<Publisher>,
    ) -> Presence {
        let entry = Arc::new(Entry {
            id: self.last_id.fetch_add(1, Relaxed) + 1,
            protocol,
            publisher,
            since: Timestamp::now(),
            subscriptions: AtomicUsize::new(0),
            transactions: AtomicU64::new(0),
        });
        self.present.lock().insert(entry.id, entry.clone());
        Presence {
            attendance: self.clone(),
            entry,
        }
    }

    pub(crate) fn list(&self) -> Vec<Value> {
        let entries: Vec<Arc<Entry>> = self.present.lock().values().cloned().collect();
        let describe = |entry: &Arc<Entry>| {
            json!({
                "id": entry.id,
                "protocol": entry.protocol,
                "publisher": entry.publisher,
                "since": entry.since,
                "subscriptions": entry.subscriptions.load(Relaxed),
                "transactions": entry.transactions.load(Relaxed),
            })
        };
        entries.iter().map(describe).collect()
    }
}

impl Presence {
    pub(crate) fn set_subscriptions(&self, count: usize) {
        self.entry.subscriptions.store(count, Relaxed);
    }

    pub(crate) fn count_transaction(&self) {
        self.entry.transactions.fetch_add(1, Relaxed);
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        self.attendance.present.lock().remove(&self.entry.id);
    }
}

pub(crate) async fn list(space: Space) -> Json<Value> {
    Json(json!({"connections": space.attendance().list()}))
}
