//! Errors as `application/problem+json`.

use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use liitu_protocol::{Error, ErrorKind};

const MEDIA_TYPE: HeaderValue = HeaderValue::from_static("application/problem+json");

/// An [`Error`] as an HTTP response. Routes return `Result<_, Problem>` and use `?`.
#[derive(Debug)]
pub struct Problem(Error);

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status()).expect("every kind has a valid status");
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (
            status,
            challenge,
            [(CONTENT_TYPE, MEDIA_TYPE)],
            self.0.to_problem().to_string(),
        )
            .into_response()
    }
}

pub async fn no_such_route(uri: Uri) -> Problem {
    Error::new(
        ErrorKind::NotFound,
        format!("there is nothing at {}", uri.path()),
    )
    .into()
}

pub async fn no_such_method(method: Method, uri: Uri) -> Problem {
    let detail = format!(
        "{} does not take {method}; see the Allow header",
        uri.path()
    );
    Error::new(ErrorKind::MethodNotAllowed, detail).into()
}

/// Rewrites the plain-text refusals of axum's extractors.
pub async fn ensure_document(response: Response) -> Response {
    let status = response.status();
    if status.as_u16() < 400 || response.headers().get(CONTENT_TYPE) == Some(&MEDIA_TYPE) {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let text = axum::body::to_bytes(body, 64 * 1024)
        .await
        .unwrap_or_default();
    let detail = match String::from_utf8_lossy(&text) {
        text if text.is_empty() => status.to_string(),
        text => text.into_owned(),
    };
    let kind = match status.as_u16() {
        404 => ErrorKind::NotFound,
        405 => ErrorKind::MethodNotAllowed,
        413 => ErrorKind::TooLarge,
        415 => ErrorKind::UnsupportedMediaType,
        422 => ErrorKind::Unprocessable,
        500.. => ErrorKind::Internal,
        _ => ErrorKind::Invalid,
    };
    let mut document = Error::new(kind, detail).to_problem();
    document["status"] = status.as_u16().into();
    parts.headers.insert(CONTENT_TYPE, MEDIA_TYPE);
    parts.headers.remove(CONTENT_LENGTH);
    Response::from_parts(parts, document.to_string().into())
}
