//! One subscription: evaluate, send the difference, and wait for a commit that matters.

use liitu_protocol::{Error, ErrorKind, Result};

use super::Context;
use super::message::{self, Label};
use super::results::Results;
use crate::limits::Reservation;
use crate::sparql::{Query, Source, StandingQuery, Tally};
use crate::store::State;

struct Subscription {
    label: Label,
    query: StandingQuery,
    /// The rows that the client has.
    tally: Tally,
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
    let parse = {
        let space = space.clone();
        let max_bytes = config.max_backlog_bytes;
        move || {
            let query = Query::parse(&source)?;
            if !query.is_select() {
                let detail = "only a SELECT query can be subscribed to";
                return Err(Error::new(ErrorKind::Unprocessable, detail));
            }
            Ok(StandingQuery::tallied(query, &space, max_bytes))
        }
    };
    let (query, tally) = workers.run(config, parse).await?;
    reservation.grow(query.bytes())?;
    let mut subscription = Subscription {
        label,
        query,
        tally,
        sequence: 0,
        reservation,
    };
    let mut state = space.view();
    loop {
        let step = move || {
            let notification = subscription.evaluate(&state)?;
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
    fn evaluate(&mut self, state: &State) -> Result<Option<String>> {
        let held = self.tally.bytes();
        let difference = self.query.advance(state, &mut self.tally)?;
        let is_news = self.sequence == 0 || !difference.is_empty();
        let text = is_news.then(|| {
            let results = Results::of(self.tally.variables(), &difference);
            message::notification(&self.label, self.sequence, state.seq, &results)
        });
        self.reservation.shrink(held);
        let text_bytes = text.as_ref().map_or(0, String::len);
        self.reservation.grow(self.tally.bytes() + text_bytes)?;
        self.sequence += u64::from(is_news);
        Ok(text)
    }
}
