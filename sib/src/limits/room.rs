//! Whether there is room for a write: in its publisher's quota, in its space, and in memory.

use liitu_protocol::{ErrorKind, Publisher, Result, Transaction};

use super::memory::{self, MemoryClaim};
use super::{SMALL_BYTES, exceeded};
use crate::access::Permit;
use crate::store::{ASSERTION_BYTES, Delta, State, growth_by_publisher};
use crate::{Caller, Space};

/// What a commit takes for each assertion that it makes, besides the text and the plan.
const BYTES_PER_ADDITION: usize = 160;
/// What it takes to plan, apply and store the end of an assertion.
const BYTES_PER_REMOVAL: usize = 250;
/// What a triple takes from being built until it is committed, if its terms are shared.
const BYTES_PER_NEW_TRIPLE: usize = 350;
/// A new value may be this much longer than the old one, and still not count as new data.
const REPLACEMENT_BYTES: i64 = 64;

/// Checks a write that has been planned. One that makes nothing larger passes the quotas.
pub(crate) fn check_room(state: &State, delta: &Delta, permit: Option<&Permit>) -> Result<()> {
    if delta.added.is_empty() {
        return Ok(());
    }
    let mut total = 0;
    for (publisher, growth) in growth_by_publisher(delta) {
        total += growth;
        if let Some(permit) = permit.filter(|it| it.publisher() == publisher && growth > 0) {
            permit.check_quota(state.tally.of(publisher).saturating_add_signed(growth))?;
        }
    }
    if total > 0 {
        check_space(state, state.tally.total().saturating_add_signed(total))?;
    }
    let work = delta.added.len() * BYTES_PER_ADDITION;
    memory::note_growth(delta.weight());
    if total > REPLACEMENT_BYTES {
        memory::check_growth(work)
    } else {
        memory::check_work(work)
    }
}

/// Refuses a deletion so large that planning it could end the process.
pub(crate) fn check_removals(
    state: &State,
    transaction: &Transaction,
    publisher: &Publisher,
) -> Result<()> {
    let dataset = &state.dataset;
    if dataset.len().saturating_mul(BYTES_PER_REMOVAL) <= memory::spare() {
        return Ok(());
    }
    let own_patterns = transaction.retract.iter().chain(&transaction.release);
    let own = own_patterns.flat_map(|pattern| dataset.matching(pattern));
    let own = own.filter(|row| dataset.origin(row).stamp.publisher == *publisher);
    let any = transaction
        .delete
        .iter()
        .flat_map(|it| dataset.matching(it));
    let count = any.chain(own).take(dataset.len()).count();
    match count.saturating_mul(BYTES_PER_REMOVAL) {
        ..=SMALL_BYTES => Ok(()),
        bytes => memory::check_work(bytes)
            .map_err(|error| error.at(format_args!("deleting {count} assertions in one go"))),
    }
}

fn check_space(state: &State, bytes: u64) -> Result<()> {
    match state.max_space_bytes {
        Some(limit) if bytes > limit as u64 => {
            let detail = format!(
                "the space would hold at least {bytes} bytes, which is over its limit of {limit}; \
                 delete something first"
            );
            Err(exceeded(ErrorKind::TooLarge, "max_space_mib", detail))
        }
        _ => Ok(()),
    }
}

impl Space {
    /// Claims the memory for building a transaction of so many `triples`, whose terms have
    /// `text_bytes` in all. It refuses if they alone are over a quota, or if there is no room.
    /// A route that makes many triples of little text asks this first.
    pub fn claim_room(
        &self,
        caller: &Caller,
        triples: usize,
        text_bytes: usize,
    ) -> Result<MemoryClaim> {
        let claim = || {
            let bytes = (triples * ASSERTION_BYTES + text_bytes) as u64;
            if let Some(permit) = caller.permit(self) {
                permit.check_quota(bytes)?;
            }
            check_space(&self.view(), bytes)?;
            memory::check_growth(triples * BYTES_PER_NEW_TRIPLE)?;
            MemoryClaim::new(triples * BYTES_PER_NEW_TRIPLE)
        };
        claim().inspect_err(|error| caller.audit_refusal(Some(self.name()), error))
    }
}
