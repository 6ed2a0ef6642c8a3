//! Relations with the clauses and aggregators that derive them, kept up to date under changes.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use foldhash::HashMap;
use smallvec::smallvec;

use super::aggregator::{Aggregator, Inputs};
use super::clause::{Clause, Goal, RelationId};
use super::join::{Flow, Join, Views, flow, values_of};
use super::mishaps::Overflow;
use super::plan::{Plan, Seed};
use super::relation::{Relation, Row};
use crate::analysis::components_in_order;
use crate::budget::Meter;
use crate::error::Halt;
use crate::external::Question;
use crate::term::{Terms, Value, Values};

/// A clause's number in the database.
pub(crate) type ClauseId = usize;

/// Relations that depend on each other, with what derives them.
#[derive(Debug, Default)]
pub(super) struct Stratum {
    /// Sorted.
    pub relations: Vec<RelationId>,
    pub clauses: Vec<ClauseId>,
    pub aggregators: Vec<usize>,
    pub cyclic: bool,
    /// Where the clauses read the stratum's own relations: with variables, and as one exact row.
    pub readers: HashMap<RelationId, Vec<(ClauseId, usize)>>,
    pub exact_readers: HashMap<(RelationId, Values), Vec<(ClauseId, usize)>>,
}

#[derive(Debug)]
pub(super) struct Planned {
    pub clause: Clause,
    /// `None` for a query, which derives nothing.
    pub head: Option<RelationId>,
    plans: Vec<Plan>,
}

