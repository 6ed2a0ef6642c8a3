//! Linear constraints over exact numbers, as a search for answer sets switches them on and off.

mod level;
mod load;
mod optimize;
mod simplex;
mod tableau;
mod witness;

use std::cell::{Cell, OnceCell};

use level::Level;
use load::Loader;
use optimize::Aim;
pub(super) use simplex::Failure;
use simplex::{Bound, Side, Simplex, Watch};
use tableau::Variable;
pub(crate) use witness::MARGINS_PER_UNIT;

use crate::budget::Meter;
use crate::error::Fault;
use crate::ground::{Amount, Ground, GroundLiteral, Optimum, Sought};
use crate::rational::Rational;

/// A sum to minimize. Its variable is the sum less the offset, times the scale.
#[derive(Clone, Debug)]
struct Goal {
    variable: Variable,
    scale: Rational,
    offset: Rational,
}

impl Goal {
    fn aim(&self) -> Aim {
        Aim {
            variable: self.variable,
            side: Side::Lower,
        }
    }

    /// The least value of the sum, once the simplex has minimized it.
    fn amount(&self, simplex: &Simplex, is_bounded: bool) -> Amount {
        let level = &simplex.values[self.variable];
        match is_bounded {
            false => Amount::Unbounded,
            true => Amount::Bounded {
                value: &(&level.real / &self.scale) + &self.offset,
                is_open: level.tiny.is_positive(),
            },
        }
    }

    /// Keeps the sum at most `value` for good, or below it.
    fn limit(&self, simplex: &mut Simplex, value: &Rational, is_strict: bool) {
        let variable = self.variable;
        let side = Side::Upper;
        let level = Level {
            real: &(value - &self.offset) * &self.scale,
            tiny: (-i64::from(is_strict)).into(),
        };
        simplex.replace(Bound {
            variable,
            side,
            level: simplex.inward(Aim { variable, side }, level),
            reason: None,
        });
    }
}

/// The constraints of a ground program, with those that are active.
pub(super) struct System {
    simplex: Simplex,
    /// How many of the first variables are the program's.
    named: usize,
    /// The bounds that have a condition, which is their reason.
    guarded: Vec<Bound>,
    /// By variable and side: the numbers of those bounds, the tightest first.
    rivals: Vec<[Vec<usize>; 2]>,
    /// Whether no choice of conditions can give a model, or a better one.
    is_hopeless: bool,
    objective: Option<Goal>,
    /// An optimum of the objective that models must have, and that no bound can ask for.
    unattained: Option<Amount>,
    sought: Option<Goal>,
    /// How low the sought sum is in the last model.
    least: Option<Amount>,
    /// Whether that model has been kept, so that the next must be better.
    is_kept: Cell<bool>,
    /// The values and the objective of the last model.
    witness: OnceCell<(Vec<Rational>, Option<Amount>)>,
    /// For finding the witness.
    meter: Meter,
}

impl System {
    pub(super) fn new(ground: &Ground, meter: &mut Meter) -> Result<Self, Fault> {
        let linear = &ground.linear;
        let mut loader = Loader::new(ground);
        for inequality in &linear.inequalities {
            meter.check()?;
            loader.add_inequality(&inequality.sum, inequality.comparator, inequality.condition);
        }
        for difference in &ground.differences {
            meter.tick()?;
            loader.add_difference(difference);
        }
        let objective = linear.objective.as_ref().map(|it| loader.add_goal(&it.sum));
        let sought = match &linear.sought {
            None => None,
            Some((Sought::Objective, _)) => objective.clone(),
            Some((Sought::Other(summand), _)) => {
                Some(loader.add_goal(std::slice::from_ref(summand)))
            }
        };
        let mut this = Self {
            rivals: vec![Default::default(); loader.simplex.values.len()],
            simplex: loader.simplex,
            named: linear.variables.len(),
            guarded: Vec::new(),
            is_hopeless: false,
            objective,
            unattained: None,
            sought,
            least: linear.sought.as_ref().and_then(|sought| sought.1.clone()),
            is_kept: Cell::new(true),
            witness: OnceCell::new(),
            meter: meter.for_finishing(),
        };
        this.add_bounds(loader.bounds, meter)?;
        if let Some(Optimum::Known(optimum)) = linear.objective.as_ref().map(|it| &it.optimum) {
            match optimum.value().zip(this.objective.as_ref()) {
                Some((value, goal)) if !optimum.is_open() => {
                    goal.limit(&mut this.simplex, value, false);
                }
                _ => this.unattained = Some(optimum.clone()),
            }
        }
        Ok(this)
    }

