//! A log's object store, which holds its checkpoints and the records too large for a message.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_nats::jetstream::object_store::{ObjectInfo, ObjectMetadata};
use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::io::AsyncRead;

use super::connection::Nats;
use super::stream::{Stream, failure};
use crate::storage::{LogError, LogResult, damaged};

/// An upload that has not finished in this time never will.
const LONGEST_UPLOAD: Duration = Duration::from_secs(24 * 3600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Checkpoint,
    Record,
}

impl Kind {
    fn word(self) -> &'static str {
        match self {
            Self::Checkpoint => "checkpoint",
            Self::Record => "record",
        }
    }
}

/// Enough to read an object. It is part of the stored form of a log's messages.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pieces {
    upload: String,
    bytes: u64,
}

pub(crate) struct Object {
    pub kind: Kind,
    /// The record's position, or that of the last record in the checkpoint.
    pub position: u64,
    pub pieces: Pieces,
    description_subject: String,
}

#[derive(Clone)]
pub(crate) struct Objects {
    pub stream: Stream,
    bucket: String,
}

impl Objects {
    pub(crate) fn new(nats: &Arc<Nats>, bucket: &str) -> Self {
        Self {
            stream: Stream {
                nats: nats.clone(),
                name: format!("OBJ_{bucket}"),
            },
            bucket: bucket.into(),
        }
    }

    /// No name is used twice, so an upload never takes the place of an object that is being read.
    pub(crate) async fn put(
        &self,
        kind: Kind,
        position: u64,
        mut bytes: impl AsyncRead + Unpin,
    ) -> LogResult<Pieces> {
        let nats = &self.stream.nats;
        let store = nats.jetstream.get_object_store(&self.bucket).await;
        let description = ObjectMetadata {
            name: format!("{}-{position}-{:016x}", kind.word(), fastrand::u64(..)),
            chunk_size: Some(nats.piece_bytes()),
            ..Default::default()
        };
        let stored = store.map_err(failure)?.put(description, &mut bytes).await;
        Ok(pieces(stored.map_err(failure)?))
    }

    pub(crate) async fn get(&self, pieces: &Pieces) -> LogResult<Vec<u8>> {
        let subject = self.piece_subject(&pieces.upload);
        let mut bytes = Vec::new();
        let mut from = 1;
        while (bytes.len() as u64) < pieces.bytes {
            let mut batch = self.stream.batch(&subject, from).await?;
            if batch.is_empty() {
                let next = self.stream.first(&subject, from).await?;
                let gone = || LogError::OutOfStep("an object was removed".into());
                batch.push(next.map(|it| (it.sequence, it.payload)).ok_or_else(gone)?);
            }
            for (sequence, piece) in batch {
                bytes.extend_from_slice(&piece);
                from = sequence + 1;
            }
        }
        Ok(bytes)
    }

    /// The objects that are complete.
    pub(crate) async fn list(&self) -> LogResult<Vec<Object>> {
        let descriptions = format!("$O.{}.M.>", self.bucket);
        let mut objects = Vec::new();
        let mut from = 1;
        while let Some(message) = self.stream.first(&descriptions, from).await? {
            from = message.sequence + 1;
            let info: ObjectInfo = serde_json::from_slice(&message.payload).map_err(damaged)?;
            if !info.deleted
                && let Some((kind, position)) = read_name(&info.name)
            {
                objects.push(Object {
                    kind,
                    position,
                    pieces: pieces(info),
                    description_subject: message.subject.to_string(),
                });
            }
        }
        Ok(objects)
    }

    /// Unlike the client's own deletion, this leaves no marker behind.
    pub(crate) async fn remove(&self, object: &Object) -> LogResult<()> {
        self.purge(&object.description_subject).await?;
        self.purge(&self.piece_subject(&object.pieces.upload)).await
    }

    /// Removes the pieces that interrupted uploads have left.
    pub(crate) async fn sweep(&self, complete: &[Object]) -> LogResult<()> {
        let complete = complete.iter().map(|it| &it.pieces.upload);
        let complete = BTreeSet::from_iter(complete.map(|upload| self.piece_subject(upload)));
        let handle = self.stream.handle().await?;
        let subjects = handle.info_with_subjects(self.piece_subject(">")).await;
        let subjects = subjects.map_err(failure)?.try_collect::<Vec<_>>().await;
        for (subject, _) in subjects.map_err(failure)? {
            if !complete.contains(&subject)
                && let Some(first) = self.stream.first(&subject, 1).await?
                && SystemTime::from(first.time) + LONGEST_UPLOAD < SystemTime::now()
            {
                self.purge(&subject).await?;
            }
        }
        Ok(())
    }

    async fn purge(&self, subject: &str) -> LogResult<()> {
        self.stream.purge(json!({"filter": subject})).await
    }

    fn piece_subject(&self, upload: &str) -> String {
        format!("$O.{}.C.{upload}", self.bucket)
    }
}

fn pieces(info: ObjectInfo) -> Pieces {
    Pieces {
        upload: info.nuid,
        bytes: info.size as u64,
    }
}

fn read_name(name: &str) -> Option<(Kind, u64)> {
    let mut parts = name.split('-');
    let word = parts.next()?;
    let mut kinds = [Kind::Checkpoint, Kind::Record].into_iter();
    let kind = kinds.find(|kind| kind.word() == word)?;
    Some((kind, parts.next()?.parse().ok()?))
}
