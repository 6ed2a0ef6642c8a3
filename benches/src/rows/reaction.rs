//! From a sensor's write to the KP's conclusion at a subscriber: two durable commits and a step.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::json;

use crate::bench::Bench;
use crate::building::{Building, reading};
use crate::clients::websocket::Socket;
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, median, quantile};

pub(super) const SAMPLES: usize = 2000;
/// Each write meets a server at rest, which has finished with the one before.
pub(super) const PAUSE: Duration = Duration::from_millis(1);

/// A room that was cooled at the start, and which one of its sensors turns on and off.
struct Room {
    number: usize,
    cooled: bool,
}

pub(super) struct Trial {
    building: Building,
    sensor: Socket,
    subscriber: Socket,
    rooms: Vec<Room>,
    pub seconds: Vec<f64>,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let small = Building::start(bench, 10_000).await?;
    let large = Building::start(bench, 100_000).await?;
    let mut small = Trial::new(small).await?;
    let mut large = Trial::new(large).await?;
    let mut rng = Rng::with_seed(1);
    for _ in 0..SAMPLES {
        small.sample(&mut rng).await?;
        large.sample(&mut rng).await?;
    }
    small.building.check(bench).await?;
    let rerun = large.building.check(bench).await?;

    let typical = Seconds(median(&large.seconds));
    Ok(vec![
        Line::compare(
            "sensor write to the KP's event, durable, 100,000 rooms: median",
            typical,
            ("clingo's rerun", Seconds(rerun)),
            Target::TimesFaster(1000.0),
        ),
        Line::compare(
            "the same",
            typical,
            ("10,000 rooms", Seconds(median(&small.seconds))),
            Target::Within(1.5),
        ),
        Line::plain(
            "its 99th percentile",
            Seconds(quantile(&large.seconds, 0.99)),
        ),
    ])
}

impl Trial {
    pub(super) async fn new(building: Building) -> Result<Self> {
        let mut rooms = Vec::new();
        for [room, ..] in building.server.triples("ex:cooling").await? {
            let number = room.as_str().and_then(|name| name.strip_prefix("ex:room"));
            let number = number
                .context("something other than a room is cooled")?
                .parse()?;
            rooms.push(Room {
                number,
                cooled: true,
            });
        }
        ensure!(!rooms.is_empty(), "no room is cooled");
        rooms.sort_by_key(|room| room.number);
        // As many rooms in either building, so that both see the same share of returns.
        Rng::with_seed(1).shuffle(&mut rooms);
        rooms.truncate(SAMPLES / 4);

        let mut subscriber = building.server.join().await?;
        subscriber
            .subscribe(json!([null, "ex:cooling", null]))
            .await?;
        Ok(Self {
            sensor: building.server.join().await?,
            building,
            subscriber,
            rooms,
            seconds: Vec::new(),
        })
    }

    pub(super) async fn sample(&mut self, rng: &mut Rng) -> Result<()> {
        let index = rng.usize(..self.rooms.len());
        let room = &mut self.rooms[index];
        room.cooled = !room.cooled;
        // Motion also reaches the recursive rule and the aggregate.
        let (device, property, value) = match room.number % 2 {
            0 => (
                "thermo",
                "celsius",
                json!(if room.cooled { 27 } else { 18 }),
            ),
            _ => ("pir", "motion", json!(room.cooled)),
        };
        let sensor = format!("{device}{}", room.number);
        let transaction = reading(&sensor, property, &value);
        self.building.note(&sensor, property, &value);

        tokio::time::sleep(PAUSE).await;
        let started = Instant::now();
        self.sensor.send("transact", transaction).await?;
        let event = self.subscriber.event().await?;
        self.seconds.push(started.elapsed().as_secs_f64());

        self.sensor.reply().await?;
        let change = &event[if room.cooled { "added" } else { "removed" }];
        let expected = json!([[format!("ex:room{}", room.number), "ex:cooling", true]]);
        ensure!(*change == expected, "expected {expected}, but got {event}");
        Ok(())
    }
}
