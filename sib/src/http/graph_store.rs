//! `/store`: RDF documents in and out, after the SPARQL Graph Store Protocol.

use axum::Json;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use liitu_protocol::{Error, ErrorKind, GraphPattern, Pattern, Receipt, Result, Term, Transaction};
use serde::Deserialize;

use super::extract::read_body;
use super::{Caller, Problem, rdf_input, rdf_output};
use crate::{Sib, Space, blocking};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    default: Option<String>,
    graph: Option<String>,
    base: Option<String>,
}

impl Parameters {
    /// `Any` stands for the whole dataset.
    fn target(&self, space: &Space) -> Result<GraphPattern> {
        match (&self.default, &self.graph) {
            (None, None) => Ok(GraphPattern::Any),
            (Some(_), None) => Ok(GraphPattern::Default),
            (None, Some(name)) => {
                // The protocol's clients send any IRI as it is.
                let name = space.prefixes().resolve(name).or_else(|_| Term::iri(name));
                Ok(GraphPattern::Named(
                    name.map_err(|error| error.at("graph"))?,
                ))
            }
            (Some(_), Some(_)) => Err(Error::invalid("give either default or graph, not both")),
        }
    }
}

/// A format without named graphs can only speak of the dataset's default graph.
fn narrow(target: GraphPattern, format: oxrdfio::RdfFormat) -> Pattern {
    let graph = match target {
        GraphPattern::Any if !format.supports_datasets() => GraphPattern::Default,
        target => target,
    };
    Pattern {
        graph,
        ..Pattern::default()
    }
}

fn require_graph(state: &crate::store::State, pattern: &Pattern) -> Result<()> {
    match &pattern.graph {
        GraphPattern::Named(name) if state.dataset.matching(pattern).next().is_none() => Err(
            Error::new(ErrorKind::NotFound, format!("there is no graph {name}")),
        ),
        _ => Ok(()),
    }
}

pub async fn download(
    space: Space,
    headers: HeaderMap,
    Query(parameters): Query<Parameters>,
) -> Result<Response, Problem> {
    let target = parameters.target(&space)?;
    let format = rdf_output::negotiate(&headers, target == GraphPattern::Any)?;
    let (pattern, state) = (narrow(target, format), space.view());
    require_graph(&state, &pattern)?;
    let body = rdf_output::stream(&state, pattern, format);
    Ok((
        [(CONTENT_TYPE, format.media_type()), (VARY, "Accept")],
        body,
    )
        .into_response())
}

/// `POST` adds and `PUT` replaces, in one transaction that is made only once all has been parsed.
pub async fn upload(
    State(sib): State<Sib>,
    space: Space,
    Caller(publisher): Caller,
    method: Method,
    headers: HeaderMap,
    Query(parameters): Query<Parameters>,
    body: Body,
) -> Result<(StatusCode, Json<Receipt>), Problem> {
    // Reading the body first lets a client that is still sending receive any refusal.
    let body = read_body(body, sib.config().max_upload_bytes).await?;
    let format = rdf_input::format(&headers)?;
    let pattern = narrow(parameters.target(&space)?, format);
    let graph = pattern.graph.clone();
    let parse = move || rdf_input::parse(&body, format, &graph, parameters.base.as_deref());

    let mut transaction = Transaction::default();
    transaction.insert = blocking(parse).await?;
    let creates = require_graph(&space.view(), &pattern).is_err() && !transaction.insert.is_empty();
    if method == Method::PUT {
        transaction.delete.push(pattern);
    }
    let receipt = space.transact(publisher, transaction).await?;
    Ok((
        if creates {
            StatusCode::CREATED
        } else {
            StatusCode::OK
        },
        Json(receipt),
    ))
}

pub async fn delete(
    space: Space,
    Caller(publisher): Caller,
    Query(parameters): Query<Parameters>,
) -> Result<Json<Receipt>, Problem> {
    let pattern = Pattern {
        graph: parameters.target(&space)?,
        ..Pattern::default()
    };
    require_graph(&space.view(), &pattern)?;
    let mut transaction = Transaction::default();
    transaction.delete.push(pattern);
    Ok(Json(space.transact(publisher, transaction).await?))
}
