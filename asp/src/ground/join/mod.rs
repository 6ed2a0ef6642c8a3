//! Runs a plan: nested loops over indexes.

mod checks;
mod ranges;

use std::ops::{ControlFlow, Deref};

use smallvec::{SmallVec, smallvec};

use super::clause::{Clause, Operand};
use super::plan::{Column, FEW_ROWS, Plan, Scan, Seed, Step};
use super::relation::{Relation, Row, View};
use crate::budget::Meter;
use crate::error::Fault;
use crate::term::{Terms, Value, Values};

/// Seeds share a join only within blocks of this many, so that the order of the matches is the
/// same however the blocks are dealt to threads.
pub(super) const BLOCK: usize = 64;

/// Which state the goals before the seed read, and which the others read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Views {
    before: View,
    after: View,
    /// A goal that counts as coming after all others.
    last: Option<usize>,
    /// Whether the rows may be from no state at all, so that an overflow is just no match.
    is_tentative: bool,
}

impl Views {
    /// Every match in the new state.
    pub(super) const NEW: Self = Self::new(View::New, View::New);
    /// Over all seeds, each match that only the new state has, exactly once.
    pub(super) const GAINED: Self = Self::new(View::Both, View::New);
    /// Over all seeds, each match that only the old state had, exactly once.
    pub(super) const LOST: Self = Self::new(View::Both, View::Old).tentative();
    /// At least every match that has existed in this round.
    pub(super) const EVER: Self = Self::new(View::Either, View::Either).tentative();
    /// Every match among the rows that have not been deleted so far.
    pub(super) const REMAINING: Self = Self::NEW.tentative();
    /// Each match of a recursive clause once, when the last of its rows spreads.
    pub(super) const SPREADING: Self = Self::new(View::Finished, View::Started);

    const fn new(before: View, after: View) -> Self {
        Self {
            before,
            after,
            last: None,
            is_tentative: false,
        }
    }

    const fn tentative(mut self) -> Self {
        self.is_tentative = true;
        self
    }

    pub(super) fn with_last(mut self, last: Option<usize>) -> Self {
        self.last = last;
        self
    }

    fn of(self, position: usize, seed: Seed) -> View {
        let turn = |position| (self.last == Some(position), position);
        match seed {
            Seed::Goal(seed) | Seed::Moved(seed) if turn(position) < turn(seed) => self.before,
            _ => self.after,
        }
    }
}

/// Why a join ends early: `None` if its sink has seen enough.
pub(crate) type Flow = ControlFlow<Option<Fault>>;

pub(crate) fn flow<T>(result: Result<T, Fault>) -> ControlFlow<Option<Fault>, T> {
    match result {
        Ok(value) => ControlFlow::Continue(value),
        Err(fault) => ControlFlow::Break(Some(fault)),
    }
}

#[inline]
pub(crate) fn values_of(operands: &[Operand], bindings: &[Value]) -> Values {
    let mut values = Values::new();
    for operand in operands {
        values.push(operand.value(bindings));
    }
    values
}

#[inline]
pub(super) fn each_value(
    operands: &[Operand],
    bindings: &[Value],
) -> impl Iterator<Item = Value> + Clone {
    operands.iter().map(move |operand| operand.value(bindings))
}

/// The rows that a join starts from.
#[derive(Clone, Copy)]
pub(super) enum Seeds<'a> {
    Values(&'a [Value]),
    Rows(&'a Relation, &'a [Row]),
    /// Pairs of a lost and a gained row.
    Moves(&'a Relation, &'a [[Row; 2]]),
}

/// The table of terms, as a join may use it.
pub(super) enum Table<'a> {
    Own(&'a mut Terms),
    /// Other threads read it too. The join fails if it needs to store a term.
    Shared(&'a Terms),
}

impl Table<'_> {
    fn own(&mut self) -> Result<&mut Terms, Fault> {
        match self {
            Self::Own(terms) => Ok(terms),
            Self::Shared(_) => Err(Fault::Cancelled),
        }
    }
}

impl Deref for Table<'_> {
    type Target = Terms;

    #[inline]
    fn deref(&self) -> &Terms {
        match self {
            Self::Own(terms) => terms,
            Self::Shared(terms) => terms,
        }
    }
}

/// A match of a clause's body. As a slice, it is the bindings.
pub(crate) struct Match<'a> {
    bindings: &'a mut [Value],
    /// By position: the row of each positive atom.
    pub rows: &'a mut [Row],
    pub relations: &'a [Relation],
    /// Whether it is a match of the lost row of a moved seed.
    pub is_lost: bool,
}

impl Deref for Match<'_> {
    type Target = [Value];

    #[inline]
    fn deref(&self) -> &[Value] {
        self.bindings
    }
}

