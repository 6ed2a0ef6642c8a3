//! Reading the server's replies and events.

use std::sync::LazyLock;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio_tungstenite::tungstenite::Utf8Bytes;

use crate::json::{self, Fields};
use crate::{Commit, Error, ErrorKind, Event, Prefixes, Quad, Result, Seq, Snapshot};

/// Messages beyond this size are read off the async workers.
const INLINE_BYTES: usize = 32 * 1024;

/// The server writes IRIs in full, so any prefixes will do.
static PREFIXES: LazyLock<Prefixes> = LazyLock::new(Prefixes::default);

/// What is needed to route a message.
#[derive(Deserialize)]
pub(super) struct Header {
    pub id: Option<u64>,
    pub subscription: Option<u64>,
    #[serde(default)]
    pub seq: Seq,
    #[serde(default)]
    pub more: bool,
    #[serde(default)]
    pub stale: bool,
    pub error: Option<Value>,
}

/// A successful reply, in one or more messages.
pub(super) struct Reply {
    pub seq: Seq,
    pub parts: Vec<Utf8Bytes>,
}

impl Reply {
    pub(super) fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        decode(self.parts.first().map_or("", |part| part))
    }

    pub(super) async fn into_triples(self) -> Result<(Seq, Vec<Quad>)> {
        let size = self.parts.iter().map(|part| part.len()).sum();
        offload(size, move || {
            Ok((self.seq, self.concatenate("triples", json::read_quads)?))
        })
        .await
    }

    pub(super) fn into_snapshot(self) -> Result<Snapshot> {
        let assertions = self.concatenate("assertions", json::read_assertions)?;
        Ok(Snapshot {
            seq: self.seq,
            assertions,
        })
    }

    fn concatenate<T>(&self, name: &'static str, read: ListReader<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        for part in &self.parts {
            items.append(&mut list(&mut Fields::parse(part)?, name, read)?);
        }
        Ok(items)
    }
}

type ListReader<T> = fn(&str, &Prefixes) -> Result<Vec<T>>;

fn list<T>(fields: &mut Fields<'_>, name: &'static str, read: ListReader<T>) -> Result<Vec<T>> {
    let items = fields.read(name, |text| read(text, &PREFIXES))?;
    fields.required(items)
}

pub(super) fn read_event(text: &str) -> Result<Event> {
    let mut fields = Fields::parse(text)?;
    Ok(Event {
        seq: fields.take("seq")?.unwrap_or_default(),
        added: list(&mut fields, "added", json::read_quads)?,
        removed: list(&mut fields, "removed", json::read_quads)?,
    })
}

pub(super) fn read_commit(text: &str) -> Result<Commit> {
    let mut fields = Fields::parse(text)?;
    Ok(Commit {
        seq: fields.take("seq")?.unwrap_or_default(),
        time: fields.take("time")?.unwrap_or_default(),
        publisher: fields.take("publisher")?.unwrap_or_default(),
        step: fields.take("step")?,
        added: list(&mut fields, "added", json::read_assertions)?,
        removed: list(&mut fields, "removed", json::read_assertions)?,
    })
}

pub(super) fn decode<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|cause| {
        Error::new(
            ErrorKind::Internal,
            format!("cannot read the server's message: {cause}"),
        )
    })
}

/// Runs `read`, on a blocking thread if its input of `size` bytes is large.
pub(super) async fn offload<T: Send + 'static>(
    size: usize,
    read: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    if size <= INLINE_BYTES {
        return read();
    }
    tokio::task::spawn_blocking(read)
        .await
        .map_err(|_| super::closed())?
}
