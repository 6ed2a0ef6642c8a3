//! What a token allows, and how long.
//!
//! Tokens are records of the default space, so they go wherever its log goes.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use liitu_protocol::{Error, Publisher, Result, SpaceName, Timestamp};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::watch;

use super::{forbidden, unauthorized};
use crate::Sib;
use crate::limits::Pace;
use crate::server::SpaceMap;

pub(crate) const RECORD_PREFIX: &str = "token/";
pub(crate) const RECORD_FORMAT: u32 = 1;
pub(crate) const EVERY_SPACE: &str = "*";
/// Expiry is in wall-clock time, which may jump, so a connection looks at least this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

/// What a token allows in a space. Each right includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Right {
    /// To query and to subscribe.
    Read,
    /// To insert triples, and to delete the holder's own.
    Write,
    /// To store programs.
    Publish,
    /// To delete others' triples, to run KPs and to set policies.
    Manage,
    /// To create and delete the space. In every space, also to handle tokens and backups.
    Admin,
}

impl fmt::Display for Right {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// All that may be shown of a token.
#[derive(Serialize, Deserialize)]
pub(crate) struct TokenClaims {
    pub id: String,
    pub publisher: Publisher,
    pub prov: Vec<String>,
    /// By the name of a space, or [`EVERY_SPACE`].
    pub rights: BTreeMap<String, Right>,
    pub created: Timestamp,
    pub expires: Option<Timestamp>,
    /// The most that the publisher may store, in all spaces together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quota_mib: Option<u32>,
}

impl TokenClaims {
    /// The higher of the right in `space` and that in every space.
    pub(crate) fn right(&self, space: &str) -> Option<Right> {
        let own = self.rights.get(space);
        let general = self.rights.get(EVERY_SPACE);
        own.max(general).copied()
    }

    pub(crate) fn has_expired(&self) -> bool {
        self.expires.is_some_and(|end| end <= Timestamp::now())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Record {
    pub format: u32,
    /// A token has 256 random bits, so a fast hash without salt is enough.
    pub sha256: String,
    #[serde(rename = "terms")]
    pub claims: TokenClaims,
}

impl Record {
    /// A record of another format allows nothing.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let record: Self = serde_json::from_str(text).ok()?;
        (record.format == RECORD_FORMAT).then_some(record)
    }
}

pub(crate) fn digest(token: &str) -> String {
    hexadecimal(&Sha256::digest(token))
}

pub(crate) fn hexadecimal(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

/// A token that was valid when it was shown, or a right that the operator gave without one.
pub(crate) struct Grant {
    pub claims: TokenClaims,
    pub pace: Arc<Pace>,
    /// `None` if there is no token.
    registration: Option<Registration>,
}

/// Where a token is kept until it is revoked.
struct Registration {
    record_name: String,
    spaces: SpaceMap,
    revocations: watch::Sender<()>,
}

impl Grant {
    pub(crate) fn fixed(publisher: Publisher, right: Right, space: &SpaceName) -> Self {
        Self {
            claims: TokenClaims {
                id: String::new(),
                publisher,
                prov: Vec::new(),
                rights: BTreeMap::from([(space.to_string(), right)]),
                created: Timestamp::default(),
                expires: None,
                quota_mib: None,
            },
            pace: Arc::new(Pace::new(u32::MAX)),
            registration: None,
        }
    }

    /// Reads `liitu_ID_SECRET`, with or without `Bearer` before it.
    pub(crate) fn verify(sib: &Sib, credential: &str) -> Result<Arc<Self>> {
        let token = match credential.trim().split_once(' ') {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => token.trim(),
            _ => credential.trim(),
        };
        let registry = sib.space(&SpaceName::default())?;
        let id = token.split('_').nth(1).unwrap_or_default();
        let record_name = format!("{RECORD_PREFIX}{id}");
        let record = registry.record(&record_name);
        // The time that it takes to compare digests says nothing of the token.
        let record = record
            .and_then(|text| Record::read(&text))
            .filter(|record| record.sha256 == digest(token))
            .ok_or_else(|| unauthorized("the token is unknown, or has been revoked"))?;
        let grant = Self {
            pace: sib.limits().rates.of(&record.claims.id),
            claims: record.claims,
            registration: Some(Registration {
                record_name,
                spaces: sib.space_map().clone(),
                revocations: sib.revocations().clone(),
            }),
        };
        grant.check_current().map(|()| Arc::new(grant))
    }

    pub(crate) fn check_current(&self) -> Result<()> {
        if self.claims.has_expired() {
            return Err(unauthorized("the token has expired"));
        }
        let Some(token) = &self.registration else {
            return Ok(());
        };
        let registry = token.spaces.read().get(&SpaceName::default()).cloned();
        if registry.is_none_or(|it| it.record(&token.record_name).is_none()) {
            return Err(unauthorized("the token has been revoked"));
        }
        Ok(())
    }

    /// The bytes that the token's publisher stores in the spaces other than `space`.
    pub(crate) fn stored_outside(&self, space: &SpaceName) -> u64 {
        let Some(token) = &self.registration else {
            return 0;
        };
        let spaces = token.spaces.read();
        let others = spaces.values().filter(|other| other.name() != space);
        let publisher = &self.claims.publisher;
        others.map(|other| other.view().tally.of(publisher)).sum()
    }

    /// Refuses `action` unless the token has `right` in `space`.
    pub(crate) fn require(
        &self,
        right: Right,
        space: &str,
        action: impl fmt::Display,
    ) -> Result<()> {
        if self.claims.right(space) >= Some(right) {
            return Ok(());
        }
        let place = match space {
            EVERY_SPACE => "every space".to_owned(),
            _ => format!("the space {space}"),
        };
        let holder = match self.registration {
            Some(_) => "the token of ",
            None => "",
        };
        Err(forbidden(format!(
            "{action} takes the right {right} in {place}, which {holder}{} does not have",
            self.claims.publisher
        )))
    }

    /// Waits until the token is revoked or expires.
    pub(crate) async fn ended(&self) -> Error {
        let Some(token) = &self.registration else {
            return std::future::pending().await;
        };
        let mut revocations = token.revocations.subscribe();
        loop {
            if let Err(reason) = self.check_current() {
                return reason;
            }
            let left = |end: Timestamp| end.0.saturating_sub(Timestamp::now().0);
            let sleep = self.claims.expires.map(left).map(Duration::from_millis);
            let sleep = sleep.map_or(LONGEST_SLEEP, |it| it.min(LONGEST_SLEEP));
            let _ = tokio::time::timeout(sleep, revocations.changed()).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_token_reads_the_same_with_and_without_a_quota() {
        let plain = r#"{"format":1,"sha256":"00","terms":{"id":"01","publisher":"lamp","prov":[],"rights":{"home":"write"},"created":1.5,"expires":null}}"#;
        let limited = plain.replace("null", r#"null,"quota_mib":8"#);
        for (text, quota) in [(plain, None), (limited.as_str(), Some(8))] {
            let record = Record::read(text).unwrap();
            assert_eq!(record.claims.quota_mib, quota);
            assert_eq!(serde_json::to_string(&record).unwrap(), text);
        }
    }
}
