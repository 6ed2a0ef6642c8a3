//! New logs that take the place of spaces' logs all at once.

use std::sync::Arc;

use liitu_protocol::SpaceName;

use super::{Log, LogResult};

/// Dropping it without [`Staging::adopt`] discards its logs.
pub(crate) trait Staging {
    /// An empty log that no space uses yet.
    fn log(&mut self, name: &SpaceName) -> LogResult<Arc<dyn Log>>;

    /// Makes each log that of its space, which is created or replaced. Across a failure or a crash,
    /// this happens to all of them or to none. The logs, and those that they replace, must be closed.
    fn adopt(self: Box<Self>) -> LogResult<()>;
}
