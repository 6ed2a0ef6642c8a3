//! Many devices that each commit one triple after another over HTTP.

use std::time::Instant;

use anyhow::Result;
use tokio::task::JoinSet;

use crate::bench::Bench;
use crate::clients::http::{Connection, post};
use crate::report::Figure::PerSecond;
use crate::report::{Line, Target, agree, median};
use crate::systems::graph_store::download;
use crate::systems::liitu::Server;
use crate::systems::oxigraph;

pub(crate) const CLIENTS: usize = 64;
pub(crate) const ROUNDS: usize = 5;
pub(crate) const WRITES_PER_ROUND: usize = 300;
pub(crate) const PREDICATE: &str = "http://example.org/reading";

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let liitu = Server::on_disk(bench, "liitu")?;
    let peer = oxigraph::start(bench, "oxigraph")?;
    let to_liitu = |sensor: &str, value| {
        let body = format!(r#"{{"insert":[["{sensor}","{PREDICATE}",{value}]]}}"#);
        let path = "/v1/spaces/default/transactions";
        post(&liitu.daemon.address, path, "application/json", &body)
    };
    let to_peer = |sensor: &str, value| {
        let body = format!("INSERT DATA {{ <{sensor}> <{PREDICATE}> {value} }}");
        post(&peer.address, "/update", "application/sparql-update", &body)
    };
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for round in 0..ROUNDS {
        ours.push(rate(&liitu.daemon.address, round, to_liitu).await?);
        theirs.push(rate(&peer.address, round, to_peer).await?);
    }

    // What was acknowledged must outlive the process.
    drop(liitu);
    let liitu = Server::on_disk(bench, "liitu")?;
    let expected = download(&format!("http://{}", peer.address)).await?;
    agree(&download(&liitu.space).await?, &expected)?;
    Ok(vec![Line::compare(
        format!("single-triple transactions, {CLIENTS} clients, synced to disk"),
        PerSecond(median(&ours)),
        ("Oxigraph, not synced", PerSecond(median(&theirs))),
        Target::AtLeast(1.0),
    )])
}

/// Transactions a second, and the seconds that each took.
pub(crate) struct Round {
    pub rate: f64,
    pub latencies: Vec<f64>,
}

pub(crate) async fn rate(
    address: &str,
    round: usize,
    request: impl Fn(&str, usize) -> String,
) -> Result<f64> {
    Ok(load(&[address], round, request).await?.rate)
}

/// The clients are spread over the addresses. Each waits for a reply before it sends again.
pub(crate) async fn load(
    addresses: &[&str],
    round: usize,
    request: impl Fn(&str, usize) -> String,
) -> Result<Round> {
    let mut clients = Vec::new();
    for (client, address) in (0..CLIENTS).zip(addresses.iter().cycle()) {
        let sensor = format!("http://example.org/sensor{client}");
        let value = |write| (round * WRITES_PER_ROUND + write) * CLIENTS + client;
        let requests = (0..WRITES_PER_ROUND).map(|write| request(&sensor, value(write)));
        clients.push((Connection::open(address).await?, Vec::from_iter(requests)));
    }
    let started = Instant::now();
    let mut tasks = JoinSet::new();
    for (mut connection, requests) in clients {
        tasks.spawn(async move {
            let mut latencies = Vec::with_capacity(requests.len());
            for request in &requests {
                let sent = Instant::now();
                connection.exchange(request).await?;
                latencies.push(sent.elapsed().as_secs_f64());
            }
            anyhow::Ok(latencies)
        });
    }
    let finished = tasks.join_all().await;
    let rate = (CLIENTS * WRITES_PER_ROUND) as f64 / started.elapsed().as_secs_f64();
    let latencies = finished.into_iter().collect::<Result<Vec<_>>>()?.concat();
    Ok(Round { rate, latencies })
}
