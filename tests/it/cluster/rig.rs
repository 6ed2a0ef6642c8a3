//! NATS servers with the project's own settings, and nodes on them, all on loopback.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use async_nats::jetstream::stream::Info;
use async_nats::{ConnectOptions, jetstream};
use futures_util::TryStreamExt;
use reqwest::header::HeaderMap;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tokio_tungstenite::tungstenite::{self, Message};

use super::relay::Relay;
use crate::support::harness::{Process, ROOT, Server, eventually, liitu};

pub(crate) const PASSWORD: &str = "open-sesame";

/// Below the ports that the system hands out, so that a server finds its own free after a restart.
pub(super) fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    loop {
        let offset = std::process::id().wrapping_mul(200) + TAKEN.fetch_add(1, Ordering::Relaxed);
        let port = 20_000 + (offset % 12_000) as u16;
        if TcpListener::bind(("127.0.0.1", port)).is_ok() {
            return port;
        }
    }
}

pub(crate) fn pause(process: &Process) {
    signal(process, Signal::STOP);
}

pub(crate) fn resume(process: &Process) {
    signal(process, Signal::CONT);
}

fn signal(process: &Process, signal: Signal) {
    kill_process(Pid::from_raw(process.id() as i32).unwrap(), signal).unwrap();
}

pub(crate) struct Nats {
    pub servers: Vec<Process>,
    /// For clients, and for the other servers.
    ports: Vec<[u16; 2]>,
    /// If there are any, the only ways by which one server reaches another.
    routes: BTreeMap<(usize, usize), Arc<Relay>>,
    /// What such servers tell each other to connect to. Nothing answers there.
    dead_end: TcpListener,
    flags: Vec<String>,
    /// Of the nodes that start from now on.
    pub history_mib: u32,
    pub directory: TempDir,
    pub runtime: Runtime,
}

impl Nats {
    pub(crate) fn three() -> Self {
        Self::start(3, &[])
    }

    pub(crate) fn start(count: usize, flags: &[&str]) -> Self {
        Self::plan(count, flags).spawn_all()
    }

