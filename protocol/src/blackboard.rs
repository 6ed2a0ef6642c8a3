//! The only way in which a knowledge processor reaches a space.

use std::time::Duration;

use crate::{Pattern, Prefixes, Publisher, Receipt, Result, Seq, Snapshot, Transaction, Watch};

/// One publisher's handle on one space.
///
/// Every method blocks: call them from a thread of your own, never from an async task. A remote
/// handle reconnects by itself; a call that waits too long for that fails with `Unavailable`.
pub trait Blackboard: Send + Sync {
    /// The name under which this handle writes.
    fn publisher(&self) -> &Publisher;

    /// The space's prefixes, as they are now.
    fn prefixes(&self) -> Result<Prefixes>;

    /// The assertions that match any of `patterns`, and every later change to them, in order and
    /// with no gap or overlap. The handle's own commits are reported like any other.
    ///
    /// To change the patterns, start another watch and drop this one.
    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)>;

    /// This publisher's own assertions that match any of `patterns`. It costs what the patterns
    /// match, whoever asserted it.
    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot>;

    /// Commits a transaction and waits until it is durable.
    ///
    /// A failed condition gives a `Conflict` error, whose [`seq`](crate::Error::seq) is the commit
    /// to [catch up](Watch::catch_up) to. If the connection breaks before the reply, a remote
    /// handle sends the transaction again under the same key, which it makes up if there is none.
    fn transact(&self, transaction: Transaction) -> Result<Receipt>;

    /// Waits for a turn, in which others' writes that would change `patterns` wait.
    ///
    /// Returns the last commit before the turn: catch up to it, and a condition on `patterns` will
    /// hold. The turn ends when a transaction of this handle succeeds, on [`end_turn`], on
    /// disconnection, or after `duration`, which the server caps. A space gives one turn at a
    /// time, and the writes that waited go before the next turn.
    ///
    /// [`end_turn`]: Blackboard::end_turn
    fn take_turn(&self, patterns: &[Pattern], duration: Duration) -> Result<Seq>;

    /// Ends this handle's turn, if it has one.
    fn end_turn(&self) -> Result<()>;
}
