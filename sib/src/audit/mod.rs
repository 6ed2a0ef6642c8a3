//! The audit log: who changed what an operator answers for, and who was refused.
//!
//! A line's message is one of our own words. All that a client chose is in fields, which both
//! forms of the log quote and escape, and passes through [`harmless`].

mod refusals;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;

use axum::http::HeaderValue;
use axum::http::request::Parts;
use liitu_protocol::vocabulary::{KEYS_GRAPH, POLICIES_GRAPH, PROGRAM_GRAPH_PREFIX};
use liitu_protocol::{Publisher, SpaceName};

pub(crate) use self::refusals::{refusal, sum_up_refusals};
use crate::access::Grant;
use crate::store::{Change, Delta};

const TARGET: &str = "liitu::audit";
const LONGEST_FIELD: usize = 400;
/// A token's secret has 64 hexadecimal digits. No id or address has this many in a row.
const SECRET_DIGITS: usize = 40;

/// Where a request came from. It is an extension of each request.
#[derive(Clone)]
pub(crate) struct Peer {
    pub address: IpAddr,
    /// What a proxy, or the client itself, says that the client's address is.
    pub forwarded_for: Option<HeaderValue>,
}

/// What is known of whoever acts.
#[derive(Clone, Default)]
pub(crate) struct Actor {
    pub publisher: Option<Publisher>,
    pub token_id: Option<String>,
    pub peer: Option<Peer>,
}

impl Actor {
    pub(crate) fn holding(grant: Option<&Grant>, peer: Option<&Peer>) -> Self {
        let claims = grant.map(|grant| &grant.claims);
        Self {
            publisher: claims.map(|it| it.publisher.clone()),
            token_id: claims.map(|it| it.id.clone()).filter(|id| !id.is_empty()),
            peer: peer.cloned(),
        }
    }

    pub(crate) fn of_request(parts: &Parts) -> Self {
        let grant = parts.extensions.get::<Arc<Grant>>();
        Self::holding(grant.map(Arc::as_ref), parts.extensions.get())
    }

    pub(crate) fn did(self, action: &'static str) -> Event {
        Event {
            actor: self,
            action,
            space: None,
            subject: None,
            detail: None,
        }
    }
}

#[must_use]
pub(crate) struct Event {
    actor: Actor,
    action: &'static str,
    space: Option<SpaceName>,
    subject: Option<String>,
    detail: Option<String>,
}

impl Event {
    pub(crate) fn in_space(mut self, space: Option<&SpaceName>) -> Self {
        self.space = space.cloned();
        self
    }

    pub(crate) fn about(mut self, subject: impl ToString) -> Self {
        self.subject = Some(subject.to_string());
        self
    }

    pub(crate) fn detail(mut self, detail: impl ToString) -> Self {
        self.detail = Some(detail.to_string());
        self
    }

    pub(crate) fn log(self) {
        let Actor {
            publisher,
            token_id,
            peer,
        } = self.actor;
        let publisher = publisher.map(|name| harmless(name.as_str()));
        let address = peer.as_ref().map(|peer| peer.address.to_string());
        let forwarded_for = peer.and_then(|peer| peer.forwarded_for);
        let forwarded_for = forwarded_for.map(|it| harmless(&String::from_utf8_lossy(it.as_ref())));
        let space = self.space.map(|name| harmless(name.as_str()));
        let subject = self.subject.as_deref().map(harmless);
        let detail = self.detail.as_deref().map(harmless);
        tracing::info!(
            target: TARGET,
            parent: None,
            publisher = publisher.as_deref(),
            token_id = token_id.as_deref(),
            address = address.as_deref(),
            forwarded_for = forwarded_for.as_deref(),
            space = space.as_deref(),
            subject = subject.as_deref(),
            detail = detail.as_deref(),
            "{}",
            self.action
        );
    }
}

/// What a commit does to programs, policies and keys. They are triples, so any write may change them.
pub(crate) fn changes(delta: &Delta, space: &SpaceName, actor: impl Fn() -> Actor) -> Vec<Event> {
    let graphs = |changes: &[Change]| {
        let mut places = BTreeSet::new();
        places.extend(changes.iter().map(|it| it.quad[0]).filter(|it| *it != 0));
        places
    };
    let added_to = graphs(&delta.added);
    let mut events = Vec::new();
    for place in added_to.union(&graphs(&delta.removed)) {
        let graph = delta.terms[*place as usize - 1]
            .as_iri()
            .unwrap_or_default();
        let event = match (graph, graph.strip_prefix(PROGRAM_GRAPH_PREFIX)) {
            (POLICIES_GRAPH, _) => actor().did("policies.change"),
            (KEYS_GRAPH, _) => actor().did("keys.change"),
            (_, Some(name)) if added_to.contains(place) => actor().did("program.store").about(name),
            (_, Some(name)) => actor().did("program.delete").about(name),
            _ => continue,
        };
        events.push(event.in_space(Some(space)));
    }
    events
}

/// Cuts a client's text short, and hides whatever could be a token that was sent in the wrong place.
fn harmless(text: &str) -> String {
    let mut kept = String::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        if kept.len() >= LONGEST_FIELD {
            kept.push('…');
            break;
        }
        let digits = rest.bytes().take_while(u8::is_ascii_hexdigit).count();
        let (part, later) = rest.split_at(digits.max(first.len_utf8()));
        kept.push_str(if digits < SECRET_DIGITS {
            part
        } else {
            "[hidden]"
        });
        rest = later;
    }
    kept
}
