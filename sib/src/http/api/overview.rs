//! `GET /commits`, `/counts` and `/properties`: what a person wants to know of a space at a glance.

use std::collections::BTreeSet;
use std::fmt::Write;

use axum::Json;
use axum::extract::{Query, State};
use axum::response::Response;
use hashbrown::HashSet;
use liitu_protocol::vocabulary::{
    FRESHNESS_GRAPH, MEMORY_GRAPH, PROGRAM_GRAPH_PREFIX, RESERVED_PREFIX,
};
use liitu_protocol::{Error, Pattern, Publisher, Result, Term, json};
use serde::Deserialize;
use serde_json::{Value, json};

use super::json_response;
use super::triples::read_limit;
use crate::limits::Reservation;
use crate::store::{Change, Committed, Delta};
use crate::{Past, Problem, Sib, Space, blocking};

const DEFAULT_COMMITS: usize = 50;
/// The most added triples, removed triples and reserved graphs that a commit lists of each.
const MAX_LISTED: usize = 20;

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parameters {
    publisher: String,
    steps: bool,
    before: String,
    limit: String,
}

pub(crate) async fn commits(
    State(sib): State<Sib>,
    space: Space,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Problem> {
    let mut reservation = sib.limits().buffers.empty_reservation();
    let reply = blocking(move || {
        let text = read_commits(&space.past(), &parameters, &mut reservation)?;
        Ok(reservation.attach(text.into()))
    });
    Ok(json_response(reply.await?))
}

fn read_commits(
    past: &Past,
    parameters: &Parameters,
    reservation: &mut Reservation,
) -> Result<String> {
    let limit = read_limit(&parameters.limit, DEFAULT_COMMITS)?;
    let publisher = match parameters.publisher.as_str() {
        "" => None,
        name => Some(Publisher::new(name)?),
    };
    let before = match parameters.before.as_str() {
        "" => Ok(u64::MAX),
        text => text.parse(),
    };
    let before = before.map_err(|_| Error::invalid("before must be a commit's number"))?;
    let is_wanted =
        |commit: &&Committed| commit.seq.0 < before && (commit.step.is_some() || !parameters.steps);
    let wanted = past.latest(publisher.as_ref()).filter(is_wanted);
    let mut summaries = wanted.filter_map(summary);
    let mut listed = Vec::new();
    for summary in summaries.by_ref().take(limit) {
        reservation.grow(summary.len())?;
        listed.push(summary);
    }
    Ok(format!(
        r#"{{"commits":[{}],"more":{},"reaches":{}}}"#,
        listed.join(","),
        summaries.next().is_some(),
        json!(past.reaches()),
    ))
}

/// The commit in JSON, unless it has only what KPs keep for themselves.
fn summary(commit: &Committed) -> Option<String> {
    let delta = &commit.delta;
    let graphs = delta.changes().filter_map(|it| reserved_graph(delta, it));
    let mut reserved: BTreeSet<&str> = graphs.collect();
    reserved.retain(|graph| ![MEMORY_GRAPH, FRESHNESS_GRAPH].contains(graph));

    let is_data = |change: &&Change| reserved_graph(delta, change).is_none();
    // A triple that is asserted again is listed once, as added.
    let mut seen = HashSet::new();
    let [added, removed] = [&delta.added, &delta.removed].map(|changes| {
        let data = changes.iter().filter(is_data);
        let unseen = data.filter(|change| seen.insert(change.quad));
        let mut listed: Vec<&Change> = unseen.collect();
        // What really changed goes before what was only repeated.
        listed.sort_by_key(|change| !change.visible);
        listed.truncate(MAX_LISTED);
        listed
    });
    if seen.is_empty() && reserved.is_empty() {
        return None;
    }

    let mut out = json!({
        "seq": commit.seq,
        "time": commit.time,
        "publisher": commit.publisher,
        "step": commit.step.is_some(),
        "unlisted": seen.len() - added.len() - removed.len(),
        "reserved": Vec::from_iter(reserved.into_iter().take(MAX_LISTED)),
    })
    .to_string();
    // Terms are written as text, so that numbers keep their spelling.
    out.pop();
    for (name, changes) in [("added", added), ("removed", removed)] {
        let _ = write!(out, ",\"{name}\":");
        json::write_quads(&mut out, changes.iter().map(|change| delta.quad(change)));
    }
    out.push('}');
    Some(out)
}

fn reserved_graph<'a>(delta: &'a Delta, change: &Change) -> Option<&'a str> {
    let [graph, ..] = delta.terms_of(change);
    graph?.as_iri().filter(|it| it.starts_with(RESERVED_PREFIX))
}

pub(crate) async fn counts(space: Space) -> Result<Json<Value>, Problem> {
    let counts = blocking(move || {
        let dataset = &space.view().dataset;
        let mut programs = 0;
        let mut rules = 0;
        let mut other = 0;
        for graph in dataset.graphs() {
            let name = graph.as_iri().unwrap_or_default();
            let size = || dataset.matching(&Pattern::graph(graph.clone())).count();
            if name.starts_with(PROGRAM_GRAPH_PREFIX) {
                programs += 1;
                rules += size();
            } else if name.starts_with(RESERVED_PREFIX) {
                other += size();
            }
        }
        let data = dataset.len() - rules - other;
        Ok(json!({"data": data, "rules": rules, "other": other, "programs": programs}))
    });
    Ok(Json(counts.await?))
}

pub(crate) async fn properties(space: Space) -> Result<Json<Value>, Problem> {
    let properties = blocking(move || Ok(space.properties())).await?;
    let mut iris: Vec<&str> = properties.iter().filter_map(Term::as_iri).collect();
    iris.sort_unstable();
    Ok(Json(json!({"properties": iris})))
}
