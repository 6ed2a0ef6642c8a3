//! A server that is a node of a cluster, whose catalog says which spaces it opens.

use std::sync::Arc;
use std::sync::mpsc::Receiver;

use liitu_protocol::{Result, SpaceName};

use super::{Administration, Lifecycle, Sib, no_such_space, storage_error};
use crate::Space;
use crate::cluster::{Node, OpenSpaces};

/// The server's spaces, while its administration is locked.
struct LockedSpaces<'a> {
    sib: &'a Sib,
    administration: &'a Administration,
}

impl OpenSpaces for LockedSpaces<'_> {
    fn list(&self) -> Vec<Space> {
        self.sib.spaces()
    }

    fn add(&self, space: Space) {
        // Observers guard the programs of KPs, so they come before any client.
        self.administration
            .announce(&Lifecycle::Opened(space.clone()));
        self.sib
            .0
            .spaces
            .write()
            .insert(space.name().clone(), space);
        self.sib.revocations().send_replace(());
    }

    fn remove(&self, name: &SpaceName) {
        self.sib.0.spaces.write().remove(name);
    }

    fn announce_closing(&self, space: &Space) {
        self.administration
            .announce(&Lifecycle::Deleting(space.clone()));
    }
}

impl Sib {
    /// Opens the node's spaces, and starts the thread that follows the catalog. Only the default
    /// space must open: one that NATS has lost does not keep the others from being served.
    pub(super) fn start_catalog_sync(&self, node: &Node, changes: Receiver<()>) -> Result<()> {
        let name = SpaceName::default();
        let refuse = |cause| storage_error(format!("cannot open the space {name}"), cause);
        let default = node.open_default_space().map_err(refuse)?;
        self.0.spaces.write().insert(name, default);
        if let Some(administration) = &*self.0.administration.lock() {
            node.align(&self.locked(administration));
        }
        let shared = Arc::downgrade(&self.0);
        let sync = move || {
            Node::sync_catalog(&changes, |work| {
                let sib = Self(shared.upgrade()?);
                let node = sib.0.node.clone()?;
                let administration = sib.0.administration.lock();
                work(&node, &sib.locked(administration.as_ref()?));
                Some(node)
            });
        };
        let thread = std::thread::Builder::new().name("catalog sync".into());
        let refuse = |cause| storage_error("cannot start a thread".into(), cause);
        thread.spawn(sync).map(drop).map_err(refuse)
    }

    pub(super) fn create_replicated(
        &self,
        administration: &Administration,
        node: &Node,
        name: &SpaceName,
    ) -> Result<(Space, bool)> {
        let is_new = node.create(name)?;
        node.align(&self.locked(administration));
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
        node.align(&self.locked(administration));
        // The catalog's thread tries again, and the space is gone all the same.
        let _ = node.delete_discarded();
        Ok(())
    }

    /// Why this node should get no requests, apart from what its open spaces say.
    pub(crate) fn node_trouble(&self) -> Option<String> {
        self.node()?.trouble()
    }

    fn locked<'a>(&'a self, administration: &'a Administration) -> LockedSpaces<'a> {
        LockedSpaces {
            sib: self,
            administration,
        }
    }
}
