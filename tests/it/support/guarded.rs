//! A server that checks tokens, and requests that carry one.

use std::fs;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use reqwest::RequestBuilder;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async};

use crate::support::harness::{Output, Process, Server, liitu, run};

pub(crate) const DEADLINE: Duration = Duration::from_secs(60);

pub(crate) struct Guarded {
    pub server: Server,
    pub admin: String,
    pub runtime: Runtime,
}

pub(crate) fn serve_guarded(directory: &TempDir, flags: &[&str]) -> Process {
    let mut command = liitu(&["serve", "--auth", "--bind", "127.0.0.1:0", "--data"]);
    command.arg(directory.path().join("data")).args(flags);
    Process::spawn(command)
}

pub(crate) fn admin_token(directory: &TempDir) -> String {
    let text = fs::read_to_string(directory.path().join("data/admin.token"));
    text.unwrap().trim().to_owned()
}

impl Guarded {
    pub(crate) fn start(flags: &[&str]) -> Self {
        let directory = TempDir::new().unwrap();
        let server = Server::around(serve_guarded(&directory, flags), directory);
        Self {
            admin: admin_token(&server.directory),
            server,
            runtime: Runtime::new().unwrap(),
        }
    }

    /// A path that does not start with a slash is under the default space. No token is sent if
    /// `token` is empty.
    pub(crate) fn request(&self, token: &str, method: &str, path: &str) -> RequestBuilder {
        let space = if path.starts_with('/') {
            ""
        } else {
            "/v1/spaces/default/"
        };
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let url = format!("{}{space}{path}", self.server.url);
        with_token(client.request(method.parse().unwrap(), url), token)
    }

    pub(crate) fn send(&self, request: RequestBuilder) -> (u16, Value) {
        self.runtime.block_on(async {
            let response = request.timeout(DEADLINE).send().await.unwrap();
            let status = response.status().as_u16();
            (status, response.json().await.unwrap_or_default())
        })
    }

    pub(crate) fn call(
        &self,
        token: &str,
        method: &str,
        path: &str,
        body: impl ToString,
    ) -> (u16, Value) {
        self.send(self.request(token, method, path).body(body.to_string()))
    }

    pub(crate) fn transact(&self, token: &str, transaction: Value) -> u16 {
        self.call(token, "POST", "transactions", transaction).0
    }

    pub(crate) fn update(&self, token: &str, text: &str) -> u16 {
        let request = self.request(token, "POST", "sparql").body(text.to_owned());
        let request = request.header("Content-Type", "application/sparql-update");
        self.send(request).0
    }

    #[track_caller]
    pub(crate) fn make(&self, terms: Value) -> String {
        let (status, reply) = self.call(&self.admin, "POST", "/v1/tokens", terms);
        assert_eq!(status, 201, "{reply}");
        reply["token"].as_str().unwrap().to_owned()
    }

    /// A token with `right` in the default space.
    pub(crate) fn token(&self, publisher: &str, right: &str) -> String {
        self.make(json!({"publisher": publisher, "rights": {"default": right}}))
    }

    pub(crate) fn command(&self, token: &str, arguments: &[&str]) -> Output {
        let mut command = self.server.command(arguments);
        command.env("LIITU_TOKEN", token);
        run(command, "")
    }

    /// Opens `ws` or `subscribe`, with no token.
    pub(crate) fn socket(&self, route: &str) -> Socket<'_> {
        self.socket_in("default", route)
    }

    pub(crate) fn socket_in(&self, space: &str, route: &str) -> Socket<'_> {
        let url = format!("ws://{}/v1/spaces/{space}/{route}", self.server.address());
        let (stream, _) = self.runtime.block_on(connect_async(url)).unwrap();
        Socket(stream, &self.runtime)
    }
}

pub(crate) fn with_token(request: RequestBuilder, token: &str) -> RequestBuilder {
    match token {
        "" => request,
        _ => request.bearer_auth(token),
    }
}

pub(crate) struct Socket<'a>(WebSocketStream<MaybeTlsStream<TcpStream>>, &'a Runtime);

impl Socket<'_> {
    pub(crate) fn ask(&mut self, request: Value) -> Value {
        let message = Message::text(request.to_string());
        self.1.block_on(self.0.send(message)).unwrap();
        self.next()
    }

    /// The next message, or null once the server has closed the connection.
    pub(crate) fn next(&mut self) -> Value {
        let receive = async {
            while let Some(Ok(message)) = self.0.next().await {
                if let Message::Text(text) = message {
                    return text.parse().unwrap();
                }
            }
            Value::Null
        };
        let timed = async { tokio::time::timeout(DEADLINE, receive).await };
        self.1.block_on(timed).unwrap()
    }
}
