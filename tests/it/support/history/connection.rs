//! A bare WebSocket to any running server. It repeats and resumes nothing by itself.

use std::net::TcpStream;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::{self, Message, WebSocket};

const SILENCE: Duration = Duration::from_secs(30);

/// The addresses that clients may connect to.
#[derive(Clone, Default)]
pub(crate) struct Nodes(Arc<RwLock<Vec<String>>>);

impl Nodes {
    /// Take a server out before it is killed, since its port may then go to another test.
    pub(crate) fn set(&self, addresses: &[&str]) {
        *self.0.write() = addresses.iter().map(ToString::to_string).collect();
    }

    pub(super) fn connect(&self, publisher: &str) -> Result<Connection, String> {
        let addresses = self.0.read();
        let address = fastrand::choice(addresses.iter()).ok_or("without a server")?;
        let url = format!("ws://{address}/v1/spaces/default/ws");
        let stream = TcpStream::connect(address).map_err(complaint)?;
        drop(addresses);
        stream.set_nodelay(true).map_err(complaint)?;
        stream.set_read_timeout(Some(SILENCE)).map_err(complaint)?;
        let (socket, _) = tungstenite::client(url, stream).map_err(complaint)?;
        let mut connection = Connection(socket);
        connection.ask(&json!({"id": 0, "op": "join", "publisher": publisher}))?;
        Ok(connection)
    }
}

pub(crate) struct Connection(WebSocket<TcpStream>);

impl Connection {
    pub(crate) fn send(&mut self, request: &Value) -> Result<(), String> {
        let message = Message::text(request.to_string());
        self.0.send(message).map_err(complaint)
    }

    /// An error means that the connection is of no more use, and that the outcome is unknown.
    pub(crate) fn receive(&mut self) -> Result<Value, String> {
        loop {
            if let Message::Text(text) = self.0.read().map_err(complaint)? {
                let message: Value = serde_json::from_str(&text).unwrap();
                return match message["error"]["status"].as_u64() {
                    Some(429 | 503) => Err(complaint(message)),
                    _ => Ok(message),
                };
            }
        }
    }

    pub(crate) fn ask(&mut self, request: &Value) -> Result<Value, String> {
        self.send(request)?;
        self.receive()
    }
}

fn complaint(cause: impl std::fmt::Display) -> String {
    format!("failing: {cause}")
}
