//! What can be asked of a space's writer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Pattern, Prefixes, Receipt, Result, Seq, Transaction};
use tokio::sync::oneshot;

use crate::access::Permit;
use crate::store::{Author, SessionId};

pub enum Request {
    Write(Box<Write>),
    /// Ends a session's turn and ephemeral assertions.
    Disconnect(SessionId, Reply<()>),
    TakeTurn(TurnRequest),
    EndTurn(SessionId, Reply<()>),
    SetPrefixes(Arc<Prefixes>, Reply<()>),
    /// Replies whether the record existed.
    SetRecord(String, Option<Arc<str>>, Reply<bool>),
    Stop,
}

pub struct Write {
    pub author: Author,
    /// `None` may do anything.
    pub permit: Option<Permit>,
    pub transaction: Transaction,
    pub reply: Reply<Receipt>,
    pub submitted: Instant,
}

pub struct TurnRequest {
    pub session: SessionId,
    pub patterns: Vec<Pattern>,
    pub duration: Duration,
    pub reply: Reply<Seq>,
}

type Callback<T> = Box<dyn FnOnce(Result<T>) + Send>;

/// A callback that runs exactly once, on the writer's thread, so it must not block. If it is
/// dropped unanswered, it reports that the space takes no writes.
pub struct Reply<T>(Option<Callback<T>>);

impl<T: Send + 'static> Reply<T> {
    pub fn new(callback: impl FnOnce(Result<T>) + Send + 'static) -> Self {
        Self(Some(Box::new(callback)))
    }

    pub fn channel() -> (Self, Pending<T>) {
        let (sender, receiver) = oneshot::channel();
        (
            Self::new(|result| drop(sender.send(result))),
            Pending(receiver),
        )
    }

    pub fn send(mut self, result: Result<T>) {
        if let Some(callback) = self.0.take() {
            callback(result);
        }
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        if let Some(callback) = self.0.take() {
            callback(Err(unwritable()));
        }
    }
}

/// The other end of [`Reply::channel`].
pub struct Pending<T>(oneshot::Receiver<Result<T>>);

impl<T> Pending<T> {
    pub async fn get(self) -> Result<T> {
        self.0.await.map_err(|_| unwritable())?
    }

    pub fn wait(self) -> Result<T> {
        self.0.blocking_recv().map_err(|_| unwritable())?
    }
}

pub fn unwritable() -> Error {
    let detail = "the space takes no writes: it was closed, or its storage failed";
    Error::new(ErrorKind::Unavailable, detail)
}
