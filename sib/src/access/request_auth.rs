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
use crate::audit::{self, Actor};
use crate::{Problem, Sib};

/// What a server with tokens demands of those who call a [`Route`](crate::Route).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Need {
    /// The route is open to everyone.
    Nothing,
    /// A valid token, whatever its rights.
    AnyToken,
    /// This right in the space that the path's `{space}` names.
    InSpace(Right),
    /// This right in every space.
    Everywhere(Right),
}

/// How a route's [`Need`] is known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Requirement {
    Declared(Need),
    /// The route takes `read` in its space. [`SocketAuth`](super::SocketAuth) takes the token, if
    /// the request has none.
    Socket,
    /// The route came in a plain router, and takes the [`default_need`].
    Undeclared,
}

pub(crate) async fn check_request(
    State((sib, requirement)): State<(Sib, Requirement)>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let (mut parts, body) = request.into_parts();
    let outcome = if sib.config().auth {
        authorize(&sib, requirement, &mut parts).await
    } else {
        origin::check(&parts.headers, sib.config())
    };
    outcome.inspect_err(|error| audit_refusal(error, &parts))?;
    Ok(next.run(Request::from_parts(parts, body)).await)
}

fn audit_refusal(error: &Error, parts: &Parts) {
    audit::refusal(error, None, || {
        let request = format!("{} {}", parts.method, parts.uri.path());
        (Actor::of_request(parts), request)
    });
}

async fn authorize(sib: &Sib, requirement: Requirement, parts: &mut Parts) -> Result<()> {
    let need = match requirement {
        Requirement::Declared(need) => need,
        Requirement::Socket if !parts.headers.contains_key(AUTHORIZATION) => Need::Nothing,
        Requirement::Socket => Need::InSpace(Right::Read),
        Requirement::Undeclared => default_need(parts).await,
    };
    if need == Need::Nothing {
        return Ok(());
    }
    let token = parts.headers.get(AUTHORIZATION).ok_or_else(missing_token)?;
    let grant = Grant::verify(sib, token.to_str().unwrap_or_default())?;
    parts.extensions.insert(grant.clone());
    grant.pace.admit()?;
    match need {
        Need::Nothing | Need::AnyToken => {}
        Need::InSpace(right) => {
            let space = SpaceName::new(&space_parameter(parts).await?.unwrap_or_default())?;
            require(&grant, right, space.as_str(), parts)?;
        }
        Need::Everywhere(right) => require(&grant, right, EVERY_SPACE, parts)?,
    }
    Ok(())
}

fn require(grant: &Grant, right: Right, space: &str, parts: &Parts) -> Result<()> {
    let method = &parts.method;
    let path = parts.uri.path();
    grant.require(right, space, format_args!("{method} {path}"))
}

/// Under a space, `read` to get and `manage` for other methods. Elsewhere, `admin` in every space.
async fn default_need(parts: &mut Parts) -> Need {
    let is_under_space = match parts.extensions.get::<MatchedPath>() {
        Some(route) => route.as_str().starts_with("/v1/spaces/{space}"),
        // axum does not tell which route led to a nested service.
        None => {
            let has_space = matches!(space_parameter(parts).await, Ok(Some(_)));
            has_space && parts.uri.path().starts_with("/v1/spaces/")
        }
    };
    if !is_under_space {
        Need::Everywhere(Right::Admin)
    } else if matches!(parts.method, Method::GET | Method::HEAD) {
        Need::InSpace(Right::Read)
    } else {
        Need::InSpace(Right::Manage)
    }
}

async fn space_parameter(parts: &mut Parts) -> Result<Option<String>> {
    let parameters = RawPathParams::from_request_parts(parts, &()).await;
    let parameters = parameters.map_err(|rejection| Error::invalid(rejection.body_text()))?;
    let space = parameters.iter().find(|(name, _)| *name == "space");
    Ok(space.map(|(_, value)| value.to_owned()))
}

pub(crate) fn missing_token() -> Error {
    unauthorized(
        "this server needs a token: send \"Authorization: Bearer TOKEN\", or give --token or \
         LIITU_TOKEN",
    )
}
