//! Sorts the relations into strata, and notes how the clauses of each stratum feed each other.

use foldhash::HashMap;

use super::clause::{Operand, RelationId};
use super::database::{ClauseId, Database, Planned};
use super::join::values_of;
use crate::analysis::components_in_order;
use crate::term::{Value, Values};

/// Relations that depend on each other, with what derives them.
#[derive(Debug, Default)]
pub(super) struct Stratum {
    /// Sorted.
    pub relations: Vec<RelationId>,
    pub clauses: Vec<ClauseId>,
    pub aggregators: Vec<usize>,
    pub cyclic: bool,
    /// If it is cyclic: the clauses and positions that read each of its relations.
    pub readers: Directory<(ClauseId, usize)>,
    /// If it is cyclic: the clauses that derive each, those without premises first.
    pub writers: Directory<ClauseId>,
}

/// An atom that reads the stratum of its clause's head.
#[derive(Clone, Copy, Debug)]
pub(super) struct Premise {
    pub position: usize,
    pub relation: RelationId,
    /// Whether an aggregator writes the relation.
    pub is_output: bool,
}

/// The places in which relations stand. Those without variables are kept by their row, since a
/// program may be written as thousands of ground rules.
#[derive(Debug, Default)]
pub(super) struct Directory<T> {
    general: HashMap<RelationId, Vec<T>>,
    exact: HashMap<(RelationId, Values), Vec<T>>,
}

impl<T> Directory<T> {
    fn add(&mut self, relation: RelationId, arguments: &[Operand], place: T) {
        let places = match arguments.iter().all(|it| it.variable().is_none()) {
            true => (self.exact.entry((relation, values_of(arguments, &[])))).or_default(),
            false => self.general.entry(relation).or_default(),
        };
        places.push(place);
    }

    pub(super) fn with_variables(&self, relation: RelationId) -> &[T] {
        self.general.get(&relation).map_or(&[], Vec::as_slice)
    }

    pub(super) fn of_row(&self, relation: RelationId, values: &[Value]) -> &[T] {
        if self.exact.is_empty() {
            return &[];
        }
        let places = self.exact.get(&(relation, values.into()));
        places.map_or(&[], Vec::as_slice)
    }
}

impl Stratum {
    pub(super) fn derives(&self, relation: RelationId) -> bool {
        self.relations.binary_search(&relation).is_ok()
    }
}

impl Database {
    /// The strata that derive something, in the order of evaluation.
    pub(super) fn find_strata(&mut self) -> Vec<Stratum> {
        let mut edges = Vec::new();
        for Planned { clause, head, .. } in &self.clauses {
            if let Some(head) = *head {
                edges.extend(clause.atoms().map(|(_, body, _)| (head, body)));
            }
        }
        for aggregator in &self.aggregators {
            edges.extend(aggregator.sources().iter().map(|&s| (aggregator.result, s)));
        }
        let stratum_of = components_in_order(self.relations.len(), &edges);
        let mut strata: Vec<Stratum> = stratum_of.iter().map(|_| Stratum::default()).collect();
        for (relation, &stratum) in stratum_of.iter().enumerate() {
            strata[stratum].relations.push(relation);
        }
        for (head, body) in edges {
            strata[stratum_of[head]].cyclic |= stratum_of[head] == stratum_of[body];
        }
        for (id, planned) in self.clauses.iter().enumerate() {
            if let Some(head) = planned.head {
                strata[stratum_of[head]].clauses.push(id);
            }
        }
        let mut is_output = vec![false; self.relations.len()];
        for (id, aggregator) in self.aggregators.iter().enumerate() {
            strata[stratum_of[aggregator.result]].aggregators.push(id);
            is_output[aggregator.result] = true;
        }
        strata.retain(|stratum| !stratum.clauses.is_empty() || !stratum.aggregators.is_empty());
        for stratum in strata.iter_mut().filter(|stratum| stratum.cyclic) {
            self.link(stratum, &is_output);
        }
        strata
    }

    fn link(&mut self, stratum: &mut Stratum, is_output: &[bool]) {
        for &id in &stratum.clauses {
            let Planned {
                clause, premises, ..
            } = &mut self.clauses[id];
            premises.clear();
            for (position, relation, negated) in clause.atoms() {
                if stratum.derives(relation) {
                    debug_assert!(!negated, "lowering gives a stratified program");
                    let arguments = clause.atom(position).1;
                    stratum.readers.add(relation, arguments, (id, position));
                    premises.push(Premise {
                        position,
                        relation,
                        is_output: is_output[relation],
                    });
                }
            }
        }
        let mut writers = stratum.clauses.clone();
        writers.sort_by_key(|&id| self.clauses[id].premises.len());
        for id in writers {
            let Planned { clause, head, .. } = &self.clauses[id];
            let head = head.expect("strata hold no queries");
            stratum.writers.add(head, &clause.head, id);
        }
    }
}
