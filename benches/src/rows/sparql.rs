//! SPARQL on a building of 300,000 triples: `NOT EXISTS`, a page of a sort, and a subscription.

use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use reqwest::Method;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use serde_json::{Value, json};

use super::reaction::{PAUSE, SAMPLES};
use crate::bench::{Bench, workload};
use crate::building::reading;
use crate::clients::websocket::Socket;
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, median};
use crate::systems::graph_store::{fetch, request, upload};
use crate::systems::liitu::Server;
use crate::systems::oxigraph;

const ROOMS: usize = 30_000;
const RUNS: usize = 7;
const IN_MOTION: &str = "?pir ex:in ?room . ?pir ex:motion true";
const PAGE: &str =
    "SELECT ?sensor ?value { ?sensor ex:celsius ?value } ORDER BY DESC(?value) ?sensor LIMIT 10";
const WARM: &str = "SELECT ?room { ?sensor ex:in ?room ; ex:celsius ?now . \
                    ?room ex:setpoint ?wanted FILTER(?now > ?wanted) }";
const WARM_RULE: &str = r#"maintain(Room,"ex:warm",true) :- "ex:in"(Sensor,Room),
    "ex:celsius"(Sensor,Now), "ex:setpoint"(Room,Wanted), Now > Wanted."#;

/// A query's times, and its rows as lines of CSV.
#[derive(Default)]
struct Timing {
    seconds: Vec<f64>,
    rows: Vec<String>,
}

impl Timing {
    async fn sample(&mut self, endpoint: &str, query: &str) -> Result<()> {
        let request = request(Method::POST, endpoint)?
            .header(CONTENT_TYPE, "application/sparql-query")
            .header(ACCEPT, "text/csv")
            .body(format!("PREFIX ex: <http://example.org/> {query}"));
        let started = Instant::now();
        let table = fetch(request).await?;
        self.seconds.push(started.elapsed().as_secs_f64());
        self.rows = table.lines().skip(1).map(String::from).collect();
        Ok(())
    }

    fn sorted_rows(&self) -> Vec<&String> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort();
        rows
    }
}

/// Runs two queries in alternation, each at its own endpoint.
async fn race(one: (&str, &str), other: (&str, &str)) -> Result<[Timing; 2]> {
    let mut timings = [Timing::default(), Timing::default()];
    for _ in 0..RUNS {
        for (timing, (endpoint, query)) in timings.iter_mut().zip([one, other]) {
            timing.sample(endpoint, query).await?;
        }
    }
    ensure!(!timings[0].rows.is_empty(), "the query has no rows");
    Ok(timings)
}

async fn building(bench: &Bench, name: &str) -> Result<Server> {
    let server = Server::on_disk(bench, name)?;
    server.upload(workload("building", ROOMS)?).await?;
    Ok(server)
}

pub(crate) async fn not_exists(bench: &Bench) -> Result<Vec<Line>> {
    let server = building(bench, "liitu").await?;
    let endpoint = format!("{}/sparql", server.space);
    let [filter, minus] = ["FILTER NOT EXISTS", "MINUS"]
        .map(|negation| format!("SELECT ?room {{ ?room a ex:Room {negation} {{ {IN_MOTION} }} }}"));
    let [filter, minus] = race((&endpoint, &filter), (&endpoint, &minus)).await?;
    ensure!(
        filter.sorted_rows() == minus.sorted_rows(),
        "the rows differ"
    );
    Ok(vec![Line::compare(
        "`FILTER NOT EXISTS` of two patterns, 30,000 rooms",
        Seconds(median(&filter.seconds)),
        ("`MINUS`", Seconds(median(&minus.seconds))),
        Target::Within(3.0),
    )])
}

pub(crate) async fn page(bench: &Bench) -> Result<Vec<Line>> {
    let server = building(bench, "liitu").await?;
    let peer = oxigraph::start(bench, "oxigraph")?;
    let base = format!("http://{}", peer.address);
    upload(&base, workload("building", ROOMS)?).await?;
    let endpoints = [format!("{}/sparql", server.space), format!("{base}/query")];
    let [ours, theirs] = race((&endpoints[0], PAGE), (&endpoints[1], PAGE)).await?;
    ensure!(ours.rows == theirs.rows, "the rows differ");
    Ok(vec![Line::compare(
        "`ORDER BY` with `LIMIT 10`, 30,000 readings",
        Seconds(median(&ours.seconds)),
        ("Oxigraph", Seconds(median(&theirs.seconds))),
        Target::Within(1.0),
    )])
}

pub(crate) async fn subscription(bench: &Bench) -> Result<Vec<Line>> {
    let queried = building(bench, "queried").await?;
    let ruled = building(bench, "ruled").await?;
    ruled.store_program("warm", WARM_RULE.into()).await?;
    ruled.deploy("warm", json!({"programs": ["warm"]})).await?;
    let mut is_warm = vec![false; ROOMS];
    for [room, ..] in ruled.triples("ex:warm").await? {
        let number = room
            .as_str()
            .unwrap_or_default()
            .trim_start_matches("ex:room");
        is_warm[number.parse::<usize>()?] = true;
    }

    let mut by_query = Socket::subscribe_to_query(&queried.daemon.address, WARM).await?;
    let first: Value = by_query.text().await?.parse()?;
    let count = rows(&first, "addedResults").len();
    ensure!(
        count == is_warm.iter().filter(|it| **it).count(),
        "the query and the KP find different rooms"
    );
    let mut by_rule = ruled.join().await?;
    by_rule.subscribe(json!([null, "ex:warm", null])).await?;
    let mut sensors = [queried.join().await?, ruled.join().await?];

    let mut seconds = [Vec::new(), Vec::new()];
    let mut random = Rng::with_seed(1);
    for _ in 0..SAMPLES {
        let number = random.usize(..ROOMS);
        is_warm[number] = !is_warm[number];
        let celsius = json!(if is_warm[number] { 27 } else { 18 });
        let mut messages = Vec::new();
        for (side, subscriber) in [&mut by_query, &mut by_rule].into_iter().enumerate() {
            let transaction = reading(&format!("thermo{number}"), "celsius", &celsius);
            tokio::time::sleep(PAUSE).await;
            let started = Instant::now();
            sensors[side].send("transact", transaction).await?;
            let message = subscriber.text().await?;
            seconds[side].push(started.elapsed().as_secs_f64());
            sensors[side].reply().await?;
            messages.push(message.parse::<Value>()?);
        }
        let room = format!("http://example.org/room{number}");
        let change = if is_warm[number] { "added" } else { "removed" };
        let changed = rows(&messages[0], &format!("{change}Results"));
        ensure!(
            changed.len() == 1
                && changed[0]["room"]["value"] == room
                && messages[1][change][0][0] == room,
            "expected {room} to be {change}, but got {messages:?}"
        );
    }
    Ok(vec![Line::compare(
        "sensor write to a SPARQL notification, durable, 30,000 rooms: median",
        Seconds(median(&seconds[0])),
        ("a KP's event", Seconds(median(&seconds[1]))),
        Target::Within(2.0),
    )])
}

fn rows<'a>(message: &'a Value, side: &str) -> &'a [Value] {
    let bindings = message["notification"][side]["results"]["bindings"].as_array();
    bindings.map(Vec::as_slice).unwrap_or_default()
}
