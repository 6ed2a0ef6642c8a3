//! Finds answer sets of what grounding leaves open.

mod clasp;
mod components;
mod conflict;
mod search;

use std::ops::ControlFlow;

use clasp::Clasp;
pub(crate) use clasp::End;
pub(crate) use components::{Solution, Walk};
pub(crate) use conflict::minimal_conflict;

use crate::budget::Meter;
use crate::error::{Fault, Halt};
use crate::ground::Ground;
use crate::term::Value;

/// Reads a model's true atoms from the solver, which a caller that only counts can skip.
pub(crate) type TrueAtoms<'a> = &'a dyn Fn() -> Vec<Value>;

/// Shows the true atoms of each optimal model to `visit`. If the time runs out before any is
/// proven optimal, the best one so far is returned instead.
pub(crate) fn each_optimal_model(
    ground: &Ground,
    meter: &mut Meter,
    mut visit: impl FnMut(TrueAtoms<'_>) -> ControlFlow<()>,
) -> Result<(End, Option<Vec<Value>>), Halt> {
    if ground.rule_count() == 0 {
        let _ = visit(&Vec::new);
        return Ok((End::Exhausted, None));
    }
    let options = ["--models=0", "--opt-mode=optN", "--opt-strategy=bb,hier"].map(String::from);
    let mut unproven = None;
    let mut late = Ok(());
    let end = Clasp::load(ground, &options, &[], meter)?.search(&[], meter, |model| {
        let atoms = || search::true_atoms(ground, model);
        if !model.is_proven_optimal() && !model.costs().is_empty() {
            unproven = Some(atoms());
            return ControlFlow::Continue(());
        }
        unproven = None;
        visit(&atoms)?;
        late = meter.check();
        late.map_or(ControlFlow::Break(()), ControlFlow::Continue)
    })?;
    Ok((
        if late == Err(Fault::Time) {
            End::Late
        } else {
            end
        },
        unproven,
    ))
}
