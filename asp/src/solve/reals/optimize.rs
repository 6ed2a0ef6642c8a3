//! Moves a variable as far as it goes by the primal simplex, and finds integers by branch and bound.

use std::collections::BTreeSet;

use super::level::Level;
use super::simplex::{Bound, FREE_PIVOTS, Failure, Side, Simplex, Watch};
use super::tableau::Variable;
use crate::error::Fault;
use crate::ground::GroundLiteral;
use crate::rational::Rational;

/// A variable, and the side to which it is to be moved.
#[derive(Clone, Copy, Debug)]
pub(super) struct Aim {
    pub variable: Variable,
    pub side: Side,
}

/// What a search among integers has found.
#[derive(Default)]
struct Exploration {
    /// The best values that are integers where they must be.
    best: Option<Vec<Level>>,
    /// The literals whose bounds allow no better ones.
    reasons: BTreeSet<GroundLiteral>,
    /// The branches still to take, each with the mark at which it starts.
    branches: Vec<(usize, Bound)>,
}

impl Simplex {
    /// Finds values within all bounds that are integers where they must be.
    pub(super) fn check_integers(&mut self, watch: Watch<'_>) -> Result<(), Failure> {
        self.check(watch)?;
        if self.fractional().is_none() {
            return Ok(());
        }
        match self.explore(None, None, watch)? {
            None => Ok(()),
            Some(reasons) => Err(Failure::Conflict(reasons)),
        }
    }

    /// Improves values that [`Self::check_integers`] accepts, and leaves such values even if it is
    /// stopped. Returns the literals that keep the variable from going further; `None` if it has no
    /// limit.
    pub(super) fn optimize(
        &mut self,
        aim: Aim,
        watch: Watch<'_>,
    ) -> Result<Option<Vec<GroundLiteral>>, Fault> {
        if self.integers.is_empty() || self.mover(aim, false).is_none() {
            let is_bounded = self.climb(aim, watch)?;
            let reasons = || self.limits(aim).into_iter().filter_map(|it| it.reason);
            return Ok(is_bounded.then(|| reasons().collect()));
        }
        let start = self.values.clone();
        match self.climb(aim, watch) {
            Ok(true) => self.explore(Some(aim), Some(start), watch),
            // With rational factors, integers that are feasible at all have no limit either.
            other => {
                self.values = start;
                other.map(|_| None)
            }
        }
    }

    /// The bounds that stop a variable which has climbed as far as it can.
    pub(super) fn limits(&self, Aim { variable, side }: Aim) -> Vec<&Bound> {
        match self.is_at(variable, side) {
            true => self.bound(variable, side).into_iter().collect(),
            false => self.blockers(variable, side).collect(),
        }
    }

    /// A variable that is not basic, and whose move would serve the aim: the steepest or the first.
    fn mover(&self, aim: Aim, is_steepest: bool) -> Option<Aim> {
        if self.is_at(aim.variable, aim.side) {
            return None;
        }
        if self.tableau.row(aim.variable).is_none() {
            return Some(aim);
        }
        let mut movers = self.movers(aim.variable, aim.side);
        let entry = match is_steepest {
            true => movers.max_by_key(|entry| entry.factor.abs())?,
            false => movers.next()?,
        };
        Some(Aim {
            variable: entry.variable,
            side: aim.side.times(&entry.factor),
        })
    }

    /// The first variable that reaches a bound as `mover` moves, and the change that takes it there.
    fn obstacle(&self, mover: Aim) -> Option<(Variable, Level)> {
        let own = self.bound(mover.variable, mover.side);
        let distance = |bound: &Bound| bound.level.minus(&self.values[bound.variable]);
        let mut nearest = own.map(|bound| (mover.variable, distance(bound)));
        for (basic, factor) in self.tableau.column(mover.variable) {
            let Some(bound) = self.bound(basic, mover.side.times(factor)) else {
                continue;
            };
            let change = distance(bound).times(&factor.inverse());
            let is_nearer = nearest.as_ref().is_none_or(|(known, least)| {
                mover.side.is_beyond(least, &change) || *least == change && basic < *known
            });
            if is_nearer {
                nearest = Some((basic, change));
            }
        }
        nearest
    }

