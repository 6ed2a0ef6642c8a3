//! The WebSocket protocol.
//!
//! A connection has two halves that run side by side: one reads and carries out requests, the
//! other sends whatever is in the outbox. The space's writer puts events and receipts straight
//! into the outbox.

mod connection;
mod inbox;
mod outbox;
mod request;
mod results;

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::State;
use axum::extract::ws::WebSocketUpgrade;
use axum::response::Response;
use futures_util::StreamExt;
use liitu_protocol::{ErrorKind, Result};
use tokio::time::timeout;

use self::connection::{Connection, Flow};
pub(crate) use self::inbox::{Inbox, Received};
use self::outbox::Outbox;
use crate::access::SocketAuth;
use crate::limits::exceeded;
use crate::listen::Activity;
use crate::{Sib, Space};

pub(crate) async fn upgrade(
    State(sib): State<Sib>,
    Extension(activity): Extension<Arc<Activity>>,
    space: Space,
    auth: SocketAuth,
    upgrade: WebSocketUpgrade,
) -> Response {
    Inbox::limit(upgrade, sib.config()).on_upgrade(|socket| async move {
        let (config, (sink, stream)) = (sib.config(), socket.split());
        let (outbox, sender) = Outbox::new(sink, config);
        let mut inbox = Inbox::new(stream, activity.clone(), auth.clone(), config);
        let connection = Connection::new(&sib, space.clone(), auth.clone(), outbox.clone());

        let mut sending = std::pin::pin!(sender.run());
        // The connection, with its ephemeral assertions, ends with this statement.
        let reason = tokio::select! {
            outcome = receive(&mut inbox, connection, config.max_stall) => Some(outcome.err()),
            reason = space.hub().closed() => Some(Some(reason)),
            reason = auth.ended() => Some(Some(reason)),
            () = &mut sending => None,
            () = activity.stalled() => return,
        };
        let farewell = async {
            if let Some(reason) = reason {
                outbox.close(reason);
                sending.await;
            }
        };
        // A client may not read until it has sent all that it has.
        let parting = async { tokio::join!(farewell, inbox.discard()) };
        let _ = timeout(config.silence_limit(), parting).await;
    })
}

/// Carries out requests until the client leaves, or gives the reason to cut it off.
async fn receive(inbox: &mut Inbox, mut connection: Connection, join_time: Duration) -> Result<()> {
    let joining = async {
        while !connection.has_joined() {
            if step(inbox, &mut connection).await? == Flow::Leave {
                return Ok(Flow::Leave);
            }
        }
        Ok(Flow::Continue)
    };
    let mut flow = timeout(join_time, joining).await.unwrap_or_else(|_| {
        let detail = format!("no join came in {join_time:?}");
        Err(exceeded(ErrorKind::Timeout, "max_stall_seconds", detail))
    })?;
    while flow == Flow::Continue {
        flow = step(inbox, &mut connection).await?;
    }
    Ok(())
}

async fn step(inbox: &mut Inbox, connection: &mut Connection) -> Result<Flow> {
    Ok(match inbox.next().await? {
        Received::Request(bytes) => connection.handle(bytes).await,
        Received::Heartbeat => Flow::Continue,
        Received::End => Flow::Leave,
    })
}
