//! Keeps parsing and long reads off tokio's workers.

use liitu_protocol::{Error, ErrorKind, Result};

/// Up to this many bytes, changing threads costs more than the work.
const INLINE_BYTES: usize = 8 * 1024;

/// Runs `work` on a thread where it may block or compute for long.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.map_err(|cause| Error::new(ErrorKind::Internal, format!("the work failed: {cause}")))?
}

/// Runs `work`, whose cost is in proportion to `bytes`, where it does no harm.
pub(crate) async fn by_size<T: Send + 'static>(
    bytes: usize,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if bytes <= INLINE_BYTES {
        work()
    } else {
        blocking(work).await
    }
}

/// Runs `work` as a task, so that it is finished and audited even if the client does not wait.
pub(crate) async fn to_the_end(
    work: impl Future<Output = Result<()>> + Send + 'static,
) -> Result<()> {
    let stopped = |_| Error::new(ErrorKind::Unavailable, "the server is shutting down");
    tokio::spawn(work).await.map_err(stopped)?
}
