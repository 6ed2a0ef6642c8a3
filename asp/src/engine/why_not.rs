//! Asks why an atom does not hold.

use foldhash::HashSet;

use super::Engine;
use crate::budget::Meter;
use crate::provenance::{GroundAtom, Inquiry};
use crate::term::Value;
use crate::{Attempt, Budget, Error, Symbol};

impl Engine {
    /// Why an atom is not in the answer set of the last [`Self::update`]: an attempt for each rule
    /// that could derive it. `None` if it holds. Ask before changing any fact.
    ///
    /// In `atom`, a constant that is spelled like a variable stands for any term.
    pub fn why_not(
        &mut self,
        atom: &Symbol,
        budget: &Budget,
    ) -> Result<Option<Vec<Attempt>>, Error> {
        let chosen = std::mem::take(&mut self.solution.chosen);
        let attempts = self.why_not_with(atom, &chosen, budget);
        self.solution.chosen = chosen;
        attempts
    }

    pub(super) fn why_not_with(
        &mut self,
        atom: &Symbol,
        chosen: &HashSet<Value>,
        budget: &Budget,
    ) -> Result<Option<Vec<Attempt>>, Error> {
        let Some(goal) = self.goal(atom) else {
            return Ok(Some(Vec::new()));
        };
        let mut meter = Meter::start(budget);
        let mut inquiry = Inquiry::new(self, chosen, &mut meter);
        if !inquiry.instances(&goal).is_empty() {
            return Ok(None);
        }
        let attempts = inquiry.attempts(&goal).map(Some);
        attempts.map_err(|halt| halt.into_error(budget, |statement| self.location(statement)))
    }

    /// Whether a fact or the head of any rule fits the atom, as [`Self::why_not`] reads it.
    pub fn may_derive(&mut self, atom: &Symbol) -> bool {
        let Some(goal) = self.goal(atom) else {
            return false;
        };
        let mut meter = Meter::start(&Budget::default());
        let chosen = HashSet::default();
        let mut inquiry = Inquiry::new(self, &chosen, &mut meter);
        inquiry.fits_a_head(&goal) || !inquiry.instances(&goal).is_empty()
    }

    /// The atoms in the answer set of the last [`Self::update`] that fit `pattern`, shown or not.
    /// An argument that is spelled like a variable stands for any term.
    pub fn instances(&mut self, pattern: &Symbol) -> Vec<Symbol> {
        let chosen = std::mem::take(&mut self.solution.chosen);
        let instances = self.instances_with(pattern, &chosen);
        self.solution.chosen = chosen;
        instances
    }

    pub(super) fn instances_with(
        &mut self,
        pattern: &Symbol,
        chosen: &HashSet<Value>,
    ) -> Vec<Symbol> {
        let Some(goal) = self.goal(pattern) else {
            return Vec::new();
        };
        let mut meter = Meter::start(&Budget::default());
        let rows = Inquiry::new(self, chosen, &mut meter).instances(&goal);
        let symbols = rows.iter().map(|row| self.tensed_symbol(goal.0, None, row));
        symbols.collect()
    }

    fn goal(&mut self, atom: &Symbol) -> Option<GroundAtom> {
        let (functor, mut arguments) = self.intern(atom)?;
        let vocabulary = &self.grounding.vocabulary;
        let predicate = vocabulary.place(functor, &mut arguments, self.grounding.terms())?;
        Some((predicate, arguments))
    }
}
