//! What routes take from a request: the space and the body.

use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use futures_util::StreamExt;
use liitu_protocol::{Error, ErrorKind, Result, SpaceName};

use super::Problem;
use crate::access::Grant;
use crate::limits::exceeded;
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
        let limit = sib.config().max_request_bytes;
        let body = read_body(sib, request.into_body(), limit, "max_request_mib").await?;
        // A client could hold its body back until its token has been revoked.
        grant.as_deref().map(Grant::check_current).transpose()?;
        Ok(Self(body))
    }
}

pub(crate) async fn read_upload(sib: &Sib, body: Body) -> Result<Bytes> {
    read_body(sib, body, sib.config().max_upload_bytes, "max_upload_mib").await
}

/// The bytes count among the server's buffers until they are dropped.
async fn read_body(sib: &Sib, body: Body, limit: usize, setting: &str) -> Result<Bytes> {
    let too_large = || {
        let detail = format!("the body is over the limit of {limit} bytes");
        exceeded(ErrorKind::TooLarge, setting, detail)
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let mut stream = body.into_data_stream();
    let mut bytes = Vec::new();
    let mut reservation = sib.limits().buffers.empty_reservation();
    while let Some(chunk) = stream.next().await {
        let chunk = chunk.map_err(|cause| match cause.into_inner().downcast::<Error>() {
            Ok(refusal) => *refusal,
            Err(cause) => Error::invalid(format!("cannot read the body: {cause}")),
        })?;
        if bytes.len() + chunk.len() > limit {
            return Err(too_large());
        }
        reservation.grow(chunk.len())?;
        bytes.extend_from_slice(&chunk);
    }
    reservation.attach_request(bytes)
}
