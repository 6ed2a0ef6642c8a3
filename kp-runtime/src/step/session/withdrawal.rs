//! `on_failure: withdraw`: a KP that commits nothing more takes back what it maintains.

use liitu_protocol::{Blackboard, Error, Pattern, Seq, Step, Transaction};

use super::{End, Session, is_refusal};
use crate::status::Rest;
use crate::{OnFailure, Spec};

/// Withdraws what the KP maintains, if its definition asks for that. Returns the commit.
///
/// It counts as a `step`, so that the KP does not take it for a change from outside.
pub(super) fn withdraw(
    blackboard: &dyn Blackboard,
    spec: &Spec,
    step: Step,
) -> Result<Option<Seq>, Error> {
    if spec.on_failure() != OnFailure::Withdraw {
        return Ok(None);
    }
    let mut transaction = Transaction::default();
    transaction.release.push(Pattern::default());
    transaction.step = Some(step);
    match blackboard.transact(transaction) {
        Ok(receipt) => Ok(Some(receipt.seq)),
        Err(error) if is_refusal(&error) => {
            tracing::warn!("cannot withdraw what the KP maintains: {error}");
            Ok(None)
        }
        Err(error) => Err(error),
    }
}

impl Session<'_> {
    /// Withdraws once for each time that the KP fails or is suspended.
    pub(super) fn withdraw_if_stopped(&mut self) -> Result<Option<Seq>, End> {
        let has_stopped = !matches!(self.rest, Rest::Idle);
        if std::mem::replace(&mut self.has_withdrawn, has_stopped) || !has_stopped {
            return Ok(None);
        }
        Ok(withdraw(self.blackboard, self.spec, self.cycles.step())?)
    }
}
