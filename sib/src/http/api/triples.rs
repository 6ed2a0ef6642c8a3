//! `GET /triples`: one pattern's matches, a page at a time.

use axum::body::Bytes;
use axum::extract::{Query, State};
use axum::response::Response;
use liitu_protocol::{Error, ErrorKind, GraphPattern, Pattern, Prefixes, Result, json};
use serde::Deserialize;

use super::history::{Page, page_at};
use super::json_response;
use crate::limits::{Reservation, text_bytes};
use crate::store::{Reader, Row};
use crate::{Problem, Sib, Space, blocking};

const DEFAULT_LIMIT: usize = 10_000;
const MAX_LIMIT: usize = 1_000_000;

/// An empty parameter counts as absent.
#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parameters {
    #[serde(rename = "s")]
    subject: String,
    #[serde(rename = "p")]
    predicate: String,
    #[serde(rename = "o")]
    object: String,
    #[serde(rename = "g")]
    graph: String,
    limit: String,
    after: String,
    at: String,
}

pub(crate) async fn page(
    State(sib): State<Sib>,
    space: Space,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Problem> {
    let reservation = sib.limits().buffers.empty_reservation();
    let page = blocking(move || read_page(&space, &parameters, reservation));
    Ok(json_response(page.await?))
}

fn read_page(
    space: &Space,
    parameters: &Parameters,
    mut reservation: Reservation,
) -> Result<Bytes> {
    let past = space.past();
    let state = &past.0;
    let Parameters {
        subject,
        predicate,
        object,
        graph,
        after,
        at,
        ..
    } = parameters;
    let pattern = read_pattern([subject, predicate, object, graph], &state.prefixes)?;
    let limit = read_limit(&parameters.limit, DEFAULT_LIMIT)?;
    let Page { seq, quads, next } = if at.is_empty() {
        let after = read_cursor(after, space.instance())?;
        let mut reader = Reader::new(&state.dataset, &[pattern]).resuming(after);
        let quads = reader.quads(limit);
        let position = reader.position();
        Page {
            seq: state.seq,
            quads,
            next: position.map(|row| write_cursor(space.instance(), row)),
        }
    } else {
        page_at(&past, &pattern, at, after, limit)?
    };

    let mut out = format!("{{\"seq\":{seq},\"triples\":");
    reservation.grow(quads.iter().map(text_bytes).sum())?;
    json::write_quads(&mut out, quads);
    out.push_str(&format!(",\"next\":{}}}", serde_json::json!(next)));
    Ok(reservation.attach(out.into()))
}

pub(super) fn read_limit(text: &str, default: usize) -> Result<usize> {
    match text.parse::<usize>() {
        Ok(limit @ 1..) => Ok(limit.min(MAX_LIMIT)),
        _ if text.is_empty() => Ok(default),
        _ => Err(Error::invalid("limit must be a whole number above zero")),
    }
}

/// The pattern of the parameters `s`, `p`, `o` and `g`.
pub(super) fn read_pattern(terms: [&String; 4], prefixes: &Prefixes) -> Result<Pattern> {
    let [subject, predicate, object, graph] = terms.map(String::as_str);
    let term = |name, text| json::read_parameter(text, prefixes).map_err(|error| error.at(name));
    Ok(Pattern {
        subject: term("s", subject)?,
        predicate: term("p", predicate)?,
        object: term("o", object)?,
        graph: match term("g", graph)? {
            Some(name) => GraphPattern::Named(name),
            None if graph.is_empty() => GraphPattern::Default,
            None => GraphPattern::Any,
        },
    })
}

/// A cursor is a place in an index, so it holds no snapshot open and stays valid under writes.
fn write_cursor(instance: u32, row: Row) -> String {
    let [graph, subject, predicate, object, _] = row;
    format!("{instance:x}-{graph:x}-{subject:x}-{predicate:x}-{object:x}")
}

fn read_cursor(text: &str, instance: u32) -> Result<Option<Row>> {
    if text.is_empty() {
        return Ok(None);
    }
    let numbers: Result<Vec<u32>, _> = text
        .split('-')
        .map(|it| u32::from_str_radix(it, 16))
        .collect();
    let Ok(&[issuer, graph, subject, predicate, object]) = numbers.as_deref() else {
        return Err(Error::invalid(
            "after must be the \"next\" of an earlier page",
        ));
    };
    if issuer != instance {
        let detail = "the cursor is from another space, or from before a restart; start again";
        return Err(Error::new(ErrorKind::Gone, detail));
    }
    Ok(Some([graph, subject, predicate, object, 0]))
}
