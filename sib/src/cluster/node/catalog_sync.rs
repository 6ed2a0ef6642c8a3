//! Keeps a node's open spaces in line with its cluster's catalog.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, SpaceName};

use super::Node;
use crate::Space;

/// How soon a space that has fallen out of step is noticed.
const TICK: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(1);
const DELETION_INTERVAL: Duration = Duration::from_secs(5);

type Assignments = BTreeMap<SpaceName, Arc<str>>;

/// The spaces that a server has open, while nobody else may add or remove one.
pub(crate) trait OpenSpaces {
    fn list(&self) -> Vec<Space>;

    /// Serves `space`, in place of any other of its name.
    fn add(&self, space: Space);

    fn remove(&self, name: &SpaceName);

    /// Says that `space` is about to be closed.
    fn announce_closing(&self, space: &Space);
}

impl Node {
    /// Follows the catalog until the server stops. `with_spaces` lends its argument the server's
    /// spaces, or gives `None` once the server has stopped.
    pub(crate) fn sync_catalog(
        changes: &Receiver<()>,
        with_spaces: impl Fn(&mut dyn FnMut(&Self, &dyn OpenSpaces)) -> Option<Arc<Self>>,
    ) {
        let mut pruned_for = Assignments::new();
        let mut pause = Duration::ZERO;
        let mut last_deletion = Instant::now();
        loop {
            let _ = changes.recv_timeout(pause);
            let mut outcome = Ok(());
            let node = with_spaces(&mut |node, spaces| {
                let mended = node.mend_catalog();
                let assigned = node.align(spaces);
                let mut pruned = Ok(());
                if assigned != pruned_for {
                    pruned = node.prune_directory(&assigned);
                    pruned_for = assigned;
                }
                outcome = mended.and(pruned);
            });
            let Some(node) = node else {
                return;
            };
            if last_deletion.elapsed() > DELETION_INTERVAL && node.catalog_space().is_writable() {
                outcome = outcome.and(node.delete_discarded());
                last_deletion = Instant::now();
            }
            if let Err(cause) = &outcome {
                tracing::warn!("cannot follow the catalog of spaces: {cause}");
            }
            let has_failed = outcome.is_err() || !node.failures.borrow().is_empty();
            pause = if has_failed { RETRY } else { TICK };
        }
    }

    /// Closes and opens spaces as the catalog says, and returns what it said.
    pub(crate) fn align(&self, spaces: &dyn OpenSpaces) -> Assignments {
        let assigned = self.assignments();
        let mut missing = assigned.clone();
        for space in spaces.list() {
            let log = assigned.get(space.name());
            match obsolescence(&space, log) {
                Some(reason) => retire(spaces, &space, reason),
                None => {
                    missing.remove(space.name());
                }
            }
        }
        self.failures
            .send_modify(|failures| failures.retain(|name, _| assigned.contains_key(name)));
        for name in missing.keys() {
            let opened = self.open_space(name).map(|space| spaces.add(space));
            self.failures.send_modify(|failures| match opened {
                Ok(()) => {
                    failures.remove(name);
                }
                Err(cause) => {
                    if failures.insert(name.clone(), cause.to_string()).is_none() {
                        tracing::error!(space = %name, "cannot open the space: {cause}");
                    }
                }
            });
        }
        assigned
    }
}

/// Why `space` must be closed, given the log that the catalog has for it. The error is `NotFound`
/// if the space will not be opened again.
fn obsolescence(space: &Space, log: Option<&Arc<str>>) -> Option<Error> {
    let name = space.name();
    let connection = space.log_connection()?;
    let Some(log) = log else {
        let detail = format!("the space {name} was deleted");
        return Some(Error::new(ErrorKind::NotFound, detail));
    };
    let detail = if **log != *connection.log_name() {
        format!("the space {name} was replaced")
    } else if connection.is_outdated() {
        connection.trouble().unwrap_or_default()
    } else {
        return None;
    };
    Some(Error::new(ErrorKind::Unavailable, detail))
}

/// A space that is to be opened again stays listed meanwhile, so that its tokens are known.
fn retire(spaces: &dyn OpenSpaces, space: &Space, reason: Error) {
    if let Some(connection) = space.log_connection() {
        connection.outdate();
        connection.close(&reason.to_string());
    }
    if reason.kind() == ErrorKind::NotFound {
        spaces.remove(space.name());
    }
    if !space.hub().is_closed() {
        spaces.announce_closing(space);
        space.close(reason);
    }
}
