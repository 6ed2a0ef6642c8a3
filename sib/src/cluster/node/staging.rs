//! A restore in a cluster: new streams, which one append to the catalog makes the spaces' own.

use std::collections::BTreeMap;
use std::sync::Arc;

use liitu_protocol::SpaceName;

use super::Node;
use super::catalog::Move;
use crate::Space;
use crate::cluster::log::JetStreamLog;
use crate::cluster::nats::{LogLocation, failure};
use crate::storage::{Log, LogResult, Staging};

pub(crate) struct NewLogs {
    node: Arc<Node>,
    /// The logs that the restore has seen, and so may replace.
    present: BTreeMap<SpaceName, Arc<str>>,
    staged: Vec<(SpaceName, LogLocation)>,
}

impl NewLogs {
    pub(crate) fn new(node: Arc<Node>, present: &[Space]) -> Self {
        let log = |space: &Space| {
            Some((
                space.name().clone(),
                space.log_connection()?.log_name().into(),
            ))
        };
        Self {
            node,
            present: present.iter().filter_map(log).collect(),
            staged: Vec::new(),
        }
    }
}

impl Staging for NewLogs {
    fn log(&mut self, name: &SpaceName) -> LogResult<Arc<dyn Log>> {
        self.node.require_held(name).map_err(failure)?;
        let location = self.node.new_location(name)?;
        self.staged.push((name.clone(), location.clone()));
        Ok(Arc::new(JetStreamLog::open(location, None)?))
    }

    fn adopt(mut self: Box<Self>) -> LogResult<()> {
        // If the outcome is unknown, the streams may be in use and must stay.
        let staged = std::mem::take(&mut self.staged);
        let moves = staged.iter().map(|(space, location)| Move {
            space: space.clone(),
            from: self.present.get(space).cloned(),
            to: Some(location.log_name.as_str().into()),
        });
        if self.node.make(moves.collect()).map_err(failure)? {
            return Ok(());
        }
        self.staged = staged;
        Err(failure(
            "a space was made or deleted meanwhile, or is not open on this node",
        ))
    }
}

impl Drop for NewLogs {
    fn drop(&mut self) {
        for (name, location) in &self.staged {
            if let Err(cause) = location.nats.runtime.block_on(location.delete()) {
                tracing::warn!("a stream that was made to restore {name} is left over: {cause}");
            }
        }
    }
}
