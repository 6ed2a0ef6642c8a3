//! Keeps a node's open spaces in line with its cluster's catalog.

use std::collections::BTreeMap;
use std::sync::mpsc::Receiver;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result, SpaceName};

use super::{Administration, Lifecycle, Shared, Sib, no_such_space, storage_error};
use crate::Space;
use crate::cluster::{Node, persist};

/// How soon a space that has fallen out of step is noticed.
const TICK: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(1);

type Assignments = BTreeMap<SpaceName, Arc<str>>;

impl Sib {
    /// Opens the node's spaces, and starts the thread that follows the catalog. Only the default
    /// space must open: one that NATS has lost does not keep the others from being served.
    pub(super) fn take_up(&self, node: &Node, bell: Receiver<()>) -> Result<()> {
        let name = SpaceName::default();
        let default = persist(|| node.open_space(&name));
        let refuse = |cause| storage_error(format!("cannot open the space {name}"), cause);
        let default = default.map_err(refuse)?;
        self.0.spaces.write().insert(name, default);
        if let Some(administration) = &*self.0.administration.lock() {
            self.align(administration, node);
        }
        let shared = Arc::downgrade(&self.0);
        let thread = std::thread::Builder::new().name("steward".into());
        let spawned = thread.spawn(move || steward(&shared, &bell));
        spawned
            .map(drop)
            .map_err(|cause| storage_error("cannot start a thread".into(), cause))
    }

    pub(super) fn create_replicated(
        &self,
        administration: &Administration,
        node: &Node,
        name: &SpaceName,
    ) -> Result<(Space, bool)> {
        let is_new = node.create(name)?;
        self.align(administration, node);
        Ok((self.space(name)?, is_new))
    }

    pub(super) fn delete_replicated(
        &self,
        administration: &Administration,
        node: &Node,
        name: &SpaceName,
    ) -> Result<()> {
        if !node.delete(name)? {
            return Err(no_such_space(name));
        }
        self.align(administration, node);
        // The steward tries again, and the space is gone all the same.
        let _ = node.delete_discarded();
        Ok(())
    }

    /// Why this node should get no requests, apart from what its open spaces say.
    pub(crate) fn node_trouble(&self) -> Option<String> {
        let node = self.node()?;
        let failures = node.failures.borrow().clone();
        let failure = failures.iter().next();
        let failure = failure.map(|(name, cause)| format!("cannot open the space {name}: {cause}"));
        failure.or_else(|| node.catalog_space().trouble())
    }

    /// Closes and opens spaces as the catalog says, and returns what it said.
    fn align(&self, administration: &Administration, node: &Node) -> Assignments {
        let assigned = node.assignments();
        for space in self.spaces() {
            self.retire_if_obsolete(administration, &space, assigned.get(space.name()));
        }
        node.failures
            .send_modify(|failures| failures.retain(|name, _| assigned.contains_key(name)));
        for name in assigned.keys() {
            let is_open = |space: Space| space.link().is_some_and(|it| !it.is_outdated());
            if self.space(name).is_ok_and(is_open) {
                continue;
            }
            let opened = node.open_space(name).map(|space| {
                // Observers guard the programs of KPs, so they come before any client.
                administration.announce(&Lifecycle::Opened(space.clone()));
                self.0.spaces.write().insert(name.clone(), space);
                self.revocations().send_replace(());
            });
            node.failures.send_modify(|failures| match opened {
                Ok(()) => drop(failures.remove(name)),
                Err(cause) => {
                    if failures.insert(name.clone(), cause.to_string()).is_none() {
                        tracing::error!(space = %name, "cannot open the space: {cause}");
                    }
                }
            });
        }
        assigned
    }

    /// A space that is to be opened again stays listed meanwhile, so that its tokens are known.
    fn retire_if_obsolete(
        &self,
        administration: &Administration,
        space: &Space,
        log: Option<&Arc<str>>,
    ) {
        let (name, link) = (
            space.name(),
            space.link().expect("a node's spaces are replicated"),
        );
        let (kind, detail) = match log {
            None => (ErrorKind::NotFound, format!("the space {name} was deleted")),
            Some(log) if **log != *link.log_name() => (
                ErrorKind::Unavailable,
                format!("the space {name} was replaced"),
            ),
            Some(_) if link.is_outdated() => {
                (ErrorKind::Unavailable, link.trouble().unwrap_or_default())
            }
            Some(_) => return,
        };
        link.outdate();
        link.close(&detail);
        if log.is_none() {
            self.0.spaces.write().remove(name);
        }
        if !space.hub().is_closed() {
            administration.announce(&Lifecycle::Deleting(space.clone()));
            space.close(Error::new(kind, detail));
        }
    }
}

fn steward(shared: &Weak<Shared>, bell: &Receiver<()>) {
    let (mut shelved, mut pause) = (Assignments::new(), Duration::ZERO);
    let mut last_deletion = Instant::now();
    loop {
        let _ = bell.recv_timeout(pause);
        let Some(sib) = shared.upgrade().map(Sib) else {
            return;
        };
        let guard = sib.0.administration.lock();
        let (Some(administration), Some(node)) = (&*guard, sib.node()) else {
            return;
        };
        let mut outcome = node.mend_catalog();
        let assigned = sib.align(administration, node);
        if assigned != shelved {
            outcome = outcome.and(node.clear_shelf(&assigned));
            shelved = assigned;
        }
        drop(guard);
        if last_deletion.elapsed() > RETRY * 5 && node.catalog_space().is_writable() {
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
