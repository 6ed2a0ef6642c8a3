//! A KP with a timer pending in each of many rooms: at rest, under readings, and at its deadlines.

use std::fs;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::bench::{Bench, project};
use crate::building::reading;
use crate::clients::websocket::Socket;
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, median, number, quantile};
use crate::systems::liitu::Server;

const ROOMS: usize = 100_000;
/// Lets the server finish what the deployment has set off.
const REST: Duration = Duration::from_secs(35);
/// Long enough for the KP to save its memory meanwhile.
const BUSY: Duration = Duration::from_secs(65);
/// Each write meets a server at rest, which has finished with the one before.
const PAUSE: Duration = Duration::from_millis(1);
/// The time from one deadline to the next.
const BELL_INTERVAL: Duration = Duration::from_millis(20);
/// Lets the KP take in all the bells before the first rings.
const FIRST_BELL: Duration = Duration::from_secs(3);

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let rules = fs::read_to_string(project("benches/timers.lp"))?;
    let untimed = rules.lines().filter(|line| !line.contains(" for "));
    let plain = start(bench, "plain", Vec::from_iter(untimed).join("\n")).await?;
    let timed = start(bench, "timed", rules).await?;
    let status = timed.settle("rooms").await?;
    ensure!(status["deadlines"][0].is_object(), "no timer is pending");

    let mut lines = vec![idle(&timed, &plain).await?];
    lines.extend(readings(&timed, &plain).await?);
    lines.extend(deadlines(&timed).await?);
    lines.push(Line::compare(
        "the server's peak memory",
        Bytes(timed.daemon.peak_bytes()?),
        ("without timers", Bytes(plain.daemon.peak_bytes()?)),
        Target::None,
    ));
    let alerts = timed.triples("ex:alert").await?;
    ensure!(alerts.is_empty(), "a timer has ended early");
    Ok(lines)
}

async fn start(bench: &Bench, name: &str, rules: String) -> Result<Server> {
    let server = Server::on_disk(bench, name)?;
    let mut turtle = String::from("@prefix ex: <http://example.org/> .\n");
    turtle.extend((0..ROOMS).map(|room| format!("ex:room{room} ex:celsius 27 .\n")));
    server.upload(turtle).await?;
    server.store_program("rooms", rules).await?;
    let definition = json!({"programs": ["rooms"], "budget": {"seconds": 100}});
    server.deploy("rooms", definition).await?;
    let cooled = server.triples("ex:cooling").await?.len();
    ensure!(cooled == ROOMS, "only {cooled} rooms are cooled");
    Ok(server)
}

async fn idle(timed: &Server, plain: &Server) -> Result<Line> {
    sleep(REST).await;
    let steps = timed.settle("rooms").await?["steps"].take();
    let timed_before = timed.daemon.processor_seconds()?;
    let plain_before = plain.daemon.processor_seconds()?;
    sleep(REST).await;
    let timed_used = timed.daemon.processor_seconds()? - timed_before;
    let plain_used = plain.daemon.processor_seconds()? - plain_before;
    let has_rested = timed.settle("rooms").await?["steps"] == steps;
    let measure = format!(
        "processor time in {} s at rest, with {} timers pending (without timers: {})",
        REST.as_secs(),
        number(ROOMS as f64),
        Seconds(plain_used),
    );
    let is_met = has_rested && timed_used <= REST.as_secs_f64() / 1000.0;
    Ok(Line::plain(measure, Seconds(timed_used)).judge("no step, and ≤ 0.1% of a core", is_met))
}

async fn readings(timed: &Server, plain: &Server) -> Result<Vec<Line>> {
    let mut timed = Trial::new(timed).await?;
    let mut plain = Trial::new(plain).await?;
    let mut rng = Rng::with_seed(1);
    let started = Instant::now();
    while started.elapsed() < BUSY {
        // The first reading cancels the room's timer, and the second starts it again.
        let room = rng.usize(..ROOMS);
        for is_warm in [false, true] {
            timed.sample(room, is_warm).await?;
            plain.sample(room, is_warm).await?;
        }
    }
    let compare = |measure: &str, timed: f64, plain: f64, target: Target| {
        let plain = ("without timers", Seconds(plain));
        Line::compare(measure, Seconds(timed), plain, target)
    };
    Ok(vec![
        compare(
            "a reading that starts or cancels a timer, to the KP's event, durable: median",
            median(&timed.seconds),
            median(&plain.seconds),
            Target::Within(1.5),
        ),
        compare(
            "its processor time: mean",
            timed.processor_seconds_each()?,
            plain.processor_seconds_each()?,
            Target::Within(1.5),
        ),
        compare(
            "the slowest reading",
            quantile(&timed.seconds, 1.0),
            quantile(&plain.seconds, 1.0),
            Target::None,
        ),
    ])
}

