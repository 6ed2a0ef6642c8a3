//! `GET /history`, and the pages of `GET /triples?at=`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::Write;
use std::hash::BuildHasher;

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::response::Response;
use foldhash::quality::FixedState;
use liitu_protocol::{Error, Pattern, Quad, Result, Seq, Timestamp, json};
use serde::Deserialize;
use serde_json::json;

use super::json_response;
use super::triples::{read_limit, read_pattern};
use crate::limits::{Reservation, text_bytes};
use crate::{Past, Problem, Sib, Space, Span, blocking};

const DEFAULT_LIMIT: usize = 10_000;
/// Roughly what a span's JSON has besides its triple.
const SPAN_BYTES: usize = 160;

/// An empty parameter counts as absent.
#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parameters {
    s: String,
    p: String,
    o: String,
    g: String,
    since: String,
    until: String,
    limit: String,
}

pub(crate) async fn spans(
    State(sib): State<Sib>,
    space: Space,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Problem> {
    let reservation = sib.limits().buffers.empty_reservation();
    let reply = blocking(move || read_spans(&space.past(), &parameters, reservation));
    Ok(json_response(reply.await?))
}

fn read_spans(past: &Past, parameters: &Parameters, mut reservation: Reservation) -> Result<Bytes> {
    let Parameters { s, p, o, g, .. } = parameters;
    let pattern = read_pattern([s, p, o, g], &past.0.prefixes)?;
    let limit = read_limit(&parameters.limit, DEFAULT_LIMIT)?;
    // The reply says how far back it reaches, so an earlier `since` is no fault.
    let since = match parameters.since.as_str() {
        "" => Seq(0),
        text => read_commit(past, "since", text)?.unwrap_or_default(),
    };
    let until = match parameters.until.as_str() {
        "" => past.0.seq,
        text => read_kept_commit(past, "until", text)?.min(past.0.seq),
    };
    past.check_reach(since.max(until))?;
    if since > until {
        return Err(Error::invalid("since must not be later than until"));
    }

    let mut latest = Least::new(limit);
    past.each_span(&pattern, since..=until, |span| latest.offer(Reverse(span)));
    let is_cut = latest.is_cut;
    let spans = latest.kept.into_sorted_vec();
    let sizes = spans
        .iter()
        .map(|span| text_bytes(&span.0.quad) + SPAN_BYTES);
    reservation.grow(sizes.sum())?;

    let mut out = String::from("{\"spans\":[");
    for (place, Reverse(span)) in spans.iter().rev().enumerate() {
        if place > 0 {
            out.push(',');
        }
        write_span(&mut out, span);
    }
    let _ = write!(out, "],\"reaches\":{}", json!(past.reaches()));
    out.push_str(if is_cut { ",\"cut\":true}" } else { "}" });
    Ok(reservation.attach(out.into()))
}

fn write_span(out: &mut String, span: &Span) {
    let mut list = String::new();
    json::write_quads(&mut list, [&span.quad]);
    let _ = write!(
        out,
        r#"{{"triple":{},"publisher":{},"from":{},"until":{}}}"#,
        &list[1..list.len() - 1],
        json!(span.publisher),
        json!(span.from),
        json!(span.until),
    );
}

/// A page of the triples at an earlier commit.
pub(super) struct Page {
    pub seq: Seq,
    pub quads: Vec<Quad>,
    pub next: Option<String>,
}

/// Pages go by the triples' hashes, since no index holds those that are gone. The cursor names the
/// commit, which a time that is still to come would not.
pub(super) fn page_at(
    past: &Past,
    pattern: &Pattern,
    at: &str,
    cursor: &str,
    limit: usize,
) -> Result<Page> {
    let (seq, after) = match cursor {
        "" => (read_kept_commit(past, "at", at)?, None),
        _ => read_cursor(cursor).ok_or_else(|| {
            Error::invalid("after must be the \"next\" of an earlier page with the same at")
        })?,
    };
    let mut first = Least::new(limit);
    past.each_triple_at(pattern, seq, |quad| {
        let hash = FixedState::default().hash_one(&quad);
        if Some(hash) > after {
            first.offer((hash, quad));
        }
    })?;
    let next = match first.kept.peek() {
        Some((hash, _)) if first.is_cut => Some(format!("{seq}-{hash:x}")),
        _ => None,
    };
    let quads = first.kept.into_iter().map(|(_, quad)| quad).collect();
    Ok(Page { seq, quads, next })
}

fn read_cursor(text: &str) -> Option<(Seq, Option<u64>)> {
    let (seq, hash) = text.split_once('-')?;
    let hash = u64::from_str_radix(hash, 16).ok()?;
    Some((Seq(seq.parse().ok()?), Some(hash)))
}

/// The commit that a number or a time names, or `None` for a time before the history.
fn read_commit(past: &Past, name: &str, text: &str) -> Result<Option<Seq>> {
    if let Ok(number) = text.parse() {
        return Ok(Some(Seq(number)));
    }
    // A `+` that is not escaped in a URL arrives as a blank.
    let with_plus = text
        .rsplit_once(' ')
        .map(|(time, zone)| format!("{time}+{zone}"));
    let parse = |text: &str| chrono::DateTime::parse_from_rfc3339(text).ok();
    let Some(time) = parse(text).or_else(|| parse(&with_plus?)) else {
        return Err(Error::invalid(format!(
            "{name} must be a commit's number, or a time such as 2026-01-05T12:00:00Z"
        )));
    };
    let milliseconds = time.timestamp_millis().try_into().unwrap_or(0);
    Ok(past.commit_at(Timestamp(milliseconds)))
}

fn read_kept_commit(past: &Past, name: &str, text: &str) -> Result<Seq> {
    read_commit(past, name, text)?.ok_or_else(|| past.out_of_reach(text))
}

/// Keeps the least of the items that it is offered.
struct Least<T> {
    kept: BinaryHeap<T>,
    limit: usize,
    is_cut: bool,
}

impl<T: Ord> Least<T> {
    fn new(limit: usize) -> Self {
        Self {
            kept: BinaryHeap::new(),
            limit,
            is_cut: false,
        }
    }

    fn offer(&mut self, item: T) {
        self.kept.push(item);
        if self.kept.len() > self.limit {
            self.kept.pop();
            self.is_cut = true;
        }
    }
}
