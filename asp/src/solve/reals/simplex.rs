//! The simplex of Dutertre and de Moura, whose constraints are bounds that come and go.
//!
//! The values always meet the equations, and the bounds of the variables that are not basic. Taking
//! bounds away leaves the values as they are, which makes adding them again cheap.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::level::Level;
use super::tableau::{Entry, Tableau, Variable};
use crate::error::Fault;
use crate::ground::GroundLiteral;
use crate::rational::Rational;

/// After this many pivots without an end, Bland's rule takes over. It is slower, but cannot cycle.
pub(super) const FREE_PIVOTS: usize = 50;

/// Is told how many bytes the simplex takes, and fails if it must stop.
pub(in crate::solve) type Watch<'a> = &'a dyn Fn(usize) -> Result<(), Fault>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Lower,
    Upper,
}

impl Side {
    pub(super) fn opposite(self) -> Self {
        match self {
            Self::Lower => Self::Upper,
            Self::Upper => Self::Lower,
        }
    }

    /// The side that a multiple moves to while its variable moves to this one.
    pub(super) fn times(self, factor: &Rational) -> Self {
        match factor.is_positive() {
            true => self,
            false => self.opposite(),
        }
    }

    /// Whether `one` is further to this side than `other`.
    pub(super) fn is_beyond(self, one: &Level, other: &Level) -> bool {
        match self {
            Self::Lower => one < other,
            Self::Upper => one > other,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Bound {
    pub variable: Variable,
    pub side: Side,
    pub level: Level,
    /// The literal that imposes it, unless it always holds.
    pub reason: Option<GroundLiteral>,
}

#[derive(Debug)]
pub(in crate::solve) enum Failure {
    /// The bounds of these literals cannot all be met.
    Conflict(Vec<GroundLiteral>),
    Stopped(Fault),
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Stopped(fault)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Simplex {
    pub tableau: Tableau,
    pub values: Vec<Level>,
    /// By variable: whether it can only be an integer.
    pub is_integer: Vec<bool>,
    /// The integers that are no sums of other integers.
    pub integers: Vec<Variable>,
    /// By variable and side.
    bounds: Vec<[Option<Bound>; 2]>,
    /// Each bound that has been tightened, as it was before.
    trail: Vec<(Variable, Side, Option<Bound>)>,
    /// The basic variables that may be out of bounds.
    suspects: BinaryHeap<Reverse<Variable>>,
    is_suspect: Vec<bool>,
}

impl Simplex {
    pub(super) fn add_variable(&mut self, is_integer: bool) -> Variable {
        self.values.push(Level::default());
        self.is_integer.push(is_integer);
        self.bounds.push([None, None]);
        self.is_suspect.push(false);
        self.tableau.add_variable()
    }

    pub(super) fn bound(&self, variable: Variable, side: Side) -> Option<&Bound> {
        self.bounds[variable][side as usize].as_ref()
    }

    /// Whether a variable within its bounds cannot move further to a side.
    pub(super) fn is_at(&self, variable: Variable, side: Side) -> bool {
        let bound = self.bound(variable, side);
        bound.is_some_and(|bound| bound.level == self.values[variable])
    }

    /// How many bounds have been tightened.
    pub(super) fn mark(&self) -> usize {
        self.trail.len()
    }

    pub(super) fn backtrack(&mut self, mark: usize) {
        for (variable, side, bound) in self.trail.drain(mark..).rev() {
            self.bounds[variable][side as usize] = bound;
        }
    }

    /// Adds a bound until it is backtracked. Returns whether it is tighter than the one before.
    pub(super) fn assume(&mut self, bound: &Bound) -> Result<bool, Failure> {
        let side = bound.side;
        if let Some(known) = self.bound(bound.variable, side)
            && !side.is_beyond(&known.level, &bound.level)
        {
            return Ok(false);
        }
        if let Some(opposite) = self.bound(bound.variable, side.opposite())
            && side.is_beyond(&opposite.level, &bound.level)
        {
            let reasons = opposite.reason.into_iter().chain(bound.reason);
            return Err(Failure::Conflict(reasons.collect()));
        }
        let before = self.replace(bound.clone());
        self.trail.push((bound.variable, side, before));
        Ok(true)
    }

    /// Sets a bound that backtracking leaves alone, and returns the one before.
    pub(super) fn replace(&mut self, bound: Bound) -> Option<Bound> {
        let variable = bound.variable;
        if bound.side.is_beyond(&self.values[variable], &bound.level) {
            match self.tableau.row(variable) {
                Some(_) => self.suspect(variable),
                None => self.shift(variable, &bound.level.minus(&self.values[variable])),
            }
        }
        self.bounds[variable][bound.side as usize].replace(bound)
    }

    fn suspect(&mut self, variable: Variable) {
        if !std::mem::replace(&mut self.is_suspect[variable], true) {
            self.suspects.push(Reverse(variable));
        }
    }

    /// Adds to a variable that is not basic, and keeps the equations.
    pub(super) fn shift(&mut self, variable: Variable, change: &Level) {
        self.values[variable].add_multiple(change, &Rational::ONE);
        for (basic, factor) in self.tableau.column(variable) {
            self.values[basic].add_multiple(change, factor);
            let is_bounded = self.bounds[basic].iter().any(Option::is_some);
            if is_bounded && !std::mem::replace(&mut self.is_suspect[basic], true) {
                self.suspects.push(Reverse(basic));
            }
        }
    }

    /// The bound that the first basic variable out of bounds is beyond. It stays a suspect.
    fn violated(&mut self) -> Option<Bound> {
        loop {
            let &Reverse(variable) = self.suspects.peek()?;
            let value = &self.values[variable];
            let mut bounds = self.bounds[variable].iter().flatten();
            if let Some(bound) = bounds.find(|it| it.side.is_beyond(value, &it.level)) {
                return Some(bound.clone());
            }
            self.is_suspect[variable] = false;
            self.suspects.pop();
        }
    }

    /// The entries of a basic variable's row that can move it to a side.
    pub(super) fn movers(&self, basic: Variable, side: Side) -> impl Iterator<Item = &Entry> {
        let entries = self.tableau.row(basic).into_iter().flatten();
        entries.filter(move |entry| !self.is_at(entry.variable, side.times(&entry.factor)))
    }

    /// The bounds that keep a basic variable from moving to a side, if it has no movers.
    pub(super) fn blockers(&self, basic: Variable, side: Side) -> impl Iterator<Item = &Bound> {
        let entries = self.tableau.row(basic).into_iter().flatten();
        entries.filter_map(move |entry| self.bound(entry.variable, side.times(&entry.factor)))
    }

    /// Finds values within all bounds, though perhaps not integers.
    pub(super) fn check(&mut self, watch: Watch<'_>) -> Result<(), Failure> {
        let mut pivots = 0;
        while let Some(bound) = self.violated() {
            watch(self.tableau.bytes)?;
            let leaving = bound.variable;
            let back = bound.side.opposite();
            // A short column changes few rows.
            let is_free = pivots < FREE_PIVOTS + self.values.len();
            let length = |entry: &&Entry| self.tableau.column_length(entry.variable);
            let entering = match is_free {
                true => self.movers(leaving, back).min_by_key(length),
                false => self.movers(leaving, back).next(),
            };
            let Some(entering) = entering.cloned() else {
                let bounds = self.blockers(leaving, back).chain([&bound]);
                return Err(Failure::Conflict(
                    bounds.filter_map(|it| it.reason).collect(),
                ));
            };
            let distance = bound.level.minus(&self.values[leaving]);
            self.shift(
                entering.variable,
                &distance.times(&entering.factor.inverse()),
            );
            self.tableau.pivot(leaving, entering.variable);
            self.suspect(entering.variable);
            pivots += 1;
        }
        Ok(())
    }
}
