//! Solves a ground program apart from the engine's own solution, to answer "what if".

use foldhash::HashSet;

use super::search::Search;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::{Amount, Ground};
use crate::term::Value;

/// The true atoms of an optimal answer set, if there is one. The search starts from those in `near`.
pub(crate) fn best_model(
    ground: Ground,
    near: &HashSet<Value>,
    meter: &mut Meter,
) -> Result<Option<HashSet<Value>>, Halt> {
    let mut search = Search::new(ground, near);
    search.finish(meter)?;
    Ok(search.best.map(|best| HashSet::from_iter(best.model.atoms)))
}

/// The best value of `&minimize` among the optimal answer sets, if there is one.
pub(crate) fn least_objective(ground: &Ground, meter: &mut Meter) -> Result<Option<Amount>, Halt> {
    if ground.linear.objective.is_none() {
        return Ok(None);
    }
    let mut search = Search::new(ground.clone(), &HashSet::default());
    search.finish(meter)?;
    Ok(search.best.and_then(|best| best.objective))
}
