//! Leases, which let one node of a cluster at a time do a job in a space.

use std::sync::Arc;

use liitu_protocol::{Result, Term};

use super::{lease_record, leases_of, lock_record, member_record, members, new_tenure, tenant};
use crate::cluster::log::{LogConnection, NodeId};
use crate::space::{Guard, Reply, Request, Session, Swap, lease_lost};
use crate::{Caller, LocalBlackboard, Space};

/// The leases of a replicated space. Whatever writes or asks blocks.
///
/// ```no_run
/// # fn example(space: liitu_sib::Space) -> liitu_protocol::Result<()> {
/// use liitu_protocol::{Blackboard, Publisher, Transaction};
///
/// if let Some(leases) = space.leases()
///     && let Some(lease) = leases.take("janitor")?
/// {
///     // This is refused if the lease has gone to another node meanwhile.
///     lease.connect(Publisher::new("janitor")?).transact(Transaction::default())?;
/// }
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Leases {
    space: Space,
    connection: Arc<LogConnection>,
}

/// Lasts until it is dropped or seized, or the other nodes take this one for dead.
pub struct Lease {
    space: Space,
    fence: Arc<Guard>,
}

impl Space {
    /// `None` unless the space is replicated.
    pub fn leases(&self) -> Option<Leases> {
        Some(Leases {
            space: self.clone(),
            connection: self.log_connection()?.clone(),
        })
    }
}

impl Leases {
    /// The name of the node that has the lease.
    pub fn holder(&self, name: &str) -> Option<Arc<str>> {
        self.space.record(&member_record(self.tenant(name)?))
    }

    /// Whether no other node has the lease.
    pub fn is_free(&self, name: &str) -> bool {
        self.tenant(name)
            .is_none_or(|node| node == self.connection.node)
    }

    /// Whether no node has fewer leases in this space.
    pub fn is_least_busy(&self) -> bool {
        let state = self.space.view();
        let count = |node| leases_of(&state, node).count();
        members(&state).all(|node| count(node) >= count(self.connection.node))
    }

    /// Takes the lease, unless another node has it.
    pub fn take(&self, name: &str) -> Result<Option<Lease>> {
        let name = lease_record(name);
        let value = self.space.record(&name);
        let holder = value.as_deref().and_then(tenant);
        if holder.is_some_and(|node| node != self.connection.node) {
            return Ok(None);
        }
        self.begin(name.clone(), vec![Guard { name, value }])
    }

    /// Takes the lease from whoever has it.
    pub fn seize(&self, name: &str) -> Result<Lease> {
        let lease = self.begin(lease_record(name), Vec::new())?;
        lease.ok_or_else(lease_lost)
    }

    /// Sets how this node answers [`Leases::ask`], given a lease's name. `answer` may block.
    pub fn answer_with(&self, answer: impl Fn(&str) -> Option<String> + Send + Sync + 'static) {
        self.connection.answer_with(Arc::new(answer));
    }

    /// What the holder of each lease says about it, if there is one and it answers promptly.
    pub fn ask(&self, names: &[&str]) -> Vec<Option<String>> {
        let questions = names.iter().map(|name| Some((self.tenant(name)?, *name)));
        self.connection.ask(questions.collect())
    }

    /// What the other nodes say to `question`, as far as they answer promptly. Their
    /// [answerers](Leases::answer_with) are given it in place of a lease's name.
    pub fn ask_other_nodes(&self, question: &str) -> Vec<String> {
        let state = self.space.view();
        let others = members(&state).filter(|&node| node != self.connection.node);
        let questions = others.map(|node| Some((node, question)));
        let answers = self.connection.ask(questions.collect());
        answers.into_iter().flatten().collect()
    }

    fn tenant(&self, name: &str) -> Option<NodeId> {
        tenant(&self.space.record(&lease_record(name))?)
    }

    fn begin(&self, name: String, guards: Vec<Guard>) -> Result<Option<Lease>> {
        let value = Some(new_tenure(self.connection.node));
        let changes = vec![(name.clone(), value.clone())];
        let is_taken = self.space.swap(Swap { guards, changes }).wait()?;
        Ok(is_taken.then(|| Lease {
            space: self.space.clone(),
            fence: Arc::new(Guard { name, value }),
        }))
    }
}

impl Lease {
    /// Whether it lasts, as far as this node has read the log.
    pub fn is_held(&self) -> bool {
        self.fence.holds(&self.space.view())
    }

    /// Like [`Space::connect`], but a transaction commits only if the lease lasts at its place in
    /// the log.
    pub fn connect(&self, caller: impl Into<Caller>) -> LocalBlackboard {
        let mut session = Session::new(self.space.clone(), caller);
        session.fence = Some(self.fence.clone());
        LocalBlackboard(session)
    }

    /// Like [`Space::set_record`], on the same condition. This blocks.
    pub fn set_record(&self, name: &str, value: Option<String>) -> Result<()> {
        let swap = self.guarded(name.into(), value.map(Into::into));
        self.space
            .swap(swap)
            .wait()?
            .then_some(())
            .ok_or_else(lease_lost)
    }

    /// Like [`Space::lock_graphs`], but on every node, and until a holder of this lease changes it.
    /// This blocks.
    pub fn lock_graphs(&self, graphs: &[Term]) -> Result<()> {
        let name = lock_record(&self.fence.name);
        let lines = Vec::from_iter(graphs.iter().filter_map(Term::as_iri)).join("\n");
        let value = Some(lines).filter(|lines| !lines.is_empty());
        if self.space.record(&name).as_deref() == value.as_deref() {
            return Ok(());
        }
        self.set_record(&name, value)
    }

    fn guarded(&self, name: String, value: Option<Arc<str>>) -> Swap {
        Swap {
            guards: vec![Guard::clone(&self.fence)],
            changes: vec![(name, value)],
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.is_held() {
            let swap = self.guarded(self.fence.name.clone(), None);
            self.space.submit(Request::Swap(swap, Reply::new(drop)));
        }
    }
}
