//! Where in NATS one log lives: its stream, its object store and its subjects.

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::object_store;
use async_nats::jetstream::stream::{Config, DiscardPolicy, Republish, StorageType};
use liitu_protocol::SpaceName;
use tokio::time::{sleep, timeout};

use super::connection::Nats;
use super::objects::Objects;
use super::stream::{Stream, failure};
use crate::storage::{LogError, LogResult};

const CREATION_TIMEOUT: Duration = Duration::from_secs(3);
const CREATION_ATTEMPTS: usize = 10;

/// Names a log for ever: a space that is made again, or restored, gets another.
pub(crate) fn new_log_name(space: &SpaceName) -> String {
    let readable = space.as_str().replace('.', "_");
    format!("{readable:.40}-{:012x}", fastrand::u64(..1 << 48))
}

#[derive(Clone)]
pub(crate) struct LogLocation {
    pub nats: Arc<Nats>,
    pub stream: Stream,
    pub objects: Objects,
    pub log_name: String,
}

impl LogLocation {
    pub(crate) fn new(nats: &Arc<Nats>, log_name: &str) -> Self {
        let prefix = &nats.options.prefix;
        let name = format!("{prefix}_{log_name}");
        Self {
            nats: nats.clone(),
            objects: Objects::new(nats, &name),
            stream: Stream {
                nats: nats.clone(),
                name,
            },
            log_name: log_name.into(),
        }
    }

    /// What is published here is appended.
    pub(crate) fn log_subject(&self) -> String {
        self.subject("log")
    }

    /// The stream's leader repeats each message here, once a majority has it.
    pub(crate) fn stored_subject(&self) -> String {
        self.subject("stored")
    }

    pub(crate) fn subject(&self, purpose: &str) -> String {
        format!("{}.{}.{purpose}", self.nats.options.prefix, self.log_name)
    }

    /// NATS may ask a server that is down to lead a new stream, and is then silent for an election.
    pub(crate) async fn create(&self) -> LogResult<()> {
        for _ in 0..CREATION_ATTEMPTS {
            if let Ok(outcome) = timeout(CREATION_TIMEOUT, self.create_once()).await {
                return outcome;
            }
        }
        let name = &self.stream.name;
        Err(failure(format!(
            "NATS takes too long to make the stream {name}"
        )))
    }

    /// The limit of a new stream, where 0 stands for none.
    async fn max_bytes(&self) -> LogResult<i64> {
        if let Some(bytes) = self.nats.options.max_stream_bytes {
            return Ok(i64::try_from(bytes).unwrap_or(i64::MAX));
        }
        let account = self.nats.jetstream.query_account().await;
        let demands_limit = account.is_ok_and(|account| {
            let tier = account
                .tiers
                .get(&format!("R{}", self.nats.options.replicas));
            tier.map_or(&account.limits, |it| &it.limits)
                .max_bytes_required
        });
        if demands_limit {
            let detail = "the NATS account demands a limit on each stream; set nats_max_stream_mib";
            return Err(LogError::Untrusted(detail.into()));
        }
        Ok(0)
    }

    /// It may be repeated. The stream comes last, so a stream that exists has its object store.
    async fn create_once(&self) -> LogResult<()> {
        let jetstream = &self.nats.jetstream;
        let num_replicas = self.nats.options.replicas;
        let max_bytes = self.max_bytes().await?;
        let bucket = object_store::Config {
            bucket: self.stream.name.clone(),
            storage: StorageType::File,
            num_replicas,
            max_bytes,
            ..Default::default()
        };
        let refuse = |cause| {
            let name = &self.stream.name;
            failure(format!(
                "NATS cannot make the stream {name} with {num_replicas} replicas: {cause}"
            ))
        };
        let made = jetstream.create_object_store(bucket).await;
        made.map_err(|cause| refuse(failure(cause)))?;
        let stream = Config {
            name: self.stream.name.clone(),
            subjects: vec![self.log_subject()],
            storage: StorageType::File,
            num_replicas,
            max_bytes,
            // A full stream must refuse writes, and not forget old ones.
            discard: DiscardPolicy::New,
            deny_delete: true,
            allow_direct: true,
            republish: Some(Republish {
                source: self.log_subject(),
                destination: self.stored_subject(),
                headers_only: false,
            }),
            ..Default::default()
        };
        let made = jetstream.create_stream(stream).await;
        made.map_err(|cause| refuse(failure(cause)))?;
        // A repeated request succeeds even while the election is going on.
        for stream in [&self.objects.stream, &self.stream] {
            while stream.state().await.is_err() {
                sleep(CREATION_TIMEOUT / 30).await;
            }
        }
        Ok(())
    }

    pub(crate) async fn delete(&self) -> LogResult<()> {
        self.stream.delete().await?;
        self.objects.stream.delete().await
    }
}
