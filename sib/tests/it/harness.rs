//! A server on a loopback port, and plain clients that know nothing of our own.

use std::collections::{BTreeSet, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use liitu_protocol::{Client, Pattern, Publisher, Quad, SpaceName, Term, Transaction};
use liitu_sib::{Config, Sib, Space};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async};

pub(crate) const DEADLINE: Duration = Duration::from_secs(60);

pub(crate) async fn within<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(DEADLINE, future)
        .await
        .expect("the deadline passed")
}

pub(crate) struct Server {
    pub sib: Sib,
    pub address: SocketAddr,
    http: reqwest::Client,
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Server {
    pub(crate) async fn in_memory() -> Self {
        Self::start(Config::memory()).await
    }

    pub(crate) async fn start(config: Config) -> Self {
        Self::with_routes(config, axum::Router::new()).await
    }

    pub(crate) async fn with_routes(config: Config, routes: axum::Router<Sib>) -> Self {
        let sib = Sib::open(config).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (stop, stopped) = oneshot::channel();
        let served = sib.clone();
        let task = tokio::spawn(async move {
            served
                .serve(listener, routes, async { stopped.await.unwrap_or(()) })
                .await
                .unwrap();
        });
        let http = reqwest::Client::builder()
            .no_proxy()
            .timeout(DEADLINE)
            .build()
            .unwrap();
        Self {
            sib,
            address,
            http,
            stop,
            task,
        }
    }

    pub(crate) async fn stop(self) {
        drop((self.stop, self.http));
        within(self.task).await.unwrap();
    }

    pub(crate) fn space(&self) -> Space {
        self.sib.space(&SpaceName::default()).unwrap()
    }

    /// A path without a leading slash is under the default space.
    pub(crate) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let under = if path.starts_with('/') {
            ""
        } else {
            "/v1/spaces/default/"
        };
        self.http
            .request(method, format!("http://{}{under}{path}", self.address))
    }

    pub(crate) fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    /// Sent without a content type.
    pub(crate) fn transaction(&self, publisher: &str, body: impl ToString) -> RequestBuilder {
        let request = self.request(Method::POST, "transactions");
        request
            .header("Liitu-Publisher", publisher)
            .body(body.to_string())
    }

    pub(crate) async fn commit(&self, body: impl ToString) -> Value {
        ok(self.transaction("tester", body)).await
    }

    pub(crate) async fn triples(&self, query: &str) -> BTreeSet<String> {
        set(&ok(self.get(&format!("triples?{query}"))).await["triples"])
    }

    pub(crate) async fn socket(&self) -> Socket {
        let url = format!("ws://{}/v1/spaces/default/ws", self.address);
        Socket {
            stream: connect_async(url).await.unwrap().0,
            events: VecDeque::new(),
        }
    }

    pub(crate) async fn join(&self, publisher: &str) -> Socket {
        let mut socket = self.socket().await;
        socket
            .ok(json!({"op": "join", "publisher": publisher}))
            .await;
        socket
    }
}

pub(crate) async fn connect(address: SocketAddr, publisher: &str) -> Client {
    let (url, publisher) = (
        format!("http://{address}"),
        Publisher::new(publisher).unwrap(),
    );
    Client::connect(&url, &SpaceName::default(), publisher)
        .await
        .unwrap()
}

pub(crate) async fn text(request: RequestBuilder) -> String {
    let response = request.send().await.unwrap();
    let (status, body) = (response.status(), response.text().await.unwrap());
    assert!(status.is_success(), "{status}: {body}");
    body
}

pub(crate) async fn ok(request: RequestBuilder) -> Value {
    serde_json::from_str(&text(request).await).unwrap()
}

pub(crate) async fn status(request: RequestBuilder) -> u16 {
    request.send().await.unwrap().status().as_u16()
}

/// Expects a problem document whose detail mentions `cause`.
pub(crate) async fn refused(request: RequestBuilder, status: u16, cause: &str) -> Value {
    let response = request.send().await.unwrap();
    let (actual, headers) = (response.status(), response.headers().clone());
    let problem: Value = response.json().await.unwrap();
    assert_eq!(
        (actual.as_u16(), &problem["status"]),
        (status, &json!(status)),
        "{problem}"
    );
    assert_eq!(headers["content-type"], "application/problem+json");
    assert!(
        problem["detail"].as_str().unwrap().contains(cause),
        "{cause:?} is not in {problem}"
    );
    problem
}

/// The items of a list that must have no repeats.
pub(crate) fn set(list: &Value) -> BTreeSet<String> {
    let items = list
        .as_array()
        .unwrap_or_else(|| panic!("{list} is not a list"));
    let set: BTreeSet<String> = items.iter().map(Value::to_string).collect();
    assert_eq!(set.len(), items.len(), "{list} has repeats");
    set
}

/// The triple `urn:thing urn:PREDICATE value`.
pub(crate) fn fact(predicate: &str, value: i64) -> Quad {
    let iri = |name: &str| Term::iri(&format!("urn:{name}")).unwrap();
    Quad::new(iri("thing"), iri(predicate), value.into())
}

pub(crate) fn about(predicate: &str) -> Vec<Pattern> {
    vec![Pattern::new(None, Some(fact(predicate, 0).predicate), None)]
}

pub(crate) fn insertion(quads: impl IntoIterator<Item = Quad>) -> Transaction {
    let mut transaction = Transaction::default();
    transaction.insert.extend(quads);
    transaction
}

pub(crate) struct Socket {
    pub stream: WebSocketStream<MaybeTlsStream<TcpStream>>,
    /// The events that arrived while a reply was awaited.
    pub events: VecDeque<Value>,
}

impl Socket {
    pub(crate) async fn send(&mut self, message: impl ToString) {
        self.stream
            .send(Message::text(message.to_string()))
            .await
            .unwrap();
    }

    /// `None` once the server has closed the connection.
    pub(crate) async fn receive(&mut self) -> Option<Value> {
        let next_text = async {
            loop {
                if let Message::Text(text) = self.stream.next().await?.ok()? {
                    return Some(serde_json::from_str(&text).unwrap());
                }
            }
        };
        within(next_text).await
    }

    pub(crate) async fn call(&mut self, mut request: Value) -> Value {
        request["id"] = "call".into();
        self.send(request).await;
        loop {
            match self.receive().await.unwrap() {
                reply if reply["id"] == "call" => return reply,
                event => self.events.push_back(event),
            }
        }
    }

    pub(crate) async fn ok(&mut self, request: Value) -> Value {
        let reply = self.call(request).await;
        assert_eq!(reply["ok"], true, "{reply}");
        reply
    }

    pub(crate) async fn subscribe_to_all(&mut self) -> Value {
        self.ok(json!({"op": "subscribe", "patterns": [[null, null, null]]}))
            .await
    }

    pub(crate) async fn event(&mut self) -> Value {
        match self.events.pop_front() {
            Some(event) => event,
            None => self.receive().await.unwrap(),
        }
    }
}
