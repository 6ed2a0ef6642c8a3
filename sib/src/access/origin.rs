//! Keeps web pages away from a server that has no tokens.

use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue};
use liitu_protocol::Result;

use super::forbidden;
use crate::Config;

pub(crate) fn check(headers: &HeaderMap, config: &Config) -> Result<()> {
    let host = headers.get(HOST).map(text);
    if let Some(host) = host.filter(|host| !is_own_host(host, config)) {
        return Err(forbidden(format!(
            "the Host {host:?} is not known to be this server; list it in allowed_hosts, or use \
             --auth"
        )));
    }
    let Some(origin) = headers.get(ORIGIN).map(text) else {
        return Ok(());
    };
    let is_own = host.is_some() && origin.split_once("://").map(|(_, rest)| rest) == host;
    let public = config.public_url.as_ref();
    let is_public = public.is_some_and(|url| url.origin() == origin);
    if is_own || is_public || is_listed(origin, &config.allowed_origins) {
        return Ok(());
    }
    Err(forbidden(format!(
        "a page from the Origin {origin:?} may not use this server; name it with --allow-origin"
    )))
}

/// Anyone can point a name of their own at this machine, but not an address.
fn is_own_host(host: &str, config: &Config) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host();
        let public = config.public_url.as_ref();
        name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || name.eq_ignore_ascii_case("localhost")
            || public.is_some_and(|url| url.host().eq_ignore_ascii_case(name))
            || is_listed(name, &config.allowed_hosts)
    })
}

pub(super) fn is_listed(name: &str, list: &[String]) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(name))
}

pub(super) fn text(value: &HeaderValue) -> &str {
    value.to_str().unwrap_or_default()
}
