//! Replicated spaces: logs in NATS JetStream, which any number of nodes read and append to.
//!
//! JetStream supplies the order and the copies. Nodes elect nobody: each appends on condition that
//! it has read the whole log.
//!
//! Each of these modules uses only the later ones: `node`, `replica`, `membership`, `log`, `nats`.

mod log;
mod membership;
mod nats;
mod node;
mod options;
mod replica;

pub use self::membership::{Lease, Leases};
pub(crate) use self::node::{Node, OpenSpaces, reject_node_directory};
pub use self::options::Cluster;
pub(crate) use self::replica::RETRY_SECONDS;
