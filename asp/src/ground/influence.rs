//! Follows rows forwards to all whose derivations they may take part in.

use foldhash::{HashMap, HashSet};

use super::clause::RelationId;
use super::database::{Database, Start};
use super::join::{Views, flow, values_of};
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::Values;

/// A row, which need not be present.
pub(crate) type Tuple = (RelationId, Values);

impl Database {
    /// The rows that this round has touched.
    pub(crate) fn touched(&self) -> Vec<Tuple> {
        let relations = self.relations.iter().enumerate();
        relations
            .flat_map(|(id, relation)| {
                relation
                    .touched()
                    .iter()
                    .map(move |&row| (id, relation.row(row).into()))
            })
            .collect()
    }

    /// The rows of `agenda`, and all that have had a derivation through one of them in this round.
    pub(crate) fn influenced(
        &mut self,
        mut agenda: Vec<Tuple>,
        meter: &mut Meter,
    ) -> Result<HashSet<Tuple>, Halt> {
        let mut readers: HashMap<RelationId, Vec<_>> = HashMap::default();
        for (id, planned) in self.clauses.iter().enumerate() {
            for (position, relation, _) in planned.clause.atoms() {
                readers
                    .entry(relation)
                    .or_default()
                    .extend(planned.head.map(|head| (id, position, head)));
            }
        }
        let mut reached: HashSet<Tuple> = agenda.iter().cloned().collect();
        while let Some((relation, values)) = agenda.pop() {
            let mut reach =
                |tuple: Tuple| agenda.extend(reached.insert(tuple.clone()).then_some(tuple));
            for &(id, position, head) in readers.get(&relation).into_iter().flatten() {
                let operands = self.clauses[id].clause.head.clone();
                self.join(
                    id,
                    Start::GoalValues(position, &values),
                    Views::EVER,
                    meter,
                    |bindings, meter| {
                        reach((head, values_of(&operands, bindings)));
                        flow(meter.charge(size_of::<Tuple>()))
                    },
                )?;
            }
            for aggregator in self
                .aggregators
                .iter()
                .filter(|aggregator| aggregator.sources().contains(&relation))
            {
                let result = &self.relations[aggregator.result];
                for &row in aggregator.outputs_of(&values, &self.relations) {
                    reach((aggregator.result, result.row(row).into()));
                }
            }
        }
        Ok(reached)
    }
}
