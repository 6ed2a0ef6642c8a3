//! `GET /changes`: the commits after a given one, as a page or as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{self, Query};
use axum::http::HeaderMap;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use liitu_protocol::{Error, Pattern, Result, Seq};
use serde::Deserialize;

use super::json_response;
use super::triples::read_limit;
use crate::space::{Level, Notice};
use crate::store::{PatternIndex, State};
use crate::web::accept;
use crate::{Caller, Problem, Sib, Space, blocking};

const DEFAULT_LIMIT: usize = 10_000;
/// A page ends with the commit that takes it past this size.
const PAGE_BYTES: usize = 8 << 20;
const EVENTS_AT_ONCE: usize = 256;

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parameters {
    since: String,
    limit: String,
    assertions: bool,
}

pub(crate) async fn feed(
    extract::State(sib): extract::State<Sib>,
    space: Space,
    caller: Caller,
    headers: HeaderMap,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Problem> {
    let header = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
    let level = Level::new(parameters.assertions);
    let limit = read_limit(&parameters.limit, DEFAULT_LIMIT)?;
    let state = space.view();

    if accept::names(&headers, "text/event-stream") {
        let since = read_seq(
            header("last-event-id").unwrap_or(&parameters.since),
            state.seq,
        )?;
        state.commits_after(since).map(drop)?;
        let events = events(space, caller, since, level).map(Ok::<_, Infallible>);
        return Ok(Sse::new(events)
            .keep_alive(KeepAlive::default())
            .into_response());
    }

    let since = read_seq(&parameters.since, Seq(0))?;
    let page = blocking(move || {
        let commits = entries(&state, since, limit, level)?;
        let seq = since.0 + commits.len() as u64;
        let more = seq < state.seq.0;
        let commits = commits.join(",");
        Ok(format!(
            "{{\"seq\":{seq},\"commits\":[{commits}],\"more\":{more}}}"
        ))
    });
    let page = page.await?;
    let reservation = sib.limits().buffers.reserve(page.len())?;
    Ok(json_response(reservation.attach(page.into())))
}

fn read_seq(text: &str, default: Seq) -> Result<Seq> {
    match text.parse() {
        Ok(seq) => Ok(Seq(seq)),
        Err(_) if text.is_empty() => Ok(default),
        Err(_) => Err(Error::invalid("since must be a commit's number")),
    }
}

/// One JSON object for each of the next commits.
fn entries(state: &State, since: Seq, limit: usize, level: Level) -> Result<Vec<String>> {
    let everything = PatternIndex::of(&[Pattern::everything()]);
    let mut entries = Vec::new();
    let mut bytes = 0;
    for commit in state.commits_after(since)?.take(limit) {
        let entry = Notice::matching(commit, &everything).feed_entry(level);
        bytes += entry.len();
        entries.push(entry);
        if bytes > PAGE_BYTES {
            break;
        }
    }
    Ok(entries)
}

/// Follows the history at the reader's pace, so a slow reader holds no memory. One that falls out
/// of the history, or whose token ends, gets an `error` event.
fn events(space: Space, caller: Caller, since: Seq, level: Level) -> impl Stream<Item = Event> {
    let batches = stream::unfold(Some(since), move |since| {
        let space = space.clone();
        let caller = caller.clone();
        async move {
            let since = since?;
            let read =
                |state: Arc<State>| blocking(move || entries(&state, since, EVENTS_AT_ONCE, level));
            let batch = async { read(state_after(&space, since).await?).await };
            let batch = tokio::select! {
                biased;
                reason = caller.ended() => Err(reason),
                batch = batch => batch,
            };
            Some(match batch {
                Ok(entries) => {
                    let next = Seq(since.0 + entries.len() as u64);
                    let event = |(entry, seq): (String, u64)| {
                        Event::default().id(seq.to_string()).data(entry)
                    };
                    (
                        entries.into_iter().zip(since.0 + 1..).map(event).collect(),
                        Some(next),
                    )
                }
                Err(error) => {
                    let problem = error.to_problem().to_string();
                    (vec![Event::default().event("error").data(problem)], None)
                }
            })
        }
    });
    batches.flat_map(stream::iter)
}

async fn state_after(space: &Space, since: Seq) -> Result<Arc<State>> {
    let mut publications = space.hub().publications();
    while space.seq() <= since {
        tokio::select! {
            biased;
            _ = publications.changed() => {}
            reason = space.hub().closed() => return Err(reason),
        }
    }
    Ok(space.view())
}
