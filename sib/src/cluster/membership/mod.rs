//! The nodes of a replicated space, and their leases, as records in its log.
//!
//! A node's ephemeral assertions and leases last while it is a member. One record ends all three,
//! and a node appends only after it has read every earlier record. So a node that was taken for
//! dead knows so before it can write, whatever its clock says.

mod lease;

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;

pub use self::lease::{Lease, Leases};
use super::log::{LogConnection, NodeId};
use crate::Space;
use crate::space::{LOCK_PREFIX, Replication};
use crate::store::{Entry, Row, SessionId, State};

const MEMBER_PREFIX: &str = "cluster/node/";
const LEASE_PREFIX: &str = "cluster/lease/";

/// A replicated space's standing as a member.
pub(crate) struct Membership(pub Arc<LogConnection>);

impl Replication for Membership {
    fn session_id(&self, count: u32) -> SessionId {
        SessionId::from(self.0.node) << 32 | SessionId::from(count)
    }

    fn head(&self) -> u64 {
        self.0.head()
    }

    fn refresh_head(&self) -> BoxFuture<'_, bool> {
        Box::pin(self.0.refresh_head())
    }

    fn trouble(&self) -> Option<String> {
        self.0.trouble()
    }

    fn space_closed(&self) {
        self.0.outdate();
    }
}

impl Space {
    /// `None` unless the space is replicated.
    pub(in crate::cluster) fn log_connection(&self) -> Option<&Arc<LogConnection>> {
        let replication: &dyn Any = self.replication()?;
        Some(&replication.downcast_ref::<Membership>()?.0)
    }
}

pub(crate) fn member_record(node: NodeId) -> String {
    format!("{MEMBER_PREFIX}{node:08x}")
}

pub(crate) fn lease_record(name: &str) -> String {
    format!("{LEASE_PREFIX}{name}")
}

pub(crate) fn lock_record(lease_record: &str) -> String {
    lease_record.replacen(LEASE_PREFIX, LOCK_PREFIX, 1)
}

/// The value of a lease's record. It differs each time that the lease is taken.
pub(crate) fn new_tenure(node: NodeId) -> Arc<str> {
    format!("{node:08x}/{:016x}", fastrand::u64(..)).into()
}

pub(crate) fn tenant(tenure: &str) -> Option<NodeId> {
    NodeId::from_str_radix(tenure.split_once('/')?.0, 16).ok()
}

fn node_of(session: SessionId) -> NodeId {
    (session >> 32) as NodeId
}

pub(crate) fn members(state: &State) -> impl Iterator<Item = NodeId> {
    let records = state.records_under(MEMBER_PREFIX);
    records.filter_map(|(name, _)| NodeId::from_str_radix(&name[MEMBER_PREFIX.len()..], 16).ok())
}

/// The names of the records of a node's leases.
pub(crate) fn leases_of(state: &State, node: NodeId) -> impl Iterator<Item = &String> {
    let leases = state.records_under(LEASE_PREFIX);
    leases.filter_map(move |(name, tenure)| (tenant(tenure) == Some(node)).then_some(name))
}

/// The entries that end a node's membership and its leases.
pub(crate) fn dismissal(state: &State, node: NodeId) -> Vec<Entry> {
    let names = leases_of(state, node).cloned().chain([member_record(node)]);
    Vec::from_iter(names.map(|name| Entry::Record { name, value: None }))
}

/// The ephemeral assertions whose node is not a member.
pub(crate) fn orphans(state: &State) -> Vec<Row> {
    let members = Vec::from_iter(members(state));
    let mut rows = state.dataset.ephemeral(0..=SessionId::MAX);
    rows.retain(|row| {
        let session = state.dataset.origin(row).session;
        session.is_some_and(|session| !members.contains(&node_of(session)))
    });
    rows
}

/// Whether a record dismisses `node`, and ends ephemeral assertions of its clients.
pub(crate) fn ends_ephemerals_of(record: &[Entry], node: NodeId) -> bool {
    let dismisses = |entry: &Entry| match entry {
        Entry::Record { name, value: None } => *name == member_record(node),
        _ => false,
    };
    let ends_assertions = |entry: &Entry| match entry {
        Entry::Commit(commit) => {
            let mut sessions = commit.delta.origins.iter().filter_map(|it| it.session);
            sessions.any(|session| node_of(session) == node)
        }
        _ => false,
    };
    record.iter().any(dismisses) && record.iter().any(ends_assertions)
}