    /// Optimizes without regard to integers. Returns whether there is a limit.
    fn climb(&mut self, aim: Aim, watch: Watch<'_>) -> Result<bool, Fault> {
        let mut idle_pivots = 0;
        while let Some(mover) = self.mover(aim, idle_pivots < FREE_PIVOTS) {
            watch(self.tableau.bytes)?;
            let Some((obstacle, change)) = self.obstacle(mover) else {
                return Ok(false);
            };
            if change == Level::default() {
                idle_pivots += 1;
            } else {
                idle_pivots = 0;
                self.shift(mover.variable, &change);
            }
            if obstacle != mover.variable {
                self.tableau.pivot(obstacle, mover.variable);
            }
        }
        Ok(true)
    }

    fn fractional(&self) -> Option<Variable> {
        let mut integers = self.integers.iter().copied();
        integers.find(|&variable| !self.values[variable].is_integer())
    }

    /// Branch and bound, which leaves the best values. Returns the literals that allow no better
    /// ones. Without an aim the first values are good enough, and it then returns `None`.
    fn explore(
        &mut self,
        aim: Option<Aim>,
        best: Option<Vec<Level>>,
        watch: Watch<'_>,
    ) -> Result<Option<Vec<GroundLiteral>>, Fault> {
        let mark = self.mark();
        let mut found = Exploration {
            best,
            ..Exploration::default()
        };
        let mut result = self.visit(aim, &mut found, watch);
        while result.is_ok()
            && (aim.is_some() || found.best.is_none())
            && let Some((mark, branch)) = found.branches.pop()
        {
            self.backtrack(mark);
            result = match self.assume(&branch).and_then(|_| self.check(watch)) {
                Ok(()) => self.visit(aim, &mut found, watch),
                Err(Failure::Stopped(fault)) => Err(fault),
                Err(Failure::Conflict(reasons)) => {
                    found.reasons.extend(reasons);
                    Ok(())
                }
            };
        }
        self.backtrack(mark);
        let is_exhausted = aim.is_some() || found.best.is_none();
        if let Some(best) = found.best {
            self.values = best;
        }
        result.map(|()| is_exhausted.then(|| found.reasons.into_iter().collect()))
    }

    /// Takes in a branch whose bounds the values meet, and splits it if it may hold better ones.
    fn visit(
        &mut self,
        aim: Option<Aim>,
        found: &mut Exploration,
        watch: Watch<'_>,
    ) -> Result<(), Fault> {
        watch(self.tableau.bytes + 2 * size_of_val(&found.branches[..]))?;
        let mut is_promising = true;
        if let Some(aim) = aim {
            self.climb(aim, watch)?;
            let reach = self.inward(aim, self.values[aim.variable].clone());
            let best = found.best.as_ref();
            is_promising = best.is_none_or(|best| aim.side.is_beyond(&reach, &best[aim.variable]));
        }
        match self.fractional() {
            Some(variable) if is_promising => {
                self.split(variable, found);
                return Ok(());
            }
            None if is_promising => found.best = Some(self.values.clone()),
            _ => {}
        }
        let limits = aim.into_iter().flat_map(|aim| self.limits(aim));
        found.reasons.extend(limits.filter_map(|it| it.reason));
        Ok(())
    }

    /// The branch towards zero is taken first, so that a variable without bounds does not run away.
    fn split(&self, variable: Variable, found: &mut Exploration) {
        let value = &self.values[variable];
        let first = match value.real > Rational::ZERO {
            true => Side::Upper,
            false => Side::Lower,
        };
        for side in [first.opposite(), first] {
            let bound = Bound {
                variable,
                side,
                level: self.inward(Aim { variable, side }, value.clone()),
                reason: None,
            };
            found.branches.push((self.mark(), bound));
        }
    }

    /// A limit on one side of a variable, tightened to an integer if the variable is one.
    pub(super) fn inward(&self, Aim { variable, side }: Aim, level: Level) -> Level {
        match side {
            _ if !self.is_integer[variable] => level,
            Side::Lower => level.ceiling(),
            Side::Upper => level.floor(),
        }
    }
}
