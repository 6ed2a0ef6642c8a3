//! A linear program over variables that are 0 or 1, and the exact bounds that prices give it.

use crate::ground::GroundLiteral;

/// Prices are whole multiples of one part in this many, so that bounds have no rounding errors.
pub(super) const SCALE: i128 = 1 << 36;
/// With weights of 32 bits, no sum of prices up to this overflows.
const MAX_PRICE: f64 = 4e9;

#[derive(Clone, Copy, Debug)]
pub(in crate::solve) struct Setting {
    pub variable: usize,
    pub value: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    /// A variable in a row, and a row in a column.
    pub index: usize,
    pub weight: i64,
}

/// The sum of the terms is at least `least`.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub terms: Vec<Term>,
    pub least: i64,
}

impl Row {
    /// What the sum must exceed its lowest possible value by.
    pub(super) fn degree(&self) -> i64 {
        self.least - self.terms.iter().map(|it| it.weight.min(0)).sum::<i64>()
    }
}

/// Minimize `offset` plus the costs of the variables that are 1.
#[derive(Debug, Default)]
pub(super) struct Problem {
    /// By variable: its atom, or 0 if it has none.
    pub atoms: Vec<GroundLiteral>,
    pub costs: Vec<i64>,
    pub offset: i64,
    pub rows: Vec<Row>,
}

impl Problem {
    pub(super) fn columns(&self) -> Vec<Vec<Term>> {
        let mut columns = vec![Vec::new(); self.costs.len()];
        for (index, row) in self.rows.iter().enumerate() {
            for term in &row.terms {
                let weight = term.weight;
                columns[term.index].push(Term { index, weight });
            }
        }
        columns
    }

    pub(super) fn size(&self) -> u64 {
        let terms = self.rows.iter().map(|row| row.terms.len());
        (self.costs.len() + terms.sum::<usize>()) as u64
    }

    /// The least cost if there were no rows.
    pub(super) fn lowest_cost(&self) -> i64 {
        self.offset + self.costs.iter().map(|&cost| cost.min(0)).sum::<i64>()
    }

    /// The part that counts: the variables that have a cost, or are in a sum or in a row with a
    /// price, and the rows among those. What is left is logic, at which clasp is far better.
    pub(super) fn core(&self, prices: &[f64]) -> Self {
        let mut counts = Vec::from_iter(self.costs.iter().map(|&cost| cost != 0));
        for (row, &price) in self.rows.iter().zip(prices) {
            if row.degree() > 1 || price > 0.01 {
                for term in &row.terms {
                    counts[term.index] = true;
                }
            }
        }
        let mut core = Self {
            offset: self.offset,
            ..Self::default()
        };
        let mut numbers = vec![0; counts.len()];
        for variable in (0..counts.len()).filter(|&variable| counts[variable]) {
            numbers[variable] = core.costs.len();
            core.atoms.push(self.atoms[variable]);
            core.costs.push(self.costs[variable]);
        }
        for row in &self.rows {
            if row.terms.iter().all(|term| counts[term.index]) {
                let mut row = row.clone();
                for term in &mut row.terms {
                    term.index = numbers[term.index];
                }
                core.rows.push(row);
            }
        }
        core
    }
}

/// A Lagrangian bound. Whatever the prices, a solution costs exactly `base`, plus the reduced cost
/// of each variable that has its dearer value, plus each row's price for its surplus. So errors in
/// finding the prices can weaken a bound, but never make it false. All is in parts of [`SCALE`].
pub(super) struct Bound {
    pub prices: Vec<i128>,
    /// By variable: how much dearer 1 is than 0.
    pub reduced: Vec<i128>,
    pub base: i128,
}

impl Bound {
    pub(super) fn on_costs(problem: &Problem, prices: &[f64]) -> Self {
        let costs = problem.costs.iter().map(|&cost| SCALE * i128::from(cost));
        let offset = SCALE * i128::from(problem.offset);
        Self::new(problem, prices, costs.collect(), offset)
    }

    /// The bound if nothing had a cost. Where it is above 0, there is no solution.
    pub(super) fn on_nothing(problem: &Problem, prices: &[f64]) -> Self {
        Self::new(problem, prices, vec![0; problem.costs.len()], 0)
    }

    fn new(problem: &Problem, prices: &[f64], mut reduced: Vec<i128>, mut base: i128) -> Self {
        let exact = |price: &f64| (price.clamp(0.0, MAX_PRICE) * SCALE as f64) as i128;
        let prices = Vec::from_iter(prices.iter().map(exact));
        for (row, &price) in problem.rows.iter().zip(&prices).filter(|it| *it.1 > 0) {
            base += price * i128::from(row.least);
            for term in &row.terms {
                reduced[term.index] -= price * i128::from(term.weight);
            }
        }
        base += reduced.iter().map(|&cost| cost.min(0)).sum::<i128>();
        Self {
            prices,
            reduced,
            base,
        }
    }

    /// What a setting adds to the bound.
    pub(super) fn penalty(&self, Setting { variable, value }: Setting) -> i128 {
        let reduced = self.reduced[variable];
        (if value { reduced } else { -reduced }).max(0)
    }

    /// The least whole cost of a solution with this penalty.
    pub(super) fn least_cost(&self, penalty: i128) -> i64 {
        let cost = (self.base + penalty + SCALE - 1).div_euclid(SCALE);
        cost.clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }

    /// The greatest penalty of a solution that costs less than `cutoff`.
    pub(super) fn allowance(&self, cutoff: i64) -> i128 {
        SCALE * (i128::from(cutoff) - 1) - self.base
    }
}