/// The deadlines are all set beforehand, so a pause of the KP counts against each that it delays.
async fn deadlines(server: &Server) -> Result<Vec<Line>> {
    let count = BUSY.div_duration_f64(BELL_INTERVAL) as u32;
    let delay = |bell: u32| (FIRST_BELL + BELL_INTERVAL * bell).as_secs_f64();
    let triple = |bell: u32| {
        let seconds = json!({"value": format!("{:.3}", delay(bell)), "datatype": "xsd:decimal"});
        json!([format!("ex:bell{bell}"), "ex:delay", seconds])
    };
    let mut subscriber = server.join().await?;
    subscriber
        .subscribe(json!([null, "ex:rings", null]))
        .await?;
    let transaction = json!({"insert": Value::from_iter((0..count).map(triple))});
    let receipt = server.join().await?.transact(transaction).await?;
    let seq = receipt["seq"].as_u64().context("the receipt has no seq")?;
    let feed = server.get(&format!("/changes?since={}", seq - 1)).await?;
    let start = feed["commits"][0]["time"].as_f64();
    let start = start.context("the commit has no time")?;

    let mut lateness = Vec::new();
    while lateness.len() < count as usize {
        let event = subscriber.event().await?;
        let arrival = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
        ensure!(event["removed"] == json!([]), "a bell has stopped: {event}");
        for triple in event["added"].as_array().into_iter().flatten() {
            let bell = triple[0].as_str().and_then(|it| it.strip_prefix("ex:bell"));
            let bell = bell.context("something other than a bell rings")?.parse()?;
            let late = arrival - (start + delay(bell));
            ensure!(late >= 0.0, "bell {bell} rang early");
            lateness.push(late);
        }
    }
    let tail = quantile(&lateness, 0.99);
    Ok(vec![
        Line::plain(
            "from a deadline to its triple at a subscriber, durable: median",
            Seconds(median(&lateness)),
        ),
        Line::plain("its 99th percentile", Seconds(tail)).judge("≤ 10 ms", tail <= 0.010),
        Line::plain("the latest", Seconds(quantile(&lateness, 1.0))),
    ])
}

struct Trial<'a> {
    server: &'a Server,
    sensor: Socket,
    subscriber: Socket,
    processor_seconds_before: f64,
    seconds: Vec<f64>,
}

impl<'a> Trial<'a> {
    async fn new(server: &'a Server) -> Result<Self> {
        let mut subscriber = server.join().await?;
        subscriber
            .subscribe(json!([null, "ex:cooling", null]))
            .await?;
        Ok(Self {
            server,
            sensor: server.join().await?,
            subscriber,
            processor_seconds_before: server.daemon.processor_seconds()?,
            seconds: Vec::new(),
        })
    }

    async fn sample(&mut self, room: usize, is_warm: bool) -> Result<()> {
        let celsius = json!(if is_warm { 27 } else { 18 });
        let transaction = reading(&format!("room{room}"), "celsius", &celsius);
        sleep(PAUSE).await;
        let started = Instant::now();
        self.sensor.send("transact", transaction).await?;
        let event = self.subscriber.event().await?;
        self.seconds.push(started.elapsed().as_secs_f64());

        self.sensor.reply().await?;
        let change = &event[if is_warm { "added" } else { "removed" }];
        let expected = json!([[format!("ex:room{room}"), "ex:cooling", true]]);
        ensure!(*change == expected, "expected {expected}, but got {event}");
        Ok(())
    }

    fn processor_seconds_each(&self) -> Result<f64> {
        let used = self.server.daemon.processor_seconds()? - self.processor_seconds_before;
        Ok(used / self.seconds.len() as f64)
    }
}
