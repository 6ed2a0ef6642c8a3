//! A publisher's secret keys, in a file that only its owner can read.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use liitu_kp_runtime::{SealingKey, Secret};
use liitu_protocol::{Publisher, SigningKey};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

pub(crate) struct KeyFile {
    pub publisher: Publisher,
    pub signing: SigningKey,
    pub sealing: SealingKey,
    /// For a KP that is run with the file.
    pub secret: Secret,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    liitu_key_format: u32,
    publisher: Publisher,
    signing: String,
    sealing: String,
    secret: String,
}

impl KeyFile {
    /// Writes new keys. It never replaces a file, whose keys would be lost for good.
    pub(crate) fn create(path: &Path, publisher: Publisher) -> Result<()> {
        let stored = Stored {
            liitu_key_format: FORMAT,
            publisher,
            signing: SigningKey::generate()?.reveal(),
            sealing: SealingKey::generate().reveal(),
            secret: Secret::generate()?.reveal().to_owned(),
        };
        let mut options = OpenOptions::new();
        options.write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let text = serde_json::to_string_pretty(&stored)? + "\n";
        let written = options.open(path).and_then(|mut file| {
            file.write_all(text.as_bytes())?;
            file.sync_all()
        });
        written.with_context(|| format!("cannot create {}", path.display()))
    }

    pub(crate) fn read(path: &Path) -> Result<Self> {
        let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        Self::parse(&bytes).with_context(|| format!("cannot use the key file {}", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        let (text, _) = liitu_asp::decode("", bytes)
            .ok()
            .context("it is not text")?;
        // The parser's own message could quote a secret.
        let stored: Stored = serde_json::from_str(&text).map_err(|cause| {
            let line = cause.line();
            let column = cause.column();
            anyhow!("it is not as `liitu key make` writes it, at line {line}, column {column}")
        })?;
        ensure!(
            stored.liitu_key_format <= FORMAT,
            "its format is newer than this release's; upgrade Liitu"
        );
        Ok(Self {
            publisher: stored.publisher,
            signing: stored.signing.parse()?,
            sealing: stored.sealing.parse()?,
            secret: stored.secret.parse()?,
        })
    }
}
