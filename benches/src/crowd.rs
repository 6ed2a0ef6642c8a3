//! A building's devices, each writing once a second, beside a subscriber that never reads.
//!
//! The tests include this file for a small crowd, so it uses nothing else of the benchmark.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

/// Grounds until its budget ends, and begins again at the next reading.
pub(crate) const RUNAWAY: &str = r#"n(V) :- "ex:reading"(_,V).  n(X+1) :- n(X)."#;

const SECOND: Duration = Duration::from_secs(1);
const READ_BUFFER_BYTES: usize = 1024;

type Socket = WebSocketStream<TcpStream>;

/// Each device writes the readings 1 to `seconds`. Gives the seconds from when each write was due
/// until it was acknowledged, so a device that falls behind hides nothing.
pub(crate) async fn run(address: &str, devices: usize, seconds: usize) -> Result<Vec<f64>> {
    let mut deaf = join(address, "deaf").await?;
    let everything = json!({"op": "subscribe", "patterns": [[null, null, null]]});
    ask(&mut deaf, everything).await?;
    let lingering = tokio::spawn(async move {
        // Otherwise it would be taken for dead long before its backlog is full.
        while deaf.send(Message::Pong(Default::default())).await.is_ok() {
            sleep(SECOND).await;
        }
    });

    let mut sockets = Vec::new();
    for device in 0..devices {
        sockets.push(join(address, &format!("device{device}")).await?);
    }
    let start = Instant::now();
    let mut tasks = JoinSet::new();
    for (device, socket) in sockets.into_iter().enumerate() {
        let first = start + SECOND.mul_f64(device as f64 / devices as f64);
        tasks.spawn(write(socket, device, first, seconds));
    }
    let latencies: Result<Vec<_>> = tasks.join_all().await.into_iter().collect();
    lingering.abort();
    Ok(latencies?.concat())
}

async fn write(
    mut socket: Socket,
    device: usize,
    first: Instant,
    count: usize,
) -> Result<Vec<f64>> {
    let subject = format!("ex:device{device}");
    let mut latencies = Vec::new();
    for reading in 1..=count {
        let due = first + SECOND * reading as u32;
        sleep_until(due).await;
        let transaction = json!({
            "op": "transact",
            "retract": [[subject, "ex:reading", null]],
            "insert": [[subject, "ex:reading", reading]],
        });
        ask(&mut socket, transaction).await?;
        latencies.push(due.elapsed().as_secs_f64());
    }
    Ok(latencies)
}

async fn join(address: &str, publisher: &str) -> Result<Socket> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    let url = format!("ws://{address}/v1/spaces/default/ws");
    let config = WebSocketConfig::default().read_buffer_size(READ_BUFFER_BYTES);
    let (mut socket, _) = client_async_with_config(url, stream, Some(config)).await?;
    ask(&mut socket, json!({"op": "join", "publisher": publisher})).await?;
    Ok(socket)
}

async fn ask(socket: &mut Socket, request: Value) -> Result<()> {
    socket.send(Message::text(request.to_string())).await?;
    loop {
        if let Message::Text(text) = socket.next().await.context("the connection ended")?? {
            let reply: Value = text.parse()?;
            ensure!(reply["ok"] == true, "expected a success, but got {reply}");
            return Ok(());
        }
    }
}
