//! Ed25519 signatures on transactions, and the graph in which publishers register their keys.

mod canonical;
mod registry;

use std::fmt;
use std::str::FromStr;
use std::time::UNIX_EPOCH;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ed25519_dalek::Signer as _;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

pub use self::registry::KeyKind;
use crate::{Error, ErrorKind, Publisher, Result, Transaction};

/// A publisher's word that it wrote one transaction, for one space, to be applied once.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Signature {
    /// A number that grows with each of the publisher's signatures, such as the time.
    pub serial: u64,
    /// The 64 bytes of the signature, in base64.
    pub value: String,
}

/// The secret half of a key pair. It parses from, and [reveals](Self::reveal), base64.
///
/// ```
/// use liitu_protocol::{Pattern, Publisher, Signer, SigningKey, Transaction};
///
/// let (key, door) = (SigningKey::generate()?, Publisher::new("door")?);
/// let mut transaction = Transaction::default();
/// Signer::new(key.clone(), "the space's audience").sign(&mut transaction, &door);
/// assert!(key.public().verifies(&transaction, &door, "the space's audience"));
///
/// transaction.delete.push(Pattern::default());
/// assert!(!key.public().verifies(&transaction, &door, "the space's audience"));
/// # Ok::<(), liitu_protocol::Error>(())
/// ```
#[derive(Clone)]
pub struct SigningKey(ed25519_dalek::SigningKey);

/// The public half of a key pair. It parses from, and displays as, base64.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyingKey(ed25519_dalek::VerifyingKey);

impl SigningKey {
    /// A new key from the operating system's random source.
    pub fn generate() -> Result<Self> {
        let mut seed = [0; 32];
        getrandom::fill(&mut seed).map_err(|cause| {
            Error::new(ErrorKind::Internal, format!("no random numbers: {cause}"))
        })?;
        Ok(Self(seed.into()))
    }

    /// The secret itself, for a key file.
    pub fn reveal(&self) -> String {
        BASE64_STANDARD.encode(self.0.as_bytes())
    }

    /// The key to register.
    pub fn public(&self) -> VerifyingKey {
        VerifyingKey(self.0.verifying_key())
    }
}

/// A key at work in one space.
pub struct Signer {
    key: SigningKey,
    audience: String,
    last_serial: Mutex<u64>,
}

impl Signer {
    /// A space gives its `audience` at `GET /keys`.
    pub fn new(key: SigningKey, audience: &str) -> Self {
        Self {
            key,
            audience: audience.to_owned(),
            last_serial: Mutex::new(0),
        }
    }

    /// Signs all of `transaction` but its retry `key`. The serial is the time in microseconds.
    pub fn sign(&self, transaction: &mut Transaction, publisher: &Publisher) {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let serial = {
            let mut last = self.last_serial.lock();
            *last = now.max(*last + 1);
            *last
        };
        let message = canonical::message(transaction, publisher, &self.audience, serial);
        let value = BASE64_STANDARD.encode(self.key.0.sign(&message).to_bytes());
        transaction.signature = Some(Signature { serial, value });
    }
}

impl VerifyingKey {
    /// Whether `transaction` carries this key's signature, made as `publisher` for `audience`.
    pub fn verifies(
        &self,
        transaction: &Transaction,
        publisher: &Publisher,
        audience: &str,
    ) -> bool {
        let Some(Signature { serial, value }) = &transaction.signature else {
            return false;
        };
        decode(value).is_some_and(|bytes| {
            let message = canonical::message(transaction, publisher, audience, *serial);
            let signature = ed25519_dalek::Signature::from_bytes(&bytes);
            self.0.verify_strict(&message, &signature).is_ok()
        })
    }
}

impl FromStr for SigningKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let seed: [u8; 32] = decode(text).ok_or_else(not_a_key)?;
        Ok(Self(seed.into()))
    }
}

impl FromStr for VerifyingKey {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let key = decode(text).and_then(|it| ed25519_dalek::VerifyingKey::from_bytes(&it).ok());
        key.filter(|key| !key.is_weak())
            .map(Self)
            .ok_or_else(not_a_key)
    }
}

impl fmt::Display for VerifyingKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        BASE64_STANDARD.encode(self.0.as_bytes()).fmt(formatter)
    }
}

fn decode<const LENGTH: usize>(text: &str) -> Option<[u8; LENGTH]> {
    BASE64_STANDARD.decode(text).ok()?.try_into().ok()
}

fn not_a_key() -> Error {
    Error::invalid("a signing key must be the 32 bytes of an Ed25519 key, in base64")
}
