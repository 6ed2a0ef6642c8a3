//! Dynamic programming for problems whose rows are nested or few, such as a limit for each floor
//! and one for the building. Branching would solve each floor again for each choice on the others.
//!
//! Each variable starts as a [`Table`]. Row by row, the shortest first, the tables that share a row
//! are joined. A pass keeps only the states with a small penalty under the relaxation's prices, and
//! remembers the least penalty that it dropped. So it gives a solution and a bound, and each pass
//! keeps more than the last, until the two meet.

use std::rc::Rc;

use super::problem::{Bound, Problem, SCALE, Setting, Term};
use super::table::{Beam, Border, NEVER, State, Table, Traces};

/// With more borders in a table, the rows are too entangled for this method.
const MAX_BORDERS: usize = 32;
const FIRST_WIDTH: usize = 32;
/// The most pairs of states in one join, which limits memory and the time between pauses.
const MAX_PAIRS: usize = 400_000;
/// The work that all passes may take, and how much more for each term of the problem.
const WORK: u64 = 60_000_000;
const WORK_A_TERM: u64 = 6000;

pub(super) struct Elimination {
    problem: Rc<Problem>,
    columns: Vec<Vec<Term>>,
    /// By row, with nothing inside.
    borders: Vec<Border>,
    bound: Bound,
    /// The solution of the relaxation.
    values: Vec<f64>,
    margin: i128,
    width: usize,
    /// The cost of the best solution that it has found, or been told of.
    ceiling: i64,
    /// No solution costs less.
    pub floor: i64,
    /// What is left of the work. It is 0 once the method has given up.
    work: u64,
}

/// The tables of one pass.
struct Pass {
    tables: Vec<Table>,
    /// By variable: one that is in the same table, or itself if the table has its number.
    parents: Vec<usize>,
    traces: Traces,
    /// The sum of the tables' least penalties.
    penalty: i128,
}

impl Pass {
    fn table_of(&mut self, mut variable: usize) -> usize {
        while self.parents[variable] != variable {
            self.parents[variable] = self.parents[self.parents[variable]];
            variable = self.parents[variable];
        }
        variable
    }
}

impl Elimination {
    pub(super) fn new(problem: Rc<Problem>, prices: &[f64], values: &[f64]) -> Self {
        let bound = Bound::on_costs(&problem, prices);
        let mut reduced = Vec::from_iter(bound.reduced.iter().map(|cost| cost.abs()));
        reduced.sort_unstable();
        let median = reduced.get(reduced.len() / 2).copied().unwrap_or(0);
        let borders = problem.rows.iter().enumerate().map(|(number, row)| Border {
            row: number,
            degree: row.degree(),
            total: row.terms.iter().map(|term| term.weight.abs()).sum(),
            inside: 0,
            target: 0.0,
        });
        Self {
            columns: problem.columns(),
            borders: borders.collect(),
            values: values.to_vec(),
            margin: (median / 4).max(SCALE / 4),
            width: FIRST_WIDTH,
            ceiling: i64::MAX,
            floor: bound.least_cost(0),
            work: WORK + WORK_A_TERM * problem.size(),
            bound,
            problem,
        }
    }

    /// A solution that costs less than `cutoff` and than the earlier ones, unless there is none or
    /// the method gives up. `goes_on` is told of the work.
    pub(super) fn improve(
        &mut self,
        cutoff: i64,
        goes_on: &dyn Fn(u64) -> bool,
    ) -> Option<Vec<bool>> {
        self.ceiling = self.ceiling.min(cutoff);
        while self.work > 0 && self.floor < self.ceiling {
            let solution = self.pass(goes_on);
            self.margin = (2 * self.margin).min(NEVER);
            self.width = (2 * self.width).min(MAX_PAIRS);
            if solution.is_some() {
                return solution;
            }
        }
        None
    }

    fn spend(&mut self, work: usize, goes_on: &dyn Fn(u64) -> bool) -> Option<()> {
        self.work = match goes_on(work as u64) {
            true => self.work.saturating_sub(work as u64),
            false => 0,
        };
        (self.work > 0).then_some(())
    }

    fn rounded(&self, variable: usize) -> bool {
        self.values[variable] > 0.5
    }

