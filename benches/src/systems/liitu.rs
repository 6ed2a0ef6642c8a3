//! The `liitu` binary with its default settings.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use reqwest::{Method, RequestBuilder};
use serde_json::Value;

use super::clingo::Solved;
use super::daemon::Daemon;
use super::graph_store::{self, fetch, request};
use super::nats::Nats;
use crate::bench::Bench;
use crate::clients::abbreviate;
use crate::clients::websocket::Socket;

pub(crate) fn solve(bench: &Bench, program: &Path, options: &[&str]) -> Result<Solved> {
    let mut command = vec![bench.liitu.as_os_str()];
    command.extend(["solve", "--format", "json"].map(OsStr::new));
    command.extend(options.iter().map(OsStr::new));
    command.push(program.as_os_str());
    Solved::read(bench.measure(&command)?)
}

pub(crate) struct Server {
    pub daemon: Daemon,
    /// The URL of the default space.
    pub space: String,
}

impl Server {
    /// Serves the data in the scratch folder `name`.
    pub(crate) fn on_disk(bench: &Bench, name: &str) -> Result<Self> {
        Self::start(bench, &["--data".as_ref(), bench.path(name).as_ref()])
    }

    /// Like [`Server::on_disk`], with `settings` in TOML.
    pub(crate) fn with_settings(bench: &Bench, name: &str, settings: &str) -> Result<Self> {
        let file = bench.file(&format!("{name}.toml"), settings)?;
        let config = format!("--config={}", file.display());
        let data = bench.path(name);
        Self::start(bench, &[config.as_ref(), "--data".as_ref(), data.as_ref()])
    }

    /// Like [`Server::on_disk`] with `--auth`. Also gives the admin's token.
    pub(crate) fn guarded(bench: &Bench, name: &str) -> Result<(Self, String)> {
        let data = bench.path(name);
        let server = Self::start(
            bench,
            &["--auth".as_ref(), "--data".as_ref(), data.as_ref()],
        )?;
        let token = std::fs::read_to_string(data.join("admin.token"))?;
        Ok((server, token.trim().into()))
    }

    /// A node of a cluster, whose checkpoints are in the scratch folder `name`.
    pub(crate) fn node(bench: &Bench, name: &str, nats: &Nats) -> Result<Self> {
        let urls = format!("--nats={}", nats.urls());
        let data = bench.path(name);
        Self::start(bench, &[urls.as_ref(), "--data".as_ref(), data.as_ref()])
    }

    /// Like [`Server::on_disk`], with a bridge to an MQTT broker.
    pub(crate) fn bridged(bench: &Bench, name: &str, broker: &Daemon) -> Result<Self> {
        let broker = format!("--mqtt=mqtt://{}", broker.address);
        let data = bench.path(name);
        Self::start(bench, &[broker.as_ref(), "--data".as_ref(), data.as_ref()])
    }

    pub(crate) fn in_memory(bench: &Bench) -> Result<Self> {
        Self::start(bench, &["--memory".as_ref()])
    }

    fn start(bench: &Bench, storage: &[&OsStr]) -> Result<Self> {
        let mut command = Command::new(&bench.liitu);
        command
            .args(["serve", "--bind", "127.0.0.1:0"])
            .args(storage);
        command.env("LIITU_LOG", "warn").stdout(Stdio::piped());
        let mut daemon = Daemon::spawn(&mut command, String::new())?;
        let stdout = daemon.child.stdout.take().context("there is no pipe")?;
        let mut line = String::new();
        BufReader::new(stdout).read_line(&mut line)?;
        let address = line.trim().strip_prefix("listening on http://");
        daemon.address = address.context("the server did not start")?.into();
        let space = format!("http://{}/v1/spaces/default", daemon.address);
        Ok(Self { daemon, space })
    }

    pub(crate) async fn join(&self) -> Result<Socket> {
        Socket::join(&self.daemon.address).await
    }

    pub(crate) async fn upload(&self, turtle: String) -> Result<()> {
        graph_store::upload(&self.space, turtle).await
    }

    /// The triples with this predicate, with their IRIs abbreviated.
    pub(crate) async fn triples(&self, predicate: &str) -> Result<Vec<[Value; 3]>> {
        let path = format!("/triples?p={predicate}&limit=1000000");
        let mut page = self.get(&path).await?;
        ensure!(page["next"].is_null(), "there is more than one page");
        Ok(serde_json::from_value(page["triples"].take())?)
    }

    pub(crate) async fn store_program(&self, name: &str, rules: String) -> Result<()> {
        let request = self.request(Method::PUT, &format!("/programs/{name}"))?;
        fetch(request.body(rules)).await.map(drop)
    }

    /// Starts a hosted KP, and waits for its first step.
    pub(crate) async fn deploy(&self, name: &str, definition: Value) -> Result<()> {
        let request = self.request(Method::PUT, &format!("/kps/{name}"))?;
        fetch(request.json(&definition)).await?;
        self.settle(name).await.map(drop)
    }

    /// Waits until a KP has reacted to every commit so far, and returns its status.
    pub(crate) async fn settle(&self, name: &str) -> Result<Value> {
        let seq = self.get("").await?["seq"].as_u64();
        loop {
            let status = self.get(&format!("/kps/{name}")).await?;
            match status["state"].as_str() {
                Some("idle") if status["seq"].as_u64() >= seq => return Ok(status),
                Some("failed" | "suspended") => bail!("the KP has stopped: {status}"),
                _ => tokio::time::sleep(Duration::from_millis(5)).await,
            }
        }
    }

    pub(crate) async fn get(&self, path: &str) -> Result<Value> {
        let body = fetch(self.request(Method::GET, path)?).await?;
        Ok(serde_json::from_str(&abbreviate(&body))?)
    }

    fn request(&self, method: Method, path: &str) -> Result<RequestBuilder> {
        request(method, &format!("{}{path}", self.space))
    }
}
