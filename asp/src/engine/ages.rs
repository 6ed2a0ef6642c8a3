//! What an engine's policies say about ages.

use super::Engine;
use crate::Symbol;

impl Engine {
    /// The least number of seconds that a policy derives as `age_limit/1`.
    pub fn age_limit(&self) -> Option<i64> {
        let (governor, _) = self.policies.as_ref()?;
        governor.age_limit()
    }

    /// Whether a policy derives `timeless_property/1` of `property`, and every policy that has an
    /// [age limit](Self::age_limit) agrees.
    pub fn is_timeless(&self, property: &Symbol) -> bool {
        let policies = self.policies.as_ref();
        policies.is_some_and(|(governor, _)| governor.is_timeless(property))
    }
}
