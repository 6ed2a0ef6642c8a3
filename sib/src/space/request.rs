//! What can be asked of a space's writer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Pattern, Prefixes, Receipt, Result, Seq, Transaction};
use tokio::sync::oneshot;

use crate::access::Permit;
use crate::audit::Actor;
use crate::store::{Author, SessionId, State};

/// Makes the new prefixes from those that the writer has.
pub(crate) type PrefixEdit = Arc<dyn Fn(&Prefixes) -> Prefixes + Send + Sync>;

pub(crate) enum Request {
    Write(Box<Write>),
    /// Ends a session's turn and ephemeral assertions.
    Disconnect(SessionId, Reply<()>),
    TakeTurn(TurnRequest),
    EndTurn(SessionId, Reply<()>),
    SetPrefixes(PrefixEdit, Reply<()>),
    /// Replies whether the record existed.
    SetRecord(String, Option<Arc<str>>, Reply<bool>),
    /// Replies whether the guards held.
    Swap(Swap, Reply<bool>),
    /// Replies once readers see all that any node had acknowledged when it was made.
    Confirm(Reply<()>),
    /// Other nodes have news.
    Wake,
    Stop,
}

impl Request {
    pub(crate) fn refuse(self, error: Error) {
        match self {
            Self::Write(write) => write.reply.send(Err(error)),
            Self::TakeTurn(request) => request.reply.send(Err(error)),
            Self::Disconnect(_, reply)
            | Self::EndTurn(_, reply)
            | Self::SetPrefixes(_, reply)
            | Self::Confirm(reply) => {
                reply.send(Err(error));
            }
            Self::SetRecord(_, _, reply) | Self::Swap(_, reply) => reply.send(Err(error)),
            Self::Wake | Self::Stop => {}
        }
    }
}

/// The condition that a record has a value, or is absent.
#[derive(Clone)]
pub(crate) struct Guard {
    pub name: String,
    pub value: Option<Arc<str>>,
}

impl Guard {
    pub(crate) fn holds(&self, state: &State) -> bool {
        state.records.get(&self.name) == self.value.as_ref()
    }
}

/// Changes to records, which are made together if every guard holds.
#[derive(Default)]
pub(crate) struct Swap {
    pub guards: Vec<Guard>,
    pub changes: Vec<(String, Option<Arc<str>>)>,
}

pub(crate) struct Write {
    pub author: Author,
    /// `None` may do anything.
    pub permit: Option<Permit>,
    /// The lease that it needs.
    pub fence: Option<Arc<Guard>>,
    pub transaction: Transaction,
    pub reply: Reply<Receipt>,
    pub submitted: Instant,
}

impl Write {
    pub(super) fn actor(&self) -> Actor {
        let named = || Actor {
            publisher: Some(self.author.publisher.clone()),
            ..Actor::default()
        };
        self.permit.as_ref().map_or_else(named, Permit::actor)
    }
}

pub(crate) struct TurnRequest {
    pub session: SessionId,
    pub patterns: Vec<Pattern>,
    pub duration: Duration,
    pub reply: Reply<Seq>,
}

type Callback<T> = Box<dyn FnOnce(Result<T>) + Send>;

/// A callback that runs exactly once, inside the writer, so it must not block. If it is
/// dropped unanswered, it reports that the space takes no writes.
pub(crate) struct Reply<T>(Option<Callback<T>>);

impl<T: Send + 'static> Reply<T> {
    pub(crate) fn new(callback: impl FnOnce(Result<T>) + Send + 'static) -> Self {
        Self(Some(Box::new(callback)))
    }

    pub(crate) fn channel() -> (Self, Pending<T>) {
        let (sender, receiver) = oneshot::channel();
        (
            Self::new(|result| drop(sender.send(result))),
            Pending(receiver),
        )
    }

    /// Moves the callback out, and leaves one that does nothing.
    pub(crate) fn take(&mut self) -> Self {
        Self(self.0.take())
    }

    pub(crate) fn send(mut self, result: Result<T>) {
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
pub(crate) struct Pending<T>(oneshot::Receiver<Result<T>>);

impl<T> Pending<T> {
    pub(crate) async fn get(self) -> Result<T> {
        self.0.await.map_err(|_| unwritable())?
    }

    pub(crate) fn wait(self) -> Result<T> {
        self.0.blocking_recv().map_err(|_| unwritable())?
    }
}

pub(crate) fn unwritable() -> Error {
    let detail = "the space takes no writes: it was closed, or its storage failed";
    Error::new(ErrorKind::Unavailable, detail)
}

pub(crate) fn lease_lost() -> Error {
    Error::new(ErrorKind::Unavailable, "this node has lost the lease")
}
