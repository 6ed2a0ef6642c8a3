//! A server under a memory cap, and clients plain enough to misbehave.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio_tungstenite::tungstenite::{self, Message, WebSocket};

use crate::support::guarded::DEADLINE;
use crate::support::harness::{Process, assert_mentions, eventually, file};

/// The data segment, which counts every thread's whole stack. Past it the server would abort.
const CAP_KIB: usize = 1 << 20;

pub(crate) struct Capped {
    pub process: Process,
    pub address: String,
    pub directory: TempDir,
    /// Empty on a server without tokens.
    pub token: String,
}

/// An HTTP response. A body that is not JSON is a string.
#[derive(Debug)]
pub(crate) struct Reply {
    pub status: u16,
    pub head: String,
    pub body: Value,
}

impl Capped {
    pub(crate) fn start(settings: &str) -> Self {
        Self::start_in(TempDir::new().unwrap(), "true", settings)
    }

    /// `prelude` is a shell's command, for further limits.
    pub(crate) fn start_in(directory: TempDir, prelude: &str, settings: &str) -> Self {
        let settings = format!("bind = '127.0.0.1:0'\ndata = 'data'\n{settings}");
        let script =
            format!(r#"ulimit -d {CAP_KIB} && {prelude} && exec "$0" serve --config "$1""#);
        let mut command = Command::new("/bin/sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_liitu")]);
        command.arg(file(&directory, "liitu.toml", settings));
        let log = File::create(directory.path().join("log")).unwrap();
        command.env_clear().stderr(log);
        let mut process = Process::logging(command, "warn");
        let url = process.url();
        Self {
            address: url.split_once("://").unwrap().1.into(),
            token: read(&directory, "data/admin.token").trim().into(),
            process,
            directory,
        }
    }

    pub(crate) fn log(&self) -> String {
        read(&self.directory, "log")
    }

    /// Opens a connection and sends `text`.
    pub(crate) fn open(&self, text: impl AsRef<[u8]>) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_write_timeout(Some(DEADLINE)).unwrap();
        stream.write_all(text.as_ref()).unwrap();
        stream
    }

    /// The head for a request such as `GET triples`. A path that does not start with a slash is
    /// under the default space.
    pub(crate) fn head(&self, request: &str, headers: &str) -> String {
        let (method, path) = request.split_once(' ').unwrap();
        let space = "/v1/spaces/default/";
        let path = format!("{}{path}", if path.starts_with('/') { "" } else { space });
        format!(
            "{method} {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {}\r\n{headers}\r\n",
            self.token
        )
    }

    /// Sends the whole body before it reads, as many clients do. It waits out a 429.
    pub(crate) fn send(&self, request: &str, media_type: &str, body: &str) -> Reply {
        let length = body.len();
        let headers = format!(
            "Connection: close\r\nContent-Type: {media_type}\r\nContent-Length: {length}\r\n"
        );
        let text = self.head(request, &headers) + body;
        eventually(|| match Reply::read(self.open(&text)) {
            reply if reply.status == 429 => Err(format!("{reply:?}")),
            reply => Ok(reply),
        })
    }

    pub(crate) fn call(&self, request: &str, body: impl ToString) -> Reply {
        self.send(request, "application/json", &body.to_string())
    }

    pub(crate) fn set(&self, subject: &str, value: Value) -> Reply {
        let old = json!([subject, "ex:p", null]);
        let new = json!([subject, "ex:p", value]);
        self.call(
            "POST transactions",
            json!({"delete": [old], "insert": [new]}),
        )
    }

    /// How much of a shared resource is in use. The scrape is a connection itself.
    pub(crate) fn used(&self, resource: &str) -> u64 {
        let metrics = self.call("GET /metrics", "").ok();
        let name = format!("liitu_resource_used{{resource=\"{resource}\"}} ");
        let mut lines = metrics.as_str().unwrap().lines();
        let value = lines.find_map(|line| line.strip_prefix(&name));
        value.unwrap().parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn await_use(&self, resource: &str, most: u64) {
        eventually(|| match self.used(resource) {
            used if used <= most => Ok(()),
            used => Err(format!("using {used} {resource}")),
        });
    }

    /// Opens `ws` or `subscribe`.
    pub(crate) fn try_socket(&self, route: &str) -> Result<Socket, String> {
        let url = format!("ws://localhost/v1/spaces/default/{route}");
        let opened = tungstenite::client(url, self.open(""));
        Ok(Socket(opened.map_err(|cause| cause.to_string())?.0))
    }

    pub(crate) fn socket(&self, route: &str) -> Socket {
        self.try_socket(route).unwrap()
    }

    pub(crate) fn join(&self) -> Socket {
        let mut socket = self.socket("ws");
        let joined = socket.ask(json!({"op": "join", "token": self.token}));
        assert_eq!(joined["ok"], true, "{joined}");
        socket
    }

    /// A socket at `subscribe` that has shown its token, and has no subscription.
    pub(crate) fn admitted(&self) -> Socket {
        let mut socket = self.socket("subscribe");
        let reply = socket.ask(json!({"subscribe": {"sparql": "", "authorization": self.token}}));
        assert_eq!(reply["status"], 400);
        socket
    }

    /// The server's peak of resident memory.
    pub(crate) fn peak_kib(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id())).unwrap();
        let mut words = status.split_whitespace().skip_while(|it| *it != "VmHWM:");
        words.nth(1).unwrap().parse().unwrap()
    }
}

impl Drop for Capped {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}

fn read(directory: &TempDir, name: &str) -> String {
    fs::read_to_string(directory.path().join(name)).unwrap_or_default()
}

/// All that the server sends before it closes the connection.
pub(crate) fn read_to_end(mut stream: TcpStream) -> String {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    text
}

impl Reply {
    pub(crate) fn read(stream: TcpStream) -> Self {
        let text = read_to_end(stream);
        let (head, body) = text.split_once("\r\n\r\n").expect("a response");
        Self {
            status: head.split(' ').nth(1).unwrap().parse().unwrap(),
            head: head.into(),
            body: serde_json::from_str(body).unwrap_or(body.into()),
        }
    }

    #[track_caller]
    pub(crate) fn ok(self) -> Value {
        assert!(self.status < 300, "{self:?}");
        self.body
    }

    #[track_caller]
    pub(crate) fn refused(&self, status: u16, cause: &str) {
        assert_eq!(self.status, status, "{:.500}", self.body.to_string());
        assert_mentions(&self.body["detail"], &[cause]);
    }
}

/// It answers pings only while it is read.
pub(crate) struct Socket(pub WebSocket<TcpStream>);

impl Socket {
    pub(crate) fn send(&mut self, request: impl ToString) {
        self.0.send(Message::text(request.to_string())).unwrap();
    }

    /// Waits out a 429.
    pub(crate) fn ask(&mut self, request: impl ToString) -> Value {
        loop {
            self.send(request.to_string());
            let reply = self.next();
            if reply["error"]["status"] != 429 && reply["status"] != 429 {
                return reply;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub(crate) fn next(&mut self) -> Value {
        let start = std::time::Instant::now();
        loop {
            if let Message::Text(text) = self.0.read().unwrap() {
                return text.parse().unwrap();
            }
            assert!(start.elapsed() < DEADLINE * 5, "only pings came");
        }
    }

    /// Shows that the client is alive, without reading.
    pub(crate) fn pong(&mut self) {
        self.0.send(Message::Pong(Default::default())).unwrap();
    }
}
