//! Replicated spaces: logs in NATS JetStream, which any number of nodes read and append to.
//!
//! JetStream supplies the order and the copies. Nodes elect nobody: each appends on condition that
//! it has read the whole log. `space/replica` is the loop that does so.

mod catalog;
mod checkpoints;
mod connection;
mod frame;
mod freshness;
mod home;
mod link;
mod log;
mod node;
mod objects;
mod options;
mod peers;
mod shelf;
mod staging;
mod stream;
mod tail;

pub(crate) use self::freshness::{catch_up, catch_up_on_tokens};
pub(crate) use self::link::Link;
pub(crate) use self::log::JetStreamLog;
pub(crate) use self::node::{Node, persist};
pub use self::options::Cluster;
pub(crate) use self::peers::NodeId;
pub(crate) use self::shelf::refuse_if_a_nodes;

/// When a client that was refused for want of a quorum should try again.
pub(crate) const RETRY_SECONDS: u64 = 1;
