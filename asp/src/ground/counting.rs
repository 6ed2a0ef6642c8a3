//! Strata without recursion: each row counts its derivations, and is present while it has any.

use foldhash::HashMap;

use super::clause::Operand;
use super::database::{ClauseId, Database, Start};
use super::join::{Match, Views, flow, values_of};
use super::parallel::{Collector, WAVE};
use super::plan::Seed;
use super::relation::{Relation, Row};
use super::stratum::Stratum;
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::term::{Value, Values};

/// The changed rows of some atoms of a clause, by their positions.
type Changes = Vec<(usize, Vec<Row>)>;

/// Counts the matches of one clause for or against the rows of its head.
struct Counter<'a> {
    id: ClauseId,
    head: &'a mut Relation,
    views: Views,
    gained: bool,
}

/// The heads of matches, one after another.
struct Tally<'a> {
    operands: &'a [Operand],
    values: Vec<Value>,
    matches: usize,
}

impl Collector for Tally<'_> {
    #[inline]
    fn take(&mut self, found: &Match<'_>) -> usize {
        self.matches += 1;
        self.values
            .extend(self.operands.iter().map(|it| it.value(found)));
        self.operands.len() * size_of::<Value>()
    }
}

impl Database {
    pub(super) fn count(&mut self, stratum: &Stratum, meter: &mut Meter) -> Result<(), Halt> {
        for &id in &stratum.aggregators {
            self.notice_lower_changes(id, stratum, meter)?;
            let aggregator = &mut self.aggregators[id];
            (aggregator.refresh(false, &mut self.relations, &mut self.terms, meter))
                .map_err(|fault| fault.at(aggregator.statement))?;
        }
        for &id in &stratum.clauses {
            // No clause of the stratum reads its head.
            let mut head = std::mem::take(&mut self.relations[stratum.relations[0]]);
            let result = self.count_clause(id, stratum, &mut head, meter);
            self.relations[stratum.relations[0]] = head;
            result?;
        }
        Ok(())
    }

    fn count_clause(
        &mut self,
        id: ClauseId,
        stratum: &Stratum,
        head: &mut Relation,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let mut counter = Counter {
            id,
            head,
            views: Views::NEW,
            gained: true,
        };
        if !self.derived {
            return counter.count(self, Start::Everything, meter);
        }
        let mut lost = self.changed_goals(id, stratum, false);
        let mut gained = self.changed_goals(id, stratum, true);
        // The atom that moves goes last, so that both rows of a move meet the same other rows.
        let moves = self.take_moves(id, &mut lost, &mut gained);
        let last = moves.as_ref().map(|&(position, _)| position);
        for (changes, views, is_gain) in [(lost, Views::LOST, false), (gained, Views::GAINED, true)]
        {
            counter.views = views.with_last(last);
            counter.gained = is_gain;
            for (position, rows) in changes.iter().filter(|change| !change.1.is_empty()) {
                counter.count(self, Start::Goal(*position, rows), meter)?;
            }
        }
        match moves {
            Some((position, pairs)) => counter.count(self, Start::Moves(position, &pairs), meter),
            None => Ok(()),
        }
    }

    /// Takes pairs of a lost and a gained row out of the changes, for the one atom whose moves
    /// spare the most.
    fn take_moves(
        &mut self,
        id: ClauseId,
        lost: &mut Changes,
        gained: &mut Changes,
    ) -> Option<(usize, Vec<[Row; 2]>)> {
        if lost.is_empty() || self.is_idle(id) {
            return None;
        }
        let mut options = Vec::new();
        for (position, lost) in lost {
            if gained.iter().any(|change| change.0 == *position) {
                let slot = self.plan(id, Seed::Moved(*position));
                options.push((self.clauses[id].plans[slot].savings, *position, lost));
            }
        }
        options.retain(|option| option.0 > 0.0);
        options.sort_by(|one, other| other.0.total_cmp(&one.0));
        options.into_iter().find_map(|(_, position, lost)| {
            let slot = self.plan(id, Seed::Moved(position));
            let planned = &self.clauses[id];
            let source = &self.relations[planned.clause.atom(position).0];
            let columns = &planned.plans[slot].read_columns;
            let key = |row| Values::from_iter(columns.iter().map(|&it| source.row(row)[it]));
            let (_, gained) = gained.iter_mut().find(|change| change.0 == position)?;
            let pairs = take_pairs(lost, gained, key);
            (!pairs.is_empty()).then_some((position, pairs))
        })
    }
}

/// Takes the rows out of both lists that have a row with the same key in the other.
fn take_pairs(
    lost: &mut Vec<Row>,
    gained: &mut Vec<Row>,
    key: impl Fn(Row) -> Values,
) -> Vec<[Row; 2]> {
    let mut unpaired: HashMap<Values, Vec<Row>> = HashMap::default();
    for &row in lost.iter().rev() {
        unpaired.entry(key(row)).or_default().push(row);
    }
    let mut pairs = Vec::new();
    gained.retain(|&row| {
        let partner = unpaired.get_mut(&key(row)).and_then(Vec::pop);
        pairs.extend(partner.map(|lost| [lost, row]));
        partner.is_none()
    });
    *lost = unpaired.into_values().flatten().collect();
    lost.sort_unstable();
    pairs
}

impl Counter<'_> {
    fn count(
        &mut self,
        database: &mut Database,
        start: Start<'_>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let clause = &database.clauses[self.id].clause;
        let (operands, statement) = (clause.head.clone(), clause.statement);
        // With one goal, all the work is in writing the rows.
        let seeds = match clause.body.len() {
            0 | 1 => None,
            _ => database.many_seeds(self.id, start),
        };
        let Some((position, rows)) = seeds else {
            return self.count_alone(database, start, &operands, meter);
        };
        let tally = || Tally {
            operands: &operands,
            values: Vec::new(),
            matches: 0,
        };
        for wave in rows.chunks(WAVE) {
            let (tallies, rest) =
                database.join_in_parallel(self.id, position, wave, self.views, meter, tally);
            for Tally {
                values, matches, ..
            } in tallies
            {
                for nth in 0..matches {
                    let values = &values[nth * operands.len()..][..operands.len()];
                    count(self.head, values, self.gained, meter)
                        .map_err(|fault| fault.at(statement))?;
                }
            }
            self.count_alone(database, Start::Goal(position, rest), &operands, meter)?;
        }
        Ok(())
    }

    fn count_alone(
        &mut self,
        database: &mut Database,
        start: Start<'_>,
        operands: &[Operand],
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        database.join(self.id, start, self.views, meter, |found, meter| {
            let gained = self.gained && !found.is_lost;
            flow(count(self.head, &values_of(operands, found), gained, meter))
        })
    }
}

#[inline]
fn count(
    head: &mut Relation,
    values: &[Value],
    gained: bool,
    meter: &mut Meter,
) -> Result<(), Fault> {
    let before = head.len();
    head.count(values, gained);
    meter.charge((head.len() - before) * head.row_bytes())
}
