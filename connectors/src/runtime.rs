//! A tokio runtime on a connector's own thread.

use liitu_protocol::{Error, ErrorKind, Result};
use tokio::runtime::{Builder, Runtime};

/// Dropping it does not wait for blocking work, such as the lookup of a name.
pub(crate) struct OwnRuntime(Option<Runtime>);

impl OwnRuntime {
    pub(crate) fn new() -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build();
        let refuse = |cause| Error::new(ErrorKind::Unavailable, format!("cannot start: {cause}"));
        Ok(Self(Some(runtime.map_err(refuse)?)))
    }

    pub(crate) fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        let runtime = self
            .0
            .as_ref()
            .expect("it is taken only when it is dropped");
        runtime.block_on(work)
    }
}

impl Drop for OwnRuntime {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}
