//! `/store`: RDF documents in and out, by the SPARQL 1.1 Graph Store Protocol.

use axum::{Extension, Json};
use axum::body::Body;
use axum::extract::{FromRequestParts, MatchedPath, Query, State};
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use liitu_protocol::{Error, ErrorKind, GraphPattern, Pattern, Receipt, Result, Term, Transaction};
use serde::{Deserialize, Serialize};

use super::rdf;
use super::rdf::bounds::Allowance;
use super::rdf::input::Document;
use crate::listen::Finite;
use crate::web::{Address, read_upload};
use crate::{Caller, Problem, Sib, Space, blocking};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Parameters {
    default: Option<String>,
    graph: Option<String>,
    base: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Uploaded {
    #[serde(flatten)]
    receipt: Receipt,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
}

/// Extracts what a request is about.
pub(crate) struct Target {
    /// `Any` stands for the whole dataset.
    graph: GraphPattern,
    base: Option<String>,
}

impl FromRequestParts<Sib> for Target {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        let space = Space::from_request_parts(parts, sib).await?;
        let parameters = Query::try_from_uri(&parts.uri);
        let Query(Parameters {
            default,
            graph,
            base,
        }) = parameters.map_err(|rejection| Error::invalid(rejection.body_text()))?;
        let route = parts.extensions.get::<MatchedPath>();
        let is_direct = route.is_some_and(|route| !route.as_str().ends_with("/store"));
        let graph = match (default, graph, is_direct) {
            (None, None, false) => GraphPattern::Any,
            (Some(_), None, false) => GraphPattern::Default,
            (None, Some(name), false) => {
                // The protocol's clients send any IRI as it is.
                let name = space
                    .prefixes()
                    .resolve(&name)
                    .or_else(|_| Term::iri(&name));
                GraphPattern::Named(name.map_err(|error| error.at("graph"))?)
            }
            (None, None, true) => {
                let address = Address::from_request_parts(parts, sib).await?;
                GraphPattern::Named(Term::iri(address.iri.as_str())?)
            }
            _ => {
                let detail = "give default, graph or a path under /store, not both";
                return Err(Error::invalid(detail).into());
            }
        };
        Ok(Self { graph, base })
    }
}

/// A format without named graphs can only speak of the dataset's default graph.
fn narrow(target: GraphPattern, has_graphs: bool) -> Pattern {
    let graph = match target {
        GraphPattern::Any if !has_graphs => GraphPattern::Default,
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

pub(crate) async fn download(
    space: Space,
    headers: HeaderMap,
    target: Target,
) -> Result<Response, Problem> {
    let format = rdf::output::negotiate(&headers, target.graph == GraphPattern::Any)?;
    let (pattern, state) = (
        narrow(target.graph, format.supports_datasets()),
        space.view(),
    );
    require_graph(&state, &pattern)?;
    let body = rdf::output::stream(&state, pattern, format);
    Ok((
        [(CONTENT_TYPE, format.media_type()), (VARY, "Accept")],
        Extension(Finite),
        body,
    )
        .into_response())
}

/// `POST` adds and `PUT` replaces, in one transaction that is made only once all has been parsed.
pub(crate) async fn upload(
    State(sib): State<Sib>,
    space: Space,
    caller: Caller,
    method: Method,
    headers: HeaderMap,
    target: Result<Target, Problem>,
    body: Body,
) -> Result<(StatusCode, Json<Uploaded>), Problem> {
    let body = read_upload(&sib, body).await?;
    let mut allowance = Allowance::new(&body, sib.config());
    let (documents, target) = (rdf::input::documents(&headers, body).await?, target?);
    let has_graphs = documents.iter().any(|it| it.format.supports_datasets());
    let pattern = narrow(target.graph, has_graphs);
    let graph = pattern.graph.clone();
    let parse = move || {
        let base = target.base.as_deref();
        let parse = |document: &Document| document.parse(&graph, base, &mut allowance);
        let mut parsed = documents.iter().map(parse);
        let (mut quads, mut warnings) = parsed.next().transpose()?.unwrap_or_default();
        for more in parsed {
            let more = more?;
            quads.extend(more.0);
            warnings.extend(more.1);
        }
        Ok((quads, warnings))
    };

    let (quads, warnings) = blocking(parse).await?;
    let mut transaction = Transaction::default();
    transaction.insert = quads;
    let creates = require_graph(&space.view(), &pattern).is_err() && !transaction.insert.is_empty();
    if method == Method::PUT {
        transaction.delete.push(pattern);
    }
    let receipt = space.transact(caller, transaction).await?;
    Ok((
        if creates {
            StatusCode::CREATED
        } else {
            StatusCode::OK
        },
        Json(Uploaded { receipt, warnings }),
    ))
}

pub(crate) async fn delete(
    space: Space,
    caller: Caller,
    target: Target,
) -> Result<Json<Receipt>, Problem> {
    let pattern = Pattern {
        graph: target.graph,
        ..Pattern::default()
    };
    require_graph(&space.view(), &pattern)?;
    let mut transaction = Transaction::default();
    transaction.delete.push(pattern);
    Ok(Json(space.transact(caller, transaction).await?))
}
