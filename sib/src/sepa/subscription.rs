//! One subscription: evaluate, send the difference, and wait for a commit that matters.

use std::cell::RefCell;

use liitu_protocol::Result;

use super::Context;
use super::backlog::Backlog;
use super::message::{self, Label};
use super::rows::Rows;
use crate::limits::Reservation;
use crate::space::Registration;
use crate::sparql::{Query, Reads, Source};
use crate::store::State;

struct Subscription {
    label: Label,
    query: Query,
    backlog: Backlog,
    /// What the evaluations so far have read, which `registration` watches.
    reads: RefCell<Reads>,
    registration: Option<Registration>,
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
    reservation.grow(query.bytes)?;
    let mut subscription = Subscription {
        label,
        query,
        backlog: Backlog::new(space.hub().clone()),
        reads: RefCell::default(),
        registration: None,
        rows: None,
        sequence: 0,
        reservation,
    };
    let mut state = space.view();
    let max_bytes = config.max_backlog_bytes;
    loop {
        let seq = state.seq;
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
        state = loop {
            let next = subscription.backlog.next().await;
            if next.seq > seq {
                break next;
            }
        };
    }
}

impl Subscription {
    fn evaluate(&mut self, state: &State, max_bytes: usize) -> Result<Option<String>> {
        let watched = self.reads.get_mut().version();
        let results = self.query.evaluate(&state.dataset, Some(&self.reads))?;
        let rows = Rows::collect(results, max_bytes)?;
        let reads = self.reads.get_mut();
        if reads.version() != watched {
            self.registration = Some(self.backlog.watch(reads.patterns(), state.seq)?);
        }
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
