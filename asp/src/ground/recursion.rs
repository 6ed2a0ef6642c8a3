//! Recursive strata. What is gained follows by semi-naive evaluation. What is lost casts doubt on
//! the rows that it supported, which are deleted unless they find other support, and come back if
//! they can be derived again.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::ControlFlow;

use foldhash::{HashMap, HashSet};

use super::aggregator::Kind;
use super::clause::RelationId;
use super::database::{ClauseId, Database, Start};
use super::heads::{Bitmap, Conclusion, Heads};
use super::join::{Views, flow, values_of};
use super::parallel::{Collector, WAVE};
use super::relation::{Mark, Row, View};
use super::stratum::Stratum;
use super::support::{Place, Search, may_rest_on, rank_above};
use crate::budget::Meter;
use crate::error::Halt;
use crate::term::Value;

/// A relation gets a bitmap after this many lookups, and one more for every two of its rows.
const LOOKUPS_FOR_A_BITMAP: usize = 4096;

/// Rows whose consequences have yet to be drawn.
type Agenda = BTreeMap<RelationId, Vec<Row>>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Insert,
    Delete,
}

/// What speeds up telling a relation's new rows from those that it has.
#[derive(Default)]
struct Filter {
    bitmap: Option<Bitmap>,
    /// The lookups that the bitmap has not spared since it was made.
    lookups: usize,
}

struct Fixpoint<'a> {
    database: &'a mut Database,
    stratum: &'a Stratum,
    meter: &'a mut Meter,
    inserted: Agenda,
    deleted: Agenda,
    /// By rank, so that a row's support is mostly settled before the row is examined.
    doubted: BinaryHeap<Reverse<(u64, Place)>>,
    search: Search<'a>,
    filters: HashMap<RelationId, Filter>,
}

impl Database {
    pub(super) fn find_fixpoint(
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
            doubted: BinaryHeap::new(),
            search: Search::new(stratum),
            filters: HashMap::default(),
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
        let is_recursive = |&id: &ClauseId| !self.database.clauses[id].premises.is_empty();
        let (recursive, others): (Vec<_>, Vec<_>) =
            stratum.clauses.iter().copied().partition(is_recursive);
        if self.database.derived {
            // What follows from lower strata alone is sure to stay, and may replace lost support.
            self.follow_lower_strata(&others, Direction::Insert)?;
            self.follow_lower_strata(&stratum.clauses, Direction::Delete)?;
            self.delete_and_rederive()?;
            self.follow_lower_strata(&recursive, Direction::Insert)?;
        } else {
            for id in others {
                self.derive(id, Start::Everything)?;
            }
        }
        // An aggregate is computed only when the clauses are at rest, because its tuples are
        // complete only then, and so are the external atoms in its conditions. Outputs that it
        // takes back start another round of deletion.
        loop {
            while let Some((relation, rows)) = self.inserted.pop_first() {
                self.spread_inserted(relation, rows)?;
            }
            if !self.refresh(Kind::ExternalCall)? && !self.refresh(Kind::Aggregate)? {
                return Ok(());
            }
            self.delete_and_rederive()?;
        }
    }

    fn follow_lower_strata(
        &mut self,
        clauses: &[ClauseId],
        direction: Direction,
    ) -> Result<(), Halt> {
        let gained = direction == Direction::Insert;
        for &id in clauses {
            for (position, rows) in self.database.changed_goals(id, self.stratum, gained) {
                self.fire(id, Start::Goal(position, &rows), direction)?;
            }
        }
        Ok(())
    }

    /// Deletes the doubted rows that have no support, and doubts those that rested on them. Then
    /// it restores what still has a derivation. The restored rows go on the agenda.
    fn delete_and_rederive(&mut self) -> Result<(), Halt> {
        let mut gone = Agenda::new();
        self.withdraw_outputs();
        while !self.deleted.is_empty() || !self.doubted.is_empty() {
            while let Some((relation, rows)) = self.deleted.pop_first() {
                self.filters.remove(&relation);
                self.spread(relation, &rows, Direction::Delete)?;
                gone.entry(relation).or_default().extend(rows);
            }
            self.examine_lowest()?;
            if self.deleted.is_empty() && self.doubted.is_empty() {
                self.withdraw_outputs();
            }
        }
        let writers = &self.stratum.writers;
        for (relation, mut rows) in gone {
            for &id in writers.with_variables(relation) {
                rows.retain(|&row| !self.database.relations[relation].is_present(row));
                for wave in rows.chunks(WAVE) {
                    self.derive(id, Start::Head(wave))?;
                }
            }
            for row in rows {
                for &id in writers.of_row(relation, self.database.relations[relation].row(row)) {
                    self.derive(id, Start::Head(&[row]))?;
                }
            }
        }
        Ok(())
    }

