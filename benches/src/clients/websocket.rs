//! Liitu's WebSocket protocol, as any client would speak it.

use anyhow::{Result, bail, ensure};
use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Message, Utf8Bytes};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use super::abbreviate;

/// Pings are answered only while it is being read, so one that is left alone for long is closed.
pub(crate) struct Socket(WebSocketStream<TcpStream>);

impl Socket {
    async fn open(address: &str, route: &str) -> Result<Self> {
        let url = format!("ws://{address}/v1/spaces/default/{route}");
        let config = WebSocketConfig::default().read_buffer_size(super::READ_BUFFER_BYTES);
        let stream = super::connect(address).await?;
        Ok(Self(
            client_async_with_config(url, stream, Some(config)).await?.0,
        ))
    }

    pub(crate) async fn join(address: &str) -> Result<Self> {
        let mut socket = Self::open(address, "ws").await?;
        socket.send("join", json!({})).await?;
        socket.reply().await?;
        Ok(socket)
    }

    /// A SPARQL subscription, whose notifications [`Socket::text`] gives.
    pub(crate) async fn subscribe_to_query(address: &str, query: &str) -> Result<Self> {
        let mut socket = Self::open(address, "subscribe").await?;
        let request = json!({"subscribe": {"sparql": query}});
        socket.0.send(Message::text(request.to_string())).await?;
        Ok(socket)
    }

    pub(crate) async fn subscribe(&mut self, pattern: Value) -> Result<()> {
        self.send("subscribe", json!({"patterns": [pattern]}))
            .await?;
        self.reply().await.map(drop)
    }

    pub(crate) async fn transact(&mut self, transaction: Value) -> Result<Value> {
        self.send("transact", transaction).await?;
        self.reply().await
    }

    /// Sends a request without waiting for its reply.
    pub(crate) async fn send(&mut self, op: &str, mut fields: Value) -> Result<()> {
        fields["id"] = 0.into();
        fields["op"] = op.into();
        Ok(self.0.send(Message::text(fields.to_string())).await?)
    }

    /// The next message, which must be the reply to a request that succeeded.
    pub(crate) async fn reply(&mut self) -> Result<Value> {
        let reply: Value = serde_json::from_str(&self.text().await?)?;
        ensure!(reply["ok"] == true, "expected a success, but got {reply}");
        Ok(reply)
    }

    /// The next message, which must be an event, with its IRIs abbreviated.
    pub(crate) async fn event(&mut self) -> Result<Value> {
        let event: Value = serde_json::from_str(&abbreviate(&self.text().await?))?;
        ensure!(
            event["added"].is_array(),
            "expected an event, but got {event}"
        );
        Ok(event)
    }

    pub(crate) async fn text(&mut self) -> Result<Utf8Bytes> {
        loop {
            match self.0.next().await.transpose()? {
                Some(Message::Text(text)) => return Ok(text),
                Some(Message::Ping(_)) => {}
                other => bail!("the connection ended: {other:?}"),
            }
        }
    }
}
