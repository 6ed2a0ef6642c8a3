//! SSAP over TCP, the protocol of Smart-M3's knowledge processors.
//!
//! A `connection` takes messages from its `socket`, where `framing` finds their ends. `request`
//! reads one, `operations` or a `subscription` carries it out, and `reply` and `results` write the
//! answer. `terms` maps between SSAP's untyped words and RDF.

mod connection;
mod framing;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod operations;
mod reply;
mod request;
mod results;
mod socket;
mod subscription;
mod terms;

use std::io;
use std::sync::Arc;
use std::time::Duration;

pub use liitu_protocol::gateway::Right;
use liitu_protocol::gateway::{Gateway, Limits, Visit};
use liitu_protocol::{Error, ErrorKind, Publisher, Result, SpaceName};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use self::reply::Refusal;
use self::request::Header;
use self::subscription::Registry;
use crate::runtime::OwnRuntime;
use crate::{Connector, Context, Counter, Reporter, State, Stop};

/// The name that Smart-M3 gives its space unless it is told another.
const DEFAULT_SPACE_ID: &str = "X";
/// So many connections over the limit are told why at a time. Further ones are only closed.
const REFUSALS_AT_ONCE: usize = 32;
const ACCEPT_PAUSE: Duration = Duration::from_millis(50);
/// How long connections have after the stop to tell their subscribers of it.
const CLOSING_TIME: Duration = Duration::from_secs(1);

/// A listener for SSAP. It runs only inside a server, as a connector of the space `default`.
pub struct Ssap {
    address: String,
    right: Right,
    /// `None` if clients may use all.
    spaces: Option<Vec<SpaceName>>,
    home: SpaceName,
    /// From its preparation until it runs.
    listener: Mutex<Option<std::net::TcpListener>>,
}

impl Ssap {
    /// Gives `right` in every space to whoever reaches `address`.
    pub fn new(address: impl Into<String>, right: Right) -> Self {
        Self {
            address: address.into(),
            right,
            spaces: None,
            home: SpaceName::default(),
            listener: Mutex::default(),
        }
    }

    /// Keeps clients to these spaces.
    #[must_use]
    pub fn only_in(mut self, spaces: impl IntoIterator<Item = SpaceName>) -> Self {
        self.spaces = Some(spaces.into_iter().collect());
        self
    }

    fn cannot_listen(&self, cause: &io::Error) -> Error {
        let detail = format!("cannot listen on {}: {cause}", self.address);
        Error::new(ErrorKind::Unavailable, detail)
    }
}

impl Connector for Ssap {
    fn kind(&self) -> &'static str {
        "ssap"
    }

    fn name(&self) -> &str {
        "tcp"
    }

    fn space(&self) -> &SpaceName {
        &self.home
    }

    fn prepare(&self, context: &Context) -> Result<()> {
        let bind = || {
            let listener = std::net::TcpListener::bind(&self.address)?;
            listener.set_nonblocking(true)?;
            Ok((listener.local_addr()?, listener))
        };
        let (address, listener) = bind().map_err(|cause| self.cannot_listen(&cause))?;
        tracing::info!(%address, "listening for SSAP");
        context.reporter().set_endpoint(address);
        *self.listener.lock() = Some(listener);
        Ok(())
    }

    fn run(&self, context: &Context) -> Result<()> {
        let listener = self.listener.lock().take();
        let listener = listener.ok_or_else(|| Error::invalid("the listener is not prepared"))?;
        let service = Arc::new(Service::new(self, context)?);
        OwnRuntime::new()?.block_on(async {
            let listener = TcpListener::from_std(listener);
            let listener = listener.map_err(|cause| self.cannot_listen(&cause))?;
            context.reporter().set_state(State::Running);
            service.accept_until_stopped(listener).await;
            Ok(())
        })
    }
}

/// What all connections share.
struct Service {
    gateway: Arc<dyn Gateway>,
    limits: Limits,
    right: Right,
    spaces: Option<Vec<SpaceName>>,
    subscriptions: Registry,
    /// Bounds how many snapshots are copied at once, as the server bounds SPARQL.
    readers: Semaphore,
    requests: Counter,
    indications: Counter,
    reporter: Reporter,
    stop: Stop,
}

impl Service {
    fn new(ssap: &Ssap, context: &Context) -> Result<Self> {
        let gateway = context.hosting()?.gateway();
        let limits = gateway.limits();
        let reporter = context.reporter();
        Ok(Self {
            gateway,
            limits,
            right: ssap.right,
            spaces: ssap.spaces.clone(),
            subscriptions: Registry::new(reporter.gauge("subscriptions")),
            readers: Semaphore::new(limits.max_queries.min(Semaphore::MAX_PERMITS)),
            requests: reporter.counter("requests"),
            indications: reporter.counter("indications"),
            reporter: reporter.clone(),
            stop: context.stop().clone(),
        })
    }

    async fn accept_until_stopped(self: &Arc<Self>, listener: TcpListener) {
        let gauge = self.reporter.gauge("connections");
        let mut connections = JoinSet::new();
        let mut refusals = JoinSet::new();
        loop {
            gauge.set(connections.len() as u64);
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                Some(_) = connections.join_next() => continue,
                Some(_) = refusals.join_next() => continue,
                () = self.stop.requested() => break,
            };
            let stream = match accepted {
                Ok((stream, _)) => stream,
                Err(cause) => {
                    self.reporter
                        .error(format_args!("cannot take a connection: {cause}"));
                    sleep(ACCEPT_PAUSE).await;
                    continue;
                }
            };
            match self.gateway.admit() {
                Ok(admission) => {
                    connections.spawn(connection::serve(self.clone(), stream, admission));
                }
                Err(error) => {
                    self.reporter
                        .error(format_args!("cannot take a connection: {error}"));
                    if refusals.len() < REFUSALS_AT_ONCE {
                        refusals.spawn(socket::refuse(stream, error.into()));
                    }
                }
            }
        }
        drop(listener);
        let closing = async { while connections.join_next().await.is_some() {} };
        let _ = timeout(CLOSING_TIME, closing).await;
    }

    /// Opens the space that a message names, for the node that sent it.
    async fn enter(&self, header: &Header) -> Result<Arc<dyn Visit>, Refusal> {
        let space = match header.space_id.as_str() {
            DEFAULT_SPACE_ID => SpaceName::default(),
            name => SpaceName::new(name)?,
        };
        if self.spaces.as_ref().is_some_and(|it| !it.contains(&space)) {
            let detail = format!("the space {space} is not open to SSAP");
            return Err(Error::new(ErrorKind::Forbidden, detail).into());
        }
        let publisher = Publisher::new(&header.node_id)?;
        Ok(self.gateway.enter(space, publisher, self.right).await?)
    }

    /// Runs `read`, which copies a part of a space, when it is its turn.
    async fn reading<T: Send + 'static>(
        &self,
        read: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let _turn = self.readers.acquire().await;
        blocking(read).await
    }

    fn note_refusal(&self, header: &Header, refusal: &Refusal) {
        let Header {
            transaction_type,
            node_id,
            ..
        } = header;
        let reason = &refusal.reason;
        let message = match node_id.is_empty() {
            true => format!("a message was refused: {reason}"),
            false => format!("{transaction_type} from {node_id:?} was refused: {reason}"),
        };
        self.reporter.refusal(message);
    }
}

/// Keeps `work` off the one thread that serves all connections.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let failed = |_| Error::new(ErrorKind::Internal, "the request's thread failed");
    tokio::task::spawn_blocking(work).await.map_err(failed)?
}
