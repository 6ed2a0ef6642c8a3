//! What a space counts for its operator, with no lock that a commit needs.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use liitu_protocol::Seq;

use super::Space;

/// The upper bounds of the latency buckets.
const BOUNDS_IN_MICROSECONDS: [u64; 15] = [
    100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000,
    1_000_000, 2_500_000, 10_000_000,
];

#[derive(Default)]
pub(crate) struct Meter {
    /// The last bucket has no bound.
    buckets: [AtomicU64; BOUNDS_IN_MICROSECONDS.len() + 1],
    microseconds: AtomicU64,
    conflicts: AtomicU64,
    subscriptions: AtomicU64,
}

impl Meter {
    /// Counts a transaction that is about to be answered.
    pub(crate) fn transaction(&self, submitted: Instant, is_conflict: bool) {
        let latency = u64::try_from(submitted.elapsed().as_micros()).unwrap_or(u64::MAX);
        let bucket = BOUNDS_IN_MICROSECONDS.partition_point(|&bound| bound < latency);
        self.buckets[bucket].fetch_add(1, Relaxed);
        self.microseconds.fetch_add(latency, Relaxed);
        if is_conflict {
            self.conflicts.fetch_add(1, Relaxed);
        }
    }

    pub(crate) fn subscribed(&self) {
        self.subscriptions.fetch_add(1, Relaxed);
    }

    pub(crate) fn unsubscribed(&self) {
        self.subscriptions.fetch_sub(1, Relaxed);
    }
}

/// A space's figures. Those on transactions start from zero when the space is opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statistics {
    /// The last commit.
    pub seq: Seq,
    /// The assertions that it holds.
    pub assertions: u64,
    /// Open subscriptions, change streams and KPs' watches.
    pub subscribers: u64,
    /// Whether it takes writes.
    pub writable: bool,
    /// Transactions that the writer has answered, refused ones included.
    pub transactions: u64,
    /// Those of them that were refused as conflicts.
    pub conflicts: u64,
    /// The sum of their latencies, each from reaching the writer's queue until the answer.
    pub total_latency: Duration,
    /// Rising bounds, each with the number of transactions that took no longer.
    pub answered_within: Vec<(Duration, u64)>,
}

impl Space {
    /// The space's figures as of now. Reading them does not delay the writer.
    pub fn statistics(&self) -> Statistics {
        let state = self.view();
        let hub = self.hub();
        let meter = &hub.meter;
        let mut transactions = 0;
        let mut answered_within = Vec::new();
        for (index, bucket) in meter.buckets.iter().enumerate() {
            transactions += bucket.load(Relaxed);
            if let Some(&bound) = BOUNDS_IN_MICROSECONDS.get(index) {
                answered_within.push((Duration::from_micros(bound), transactions));
            }
        }
        Statistics {
            seq: state.seq,
            assertions: state.dataset.len() as u64,
            subscribers: meter.subscriptions.load(Relaxed) + hub.followers() as u64,
            writable: self.is_writable(),
            transactions,
            conflicts: meter.conflicts.load(Relaxed),
            total_latency: Duration::from_micros(meter.microseconds.load(Relaxed)),
            answered_within,
        }
    }
}
