//! The search for one optimal model of a ground program, in rounds that can be left at any time.

use std::ops::ControlFlow;

use foldhash::HashSet;

use super::clasp::{Clasp, End, Model};
use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::{Ground, GroundLiteral};
use crate::term::Value;

/// The conflicts that the first round may take. It is there to find some model soon.
const FIRST_CONFLICTS: u64 = 200;
/// The conflicts of the next two rounds. Each pair after them gets four times as many.
const LATER_CONFLICTS: u64 = 10_000;

/// The true atoms of a model.
pub(super) fn true_atoms(ground: &Ground, model: &Model<'_>) -> Vec<Value> {
    let atoms = ground
        .named_atoms()
        .filter(|&(atom, _)| model.is_true(atom));
    atoms.map(|(_, term)| term).collect()
}

pub(super) struct Search {
    ground: Ground,
    /// Literals as they were in the last model, which the first round tries before all else.
    familiar: Vec<GroundLiteral>,
    round: u32,
    /// The costs and the true atoms of the best model so far.
    pub best: Option<(Vec<i64>, Vec<Value>)>,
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
        let contradictory = ground
            .rules()
            .any(|rule| rule.head.is_empty() && rule.body.is_empty());
        let empty = ground.rule_count() == 0;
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
        if let Some((costs, _)) = &self.best {
            let bounds: Vec<String> = costs.iter().map(i64::to_string).collect();
            options.push(format!("--opt-mode=opt,{}", bounds.join(",")));
        }
        options
    }

    /// Runs one more round.
    pub fn advance(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        meter.check()?;
        let mut clasp = Clasp::load(&self.ground, &self.options(), &self.familiar, meter)?;
        self.familiar.clear();
        let end = clasp.search(&[], meter, |model| {
            let costs = model.costs();
            if self.best.as_ref().is_none_or(|best| costs < best.0) {
                self.best = Some((costs, true_atoms(&self.ground, model)));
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
