//! `GET /explain`: why a triple holds or does not, by the space's records and by its running KPs.

use axum::Extension;
use axum::extract::Query;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use liitu_kp_runtime::{Inquiry, Question};
use liitu_protocol::{Error, ErrorKind, Prefixes, Quad, Result, Term, json};
use liitu_sib::schema::{boolean, count, list, list_of, object, string};
use liitu_sib::{Caller, Problem, Right, Route, Routes, Space, blocking, preferred_media_type};
use serde::Deserialize;

use super::READ;
use crate::explanation::Report;
use crate::host::{Host, PATIENCE};

const JSON: &str = "application/json";
const TURTLE: &str = "text/turtle";

pub(super) fn routes(host: Host) -> Routes {
    const TERM: &str = "A term in JSON, where a string may go without quotes";
    let changes = list_of("Change");
    let attempt = serde_json::json!({
        "kp": string(), "guest": string(), "rule": {"type": "object"}, "bindings": {"type": "object"},
        "blocked_by": {"type": "array", "items": {"type": "object"}},
    });
    let explanation = serde_json::json!({
        "atom": string(), "seq": count(), "cut": boolean(),
        "assertions": changes, "ended": changes, "deletions": changes,
        "why_not": list(object(attempt)), "unanswered": list(string()),
        "ended_by": {"type": "object"},
    });
    let mut route = Route::get("/v1/spaces/{space}/explain", READ, explain)
        .named("explain", "Say why a triple holds, or why not")
        .gives_json(&[200], object(explanation))
        .gives_documents(&[TURTLE]);
    for (name, example) in [("s", "ex:hall"), ("p", "ex:celsius"), ("o", "23.5")] {
        route = route.query(name, TERM).example(example).required();
    }
    Routes::from([route.query("g", "The named graph that holds the triple")]).with_extension(host)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Parameters {
    #[serde(rename = "s")]
    subject: String,
    #[serde(rename = "p")]
    predicate: String,
    #[serde(rename = "o")]
    object: String,
    #[serde(rename = "g")]
    graph: String,
}

impl Parameters {
    fn quad(&self, prefixes: &Prefixes) -> Result<Quad> {
        let term = |name, text| json::read_parameter(text, prefixes).map_err(|it| it.at(name));
        let given = |name, text| -> Result<Term> {
            let missing = || Error::invalid(format!("{name} is missing: give all of s, p and o"));
            term(name, text)?.ok_or_else(missing)
        };
        let quad = Quad {
            subject: given("s", &self.subject)?,
            predicate: given("p", &self.predicate)?,
            object: given("o", &self.object)?,
            graph: term("g", &self.graph)?,
        };
        quad.validate().map(|()| quad)
    }
}

async fn explain(
    Extension(host): Extension<Host>,
    space: Space,
    caller: Caller,
    Query(parameters): Query<Parameters>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let media_type = preferred_media_type(&headers, &[JSON, TURTLE]).unwrap_or(JSON);
    let body = blocking(move || {
        let quad = parameters.quad(&space.prefixes())?;
        let roster = host.roster(&space).ok();
        let ask = |question: &Question| {
            let answers = roster.as_ref().map(|roster| roster.ask(question));
            answers.unwrap_or_default()
        };
        // A manager could deploy a KP that copies those spaces.
        let is_manager = caller.has(Right::Manage, space.name());
        let inquiry = Inquiry::new(&ask, space.seq(), PATIENCE).showing_other_spaces(is_manager);
        let report = Report::compile(&space, &quad, inquiry);
        let written = match media_type {
            TURTLE => report.to_prov(),
            _ => serde_json::to_vec(&report).map_err(Into::into),
        };
        written.map_err(|cause| Error::new(ErrorKind::Internal, cause.to_string()))
    })
    .await?;
    Ok(([(CONTENT_TYPE, media_type)], body).into_response())
}
