//! The receiving half of a WebSocket, of either protocol, and the limits on what it takes.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use futures_util::StreamExt;
use futures_util::stream::SplitStream;
use liitu_protocol::{Error, ErrorKind, Result};
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::Error as SocketError;

use crate::Config;
use crate::access::SocketAuth;
use crate::limits::exceeded;
use crate::listen::Activity;

/// Thousands of devices each hold one.
const READ_BUFFER_BYTES: usize = 8 * 1024;
const CONTROL_HEADER_BYTES: usize = 6;

pub(crate) enum Received {
    Request(Bytes),
    Heartbeat,
    End,
}

pub(crate) struct Inbox {
    stream: SplitStream<WebSocket>,
    activity: Arc<Activity>,
    auth: SocketAuth,
    patience: Duration,
    /// What the last message took of the server's buffers. It is held until the next is asked for.
    held: usize,
}

impl Inbox {
    pub(crate) fn limit(upgrade: WebSocketUpgrade, config: &Config) -> WebSocketUpgrade {
        upgrade
            .read_buffer_size(READ_BUFFER_BYTES)
            .max_message_size(config.max_request_bytes)
            .max_frame_size(config.max_request_bytes)
    }

    pub(crate) fn new(
        stream: SplitStream<WebSocket>,
        activity: Arc<Activity>,
        auth: SocketAuth,
        config: &Config,
    ) -> Self {
        Self {
            stream,
            activity,
            auth,
            patience: config.silence_limit(),
            held: 0,
        }
    }

    /// An error is the reason to cut the client off.
    pub(crate) async fn next(&mut self) -> Result<Received> {
        self.activity.release(std::mem::take(&mut self.held));
        self.activity.set_stranger(self.auth.awaits_token());
        let message = timeout(self.patience, self.stream.next()).await;
        let message = message.map_err(|_| {
            let detail = format!("nothing was heard for {:?}, not even a pong", self.patience);
            exceeded(ErrorKind::Unavailable, "heartbeat_seconds", detail)
        })?;
        Ok(match message.transpose().map_err(unreadable)? {
            None | Some(Message::Close(_)) => Received::End,
            // These may come between the fragments of a message, which stay.
            Some(Message::Ping(payload) | Message::Pong(payload)) => {
                self.held = CONTROL_HEADER_BYTES + payload.len();
                Received::Heartbeat
            }
            Some(message) => {
                self.held = usize::MAX;
                Received::Request(message.into_data())
            }
        })
    }

    /// Reads until the client completes the closing handshake.
    pub(crate) async fn discard(&mut self) {
        while let Ok(Received::Request(_) | Received::Heartbeat) = self.next().await {}
    }
}

fn unreadable(cause: axum::Error) -> Error {
    let (detail, cause) = (
        format!("cannot read a message: {cause}"),
        cause.into_inner(),
    );
    let refusal = match cause.downcast_ref() {
        Some(SocketError::Capacity(_)) => {
            Some(exceeded(ErrorKind::Invalid, "max_request_mib", &detail))
        }
        Some(SocketError::Io(cause)) => cause.get_ref().and_then(|it| it.downcast_ref()).cloned(),
        _ => None,
    };
    refusal.unwrap_or_else(|| Error::invalid(detail))
}
