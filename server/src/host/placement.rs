//! Runs each of a space's jobs, which are its KPs and its connectors, on one node of a cluster:
//! the node that has the lease of the job's name.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use liitu_protocol::{Publisher, Result};
use liitu_sib::{Lease, Leases};

use super::Roster;
use super::clustered_kps::UnreadableRecords;

const TICK: Duration = Duration::from_millis(100);
/// How long a free lease is left to the nodes that run fewer jobs.
const COURTESY: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_secs(1);

/// The jobs of one kind in one space.
pub(super) trait Jobs {
    /// A job at work, which stops when it is dropped.
    type Running;
    /// What the log calls one.
    const NOUN: &'static str;

    /// The jobs that should run somewhere.
    fn names(&self) -> Vec<Publisher>;

    /// Whether this node could start a job that nobody runs.
    fn can_start(&mut self, _name: &Publisher) -> bool {
        true
    }

    /// Starts a job under its lease, unless it has been removed meanwhile.
    fn start(&self, name: &Publisher, lease: Lease) -> Result<Option<Self::Running>>;

    fn is_held(running: &Self::Running) -> bool;
}

/// Takes this node's share of the jobs of one kind.
struct Placement {
    leases: Leases,
    /// Since when each job that nobody runs has been so.
    vacant_since: BTreeMap<Publisher, Instant>,
}

impl Roster {
    /// Starts the thread that takes this node's share of the jobs, until the space closes.
    pub(super) fn share_work(self: &Arc<Self>, leases: Leases) {
        let roster = Arc::downgrade(self);
        leases.answer_with(move |name| {
            let roster = roster.upgrade()?;
            if let Some(answers) = roster.answer_node(name) {
                return Some(answers);
            }
            let name = name.parse().ok()?;
            match roster.connectors.status(&name) {
                Some(status) => serde_json::to_string(&status).ok(),
                None => serde_json::to_string(&roster.status(&name)?).ok(),
            }
        });
        let roster = self.clone();
        let span = tracing::error_span!("space", name = %self.space.name());
        let work = move || span.in_scope(|| roster.keep_placing(&leases));
        if let Err(cause) = thread::Builder::new().name("placement".into()).spawn(work) {
            tracing::error!("this node will take over no job: cannot start a thread: {cause}");
        }
    }

    fn keep_placing(&self, leases: &Leases) {
        let mut of_connectors = Placement::new(leases);
        let mut of_kps = Placement::new(leases);
        let mut unreadable = UnreadableRecords::default();
        loop {
            let may_start = self.space.statistics().writable;
            let connectors_placed = match self.connectors.running.write().as_mut() {
                Some(running) => of_connectors.place(&self.connectors, running, may_start),
                None => return,
            };
            let kps_placed = match self.kps.write().as_mut() {
                Some(running) => of_kps.place(self.kp_jobs(&mut unreadable), running, may_start),
                None => return,
            };
            let is_well = connectors_placed && kps_placed;
            thread::sleep(if is_well { TICK } else { RETRY });
        }
    }
}

impl Placement {
    fn new(leases: &Leases) -> Self {
        Self {
            leases: leases.clone(),
            vacant_since: BTreeMap::new(),
        }
    }

    /// Stops the jobs whose leases are lost, and starts some vacant ones. Says whether all went well.
    fn place<J: Jobs>(
        &mut self,
        mut jobs: J,
        running: &mut BTreeMap<Publisher, J::Running>,
        may_start: bool,
    ) -> bool {
        running.retain(|name, job| {
            let is_held = J::is_held(job);
            if !is_held {
                tracing::info!(%name, "the {} no longer runs on this node", J::NOUN);
            }
            is_held
        });
        if !may_start {
            return true;
        }
        let mut vacant = jobs.names();
        vacant.retain(|name| !running.contains_key(name) && self.leases.is_free(name.as_str()));
        self.vacant_since.retain(|name, _| vacant.contains(name));
        for name in vacant {
            let since = self.vacant_since.entry(name.clone());
            let is_overdue = since.or_insert_with(Instant::now).elapsed() > COURTESY;
            if !jobs.can_start(&name) || !(is_overdue || self.leases.is_least_busy()) {
                continue;
            }
            match self.take_over(&jobs, &name) {
                Ok(Some(job)) => {
                    tracing::info!(%name, "the {} now runs on this node", J::NOUN);
                    running.insert(name, job);
                }
                Ok(None) => {}
                Err(error) => {
                    tracing::warn!(%name, %error, "{} not started", J::NOUN);
                    return false;
                }
            }
        }
        true
    }

    fn take_over<J: Jobs>(&self, jobs: &J, name: &Publisher) -> Result<Option<J::Running>> {
        match self.leases.take(name.as_str())? {
            Some(lease) => jobs.start(name, lease),
            None => Ok(None),
        }
    }
}