    fn table(&self, variable: usize, allowance: i128) -> Table {
        let column = &self.columns[variable];
        let share = |term: &Term, value: f64| match term.weight > 0 {
            true => term.weight as f64 * value,
            false => -term.weight as f64 * (1.0 - value),
        };
        let border = |term: &Term| Border {
            inside: term.weight.abs(),
            target: share(term, self.values[variable]),
            ..self.borders[term.index]
        };
        let mut table = Table {
            borders: column.iter().map(border).collect(),
            dropped: NEVER,
            ..Table::default()
        };
        for value in [false, true] {
            let penalty = self.bound.penalty(Setting { variable, value });
            if penalty > self.margin.min(allowance) {
                table.dropped = penalty;
                continue;
            }
            let is_changed = value != self.rounded(variable);
            table.states.push(State {
                cost: i64::from(value) * self.problem.costs[variable],
                penalty,
                changes: is_changed.into(),
                trace: if is_changed { variable as u32 + 1 } else { 0 },
            });
            let sum = |term: &Term| i64::from(value == (term.weight > 0)) * term.weight.abs();
            table.sums.extend(column.iter().map(sum));
        }
        table
    }

    fn pass(&mut self, goes_on: &dyn Fn(u64) -> bool) -> Option<Vec<bool>> {
        let problem = self.problem.clone();
        let variables = problem.costs.len();
        let allowance = self.bound.allowance(self.ceiling);
        self.spend(100 + 8 * problem.size() as usize, goes_on)?;
        let mut pass = Pass {
            tables: (0..variables).map(|it| self.table(it, allowance)).collect(),
            parents: (0..variables).collect(),
            traces: Traces::new(variables),
            penalty: 0,
        };
        let mut rows = Vec::from_iter(&problem.rows);
        rows.sort_by_key(|row| row.terms.len());
        let is_complete = rows
            .into_iter()
            .all(|row| self.join_all(&row.terms, &mut pass, goes_on).is_some());
        let floor = self.bound.least_cost(pass.penalty);
        self.floor = self.floor.max(floor.min(self.ceiling));
        if !is_complete {
            return None;
        }
        let mut solution = Vec::from_iter((0..variables).map(|it| self.rounded(it)));
        let mut cost = problem.offset;
        for table in (0..variables).filter(|&it| pass.parents[it] == it) {
            let states = pass.tables[table].states.iter();
            let best = states.min_by_key(|state| (state.cost, state.changes))?;
            cost += best.cost;
            for variable in pass.traces.members(best.trace) {
                solution[variable] ^= true;
            }
        }
        if cost >= self.ceiling {
            return None;
        }
        self.ceiling = cost;
        Some(solution)
    }

    /// Joins the tables of a row's variables. `None` if the pass can find no better solution.
    fn join_all(
        &mut self,
        terms: &[Term],
        pass: &mut Pass,
        goes_on: &dyn Fn(u64) -> bool,
    ) -> Option<()> {
        let mut members = Vec::from_iter(terms.iter().map(|term| pass.table_of(term.index)));
        members.sort_unstable();
        members.dedup();
        // The tables with cheap alternatives come last, where they can fill the row exactly.
        members.sort_by_cached_key(|&member| -pass.tables[member].rigidity());
        let (&first, others) = members.split_first()?;
        // The empty table checks a row that has only one variable.
        let empty = Table {
            states: vec![State::default()],
            dropped: NEVER,
            ..Table::default()
        };
        if terms.len() == 1 {
            self.join(first, &empty, pass, goes_on)?;
        }
        for &member in others {
            pass.parents[member] = first;
            let table = std::mem::take(&mut pass.tables[member]);
            self.join(first, &table, pass, goes_on)?;
        }
        Some(())
    }

    fn join(
        &mut self,
        own: usize,
        other: &Table,
        pass: &mut Pass,
        goes_on: &dyn Fn(u64) -> bool,
    ) -> Option<()> {
        let table = &pass.tables[own];
        let pairs = table.states.len() * other.states.len();
        if pairs > MAX_PAIRS || table.borders.len() > MAX_BORDERS {
            self.work = 0;
        }
        let borders = table.borders.len() + other.borders.len();
        self.spend(30 + (pairs + 2) * (6 + borders), goes_on)?;
        let elsewhere = pass.penalty - table.least_penalty() - other.least_penalty();
        let beam = Beam {
            margin: self.margin,
            width: self.width,
            allowance: self.bound.allowance(self.ceiling) - elsewhere,
        };
        let joined = table.join(other, &self.bound, beam, &mut pass.traces);
        pass.penalty = elsewhere + joined.least_penalty();
        pass.tables[own] = joined;
        (!pass.tables[own].states.is_empty()).then_some(())
    }
}
