//! The asynchronous WebSocket client, which reconnects and resumes.

mod driver;
mod message;
mod remote;
mod socket;
mod subscription;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use tokio::sync::{mpsc, oneshot, watch};

use self::driver::{Call, Command, Driver, Purpose};
use self::message::Reply;
pub use self::remote::RemoteBlackboard;
use self::socket::Endpoint;
pub use self::subscription::Subscription;
use self::subscription::{Sink, Subscriber, SubscriptionGuard};
use crate::json;
use crate::{Error, ErrorKind, Pattern, Prefixes, Publisher, Quad, Receipt, Result};
use crate::{Seq, Signer, SpaceName, Transaction};

/// A connection to one space. Clones share it, and it closes when the last is dropped.
///
/// When the connection breaks, the client connects again, resumes its subscriptions where they
/// were, and repeats unanswered requests, with a key so that no transaction is applied twice. A
/// request that waits 30 seconds for a connection fails with `Unavailable`; if it was a
/// transaction, it may or may not have been applied.
///
/// ```no_run
/// # async fn example() -> liitu_protocol::Result<()> {
/// use liitu_protocol::{Client, Pattern, Publisher, SpaceName};
///
/// let name = Publisher::new("display")?;
/// let client = Client::connect("http://127.0.0.1:7420", &SpaceName::default(), name).await?;
/// let mut subscription = client.subscribe(&[Pattern::default()]).await?;
/// println!("{} triples, then {:?}", subscription.triples.len(), subscription.next().await?);
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Client {
    commands: mpsc::UnboundedSender<Command>,
    publisher: Publisher,
    connections: watch::Receiver<()>,
    signer: Option<Arc<Signer>>,
}

impl Client {
    /// Joins `space` on the server at `url`, which is `http://HOST:PORT` or `https://HOST:PORT`, or
    /// the same with `ws`. TLS trusts the system's authorities, or those in `SSL_CERT_FILE`.
    ///
    /// `url` may list the nodes of a cluster, separated by commas. The client uses the first that
    /// answers, and moves to the next when that one fails or stays cut off from the others.
    pub async fn connect(url: &str, space: &SpaceName, publisher: Publisher) -> Result<Self> {
        Self::connect_with_token(url, space, publisher, None).await
    }

    /// Like [`Client::connect`]. On a server that checks tokens, the client publishes as the
    /// token's owner and not as `publisher`, and it closes for good when the token ends.
    pub async fn connect_with_token(
        url: &str,
        space: &SpaceName,
        publisher: Publisher,
        token: Option<&str>,
    ) -> Result<Self> {
        let mut endpoint = Endpoint::new(url, space, publisher.clone(), token)?;
        let joined = endpoint.join().await?;
        let publisher = joined.owner.clone().unwrap_or(publisher);
        let (commands, inbox) = mpsc::unbounded_channel();
        let (reconnections, connections) = watch::channel(());
        tokio::spawn(Driver::new(endpoint, inbox, reconnections).run(joined));
        Ok(Self {
            commands,
            publisher,
            connections,
            signer: None,
        })
    }

    /// The name under which it publishes.
    pub fn publisher(&self) -> &Publisher {
        &self.publisher
    }

    /// The same connection, through which each transaction is signed.
    pub fn signing(self, signer: Signer) -> Self {
        let signer = Some(Arc::new(signer));
        Self { signer, ..self }
    }

    /// The same connection as a [`Blackboard`](crate::Blackboard), for a thread outside the tokio
    /// runtime. The runtime in which the client connected must keep running.
    pub fn blocking(&self) -> RemoteBlackboard {
        RemoteBlackboard(self.clone())
    }

    /// Commits a transaction, and waits until it is durable.
    ///
    /// An ephemeral one is not repeated on a new connection: it fails with `Unavailable`.
    pub async fn transact(&self, transaction: Transaction) -> Result<Receipt> {
        self.send_transaction(transaction).get().await?.decode()
    }

    /// The triples that match any of `patterns`, and the commit at which they did.
    pub async fn query(&self, patterns: &[Pattern]) -> Result<(Seq, Vec<Quad>)> {
        let body = request("query", patterns) + ",\"chunked\":true";
        self.call(body, Purpose::Repeatable)
            .get()
            .await?
            .into_triples()
            .await
    }

