//! The guests on their host's timeline: their moments, deadlines and memories.

use std::collections::BTreeMap;

use liitu_protocol::Timestamp;

use super::{Guest, Guests};
use crate::status::Deadline;
use crate::step::reasoner::Reasoner;

/// What each guest remembers, by its name, with the name of its owner.
type Memories = BTreeMap<String, (String, Vec<u8>)>;

fn memory_of(guest: &Guest) -> Option<(String, Vec<u8>)> {
    guest
        .knows_time
        .then(|| (guest.owner().to_string(), guest.memory()))
}

impl Guests {
    pub(crate) fn know_time(&self) -> bool {
        !self.memories.is_empty() || self.running().any(|it| it.knows_time)
    }

    pub(crate) fn begin_moment(&mut self, time: Timestamp) {
        for guest in self.seats.values_mut().filter_map(|it| it.guest.as_mut()) {
            guest.begin_moment(time);
        }
    }

    pub(crate) fn end_round(&mut self, host: &mut Reasoner) {
        for seat in self.seats.values_mut() {
            if let Some(guest) = &mut seat.guest
                && let Err(failure) = guest.end_round(&self.budget)
            {
                seat.reject(failure, self.clock, host);
            }
        }
    }

    /// When a guest must be evaluated again, with nothing changing.
    pub(crate) fn deadline(&self) -> Option<Timestamp> {
        self.running()
            .filter_map(|it| it.reasoner.as_ref()?.deadline())
            .min()
    }

    /// The next deadlines for a status, in no order.
    pub(crate) fn deadlines(&self, hides_values: bool) -> Vec<Deadline> {
        let mut deadlines = Vec::new();
        for (name, seat) in &self.seats {
            for mut deadline in seat
                .guest
                .iter()
                .filter_map(|it| it.reasoner.as_ref())
                .flat_map(|it| it.deadlines(hides_values))
            {
                deadline.guest = Some(name.clone());
                deadlines.push(deadline);
            }
        }
        deadlines
    }

    pub(crate) fn memories(&self) -> Memories {
        let mut memories = self.memories.clone();
        for (name, seat) in &self.seats {
            if let Some(memory) = seat.guest.as_ref().and_then(memory_of) {
                memories.insert(name.clone(), memory);
            }
        }
        memories
    }

    /// Sets aside the memory of a guest that is about to be replaced.
    pub(super) fn set_memory_aside(&mut self, name: &str, guest: &Guest) {
        if let Some(memory) = memory_of(guest) {
            self.memories.insert(name.to_owned(), memory);
        }
    }

    /// Gives a new guest what was remembered under its name, unless that was another owner's.
    pub(super) fn remind(&mut self, name: &str, guest: &mut Guest) {
        if let Some((owner, memory)) = self.memories.remove(name)
            && owner == guest.owner().as_str()
            && let Err(error) = guest.recall(memory)
        {
            tracing::warn!(guest = name, "the guest's history begins anew: {error}");
        }
    }
}