    /// Examines the doubted rows of the lowest rank.
    fn examine_lowest(&mut self) -> Result<(), Halt> {
        let lowest = self.doubted.peek().map(|&Reverse((rank, _))| rank);
        while let Some(&Reverse((rank, place))) = self.doubted.peek()
            && Some(rank) == lowest
        {
            self.doubted.pop();
            let (relation, row) = place;
            self.database.relations[relation].unmark(row, Mark::Doubted);
            if !self.database.relations[relation].is_present(row) {
                continue;
            }
            for (relation, row) in self.search.examine(place, self.database, self.meter)? {
                self.database.relations[relation].set(row, false);
                self.deleted.entry(relation).or_default().push(row);
            }
        }
        Ok(())
    }

    fn withdraw_outputs(&mut self) {
        for &id in &self.stratum.aggregators {
            let aggregator = &mut self.database.aggregators[id];
            let rows = aggregator.withdraw(&mut self.database.relations[aggregator.result]);
            schedule(&mut self.deleted, aggregator.result, rows);
        }
    }

    /// Refreshes the aggregators of one kind. Tells whether any had work to do.
    fn refresh(&mut self, kind: Kind) -> Result<bool, Halt> {
        let mut any = false;
        for &id in &self.stratum.aggregators {
            let Database {
                aggregators,
                relations,
                terms,
                highest_rank,
                ..
            } = &mut *self.database;
            let aggregator = &mut aggregators[id];
            if aggregator.inputs.kind != kind || !aggregator.is_dirty() {
                continue;
            }
            any = true;
            let mut refreshed = (aggregator.refresh(true, relations, terms, self.meter))
                .map_err(|fault| fault.at(aggregator.statement))?;
            // An output rests on every tuple of its group.
            *highest_rank = rank_above(*highest_rank);
            let result = &mut relations[aggregator.result];
            refreshed.added.retain(|&row| {
                result.set_rank(row, *highest_rank);
                result.mark(row, Mark::Waiting)
            });
            schedule(&mut self.inserted, aggregator.result, refreshed.added);
            schedule(&mut self.deleted, aggregator.result, refreshed.withdrawn);
        }
        Ok(any)
    }

    fn spread_inserted(&mut self, id: RelationId, mut rows: Vec<Row>) -> Result<(), Halt> {
        let relation = &mut self.database.relations[id];
        rows.retain(|&row| {
            relation.unmark(row, Mark::Waiting);
            relation.is_visible(row, View::New) && relation.mark(row, Mark::Spreading)
        });
        self.spread(id, &rows, Direction::Insert)?;
        for row in rows {
            self.database.relations[id].unmark(row, Mark::Spreading);
        }
        Ok(())
    }