    /// The triples that match any of `patterns`, and every later change to them.
    pub async fn subscribe(&self, patterns: &[Pattern]) -> Result<Subscription> {
        let (sink, events) = Sink::events();
        let (answer, guard) = self.send_subscription(request("subscribe", patterns), None, sink);
        let (seq, triples) = answer.get().await?.into_triples().await?;
        Ok(Subscription::new(seq, triples, events, guard))
    }

    /// The space's prefixes.
    pub async fn prefixes(&self) -> Result<Prefixes> {
        read_prefixes(&self.send_op("prefixes").get().await?)
    }

    /// Waits until the client has connected again, if it has not since the last call. Ephemeral
    /// assertions ended with the old connection, so this is the time to publish them anew.
    pub async fn reconnected(&mut self) -> Result<()> {
        self.connections.changed().await.map_err(|_| closed())
    }

    /// Leaves the space, for all clones. On return, the ephemeral assertions have ended.
    pub async fn leave(self) -> Result<()> {
        self.call("\"op\":\"leave\"".into(), Purpose::Leave)
            .get()
            .await
            .map(drop)
    }

    fn send_op(&self, op: &str) -> Answer {
        self.call(format!("\"op\":\"{op}\""), Purpose::Repeatable)
    }

    fn send_sync(&self) -> Answer {
        self.call(driver::SYNC.into(), Purpose::Sync)
    }

    fn send_transaction(&self, mut transaction: Transaction) -> Answer {
        let purpose = if transaction.ephemeral {
            Purpose::Once
        } else {
            Purpose::Sync
        };
        // A barrier is safe to repeat, and the space would have to store its key or serial.
        if transaction != Transaction::default() {
            if let Some(signer) = &self.signer {
                signer.sign(&mut transaction, &self.publisher);
            }
            if !transaction.ephemeral {
                transaction.key.get_or_insert_with(socket::fresh_key);
            }
        }
        let mut body = String::from("\"op\":\"transact\"");
        json::write_transaction(&mut body, &transaction);
        self.call(body, purpose)
    }

    /// The subscription starts with the events after `since`, or else with a snapshot.
    fn send_subscription(
        &self,
        request: String,
        since: Option<Seq>,
        sink: Sink,
    ) -> (Answer, SubscriptionGuard) {
        let delivered = Arc::new(AtomicU64::new(0));
        let body = match since {
            Some(since) => format!("{request},\"since\":{since}"),
            None => format!("{request},\"chunked\":true"),
        };
        let subscriber = Subscriber {
            request,
            sink,
            delivered: delivered.clone(),
        };
        let answer = self.call(body, Purpose::Subscribe(subscriber));
        (
            answer,
            SubscriptionGuard {
                client: self.clone(),
                delivered,
            },
        )
    }

    fn call(&self, body: String, purpose: Purpose) -> Answer {
        let (reply, answer) = oneshot::channel();
        // If the driver has stopped, the call is dropped and the answer says so.
        let _ = self
            .commands
            .send(Command::Call(Call::new(body, purpose, Some(reply))));
        Answer(answer)
    }
}

/// A reply that is on its way.
struct Answer(oneshot::Receiver<Result<Reply>>);

impl Answer {
    async fn get(self) -> Result<Reply> {
        self.0.await.map_err(|_| closed())?
    }

    fn wait(self) -> Result<Reply> {
        self.0.blocking_recv().map_err(|_| closed())?
    }
}

/// The fields of a request about `patterns`, without the braces and the `id`.
fn request(op: &str, patterns: &[Pattern]) -> String {
    let mut body = format!("\"op\":\"{op}\",\"patterns\":");
    json::write_patterns(&mut body, patterns);
    body
}

fn read_prefixes(reply: &Reply) -> Result<Prefixes> {
    #[derive(serde::Deserialize)]
    struct Declared {
        prefixes: BTreeMap<String, String>,
    }
    let mut prefixes = Prefixes::default();
    for (name, namespace) in reply.decode::<Declared>()?.prefixes {
        prefixes.declare(&name, &namespace)?;
    }
    Ok(prefixes)
}

fn closed() -> Error {
    Error::new(ErrorKind::Unavailable, "the client has left the space")
}
