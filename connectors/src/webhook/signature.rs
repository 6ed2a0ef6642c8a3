//! The headers of Standard Webhooks: a message's id, the time of the attempt, and signatures.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use liitu_protocol::{Error, Result, SpaceName, Timestamp};
use sha2::{Digest, Sha256};

use super::outbox::Change;

const SECRET_PREFIX: &str = "whsec_";
const ID_BYTES: usize = 18;

/// Each signs every request, so that a receiver can change from one secret to the next.
#[derive(Default)]
pub(super) struct Secrets(Vec<Hmac<Sha256>>);

impl Secrets {
    /// Reads one secret from each line that is not blank. No error quotes the file.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let name = path.display();
        let text = std::fs::read_to_string(path);
        let text = text.map_err(|cause| Error::invalid(format!("cannot read {name}: {cause}")))?;
        let refusal = || {
            Error::invalid(format!(
                "{name} must hold {SECRET_PREFIX} and a secret in Base64, such as \
                 `openssl rand -base64 32` prints"
            ))
        };
        let mut secrets = Vec::new();
        for word in text.trim_start_matches('\u{feff}').split_whitespace() {
            let encoded = word.strip_prefix(SECRET_PREFIX).unwrap_or(word);
            let key = STANDARD.decode(encoded).map_err(|_| refusal())?;
            if key.is_empty() {
                return Err(refusal());
            }
            secrets.push(Hmac::new_from_slice(&key).map_err(|_| refusal())?);
        }
        if secrets.is_empty() {
            return Err(refusal());
        }
        Ok(Self(secrets))
    }

    /// The headers of an attempt that is made now.
    pub(super) fn headers(&self, id: &str, body: &[u8]) -> Vec<(&'static str, String)> {
        let timestamp = (Timestamp::now().0 / 1000).to_string();
        let sign = |secret: &Hmac<Sha256>| {
            let mut mac = secret.clone();
            mac.update(format!("{id}.{timestamp}.").as_bytes());
            mac.update(body);
            format!("v1,{}", STANDARD.encode(mac.finalize().into_bytes()))
        };
        let signatures = Vec::from_iter(self.0.iter().map(sign));
        let mut headers = vec![
            ("webhook-id", id.to_owned()),
            ("webhook-timestamp", timestamp),
        ];
        if !signatures.is_empty() {
            headers.push(("webhook-signature", signatures.join(" ")));
        }
        headers
    }
}

/// The same in every attempt, on every node and after a restart. It depends on the commit's time,
/// because a space that is made anew or restored uses its commits' numbers again.
pub(super) fn message_id(space: &SpaceName, webhook: &str, change: &Change) -> String {
    let digest = Sha256::digest(format!(
        "{space} {webhook} {} {}",
        change.seq, change.time.0
    ));
    format!("msg_{}", URL_SAFE_NO_PAD.encode(&digest[..ID_BYTES]))
}
