//! Opening a WebSocket to a space and joining it.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::error::excerpt;
use crate::transport::{Stream, dial};
use crate::{Error, ErrorKind, Publisher, Result, SpaceName};

const JOIN_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) type Socket = WebSocketStream<Box<dyn Stream>>;

pub(super) struct Endpoint {
    url: String,
    publisher: Publisher,
    token: Option<String>,
}

pub(super) struct Joined {
    pub socket: Socket,
    /// The token's owner, if the server checks tokens.
    pub owner: Option<Publisher>,
    /// Changes when the space is replaced by another of the same name.
    pub epoch: Value,
    /// The largest message that the server takes.
    pub max_message: usize,
}

impl Endpoint {
    pub fn new(
        url: &str,
        space: &SpaceName,
        publisher: Publisher,
        token: Option<&str>,
    ) -> Result<Self> {
        let (scheme, host) = match url.split_once("://") {
            Some(("http" | "ws", host)) => ("ws", host),
            Some(("https" | "wss", host)) => ("wss", host),
            _ => {
                let url = excerpt(url);
                let detail = format!("{url} must start with http://, https://, ws:// or wss://");
                return Err(Error::invalid(detail));
            }
        };
        let host = host.trim_end_matches('/');
        Ok(Self {
            url: format!("{scheme}://{host}/v1/spaces/{space}/ws"),
            publisher,
            token: token.map(str::to_owned),
        })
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
        let stream = dial(&self.url).await.map_err(|it| self.unreachable(it))?;
        let connected = client_async_with_config(&self.url, stream, Some(config)).await;
        let (mut socket, _) = connected.map_err(|cause| self.refusal(cause))?;
        let mut join = json!({"id": 0, "op": "join", "publisher": self.publisher});
        if let Some(token) = &self.token {
            join["token"] = token.as_str().into();
        }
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
                owner: reply["publisher"]
                    .as_str()
                    .map(Publisher::new)
                    .transpose()?,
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
