//! The search for one optimal model of a ground program, in rounds that can be left at any time.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::clasp::{Clasp, End, Hint};
use super::descent::Descent;
use super::restoring::{Restoring, View};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral};
use crate::term::Value;

/// The conflicts that the first round may take. It is there to find some model soon.
const FIRST_CONFLICTS: u64 = 200;
/// The conflicts of the next two rounds. Each pair after them gets four times as many.
const LATER_CONFLICTS: u64 = 10_000;

pub(super) struct Search {
    ground: Ground,
    /// Literals as they were in the last model, which the first round tries before all else.
    familiar: Vec<GroundLiteral>,
    round: u32,
    /// If there are consistency-restoring rules, not every model is an answer set.
    restoring: Option<Restoring>,
    /// The costs of the classes that have been split off.
    optimum: Option<Vec<i64>>,
    /// It takes over if there is a `&minimize` or `&maximize`.
    descent: Option<Box<Descent>>,
    /// The best answer set so far.
    pub best: Option<View>,
    /// Whether `best` is optimal, or else that there is no model.
    pub finished: bool,
}

impl Search {
    /// Starting from the atoms that were true `before` keeps choices from flipping needlessly, and
    /// a search that is cut short from ending far worse than where it stood.
    pub(super) fn new(ground: Ground, before: &HashSet<Value>) -> Self {
        let mut familiar = Vec::from_iter(
            ground
                .named_atoms()
                .map(|(atom, term)| if before.contains(&term) { atom } else { -atom }),
        );
        if familiar.iter().all(|&literal| literal < 0) {
            familiar.clear();
        }
        let restoring = (!ground.exceptions.is_empty()).then(|| Restoring::new(&ground, &familiar));
        familiar.retain(|literal| ground.exceptions.binary_search(&literal.abs()).is_err());
        let contradictory = ground
            .rules()
            .any(|rule| rule.head.is_empty() && rule.body.is_empty());
        let empty = ground.is_empty();
        Self {
            descent: Descent::of(&ground, before),
            ground,
            familiar,
            round: 0,
            restoring,
            optimum: None,
            best: empty.then(Default::default),
            finished: empty || contradictory,
        }
    }

    /// Branch and bound improves its model steadily, and unsatisfiable cores often prove an
    /// optimum far sooner. Neither always wins, so rounds alternate, with growing allowances.
    fn options(&self) -> Vec<String> {
        if self.ground.costs.is_empty() {
            let limit =
                (!self.familiar.is_empty()).then(|| format!("--solve-limit={FIRST_CONFLICTS}"));
            return limit.into_iter().chain(["--models=1".into()]).collect();
        }
        let conflicts = match self.round {
            0 => FIRST_CONFLICTS,
            round => LATER_CONFLICTS.saturating_mul(4_u64.saturating_pow((round - 1) / 2)),
        };
        let conflicts = conflicts.min(i32::MAX as u64);
        let mut options = vec![format!("--solve-limit={conflicts}")];
        if self.round % 2 == 1 {
            options.extend([
                "--opt-strategy=usc,oll,stratify".into(),
                "--models=0".into(),
            ]);
            return options;
        }
        options.extend([
            "--opt-strategy=bb,hier".into(),
            format!("--models={}", conflicts / 10),
        ]);
        // clasp may wrongly refuse a bound that is not the cost of one of the program's own models.
        if let Some(best) = &self.best {
            let bounds: Vec<String> = best.costs.iter().map(i64::to_string).collect();
            options.push(format!("--opt-mode=opt,{}", bounds.join(",")));
        }
        options
    }

    /// Splits the optimal answer sets into programs without consistency-restoring rules, each with
    /// its least costs, which are the same for all.
    pub(super) fn next_class(
        &mut self,
        meter: &mut Meter,
    ) -> Result<Option<(Ground, Vec<i64>)>, Halt> {
        self.finish(meter)?;
        if let Some(descent) = &mut self.descent {
            return Ok(descent.winners.pop());
        }
        let is_optimal =
            |best: &View| *self.optimum.get_or_insert_with(|| best.costs.clone()) == best.costs;
        let Some(best) = self.best.take().filter(is_optimal) else {
            return Ok(None);
        };
        (self.round, self.finished) = (0, self.restoring.is_none());
        Ok(Some((best.take_class(&mut self.ground), best.costs)))
    }

    pub(super) fn finish(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        while !self.finished {
            self.advance(meter)?;
        }
        Ok(())
    }

    fn hints(&self) -> Vec<Hint> {
        let seeks_any_model = self.round == 0 || self.ground.costs.is_empty();
        let restoring = self.restoring.iter().filter(|_| seeks_any_model);
        let sparing = restoring.flat_map(|restoring| restoring.hints.iter().copied());
        let familiar = super::start::hints(&self.ground, &self.familiar);
        familiar.into_iter().chain(sparing).collect()
    }

    /// Runs one more round.
    pub(super) fn advance(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        meter.check()?;
        if let Some(descent) = &mut self.descent {
            let result = descent.advance(&mut self.best, meter);
            self.finished = descent.is_finished();
            return result;
        }
        let mut clasp = Clasp::load(&self.ground, &self.options(), &self.hints(), meter)?;
        self.familiar.clear();
        let mut found: Option<View> = None;
        let mut end = clasp.search(&[], meter, |model| {
            if found
                .as_ref()
                .or(self.best.as_ref())
                .is_none_or(|best| model.costs() < best.costs)
            {
                found = Some(View::new(model, &self.ground));
            }
            ControlFlow::Continue(())
        })?;
        if let Some(restoring) = &mut self.restoring
            && let Some(view) = found.take()
        {
            let costs = view.costs.clone();
            found = match end {
                End::Late => {
                    restoring.settle(view, &mut self.ground, &mut meter.for_finishing())?
                }
                _ => restoring.settle(view, &mut self.ground, meter)?,
            };
            // A view that is no answer set proves nothing, and its round does not count.
            if found.as_ref().is_none_or(|answer| answer.costs != costs) {
                self.round = self.round.saturating_sub(1);
                end = if end == End::Late { end } else { End::Stopped };
            }
        }
        let is_better = |view: &View| {
            self.best
                .as_ref()
                .is_none_or(|best| view.costs < best.costs)
        };
        self.best = found.filter(is_better).or(self.best.take());
        self.round += 1;
        self.finished =
            end == End::Exhausted || self.best.as_ref().is_some_and(|best| best.costs.is_empty());
        match end {
            End::Late if !self.finished => Err(Fault::Time.into()),
            _ => Ok(()),
        }
    }
}
