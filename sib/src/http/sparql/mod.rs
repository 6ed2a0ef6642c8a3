//! `/sparql`: the SPARQL 1.1 Protocol.

mod description;
mod request;
mod results;
mod stream;

use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, Method, Version};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::json;

use self::request::{Operation, Request};
use super::RDF_TYPES;
use crate::access::Right;
use crate::listen::{Finite, is_collected};
use crate::schema::{object, reference, string};
use crate::sparql::{Query, Source, Update, Workers};
use crate::web::Address;
use crate::{Caller, Config, Need, Payload, Problem, Route, Routes, Sib, Space};

const RESULT_TYPES: [&str; 4] = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/tab-separated-values",
    "text/csv",
];

/// Only the body tells an update from a query, so [`answer`] demands `write` for an update.
pub(super) fn routes(config: &Config) -> Routes {
    const PATH: &str = "/v1/spaces/{space}/sparql";
    const QUERY: &str = "SELECT * { ?room ex:celsius ?value }";
    const UPDATE: &str = "INSERT DATA { ex:hall ex:setpoint 22 }";
    let form = object(json!({"query": string(), "update": string()}));
    Routes::from([
        Route::get(PATH, Need::InSpace(Right::Read), answer)
            .named("getSparql", "Run a SPARQL query")
            .query(
                "query",
                "The query; without it, the reply describes the service",
            )
            .example(QUERY)
            .query("default-graph-uri", "A graph to read as the default one")
            .query("named-graph-uri", "A graph to read as a named one")
            .query(
                "union-default-graph",
                "`true` reads all graphs as the default one",
            )
            .gives_documents(&RESULT_TYPES)
            .gives_documents(&RDF_TYPES),
        Route::post(PATH, Need::InSpace(Right::Read), answer)
            .named("postSparql", "Run a SPARQL query or update")
            .published()
            .takes_text("application/sparql-query", QUERY)
            .takes_text("application/sparql-update", UPDATE)
            .takes("application/x-www-form-urlencoded", json!({"schema": form}))
            .gives_json(&[200], reference("Receipt"))
            .gives_documents(&RESULT_TYPES)
            .gives_documents(&RDF_TYPES),
    ])
    .with_extension(Workers::new(config.max_queries))
}

#[expect(clippy::too_many_arguments, reason = "they are axum's extractors")]
async fn answer(
    State(sib): State<Sib>,
    Extension(workers): Extension<Workers>,
    space: Space,
    caller: Caller,
    address: Address,
    method: Method,
    version: Version,
    headers: HeaderMap,
    Payload(body): Payload,
) -> Result<Response, Problem> {
    if method != Method::POST && address.parameters.is_empty() {
        return Ok(description::describe(address.iri.as_str(), &headers)?);
    }
    let parameters = address.parameters;
    let request_headers = headers.clone();
    let size = parameters.len() + body.len();
    let read = move || Request::read(&method, &parameters, &request_headers, &body);
    let request = crate::offload::by_size(size, read).await?;
    let source = Source {
        text: request.text,
        base: address.iri,
        prefixes: space.prefixes(),
        graphs: request.graphs,
        max_nesting: sib.config().max_nesting,
    };
    let config = sib.config().clone();

    if request.operation == Operation::Update {
        caller.require(Right::Write, space.name(), "an update")?;
        let max_turn = config.max_turn;
        let commit = move || Update::parse(&source)?.commit(&space, caller, max_turn);
        return Ok(Json(workers.run(&config, commit).await?).into_response());
    }
    let (mut output, reader) = stream::channel(is_collected(version));
    let evaluate = move || {
        let query = Query::parse(&source)?;
        let state = space.view();
        let results = query.evaluate(&state.dataset, None)?;
        results::write(results, &headers, &state.prefixes, &mut output)?;
        output.finish();
        Ok(())
    };
    let evaluation = async move { workers.run(&config, evaluate).await };
    let (media_type, body) = reader.into_body(evaluation).await?;
    let headers = [(CONTENT_TYPE, media_type), (VARY, "Accept")];
    Ok((headers, Extension(Finite), body).into_response())
}
