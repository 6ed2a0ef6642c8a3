//! The WebSocket protocol.
//!
//! A connection has two halves that run side by side: one reads and carries out requests, the
//! other sends whatever is in the outbox. The space's writer puts events and receipts straight
//! into the outbox.

mod connection;
mod outbox;
mod request;
mod results;

use std::time::Duration;

use axum::extract::State;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::response::Response;
use futures_util::StreamExt;
use futures_util::stream::SplitStream;
use liitu_protocol::{Error, ErrorKind, Result};
use tokio::time::timeout;

use self::connection::{Connection, Flow};
use self::outbox::Outbox;
use crate::access::Door;
use crate::{Config, Sib, Space};

/// Thousands of devices each hold one.
const READ_BUFFER_BYTES: usize = 8 * 1024;

pub async fn upgrade(
    State(sib): State<Sib>,
    space: Space,
    door: Door,
    upgrade: WebSocketUpgrade,
) -> Response {
    let config = sib.config().clone();
    upgrade
        .read_buffer_size(READ_BUFFER_BYTES)
        .max_message_size(config.max_request_bytes)
        .max_frame_size(config.max_request_bytes)
        .on_upgrade(|socket| run(socket, space, door, config))
}

async fn run(socket: WebSocket, space: Space, door: Door, config: Config) {
    let (sink, mut stream) = socket.split();
    let (outbox, sender) = Outbox::new(sink, &config);
    let patience = config.silence_limit();
    let connection = Connection::new(space.clone(), door.clone(), outbox.clone(), &config);

    let mut sending = std::pin::pin!(sender.run());
    // The connection, with its ephemeral assertions, ends with this statement.
    let reason = tokio::select! {
        outcome = receive(&mut stream, connection, patience) => Some(outcome.err()),
        reason = space.hub().closed() => Some(Some(reason)),
        reason = door.shut() => Some(Some(reason)),
        () = &mut sending => None,
    };
    // Closing a socket with unread input resets it, and the peer could lose our last words.
    let discard_input = async { while let Some(Ok(_)) = stream.next().await {} };
    let farewell = async {
        if let Some(reason) = reason {
            outbox.close(reason);
            sending.await;
        }
    };
    let _ = timeout(patience, async { tokio::join!(farewell, discard_input) }).await;
}

/// Carries out requests until the client leaves, or gives the reason to cut it off.
async fn receive(
    stream: &mut SplitStream<WebSocket>,
    mut connection: Connection,
    patience: Duration,
) -> Result<()> {
    loop {
        let message = timeout(patience, stream.next()).await.map_err(|_| {
            let detail = format!("nothing was heard for {patience:?}, not even a pong");
            Error::new(ErrorKind::Unavailable, detail)
        })?;
        let bytes = match message {
            Some(Ok(Message::Text(text))) => text.into(),
            Some(Ok(Message::Binary(bytes))) => bytes,
            Some(Ok(Message::Ping(_) | Message::Pong(_))) => continue,
            Some(Ok(Message::Close(_))) | None => return Ok(()),
            Some(Err(cause)) => {
                return Err(Error::invalid(format!("cannot read a message: {cause}")));
            }
        };
        if connection.handle(bytes).await == Flow::Leave {
            return Ok(());
        }
    }
}
