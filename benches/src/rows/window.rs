//! A day of readings in a 15-minute window, with every span of time shortened by the same factor.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::json;
use tokio::time::{MissedTickBehavior, interval, sleep};

use crate::bench::Bench;
use crate::building::reading;
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, median, number, quantile};
use crate::systems::liitu::Server;

const SPEED: u32 = 300;
/// Each has a thermometer that reports twice a minute.
const ROOMS: usize = 50;
const REPORTS_AN_HOUR: usize = 120;
const REPORTS: usize = 24 * REPORTS_AN_HOUR;
/// What the space keeps of its past is full early in the day, so that later growth is the KP's.
const SETTINGS: &str = "history_mib = 8\npast_notes_mib = 2\n";

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let window = Duration::from_secs(15 * 60) / SPEED;
    let server = Server::with_settings(bench, "liitu", SETTINGS)?;
    let rules = format!(
        r#"sample(R,V,T) :- reported "ex:celsius"(R,V) at T.
           room(R) :- "ex:celsius"(R,_).
           maintain(R,"ex:mean",M) :- room(R), M = #avg {{ V,T : sample(R,V,T) within {}ms }}."#,
        window.as_millis()
    );
    server.store_program("means", rules).await?;
    server
        .deploy("means", json!({"programs": ["means"]}))
        .await?;

    let mut socket = server.join().await?;
    let mut clock = interval(Duration::from_secs(3600) / REPORTS_AN_HOUR as u32 / SPEED);
    // A burst would put more readings into the window.
    clock.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut memory = Vec::new();
    let started = Instant::now();
    for report in 0..REPORTS {
        clock.tick().await;
        for room in 0..ROOMS {
            // No value occurs twice, and the whole degrees tell the hour.
            let value = format!("{}.{:07}1", report / REPORTS_AN_HOUR, report * ROOMS + room);
            let value = json!({"value": value, "datatype": "xsd:decimal"});
            let transaction = reading(&format!("room{room}"), "celsius", &value);
            socket.send("transact", transaction).await?;
        }
        for _ in 0..ROOMS {
            socket.reply().await?;
        }
        memory.push(server.daemon.resident_bytes()?);
    }
    let day = started.elapsed();

    check_last_means(&server).await?;
    sleep(window * 2).await;
    server.settle("means").await?;
    let means = server.triples("ex:mean").await?;
    ensure!(means.is_empty(), "a reading has outlasted the window");

    let level = |hours: Range<usize>| {
        Bytes(median(
            &memory[hours.start * REPORTS_AN_HOUR..hours.end * REPORTS_AN_HOUR],
        ))
    };
    Ok(vec![
        Line::plain(
            format!(
                "a day of {} ever-new readings in a 15-minute mean, at {SPEED} times the speed: took",
                number((REPORTS * ROOMS) as f64)
            ),
            Seconds(day.as_secs_f64()),
        ),
        Line::compare(
            format!(
                "its memory in hours 18 to 24: median (the peak is {})",
                Bytes(quantile(&memory, 1.0))
            ),
            level(18..24),
            ("hours 6 to 12", level(6..12)),
            Target::Within(1.1),
        ),
    ])
}

/// Fails if the KP is far behind, or if readings from before the last hour still count.
async fn check_last_means(server: &Server) -> Result<()> {
    let means = server.triples("ex:mean").await?;
    ensure!(means.len() == ROOMS, "{} rooms have a mean", means.len());
    let last_hour = (REPORTS / REPORTS_AN_HOUR - 1) as f64;
    for [room, _, mean] in means {
        let text = mean["value"].as_str();
        let mean = mean.as_f64().or_else(|| text?.parse().ok());
        let mean = mean.context("a mean is not a number")?;
        ensure!(mean.floor() == last_hour, "the mean of {room} is {mean}");
    }
    Ok(())
}
