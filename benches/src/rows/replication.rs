//! The load of `transactions` on a space with three replicas, beside a standalone server.

use std::time::Instant;

use anyhow::Result;

use super::transactions::{CLIENTS, PREDICATE, ROUNDS, Round, load};
use crate::bench::Bench;
use crate::clients::http::{Connection, post};
use crate::report::Figure::{PerSecond, Seconds};
use crate::report::{Line, Target, agree, median, quantile};
use crate::systems::graph_store::download;
use crate::systems::liitu::Server;
use crate::systems::nats::Nats;

const LONE_WRITES: usize = 1000;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let nats = Nats::start(bench)?;
    let embedded = Server::on_disk(bench, "embedded")?;
    let first = Server::node(bench, "first", &nats)?;
    let mut alone = Vec::new();
    let mut replicated = Vec::new();
    for round in 0..ROUNDS {
        alone.push(load(&[&embedded.daemon.address], round, insert).await?);
        replicated.push(load(&[&first.daemon.address], round, insert).await?);
    }
    let [lone_replicated, lone_embedded] = lone_latencies([&first, &embedded]).await?;

    let second = Server::node(bench, "second", &nats)?;
    let both = [&*first.daemon.address, &second.daemon.address];
    let mut alone_later = Vec::new();
    let mut spread = Vec::new();
    for round in ROUNDS..ROUNDS + 3 {
        alone_later.push(load(&[&embedded.daemon.address], round, insert).await?);
        spread.push(load(&both, round, insert).await?);
    }

    // What was acknowledged must outlive both nodes and their disks.
    drop((first, second));
    let third = Server::node(bench, "third", &nats)?;
    let expected = download(&embedded.space).await?;
    agree(&download(&third.space).await?, &expected)?;

    let beside = |measure: &str, ours, theirs, target| {
        Line::compare(measure, ours, ("standalone", theirs), target)
    };
    let waits = |measure, share| {
        let ours = latency(&replicated, share);
        let theirs = latency(&alone, share);
        beside(measure, Seconds(ours), Seconds(theirs), Target::None)
    };
    Ok(vec![
        beside(
            &format!(
                "single-triple transactions, {CLIENTS} clients on one node, 3 synced replicas"
            ),
            PerSecond(rate(&replicated)),
            PerSecond(rate(&alone)),
            Target::AtLeast(1.0 / 3.0),
        ),
        waits("their latency: median", 0.5),
        waits("its 99th percentile", 0.99),
        beside(
            "the latency of one client alone: median",
            Seconds(lone_replicated),
            Seconds(lone_embedded),
            Target::None,
        ),
        beside(
            &format!("{CLIENTS} clients, half on each of two nodes"),
            PerSecond(rate(&spread)),
            PerSecond(rate(&alone_later)),
            Target::None,
        ),
    ])
}

fn insert(sensor: &str, value: usize) -> String {
    let body = format!(r#"{{"insert":[["{sensor}","{PREDICATE}",{value}]]}}"#);
    let path = "/v1/spaces/default/transactions";
    post("127.0.0.1", path, "application/json", &body)
}

fn rate(rounds: &[Round]) -> f64 {
    median(&Vec::from_iter(rounds.iter().map(|round| round.rate)))
}

fn latency(rounds: &[Round], share: f64) -> f64 {
    let samples = rounds.iter().flat_map(|round| &round.latencies).copied();
    quantile(&Vec::from_iter(samples), share)
}

/// The medians for a client that has each server to itself. The samples alternate.
async fn lone_latencies(servers: [&Server; 2]) -> Result<[f64; 2]> {
    let mut clients = Vec::new();
    for server in servers {
        clients.push((Connection::open(&server.daemon.address).await?, Vec::new()));
    }
    for value in 0..LONE_WRITES {
        let request = insert("http://example.org/lone", value);
        for (connection, samples) in &mut clients {
            let started = Instant::now();
            connection.exchange(&request).await?;
            samples.push(started.elapsed().as_secs_f64());
        }
    }
    Ok([0, 1].map(|index| median(&clients[index].1)))
}
