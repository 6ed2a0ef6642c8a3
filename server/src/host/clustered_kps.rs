//! Hosted KPs in a cluster. Each runs on the node that has its lease, and commits under it.
//!
//! A node that deploys or removes a KP seizes the lease first. So whichever node ran the KP has
//! made its last commit, without having been asked.

use std::collections::BTreeSet;
use std::sync::Arc;

use liitu_kp_runtime::{Spec, Status, release};
use liitu_protocol::{Publisher, Result};
use liitu_sib::{Lease, Leases};

use super::placement::Jobs;
use super::{Description, Hosted, Report, Roster};
use super::{closing, read_record, record_name, trusted_graphs, unknown, write_record};

/// The records that this release cannot read, and has complained of.
pub(super) type UnreadableRecords = BTreeSet<Arc<str>>;

pub(super) struct KpJobs<'a> {
    roster: &'a Roster,
    unreadable: &'a mut UnreadableRecords,
}

impl Jobs for KpJobs<'_> {
    type Running = Hosted;
    const NOUN: &'static str = "KP";

    fn names(&self) -> Vec<Publisher> {
        self.roster.names()
    }

    fn can_start(&mut self, name: &Publisher) -> bool {
        let Some(record) = self.roster.space.record(&record_name(name)) else {
            return false;
        };
        let Err(error) = read_record(&record) else {
            return true;
        };
        if self.unreadable.insert(record) {
            tracing::error!(kp = %name, %error, "KP not started");
        }
        false
    }

    /// The definition is read under the lease, since only a lease's holder changes it.
    fn start(&self, name: &Publisher, lease: Lease) -> Result<Option<Hosted>> {
        let Some(record) = self.roster.space.record(&record_name(name)) else {
            return Ok(None);
        };
        let spec = read_record(&record)?;
        lease.lock_graphs(&trusted_graphs(&spec))?;
        self.roster.start(name, spec, Some(lease)).map(Some)
    }

    fn is_held(hosted: &Hosted) -> bool {
        hosted.lease.as_ref().is_some_and(Lease::is_held)
    }
}

impl Roster {
    pub(super) fn kp_jobs<'a>(&'a self, unreadable: &'a mut UnreadableRecords) -> KpJobs<'a> {
        KpJobs {
            roster: self,
            unreadable,
        }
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

    pub(super) fn status(&self, name: &Publisher) -> Option<Status> {
        let kps = self.kps.read();
        Some(kps.as_ref()?.get(name)?.kp.status_after(self.space.seq()))
    }
}
