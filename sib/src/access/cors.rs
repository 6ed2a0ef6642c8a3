//! Lets the pages of the allowed origins read the server's responses (CORS).
//!
//! This grants no right. A page sends its token as any client does, and cookies mean nothing here.

use axum::extract::{Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS,
    ACCESS_CONTROL_REQUEST_METHOD, ORIGIN, VARY,
};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::{forbidden, origin};
use crate::{Problem, Sib};

const EXPOSED: &str =
    "Allow, Content-Disposition, ETag, Liitu-Stale, Retry-After, WWW-Authenticate";
const PREFLIGHT_SECONDS: &str = "600";
/// Chromium asks for this before a public page may reach a private address.
const REQUEST_PRIVATE_NETWORK: &str = "access-control-request-private-network";
const ALLOW_PRIVATE_NETWORK: &str = "access-control-allow-private-network";

/// It comes before the check of tokens, since a preflight has none and a page must see a refusal.
pub(crate) async fn share_with_pages(
    State(sib): State<Sib>,
    request: Request,
    next: Next,
) -> Response {
    let allowed = &sib.config().allowed_origins;
    let headers = request.headers();
    let page = headers.get(ORIGIN);
    let is_preflight = request.method() == Method::OPTIONS
        && page.is_some()
        && headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD);
    let listed = page
        .filter(|it| origin::is_listed(origin::text(it), allowed))
        .cloned();
    let mut response = match (is_preflight, &listed) {
        (false, _) => next.run(request).await,
        (true, Some(_)) => preflight(headers),
        (true, None) => {
            let page = page.map_or("", origin::text);
            let detail = format!(
                "a page from the Origin {page:?} may not use this server; name it with --allow-origin"
            );
            Problem::from(forbidden(detail)).into_response()
        }
    };
    let headers = response.headers_mut();
    if !allowed.is_empty() {
        headers.append(VARY, HeaderValue::from_static("Origin"));
    }
    if let Some(page) = listed {
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, page);
        headers.insert(
            ACCESS_CONTROL_EXPOSE_HEADERS,
            HeaderValue::from_static(EXPOSED),
        );
    }
    response
}

/// Allows whatever is asked. The request itself is then checked like any other.
fn preflight(asked: &HeaderMap) -> Response {
    let mut granted = HeaderMap::new();
    for (question, answer) in [
        (ACCESS_CONTROL_REQUEST_METHOD, ACCESS_CONTROL_ALLOW_METHODS),
        (ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_ALLOW_HEADERS),
    ] {
        if let Some(value) = asked.get(question) {
            granted.insert(answer, value.clone());
        }
    }
    if asked.contains_key(REQUEST_PRIVATE_NETWORK) {
        granted.insert(ALLOW_PRIVATE_NETWORK, HeaderValue::from_static("true"));
    }
    granted.insert(
        ACCESS_CONTROL_MAX_AGE,
        HeaderValue::from_static(PREFLIGHT_SECONDS),
    );
    (StatusCode::NO_CONTENT, granted).into_response()
}