/// All that a join reads.
#[derive(Clone, Copy)]
pub(super) struct Query<'a> {
    pub clause: &'a Clause,
    pub plan: &'a Plan,
    pub views: Views,
    pub relations: &'a [Relation],
}

impl Query<'_> {
    /// Gives `sink` each match. Sets `undefined` if an undefined operation drops one.
    pub(super) fn run(
        self,
        seeds: Seeds<'_>,
        terms: Table<'_>,
        meter: &mut Meter,
        undefined: &mut bool,
        sink: impl FnMut(&Match<'_>, &mut Meter) -> Flow,
    ) -> Result<(), Fault> {
        let goals = self.clause.body.len();
        let mut bindings: SmallVec<[Value; 32]> =
            smallvec![Value::default(); self.clause.variables];
        let mut rows: SmallVec<[Row; 16]> = smallvec![0; goals];
        let mut join = Join {
            query: self,
            found: Match {
                bindings: &mut bindings,
                rows: &mut rows,
                relations: self.relations,
                is_lost: false,
            },
            terms: match terms {
                Table::Own(terms) => Table::Own(terms),
                Table::Shared(terms) => Table::Shared(terms),
            },
            meter,
            undefined,
            sharing: None,
            moved: [&[]; 2],
            sink,
        };
        join.run_all(seeds)
    }
}

struct Join<'a, S> {
    query: Query<'a>,
    found: Match<'a>,
    terms: Table<'a>,
    meter: &'a mut Meter,
    undefined: &'a mut bool,
    /// The seeds that share this join: their position, their relation and their rows.
    sharing: Option<(usize, &'a Relation, &'a [Row])>,
    /// The lost and the gained row of a moved seed.
    moved: [&'a [Value]; 2],
    sink: S,
}

