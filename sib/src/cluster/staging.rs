//! A restore in a cluster: new streams, which one append to the catalog makes the spaces' own.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use liitu_protocol::SpaceName;

use super::catalog::Move;
use super::home::Home;
use super::{JetStreamLog, Node};
use crate::Space;
use crate::storage::{Log, Staging};

pub struct NewLogs {
    node: Arc<Node>,
    /// The logs that the restore has seen, and so may replace.
    present: BTreeMap<SpaceName, Arc<str>>,
    staged: Vec<(SpaceName, Home)>,
}

impl NewLogs {
    pub fn new(node: Arc<Node>, present: &[Space]) -> Self {
        let log = |space: &Space| Some((space.name().clone(), space.link()?.log_name().into()));
        Self {
            node,
            present: present.iter().filter_map(log).collect(),
            staged: Vec::new(),
        }
    }
}

impl Staging for NewLogs {
    fn log(&mut self, name: &SpaceName) -> io::Result<Arc<dyn Log>> {
        self.node.require_held(name).map_err(io::Error::other)?;
        let home = self.node.new_home(name)?;
        self.staged.push((name.clone(), home.clone()));
        Ok(Arc::new(JetStreamLog::open(home, None)?))
    }

    fn adopt(mut self: Box<Self>) -> io::Result<()> {
        // If the outcome is unknown, the streams may be in use and must stay.
        let staged = std::mem::take(&mut self.staged);
        let moves = staged.iter().map(|(space, home)| Move {
            space: space.clone(),
            from: self.present.get(space).cloned(),
            to: Some(home.log_name.as_str().into()),
        });
        if self.node.make(moves.collect()).map_err(io::Error::other)? {
            return Ok(());
        }
        self.staged = staged;
        Err(io::Error::other(
            "a space was made or deleted meanwhile, or is not open on this node",
        ))
    }
}

impl Drop for NewLogs {
    fn drop(&mut self) {
        for (name, home) in &self.staged {
            if let Err(cause) = home.nats.runtime.block_on(home.delete()) {
                tracing::warn!("a stream that was made to restore {name} is left over: {cause}");
            }
        }
    }
}