    /// Shows changed rows of one of the stratum's relations to all that read it.
    fn spread(
        &mut self,
        relation: RelationId,
        rows: &[Row],
        direction: Direction,
    ) -> Result<(), Halt> {
        let readers = &self.stratum.readers;
        for &(id, position) in readers.with_variables(relation) {
            self.fire(id, Start::Goal(position, rows), direction)?;
        }
        for &row in rows {
            let values = self.database.relations[relation].row(row);
            for &(id, position) in readers.of_row(relation, values) {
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

    fn fire(&mut self, id: ClauseId, start: Start<'_>, direction: Direction) -> Result<(), Halt> {
        match direction {
            Direction::Insert => self.derive(id, start),
            Direction::Delete => self.doubt(id, start),
        }
    }

    /// Doubts the heads that a clause's lost matches may have supported.
    fn doubt(&mut self, id: ClauseId, start: Start<'_>) -> Result<(), Halt> {
        let conclusion = Conclusion::of(&self.database.clauses[id]);
        let mut doubted = HashSet::default();
        self.database
            .join(id, start, Views::EVER, self.meter, |found, _| {
                let head = &found.relations[conclusion.relation];
                if let Some(row) = head.find(&values_of(&conclusion.operands, found))
                    && head.is_visible(row, View::New)
                {
                    // A group that grows replaces its output by one of a higher rank, which then
                    // stands for the output that the head was derived from.
                    let mut premises = conclusion.premises.iter().filter(|it| !it.is_output);
                    if premises.all(|premise| may_rest_on(head.rank(row), premise.rank(found))) {
                        doubted.insert(row);
                    }
                }
                ControlFlow::Continue(())
            })?;
        let head = &mut self.database.relations[conclusion.relation];
        for row in doubted {
            if head.mark(row, Mark::Doubted) {
                self.doubted
                    .push(Reverse((head.rank(row), (conclusion.relation, row))));
            }
        }
        Ok(())
    }

    /// Inserts the heads of a clause's matches, and schedules those that are new.
    fn derive(&mut self, id: ClauseId, start: Start<'_>) -> Result<(), Halt> {
        let Some((position, rows)) = self.database.many_seeds(id, start) else {
            return self.derive_wave(id, start);
        };
        let mut waves = rows.chunks(WAVE);
        waves.try_for_each(|wave| self.derive_wave(id, Start::Goal(position, wave)))
    }

    fn derive_wave(&mut self, id: ClauseId, mut start: Start<'_>) -> Result<(), Halt> {
        if self.database.is_idle(id) {
            return Ok(());
        }
        let conclusion = Conclusion::of(&self.database.clauses[id]);
        let filter = self.filters.entry(conclusion.relation).or_default();
        let head = &self.database.relations[conclusion.relation];
        if filter.lookups > head.len() / 2 + LOOKUPS_FOR_A_BITMAP {
            filter.bitmap = Bitmap::of(head);
            filter.lookups = 0;
        }
        let collector = || Heads::new(&conclusion, filter.bitmap.as_ref());
        let is_rederiving = matches!(start, Start::Head(_));
        let views = if is_rederiving {
            Views::NEW
        } else {
            Views::SPREADING
        };
        let mut parts = Vec::new();
        if let Start::Goal(position, wave) = start {
            let (shares, rest) =
                (self.database).join_in_parallel(id, position, wave, views, self.meter, collector);
            parts = shares;
            start = Start::Goal(position, rest);
        }
        let one_is_enough = is_rederiving || conclusion.operands.is_empty();
        let mut heads = collector();
        let mut charged = 0;
        self.database
            .join(id, start, views, self.meter, |found, meter| {
                let bytes = heads.take(found);
                if bytes > 0 {
                    charged += bytes;
                    flow(meter.charge(bytes))?;
                }
                match one_is_enough {
                    true => ControlFlow::Break(None),
                    false => ControlFlow::Continue(()),
                }
            })?;
        self.meter.refund(charged);

        let lookups = heads.lookups + parts.iter().map(|part| part.lookups).sum::<usize>();
        let parts = Vec::from_iter(parts.into_iter().map(Heads::finish));
        let last = heads.finish();
        filter.lookups += lookups;
        for (values, ranks) in parts.iter().chain([&last]) {
            self.insert(&conclusion, values, ranks)?;
        }
        Ok(())
    }

    /// Makes heads present, unless an earlier share of their wave has.
    fn insert(
        &mut self,
        conclusion: &Conclusion,
        values: &[Value],
        ranks: &[u64],
    ) -> Result<(), Halt> {
        if ranks.is_empty() {
            return Ok(());
        }
        let relation = &mut self.database.relations[conclusion.relation];
        let filter = self.filters.entry(conclusion.relation).or_default();
        let agenda = self.inserted.entry(conclusion.relation).or_default();
        let arity = relation.arity();
        let mut added = 0;
        for (nth, &rank) in ranks.iter().enumerate() {
            let values = &values[nth * arity..][..arity];
            if filter.bitmap.as_mut().is_some_and(|it| !it.insert(values)) {
                continue;
            }
            let row = relation.store(values);
            if relation.set(row, true) {
                added += 1;
                relation.set_rank(row, rank);
                self.database.highest_rank = self.database.highest_rank.max(rank);
                if relation.mark(row, Mark::Waiting) {
                    agenda.push(row);
                }
            }
        }
        let charged = self.meter.charge(added * relation.row_bytes());
        charged.map_err(|fault| fault.at(conclusion.statement))
    }
}

fn schedule(agenda: &mut Agenda, relation: RelationId, rows: Vec<Row>) {
    if !rows.is_empty() {
        agenda.entry(relation).or_default().extend(rows);
    }
}
