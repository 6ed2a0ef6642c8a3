//! The dual simplex method with bound flipping, for variables between 0 and 1.
//!
//! It works in floating point, and nothing relies on it being right: its prices only become bounds
//! through [`Bound`](super::problem::Bound). The variables are numbered first, and then comes the
//! surplus of each row. A row is *tight* if its surplus is not basic.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::problem::{Problem, Setting};
use super::sparse::{Entries, Inverse, Sum};

/// How far a value may be beyond its limit.
const TOLERANCE: f64 = 1e-7;
const LEAST_PIVOT: f64 = 1e-8;
/// Costs are perturbed to break ties. In total the perturbations stay below this.
pub(super) const PERTURBATION: f64 = 0.002;
/// The inverse gathers errors, so it is built again after this many pivots, and four for each row.
const PIVOTS_BETWEEN_RESETS: usize = 5000;

pub(super) enum Status {
    Optimal,
    /// The cost has passed the limit.
    TooDear,
    /// With prices that should prove it.
    Infeasible(Vec<f64>),
    Abandoned,
}

pub(super) struct Simplex {
    /// Each row is divided by its greatest weight, its scale.
    rows: Vec<Entries>,
    columns: Vec<Entries>,
    scales: Vec<f64>,
    least: Vec<f64>,
    costs: Vec<f64>,
    offset: f64,
    fixed: Vec<Option<bool>>,
    /// The variables that have been fixed or freed since the last solution.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
    values: Vec<f64>,
    reduced: Vec<f64>,
    is_basic: Vec<bool>,
    inverse: Inverse,
    /// The cost of `values`, which no solution within the limits is below.
    cost: f64,
    /// The basic variables beyond their limits, by urgency. Only an entry in `urgencies` is valid.
    violated: BinaryHeap<(u64, usize)>,
    urgencies: Vec<u64>,
    by_row: Sum,
    by_variable: Sum,
    pivots: usize,
    work: usize,
}

impl Simplex {
    /// Among equally good solutions it leans to the values that `is_liked` gives the variables.
    pub(super) fn new(problem: &Problem, is_liked: impl Fn(usize) -> bool) -> Self {
        let variables = problem.costs.len();
        let all = variables + problem.rows.len();
        let perturbed = |(variable, &cost): (usize, &i64)| {
            // Multiples of the golden ratio are spread evenly.
            let share = 1.0 + (variable as f64 * 0.618_033_988_749_895).fract();
            let nudge = PERTURBATION * share / (2 * variables) as f64;
            cost as f64 + if is_liked(variable) { -nudge } else { nudge }
        };
        let mut this = Self {
            rows: Vec::new(),
            columns: vec![Vec::new(); variables],
            scales: Vec::new(),
            least: Vec::new(),
            costs: problem.costs.iter().enumerate().map(perturbed).collect(),
            offset: problem.offset as f64,
            fixed: vec![None; variables],
            stale: Vec::new(),
            is_stale: vec![false; variables],
            values: vec![0.0; all],
            reduced: vec![0.0; all],
            is_basic: vec![false; all],
            inverse: Inverse::new(0, 0),
            cost: 0.0,
            violated: BinaryHeap::new(),
            urgencies: vec![0; all],
            by_row: Sum::new(problem.rows.len()),
            by_variable: Sum::new(variables),
            pivots: 0,
            work: 0,
        };
        for (number, row) in problem.rows.iter().enumerate() {
            let weights = row.terms.iter().map(|term| term.weight.abs());
            let scale = weights.max().unwrap_or(1) as f64;
            let scaled = (row.terms.iter()).map(|term| (term.index, term.weight as f64 / scale));
            let entries = Vec::from_iter(scaled);
            for &(variable, weight) in &entries {
                this.columns[variable].push((number, weight));
            }
            this.rows.push(entries);
            this.scales.push(scale);
            this.least.push(row.least as f64 / scale);
        }
        this.reset();
        this
    }

    fn variables(&self) -> usize {
        self.costs.len()
    }

    /// Starts from the basis in which no row is tight.
    fn reset(&mut self) {
        let variables = self.variables();
        self.inverse = Inverse::new(variables, self.rows.len());
        self.violated.clear();
        self.pivots = 0;
        self.cost = self.offset;
        for variable in 0..variables {
            self.is_basic[variable] = false;
            self.reduced[variable] = self.costs[variable];
            self.values[variable] = self.resting_value(variable);
            self.cost += self.costs[variable] * self.values[variable];
        }
        for row in 0..self.rows.len() {
            let terms = self.rows[row].iter();
            let sum: f64 = terms.map(|term| term.1 * self.values[term.0]).sum();
            self.values[variables + row] = sum - self.least[row];
            self.is_basic[variables + row] = true;
            self.reduced[variables + row] = 0.0;
            self.review(variables + row);
            self.work += 8 + 4 * self.rows[row].len();
        }
    }

