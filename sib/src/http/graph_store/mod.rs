//! `/store`: RDF documents in and out, by the SPARQL 1.1 Graph Store Protocol.

mod conditions;

use axum::body::Body;
use axum::extract::{FromRequestParts, MatchedPath, Query, State};
use axum::http::header::{CONTENT_TYPE, ETAG, VARY};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use liitu_protocol::{
    Error, ErrorKind, GraphPattern, Pattern, Quad, Receipt, Result, Term, Transaction,
};
use oxrdfio::RdfFormat;
use serde::Serialize;

use self::conditions::{Conditions, Version};
use super::prefixes::Adoption;
use super::rdf;
use super::rdf::bounds::Allowance;
use super::rdf::input::Document;
use super::rdf::reader::{Declared, Findings, RdfReader, switch};
use crate::listen::Finite;
use crate::web::{Address, read_upload};
use crate::{Caller, Problem, Right, Sib, Space, blocking};

/// The preference (RFC 7240) by which a client asks which prefixes it could have adopted.
const SUGGEST_PREFIXES: &str = "suggest-prefixes";

#[derive(Serialize)]
pub(crate) struct Uploaded {
    #[serde(flatten)]
    receipt: Receipt,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    /// Those that were adopted, or are suggested.
    #[serde(skip_serializing_if = "Declared::is_empty")]
    prefixes: Declared,
}

/// Extracts what a request is about.
pub(crate) struct Target {
    /// `Any` stands for the whole dataset.
    graph: GraphPattern,
    reader: RdfReader,
    adopts_prefixes: bool,
}

impl FromRequestParts<Sib> for Target {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        let space = Space::from_request_parts(parts, sib).await?;
        let parameters = Query::<Vec<(String, String)>>::try_from_uri(&parts.uri);
        let parameters = parameters.map_err(|rejection| Error::invalid(rejection.body_text()))?;
        let mut reader = RdfReader::with_contexts(sib.config().jsonld_contexts.clone());
        reader.prefixes = space.prefixes();
        let mut default = None;
        let mut graph = None;
        let mut adopts_prefixes = false;
        for (name, value) in parameters.0 {
            match name.as_str() {
                "default" => default = Some(value),
                "graph" if graph.is_some() => return Err(Error::invalid("give one graph").into()),
                "graph" => graph = Some(value),
                "prefixes" => adopts_prefixes = switch(&name, &value)?,
                _ => reader.set(&name, &value)?,
            }
        }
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
        Ok(Self {
            graph,
            reader,
            adopts_prefixes,
        })
    }
}

/// A format without named graphs can only speak of the dataset's default graph.
fn narrow(target: &GraphPattern, has_graphs: bool) -> GraphPattern {
    match target {
        GraphPattern::Any if !has_graphs => GraphPattern::Default,
        target => target.clone(),
    }
}

fn whole(graph: &GraphPattern) -> Pattern {
    Pattern {
        graph: graph.clone(),
        ..Pattern::default()
    }
}

/// The default graph and the dataset exist even while they are empty.
fn exists(state: &crate::store::State, graph: &GraphPattern) -> bool {
    !matches!(graph, GraphPattern::Named(_))
        || state.dataset.matching(&whole(graph)).next().is_some()
}

fn require_graph(state: &crate::store::State, graph: &GraphPattern) -> Result<()> {
    match graph {
        GraphPattern::Named(name) if !exists(state, graph) => {
            let detail = format!("there is no graph {name}");
            Err(Error::new(ErrorKind::NotFound, detail))
        }
        _ => Ok(()),
    }
}

