//! How the watched atoms differ from those last reported.

use std::collections::BTreeSet;

use foldhash::HashSet;

use crate::Symbol;
use crate::analysis::PredicateId;
use crate::budget::Meter;
use crate::ground::{Grounding, Status, Tuple, View};
use crate::policy::Layout;
use crate::solve::Solution;
use crate::term::{Value, Values};

/// The change in the watched atoms since the last successful [`Engine::update`](super::Engine::update).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Update {
    /// The atoms that hold now and did not then.
    pub added: Vec<Symbol>,
    /// The atoms that held then and do not now.
    pub removed: Vec<Symbol>,
    /// The atoms that held then and do now, but may [inherit](super::Engine::inherited) other tags
    /// or, if those are [followed](super::Engine::follow_derivations), have other derivations.
    pub retagged: Vec<Symbol>,
    /// False if the time ran out, and this is the best answer set found by then.
    pub optimal: bool,
}

#[derive(Debug, Default)]
pub(super) struct Watch {
    predicates: Vec<PredicateId>,
    reported: HashSet<Value>,
    /// The atoms whose truth may differ from `reported`.
    doubtful: BTreeSet<Value>,
    /// The reported atoms whose derivations may have changed, if those are followed.
    pub rederived: Option<BTreeSet<Value>>,
}

impl Watch {
    pub(super) fn new(predicates: Vec<PredicateId>) -> Self {
        Self {
            predicates,
            ..Self::default()
        }
    }

    /// The atoms that the next report will hold.
    pub(super) fn unreported(&self) -> impl Iterator<Item = Value> {
        self.doubtful.iter().copied()
    }

    pub(super) fn values(&self) -> impl Iterator<Item = Value> {
        self.reported.iter().chain(&self.doubtful).copied()
    }

    /// Takes in a round of grounding before it is settled. If it was `afresh`, it tells nothing
    /// of what changed.
    pub(super) fn notice_grounding(&mut self, grounding: &mut Grounding, afresh: bool) {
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

    /// Notes the reported atoms that `changed` rows may bear on. If that takes too much, or the
    /// changes are unknown, it notes them all.
    pub(super) fn follow(
        &mut self,
        grounding: &mut Grounding,
        changed: impl FnOnce(&Grounding) -> Option<Vec<Tuple>>,
        meter: &mut Meter,
    ) {
        let Some(rederived) = &mut self.rederived else {
            return;
        };
        let Some(Ok(reached)) =
            changed(grounding).map(|rows| grounding.database.influenced(rows, meter))
        else {
            return rederived.extend(&self.reported);
        };
        for (relation, arguments) in reached {
            let watched = self
                .predicates
                .iter()
                .find(|&&predicate| grounding.extents[predicate].possible == relation);
            let atom = watched.and_then(|&predicate| grounding.find_node(predicate, &arguments));
            rederived.extend(atom.filter(|atom| self.reported.contains(atom)));
        }
    }

    /// Keeps in doubt exactly the atoms that differ now.
    pub(super) fn notice_solution(&mut self, grounding: &Grounding, solution: &mut Solution) {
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

    /// The labelled forms of watched predicates are watched too, to tell what is retagged.
    pub(super) fn report(
        &mut self,
        grounding: &Grounding,
        optimal: bool,
        layout: Option<&Layout>,
    ) -> Update {
        let mut update = Update {
            optimal,
            ..Update::default()
        };
        let doubtful = std::mem::take(&mut self.doubtful);
        let mut relabelled = self
            .rederived
            .as_mut()
            .map(std::mem::take)
            .unwrap_or_default();
        let is_written = |atom: &Value| {
            grounding
                .atom(*atom)
                .is_some_and(|atom| !grounding.vocabulary.predicates.is_hidden(atom.0))
        };
        relabelled.retain(is_written);
        for &atom in &doubtful {
            let is_new = self.reported.insert(atom);
            if !is_new {
                self.reported.remove(&atom);
            }
            if let Some(layout) = layout
                && let Some((predicate, [arguments @ .., _])) = grounding.atom(atom)
                && let Some(&written) = layout.written.get(&predicate)
            {
                relabelled.extend(grounding.find_node(written, arguments));
            } else {
                let list = if is_new {
                    &mut update.added
                } else {
                    &mut update.removed
                };
                list.push(grounding.terms().to_symbol(atom));
            }
        }
        let retagged = relabelled
            .difference(&doubtful)
            .filter(|atom| self.reported.contains(atom));
        update
            .retagged
            .extend(retagged.map(|&atom| grounding.terms().to_symbol(atom)));
        update
    }
}
