//! The bridge's three threads, which share the hub: one talks with the broker, one follows the
//! space, and one writes to it. So a command never waits for the disk behind a reading.

use std::ops::ControlFlow;
use std::thread::{Builder, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use liitu_protocol::{Error, ErrorKind, Result, Transaction, Watch};
use parking_lot::{Condvar, Mutex};
use rumqttc::{ConnectionError, Event, EventLoop, Packet, SubscribeReasonCode};

use super::broker::Broker;
use super::hub::Hub;
use super::session::Session;
use super::template::STACK_BYTES;
use crate::runtime::OwnRuntime;
use crate::{Backoff, Context, State, Stop};

/// How late an alarm may ring.
const TICK: Duration = Duration::from_millis(100);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// The most transactions that wait for the space at once.
const MAX_IN_FLIGHT: usize = 1024;

struct Shared<'a> {
    hub: Mutex<Hub>,
    has_writes: Condvar,
    has_room: Condvar,
    /// Requested with the connector's stop, and when any of the threads ends.
    end: Stop,
    context: &'a Context,
}

/// Ends the other threads when its own ends, also by a panic.
struct EndGuard<'a>(&'a Shared<'a>);

impl Drop for EndGuard<'_> {
    fn drop(&mut self) {
        self.0.end.request();
        let _hub = self.0.hub.lock();
        self.0.has_writes.notify_all();
        self.0.has_room.notify_all();
    }
}

pub(super) fn run(hub: Hub, broker: &Broker, watch: Watch, context: &Context) -> Result<()> {
    let shared = Shared {
        hub: Mutex::new(hub),
        has_writes: Condvar::new(),
        has_room: Condvar::new(),
        end: Stop::default(),
        context,
    };
    let end = shared.end.clone();
    let _on_stop = context.stop().on_request(move || end.request());
    let interrupter = watch.interrupter();
    let _on_end = shared.end.on_request(move || interrupter.interrupt());
    std::thread::scope(|scope| {
        let guard = EndGuard(&shared);
        let threads = [
            spawn(scope, &shared, "mqtt-broker", || shared.talk(broker))?,
            spawn(scope, &shared, "mqtt-watch", || shared.follow(watch))?,
        ];
        let mut outcome = shared.write();
        drop(guard);
        for thread in threads {
            let ended = thread.join();
            outcome = outcome.and(ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        outcome
    })
}

fn spawn<'scope>(
    scope: &'scope Scope<'scope, '_>,
    shared: &'scope Shared<'scope>,
    name: &str,
    work: impl FnOnce() -> Result<()> + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, Result<()>>> {
    let builder = Builder::new().name(name.into()).stack_size(STACK_BYTES);
    let thread = builder.spawn_scoped(scope, move || {
        let _guard = EndGuard(shared);
        work()
    });
    thread.map_err(|cause| Error::new(ErrorKind::Unavailable, format!("cannot start: {cause}")))
}

impl Shared<'_> {
    fn update(&self, change: impl FnOnce(&mut Hub)) {
        let mut hub = self.hub.lock();
        change(&mut hub);
        hub.flush();
        let has_writes = !hub.writes().is_empty();
        drop(hub);
        if has_writes {
            self.has_writes.notify_one();
        }
    }

    fn talk(&self, broker: &Broker) -> Result<()> {
        OwnRuntime::new()?.block_on(async {
            tokio::select! {
                () = self.stay_connected(broker) => {}
                () = self.end.requested() => {}
            }
        });
        Ok(())
    }

    async fn stay_connected(&self, broker: &Broker) {
        let reporter = self.context.reporter();
        let mut backoff = Backoff::new(FIRST_PAUSE, LONGEST_PAUSE);
        loop {
            // A new client, so that no command of the last connection is sent late.
            let (client, events) = broker.client();
            let started = Instant::now();
            let error = self.converse(Session::new(client), events).await;
            self.update(Hub::disconnected);
            reporter.error(broker.explain(&error));
            reporter.set_state(State::Retrying);
            if started.elapsed() > LONGEST_PAUSE * 2 {
                backoff.reset();
            }
            tokio::time::sleep(backoff.next_pause()).await;
        }
    }

    async fn converse(&self, session: Session, mut events: EventLoop) -> ConnectionError {
        if let Err(error) = events.poll().await {
            return error;
        }
        self.update(|hub| hub.connected(session));
        loop {
            match events.poll().await {
                Ok(Event::Incoming(packet)) => self.take(&packet),
                Ok(Event::Outgoing(_)) => {}
                Err(error) => return error,
            }
        }
    }

    fn take(&self, packet: &Packet) {
        match packet {
            Packet::Publish(message) => {
                let mut hub = self.hub.lock();
                let must_wait = |hub: &mut Hub| hub.writes().is_full() && !self.end.is_requested();
                self.has_room.wait_while(&mut hub, must_wait);
                drop(hub);
                let topic = String::from_utf8_lossy(&message.topic);
                self.update(|hub| hub.receive(&topic, &message.payload, message.retain));
            }
            Packet::SubAck(answer) => {
                let is_granted = !answer.return_codes.contains(&SubscribeReasonCode::Failure);
                self.update(|hub| hub.subscribed(is_granted));
            }
            Packet::UnsubAck(_) => self.update(Hub::unsubscribed),
            _ => {}
        }
    }

    fn follow(&self, mut watch: Watch) -> Result<()> {
        while !self.end.is_requested() {
            for commit in watch.wait(Some(TICK))?.commits {
                self.update(|hub| hub.commit(&commit));
            }
            self.update(|hub| hub.tick(Instant::now()));
        }
        Ok(())
    }

    /// Writes until the end, and then what is still queued.
    fn write(&self) -> Result<()> {
        loop {
            let mut hub = self.hub.lock();
            let is_idle = |hub: &mut Hub| hub.writes().is_empty() && !self.end.is_requested();
            self.has_writes.wait_while(&mut hub, is_idle);
            let transactions = hub.writes().take(MAX_IN_FLIGHT);
            drop(hub);
            if transactions.is_empty() {
                return Ok(());
            }
            self.has_room.notify_one();
            if self.commit(&transactions)?.is_break() {
                return Ok(());
            }
        }
    }

    /// Waits out a space that is out of reach, so that no reading is lost. Breaks if the end comes
    /// first.
    fn commit(&self, mut transactions: &[Transaction]) -> Result<ControlFlow<()>> {
        let mut backoff = Backoff::new(FIRST_PAUSE, LONGEST_PAUSE);
        while !transactions.is_empty() {
            for outcome in self.context.blackboard().transact_many(transactions) {
                let Err(error) = outcome else {
                    transactions = &transactions[1..];
                    continue;
                };
                match error.kind() {
                    ErrorKind::Invalid
                    | ErrorKind::TooLarge
                    | ErrorKind::Unprocessable
                    | ErrorKind::Forbidden => {
                        self.context.reporter().loss(error.at("readings are lost"));
                        transactions = &transactions[1..];
                    }
                    ErrorKind::Unavailable | ErrorKind::TooManyRequests => {
                        if !self.end.sleep(backoff.next_pause()) {
                            return Ok(ControlFlow::Break(()));
                        }
                        self.context.reporter().error(error.at("readings wait"));
                        break;
                    }
                    _ => return Err(error),
                }
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}
