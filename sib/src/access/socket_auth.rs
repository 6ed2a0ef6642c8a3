//! Admits a WebSocket's client. Browsers cannot send headers there, so a message may carry the token.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use liitu_protocol::{Error, Publisher, Result, SpaceName};
use tokio::sync::watch;
use tokio::time::timeout;

use super::{Caller, Grant, Right, forbidden, unauthorized};
use crate::audit::{self, Actor, Peer};
use crate::{Problem, Sib, Space};

#[derive(Clone)]
pub(crate) struct SocketAuth {
    sib: Sib,
    space: SpaceName,
    peer: Option<Peer>,
    /// From the upgrade request, on a server without tokens.
    named: Option<Publisher>,
    /// The connection's one token, from its upgrade request or a message.
    grant: watch::Sender<Option<Arc<Grant>>>,
}

impl FromRequestParts<Sib> for SocketAuth {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, sib: &Sib) -> Result<Self, Problem> {
        let mut named = None;
        if !sib.config().auth {
            let caller = Caller::from_request_parts(parts, sib).await?;
            named = Some(caller.publisher().clone());
        }
        Ok(Self {
            sib: sib.clone(),
            space: Space::from_request_parts(parts, sib).await?.name().clone(),
            peer: parts.extensions.get().cloned(),
            named,
            grant: watch::Sender::new(parts.extensions.get().cloned()),
        })
    }
}

impl SocketAuth {
    pub(crate) fn checks_tokens(&self) -> bool {
        self.named.is_none()
    }

    pub(crate) fn awaits_token(&self) -> bool {
        self.checks_tokens() && self.grant.borrow().is_none()
    }

    /// A server with tokens ignores `publisher`, and one without them ignores `token`. This counts
    /// as a request.
    pub(crate) fn admit(
        &self,
        publisher: Option<Publisher>,
        token: Option<&str>,
    ) -> Result<Caller> {
        if let Some(named) = &self.named {
            return Ok(publisher.unwrap_or_else(|| named.clone()).into());
        }
        let held = self.grant.borrow().clone();
        let shown = token.map(|it| Grant::verify(&self.sib, it)).transpose();
        let shown = shown.inspect_err(|error| self.audit_refusal(held.as_deref(), error))?;
        let known = shown.clone().or_else(|| held.clone());
        let admitted = self.admit_holder(held, shown);
        admitted.inspect_err(|error| self.audit_refusal(known.as_deref(), error))
    }

    fn admit_holder(&self, held: Option<Arc<Grant>>, shown: Option<Arc<Grant>>) -> Result<Caller> {
        if let (Some(held), Some(shown)) = (&held, &shown)
            && held.claims.id != shown.claims.id
        {
            return Err(forbidden("this connection already has another token"));
        }
        let grant = shown.or(held).ok_or_else(|| {
            unauthorized("this server needs a token; give one with --token or in the request")
        })?;
        grant.check_current()?;
        grant.pace.admit()?;
        grant.require(Right::Read, self.space.as_str(), "connecting")?;
        self.grant.send_replace(Some(grant.clone()));
        Ok(Caller::holding(grant))
    }

    /// Counts a message against the rate of the connection's token, if it has one.
    pub(crate) fn count_request(&self) -> Result<()> {
        let grant = self.grant.borrow();
        let counted = grant.iter().try_for_each(|grant| grant.pace.admit());
        counted.inspect_err(|error| self.audit_refusal(grant.as_deref(), error))
    }

    fn audit_refusal(&self, grant: Option<&Grant>, error: &Error) {
        audit::refusal(error, Some(&self.space), || {
            let actor = Actor::holding(grant, self.peer.as_ref());
            (actor, "a WebSocket's message".into())
        });
    }

    /// Waits until the connection must end: its token has, or it showed none in time.
    pub(crate) async fn ended(&self) -> Error {
        if !self.checks_tokens() {
            return std::future::pending().await;
        }
        let mut grants = self.grant.subscribe();
        let patience = self.sib.config().silence_limit();
        let shown = async { grants.wait_for(Option::is_some).await.ok()?.clone() };
        match timeout(patience, shown).await {
            Ok(Some(grant)) => grant.ended().await,
            _ => unauthorized(format!("no token was shown in {patience:?}")),
        }
    }
}
