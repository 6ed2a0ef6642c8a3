//! Who makes a request.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use liitu_protocol::{Error, Publisher, Result, SpaceName};

use super::request_auth::missing_token;
use super::{Grant, Permit, Right, forbidden, is_reserved_name};
use crate::audit::{self, Actor, Peer};
use crate::{Problem, Sib, Space};

const PUBLISHER_HEADER: &str = "Liitu-Publisher";

/// Extracts who is calling: the token's owner, or on a server without tokens the
/// `Liitu-Publisher` header, or `anonymous`. One that is made from a [`Publisher`] may do anything.
#[derive(Clone)]
pub struct Caller {
    publisher: Publisher,
    grant: Option<Arc<Grant>>,
    peer: Option<Peer>,
}

impl From<Publisher> for Caller {
    fn from(publisher: Publisher) -> Self {
        Self {
            publisher,
            grant: None,
            peer: None,
        }
    }
}

impl Caller {
    pub(super) fn holding(grant: Arc<Grant>) -> Self {
        Self {
            publisher: grant.claims.publisher.clone(),
            grant: Some(grant),
            peer: None,
        }
    }

    /// A caller without a token, who may do what a token with `right` in `space` may.
    pub fn with_right(publisher: Publisher, right: Right, space: &SpaceName) -> Self {
        Self::holding(Arc::new(Grant::fixed(publisher, right, space)))
    }

    /// The name under which it writes.
    pub fn publisher(&self) -> &Publisher {
        &self.publisher
    }

    /// Refuses to let it start something that writes as `name`, if that is another token's name.
    pub fn check_name(&self, sib: &Sib, name: &Publisher) -> Result<()> {
        if self.grant.is_none() || *name == self.publisher {
            return Ok(());
        }
        if is_reserved_name(&sib.space(&SpaceName::default())?, name) {
            let detail = format!("the name {name} belongs to another publisher; choose another");
            let refusal = forbidden(detail);
            self.audit_refusal(None, &refusal);
            return Err(refusal);
        }
        Ok(())
    }

    /// Writes to the audit log that it has done `action`, such as `kp.deploy`, to `subject`. Call
    /// this where a client that hangs up cannot cancel it, such as in [`blocking`](crate::blocking).
    pub fn audit(&self, action: &'static str, space: &SpaceName, subject: &str) {
        let event = self.actor().did(action).in_space(Some(space));
        event.about(subject).log();
    }

    pub(crate) fn audit_refusal(&self, space: Option<&SpaceName>, error: &Error) {
        audit::refusal(error, space, || (self.actor(), "a request".into()));
    }

    pub(crate) fn actor(&self) -> Actor {
        Actor {
            publisher: Some(self.publisher.clone()),
            ..Actor::holding(self.grant.as_deref(), self.peer.as_ref())
        }
    }

    /// Whether it has `right` in `space`. On a server without tokens, everyone has every right.
    pub fn has(&self, right: Right, space: &SpaceName) -> bool {
        let has = |grant: &Arc<Grant>| grant.claims.right(space.as_str()) >= Some(right);
        self.grant.as_ref().is_none_or(has)
    }

    pub(crate) fn require(&self, right: Right, space: &SpaceName, action: &str) -> Result<()> {
        let require = |grant: &Arc<Grant>| grant.require(right, space.as_str(), action);
        let outcome = self.grant.iter().try_for_each(require);
        outcome.inspect_err(|error| self.audit_refusal(Some(space), error))
    }

    pub(crate) fn permit(&self, space: &Space) -> Option<Permit> {
        self.grant.clone().map(|grant| Permit::new(grant, space))
    }

    /// Waits until its token is revoked or expires.
    pub(crate) async fn ended(self) -> Error {
        match self.grant {
            Some(grant) => grant.ended().await,
            None => std::future::pending().await,
        }
    }
}

impl FromRequestParts<Sib> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        Ok(Self {
            peer: parts.extensions.get().cloned(),
            ..Self::named_by(parts, sib)?
        })
    }
}

impl Caller {
    fn named_by(parts: &Parts, sib: &Sib) -> Result<Self> {
        if sib.config().auth {
            let grant = parts.extensions.get::<Arc<Grant>>().cloned();
            return Ok(Self::holding(grant.ok_or_else(missing_token)?));
        }
        let Some(value) = parts.headers.get(PUBLISHER_HEADER) else {
            return Ok(Publisher::default().into());
        };
        let name = str::from_utf8(value.as_bytes()).map_err(|_| Error::invalid("it is not UTF-8"));
        let publisher = name.and_then(Publisher::new);
        Ok(publisher.map_err(|it| it.at(PUBLISHER_HEADER))?.into())
    }
}
