//! How the watched atoms differ from those last reported.

use std::collections::BTreeSet;

use foldhash::HashSet;

use crate::Symbol;
use crate::analysis::{Predicate, PredicateId};
use crate::ground::{Grounding, Status, Values, View};
use crate::solve::Solution;
use crate::term::Value;

/// The change in the watched atoms since the last successful [`Engine::update`](super::Engine::update).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Update {
    /// The atoms that hold now and did not then.
    pub added: Vec<Symbol>,
    /// The atoms that held then and do not now.
    pub removed: Vec<Symbol>,
    /// False if the time ran out, and this is the best answer set found by then.
    pub optimal: bool,
}

#[derive(Debug, Default)]
pub(super) struct Watch {
    predicates: Vec<PredicateId>,
    reported: HashSet<Value>,
    /// The atoms whose truth may differ from `reported`.
    doubtful: BTreeSet<Value>,
}

impl Watch {
    pub fn new(watched: &[Predicate], grounding: &Grounding) -> Self {
        let is_watched = |&predicate: &PredicateId| {
            let (functor, arity, _) = grounding.vocabulary.outward(predicate, grounding.terms());
            watched.contains(&Predicate { functor, arity })
        };
        Self {
            predicates: (0..grounding.extents.len()).filter(is_watched).collect(),
            ..Self::default()
        }
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.reported.iter().chain(&self.doubtful).copied()
    }

    /// Takes in a round of grounding before it is settled. If it was `afresh`, it tells nothing
    /// of what changed.
    pub fn notice_grounding(&mut self, grounding: &mut Grounding, afresh: bool) {
        if afresh {
            self.doubtful.extend(&self.reported);
        }
        for &predicate in &self.predicates {
            let relation = grounding.certain(predicate);
            let rows: Vec<_> = match afresh {
                true => relation.scan(View::New).collect(),
                false => relation
                    .changed(true)
                    .chain(relation.changed(false))
                    .collect(),
            };
            let functor = grounding.vocabulary.predicates[predicate].functor;
            for row in rows {
                let arguments = Values::from(grounding.certain(predicate).row(row));
                self.doubtful
                    .insert(grounding.database.terms.function(functor, &arguments));
            }
        }
    }

    /// Keeps in doubt exactly the atoms that differ now.
    pub fn notice_solution(&mut self, grounding: &Grounding, solution: &mut Solution) {
        let is_watched = |&atom: &Value| {
            grounding
                .atom(atom)
                .is_some_and(|(p, _)| self.predicates.contains(&p))
        };
        self.doubtful.extend(
            std::mem::take(&mut solution.flipped)
                .into_iter()
                .filter(is_watched),
        );
        self.doubtful.retain(|atom| {
            let holds =
                grounding.status(*atom) == Status::Certain || solution.chosen.contains(atom);
            holds != self.reported.contains(atom)
        });
    }

    pub fn report(&mut self, grounding: &Grounding, optimal: bool) -> Update {
        let mut update = Update {
            optimal,
            ..Update::default()
        };
        for atom in std::mem::take(&mut self.doubtful) {
            let list = match self.reported.remove(&atom) {
                true => &mut update.removed,
                false => {
                    self.reported.insert(atom);
                    &mut update.added
                }
            };
            list.push(grounding.terms().to_symbol(atom));
        }
        update
    }
}
