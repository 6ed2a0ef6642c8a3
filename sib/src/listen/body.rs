//! A request's body, which must keep coming, and what a route leaves of it.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::BoxError;
use axum::body::{Body, Bytes, HttpBody};
use http_body_util::{BodyExt, Limited};
use hyper::body::{Frame, Incoming, SizeHint};
use liitu_protocol::ErrorKind;
use tokio::sync::oneshot;
use tokio::time::{Instant, Sleep, sleep, timeout};

use crate::limits::exceeded;

/// Each byte buys this much waiting, so a body of any size may come at 1,000 bytes a second.
const TIME_PER_BYTE: Duration = Duration::from_millis(1);
/// To keep a connection open, so much of a refused body is waited for.
const DISCARDED_BYTES: usize = 64 << 10;
const DISCARD_TIME: Duration = Duration::from_millis(100);

pub(crate) fn pace(body: Incoming, stall_limit: Duration) -> (Body, Remainder) {
    if body.is_end_stream() {
        return (Body::empty(), Remainder(None));
    }
    let (sender, receiver) = oneshot::channel();
    let paced = Paced {
        unread: Some((body, sender)),
        stall_limit,
        credit: stall_limit,
        timer: None,
    };
    (Body::new(paced), Remainder(Some(receiver)))
}

struct Paced {
    /// The body, and where it goes if it is dropped before its end.
    unread: Option<(Incoming, oneshot::Sender<Incoming>)>,
    stall_limit: Duration,
    /// How much longer the route may wait. Time that it spends otherwise is not the client's fault.
    credit: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

impl HttpBody for Paced {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.get_mut();
        let Some((body, _)) = &mut this.unread else {
            return Poll::Ready(None);
        };
        let Poll::Ready(frame) = Pin::new(body).poll_frame(context) else {
            let timer = this
                .timer
                .get_or_insert_with(|| Box::pin(sleep(this.credit)));
            ready!(timer.as_mut().poll(context));
            let detail = format!("the body stopped or trickled for {:?}", this.stall_limit);
            let refusal = exceeded(ErrorKind::Timeout, "max_stall_seconds", detail);
            return Poll::Ready(Some(Err(refusal.into())));
        };
        if let Some(timer) = this.timer.take() {
            this.credit = timer.deadline().saturating_duration_since(Instant::now());
        }
        match &frame {
            Some(Ok(frame)) => {
                let bytes = frame.data_ref().map_or(0, Bytes::len);
                let earned = TIME_PER_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX);
                this.credit = this.credit.saturating_add(earned).min(this.stall_limit);
            }
            Some(Err(_)) => {}
            None => this.unread = None,
        }
        Poll::Ready(frame.map(|frame| Ok(frame?)))
    }

    fn size_hint(&self) -> SizeHint {
        let unread = self.unread.as_ref();
        unread.map_or(SizeHint::with_exact(0), |(body, _)| body.size_hint())
    }
}

impl Drop for Paced {
    fn drop(&mut self) {
        if let Some((body, remainder)) = self.unread.take() {
            let _ = remainder.send(body);
        }
    }
}

/// What a route did not read.
pub(crate) struct Remainder(Option<oneshot::Receiver<Incoming>>);

impl Remainder {
    /// False if too much is left for the connection to carry another request.
    pub(crate) async fn discard(self) -> bool {
        let Some(body) = self.0.and_then(|mut receiver| receiver.try_recv().ok()) else {
            return true;
        };
        if body.size_hint().lower() > DISCARDED_BYTES as u64 {
            return false;
        }
        let rest = Limited::new(body, DISCARDED_BYTES).collect();
        matches!(timeout(DISCARD_TIME, rest).await, Ok(Ok(_)))
    }
}
