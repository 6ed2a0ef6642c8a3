//! The URL that a client asked for, which behind a proxy starts with the public one.

use axum::extract::FromRequestParts;
use axum::http::header::HOST;
use axum::http::request::Parts;
use liitu_protocol::Error;
use oxiri::Iri;

use super::Problem;
use crate::Sib;

pub(crate) struct Address {
    /// Without the parameters.
    pub iri: Iri<String>,
    /// What follows the `?`, still encoded.
    pub parameters: String,
}

impl FromRequestParts<Sib> for Address {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        let host = parts
            .headers
            .get(HOST)
            .and_then(|value| value.to_str().ok());
        let scheme = sib.config().tls.as_ref().map_or("http", |_| "https");
        let path = parts.uri.path();
        let url = match &sib.config().public_url {
            Some(public) => format!("{}{path}", public.as_str()),
            None => format!("{scheme}://{}{path}", host.unwrap_or("localhost")),
        };
        let refuse = |cause| Error::invalid(format!("the Host and the path make no IRI: {cause}"));
        Ok(Self {
            iri: Iri::parse(url).map_err(refuse)?,
            parameters: parts.uri.query().unwrap_or_default().to_owned(),
        })
    }
}
