//! The one error type, which travels as a problem document (RFC 9457).

use std::fmt;

use serde_json::{Map, Value};

use crate::Seq;

/// The result of an operation on a blackboard.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is malformed.
    Invalid,
    /// There is no such space, graph, subscription or route.
    NotFound,
    /// The route does not take this method.
    MethodNotAllowed,
    /// None of the accepted formats can be produced.
    NotAcceptable,
    /// A transaction's condition failed. [`Error::seq`] is the commit to catch up to.
    Conflict,
    /// The history asked for is no longer kept: start again from a snapshot.
    Gone,
    /// The request exceeds a limit.
    TooLarge,
    /// The body's content type is not supported.
    UnsupportedMediaType,
    /// The request is well formed, but its content is refused.
    Unprocessable,
    /// A subscriber fell too far behind and was cut off.
    TooSlow,
    /// The server failed.
    Internal,
    /// The space is closed or out of reach.
    Unavailable,
    /// The token is missing, unknown, revoked or expired.
    Unauthorized,
    /// The caller may not do this.
    Forbidden,
    /// The client took too long to send its request.
    Timeout,
    /// The token is over its rate of requests. The request was not carried out, and may be repeated.
    TooManyRequests,
    /// The request's `If-Match` or `If-None-Match` does not hold. Nothing was changed.
    PreconditionFailed,
}

/// Each kind's code, HTTP status and title, in the order of declaration.
const KINDS: [(ErrorKind, &str, u16, &str); 17] = [
    (ErrorKind::Invalid, "invalid", 400, "Invalid request"),
    (ErrorKind::NotFound, "not-found", 404, "Not found"),
    (
        ErrorKind::MethodNotAllowed,
        "method-not-allowed",
        405,
        "Method not allowed",
    ),
    (
        ErrorKind::NotAcceptable,
        "not-acceptable",
        406,
        "No acceptable format",
    ),
    (ErrorKind::Conflict, "conflict", 409, "Conflict"),
    (ErrorKind::Gone, "gone", 410, "No longer kept"),
    (ErrorKind::TooLarge, "too-large", 413, "Too large"),
    (
        ErrorKind::UnsupportedMediaType,
        "unsupported-media-type",
        415,
        "Unsupported content type",
    ),
    (ErrorKind::Unprocessable, "unprocessable", 422, "Refused"),
    (ErrorKind::TooSlow, "too-slow", 429, "Subscriber too slow"),
    (ErrorKind::Internal, "internal", 500, "Internal error"),
    (ErrorKind::Unavailable, "unavailable", 503, "Unavailable"),
    (
        ErrorKind::Unauthorized,
        "unauthorized",
        401,
        "No valid token",
    ),
    (ErrorKind::Forbidden, "forbidden", 403, "Forbidden"),
    (ErrorKind::Timeout, "timeout", 408, "Request too slow"),
    (
        ErrorKind::TooManyRequests,
        "too-many-requests",
        429,
        "Too many requests",
    ),
    (
        ErrorKind::PreconditionFailed,
        "precondition-failed",
        412,
        "Precondition failed",
    ),
];

/// Ends a streamed response that fails after its status was sent, just before the connection is
/// broken. No whole response ends so, in any format.
pub const CUT_SHORT_MARK: &str =
    "\n\"ERROR: this response was cut short; the server's log says why";

const TYPE_PREFIX: &str = "urn:liitu:problem:";

/// A refusal or failure, with a sentence that names the cause.
///
/// It has no `source()`. The sentence includes the underlying error, so that it reads the same on
/// both ends of a connection, and a report of the chain would print a source twice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    detail: String,
    members: Map<String, Value>,
}

impl Error {
    /// An error of `kind`, explained by `detail`.
    pub fn new(kind: ErrorKind, detail: impl Into<String>) -> Self {
        Self {
            kind,
            detail: detail.into(),
            members: Map::new(),
        }
    }

    /// An [`ErrorKind::Invalid`] error.
    pub fn invalid(detail: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, detail)
    }

    /// Adds a member to the problem document, such as a list of positions.
    pub fn with(mut self, member: &str, value: impl Into<Value>) -> Self {
        self.members.insert(member.to_owned(), value.into());
        self
    }

    /// Puts the place where the error was found before its detail.
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.detail = format!("{place}: {}", self.detail);
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The HTTP status.
    pub fn status(&self) -> u16 {
        KINDS[self.kind as usize].2
    }

    /// For a conflict, the space's last commit when the condition was checked.
    pub fn seq(&self) -> Option<Seq> {
        self.members.get("seq")?.as_u64().map(Seq)
    }

    /// The problem document.
    pub fn to_problem(&self) -> Value {
        let (_, code, status, title) = KINDS[self.kind as usize];
        let mut document = self.members.clone();
        document.insert("type".into(), format!("{TYPE_PREFIX}{code}").into());
        document.insert("title".into(), title.into());
        document.insert("status".into(), status.into());
        document.insert("detail".into(), self.detail.as_str().into());
        document.into()
    }

    /// Reads a problem document. A type that this release does not know is `Internal`.
    pub fn from_problem(document: &Value) -> Self {
        let code = document["type"]
            .as_str()
            .and_then(|uri| uri.strip_prefix(TYPE_PREFIX));
        let known = KINDS.iter().find(|row| Some(row.1) == code);
        let mut members = document.as_object().cloned().unwrap_or_default();
        members.retain(|name, _| !["type", "title", "status", "detail"].contains(&name.as_str()));
        Self {
            kind: known.map_or(ErrorKind::Internal, |row| row.0),
            detail: document["detail"]
                .as_str()
                .map_or_else(|| document.to_string(), Into::into),
            members,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.detail)
    }
}

impl std::error::Error for Error {}

/// Quotes a user's text for a message, cut short if it is long.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_survives_a_problem_document() {
        for (kind, _, status, _) in KINDS {
            let error = Error::new(kind, "why").with("seq", 7);
            assert_eq!(error.status(), status);
            assert_eq!(Error::from_problem(&error.to_problem()), error);
        }
    }
}
