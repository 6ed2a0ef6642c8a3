//! Relations with the clauses and aggregators that derive them, kept up to date under changes.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::aggregator::{Aggregator, Inputs};
use super::clause::{Clause, RelationId};
use super::intervals::Intervals;
use super::join::{Flow, Match, Query, Seeds, Table, Views};
use super::mishaps::Overflow;
use super::plan::{Plan, Seed};
use super::relation::{Relation, Row};
use super::stratum::{Premise, Stratum};
use crate::budget::Meter;
use crate::error::Halt;
use crate::external::Question;
use crate::term::{Terms, Value};

/// A clause's number in the database.
pub(crate) type ClauseId = usize;

#[derive(Debug)]
pub(super) struct Planned {
    pub clause: Clause,
    /// `None` for a query, which derives nothing.
    pub head: Option<RelationId>,
    /// The atoms that read the head's own stratum.
    pub premises: SmallVec<[Premise; 2]>,
    pub plans: Vec<Plan>,
}

/// The rows that a join starts from.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Everything,
    /// Rows of the atom at a position of the body.
    Goal(usize, &'a [Row]),
    GoalValues(usize, &'a [Value]),
    /// Pairs of a lost and a gained row, for a plan that follows moves.
    Moves(usize, &'a [[Row; 2]]),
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
    /// The clauses before this one have been searched for parts to split off.
    split_until: ClauseId,
    /// No row has a higher rank.
    pub(super) highest_rank: u64,
    /// Whether the derived relations agree with the settled state of the others.
    pub(super) derived: bool,
    /// Whether grounding goes on past [mishaps](Self::mishaps).
    pub notes_mishaps: bool,
    pub(super) overflows: Vec<Overflow>,
    pub intervals: Intervals,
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
            premises: SmallVec::new(),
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
        let mut strata = self.find_strata();
        let mut is_split = false;
        for stratum in &strata {
            for &id in &stratum.clauses {
                is_split |= id >= self.split_until && self.split(id, stratum.cyclic);
            }
        }
        if is_split {
            strata = self.find_strata();
        }
        self.split_until = self.clauses.len();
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
        if self.intervals.has_skipped() {
            return Ok(());
        }
        let strata = std::mem::take(&mut self.strata);
        let result = meter
            .charge(self.bytes())
            .map_err(Halt::from)
            .and_then(|()| {
                strata.iter().try_for_each(|stratum| match stratum.cyclic {
                    true => self.find_fixpoint(stratum, meter),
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
        self.intervals.skipped.clear();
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
        for relation in &mut self.relations {
            relation.settle(&self.terms);
        }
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

    /// The slot of a current plan for this seed, whose indexes are up to date.
    pub(super) fn plan(&mut self, id: ClauseId, seed: Seed) -> usize {
        let Planned { clause, plans, .. } = &mut self.clauses[id];
        let known = plans.iter().position(|plan| plan.seed == seed);
        let slot = match known {
            Some(slot) if !plans[slot].is_stale(&self.relations) => slot,
            _ => {
                plans.retain(|plan| plan.seed != seed);
                plans.push(Plan::new(clause, seed, &mut self.relations, &self.terms));
                plans.len() - 1
            }
        };
        for &relation in &plans[slot].sorted {
            self.relations[relation].sort(&self.terms);
        }
        slot
    }

    /// Whether the clause reads a relation that has no rows in any view.
    pub(super) fn is_idle(&self, id: ClauseId) -> bool {
        let mut atoms = self.clauses[id].clause.atoms();
        atoms.any(|(_, relation, negated)| !negated && self.relations[relation].len() == 0)
    }

    pub(super) fn join(
        &mut self,
        id: ClauseId,
        start: Start<'_>,
        views: Views,
        meter: &mut Meter,
        sink: impl FnMut(&Match<'_>, &mut Meter) -> Flow,
    ) -> Result<(), Halt> {
        if self.is_idle(id) {
            return Ok(());
        }
        let statement = self.clauses[id].clause.statement;
        let seed = match start {
            Start::Everything => Seed::Nothing,
            Start::Head(_) | Start::HeadValues(_) => Seed::Head,
            Start::Goal(position, _) | Start::GoalValues(position, _) => Seed::Goal(position),
            Start::Moves(position, _) => Seed::Moved(position),
        };
        meter.check().map_err(|fault| fault.at(statement))?;
        let log = self.interval_log(id, start);
        let slot = self.plan(id, seed);
        let Planned {
            clause,
            head,
            plans,
            ..
        } = &self.clauses[id];
        let source = |position| &self.relations[clause.atom(position).0];
        let seeds = match start {
            Start::Everything => Seeds::Values(&[]),
            Start::HeadValues(values) | Start::GoalValues(_, values) => Seeds::Values(values),
            Start::Goal(position, rows) => Seeds::Rows(source(position), rows),
            Start::Moves(position, pairs) => Seeds::Moves(source(position), pairs),
            Start::Head(rows) => {
                Seeds::Rows(&self.relations[head.expect("a query has no rows")], rows)
            }
        };
        let query = Query {
            clause,
            plan: &plans[slot],
            views,
            relations: &self.relations,
        };
        let mut undefined = false;
        let terms = Table::Own(&mut self.terms);
        meter.intervals = log;
        meter.overflows = self.notes_mishaps.then(Vec::new);
        let result = query.run(seeds, terms, meter, &mut undefined, sink);
        self.note_intervals(id, meter);
        undefined &= !self.note_overflows(id, start, meter);
        if undefined
            && matches!(
                start,
                Start::Everything | Start::Goal(..) | Start::Moves(..)
            )
        {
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
