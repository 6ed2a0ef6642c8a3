//! A million triples in one transaction: the time, the memory, and the start after a kill.

use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::json;

use crate::bench::{Bench, workload};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, agree, number};
use crate::systems::graph_store::{download, upload};
use crate::systems::liitu::Server;
use crate::systems::{Daemon, oxigraph};

const ROOMS: usize = 100_000;
/// Memory is read after this long, when a server's work in the background is done.
const REST: Duration = Duration::from_secs(3);

struct Cost {
    seconds: f64,
    resident_bytes: f64,
    peak_bytes: f64,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let turtle = workload("building", ROOMS)?;

    let liitu = Server::on_disk(bench, "liitu")?;
    let ours = load(&liitu.daemon, &liitu.space, turtle.clone()).await?;
    drop(liitu);
    let started = Instant::now();
    let liitu = Server::on_disk(bench, "liitu")?;
    let our_restart = Seconds(started.elapsed().as_secs_f64());
    tokio::time::sleep(REST).await;
    let restarted_bytes = liitu.daemon.resident_bytes()?;
    let reader_bytes = bytes_of_reader(&liitu).await?;
    let triples = download(&liitu.space).await?;
    drop(liitu);

    let peer = oxigraph::start(bench, "oxigraph")?;
    let theirs = load(&peer, &format!("http://{}", peer.address), turtle).await?;
    drop(peer);
    let started = Instant::now();
    let peer = oxigraph::start(bench, "oxigraph")?;
    let their_restart = Seconds(started.elapsed().as_secs_f64());
    agree(
        &triples,
        &download(&format!("http://{}", peer.address)).await?,
    )?;

    let count = triples.len() as f64;
    let restarted = restarted_bytes / count;
    let read = reader_bytes / count;
    let most = 130.0;
    Ok(vec![
        Line::compare(
            format!("upload of {} triples", number(count)),
            Seconds(ours.seconds),
            ("Oxigraph", Seconds(theirs.seconds)),
            Target::TimesFaster(5.0),
        ),
        Line::compare(
            "resident memory a triple",
            Bytes(ours.resident_bytes / count),
            ("Oxigraph", Bytes(theirs.resident_bytes / count)),
            Target::AtMost(Bytes(most)),
        ),
        Line::plain("the same after a restart", Bytes(restarted))
            .judge(format!("≤ {}", Bytes(most)), restarted <= most),
        Line::plain("what a KP that reads them all adds", Bytes(read))
            .judge(format!("≤ {}", Bytes(100.0)), read <= 100.0),
        Line::compare(
            "peak memory during the upload",
            Bytes(ours.peak_bytes),
            ("Oxigraph", Bytes(theirs.peak_bytes)),
            Target::None,
        ),
        Line::compare(
            "restart after `kill -9`",
            our_restart,
            ("Oxigraph", their_restart),
            Target::AtMost(Seconds(3.0)),
        ),
    ])
}

/// The memory that a KP takes which reads every triple and concludes nothing.
async fn bytes_of_reader(server: &Server) -> Result<f64> {
    let before = server.daemon.resident_bytes()?;
    let rule = r#"maintain(S,"ex:loops",P) :- triple(S,P,S)."#;
    server.store_program("reader", rule.into()).await?;
    let definition = json!({"programs": ["reader"]});
    server.deploy("reader", definition).await?;
    tokio::time::sleep(REST).await;
    Ok(server.daemon.resident_bytes()? - before)
}

async fn load(server: &Daemon, base: &str, turtle: String) -> Result<Cost> {
    let started = Instant::now();
    upload(base, turtle).await?;
    let seconds = started.elapsed().as_secs_f64();
    tokio::time::sleep(REST).await;
    Ok(Cost {
        seconds,
        resident_bytes: server.resident_bytes()?,
        peak_bytes: server.peak_bytes()?,
    })
}
