//! Recursive strata: semi-naive evaluation for what is gained, delete and rederive for what is
//! lost.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::aggregator::Kind;
use super::clause::RelationId;
use super::database::{ClauseId, Database, Start, Stratum};
use super::join::{Views, flow};
use super::relation::{Row, View};
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::Value;

/// How many changed rows are joined before their consequences are written.
const BATCH: usize = 512;

/// Rows whose consequences have yet to be drawn.
type Agenda = BTreeMap<RelationId, Vec<Row>>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Insert,
    Delete,
}

struct Fixpoint<'a> {
    database: &'a mut Database,
    stratum: &'a Stratum,
    meter: &'a mut Meter,
    inserted: Agenda,
    deleted: Agenda,
    buffer: Vec<Value>,
}

impl Database {
    pub(super) fn delete_and_rederive(
        &mut self,
        stratum: &Stratum,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let fixpoint = Fixpoint {
            database: self,
            stratum,
            meter,
            inserted: Agenda::new(),
            deleted: Agenda::new(),
            buffer: Vec::new(),
        };
        fixpoint.run()
    }
}

impl Fixpoint<'_> {
    fn run(mut self) -> Result<(), Halt> {
        let stratum = self.stratum;
        for &id in &stratum.aggregators {
            self.database
                .notice_lower_changes(id, stratum, self.meter)?;
        }
        if self.database.derived {
            self.follow_lower_strata(Direction::Delete)?;
            self.delete_and_rederive()?;
            self.follow_lower_strata(Direction::Insert)?;
        } else {
            for &id in &stratum.clauses {
                let clause = &self.database.clauses[id].clause;
                if !clause.atoms().any(|atom| stratum.derives(atom.1)) {
                    self.fire(id, Start::Everything, Direction::Insert)?;
                }
            }
        }
        // An aggregate is computed only when the clauses are at rest, because its tuples are
        // complete only then, and so are the external atoms in its conditions. Outputs that it
        // takes back start another round of deletion.
        loop {
            while let Some((relation, mut rows)) = self.inserted.pop_first() {
                rows.retain(|&row| self.database.relations[relation].is_visible(row, View::New));
                self.spread(relation, &rows, Direction::Insert)?;
            }
            if !self.refresh(Kind::ExternalCall)? && !self.refresh(Kind::Aggregate)? {
                return Ok(());
            }
            self.delete_and_rederive()?;
        }
    }

    fn follow_lower_strata(&mut self, direction: Direction) -> Result<(), Halt> {
        let gained = direction == Direction::Insert;
        for &id in &self.stratum.clauses {
            for (position, rows) in self.database.changed_goals(id, self.stratum, gained) {
                for batch in rows.chunks(BATCH) {
                    self.fire(id, Start::Goal(position, batch), direction)?;
                }
            }
        }
        Ok(())
    }

    /// Deletes all that a deleted row took part in deriving, then restores what still has a
    /// derivation. The restored rows go on the agenda.
    fn delete_and_rederive(&mut self) -> Result<(), Halt> {
        let mut gone = Agenda::new();
        loop {
            while let Some((relation, rows)) = self.deleted.pop_first() {
                self.spread(relation, &rows, Direction::Delete)?;
                gone.entry(relation).or_default().extend(rows);
            }
            for &id in &self.stratum.aggregators {
                let aggregator = &mut self.database.aggregators[id];
                let rows = aggregator.withdraw(&mut self.database.relations[aggregator.result]);
                schedule(&mut self.deleted, aggregator.result, rows);
            }
            if self.deleted.is_empty() {
                break;
            }
        }
        for &id in &self.stratum.clauses {
            let Some(head) = self.database.clauses[id].head else {
                continue;
            };
            if let Some(rows) = gone.get_mut(&head) {
                rows.retain(|&row| !self.database.relations[head].is_visible(row, View::New));
                for batch in rows.chunks(BATCH) {
                    self.fire(id, Start::Head(batch), Direction::Insert)?;
                }
            }
        }
        Ok(())
    }

    /// Refreshes the aggregators of one kind. Tells whether any had work to do.
    fn refresh(&mut self, kind: Kind) -> Result<bool, Halt> {
        let mut any = false;
        for &id in &self.stratum.aggregators {
            let Database {
                aggregators,
                relations,
                terms,
                ..
            } = &mut *self.database;
            let aggregator = &mut aggregators[id];
            if aggregator.inputs.kind != kind {
                continue;
            }
            any |= aggregator.is_dirty();
            let refreshed = (aggregator.refresh(true, relations, terms, self.meter))
                .map_err(|fault| fault.at(aggregator.statement))?;
            schedule(&mut self.inserted, aggregator.result, refreshed.added);
            schedule(&mut self.deleted, aggregator.result, refreshed.withdrawn);
        }
        Ok(any)
    }

    /// Shows changed rows of one of the stratum's relations to all that read it.
    fn spread(
        &mut self,
        relation: RelationId,
        rows: &[Row],
        direction: Direction,
    ) -> Result<(), Halt> {
        let stratum = self.stratum;
        for batch in rows.chunks(BATCH) {
            for &(id, position) in stratum.readers.get(&relation).into_iter().flatten() {
                self.fire(id, Start::Goal(position, batch), direction)?;
            }
        }
        for &row in rows
            .iter()
            .take_while(|_| !stratum.exact_readers.is_empty())
        {
            let key = (relation, self.database.relations[relation].row(row).into());
            for &(id, position) in stratum.exact_readers.get(&key).into_iter().flatten() {
                self.fire(id, Start::Goal(position, &[row]), direction)?;
            }
        }
        for &id in &self.stratum.aggregators {
            let Database {
                aggregators,
                relations,
                terms,
                ..
            } = &mut *self.database;
            let aggregator = &mut aggregators[id];
            if aggregator.sources().contains(&relation) {
                (aggregator.notice(relation, rows, relations, terms, self.meter))
                    .map_err(|fault| fault.at(aggregator.statement))?;
            }
        }
        Ok(())
    }

    /// Inserts or deletes the heads of a clause's matches, and schedules those that change.
    fn fire(&mut self, id: ClauseId, start: Start<'_>, direction: Direction) -> Result<(), Halt> {
        let planned = &self.database.clauses[id];
        let (operands, statement) = (planned.clause.head.clone(), planned.clause.statement);
        let head = planned.head.expect("strata hold no queries");
        let (views, agenda) = match direction {
            Direction::Insert => (Views::NEW, &mut self.inserted),
            Direction::Delete => (Views::EVER, &mut self.deleted),
        };
        let arity = operands.len();
        let one_is_enough = arity == 0 || matches!(start, Start::Head(_));
        let mut matches = 0;
        let buffer = &mut self.buffer;
        buffer.clear();
        self.database
            .join(id, start, views, self.meter, |bindings, meter| {
                matches += 1;
                buffer.extend(operands.iter().map(|operand| operand.value(bindings)));
                flow(meter.charge(arity * size_of::<Value>()))?;
                match one_is_enough {
                    true => ControlFlow::Break(None),
                    false => ControlFlow::Continue(()),
                }
            })?;
        self.meter.refund(size_of_val(&buffer[..]));

        let relation = &mut self.database.relations[head];
        let mut changed = Vec::new();
        for values in (0..matches).map(|nth| &buffer[nth * arity..][..arity]) {
            let row = match direction {
                Direction::Insert => Some(relation.store(values)),
                Direction::Delete => relation.find(values),
            };
            changed.extend(row.filter(|&row| relation.set(row, direction == Direction::Insert)));
        }
        if direction == Direction::Insert {
            let bytes = changed.len() * relation.row_bytes();
            self.meter
                .charge(bytes)
                .map_err(|fault| fault.at(statement))?;
        }
        schedule(agenda, head, changed);
        Ok(())
    }
}

fn schedule(agenda: &mut Agenda, relation: RelationId, rows: Vec<Row>) {
    if !rows.is_empty() {
        agenda.entry(relation).or_default().extend(rows);
    }
}