    /// Where a variable that is not basic belongs.
    fn resting_value(&self, variable: usize) -> f64 {
        let is_one = self.fixed[variable].unwrap_or(self.reduced[variable] < 0.0);
        f64::from(u8::from(is_one))
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.values[..self.variables()]
    }

    pub(super) fn fixed(&self, variable: usize) -> Option<bool> {
        self.fixed[variable]
    }

    pub(super) fn prices(&self) -> Vec<f64> {
        let prices = self.reduced[self.variables()..].iter().zip(&self.scales);
        prices.map(|(price, scale)| price / scale).collect()
    }

    pub(super) fn fix(&mut self, Setting { variable, value }: Setting) {
        self.fixed[variable] = Some(value);
        self.mark_stale(variable);
    }

    pub(super) fn free(&mut self, variable: usize) {
        self.fixed[variable] = None;
        self.mark_stale(variable);
    }

    fn mark_stale(&mut self, variable: usize) {
        if !std::mem::replace(&mut self.is_stale[variable], true) {
            self.stale.push(variable);
        }
    }

    /// Pivots until the values are within their limits, or cost more than `limit`. `goes_on` is
    /// told of the work.
    pub(super) fn solve(&mut self, limit: f64, goes_on: &dyn Fn(u64) -> bool) -> Status {
        let patience = PIVOTS_BETWEEN_RESETS + 4 * self.rows.len();
        if self.pivots > patience || !self.cost.is_finite() {
            self.reset();
        }
        let mut moves = Vec::new();
        for variable in std::mem::take(&mut self.stale) {
            self.is_stale[variable] = false;
            if self.is_basic[variable] {
                self.review(variable);
            } else if self.resting_value(variable) != self.values[variable] {
                let step = self.resting_value(variable) - self.values[variable];
                moves.push((variable, step));
            }
        }
        self.shift(&moves);
        for _ in 0..4 * patience {
            if !goes_on(std::mem::take(&mut self.work) as u64) {
                break;
            }
            if self.cost > limit {
                return Status::TooDear;
            }
            let Some(leaving) = self.most_urgent() else {
                return Status::Optimal;
            };
            if let Err(ray) = self.pivot(leaving) {
                self.review(leaving);
                return Status::Infeasible(ray);
            }
        }
        Status::Abandoned
    }

    /// What must be added to a value to bring it within its limits.
    fn shortfall(&self, index: usize) -> f64 {
        let value = self.values[index];
        let nearest = match self.fixed.get(index) {
            None => value.max(0.0),
            Some(None) => value.clamp(0.0, 1.0),
            Some(&Some(fixed)) => f64::from(u8::from(fixed)),
        };
        nearest - value
    }

    /// Queues a basic variable if it is beyond its limits. The length of its row stands in for the
    /// norm of steepest edge pricing.
    fn review(&mut self, index: usize) {
        let shortfall = self.shortfall(index);
        self.urgencies[index] = 0;
        if shortfall.abs() > TOLERANCE {
            let length = match index.checked_sub(self.variables()) {
                Some(row) => self.rows[row].len(),
                None => self.inverse.rows(index).len(),
            };
            // Positive floats are ordered as their bits are.
            self.urgencies[index] = (shortfall * shortfall / (1 + length) as f64).to_bits();
            self.violated.push((self.urgencies[index], index));
            self.work += 4;
        }
    }

    fn most_urgent(&mut self) -> Option<usize> {
        loop {
            let (urgency, index) = self.violated.pop()?;
            if self.urgencies[index] == urgency && self.is_basic[index] {
                self.urgencies[index] = 0;
                return Some(index);
            }
        }
    }

    /// Moves variables that are not basic, and with them the basic ones. Returns the moves of the
    /// basic variables, without the surpluses.
    fn shift(&mut self, moves: &[(usize, f64)]) -> Entries {
        let variables = self.variables();
        for &(index, step) in moves {
            if let Some(row) = index.checked_sub(variables) {
                self.by_row.add(row, step);
                continue;
            }
            for &(row, weight) in &self.columns[index] {
                if !self.is_basic[variables + row] {
                    self.by_row.add(row, -weight * step);
                }
            }
        }
        for (row, step) in self.by_row.take() {
            let followers = self.inverse.variables(row);
            self.work += 2 * followers.len();
            for (variable, rate) in followers {
                self.by_variable.add(variable, rate * step);
            }
        }
        let followers = self.by_variable.take();
        self.apply(moves, &followers, 1.0);
        followers
    }

