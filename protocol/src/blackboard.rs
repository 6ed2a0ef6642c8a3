//! The only way in which a knowledge processor reaches a space.

use std::time::Duration;

use crate::{Changes, Error, ErrorKind, Pattern, Prefixes, Publisher, Receipt, Result, Seq};
use crate::{Snapshot, Term, Timestamp, Transaction, Watch};

/// One publisher's handle on one space.
///
/// Every method blocks: call them from a thread of your own, never from an async task. A remote
/// handle reconnects by itself; a call that waits too long for that fails with `Unavailable`.
pub trait Blackboard: Send + Sync {
    /// The name under which this handle writes.
    fn publisher(&self) -> &Publisher;

    /// The space's prefixes, as they are now.
    fn prefixes(&self) -> Result<Prefixes>;

    /// The properties that the default graph uses, for suggesting what a misspelled one means. It
    /// may list only some, and a remote handle lists none.
    fn properties(&self) -> Vec<Term> {
        Vec::new()
    }

    /// The time by the space's [`Clock`](crate::Clock). A remote handle tells the system's time.
    fn now(&self) -> Timestamp {
        Timestamp::now()
    }

    /// The assertions that match any of `patterns`, and every later change to them, in order and
    /// with no gap or overlap. The handle's own commits are reported like any other.
    ///
    /// To change the patterns, start another watch and drop this one.
    fn watch(&self, patterns: &[Pattern]) -> Result<(Snapshot, Watch)>;

    /// The commits after `since` that changed an assertion which matches any of `patterns`, as a
    /// watch reports them, up to the space's last.
    ///
    /// Fails with `Gone` if the space's history does not reach back to `since`, or if there is no
    /// such commit yet. The problem document's `kept_after` is the earliest `since` that would do.
    fn changes_since(&self, patterns: &[Pattern], since: Seq) -> Result<Changes> {
        let _ = patterns;
        let detail = format!("this blackboard does not keep the commits after {since}");
        Err(Error::new(ErrorKind::Gone, detail))
    }

    /// This publisher's own assertions that match any of `patterns`. It costs what the patterns
    /// match, whoever asserted it.
    fn own_assertions(&self, patterns: &[Pattern]) -> Result<Snapshot>;

    /// Commits a transaction and waits until it is durable.
    ///
    /// A failed condition gives a `Conflict` error, whose [`seq`](crate::Error::seq) is the commit
    /// to [catch up](Watch::catch_up) to. If the connection breaks before the reply, a remote
    /// handle sends the transaction again under the same key, which it makes up if there is none.
    ///
    /// `Transaction::default()` is a *barrier*: every commit with a time before the call, by the
    /// server's clock, is at or before the receipt's `seq`. A single server stores nothing for it,
    /// and a cluster one small record.
    fn transact(&self, transaction: Transaction) -> Result<Receipt>;

    /// Commits transactions in order, each as [`Blackboard::transact`] does. A hosted handle lets
    /// them share a sync.
    ///
    /// The outcomes are in the same order. They may end after an error, and the transactions
    /// without one have then not been tried.
    fn transact_many(&self, transactions: &[Transaction]) -> Vec<Result<Receipt>> {
        let mut outcomes = Vec::new();
        for transaction in transactions {
            outcomes.push(self.transact(transaction.clone()));
            if outcomes.last().is_some_and(Result::is_err) {
                break;
            }
        }
        outcomes
    }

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
