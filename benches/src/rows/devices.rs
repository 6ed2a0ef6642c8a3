//! Thousands of connected devices, a subscriber that never reads, and a rule that never ends.

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use serde_json::json;

use crate::bench::Bench;
use crate::crowd;
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, agree, median, number, quantile};
use crate::systems::liitu::Server;

const DEVICES: usize = 5000;
/// Long enough for the subscriber to be cut off, and for the rule to run out of budget many times.
const SECONDS: usize = 60;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let liitu = Server::on_disk(bench, "liitu")?;
    let rules = crowd::RUNAWAY.into();
    let definition = json!({"programs": ["runaway"]});
    liitu.store_program("runaway", rules).await?;
    liitu.deploy("runaway", definition).await?;

    let latencies = crowd::run(&liitu.daemon.address, DEVICES, SECONDS).await?;
    let peak = liitu.daemon.peak_bytes()?;
    let status = liitu.get("/kps/runaway").await?;
    ensure!(
        status["error"].to_string().contains("budget"),
        "the rule did not exhaust its budget: {status}"
    );

    // What was acknowledged must outlive the process.
    drop(liitu);
    let liitu = Server::on_disk(bench, "liitu")?;
    let stored = liitu.triples("ex:reading").await?.into_iter();
    let stored = stored.map(|[device, _, reading]| format!("{device} {reading}"));
    let expected = (0..DEVICES).map(|device| format!("\"ex:device{device}\" {SECONDS}"));
    agree(&BTreeSet::from_iter(stored), &expected.collect())?;

    let setting = format!(
        "{} devices writing once a second for {SECONDS} s, beside a subscriber that never reads \
         and a rule that grounds without end: acknowledged",
        number(DEVICES as f64)
    );
    let [usual, late, worst] = [
        median(&latencies),
        quantile(&latencies, 0.99),
        quantile(&latencies, 1.0),
    ];
    Ok(vec![
        Line::plain(setting, number(latencies.len() as f64))
            .judge("all", latencies.len() == DEVICES * SECONDS),
        Line::plain(
            "from when a write is due until acknowledged, median",
            Seconds(usual),
        ),
        Line::plain("the same, 99th percentile", Seconds(late))
            .judge("before the next is due", late < 1.0),
        Line::plain("the same, longest", Seconds(worst)),
        Line::plain(
            "peak memory, with the rule's budget of 2,048 MiB",
            Bytes(peak),
        ),
    ])
}
