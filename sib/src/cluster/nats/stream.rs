//! Requests to one JetStream stream.
//!
//! None of them makes a consumer. A consumer lives on one server, and takes many seconds to be
//! missed and replaced when that server stops; a request only has to be repeated.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use async_nats::header::{NATS_EXPECTED_LAST_SEQUENCE, NATS_SEQUENCE};
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{Info, RawMessageErrorKind, State};
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{HeaderMap, Message};
use axum::body::Bytes;
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::timeout;

use super::connection::Nats;
use crate::storage::{LogError, LogResult};

const TIMEOUT: Duration = Duration::from_secs(1);
const BATCH_MESSAGES: usize = 2048;
const BATCH_BYTES: usize = 4 << 20;
/// A follower answers its leader every second, so one that is silent for this long is out of reach.
const FOLLOWER_SILENCE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct Stream {
    pub nats: Arc<Nats>,
    pub name: String,
}

pub(crate) fn failure(cause: impl Display) -> LogError {
    LogError::Unavailable(cause.to_string())
}

async fn promptly<T>(request: impl Future<Output = T>) -> LogResult<T> {
    let answer = timeout(TIMEOUT, request).await;
    answer.map_err(|_| failure("NATS does not answer"))
}

impl Stream {
    /// What the stream holds, from a leader that has lately heard from a majority. Another may have
    /// been elected since: a follower grants its vote however recently it heard its leader.
    pub(crate) async fn state(&self) -> LogResult<State> {
        let info: Option<Info> = promptly(self.call("INFO", json!({}))).await??;
        let missing = || failure(format!("NATS has no stream {}", self.name));
        let info = info.ok_or_else(missing)?;
        let (has_leader, followers) = info.cluster.map_or((true, Vec::new()), |cluster| {
            (cluster.leader.is_some(), cluster.replicas)
        });
        let heard = followers.iter().filter(|follower| {
            !follower.offline && !follower.active.is_zero() && follower.active < FOLLOWER_SILENCE
        });
        if !has_leader || (heard.count() + 1) * 2 <= info.config.num_replicas {
            return Err(failure("too few NATS servers answer"));
        }
        Ok(info.state)
    }

    pub(crate) async fn exists(&self) -> LogResult<bool> {
        let info: Option<Value> = promptly(self.call("INFO", json!({}))).await??;
        Ok(info.is_some())
    }

    pub(crate) async fn delete(&self) -> LogResult<()> {
        self.call::<Value>("DELETE", json!({})).await.map(drop)
    }

    /// Drops the messages that a JetStream purge request describes.
    pub(crate) async fn purge(&self, request: Value) -> LogResult<()> {
        self.call::<Value>("PURGE", request).await.map(drop)
    }

    /// `None` if there is no such stream.
    async fn call<T: DeserializeOwned>(&self, verb: &str, body: Value) -> LogResult<Option<T>> {
        let subject = format!("STREAM.{verb}.{}", self.name);
        let response = self.nats.jetstream.request(subject, &body).await;
        match response.map_err(|cause| failure(format!("JetStream does not answer: {cause}")))? {
            Response::Ok(answer) => Ok(Some(answer)),
            Response::Err { error } if error.error_code() == ErrorCode::STREAM_NOT_FOUND => {
                Ok(None)
            }
            Response::Err { error } => Err(failure(error)),
        }
    }

    /// Offers `message` as number `sequence`. Gives the number that it got, or `None` if the stream
    /// does not end just before. After an error it may be stored or not.
    pub(crate) async fn publish(
        &self,
        subject: String,
        sequence: u64,
        message: Bytes,
    ) -> LogResult<Option<u64>> {
        let mut headers = HeaderMap::new();
        headers.insert(NATS_EXPECTED_LAST_SEQUENCE, (sequence - 1).to_string());
        let client = &self.nats.client;
        let reply = promptly(client.request_with_headers(subject, headers, message)).await?;
        let reply = reply.map_err(|cause| failure(format!("the stream has no leader: {cause}")))?;
        let out_of_turn = [
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE,
            ErrorCode::STREAM_WRONG_LAST_SEQUENCE_CONSTANT,
        ];
        let no_room = [
            ErrorCode::ACCOUNT_RESOURCES_EXCEEDED,
            ErrorCode::INSUFFICIENT_RESOURCES,
            ErrorCode::STORAGE_RESOURCES_EXCEEDED,
            ErrorCode::STREAM_STORE_FAILED,
        ];
        match serde_json::from_slice::<Response<PublishAck>>(&reply.payload).map_err(failure)? {
            Response::Ok(stored) => Ok(Some(stored.sequence)),
            Response::Err { error } if out_of_turn.contains(&error.error_code()) => Ok(None),
            Response::Err { error } if no_room.contains(&error.error_code()) => {
                Err(LogError::Full(error.to_string()))
            }
            Response::Err { error } => Err(failure(error)),
        }
    }

    /// The leader's first message on `subject` from number `from` on.
    pub(crate) async fn first(&self, subject: &str, from: u64) -> LogResult<Option<StreamMessage>> {
        let handle = self.handle().await?;
        match promptly(handle.get_first_raw_message_by_subject(subject, from)).await? {
            Ok(message) => Ok(Some(message)),
            Err(cause) if cause.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
            Err(cause) => Err(failure(cause)),
        }
    }

    /// Some messages on `subject` from number `from` on, with their numbers. Any replica may
    /// answer, so what is missing here may be there all the same.
    pub(crate) async fn batch(&self, subject: &str, from: u64) -> LogResult<Vec<(u64, Bytes)>> {
        let client = &self.nats.client;
        let inbox = client.new_inbox();
        let mut replies = client.subscribe(inbox.clone()).await.map_err(failure)?;
        let request = json!({
            "seq": from, "next_by_subj": subject, "batch": BATCH_MESSAGES, "max_bytes": BATCH_BYTES,
        });
        let address = format!("$JS.API.DIRECT.GET.{}", self.name);
        let asking = client.publish_with_reply(address, inbox, request.to_string().into());
        promptly(asking).await?.map_err(failure)?;
        let mut messages = Vec::new();
        while let Ok(Some(reply)) = timeout(TIMEOUT / 2, replies.next()).await
            && reply.status.is_none()
            && let Some(sequence) = sequence(&reply)
        {
            messages.push((sequence, reply.payload));
        }
        Ok(messages)
    }

    pub(crate) async fn handle(&self) -> LogResult<jetstream::stream::Stream<()>> {
        let handle = self.nats.jetstream.get_stream_no_info(&self.name);
        handle.await.map_err(failure)
    }
}

/// The number of a message that a stream has passed on.
pub(crate) fn sequence(message: &Message) -> Option<u64> {
    let header = message.headers.as_ref()?.get_last(NATS_SEQUENCE)?;
    header.as_str().parse().ok()
}