    /// Adds a multiple of moves and of what follows from them to the values.
    fn apply(&mut self, moves: &[(usize, f64)], followers: &[(usize, f64)], factor: f64) {
        let variables = self.variables();
        for &(index, step) in moves.iter().chain(followers) {
            self.values[index] += factor * step;
            if index >= variables {
                continue;
            }
            self.cost += self.costs[index] * factor * step;
            self.work += 1 + self.columns[index].len();
            for &(row, weight) in &self.columns[index] {
                if self.is_basic[variables + row] {
                    self.by_row.add(row, weight * step);
                }
            }
        }
        for (row, step) in self.by_row.take() {
            self.values[variables + row] += factor * step;
            self.review(variables + row);
        }
        for &(variable, _) in followers {
            self.review(variable);
        }
    }

    /// The combination of rows that isolates a basic variable.
    fn combination(&mut self, index: usize) -> Entries {
        let Some(own) = index.checked_sub(self.variables()) else {
            return self.inverse.rows(index).collect();
        };
        self.by_row.add(own, -1.0);
        for &(variable, weight) in &self.rows[own] {
            if self.is_basic[variable] {
                let rows = self.inverse.rows(variable);
                self.work += rows.len();
                rows.for_each(|(row, rate)| self.by_row.add(row, weight * rate));
            }
        }
        self.by_row.take()
    }

    /// How the basic variable of a combination follows each variable that is not basic.
    fn slopes(&mut self, combination: &[(usize, f64)]) -> Entries {
        for &(row, factor) in combination {
            self.work += self.rows[row].len();
            for &(variable, weight) in &self.rows[row] {
                if !self.is_basic[variable] {
                    self.by_variable.add(variable, -factor * weight);
                }
            }
        }
        let mut slopes = self.by_variable.take();
        let surpluses = combination.iter().map(|it| (self.variables() + it.0, it.1));
        slopes.extend(surpluses.filter(|surplus| !self.is_basic[surplus.0]));
        slopes
    }

    /// The ratio test. The cheapest variables go all the way to their other limit, as long as that
    /// does not make up for the shortfall. Returns their moves, and the next one with its slope.
    fn choose(&self, slopes: &[(usize, f64)], shortfall: f64) -> Option<(Entries, usize, f64)> {
        let direction = |index: usize| match self.values[index] > 0.5 {
            true => -1.0,
            false => 1.0,
        };
        let mut candidates = Vec::new();
        for (place, &(index, slope)) in slopes.iter().enumerate() {
            let is_free = self.fixed.get(index).is_none_or(Option::is_none);
            if is_free && shortfall.signum() * slope * direction(index) > LEAST_PIVOT {
                let ratio = (self.reduced[index] * direction(index)).max(0.0) / slope.abs();
                candidates.push(Reverse((ratio.abs().to_bits(), place)));
            }
        }
        let mut candidates = BinaryHeap::from(candidates);
        let mut remaining = shortfall.abs();
        let mut flips = Vec::new();
        loop {
            let Reverse((_, place)) = candidates.pop()?;
            let (index, slope) = slopes[place];
            remaining -= slope.abs();
            if index >= self.variables() || remaining <= TOLERANCE {
                return Some((flips, index, slope));
            }
            flips.push((index, direction(index)));
        }
    }

    /// Brings a basic variable to its limit and out of the basis, or finds that nothing can.
    fn pivot(&mut self, leaving: usize) -> Result<(), Vec<f64>> {
        let variables = self.variables();
        let shortfall = self.shortfall(leaving);
        let target = (self.values[leaving] + shortfall).round();
        let combination = self.combination(leaving);
        let slopes = self.slopes(&combination);
        self.pivots += 1;
        self.work += 50 + 3 * slopes.len();
        let Some((flips, entering, slope)) = self.choose(&slopes, shortfall) else {
            let mut ray = vec![0.0; self.rows.len()];
            for (row, factor) in combination {
                ray[row] = -shortfall.signum() * factor / self.scales[row];
            }
            return Err(ray);
        };
        self.shift(&flips);
        // A step of 1 gives the rates, and then the step is corrected.
        let step = (target - self.values[leaving]) / slope;
        let rates = self.shift(&[(entering, 1.0)]);
        self.apply(&[(entering, 1.0)], &rates, step - 1.0);
        self.values[leaving] = target;

        let price = self.reduced[entering] / slope;
        for &(index, slope) in &slopes {
            self.reduced[index] -= price * slope;
        }
        self.reduced[entering] = 0.0;
        self.reduced[leaving] = price;

        for &(variable, rate) in rates.iter().filter(|rate| rate.0 != leaving) {
            self.inverse.add(variable, -rate / slope, &combination);
        }
        self.work += 2 * (1 + rates.len()) * combination.len();
        if leaving < variables {
            self.inverse.remove_variable(leaving);
        }
        match entering.checked_sub(variables) {
            Some(row) => self.inverse.remove_row(row),
            None => self.inverse.add(entering, -1.0 / slope, &combination),
        }
        self.is_basic[leaving] = false;
        self.is_basic[entering] = true;
        self.review(entering);
        Ok(())
    }
}
