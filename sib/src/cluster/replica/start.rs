//! Opening a replicated space.

use std::sync::{Arc, mpsc};

use liitu_protocol::SpaceName;

use super::{RecordObserver, Replica};
use crate::cluster::log::JetStreamLog;
use crate::cluster::membership::Membership;
use crate::cluster::nats::failure;
use crate::space::{Hub, Journal, Request, Swap, Writer};
use crate::storage::LogResult;
use crate::{Config, Space};

/// Recovers the space from `log`, and waits until this node is among its members.
pub(crate) fn start_replica(
    name: SpaceName,
    log: JetStreamLog,
    config: &Config,
    observer: RecordObserver,
) -> LogResult<Space> {
    let connection = log.connection.clone();
    let (journal, state) = Journal::open(Arc::new(log), config)?;
    let hub = Arc::new(Hub::new(name.clone(), state.clone()));
    let writer = Writer::shared(state, journal, hub.clone(), config.clock.clone());
    let replica = Replica::new(writer, connection.clone(), observer);
    let (requests, inbox) = mpsc::channel();
    let waker = requests.clone();
    connection.on_news(move || drop(waker.send(Request::Wake)));
    let run = move || replica.run(inbox);
    let membership = Box::new(Membership(connection));
    let space = Space::spawn(name, hub, requests, Some(membership), config, run)?;
    if let Err(error) = space.swap(Swap::default()).wait() {
        space.close(error.clone());
        return Err(failure(error));
    }
    Ok(space)
}