    /// Three servers whose routes to each other pass through relays.
    pub(crate) fn relayed() -> Self {
        let mut nats = Self::plan(3, &[]);
        for (from, to) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
            let upstream = format!("127.0.0.1:{}", nats.ports[to][1]);
            nats.routes.insert((from, to), Relay::to(upstream));
        }
        nats.spawn_all()
    }

    /// Cuts or mends the network between two [relayed](Self::relayed) servers.
    pub(crate) fn set_cut(&self, one: usize, other: usize, is_cut: bool) {
        for ends in [(one, other), (other, one)] {
            self.routes[&ends].is_cut.store(is_cut, Ordering::SeqCst);
        }
    }

    pub(crate) fn set_delay(&self, one: usize, other: usize, millis: u64) {
        for ends in [(one, other), (other, one)] {
            self.routes[&ends]
                .delay_millis
                .store(millis, Ordering::SeqCst);
        }
    }

    fn plan(count: usize, flags: &[&str]) -> Self {
        Self {
            routes: BTreeMap::new(),
            dead_end: TcpListener::bind("127.0.0.1:0").unwrap(),
            servers: Vec::new(),
            ports: Vec::from_iter((0..count).map(|_| [free_port(), free_port()])),
            flags: flags.iter().map(ToString::to_string).collect(),
            history_mib: 2,
            directory: TempDir::new().unwrap(),
            runtime: Runtime::new().unwrap(),
        }
    }

    fn spawn_all(mut self) -> Self {
        self.servers = (0..self.ports.len())
            .map(|index| self.spawn(index))
            .collect();
        self
    }

    fn spawn(&self, index: usize) -> Process {
        let program = format!("{ROOT}/.tools/nats/bin/nats-server");
        assert!(fs::exists(&program).unwrap(), "run `make test-cluster`");
        let route = |to: usize| match self.routes.get(&(index, to)) {
            Some(relay) => format!("nats://{}", relay.address),
            None => format!("nats://127.0.0.1:{}", self.ports[to][1]),
        };
        let mut command = Command::new(program);
        command
            .args(["--config", &format!("{ROOT}/deploy/cluster/nats.conf")])
            .args(["--name", &index.to_string(), "--addr", "127.0.0.1"])
            .args(["--port", &self.ports[index][0].to_string(), "--store_dir"])
            .arg(self.directory.path().join(index.to_string()))
            .args(&self.flags)
            .env("NATS_PASSWORD", PASSWORD)
            .stderr(Stdio::null());
        if self.ports.len() > 1 {
            let routes = Vec::from_iter((0..self.ports.len()).map(route)).join(",");
            command.args(["--cluster_name", "liitu", "--routes", &routes]);
            command.args(["--cluster", &route(index)]);
        }
        if !self.routes.is_empty() {
            let dead_end = self.dead_end.local_addr().unwrap().to_string();
            command.args(["--cluster_advertise", &dead_end]);
        }
        let process = Process::spawn(command);
        eventually(|| TcpStream::connect(self.address(index)).map_err(|it| it.to_string()));
        process
    }

    pub(crate) fn restart(&mut self, index: usize) {
        self.servers[index].kill();
        self.servers[index] = self.spawn(index);
    }

    pub(crate) fn address(&self, index: usize) -> String {
        format!("127.0.0.1:{}", self.ports[index][0])
    }

    pub(crate) fn urls(&self) -> Vec<String> {
        let url = |index| format!("nats://liitu:{PASSWORD}@{}", self.address(index));
        (0..self.ports.len()).map(url).collect()
    }

    /// Does something through a connection of the test's own, until it succeeds.
    pub(crate) fn administer<T>(
        &self,
        action: impl AsyncFn(jetstream::Context) -> Result<T, async_nats::Error>,
    ) -> T {
        let attempt = async || {
            let options = ConnectOptions::with_user_and_password("liitu".into(), PASSWORD.into());
            let connecting = options.connect(self.urls());
            let acting = async { action(jetstream::new(connecting.await?)).await };
            tokio::time::timeout(Duration::from_secs(3), acting).await?
        };
        eventually(|| {
            self.runtime
                .block_on(attempt())
                .map_err(|it| it.to_string())
        })
    }

    pub(crate) fn stream_names(&self) -> Vec<String> {
        self.administer(async |jetstream| Ok(jetstream.stream_names().try_collect().await?))
    }

    /// The stream that has a space's log, once it has a leader.
    pub(crate) fn stream(&self, space: &str) -> Info {
        let start = format!("liitu_{space}-");
        let mut names = self.stream_names().into_iter();
        let name = names.find(|name| name.starts_with(&start)).unwrap();
        self.administer(async |jetstream| {
            let info = jetstream.get_stream(&name).await?.cached_info().clone();
            let has_leader = info.cluster.as_ref().is_none_or(|it| it.leader.is_some());
            Ok(has_leader.then_some(info).ok_or("without a leader")?)
        })
    }

    /// The server that leads the default space's stream.
    pub(crate) fn leader(&self) -> usize {
        let cluster = self.stream("default").cluster.unwrap();
        cluster.leader.unwrap().parse().unwrap()
    }

    /// Makes the default space's stream elect another leader.
    pub(crate) fn step_down(&self) {
        let subject = format!(
            "STREAM.LEADER.STEPDOWN.{}",
            self.stream("default").config.name
        );
        self.administer(async |jetstream| {
            let _: Value = jetstream.request(subject.clone(), &json!({})).await?;
            Ok(())
        });
    }

    /// A node's command. It takes a checkpoint and trims the log every megabyte or two.
    pub(crate) fn serve(&self, name: &str, directory: &TempDir) -> Command {
        let mut command = liitu(&["serve", "--bind", "127.0.0.1:0", "--node-name", name]);
        command
            .arg("--data")
            .arg(directory.path().join("data"))
            .env("LIITU_NATS", self.urls().join(","))
            .env("LIITU_NATS_REPLICAS", self.ports.len().to_string())
            .env("LIITU_CHECKPOINT_MIB", "1")
            .env("LIITU_HISTORY_MIB", self.history_mib.to_string());
        command
    }

    pub(crate) fn node(&self, name: &str) -> Server {
        self.node_in(TempDir::new().unwrap(), name, &[])
    }

    /// A node that reaches NATS through one server.
    pub(crate) fn node_at(&self, server: usize) -> Server {
        let flags = ["--nats", &self.urls()[server]];
        self.node_in(TempDir::new().unwrap(), &format!("at-{server}"), &flags)
    }

    pub(crate) fn node_in(&self, directory: TempDir, name: &str, flags: &[&str]) -> Server {
        let mut command = self.serve(name, &directory);
        let mut options = File::options();
        let log = options.create(true).append(true);
        let log = log.open(directory.path().join("log")).unwrap();
        command.args(flags).stderr(log);
        Server::around(Process::logging(command, "info"), directory)
    }

    /// Nodes that start at the same moment.
    pub(crate) fn nodes<const COUNT: usize>(&self, names: [&str; COUNT]) -> [Server; COUNT] {
        std::thread::scope(|scope| {
            let starting = names.map(|name| scope.spawn(|| self.node(name)));
            starting.map(|thread| thread.join().unwrap())
        })
    }

    /// The status, headers and JSON of a request for a path from the server's root.
    pub(crate) fn fetch(
        &self,
        node: &Server,
        (method, path): (&str, &str),
        headers: &[(&str, &str)],
        body: impl ToString,
    ) -> (u16, HeaderMap, Value) {
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let mut request = client.request(method.parse().unwrap(), format!("{}{path}", node.url));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let request = request.body(body.to_string());
        self.runtime.block_on(async {
            let response = request.timeout(Duration::from_secs(60)).send().await;
            let response = response.unwrap();
            let status = response.status().as_u16();
            let headers = response.headers().clone();
            (status, headers, response.json().await.unwrap_or_default())
        })
    }

    /// Waits until `/readyz` has this status, and gives its body.
    #[track_caller]
    pub(crate) fn await_readiness(&self, node: &Server, wanted: u16) -> Value {
        eventually(|| match self.fetch(node, ("GET", "/readyz"), &[], "") {
            (status, _, body) if status == wanted => Ok(body),
            (_, _, body) => Err(format!("{body}\n{}", log(node))),
        })
    }
}

