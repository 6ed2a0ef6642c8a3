//! One subscription: evaluate, send the difference, and wait for a commit that matters.

use liitu_protocol::{Error, ErrorKind, Result};

use super::Context;
use super::message::{self, Label};
use super::rows::Rows;
use crate::limits::Reservation;
use crate::sparql::{Query, Source, StandingQuery};
use crate::store::State;

struct Subscription {
    label: Label,
    query: StandingQuery,
    /// What the client has, once it has had a notification.
    rows: Option<Rows>,
    sequence: u64,
    /// Covers the request, the query, the rows, and a notification until the outbox takes it.
    reservation: Reservation,
}

/// Runs until it is aborted, or fails and tells the client why.
pub(crate) async fn run(context: Context, label: Label, source: Source, reservation: Reservation) {
    if let Err(error) = follow(&context, label.clone(), source, reservation).await {
        let _ = context
            .outbox
            .send(message::error(&error, Some(&label)))
            .await;
    }
}

async fn follow(
    context: &Context,
    label: Label,
    source: Source,
    mut reservation: Reservation,
) -> Result<()> {
    let Context {
        space,
        config,
        workers,
        outbox,
    } = context;
    let query = workers.run(config, move || Query::parse(&source)).await?;
    if !query.is_select() {
        let detail = "only a SELECT query can be subscribed to";
        return Err(Error::new(ErrorKind::Unprocessable, detail));
    }
    reservation.grow(query.bytes)?;
    let mut subscription = Subscription {
        label,
        query: StandingQuery::new(query, space),
        rows: None,
        sequence: 0,
        reservation,
    };
    let mut state = space.view();
    let max_bytes = config.max_backlog_bytes;
    loop {
        let step = move || {
            let notification = subscription.evaluate(&state, max_bytes)?;
            Ok((subscription, notification))
        };
        let notification;
        (subscription, notification) = workers.run(config, step).await?;
        if let Some(notification) = notification {
            let size = notification.len();
            if outbox.send(notification).await.is_err() {
                return Ok(());
            }
            subscription.reservation.shrink(size);
        }
        state = subscription.query.next_state().await;
    }
}

impl Subscription {
    fn evaluate(&mut self, state: &State, max_bytes: usize) -> Result<Option<String>> {
        let rows = Rows::of(self.query.evaluate(state, max_bytes)?);
        let Some(difference) = rows.since(self.rows.as_ref()) else {
            return Ok(None);
        };
        let text = message::notification(&self.label, self.sequence, state.seq, &difference);
        self.reservation
            .shrink(self.rows.as_ref().map_or(0, Rows::bytes));
        self.reservation.grow(rows.bytes() + text.len())?;
        (self.rows, self.sequence) = (Some(rows), self.sequence + 1);
        Ok(Some(text))
    }
}