/// The rows that a join starts from.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Everything,
    /// Rows of the atom at a position of the body.
    Goal(usize, &'a [Row]),
    GoalValues(usize, &'a [Value]),
    /// Rows of the head.
    Head(&'a [Row]),
    HeadValues(&'a [Value]),
}

#[derive(Debug, Default)]
pub(crate) struct Database {
    pub terms: Terms,
    pub relations: Vec<Relation>,
    /// The statements in which an undefined operation has dropped an instance.
    pub undefined: BTreeSet<usize>,
    pub(super) clauses: Vec<Planned>,
    pub(super) aggregators: Vec<Aggregator>,
    strata: Vec<Stratum>,
    /// Whether the derived relations agree with the settled state of the others.
    pub(super) derived: bool,
    /// Whether grounding goes on past [mishaps](Self::mishaps).
    pub notes_mishaps: bool,
    pub(super) overflows: Vec<Overflow>,
}

impl Database {
    pub(crate) fn add_relation(&mut self, arity: usize) -> RelationId {
        self.relations.push(Relation::new(arity));
        self.relations.len() - 1
    }

    pub(super) fn add_clause(&mut self, head: Option<RelationId>, clause: Clause) -> ClauseId {
        self.clauses.push(Planned {
            clause,
            head,
            plans: Vec::new(),
        });
        self.clauses.len() - 1
    }

    pub(super) fn add_aggregator(
        &mut self,
        inputs: Inputs,
        question: Option<Question>,
        arity: usize,
        statement: usize,
    ) -> RelationId {
        let result = self.add_relation(arity);
        self.aggregators
            .push(Aggregator::new(inputs, question, result, statement));
        result
    }

    /// Fixes the order of evaluation, once every clause is in.
    pub(super) fn stratify(&mut self) {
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
                strata[stratum_of[head]].add_clause(id, &planned.clause);
            }
        }
        for (id, aggregator) in self.aggregators.iter().enumerate() {
            strata[stratum_of[aggregator.result]].aggregators.push(id);
        }
        strata.retain(|stratum| !stratum.clauses.is_empty() || !stratum.aggregators.is_empty());
        self.strata = strata;
        self.forget_derived();
    }

    pub(crate) fn bytes(&self) -> usize {
        let rows = self.relations.iter().map(|r| r.len() * r.row_bytes());
        let groups = self.aggregators.iter().map(Aggregator::bytes);
        self.terms.bytes() + rows.chain(groups).sum::<usize>()
    }

    pub(crate) fn is_derived(&self) -> bool {
        self.derived
    }

    /// Brings the derived relations up to date. Their changes can be read until
    /// [`Self::settle`]. After a failure they are empty, and the next call starts afresh.
    pub(crate) fn derive(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let strata = std::mem::take(&mut self.strata);
        let result = meter
            .charge(self.bytes())
            .map_err(Halt::from)
            .and_then(|()| {
                strata.iter().try_for_each(|stratum| match stratum.cyclic {
                    true => self.delete_and_rederive(stratum, meter),
                    false => self.count(stratum, meter),
                })
            });
        self.strata = strata;
        for aggregator in &mut self.aggregators {
            let undefined = std::mem::take(&mut aggregator.undefined);
            self.undefined
                .extend(undefined.then_some(aggregator.statement));
        }
        match result {
            Ok(()) => self.derived = true,
            Err(_) => self.forget_derived(),
        }
        result
    }

    pub(crate) fn forget_derived(&mut self) {
        self.overflows.clear();
        for &relation in self.strata.iter().flat_map(|stratum| &stratum.relations) {
            self.relations[relation].clear();
        }
        for aggregator in &mut self.aggregators {
            *aggregator = Aggregator::new(
                aggregator.inputs,
                aggregator.question.take(),
                aggregator.result,
                aggregator.statement,
            );
        }
        self.derived = false;
    }

    pub(crate) fn settle(&mut self) {
        self.relations.iter_mut().for_each(Relation::settle);
    }

    /// Plans every way in which a change or a question can arrive, so that none waits for an index.
    pub(crate) fn prepare_for_changes(&mut self, meter: &Meter) {
        let mut seeds = Vec::new();
        for stratum in &self.strata {
            for &id in &stratum.clauses {
                let atoms = self.clauses[id].clause.atoms();
                seeds.extend(atoms.map(|(position, ..)| (id, Seed::Goal(position))));
                seeds.extend(stratum.cyclic.then_some((id, Seed::Head)));
            }
        }
        let queries = (0..self.clauses.len()).filter(|&id| self.clauses[id].head.is_none());
        seeds.extend(queries.map(|id| (id, Seed::Head)));
        for (id, seed) in seeds.into_iter().take_while(|_| meter.check().is_ok()) {
            self.plan(id, seed);
        }
    }

    /// The counting algorithm, for one relation that does not depend on itself.
    fn count(&mut self, stratum: &Stratum, meter: &mut Meter) -> Result<(), Halt> {
        for &id in &stratum.aggregators {
            self.notice_lower_changes(id, stratum, meter)?;
            let aggregator = &mut self.aggregators[id];
            (aggregator.refresh(false, &mut self.relations, &mut self.terms, meter))
                .map_err(|fault| fault.at(aggregator.statement))?;
        }
        for &id in &stratum.clauses {
            let head = stratum.relations[0];
            if !self.derived {
                self.count_matches(id, head, Start::Everything, true, meter)?;
                continue;
            }
            for gained in [false, true] {
                for (position, rows) in self.changed_goals(id, stratum, gained) {
                    self.count_matches(id, head, Start::Goal(position, &rows), gained, meter)?;
                }
            }
        }
        Ok(())
    }

    fn count_matches(
        &mut self,
        id: ClauseId,
        head: RelationId,
        start: Start<'_>,
        gained: bool,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let views = match start {
            Start::Everything => Views::NEW,
            _ if gained => Views::GAINED,
            _ => Views::LOST,
        };
        let operands = self.clauses[id].clause.head.clone();
        let mut relation = std::mem::take(&mut self.relations[head]);
        let row_bytes = relation.row_bytes();
        let result = self.join(id, start, views, meter, |bindings, meter| {
            let before = relation.len();
            relation.count(&values_of(&operands, bindings), gained);
            flow(meter.charge((relation.len() - before) * row_bytes))
        });
        self.relations[head] = relation;
        result
    }

    /// For each literal of a lower stratum, the rows that made it true, or those that made it
    /// false.
    pub(super) fn changed_goals(
        &self,
        id: ClauseId,
        stratum: &Stratum,
        gained: bool,
    ) -> Vec<(usize, Vec<Row>)> {
        let atoms = self.clauses[id].clause.atoms();
        atoms
            .filter(|&(_, relation, _)| !stratum.derives(relation))
            .map(|(position, relation, negated)| {
                let rows = self.relations[relation].changed(gained != negated);
                (position, Vec::from_iter(rows))
            })
            .filter(|(_, rows)| !rows.is_empty())
            .collect()
    }

    pub(super) fn notice_lower_changes(
        &mut self,
        id: usize,
        stratum: &Stratum,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let aggregator = &mut self.aggregators[id];
        if self.notes_mishaps {
            aggregator.skipped.get_or_insert_default();
        }
        for source in aggregator.sources() {
            if !stratum.derives(source) {
                let rows = self.relations[source].touched();
                (aggregator.notice(source, rows, &self.relations, &self.terms, meter))
                    .map_err(|fault| fault.at(aggregator.statement))?;
            }
        }
        if self.notes_mishaps {
            (aggregator.retry_skipped(&self.relations, &self.terms, meter))
                .map_err(|fault| fault.at(aggregator.statement))?;
        }
        Ok(())
    }

    /// The slot of a current plan for this seed.
    fn plan(&mut self, id: ClauseId, seed: Seed) -> usize {
        let Planned { clause, plans, .. } = &mut self.clauses[id];
        if let Some(slot) = plans.iter().position(|plan| plan.seed == seed) {
            if !plans[slot].is_stale(&self.relations) {
                return slot;
            }
            plans.swap_remove(slot);
        }
        plans.push(Plan::new(clause, seed, &mut self.relations, &self.terms));
        plans.len() - 1
    }

    pub(super) fn join(
        &mut self,
        id: ClauseId,
        start: Start<'_>,
        views: Views,
        meter: &mut Meter,
        sink: impl FnMut(&[Value], &mut Meter) -> Flow,
    ) -> Result<(), Halt> {
        let Planned { clause, head, .. } = &self.clauses[id];
        let statement = clause.statement;
        let is_empty = |relation: RelationId| self.relations[relation].len() == 0;
        if clause
            .atoms()
            .any(|(_, relation, negated)| !negated && is_empty(relation))
        {
            return Ok(());
        }
        let (seed, source) = match start {
            Start::Everything => (Seed::Nothing, None),
            Start::Head(_) | Start::HeadValues(_) => (Seed::Head, *head),
            Start::Goal(position, _) | Start::GoalValues(position, _) => {
                match clause.body[position] {
                    Goal::Atom { relation, .. } => (Seed::Goal(position), Some(relation)),
                    _ => unreachable!("only atoms have rows"),
                }
            }
        };
        meter.check().map_err(|fault| fault.at(statement))?;
        let slot = self.plan(id, seed);
        let Planned { clause, plans, .. } = &self.clauses[id];
        let mut undefined = false;
        meter.overflows = self.notes_mishaps.then(Vec::new);
        let mut join = Join {
            clause,
            plan: &plans[slot],
            views,
            relations: &self.relations,
            terms: &mut self.terms,
            meter,
            bindings: smallvec![Value::default(); clause.variables],
            undefined: &mut undefined,
            sink,
        };
        let result = match (start, source) {
            (Start::Goal(_, rows) | Start::Head(rows), Some(source)) => {
                let source = &self.relations[source];
                rows.iter().try_for_each(|&row| join.run(source.row(row)))
            }
            (Start::HeadValues(values) | Start::GoalValues(_, values), _) => join.run(values),
            _ => join.run(&[]),
        };
        undefined &= !self.note_overflows(id, start, meter);
        if undefined && matches!(start, Start::Everything | Start::Goal(..)) {
            self.undefined.insert(statement);
        }
        result.map_err(|fault| fault.at(statement))
    }

    /// The bindings of the present matches of a clause whose head is `head`, at most `limit`.
    pub(crate) fn matches(
        &mut self,
        id: ClauseId,
        head: &[Value],
        limit: usize,
        meter: &mut Meter,
    ) -> Result<Vec<Vec<Value>>, Halt> {
        let mut found = Vec::new();
        self.join(
            id,
            Start::HeadValues(head),
            Views::NEW,
            meter,
            |bindings, _| {
                found.push(bindings.to_vec());
                match found.len() < limit {
                    true => ControlFlow::Continue(()),
                    false => ControlFlow::Break(None),
                }
            },
        )?;
        Ok(found)
    }
}

impl Stratum {
    fn add_clause(&mut self, id: ClauseId, clause: &Clause) {
        self.clauses.push(id);
        for (position, goal) in clause.body.iter().enumerate() {
            if let Goal::Atom {
                relation,
                arguments,
                negated,
            } = goal
                && self.derives(*relation)
            {
                debug_assert!(!negated, "lowering gives a stratified program");
                let readers = match arguments
                    .iter()
                    .all(|argument| argument.variable().is_none())
                {
                    true => self
                        .exact_readers
                        .entry((*relation, values_of(arguments, &[])))
                        .or_default(),
                    false => self.readers.entry(*relation).or_default(),
                };
                readers.push((id, position));
            }
        }
    }

    pub(super) fn derives(&self, relation: RelationId) -> bool {
        self.relations.binary_search(&relation).is_ok()
    }
}
