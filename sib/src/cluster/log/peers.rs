//! The other nodes that hold a space, as their pulses show them.
//!
//! Pulses are not stored and may be lost, so nothing that must be right depends on them. They say
//! who seems dead, how far the log may be trimmed, and who should append next: without that, a
//! busy node would win every race, and a large transaction none.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

/// Names one opening of a space by one node. It is random, and never 0.
pub(crate) type NodeId = u32;

pub(crate) const PULSE_INTERVAL: Duration = Duration::from_millis(250);
/// A node that is silent for this long is taken for dead.
const DEATH: Duration = Duration::from_secs(5);
/// After this long without a pulse a claim lapses, and a node doubts its own hearing.
const LAPSE: Duration = Duration::from_millis(1500);

/// The oldest claim there can be, with which a turn holds back other nodes' writes.
pub(crate) const TURN_CLAIM: u64 = 0;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Pulse {
    pub node: NodeId,
    /// The last record that it has taken, or 0 while it loads a checkpoint.
    pub position: u64,
    /// Set while it asks the others to hold their appends, to its position when it began to.
    pub claim: Option<u64>,
}

pub(crate) struct Peers {
    node: NodeId,
    pub(crate) claim: watch::Sender<Option<u64>>,
    hearing: Mutex<Hearing>,
}

struct Hearing {
    /// When each node was last heard, or else first missed.
    others: HashMap<NodeId, (Instant, Option<Pulse>)>,
    /// When this node last heard itself, and since when it has without a break.
    echo: Instant,
    since: Instant,
}

impl Peers {
    pub(crate) fn new(node: NodeId, now: Instant) -> Self {
        Self {
            node,
            claim: watch::Sender::new(None),
            hearing: Mutex::new(Hearing {
                others: HashMap::new(),
                echo: now,
                since: now,
            }),
        }
    }

    /// Says whether the pulse changes a claim.
    pub(crate) fn hear(&self, pulse: Pulse, now: Instant) -> bool {
        let mut hearing = self.hearing.lock();
        if pulse.node != self.node {
            let before = hearing.others.insert(pulse.node, (now, Some(pulse)));
            return before.and_then(|(_, pulse)| pulse?.claim) != pulse.claim;
        }
        if now - hearing.echo > LAPSE {
            hearing.since = now;
        }
        hearing.echo = now;
        hearing
            .others
            .retain(|_, (heard, _)| now - *heard < DEATH * 20);
        false
    }

    /// Silence counts only while this node hears itself, so one that was paused or cut off blames
    /// nobody for it.
    pub(crate) fn seems_dead(&self, node: NodeId, now: Instant) -> bool {
        let mut hearing = self.hearing.lock();
        let heard = hearing.others.entry(node).or_insert((now, None)).0;
        now - hearing.echo <= LAPSE && now - heard.max(hearing.since) >= DEATH
    }

    /// Whether another node's claim is older than this one's, which may have none.
    pub(crate) fn must_yield(&self, now: Instant) -> bool {
        let own = (self.own_claim().unwrap_or(u64::MAX), self.node);
        let goes_first = |pulse: &Pulse| pulse.claim.is_some_and(|it| (it, pulse.node) < own);
        self.recent(now, LAPSE).iter().any(goes_first)
    }

    /// Whether another node is holding the others back for a turn, and not for an append.
    pub(crate) fn is_in_turn(&self, now: Instant) -> bool {
        let pulses = self.recent(now, LAPSE);
        pulses.iter().any(|pulse| pulse.claim == Some(TURN_CLAIM))
    }

    pub(crate) fn own_claim(&self) -> Option<u64> {
        *self.claim.borrow()
    }

    pub(crate) fn set_claim(&self, claim: Option<u64>) {
        self.claim
            .send_if_modified(|old| std::mem::replace(old, claim) != claim);
    }

    /// The position of the living node that is furthest behind.
    pub(crate) fn slowest(&self, now: Instant) -> Option<u64> {
        self.recent(now, DEATH).iter().map(|it| it.position).min()
    }

    fn recent(&self, now: Instant, age: Duration) -> Vec<Pulse> {
        let hearing = self.hearing.lock();
        let recent = hearing.others.values().filter(|it| now - it.0 < age);
        recent.filter_map(|(_, pulse)| *pulse).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pulse(node: NodeId, claim: Option<u64>) -> Pulse {
        Pulse {
            node,
            position: 0,
            claim,
        }
    }

    #[test]
    fn a_node_that_was_paused_waits_anew_before_it_takes_another_for_dead() {
        let mut now = Instant::now();
        let peers = Peers::new(1, now);
        peers.hear(pulse(2, None), now);
        now += DEATH * 2;
        assert!(!peers.seems_dead(2, now));
        let resumed = now;
        while now - resumed < DEATH {
            peers.hear(pulse(1, None), now);
            assert!(!peers.seems_dead(2, now));
            now += PULSE_INTERVAL;
        }
        assert!(peers.seems_dead(2, now));
    }

    #[test]
    fn the_oldest_claim_goes_first_until_it_lapses() {
        let now = Instant::now();
        let peers = Peers::new(5, now);
        peers.hear(pulse(7, Some(10)), now);
        for (own, yields) in [(None, true), (Some(9), false), (Some(10), false)] {
            peers.set_claim(own);
            assert_eq!(peers.must_yield(now), yields, "{own:?}");
        }
        peers.set_claim(Some(11));
        assert!(peers.must_yield(now));
        assert!(!peers.must_yield(now + LAPSE));
    }
}
