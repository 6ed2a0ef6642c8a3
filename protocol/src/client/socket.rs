//! Opening a WebSocket to a space and joining it.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use crate::error::excerpt;
use crate::{Error, ErrorKind, Publisher, Result, SpaceName};

const JOIN_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

pub(super) struct Endpoint {
    url: String,
    publisher: Publisher,
}

pub(super) struct Joined {
    pub socket: Socket,
    /// Changes when the space is replaced by another of the same name.
    pub epoch: Value,
    /// The largest message that the server takes.
    pub max_message: usize,
}

impl Endpoint {
    pub fn new(url: &str, space: &SpaceName, publisher: Publisher) -> Result<Self> {
        let Some(("http" | "ws", host)) = url.split_once("://") else {
            let url = excerpt(url);
            return Err(Error::invalid(format!(
                "{url} must start with http:// or ws://"
            )));
        };
        let url = format!("ws://{}/v1/spaces/{space}/ws", host.trim_end_matches('/'));
        Ok(Self { url, publisher })
    }

    pub async fn join(&self) -> Result<Joined> {
        let attempt = tokio::time::timeout(JOIN_TIMEOUT, self.handshake()).await;
        attempt.unwrap_or_else(|_| Err(self.unreachable("it does not answer")))
    }

    async fn handshake(&self) -> Result<Joined> {
        // An event is as large as its commit.
        let config = WebSocketConfig::default()
            .max_message_size(None)
            .max_frame_size(None);
        let connected = connect_async_with_config(&self.url, Some(config), true).await;
        let (mut socket, _) = connected.map_err(|cause| self.refusal(cause))?;
        let join = json!({"id": 0, "op": "join", "publisher": self.publisher});
        socket
            .send(Message::text(join.to_string()))
            .await
            .map_err(|it| self.unreachable(it))?;
        while let Some(Ok(message)) = socket.next().await {
            let Message::Text(text) = message else {
                continue;
            };
            let reply: Value = serde_json::from_str(&text).map_err(|it| self.unreachable(it))?;
            if reply["ok"] != true {
                return Err(Error::from_problem(&reply["error"]));
            }
            let max_message = reply["max_message"].as_u64().unwrap_or(u64::MAX) as usize;
            return Ok(Joined {
                socket,
                epoch: reply["epoch"].clone(),
                max_message,
            });
        }
        Err(self.unreachable("it closed the connection"))
    }

    fn refusal(&self, cause: tungstenite::Error) -> Error {
        if let tungstenite::Error::Http(response) = &cause
            && let Some(body) = response.body()
            && let Ok(problem) = serde_json::from_slice(body)
        {
            return Error::from_problem(&problem);
        }
        self.unreachable(cause)
    }

    pub fn unreachable(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(
            ErrorKind::Unavailable,
            format!("cannot reach {}: {cause}", self.url),
        )
    }
}

/// 128 bits that differ between processes: `RandomState` is seeded by the operating system.
pub(super) fn fresh_key() -> String {
    let seeded = RandomState::new();
    format!("{:016x}{:016x}", seeded.hash_one(0), seeded.hash_one(1))
}
