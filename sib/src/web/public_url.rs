//! The address at which clients reach a server that is behind a proxy.

use std::str::FromStr;

use axum::http::Uri;
use liitu_protocol::{Error, Result};
use oxiri::Iri;

/// The server's own paths start with these, so a prefix must not.
const OWN_FOLDERS: [&str; 2] = ["v1", "console"];

/// A server's address as its clients know it, such as `https://example.org/liitu`.
///
/// ```
/// let url: liitu_sib::PublicUrl = "https://Example.org:443/liitu/".parse()?;
/// assert_eq!(url.as_str(), "https://example.org/liitu");
/// # Ok::<(), liitu_protocol::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicUrl {
    text: String,
    host: String,
    path_start: usize,
}

impl PublicUrl {
    /// The whole address, without a slash at its end.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// As a browser sends it in `Origin`.
    pub(crate) fn origin(&self) -> &str {
        &self.text[..self.path_start]
    }

    pub(crate) fn host(&self) -> &str {
        &self.host
    }

    /// Removes the public path from the start of `target`, if the proxy has left it there.
    pub(crate) fn strip(&self, target: &Uri) -> Option<Uri> {
        let prefix = &self.text[self.path_start..];
        let rest = target.path_and_query()?.as_str().strip_prefix(prefix)?;
        if prefix.is_empty() || !rest.starts_with('/') {
            return None;
        }
        rest.parse().ok()
    }
}

impl FromStr for PublicUrl {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refuse = || {
            Error::invalid(
                "write an address such as https://example.org/liitu, without a user, query or \
                 fragment",
            )
        };
        let url: Uri = text.parse().map_err(|_| refuse())?;
        let (scheme, usual_port) = match url.scheme_str() {
            Some("http") => ("http", 80),
            Some("https") => ("https", 443),
            _ => return Err(refuse()),
        };
        let host = url.host().unwrap_or_default().to_ascii_lowercase();
        if host.is_empty() || text.contains(['@', '?', '#']) || Iri::parse(text).is_err() {
            return Err(refuse());
        }
        let path = url.path().trim_end_matches('/');
        if let Some(first) = path.split('/').nth(1).filter(|it| OWN_FOLDERS.contains(it)) {
            let detail = format!("the path must not start with /{first}, which the server uses");
            return Err(Error::invalid(detail));
        }
        let origin = match url.port_u16() {
            Some(port) if port != usual_port => format!("{scheme}://{host}:{port}"),
            _ => format!("{scheme}://{host}"),
        };
        Ok(Self {
            text: format!("{origin}{path}"),
            host,
            path_start: origin.len(),
        })
    }
}
