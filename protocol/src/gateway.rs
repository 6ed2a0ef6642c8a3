//! What a listener of another protocol needs from the server that hosts it: spaces, SPARQL, and
//! the limits that all clients share. It is no part of the crate's interface.

use std::sync::Arc;
use std::time::Duration;

pub use futures_util::future::BoxFuture;

use crate::{Blackboard, Publisher, Quad, Result, SpaceName, Term};

/// Starts the names of the records in which connectors keep their positions.
pub const CONNECTOR_RECORD_PREFIX: &str = "connector/";

/// A server, as such a listener sees it.
pub trait Gateway: Send + Sync {
    /// The limits that the listener must enforce itself.
    fn limits(&self) -> Limits;

    /// Admits a connection, unless the server has too many.
    fn admit(&self) -> Result<Arc<dyn Admission>>;

    /// Opens a space for a client that has no token. The future must run on a tokio runtime.
    fn enter(
        &self,
        space: SpaceName,
        publisher: Publisher,
        right: Right,
    ) -> BoxFuture<'_, Result<Arc<dyn Visit>>>;
}

/// What a client without a token may do. Each is the same as a token's right of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Right {
    /// To query and to subscribe.
    Read,
    /// Also to insert triples, and to delete its own.
    Write,
    /// Also to delete others' triples, and to change programs and policies.
    Manage,
}

/// Some of the server's settings, under their names there.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "the server's settings describe them")]
pub struct Limits {
    pub max_request_bytes: usize,
    pub max_nesting: usize,
    pub max_stall: Duration,
    pub max_idle: Duration,
    pub max_subscriptions: usize,
    pub max_sparql_subscriptions: usize,
    pub max_queries: usize,
    pub heartbeat: Duration,
}

/// One connection's place among the server's, until it is dropped.
pub trait Admission: Send + Sync {
    /// Memory for a request or a reply, which starts empty.
    fn buffer(&self) -> Box<dyn Room>;

    /// Memory for one of this connection's subscriptions, which starts empty.
    fn subscription(&self) -> Box<dyn Room>;
}

/// A part of the memory that clients share, which goes back when this is dropped.
pub trait Room: Send + Sync {
    /// Makes the part `bytes` large. A refusal leaves it as it was.
    fn resize(&mut self, bytes: usize) -> Result<()>;
}

/// A client's handle on a space.
pub trait Visit: Send + Sync {
    /// Reads and writes the space with the client's name and right.
    fn blackboard(&self) -> &dyn Blackboard;

    /// Reads a document within the bounds of an upload. This blocks.
    fn read_rdf_xml(&self, text: String, base: &str) -> Result<Vec<Quad>>;

    /// Runs a query, or an update, which gives `None`.
    fn sparql(&self, text: String, base: &str) -> BoxFuture<'_, Result<Option<Answer>>>;

    /// Starts to follow a query.
    fn follow(&self, text: String, base: &str) -> BoxFuture<'_, Result<Box<dyn Answers>>>;
}

/// The answers to a query as the space changes.
pub trait Answers: Send {
    /// Waits for a commit that may have changed the answer since it was last taken.
    fn changed(&mut self) -> BoxFuture<'_, Result<()>>;

    /// The answer now. After an error, or if the future is dropped, there are no more.
    fn current(&mut self) -> BoxFuture<'_, Result<Answer>>;
}

/// The terms of a query's variables, or a triple's three.
pub type Row = Box<[Option<Term>]>;

/// The result of a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    /// What the rows mean.
    pub form: Form,
    /// In the order of the query.
    pub rows: Vec<Row>,
}

/// The kind of a query.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    /// `SELECT`, with the names of its variables.
    Solutions(Vec<String>),
    /// `ASK`, which has one empty row if it is true, and else none.
    Boolean,
    /// `CONSTRUCT` or `DESCRIBE`.
    Triples,
}

/// Each of `others` cancels one equal row of `rows`.
pub fn without<'a>(rows: &'a [Row], others: &[Row]) -> Vec<&'a Row> {
    let mut counts = std::collections::HashMap::<&Row, usize>::new();
    for row in others {
        *counts.entry(row).or_default() += 1;
    }
    let mut remaining = Vec::new();
    for row in rows {
        match counts.get_mut(row) {
            Some(count) if *count > 0 => *count -= 1,
            _ => remaining.push(row),
        }
    }
    remaining
}

/// Roughly what a row takes in memory, or when it is written.
pub fn row_bytes(row: &Row) -> usize {
    const OVERHEAD_BYTES: usize = 48;
    let text: usize = row.iter().flatten().map(|term| term.packed().len()).sum();
    text + (row.len() + 1) * OVERHEAD_BYTES
}
