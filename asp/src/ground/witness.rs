//! What the solver has found, as rows that late rules read.

use foldhash::{HashMap, HashSet};

use super::Grounding;
use super::clause::RelationId;
use super::linear::Amount;
use super::relation::View;
use crate::term::{Value, Values};

/// The true atoms of an open predicate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outcome {
    /// Those that the solver chose.
    pub chosen: RelationId,
    /// Those, and the certain ones.
    pub all: RelationId,
}

impl Grounding {
    fn witness(&self) -> Option<RelationId> {
        Some(self.extents[self.vocabulary.times?.witness].facts)
    }

    /// The node of a time variable, if any ground rule can mention it.
    pub(crate) fn variable_node(&self, variable: Value) -> Option<Value> {
        let functor = self.terms().find_functor("#variable", false)?;
        self.terms().find_function(functor, &[variable])
    }

    /// The variable that a node stands for, if it does.
    pub(crate) fn node_variable(&self, node: Value) -> Option<Value> {
        let (functor, arguments) = self.terms().as_function(node)?;
        (Some(functor) == self.terms().find_functor("#variable", false)).then(|| arguments[0])
    }

    /// The time of a variable, as late rules see it.
    pub(crate) fn time_of(&mut self, variable: Value) -> Option<Value> {
        let witness = self.witness()?;
        let relation = &mut self.database.relations[witness];
        let index = relation.index(&[0]);
        let mut rows = relation.matching(index, &[variable]);
        Some(relation.row(rows.find(|&row| relation.is_present(row))?)[1])
    }

    pub(crate) fn clear_witness(&mut self) {
        let chosen = self.outcomes.values().map(|outcome| outcome.chosen);
        for id in chosen.chain(self.witness()) {
            let relation = &mut self.database.relations[id];
            for row in Vec::from_iter(relation.scan(View::New)) {
                relation.set(row, false);
            }
        }
    }

    /// States what a model says of a node, in place of what was stated before.
    pub(crate) fn state_witness(
        &mut self,
        node: Value,
        chosen: &HashSet<Value>,
        times: &HashMap<Value, Amount>,
    ) {
        if let Some((predicate, arguments)) = self.atom(node) {
            if let Some(outcome) = self.outcomes.get(&predicate) {
                let arguments = Values::from(arguments);
                self.database.relations[outcome.chosen].put(&arguments, chosen.contains(&node));
            }
        } else if let Some((variable, witness)) = self.node_variable(node).zip(self.witness()) {
            let old = self.time_of(variable);
            let new = times
                .get(&node)
                .and_then(Amount::value)
                .map(|exact| self.database.terms.number(exact.rounded()));
            for (time, present) in [(old, false), (new, true)] {
                if let Some(time) = time {
                    self.database.relations[witness].put(&[variable, time], present);
                }
            }
        }
    }
}
