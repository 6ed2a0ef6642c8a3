//! What routes take from a request: the space and the body.

use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use futures_util::StreamExt;
use liitu_protocol::{Error, ErrorKind, Result, SpaceName};

use super::Problem;
use crate::access::Grant;
use crate::{Sib, Space};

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

impl FromRequest<Sib> for Payload {
    type Rejection = Problem;

    async fn from_request(request: Request, sib: &Sib) -> Result<Self, Problem> {
        let grant = request.extensions().get::<Arc<Grant>>().cloned();
        let body = read_body(request.into_body(), sib.config().max_request_bytes).await?;
        // A client could hold its body back until its token has been revoked.
        grant.as_deref().map(Grant::check_current).transpose()?;
        Ok(Self(body))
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
