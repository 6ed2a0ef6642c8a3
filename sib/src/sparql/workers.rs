//! The threads on which SPARQL is parsed and evaluated.

use std::sync::Arc;

use liitu_protocol::{Error, ErrorKind, Result};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout_at;

use super::budget::Budget;
use crate::Config;

/// Room for the deepest recursion that `bounds` and `rewrite` allow. Only what is used is resident.
const STACK_BYTES: usize = 64 << 20;

/// Gives each evaluation a thread of its own, a limited number at a time. Clones share the limit.
#[derive(Clone)]
pub(crate) struct Workers(Arc<Semaphore>);

impl Workers {
    pub(crate) fn new(at_once: usize) -> Self {
        Self(Arc::new(Semaphore::new(
            at_once.min(Semaphore::MAX_PERMITS),
        )))
    }

    /// Runs `work` under the configured limits, which include the wait for a thread. Dropping the
    /// future stops the work.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        config: &Config,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (budget, _interest) = Budget::starting_now(config);
        let permit = timeout_at(budget.deadline.into(), self.0.clone().acquire_owned()).await;
        let permit = permit.map_err(|_| budget.out_of_time().at("waiting for other queries"))?;
        let (sender, outcome) = oneshot::channel();
        let thread = std::thread::Builder::new().name("sparql".into());
        let started = thread.stack_size(STACK_BYTES).spawn(move || {
            let _ = sender.send(budget.enforce(work));
            drop(permit);
        });
        started.map_err(|cause| {
            Error::new(
                ErrorKind::Unavailable,
                format!("cannot start the query: {cause}"),
            )
        })?;
        let lost = |_| Error::new(ErrorKind::Internal, "the query's thread failed");
        outcome.await.map_err(lost)?
    }
}
