//! The check that every request passes before its route sees it.

use axum::extract::{FromRequestParts, MatchedPath, RawPathParams, Request, State};
use axum::http::Method;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use liitu_protocol::{Error, Result, SpaceName};

use super::grant::EVERY_SPACE;
use super::{Grant, Right, origin, unauthorized};
use crate::{Problem, Sib};

enum Need {
    Nothing,
    AnyToken,
    /// A [`SocketAuth`](super::SocketAuth) takes the token, if the request has none.
    Socket,
    InSpace(Right),
    Everywhere(Right),
}

/// A route that is not named here takes `admin`, or under a space `read` to get and else `manage`.
fn need(method: &Method, route: &str) -> Need {
    let Some(rest) = route.strip_prefix("/v1/spaces/{space}") else {
        return match route {
            "/" | "/healthz" | "/readyz" => Need::Nothing,
            _ if route.starts_with("/console/") => Need::Nothing,
            "/v1/spaces" | "/openapi.json" => Need::AnyToken,
            "/metrics" => Need::Everywhere(Right::Read),
            _ => Need::Everywhere(Right::Admin),
        };
    };
    Need::InSpace(match rest {
        "/ws" | "/subscribe" => return Need::Socket,
        _ if matches!(*method, Method::GET | Method::HEAD) => Right::Read,
        "" => Right::Admin,
        "/sparql" => Right::Read,
        "/transactions" | "/store" | "/store/{*graph}" => Right::Write,
        "/programs/{name}" | "/programs/{name}/check" => Right::Publish,
        _ => Right::Manage,
    })
}

pub(crate) async fn check_request(
    State(sib): State<Sib>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let (mut parts, body) = request.into_parts();
    if sib.config().auth {
        authorize(&sib, &mut parts).await?;
    } else {
        origin::check(&parts.headers, sib.config())?;
    }
    Ok(next.run(Request::from_parts(parts, body)).await)
}

async fn authorize(sib: &Sib, parts: &mut Parts) -> Result<()> {
    let route = parts.extensions.get::<MatchedPath>();
    let need = route.map_or(Need::AnyToken, |it| need(&parts.method, it.as_str()));
    let grant = match (&need, parts.headers.get(AUTHORIZATION)) {
        (Need::Nothing, _) | (Need::Socket, None) => return Ok(()),
        (_, None) => return Err(missing_token()),
        (_, Some(value)) => Grant::verify(sib, value.to_str().unwrap_or_default())?,
    };
    grant.pace.admit()?;
    let (right, space) = match need {
        Need::Nothing | Need::AnyToken => (None, None),
        Need::Socket => (Some(Right::Read), Some(space_name(parts).await?)),
        Need::InSpace(right) => (Some(right), Some(space_name(parts).await?)),
        Need::Everywhere(right) => (Some(right), None),
    };
    if let Some(right) = right {
        let space = space.as_ref().map_or(EVERY_SPACE, SpaceName::as_str);
        let (method, path) = (&parts.method, parts.uri.path());
        grant.require(right, space, format_args!("{method} {path}"))?;
    }
    parts.extensions.insert(grant);
    Ok(())
}

async fn space_name(parts: &mut Parts) -> Result<SpaceName> {
    let parameters = RawPathParams::from_request_parts(parts, &()).await;
    let parameters = parameters.map_err(|rejection| Error::invalid(rejection.body_text()))?;
    let name = parameters.iter().find(|parameter| parameter.0 == "space");
    SpaceName::new(name.unwrap_or_default().1)
}

pub(crate) fn missing_token() -> Error {
    unauthorized(
        "this server needs a token: send \"Authorization: Bearer TOKEN\", or give --token or \
         LIITU_TOKEN",
    )
}
