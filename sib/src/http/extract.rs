//! What routes take from a request: the space, the publisher and the body.

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use futures_util::StreamExt;
use liitu_protocol::{Error, ErrorKind, Publisher, Result, SpaceName};

use super::Problem;
use crate::{Sib, Space};

const PUBLISHER_HEADER: &str = "Liitu-Publisher";

/// Extracts who is calling: the `Liitu-Publisher` header, or `anonymous`.
pub struct Caller(pub Publisher);

/// Extracts the body, whatever its content type, up to the server's limit on requests.
pub struct Payload(pub Bytes);

impl FromRequestParts<Sib> for Space {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        let parameters = RawPathParams::from_request_parts(parts, sib).await;
        let parameters = parameters.map_err(|rejection| Error::invalid(rejection.body_text()))?;
        let name = parameters.iter().find(|parameter| parameter.0 == "space");
        let name =
            name.ok_or_else(|| Error::new(ErrorKind::Internal, "the route has no {space}"))?;
        Ok(sib.space(&SpaceName::new(name.1)?)?)
    }
}

impl FromRequestParts<Sib> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &Sib) -> Result<Self, Problem> {
        let Some(value) = parts.headers.get(PUBLISHER_HEADER) else {
            return Ok(Self(Publisher::default()));
        };
        let name = str::from_utf8(value.as_bytes()).map_err(|_| Error::invalid("it is not UTF-8"));
        Ok(Self(
            name.and_then(Publisher::new)
                .map_err(|error| error.at(PUBLISHER_HEADER))?,
        ))
    }
}

impl FromRequest<Sib> for Payload {
    type Rejection = Problem;

    async fn from_request(request: Request, sib: &Sib) -> Result<Self, Problem> {
        Ok(Self(
            read_body(request.into_body(), sib.config().max_request_bytes).await?,
        ))
    }
}

pub(super) async fn read_body(body: Body, limit: usize) -> Result<Bytes> {
    let too_large = || {
        Error::new(
            ErrorKind::TooLarge,
            format!("the body is over the limit of {limit} bytes"),
        )
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let (mut stream, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = stream.next().await {
        let chunk =
            chunk.map_err(|cause| Error::invalid(format!("cannot read the body: {cause}")))?;
        if bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes.into())
}
