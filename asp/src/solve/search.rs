//! The search for one optimal model of a ground program, in rounds that can be left at any time.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::Assignment;
use super::clasp::{Clasp, End, Hint};
use super::supports::Supports;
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
    /// The best model so far, after its costs.
    pub best: Option<(Vec<i64>, Assignment)>,
    /// Whether `best` is optimal, or else that there is no model.
    pub finished: bool,
}

impl Search {
    /// Starting from the atoms that were true `before` keeps choices from flipping needlessly, and
    /// a search that is cut short from ending far worse than where it stood.
    pub fn new(ground: Ground, before: &HashSet<Value>) -> Self {
        let mut familiar = Vec::from_iter(
            ground
                .named_atoms()
                .map(|(atom, term)| if before.contains(&term) { atom } else { -atom }),
        );
        if familiar.iter().all(|&literal| literal < 0) {
            familiar.clear();
        }
        Self::from(ground, familiar)
    }

    fn from(ground: Ground, familiar: Vec<GroundLiteral>) -> Self {
        let contradictory = ground
            .rules()
            .any(|rule| rule.head.is_empty() && rule.body.is_empty());
        let empty = ground.is_empty();
        Self {
            ground,
            familiar,
            round: 0,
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
        options.extend(self.bounded("opt"));
        options
    }

    fn bounded(&self, mode: &str) -> Option<String> {
        let (costs, _) = self.best.as_ref().filter(|best| !best.0.is_empty())?;
        let bounds: Vec<String> = costs.iter().map(i64::to_string).collect();
        Some(format!("--opt-mode={mode},{}", bounds.join(",")))
    }

    /// The options that admit the models that cost no more than the best one.
    pub fn as_good(&self) -> Vec<String> {
        Vec::from_iter(self.bounded("enum"))
    }

    pub fn finish(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        while !self.finished {
            self.advance(meter)?;
        }
        Ok(())
    }

    /// Costs choose among the answer sets that consistency-restoring rules allow, so each set of
    /// those rules is tried.
    fn restore(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let mut supports = Supports::new(&self.ground, &self.familiar);
        while let Some(program) = supports.next(meter)? {
            let mut search = Self::from(program, self.familiar.clone());
            search.best = self.best.take();
            let result = search.finish(meter);
            self.best = search.best;
            result?;
            if self.ground.costs.is_empty() {
                break;
            }
        }
        self.finished = true;
        Ok(())
    }

    /// Runs one more round.
    pub fn advance(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        meter.check()?;
        if !self.ground.exceptions.is_empty() {
            return self.restore(meter);
        }
        // True atoms come first: setting the others false could force some of them false.
        let hint = |&literal: &GroundLiteral| Hint {
            literal,
            level: 1 + i32::from(literal > 0),
        };
        let hints = Vec::from_iter(self.familiar.iter().map(hint));
        let mut clasp = Clasp::load(&self.ground, &self.options(), &hints, meter)?;
        self.familiar.clear();
        let end = clasp.search(&[], meter, |model| {
            let costs = model.costs();
            if self.best.as_ref().is_none_or(|best| costs < best.0) {
                self.best = Some((costs, model.read(&self.ground)));
            }
            ControlFlow::Continue(())
        })?;
        self.round += 1;
        self.finished =
            end == End::Exhausted || self.best.as_ref().is_some_and(|best| best.0.is_empty());
        match end {
            End::Late if !self.finished => Err(Fault::Time.into()),
            _ => Ok(()),
        }
    }
}
