//! Who may do what.
//!
//! `request_auth` checks each request against its route, `socket_auth` checks a WebSocket, and
//! `write_auth` checks each write in the commit path, whatever its route. A server that has no
//! tokens checks each request's `origin` instead.

mod caller;
mod cors;
mod grant;
mod origin;
mod request_auth;
mod revoked;
mod socket_auth;
mod tokens;
mod write_auth;

use liitu_protocol::{Error, ErrorKind};

pub use self::caller::Caller;
pub(crate) use self::cors::share_with_pages;
pub use self::grant::Right;
pub(crate) use self::grant::{Grant, hexadecimal};
pub use self::request_auth::Need;
pub(crate) use self::request_auth::{Requirement, check_request};
pub(crate) use self::revoked::{is_token_record, merge_tokens};
pub(crate) use self::socket_auth::SocketAuth;
pub(crate) use self::tokens::{is_reserved_name, routes};
pub(crate) use self::write_auth::{Locks, Permit};

fn unauthorized(detail: impl Into<String>) -> Error {
    Error::new(ErrorKind::Unauthorized, detail)
}

fn forbidden(detail: impl Into<String>) -> Error {
    Error::new(ErrorKind::Forbidden, detail)
}
