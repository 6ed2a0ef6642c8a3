//! Brings a node up to date before a request sees it, so that it does not matter which node
//! a client asks.

use std::time::Duration;

use axum::extract::{MatchedPath, RawPathParams, Request, State};
use axum::http::header::{AUTHORIZATION, RETRY_AFTER};
use axum::http::{HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::Response;
use axum::{RequestExt, http};
use liitu_protocol::{Error, ErrorKind, Result, Seq, SpaceName};
use tokio::time::timeout;

use crate::access::Grant;
use crate::cluster::{Node, RETRY_SECONDS};
use crate::space::Freshness;
use crate::{Problem, Sib, Space};

/// The last commit that the client has seen. It is also the parameter `seen` of a WebSocket's URL.
const SEEN_HEADER: &str = "Liitu-Seen";
/// Marks a response of a node that could not make sure that it is up to date.
const STALE_HEADER: &str = "Liitu-Stale";
/// How long a request waits for this node to open a space.
const OPENING_TIME: Duration = Duration::from_secs(10);

/// Runs around the check of tokens: a token that this node does not know may be new on another. It also tells
/// whoever is turned away to try again, since a quorum is usually back within seconds.
pub(crate) async fn catch_up_on_tokens(
    State(sib): State<Sib>,
    request: Request,
    next: Next,
) -> Response {
    let may_be_new = sib.config().auth
        && match request.headers().get(AUTHORIZATION) {
            Some(token) => Grant::verify(&sib, token.to_str().unwrap_or_default()).is_err(),
            None => is_socket(&route(&request)),
        };
    if may_be_new && let Ok(registry) = sib.space(&SpaceName::default()) {
        // A stranger must not be able to make the log grow.
        registry.look_for_news().await;
    }
    let mut response = next.run(request).await;
    if response.status() == StatusCode::SERVICE_UNAVAILABLE {
        let header = response.headers_mut().entry(RETRY_AFTER);
        header.or_insert(RETRY_SECONDS.into());
    }
    response
}

pub(crate) async fn catch_up(
    State(sib): State<Sib>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let route = route(&request);
    let node = sib.node().expect("only a node has this layer");
    let parameters = request.extract_parts::<RawPathParams>().await;
    let name = parameters.ok().and_then(|parameters| {
        let name = parameters.iter().find(|parameter| parameter.0 == "space");
        SpaceName::new(name?.1).ok()
    });
    let freshness = match name {
        Some(name) => prepare_space(&sib, node, &name, Need::of(&request, &route)?).await?,
        None if route.starts_with("/v1/") => prepare_all(&sib, node).await?,
        None => Freshness::Current,
    };
    let mut response = next.run(request).await;
    if freshness == Freshness::Unconfirmed {
        let stale = HeaderValue::from_static("true");
        response.headers_mut().insert(STALE_HEADER, stale);
    }
    Ok(response)
}

enum Need {
    /// The writer finds out by itself whether it is up to date.
    Nothing,
    /// The space is to be made or deleted.
    Catalog,
    /// Without a quorum, any state will do that has this commit.
    Commit(Seq),
    /// A session must not start behind an earlier one, and this client does not say where that was.
    Current,
}

impl Need {
    fn of(request: &Request, route: &str) -> Result<Self> {
        let header = request.headers().get(SEEN_HEADER).map(HeaderValue::to_str);
        let header = header.map(Result::unwrap_or_default);
        let seen = match header {
            None if is_socket(route) => seen_parameter(request.uri()),
            _ => header,
        };
        let seen = seen.map(str::parse).transpose();
        let seen = seen.map_err(|_| Error::invalid("write a commit's number").at(SEEN_HEADER))?;
        let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
        Ok(match seen {
            _ if route.ends_with("/{space}/transactions") => Self::Nothing,
            _ if route.ends_with("/{space}") && !is_read => Self::Catalog,
            None if is_socket(route) => Self::Current,
            _ => Self::Commit(Seq(seen.unwrap_or(0))),
        })
    }
}

async fn prepare_space(sib: &Sib, node: &Node, name: &SpaceName, need: Need) -> Result<Freshness> {
    if matches!(need, Need::Catalog) || serving(sib, node, name).is_none() {
        let listed = node.catalog_space().catch_up().await?;
        // A client takes it as final that there is no such space.
        if listed == Freshness::Unconfirmed && sib.space(name).is_err() {
            return Err(unconfirmed(&node.catalog_space(), "which spaces there are"));
        }
    }
    let space = await_opening(sib, node, name).await;
    let (Some(space), Need::Commit(_) | Need::Current) = (space, &need) else {
        return Ok(Freshness::Current);
    };
    let freshness = space.catch_up().await?;
    let suffices = match need {
        Need::Commit(seen) => space.has_commit(seen).await,
        _ => false,
    };
    // A space that is current and lacks the commit has been replaced since the client saw it.
    if suffices || freshness == Freshness::Current {
        return Ok(freshness);
    }
    Err(unconfirmed(&space, "that it has all that you have seen"))
}

/// For the routes that span spaces: their list, the tokens, backups.
async fn prepare_all(sib: &Sib, node: &Node) -> Result<Freshness> {
    let listed = node.catalog_space().catch_up().await?;
    let spaces = node.assignments().into_keys().map(async |name| {
        let space = await_opening(sib, node, &name).await?;
        space.catch_up().await.ok()
    });
    let spaces = futures_util::future::join_all(spaces).await;
    let is_current = spaces.iter().all(|it| *it == Some(Freshness::Current));
    Ok(if is_current {
        listed
    } else {
        Freshness::Unconfirmed
    })
}

/// The space, unless it is about to be opened anew or closed.
fn serving(sib: &Sib, node: &Node, name: &SpaceName) -> Option<Space> {
    sib.space(name).ok().filter(|space| node.is_serving(space))
}

/// Waits until this node has done what the catalog asks of it about a space, or has failed to.
async fn await_opening(sib: &Sib, node: &Node, name: &SpaceName) -> Option<Space> {
    let is_settled = || {
        let has_failed = node.failures.borrow().contains_key(name);
        let is_gone = || node.assignment(name).is_none() && sib.space(name).is_err();
        has_failed || serving(sib, node, name).is_some() || is_gone()
    };
    let settling = async {
        let mut attempts = node.failures.subscribe();
        while !is_settled() {
            let _ = attempts.changed().await;
        }
    };
    let _ = timeout(OPENING_TIME, settling).await;
    sib.space(name).ok()
}

fn unconfirmed(space: &Space, what: &str) -> Error {
    let trouble = space.trouble().unwrap_or("NATS does not answer".into());
    let detail = format!("this node cannot make sure {what}: {trouble}");
    Error::new(ErrorKind::Unavailable, detail)
}

fn route(request: &Request) -> String {
    let route = request.extensions().get::<MatchedPath>();
    route.map_or("", MatchedPath::as_str).to_owned()
}

fn is_socket(route: &str) -> bool {
    route.ends_with("/{space}/ws") || route.ends_with("/{space}/subscribe")
}

fn seen_parameter(uri: &http::Uri) -> Option<&str> {
    let mut parameters = uri.query()?.split('&');
    parameters.find_map(|parameter| parameter.strip_prefix("seen="))
}
