//! Sends a request through the same TLS, with the same trusted authorities, as WebSockets use.

use std::io;

use anyhow::Result;
use axum::http::header::HOST;
use hyper_util::rt::TokioIo;
use liitu_protocol::transport::dial;
use reqwest::{Body, Request, Response};

pub(crate) async fn send(request: Request) -> Result<Response> {
    let url = request.url().clone();
    let stream = TokioIo::new(dial(&url.origin().ascii_serialization()).await?);
    let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
    tokio::spawn(connection);

    let mut request = hyper::Request::<Body>::try_from(request)?;
    let target = request.uri().path_and_query().cloned();
    *request.uri_mut() = target.map(Into::into).unwrap_or_default();
    request.headers_mut().insert(HOST, url.authority().parse()?);
    Ok(sender.send_request(request).await?.map(Body::wrap).into())
}

/// Whether the server answered, but not with TLS or not with a certificate that is trusted.
pub(crate) fn is_handshake_refusal(cause: &anyhow::Error) -> bool {
    let cause = cause.downcast_ref::<io::Error>();
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::InvalidData)
}
