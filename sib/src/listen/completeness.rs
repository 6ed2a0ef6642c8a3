//! Keeps a streamed response that fails from passing for a whole one.
//!
//! In HTTP/1.1 the connection breaks before the last chunk. HTTP/1.0, which nginx speaks to its
//! upstream by default, has no chunks, and a closed connection is how a body ends. So there the
//! response is collected first, and is sent with its length or not at all.

use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::Version;
use axum::http::header::CONTENT_LENGTH;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use liitu_protocol::{CUT_SHORT_MARK, Error, ErrorKind, Result};

use crate::Problem;
use crate::limits::Pool;

/// An extension of a response whose body is streamed and has an end, unlike a feed of events.
#[derive(Clone, Copy)]
pub(crate) struct Finite;

/// Whether a [`Finite`] response is held in memory until it is whole.
pub(crate) fn is_collected(version: Version) -> bool {
    version < Version::HTTP_11
}

pub(super) async fn ensure(response: Response, version: Version, buffers: &Arc<Pool>) -> Response {
    let has_length = response.body().size_hint().exact().is_some();
    if has_length || response.extensions().get::<Finite>().is_none() {
        response
    } else if is_collected(version) {
        let collected = collect(response, buffers).await;
        collected.map_err(Problem::from).into_response()
    } else {
        response.map(mark_failure)
    }
}

async fn collect(response: Response, buffers: &Arc<Pool>) -> Result<Response> {
    let (mut parts, body) = response.into_parts();
    let mut incoming = body.into_data_stream();
    let mut reservation = buffers.empty_reservation();
    let mut chunks = Vec::new();
    while let Some(chunk) = incoming.next().await {
        let chunk = chunk.map_err(cause_of)?;
        reservation.grow(chunk.len()).map_err(|refusal| {
            refusal.at("HTTP/1.0 needs the whole response in memory, unlike HTTP/1.1")
        })?;
        // A chunk may have much spare capacity, which the reservation would not count.
        chunks.push(Bytes::copy_from_slice(&chunk));
    }
    let length = reservation.amount();
    parts.headers.insert(CONTENT_LENGTH, length.into());
    let outgoing = stream::iter(chunks).map(move |chunk| {
        reservation.shrink(chunk.len());
        Ok::<_, Error>(chunk)
    });
    Ok(Response::from_parts(parts, Body::from_stream(outgoing)))
}

/// Each layer of a body wraps the error of the one inside it.
fn cause_of(failure: axum::Error) -> Error {
    let outermost: &(dyn std::error::Error + 'static) = &failure;
    let mut causes = std::iter::successors(Some(outermost), |cause| cause.source());
    let ours = causes.find_map(|cause| cause.downcast_ref::<Error>());
    ours.cloned()
        .unwrap_or_else(|| Error::new(ErrorKind::Internal, failure.to_string()))
}

/// Some clients and proxies overlook a missing last chunk, and the first lines of CSV or N-Triples
/// are a valid document.
fn mark_failure(body: Body) -> Body {
    Body::from_stream(body.into_data_stream().flat_map(|chunk| match chunk {
        Ok(bytes) => stream::iter([Ok(bytes)]).left_stream(),
        Err(failure) => {
            tracing::warn!("a response was cut short: {failure}");
            let mark = Bytes::from_static(CUT_SHORT_MARK.as_bytes());
            let breaking = async {
                // hyper flushes while it waits for the body, and not after the body's error.
                tokio::task::yield_now().await;
                Err(failure)
            };
            stream::iter([Ok(mark)])
                .chain(stream::once(breaking))
                .right_stream()
        }
    }))
}
