//! What a commit pays for subscriptions that it does not match.

use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::bench::Bench;
use crate::building::reading;
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, median};
use crate::systems::liitu::Server;

const CONNECTIONS: usize = 100;
const SUBSCRIPTIONS_EACH: usize = 100;
const SAMPLES: usize = 3000;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let durable = [
        Server::on_disk(bench, "watched")?,
        Server::on_disk(bench, "alone")?,
    ];
    let measure = "commit latency with 10,000 subscriptions that do not match: median";
    let durable = compare(measure, durable).await?;
    // Without the sync, a cost in the server has less to hide behind.
    let volatile = [Server::in_memory(bench)?, Server::in_memory(bench)?];
    Ok(vec![
        durable,
        compare("the same in memory", volatile).await?,
    ])
}

/// Distinct patterns of every shape. Some share a term with the commits.
fn pattern(number: usize) -> Value {
    let other = format!("ex:other{number}");
    match number % 7 {
        0 => json!([other, null, null]),
        1 => json!([null, other, null]),
        2 => json!([null, null, other]),
        3 => json!([other, "ex:celsius", null]),
        4 => json!(["ex:thermo", null, other]),
        5 => json!([null, "ex:celsius", other]),
        _ => json!(["ex:thermo", "ex:celsius", other]),
    }
}

async fn compare(measure: &str, [watched, alone]: [Server; 2]) -> Result<Line> {
    let mut first_events = JoinSet::new();
    let mut probes = Vec::new();
    for connection in 0..CONNECTIONS {
        let mut socket = watched.join().await?;
        let first = connection * SUBSCRIPTIONS_EACH;
        for number in first..first + SUBSCRIPTIONS_EACH {
            socket.subscribe(pattern(number)).await?;
        }
        first_events.spawn(async move { socket.event().await });
        let pattern = pattern(first);
        let term = |place: usize| pattern[place].as_str().unwrap_or("ex:any");
        probes.push(json!([term(0), term(1), term(2)]));
    }

    let mut trials = [
        (watched.join().await?, Vec::new()),
        (alone.join().await?, Vec::new()),
    ];
    for value in 0..SAMPLES {
        for (socket, seconds) in &mut trials {
            let transaction = reading("thermo", "celsius", &value.into());
            let started = Instant::now();
            socket.transact(transaction).await?;
            seconds.push(started.elapsed().as_secs_f64());
        }
    }

    // Every connection must have been listening, and have heard nothing before this.
    let probe = trials[0].0.transact(json!({"insert": probes})).await?;
    for event in first_events.join_all().await {
        let event = event?;
        ensure!(event["seq"] == probe["seq"], "a subscriber got {event}");
    }
    let [with, without] = trials.map(|(_, seconds)| Seconds(median(&seconds)));
    Ok(Line::compare(
        measure,
        with,
        ("none", without),
        Target::Within(1.2),
    ))
}
