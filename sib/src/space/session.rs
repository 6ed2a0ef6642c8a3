//! A connection's or a hosted handle's standing with the writer.

use std::time::{Duration, Instant};

use liitu_protocol::{Pattern, Publisher, Receipt, Seq, Transaction};

use super::Space;
use super::request::{Reply, Request, TurnRequest, Write};
use crate::store::{Author, SessionId};

/// Owns ephemeral assertions and turns, which end when it is dropped. Its writes are applied in
/// the order in which they are made.
pub struct Session {
    pub space: Space,
    pub publisher: Publisher,
    id: SessionId,
}

impl Session {
    pub fn new(space: Space, publisher: Publisher) -> Self {
        Self {
            space,
            publisher,
            id: fastrand::u64(..),
        }
    }

    pub fn transact(&self, transaction: Transaction, reply: Reply<Receipt>) {
        let author = Author {
            publisher: self.publisher.clone(),
            session: Some(self.id),
        };
        self.space.submit(Request::Write(Box::new(Write {
            author,
            transaction,
            reply,
            submitted: Instant::now(),
        })));
    }

    pub fn take_turn(&self, patterns: Vec<Pattern>, duration: Duration, reply: Reply<Seq>) {
        let duration = duration.min(self.space.0.max_turn);
        let request = TurnRequest {
            session: self.id,
            patterns,
            duration,
            reply,
        };
        self.space.submit(Request::TakeTurn(request));
    }

    pub fn end_turn(&self, reply: Reply<()>) {
        self.space.submit(Request::EndTurn(self.id, reply));
    }

    pub fn disconnect(&self, reply: Reply<()>) {
        self.space.submit(Request::Disconnect(self.id, reply));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.disconnect(Reply::new(drop));
    }
}