pub(crate) async fn download(
    space: Space,
    headers: HeaderMap,
    target: Target,
) -> Result<Response, Problem> {
    let format = rdf::output::negotiate(&headers, target.graph == GraphPattern::Any)?;
    let graph = narrow(&target.graph, format.supports_datasets());
    let state = space.view();
    require_graph(&state, &graph)?;
    let usual_format = match graph {
        GraphPattern::Any => RdfFormat::TriG,
        _ => RdfFormat::Turtle,
    };
    let respond = move || {
        let version = Version::of(&state, &graph);
        let tag = version.tag((format != usual_format).then_some(format));
        let conditions = Conditions::read(&headers);
        conditions.check_match(&[version])?;
        let validators = [(ETAG, tag.as_str()), (VARY, "Accept")];
        if conditions.is_cached(&tag) {
            return Ok((StatusCode::NOT_MODIFIED, validators).into_response());
        }
        rdf::output::check_writable(&state, whole(&graph), format)?;
        let media_type = [(CONTENT_TYPE, format.media_type())];
        let body = rdf::output::stream(&state, whole(&graph), format);
        Ok((validators, media_type, Extension(Finite), body).into_response())
    };
    Ok(blocking(respond).await?)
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
) -> Result<Response, Problem> {
    let body = read_upload(&sib, body).await?;
    let body = rdf::input::unpacked(&sib, body, sib.config().max_upload_bytes).await?;
    let allowance = Allowance::new(&body, sib.config());
    let documents = rdf::input::documents(&sib, &headers, body).await?;
    let target = target?;
    if target.adopts_prefixes {
        caller.require(Right::Admin, space.name(), "adopting prefixes")?;
    }
    let has_graphs = documents.iter().any(|it| it.syntax.has_graphs());
    let graph = narrow(&target.graph, has_graphs);
    let wants_prefixes = target.adopts_prefixes || prefers(&headers, SUGGEST_PREFIXES);
    let parse = {
        let graph = graph.clone();
        move || {
            let (quads, mut findings) = parse_all(&documents, &graph, &target.reader, allowance)?;
            findings.prefixes.retain(|_, _| wants_prefixes);
            let adoption = Adoption::of(findings.prefixes, &target.reader.prefixes);
            Ok((quads, findings.warnings, adoption))
        }
    };
    let (quads, mut warnings, mut adoption) = blocking(parse).await?;

    let status = if quads.is_empty() || exists(&space.view(), &graph) {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    let mut transaction = Transaction::default();
    transaction.insert = quads;
    if method == Method::PUT {
        transaction.delete.push(whole(&graph));
    }
    let conditions = Conditions::read(&headers);
    // A tag costs a pass over the graph, which a plain addition must not.
    let wants_tag = method == Method::PUT || !conditions.are_absent();
    let committing = conditions.commit(&space, caller.clone(), transaction, &target.graph, &graph);
    let receipt = committing.await?;
    if target.adopts_prefixes {
        adoption.carry_out(caller, &space).await?;
        warnings.append(&mut adoption.warnings);
    }
    let tag = if wants_tag {
        conditions::tag_after(&space, receipt, graph).await?
    } else {
        None
    };
    let tag = tag.map(|tag| [(ETAG, tag)]);
    let uploaded = Uploaded {
        receipt,
        warnings,
        prefixes: adoption.new,
    };
    Ok((status, tag, Json(uploaded)).into_response())
}

fn prefers(headers: &HeaderMap, preference: &str) -> bool {
    let lines = headers.get_all("prefer").iter();
    let lines = lines.filter_map(|line| line.to_str().ok());
    let mut stated = lines.flat_map(|line| line.split(','));
    stated.any(|it| it.trim().eq_ignore_ascii_case(preference))
}

fn parse_all(
    documents: &[Document],
    graph: &GraphPattern,
    reader: &RdfReader,
    mut allowance: Allowance,
) -> Result<(Vec<Quad>, Findings)> {
    let parse = |document: &Document| document.parse(graph, reader, &mut allowance);
    let mut parsed = documents.iter().map(parse);
    let (mut quads, mut findings) = parsed.next().transpose()?.unwrap_or_default();
    for more in parsed {
        let (more_quads, more_findings) = more?;
        quads.extend(more_quads);
        findings.warnings.extend(more_findings.warnings);
        for (name, namespace) in more_findings.prefixes {
            findings.prefixes.entry(name).or_insert(namespace);
        }
    }
    Ok((quads, findings))
}

pub(crate) async fn delete(
    space: Space,
    caller: Caller,
    headers: HeaderMap,
    target: Target,
) -> Result<Json<Receipt>, Problem> {
    let graph = &target.graph;
    require_graph(&space.view(), graph)?;
    let mut transaction = Transaction::default();
    transaction.delete.push(whole(graph));
    let committing = Conditions::read(&headers).commit(&space, caller, transaction, graph, graph);
    Ok(Json(committing.await?))
}
