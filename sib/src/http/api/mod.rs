//! The routes that speak Liitu's own JSON.

pub(super) mod changes;
pub(super) mod history;
pub(super) mod keys;
pub(super) mod overview;
pub(super) mod spaces;
pub(super) mod transactions;
pub(super) mod triples;

use axum::body::Bytes;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};

/// A response of JSON that is already written.
fn json_response(text: Bytes) -> Response {
    ([(CONTENT_TYPE, "application/json")], text).into_response()
}
