//! Solves a ground program apart from the engine's own solution, to answer "what if".

use foldhash::HashSet;

use super::search::Search;
use crate::budget::Meter;
use crate::error::Halt;
use crate::ground::Ground;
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