    fn add_bounds(&mut self, bounds: Vec<Bound>, meter: &mut Meter) -> Result<(), Fault> {
        for bound in bounds {
            meter.tick()?;
            if bound.reason.is_some() {
                self.rivals[bound.variable][bound.side as usize].push(self.guarded.len());
                self.guarded.push(bound);
            } else if self.simplex.assume(&bound).is_err() {
                self.is_hopeless = true;
            }
        }
        let level = |number: &usize| &self.guarded[*number].level;
        for [lower, upper] in &mut self.rivals {
            lower.sort_by(|one, other| level(other).cmp(level(one)));
            upper.sort_by(|one, other| level(one).cmp(level(other)));
        }
        Ok(())
    }

    /// The condition of each bound that has one, in the order of their numbers.
    pub(super) fn conditions(&mut self) -> impl Iterator<Item = &mut GroundLiteral> {
        self.guarded.iter_mut().filter_map(|it| it.reason.as_mut())
    }

    pub(super) fn mark(&self) -> usize {
        self.simplex.mark()
    }

    pub(super) fn backtrack(&mut self, mark: usize) {
        self.simplex.backtrack(mark);
    }

    /// Activates a bound, and lists its condition with that of each bound that it newly rules out.
    pub(super) fn activate(
        &mut self,
        number: usize,
        exclusions: &mut Vec<[GroundLiteral; 2]>,
    ) -> Result<(), Failure> {
        let bound = &self.guarded[number];
        let rivals = &self.rivals[bound.variable][bound.side.opposite() as usize];
        let ruled_out_by = |bound: &Bound| {
            let level = |rival: usize| &self.guarded[rival].level;
            rivals.partition_point(|&rival| bound.side.is_beyond(level(rival), &bound.level))
        };
        let before = self.simplex.bound(bound.variable, bound.side);
        let known = before
            .filter(|it| it.reason.is_some())
            .map_or(0, ruled_out_by);
        if self.simplex.assume(bound)? {
            for &rival in &rivals[known..ruled_out_by(bound)] {
                let conditions = bound.reason.zip(self.guarded[rival].reason);
                exclusions.extend(conditions.map(<[GroundLiteral; 2]>::from));
            }
        }
        Ok(())
    }

    /// Checks the active bounds, without regard to integers.
    pub(super) fn check(&mut self, watch: Watch<'_>) -> Result<(), Failure> {
        self.witness.take();
        if self.is_kept.take()
            && let Some((goal, least)) = self.sought.as_ref().zip(self.least.as_ref())
        {
            match least.value() {
                Some(value) => goal.limit(&mut self.simplex, value, !least.is_open()),
                None => self.is_hopeless = true,
            }
        }
        match self.is_hopeless {
            true => Err(Failure::Conflict(Vec::new())),
            false => self.simplex.check(watch),
        }
    }

    /// Checks all that a model must meet, once every condition is decided.
    pub(super) fn check_model(&mut self, watch: Watch<'_>) -> Result<(), Failure> {
        self.check(watch)?;
        self.simplex.check_integers(watch)?;
        if let Some((goal, optimum)) = self.objective.as_ref().zip(self.unattained.as_ref())
            && let Some(reasons) = self.simplex.optimize(goal.aim(), watch)?
            && goal.amount(&self.simplex, true) > *optimum
        {
            return Err(Failure::Conflict(reasons));
        }
        if let Some(goal) = &self.sought {
            let is_bounded = self.simplex.optimize(goal.aim(), watch)?.is_some();
            self.least = Some(goal.amount(&self.simplex, is_bounded));
        }
        Ok(())
    }

    /// How low the sought sum is in this model. Later models must be lower.
    pub(super) fn keep(&self) -> Option<Amount> {
        self.is_kept.set(true);
        self.least.clone()
    }

    /// A copy that can only give this model's witness, when no better model has followed.
    pub(super) fn for_witness(&self) -> Self {
        Self {
            simplex: self.simplex.clone(),
            named: self.named,
            guarded: Vec::new(),
            rivals: Vec::new(),
            is_hopeless: true,
            objective: self.objective.clone(),
            unattained: None,
            sought: None,
            least: None,
            is_kept: Cell::new(false),
            witness: OnceCell::new(),
            meter: self.meter.for_finishing(),
        }
    }

    /// Whether models can differ in their constraints.
    pub(super) fn has_choices(&self) -> bool {
        !self.guarded.is_empty()
    }

    /// Whether models are found only to be improved on, so that their witnesses can wait.
    pub(super) fn is_seeking(&self) -> bool {
        self.sought.is_some()
    }
}
