//! The secret of a KP that seals.

use std::str::FromStr;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use chacha20poly1305::ChaCha20Poly1305;
use chacha20poly1305::aead::Aead;
use hmac::{Hmac, KeyInit, Mac};
use liitu_protocol::{Error, SigningKey};
use sha2::Sha256;

const NONCE_BYTES: usize = 12;

/// The random value by which a KP recognizes what it has sealed, and with which it encrypts what
/// its rules remember. It opens no sealed value. A KP that starts with another seals its results
/// anew.
#[derive(Clone)]
pub struct Secret(Arc<str>);

impl Secret {
    /// A new secret from the operating system's random source.
    pub fn generate() -> Result<Self, Error> {
        Ok(Self(SigningKey::generate()?.reveal().into()))
    }

    /// The secret as text, which it also parses from.
    pub fn reveal(&self) -> &str {
        &self.0
    }

    fn digest<'a>(&self, parts: impl IntoIterator<Item = &'a [u8]>) -> [u8; 32] {
        let mac = Hmac::<Sha256>::new_from_slice(self.0.as_bytes());
        let mut mac = mac.expect("HMAC takes a key of any length");
        for part in parts {
            mac.update(&(part.len() as u64).to_be_bytes());
            mac.update(part);
        }
        mac.finalize().into_bytes().into()
    }

    pub(super) fn mark<'a>(&self, parts: impl IntoIterator<Item = &'a str>) -> String {
        BASE64_STANDARD_NO_PAD.encode(self.digest(parts.into_iter().map(str::as_bytes)))
    }

    fn cipher(&self) -> ChaCha20Poly1305 {
        ChaCha20Poly1305::new(&self.digest([&b"memory key"[..]]).into())
    }

    /// A nonce, and then the cipher text. The nonce is a keyed hash of the plain text, so no two
    /// texts share one.
    pub(crate) fn encrypt(&self, plain: &[u8]) -> Vec<u8> {
        let mut nonce = [0; NONCE_BYTES];
        nonce.copy_from_slice(&self.digest([&b"memory nonce"[..], plain])[..NONCE_BYTES]);
        let encrypted = self.cipher().encrypt(&nonce.into(), plain);
        [
            &nonce[..],
            &encrypted.expect("a memory is smaller than 256 GiB"),
        ]
        .concat()
    }

    /// `None` unless this secret encrypted the bytes.
    pub(crate) fn decrypt(&self, bytes: &[u8]) -> Option<Vec<u8>> {
        let (nonce, encrypted) = bytes.split_first_chunk::<NONCE_BYTES>()?;
        self.cipher().decrypt(&(*nonce).into(), encrypted).ok()
    }
}

impl FromStr for Secret {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.len() {
            ..32 => Err(Error::invalid("a KP's secret needs at least 32 characters")),
            _ => Ok(Self(text.into())),
        }
    }
}
