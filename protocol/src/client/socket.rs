//! Opening a WebSocket to a space and joining it.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::error::excerpt;
use crate::transport::{Stream, dial};
use crate::{Error, ErrorKind, Publisher, Result, Seq, SpaceName};

const JOIN_TIMEOUT: Duration = Duration::from_secs(10);
/// The refusals that connecting again does not cure.
pub(super) const FINAL: [ErrorKind; 3] = [
    ErrorKind::NotFound,
    ErrorKind::Unauthorized,
    ErrorKind::Forbidden,
];

pub(super) type Socket = WebSocketStream<Box<dyn Stream>>;

pub(super) struct Endpoint {
    /// The nodes of a cluster, or one server. The first is in use, or is tried next.
    urls: Vec<String>,
    /// The last commit that any reply or event has named.
    pub seen: Seq,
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
    pub(super) fn new(
        urls: &str,
        space: &SpaceName,
        publisher: Publisher,
        token: Option<&str>,
    ) -> Result<Self> {
        let urls = urls.split(',').map(|url| socket_url(url.trim(), space));
        Ok(Self {
            urls: urls.collect::<Result<_>>()?,
            seen: Seq(0),
            publisher,
            token: token.map(str::to_owned),
        })
    }

    pub(super) fn has_others(&self) -> bool {
        self.urls.len() > 1
    }

    pub(super) fn move_on(&mut self) {
        self.urls.rotate_left(1);
    }

    /// Tries each server once. The refusal is final only if all of theirs are.
    pub(super) async fn join(&mut self) -> Result<Joined> {
        let mut refusals = Vec::new();
        for _ in 0..self.urls.len() {
            match tokio::time::timeout(JOIN_TIMEOUT, self.handshake()).await {
                Ok(Ok(joined)) => return Ok(joined),
                Ok(Err(refusal)) => refusals.push(refusal),
                Err(_) => refusals.push(self.unreachable("it does not answer")),
            }
            self.move_on();
        }
        let passing = refusals.iter().position(|it| !FINAL.contains(&it.kind()));
        Err(refusals.swap_remove(passing.unwrap_or(0)))
    }

    async fn handshake(&self) -> Result<Joined> {
        // An event is as large as its commit.
        let config = WebSocketConfig::default()
            .max_message_size(None)
            .max_frame_size(None);
        let url = &self.urls[0];
        let stream = dial(url).await.map_err(|it| self.unreachable(it))?;
        let mut request = url.into_client_request().map_err(|it| self.refusal(it))?;
        let seen = self.seen.0.into();
        request.headers_mut().insert("liitu-seen", seen);
        let connected = client_async_with_config(request, stream, Some(config)).await;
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

    pub(super) fn unreachable(&self, cause: impl std::fmt::Display) -> Error {
        Error::new(
            ErrorKind::Unavailable,
            format!("cannot reach {}: {cause}", self.urls[0]),
        )
    }
}

fn socket_url(url: &str, space: &SpaceName) -> Result<String> {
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
    Ok(format!("{scheme}://{host}/v1/spaces/{space}/ws"))
}

/// 128 bits that differ between processes: `RandomState` is seeded by the operating system.
pub(super) fn fresh_key() -> String {
    let seeded = RandomState::new();
    format!("{:016x}{:016x}", seeded.hash_one(0), seeded.hash_one(1))
}
