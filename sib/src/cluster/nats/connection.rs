//! A node's one connection to NATS, and the thread that drives it.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::{Client, ConnectErrorKind, ConnectOptions, ServerAddr, jetstream};
use percent_encoding::percent_decode_str;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::cluster::Cluster;

/// A server that is silent for three of these is left for another. That and one failed attempt to
/// connect must take less time than it takes for a node to be thought dead.
const PING_INTERVAL: Duration = Duration::from_millis(600);
const CONNECT_TIMEOUT: Duration = Duration::from_millis(1500);
const RECONNECT_DELAY: Duration = Duration::from_millis(50);
/// NATS may be starting at the same time.
const START_PATIENCE: Duration = Duration::from_secs(10);
const API_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Nats {
    pub client: Client,
    pub jetstream: jetstream::Context,
    /// Its own, so that no load of requests can silence the node's pulse.
    pub runtime: Handle,
    pub options: Cluster,
    _thread: Background,
}

/// A runtime that may be dropped anywhere, even in a task.
struct Background(Option<Runtime>);

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl Nats {
    pub(crate) fn connect(options: &Cluster) -> io::Result<Arc<Self>> {
        let mut builder = Builder::new_multi_thread();
        let builder = builder.worker_threads(1).thread_name("nats").enable_all();
        let runtime = builder.build()?;
        let client = runtime.block_on(connect(options))?;
        if !client.is_server_compatible(2, 11, 0) {
            let version = client.server_info().version;
            let detail = format!("nats-server {version} is too old: use 2.11 or later");
            return Err(io::Error::other(detail));
        }
        if options.replicas > 1 && client.server_info().cluster.is_none() {
            return Err(io::Error::other(
                "the NATS server is not in a cluster, so it cannot keep several replicas; start \
                 three, or give --nats-replicas 1 to do without",
            ));
        }
        let handle = runtime.handle().clone();
        let mut jetstream = handle.block_on(async { jetstream::new(client.clone()) });
        jetstream.set_timeout(API_TIMEOUT);
        Ok(Arc::new(Self {
            client,
            jetstream,
            runtime: handle,
            options: options.clone(),
            _thread: Background(Some(runtime)),
        }))
    }

    /// The most bytes to put in one message, with room for its headers.
    pub(crate) fn piece_bytes(&self) -> usize {
        (self.client.max_payload() / 2).min(512 << 10)
    }
}

async fn connect(options: &Cluster) -> io::Result<Client> {
    let mut servers = Vec::new();
    let mut secret = None;
    for url in &options.urls {
        let mut url = url.parse::<ServerAddr>()?.into_inner();
        if !url.username().is_empty() {
            let parts = [Some(url.username()), url.password()].into_iter().flatten();
            let parts = parts.map(|part| percent_decode_str(part).decode_utf8_lossy());
            secret = Some(Vec::from_iter(parts).join(":"));
            let _ = (url.set_username(""), url.set_password(None));
        }
        servers.push(ServerAddr::from_url(url)?);
    }
    if let Some(path) = &options.credentials {
        secret = Some(read(path)?);
    }
    let started = Instant::now();
    loop {
        let attempt = settings(options, secret.as_deref())?.connect(&servers[..]);
        let cause = match attempt.await {
            Ok(client) => return Ok(client),
            Err(cause) => cause,
        };
        use ConnectErrorKind::{Dns, Io, TimedOut};
        if !matches!(cause.kind(), Dns | Io | TimedOut) || started.elapsed() > START_PATIENCE {
            let places = servers
                .iter()
                .map(|it| format!("{}:{}", it.host(), it.port()));
            let places = Vec::from_iter(places).join(", ");
            let detail = format!("cannot connect to NATS at {places}: {cause}");
            return Err(io::Error::other(detail));
        }
        tokio::time::sleep(RECONNECT_DELAY * 5).await;
    }
}

fn settings(options: &Cluster, secret: Option<&str>) -> io::Result<ConnectOptions> {
    let mut settings = ConnectOptions::new()
        .name(format!("liitu {}", options.node_name))
        .ping_interval(PING_INTERVAL)
        .connection_timeout(CONNECT_TIMEOUT)
        .reconnect_delay_callback(|attempts| RECONNECT_DELAY * attempts.min(10) as u32);
    // The files are read here too, because the client's errors do not name them.
    if let Some(path) = &options.authorities {
        read(path)?;
        settings = settings.add_root_certificates(path.clone());
    }
    if let Some((certificate, key)) = &options.identity {
        read(certificate).and(read(key))?;
        settings = settings.add_client_certificate(certificate.clone(), key.clone());
    }
    let is_seed = |text: &str| text.len() == 58 && text.starts_with("SU");
    Ok(match secret.map(str::trim) {
        None => settings,
        Some(text) if text.contains("NATS USER JWT") => {
            settings.credentials(&format!("{text}\n"))?
        }
        Some(text) => match text.split_once(':') {
            Some((user, password)) => settings.user_and_password(user.into(), password.into()),
            None if is_seed(text) => settings.nkey(text.into()),
            None => settings.token(text.into()),
        },
    })
}

fn read(path: &Path) -> io::Result<String> {
    std::fs::read_to_string(path)
        .map_err(|cause| io::Error::other(format!("cannot read {}: {cause}", path.display())))
}
