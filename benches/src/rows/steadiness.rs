//! A KP beside a search that cannot be proven, and beside slow guests.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::bench::Bench;
use crate::report::Figure::Seconds;
use crate::report::Line;
use crate::systems::liitu::Server;

const ACTIVITIES: usize = 400;
const PLACES: usize = 12;
const WRITES: u32 = 40;
const WRITE_INTERVAL: Duration = Duration::from_millis(500);
/// It shares no factor with the writes' interval, so the bells meet every phase of a step.
const BELL_INTERVAL: Duration = Duration::from_millis(1370);
const BELLS: u32 = 14;
const SLOW_GUESTS: usize = 15;
const PATIENCE: Duration = Duration::from_secs(60);

const HOST: &str = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
const SLOW_GUEST: &str = r#"n(1..2000).
    busy :- "ex:value"(_,_), n(A), n(B), n(C), (A*B) \ 7 + (B*C) \ 7 + (A*C) \ 7 > 99."#;

/// Activities in places that overlap, and a bell in each of some porches apart from them.
fn crowd() -> Vec<Value> {
    let mut rng = Rng::with_seed(1);
    let mut triples = Vec::new();
    for number in 0..ACTIVITIES * 3 / 5 {
        let capability = format!("ex:capability{number}");
        let place = format!("ex:place{}", rng.usize(..PLACES));
        triples.push(json!([
            capability,
            "rdf:type",
            format!("ex:Class{}", number % 4)
        ]));
        triples.push(json!([capability, "wp1:in", place]));
        triples.push(json!([capability, "wp1:quality", rng.usize(..10)]));
    }
    for number in 0..ACTIVITIES {
        let activity = format!("ex:activity{number}");
        triples.push(json!([activity, "rdf:type", "wp1:Activity"]));
        triples.push(json!([activity, "wp1:priority", rng.usize(..3)]));
        for _ in 0..rng.usize(1..4) {
            triples.push(json!([
                activity,
                "wp1:needs",
                format!("ex:Class{}", rng.usize(..4))
            ]));
        }
        for _ in 0..2 {
            triples.push(json!([
                activity,
                "wp1:in",
                format!("ex:place{}", rng.usize(..PLACES))
            ]));
        }
    }
    for number in 0..BELLS {
        let bell = format!("ex:bell{number}");
        triples.push(json!([bell, "rdf:type", "ex:Bell"]));
        triples.push(json!([bell, "wp1:in", format!("ex:porch{number}")]));
    }
    triples
}

pub(crate) async fn starvation(bench: &Bench) -> Result<Vec<Line>> {
    let server = Server::in_memory(bench)?;
    server
        .join()
        .await?
        .transact(json!({"insert": crowd()}))
        .await?;
    server
        .deploy("allocator", json!({"programs": ["std:allocator"]}))
        .await?;
    let status = server.settle("allocator").await?;
    ensure!(
        status["timed_out"] == true,
        "the crowd is too easy: {status}"
    );
    let (write, (bell, ring)) = tokio::try_join!(write_steadily(&server), ring_bells(&server))?;
    let wait = write.max(ring);
    Ok(vec![
        Line::plain(
            format!("a bell beside {ACTIVITIES} activities that change twice a second: slowest of {BELLS}"),
            Seconds(bell),
        )
        .judge("≤ 1 s", bell <= 1.0),
        Line::plain("the longest that a writer waited", Seconds(wait)).judge("≤ 250 ms", wait <= 0.25),
    ])
}

/// Returns the seconds of the slowest write.
async fn write_steadily(server: &Server) -> Result<f64> {
    let mut socket = server.join().await?;
    let start = Instant::now();
    let mut slowest = 0_f64;
    for number in 0..WRITES {
        sleep_until(start + WRITE_INTERVAL * number).await;
        let sent = Instant::now();
        let quality = json!(["ex:capability0", "wp1:quality", 20 + number]);
        socket.transact(json!({"set": [quality]})).await?;
        slowest = slowest.max(sent.elapsed().as_secs_f64());
    }
    Ok(slowest)
}

/// Returns the seconds of the slowest answer, and of the slowest write.
async fn ring_bells(server: &Server) -> Result<(f64, f64)> {
    let mut writer = server.join().await?;
    let start = Instant::now();
    let mut slowest_answer = 0_f64;
    let mut slowest_write = 0_f64;
    for number in 0..BELLS {
        let ring = format!("ex:ring{number}");
        let mut listener = server.join().await?;
        listener
            .subscribe(json!([null, "wp1:commits", ring]))
            .await?;
        sleep_until(start + BELL_INTERVAL * (number + 1)).await;
        let activity = json!([
            [ring, "rdf:type", "wp1:Activity"],
            [ring, "wp1:needs", "ex:Bell"],
            [ring, "wp1:in", format!("ex:porch{number}")],
        ]);
        let sent = Instant::now();
        writer.transact(json!({"insert": activity})).await?;
        slowest_write = slowest_write.max(sent.elapsed().as_secs_f64());
        let event = timeout(PATIENCE, listener.event())
            .await
            .context("a bell went unserved")??;
        slowest_answer = slowest_answer.max(sent.elapsed().as_secs_f64());
        let bell = format!("ex:bell{number}");
        ensure!(
            event["added"][0][0] == bell,
            "expected {bell}, but got {event}"
        );
    }
    Ok((slowest_answer, slowest_write))
}

pub(crate) async fn slow_guests(bench: &Bench) -> Result<Vec<Line>> {
    let server = Server::in_memory(bench)?;
    server.store_program("host", HOST.into()).await?;
    for number in 0..SLOW_GUESTS {
        server
            .store_program(&format!("guest{number}"), SLOW_GUEST.into())
            .await?;
    }
    let definition = json!({"programs": ["host"], "guests": ["guest*"]});
    server.deploy("host", definition).await?;
    let mut writer = server.join().await?;
    let mut listener = server.join().await?;
    listener.subscribe(json!([null, "ex:copy", null])).await?;
    let mut slowest = 0_f64;
    for value in 0..20 {
        let sent = Instant::now();
        writer
            .transact(json!({"set": [["ex:it", "ex:value", value]]}))
            .await?;
        let event = timeout(PATIENCE, listener.event())
            .await
            .context("the host does not react")??;
        slowest = slowest.max(sent.elapsed().as_secs_f64());
        ensure!(
            event["added"][0][2] == value,
            "expected {value}, but got {event}"
        );
        sleep(WRITE_INTERVAL).await;
    }
    let status = server.settle("host").await?;
    let banned = status["rejected"].as_array().map_or(0, Vec::len);
    ensure!(
        banned == SLOW_GUESTS,
        "the guests were not all slow: {status}"
    );
    let measure =
        format!("a host's reaction while {SLOW_GUESTS} guests use up their budgets: slowest of 20");
    Ok(vec![
        Line::plain(measure, Seconds(slowest)).judge("≤ 250 ms", slowest <= 0.25),
    ])
}
