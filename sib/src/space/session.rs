//! A connection's or a hosted handle's standing with the writer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use liitu_protocol::{Pattern, Receipt, Result, Seq, Transaction};

use super::Space;
use super::request::{Guard, Reply, Request, TurnRequest, Write};
use crate::Caller;
use crate::access::Right;
use crate::store::{Author, SessionId};

/// Owns ephemeral assertions and turns, which end when it is dropped. Its writes are applied in
/// the order in which they are made.
pub(crate) struct Session {
    pub space: Space,
    pub caller: Caller,
    /// The lease that its writes need.
    pub fence: Option<Arc<Guard>>,
    id: SessionId,
}

impl Session {
    pub(crate) fn new(space: Space, caller: impl Into<Caller>) -> Self {
        Self {
            id: space.new_session_id(),
            space,
            caller: caller.into(),
            fence: None,
        }
    }

    pub(crate) fn transact(&self, transaction: Transaction, reply: Reply<Receipt>) {
        self.space.submit(self.write(transaction, reply));
    }

    /// Blocks until the transaction is answered.
    pub(super) fn transact_and_wait(&self, transaction: Transaction) -> Result<Receipt> {
        let (reply, pending) = Reply::channel();
        self.space.serve_or_submit(self.write(transaction, reply));
        pending.wait()
    }

    fn write(&self, transaction: Transaction, reply: Reply<Receipt>) -> Request {
        let author = Author {
            publisher: self.caller.publisher().clone(),
            session: Some(self.id),
        };
        Request::Write(Box::new(Write {
            author,
            permit: self.caller.permit(&self.space),
            fence: self.fence.clone(),
            transaction,
            reply,
            submitted: Instant::now(),
        }))
    }

    pub(crate) fn take_turn(&self, patterns: Vec<Pattern>, duration: Duration, reply: Reply<Seq>) {
        let action = "taking a turn";
        if let Err(refusal) = self
            .caller
            .require(Right::Manage, self.space.name(), action)
        {
            return reply.send(Err(refusal));
        }
        let duration = duration.min(self.space.0.max_turn);
        let request = TurnRequest {
            session: self.id,
            patterns,
            duration,
            reply,
        };
        self.space.submit(Request::TakeTurn(request));
    }

    pub(crate) fn end_turn(&self, reply: Reply<()>) {
        self.space.submit(Request::EndTurn(self.id, reply));
    }

    pub(crate) fn disconnect(&self, reply: Reply<()>) {
        self.space.submit(Request::Disconnect(self.id, reply));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.disconnect(Reply::new(drop));
    }
}