impl<'a, S: FnMut(&Match<'_>, &mut Meter) -> Flow> Join<'a, S> {
    fn run_all(&mut self, seeds: Seeds<'a>) -> Result<(), Fault> {
        let plan = self.query.plan;
        match (seeds, plan.seed) {
            (Seeds::Values(values), _) => self.run(values),
            (Seeds::Rows(source, rows), Seed::Goal(position)) if !plan.passengers.is_empty() => {
                let agree = |&one: &Row, &other: &Row| {
                    let (one, other) = (source.row(one), source.row(other));
                    plan.read_columns.iter().all(|&it| one[it] == other[it])
                };
                let mut runs = rows.chunks(BLOCK).flat_map(|block| block.chunk_by(agree));
                runs.try_for_each(|run| {
                    self.sharing = Some((position, source, run));
                    self.run(source.row(run[0]))
                })
            }
            (Seeds::Rows(source, rows), seed) => rows.iter().try_for_each(|&row| {
                if let Seed::Goal(position) = seed {
                    self.found.rows[position] = row;
                }
                self.run(source.row(row))
            }),
            (Seeds::Moves(source, pairs), _) => pairs.iter().try_for_each(|pair| {
                self.moved = pair.map(|row| source.row(row));
                self.run(self.moved[0])
            }),
        }
    }

    /// Finds the matches that agree with the seed's `row`.
    fn run(&mut self, row: &[Value]) -> Result<(), Fault> {
        self.meter.tick()?;
        let plan = self.query.plan;
        if !bind(self.found.bindings, &plan.seed_columns, row) {
            return Ok(());
        }
        match self.descend(&plan.steps) {
            ControlFlow::Break(Some(fault)) => Err(fault),
            _ => Ok(()),
        }
    }

    #[inline]
    fn view(&self, position: usize) -> View {
        self.query.views.of(position, self.query.plan.seed)
    }

    /// Takes the steps that have at most one outcome in a loop, and recurses for the others.
    fn descend(&mut self, mut steps: &[Step]) -> Flow {
        while let Some((step, rest)) = steps.split_first() {
            steps = rest;
            let holds = match step {
                Step::Check(position) => flow(self.check(*position))?,
                Step::Scan(scan) => return self.scan(scan, rest),
                Step::Range(range) => return self.range(range, rest),
                Step::Move(step) => return self.follow_move(step, rest),
                Step::Choose(ways) => {
                    steps = self.choose(ways);
                    true
                }
                Step::Assign(variable, expression) => {
                    let value = flow(self.evaluate(expression))?;
                    self.found.bindings[*variable] = value.unwrap_or_default();
                    value.is_some()
                }
                Step::Build(variable, functor, arguments) => {
                    let arguments = values_of(arguments, &self.found);
                    let term = match &mut self.terms {
                        Table::Own(terms) => terms.build(*functor, &arguments, self.meter),
                        Table::Shared(terms) => {
                            (terms.find_function(*functor, &arguments)).ok_or(Fault::Cancelled)
                        }
                    };
                    self.found.bindings[*variable] = flow(term)?;
                    true
                }
                Step::Admit {
                    statement,
                    labels,
                    union,
                } => {
                    let label = flow(self.union(labels))?;
                    self.found.bindings[*union] = label;
                    !self.terms.denies(label, *statement)
                }
                Step::Split {
                    term,
                    functor,
                    arity,
                    columns,
                } => match self.terms.as_function(term.value(&self.found)) {
                    Some((found, arguments)) if found == *functor && arguments.len() == *arity => {
                        bind(self.found.bindings, columns, arguments)
                    }
                    _ => false,
                },
                Step::Guess(linear, known) => {
                    if let Some(target) = flow(self.evaluate(known))? {
                        let candidates = flow(self.terms.own())?
                            .metered(self.meter, |terms| linear.candidates(target, terms));
                        for candidate in flow(candidates)? {
                            flow(self.meter.tick())?;
                            self.found.bindings[linear.variable] = candidate;
                            self.descend(rest)?;
                        }
                    }
                    false
                }
                Step::Enumerate(variable, low, high) => {
                    let interval = flow(self.affordable_interval(low, high))?;
                    for integer in interval.into_iter().flatten() {
                        flow(self.meter.tick())?;
                        self.found.bindings[*variable] = flow(self.integer(integer))?;
                        self.descend(rest)?;
                    }
                    false
                }
            };
            if !holds {
                return ControlFlow::Continue(());
            }
        }
        self.emit()
    }

    #[inline]
    fn emit(&mut self) -> Flow {
        let Some((position, source, rows)) = self.sharing else {
            return (self.sink)(&self.found, self.meter);
        };
        let passengers = &self.query.plan.passengers[..];
        for &row in rows {
            bind(self.found.bindings, passengers, source.row(row));
            self.found.rows[position] = row;
            (self.sink)(&self.found, self.meter)?;
        }
        ControlFlow::Continue(())
    }

    fn scan(&mut self, scan: &Scan, rest: &[Step]) -> Flow {
        let relation = &self.query.relations[scan.relation];
        let view = self.view(scan.position);
        let Some((index, key)) = &scan.index else {
            return self.each_row(scan, relation.scan(view), rest);
        };
        let rows = relation
            .bucket(*index, each_value(key, &self.found))
            .iter()
            .rev()
            .copied();
        let rows = rows.filter(|&row| relation.is_visible(row, view));
        self.each_row(scan, rows, rest)
    }

    #[inline]
    fn each_row(&mut self, scan: &Scan, rows: impl Iterator<Item = Row>, rest: &[Step]) -> Flow {
        let relation = &self.query.relations[scan.relation];
        for row in rows {
            flow(self.meter.tick())?;
            if bind(self.found.bindings, &scan.columns, relation.row(row)) {
                self.found.rows[scan.position] = row;
                match rest {
                    [] => self.emit()?,
                    [Step::Check(last)] => {
                        if flow(self.check(*last))? {
                            self.emit()?;
                        }
                    }
                    _ => self.descend(rest)?,
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// The way that starts with the fewest rows. The planner's favourite is the first, and another
    /// must be clearly better.
    fn choose<'w>(&self, ways: &'w [Vec<Step>]) -> &'w [Step] {
        let mut limit = FEW_ROWS / 2;
        loop {
            // A range is counted row by row, so no count may go much further than the least.
            let size = |way: &[Step]| match &way[0] {
                Step::Scan(scan) => {
                    let relation = &self.query.relations[scan.relation];
                    scan.index.as_ref().map_or(relation.len(), |(index, key)| {
                        relation.bucket(*index, each_value(key, &self.found)).len()
                    })
                }
                Step::Range(range) => self.count(range, 2 * limit + 1),
                _ => unreachable!("a way starts with an atom"),
            };
            let favourite = size(&ways[0]);
            if favourite <= FEW_ROWS / 2 {
                return &ways[0];
            }
            let others = ways[1..].iter().map(|way| (2 * size(way), way));
            let all = [(favourite, &ways[0])].into_iter().chain(others);
            let (least, best) = all.min_by_key(|it| it.0).expect("there is a favourite");
            let has_range = ways.iter().any(|way| matches!(way[0], Step::Range(_)));
            if !has_range || least <= 2 * limit {
                return best;
            }
            limit *= 4;
        }
    }
}

#[inline]
fn bind(bindings: &mut [Value], columns: &[Column], row: &[Value]) -> bool {
    columns.iter().all(|column| match *column {
        Column::Bind(column, variable) => {
            bindings[variable] = row[column];
            true
        }
        Column::Check(column, operand) => operand.value(bindings) == row[column],
    })
}
