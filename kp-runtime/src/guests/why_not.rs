//! Why the host does not hear a guest say something.

use liitu_asp::{Budget, Symbol};

use super::Guests;
use crate::inquiry::variable_name;
use crate::proof::{self, Attempt};
use crate::terms;

/// How many guests are listed for one atom.
const MAX_GUESTS: usize = 20;

impl Guests {
    /// Whether any guest may come from another space.
    pub(crate) fn has_sources(&self) -> bool {
        !self.followers.is_empty()
    }

    /// The attempts of the guests that `who` owns to derive `atom`, and whether those are all.
    pub(crate) fn why_not(
        &mut self,
        who: &Symbol,
        atom: &Symbol,
        budget: &Budget,
    ) -> (Vec<Attempt>, bool) {
        let mut attempts = Vec::new();
        let mut listed = 0;
        let mut is_whole = true;
        for (name, seat) in &mut self.seats {
            let is_owned = seat.owner.as_ref().map(terms::publisher).as_ref() == Some(who);
            if !is_owned && variable_name(who).is_none() {
                continue;
            }
            let mut engine = match seat.guest.as_mut().map(|it| it.reasoner.as_mut()) {
                Some(Some(reasoner)) if !reasoner.is_stale() => Some(&mut reasoner.engine),
                // It is at work, or about to be.
                Some(_) if seat.reason.is_none() => {
                    is_whole = false;
                    continue;
                }
                _ => None,
            };
            if engine.as_mut().is_some_and(|it| !it.may_derive(atom)) {
                continue;
            }
            listed += 1;
            let found = match (&seat.reason, engine) {
                _ if listed > MAX_GUESTS => return (attempts, false),
                (Some(reason), _) => vec![Attempt::of_kp(format!("it is left out: {reason}"))],
                (None, Some(engine)) => match proof::why_not(engine, atom, budget) {
                    Ok(found) => found.unwrap_or_default(),
                    Err(_) => return (attempts, false),
                },
                (None, None) => Vec::new(),
            };
            for mut attempt in found {
                attempt.guest = Some(name.clone());
                attempts.push(attempt);
            }
        }
        (attempts, is_whole)
    }
}
