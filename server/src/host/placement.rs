//! Hosted KPs in a cluster. Each runs on the node that has its lease, and commits under it.
//!
//! A node that deploys or removes a KP seizes the lease first. So whichever node ran the KP has
//! made its last commit, without having been asked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use liitu_kp_runtime::{Spec, Status, release};
use liitu_protocol::{Publisher, Result};
use liitu_sib::{Lease, Leases};

use super::{Description, Hosted, Report, Roster};
use super::{closing, read_record, record_name, trusted_graphs, unknown, write_record};

const TICK: Duration = Duration::from_millis(100);
/// How long a free lease is left to the nodes that run fewer KPs.
const COURTESY: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_secs(1);

/// What a node remembers of the KPs that nobody runs.
#[derive(Default)]
struct Vacancies {
    since: BTreeMap<Publisher, Instant>,
    /// Records that this release cannot read, and has complained of.
    unreadable: BTreeSet<Arc<str>>,
}

impl Roster {
    /// Starts the thread that takes this node's share of the KPs, until the space closes.
    pub(super) fn share_work(self: &Arc<Self>, leases: Leases) {
        let roster = Arc::downgrade(self);
        leases.answer_with(move |name| {
            let status = roster.upgrade()?.status(&name.parse().ok()?)?;
            serde_json::to_string(&status).ok()
        });
        let roster = self.clone();
        let mut vacancies = Vacancies::default();
        let span = tracing::error_span!("space", name = %self.space.name());
        let work = move || {
            let _entered = span.enter();
            loop {
                let placed = match roster.kps.write().as_mut() {
                    Some(kps) => roster.place(kps, &leases, &mut vacancies),
                    None => return,
                };
                if let Err(error) = &placed {
                    tracing::warn!(%error, "KP not started");
                }
                thread::sleep(if placed.is_ok() { TICK } else { RETRY });
            }
        };
        if let Err(cause) = thread::Builder::new().name("placement".into()).spawn(work) {
            tracing::error!("this node will run no KP of another: cannot start a thread: {cause}");
        }
    }

    fn place(
        &self,
        kps: &mut BTreeMap<Publisher, Hosted>,
        leases: &Leases,
        vacancies: &mut Vacancies,
    ) -> Result<()> {
        kps.retain(|name, hosted| {
            let is_held = hosted.lease.as_ref().is_some_and(Lease::is_held);
            if !is_held {
                tracing::info!(kp = %name, "the KP no longer runs on this node");
            }
            is_held
        });
        if !self.space.statistics().writable {
            return Ok(());
        }
        let mut vacant = self.names();
        vacant.retain(|name| !kps.contains_key(name) && leases.is_free(name.as_str()));
        vacancies.since.retain(|name, _| vacant.contains(name));
        for name in vacant {
            let since = vacancies.since.entry(name.clone());
            let is_overdue = since.or_insert_with(Instant::now).elapsed() > COURTESY;
            let Some(record) = self.space.record(&record_name(&name)) else {
                continue;
            };
            if let Err(error) = read_record(&record) {
                if vacancies.unreadable.insert(record) {
                    tracing::error!(kp = %name, %error, "KP not started");
                }
            } else if is_overdue || leases.is_least_busy() {
                let hosted = self.take_over(&name, leases)?;
                kps.extend(hosted.map(|hosted| (name, hosted)));
            }
        }
        Ok(())
    }

    /// The definition is read under the lease, since only a lease's holder changes it.
    fn take_over(&self, name: &Publisher, leases: &Leases) -> Result<Option<Hosted>> {
        let lease = leases.take(name.as_str())?;
        let (Some(lease), Some(record)) = (lease, self.space.record(&record_name(name))) else {
            return Ok(None);
        };
        let spec = read_record(&record)?;
        lease.lock_graphs(&trusted_graphs(&spec))?;
        tracing::info!(kp = %name, "the KP now runs on this node");
        self.start(name, spec, Some(lease)).map(Some)
    }

    pub(super) fn deploy_here(
        &self,
        leases: &Leases,
        name: &Publisher,
        spec: Spec,
    ) -> Result<bool> {
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        kps.remove(name);
        let lease = leases.seize(name.as_str())?;
        let is_new = self.space.record(&record_name(name)).is_none();
        lease.lock_graphs(&trusted_graphs(&spec))?;
        lease.set_record(&record_name(name), Some(write_record(&spec)))?;
        kps.insert(name.clone(), self.start(name, spec, Some(lease))?);
        Ok(is_new)
    }

    pub(super) fn remove_anywhere(&self, leases: &Leases, name: &Publisher) -> Result<()> {
        let mut kps = self.kps.write();
        let kps = kps.as_mut().ok_or_else(closing)?;
        let record = record_name(name);
        self.space.record(&record).ok_or_else(|| unknown(name))?;
        kps.remove(name);
        let lease = leases.seize(name.as_str())?;
        release(&lease.connect(name.clone()))?;
        lease.set_record(&record, None)?;
        lease.lock_graphs(&[])
    }

    /// Those of `names` that are KPs. One that no node answers for is shown as starting.
    pub(super) fn describe_anywhere(
        &self,
        leases: &Leases,
        names: Vec<Publisher>,
    ) -> Vec<Description> {
        let own = Vec::from_iter(names.iter().map(|name| self.status(name)));
        let others = names.iter().zip(&own).filter(|(_, own)| own.is_none());
        let others = Vec::from_iter(others.map(|(name, _)| name.as_str()));
        let mut answers = leases.ask(&others).into_iter();
        let describe = |(name, own): (Publisher, Option<Status>)| {
            let mut relayed = || serde_json::from_str(&answers.next()??).ok();
            let status = own.map(Report::Own);
            let status = status.or_else(|| relayed().map(Report::Relayed));
            Some(Description {
                spec: read_record(&self.space.record(&record_name(&name))?).ok()?,
                node: leases.holder(name.as_str()).map(|node| node.to_string()),
                status: status.unwrap_or(Report::Own(Status::default())),
                name,
            })
        };
        names.into_iter().zip(own).filter_map(describe).collect()
    }

    fn status(&self, name: &Publisher) -> Option<Status> {
        let kps = self.kps.read();
        Some(kps.as_ref()?.get(name)?.kp.status_after(self.space.seq()))
    }
}
