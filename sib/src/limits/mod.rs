//! What all clients share and none may use up. docs/reference/limits.md lists every limit.

mod expansion;
pub(crate) mod memory;
mod pool;
mod rate;
mod room;
mod terms;

use std::fmt::Display;
use std::sync::Arc;

use liitu_protocol::{Error, ErrorKind};

pub use self::expansion::exceeded_expansion_limit;
pub(crate) use self::expansion::{Expansion, check_prefixed, excess};
pub use self::memory::{MemoryClaim, use_huge_pages_only_for_bulk_work};
pub(crate) use self::pool::{Pool, Reservation};
pub(crate) use self::rate::{Pace, Rates};
pub(crate) use self::room::{check_removals, check_room};
pub(crate) use self::terms::{check_terms, text_bytes};
use crate::{Config, Sib};

/// A request or response of up to this size needs no room, so large ones cannot crowd it out.
const SMALL_BYTES: usize = 64 << 10;
/// One connection's subscriptions may have a part in this many of the memory for all.
const SUBSCRIPTION_SHARES: usize = 4;

/// A refusal that names the setting behind it, for people and for programs.
pub(crate) fn exceeded(kind: ErrorKind, setting: &str, detail: impl Display) -> Error {
    Error::new(kind, format!("{detail} ({setting})")).with("limit", setting)
}

/// The refusal of what is nested too deep, for the setting or for its parser's `ceiling`.
pub(crate) fn check_nesting(
    what: &str,
    depth: usize,
    setting: usize,
    ceiling: usize,
) -> Result<(), Error> {
    let limit = setting.min(ceiling);
    if depth <= limit {
        return Ok(());
    }
    let detail = format!("{what} nested deeper than the limit of {limit} levels");
    Err(match setting <= ceiling {
        true => exceeded(ErrorKind::TooLarge, "max_nesting", detail),
        false => Error::new(ErrorKind::TooLarge, detail),
    })
}

pub(crate) struct Limits {
    pub connections: Arc<Pool>,
    /// Requests that are being read or carried out, and pages and snapshots that are being sent.
    pub buffers: Arc<Pool>,
    subscriptions: Arc<Pool>,
    pub rates: Rates,
}

impl Limits {
    pub(crate) fn new(config: &Config) -> Self {
        let busy = |setting, detail: String| {
            exceeded(ErrorKind::Unavailable, setting, detail).with("retry_after", 1)
        };
        let connections = config.max_connections;
        let crowded = format!("the server is at its limit of {connections} connections");
        let largest = config.max_request_bytes.max(config.max_upload_bytes);
        let buffered = config.max_buffered_bytes.max(largest);
        let loaded = format!("large requests and replies are at their limit of {buffered} bytes");
        let subscribed = config.max_subscribed_bytes;
        let watched = format!("all subscriptions are at their limit of {subscribed} bytes");
        Self {
            connections: Pool::new(connections, busy("max_connections", crowded)).into(),
            buffers: Pool::new(buffered, busy("max_buffered_mib", loaded))
                .exempting(SMALL_BYTES)
                .of_buffers()
                .into(),
            subscriptions: Pool::new(subscribed, busy("max_subscribed_mib", watched)).into(),
            rates: Rates::new(config.max_requests_per_second),
        }
    }

    /// The memory for one connection's subscriptions.
    pub(crate) fn subscription_share(&self) -> Arc<Pool> {
        let size = self.subscriptions.size() / SUBSCRIPTION_SHARES;
        let detail = format!(
            "this connection's subscriptions are over their limit of {size} bytes, which is a \
             quarter of the server's"
        );
        let refusal = exceeded(ErrorKind::TooLarge, "max_subscribed_mib", detail);
        Pool::new(size, refusal).within(&self.subscriptions).into()
    }
}

/// How near a server is to a limit that its clients share.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Usage {
    /// `connections`, `buffered_bytes`, `subscribed_bytes`, or on Linux `memory_bytes`.
    pub resource: &'static str,
    /// How much is in use.
    pub used: u64,
    /// How much may be.
    pub limit: u64,
    /// How often more was refused since the server started.
    pub refusals: u64,
}

impl Sib {
    /// The use of each resource that clients share.
    pub fn usage(&self) -> Vec<Usage> {
        let limits = self.limits();
        let mut usage = vec![
            limits.connections.usage("connections"),
            limits.buffers.usage("buffered_bytes"),
            limits.subscriptions.usage("subscribed_bytes"),
        ];
        usage.extend(memory::usage());
        usage
    }
}
