//! An amount of something, lent out in reservations. Nobody waits for it: what does not fit is refused.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use axum::body::Bytes;
use liitu_protocol::{Error, Result};

use super::Usage;
use super::memory::{self, MemoryClaim};

pub(crate) struct Pool {
    size: usize,
    used: AtomicUsize,
    refusals: AtomicU64,
    refusal: Error,
    /// So much of each reservation is not counted.
    exempt: usize,
    /// Whether each reservation stands for a buffer, which must have room to double.
    has_buffers: bool,
    parent: Option<Arc<Pool>>,
}

/// A part of a pool, which goes back when this is dropped.
pub(crate) struct Reservation {
    pool: Arc<Pool>,
    amount: usize,
}

impl Pool {
    pub(crate) fn new(size: usize, refusal: Error) -> Self {
        Self {
            size,
            used: AtomicUsize::new(0),
            refusals: AtomicU64::new(0),
            refusal,
            exempt: 0,
            has_buffers: false,
            parent: None,
        }
    }

    pub(crate) fn exempting(self, exempt: usize) -> Self {
        Self { exempt, ..self }
    }

    pub(crate) fn of_buffers(self) -> Self {
        Self {
            has_buffers: true,
            ..self
        }
    }

    /// What this lends, `parent` must lend too.
    pub(crate) fn within(self, parent: &Arc<Pool>) -> Self {
        let parent = Some(parent.clone());
        Self { parent, ..self }
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn usage(&self, resource: &'static str) -> Usage {
        Usage {
            resource,
            used: self.used.load(Relaxed) as u64,
            limit: self.size as u64,
            refusals: self.refusals.load(Relaxed),
        }
    }

    pub(crate) fn empty_reservation(self: &Arc<Self>) -> Reservation {
        Reservation {
            pool: self.clone(),
            amount: 0,
        }
    }

    pub(crate) fn reserve(self: &Arc<Self>, amount: usize) -> Result<Reservation> {
        let mut reservation = self.empty_reservation();
        reservation.grow(amount).map(|()| reservation)
    }

    fn take(&self, amount: usize) -> Result<()> {
        let add = |used: usize| used.checked_add(amount).filter(|sum| *sum <= self.size);
        if self.used.try_update(Relaxed, Relaxed, add).is_err() {
            self.refusals.fetch_add(1, Relaxed);
            return Err(self.refusal.clone());
        }
        let taken = self.parent.iter().try_for_each(|it| it.take(amount));
        if taken.is_err() {
            self.used.fetch_sub(amount, Relaxed);
        }
        taken
    }

    fn give_back(&self, amount: usize) {
        self.used.fetch_sub(amount, Relaxed);
        self.parent.iter().for_each(|it| it.give_back(amount));
    }

    fn counted(&self, amount: usize) -> usize {
        amount.saturating_sub(self.exempt)
    }
}

impl Reservation {
    pub(crate) fn amount(&self) -> usize {
        self.amount
    }

    /// A refusal leaves the reservation as it was.
    pub(crate) fn grow(&mut self, more: usize) -> Result<()> {
        let amount = self.amount.saturating_add(more);
        let counted = self.pool.counted(amount) - self.pool.counted(self.amount);
        if self.pool.has_buffers && amount >> 20 > self.amount >> 20 {
            memory::check_work(self.amount + (1 << 20))?;
        }
        if counted > 0 {
            self.pool.take(counted)?;
        }
        self.amount = amount;
        Ok(())
    }

    pub(crate) fn shrink(&mut self, less: usize) {
        let amount = self.amount.saturating_sub(less);
        let counted = self.pool.counted(self.amount) - self.pool.counted(amount);
        if counted > 0 {
            self.pool.give_back(counted);
        }
        self.amount = amount;
    }

    pub(crate) fn clear(&mut self) {
        self.shrink(self.amount);
    }

    /// Bytes that keep the reservation until their last clone is dropped.
    pub(crate) fn attach(self, bytes: Vec<u8>) -> Bytes {
        Bytes::from_owner(Reserved {
            bytes,
            _reservation: self,
            _claim: None,
        })
    }

    /// Like [`Reservation::attach`], and also claims the memory for parsing the bytes.
    pub(crate) fn attach_request(self, bytes: Vec<u8>) -> Result<Bytes> {
        Ok(Bytes::from_owner(Reserved {
            _claim: MemoryClaim::for_parsing(&bytes)?,
            bytes,
            _reservation: self,
        }))
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.clear();
    }
}

struct Reserved {
    bytes: Vec<u8>,
    _reservation: Reservation,
    _claim: Option<MemoryClaim>,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leases_follow_a_model_through_refusals_by_a_share_and_by_its_parent() {
        let parent = Arc::new(Pool::new(100, Error::invalid("parent")));
        let share = || Pool::new(60, Error::invalid("share")).exempting(5);
        let shares = [(); 3].map(|()| Arc::new(share().within(&parent)));
        let mut reservations = shares.each_ref().map(Pool::empty_reservation);
        let (mut model, mut random) = ([0; 3], fastrand::Rng::with_seed(7));
        for _ in 0..1000 {
            let index = random.usize(..3);
            let amount = random.usize(..80);
            let mut wanted = model;
            wanted[index] = amount.saturating_sub(5);
            let fits = wanted[index] <= 60 && wanted.iter().sum::<usize>() <= 100;
            let reservation = &mut reservations[index];
            reservation.shrink(reservation.amount.saturating_sub(amount));
            assert_eq!(reservation.grow(amount - reservation.amount).is_ok(), fits);
            model = if fits { wanted } else { model };
            assert_eq!(shares.each_ref().map(|it| it.used.load(Relaxed)), model);
            assert_eq!(parent.used.load(Relaxed), model.iter().sum::<usize>());
        }
        drop(reservations);
        assert_eq!(parent.used.load(Relaxed), 0);
    }
}
