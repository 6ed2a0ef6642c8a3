//! Errors as `application/problem+json`.

use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use liitu_protocol::{Error, ErrorKind};
use serde_json::Value;

const MEDIA_TYPE: &str = "application/problem+json";

/// An [`Error`] as an HTTP response. Routes return `Result<_, Problem>` and use `?`.
#[derive(Debug)]
pub struct Problem(Error);

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl Problem {
    fn status(&self) -> StatusCode {
        StatusCode::from_u16(self.0.status()).expect("every kind has a valid status")
    }

    /// The whole response, for a connection that closes without a request having been read.
    pub(crate) fn into_last_response(self) -> String {
        let status = self.status();
        let document = self.0.to_problem();
        let retry = retry_after(&document).map(|seconds| format!("{RETRY_AFTER}: {seconds}\r\n"));
        let retry = retry.unwrap_or_default();
        let body = document.to_string();
        format!(
            "HTTP/1.1 {status}\r\n{CONTENT_TYPE}: {MEDIA_TYPE}\r\n{CONTENT_LENGTH}: {}\r\n\
             connection: close\r\n{retry}\r\n{body}",
            body.len()
        )
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.status();
        let document = self.0.to_problem();
        let challenge =
            (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        let retry = retry_after(&document).map(|seconds| [(RETRY_AFTER, seconds)]);
        let media_type = [(CONTENT_TYPE, MEDIA_TYPE)];
        (status, challenge, retry, media_type, document.to_string()).into_response()
    }
}

fn retry_after(document: &Value) -> Option<u64> {
    document["retry_after"].as_u64()
}

pub(crate) async fn no_such_route(uri: Uri) -> Problem {
    Error::new(
        ErrorKind::NotFound,
        format!("there is nothing at {}", uri.path()),
    )
    .into()
}

pub(crate) async fn no_such_method(method: Method, uri: Uri) -> Problem {
    let detail = format!(
        "{} does not take {method}; see the Allow header",
        uri.path()
    );
    Error::new(ErrorKind::MethodNotAllowed, detail).into()
}

/// Rewrites the plain-text refusals of axum's extractors.
pub(crate) async fn ensure_document(response: Response) -> Response {
    let status = response.status();
    let media_type = HeaderValue::from_static(MEDIA_TYPE);
    if status.as_u16() < 400 || response.headers().get(CONTENT_TYPE) == Some(&media_type) {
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
    parts.headers.insert(CONTENT_TYPE, media_type);
    parts.headers.remove(CONTENT_LENGTH);
    Response::from_parts(parts, document.to_string().into())
}