pub(crate) fn log(node: &Server) -> String {
    fs::read_to_string(node.directory.path().join("log")).unwrap_or_default()
}

/// The last commit and every assertion with its stamp, sorted, since each node has its own order.
pub(crate) fn contents(node: &Server) -> (u64, Vec<String>) {
    let url = format!("ws://{}/v1/spaces/{}/ws", node.address(), node.space);
    let (mut socket, _) = eventually(|| tungstenite::connect(&url).map_err(|it| it.to_string()));
    let mut ask = |request: Value| {
        socket.send(request.to_string().into()).unwrap();
        loop {
            if let Message::Text(text) = socket.read().unwrap() {
                return text.parse::<Value>().unwrap();
            }
        }
    };
    ask(json!({"id": 1, "op": "join"}));
    let patterns = json!([[null, null, null]]);
    let reply = ask(json!({"id": 2, "op": "query", "patterns": patterns, "assertions": true}));
    let mut assertions = Vec::new();
    for mut stamp in reply["assertions"].as_array().unwrap().clone() {
        let triples = stamp["triples"].take();
        let triples = triples.as_array().unwrap().iter();
        assertions.extend(triples.map(|triple| format!("{stamp} {triple}")));
    }
    assertions.sort();
    (reply["seq"].as_u64().unwrap(), assertions)
}

/// Names the first difference, since whole spaces are too large to print.
#[track_caller]
pub(crate) fn assert_holds(node: &Server, (seq, assertions): &(u64, Vec<String>)) {
    let held = contents(node);
    for (held, expected) in held.1.iter().zip(assertions) {
        assert!(held == expected, "{held:.400}\nis not\n{expected:.400}");
    }
    assert_eq!((held.0, held.1.len()), (*seq, assertions.len()));
}
