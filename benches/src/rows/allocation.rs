//! One new activity for `std:allocator`, among few places and among many.

use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::bench::Bench;
use crate::clients::websocket::Socket;
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, median};
use crate::systems::liitu::Server;

const SAMPLES: usize = 300;
/// Capability `n` has quality `n`, and is of the class `n % CLASSES`.
const CAPABILITIES: usize = 10;
const CLASSES: usize = 2;
/// The activities of each class that run in every place from the start.
const RESIDENTS: usize = 2;

struct Trial {
    server: Server,
    places: usize,
    device: Socket,
    subscriber: Socket,
    seconds: Vec<f64>,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let few = furnish(bench, 10).await?;
    let many = furnish(bench, 1000).await?;
    let mut few = Trial::new(few, 10).await?;
    let mut many = Trial::new(many, 1000).await?;
    let mut rng = Rng::with_seed(1);
    for number in 0..SAMPLES {
        few.sample(number, &mut rng).await?;
        many.sample(number, &mut rng).await?;
    }
    Ok(vec![Line::compare(
        "one new activity for `std:allocator`, durable, 1,000 places: median",
        Seconds(median(&many.seconds)),
        ("10 places", Seconds(median(&few.seconds))),
        Target::Within(2.0),
    )])
}

fn activity(name: &str, place: usize, class: usize) -> [Value; 3] {
    [
        json!([name, "rdf:type", "wp1:Activity"]),
        json!([name, "wp1:in", format!("ex:place{place}")]),
        json!([name, "wp1:needs", format!("ex:Class{class}")]),
    ]
}

async fn furnish(bench: &Bench, places: usize) -> Result<Server> {
    let mut triples = Vec::new();
    for place in 0..places {
        for number in 0..CAPABILITIES {
            let name = format!("ex:capability{place}-{number}");
            triples.extend([
                json!([name, "rdf:type", format!("ex:Class{}", number % CLASSES)]),
                json!([name, "wp1:in", format!("ex:place{place}")]),
                json!([name, "wp1:quality", number]),
            ]);
        }
        for number in 0..RESIDENTS * CLASSES {
            let name = format!("ex:resident{place}-{number}");
            triples.extend(activity(&name, place, number % CLASSES));
        }
    }
    let server = Server::on_disk(bench, &format!("places-{places}"))?;
    server
        .join()
        .await?
        .transact(json!({"insert": triples}))
        .await?;
    let definition = json!({"programs": ["std:allocator"], "budget": {"seconds": 100}});
    server.deploy("allocator", definition).await?;
    Ok(server)
}

impl Trial {
    async fn new(server: Server, places: usize) -> Result<Self> {
        let mut subscriber = server.join().await?;
        subscriber
            .subscribe(json!([null, "wp1:commits", null]))
            .await?;
        Ok(Self {
            device: server.join().await?,
            server,
            places,
            subscriber,
            seconds: Vec::new(),
        })
    }

    /// The activity must get the best free capability and disturb no other. It then leaves.
    async fn sample(&mut self, number: usize, rng: &mut Rng) -> Result<()> {
        let name = format!("ex:visitor{number}");
        let place = rng.usize(..self.places);
        let class = rng.usize(..CLASSES);
        let arrival = json!({"insert": activity(&name, place, class)});

        // The allocator takes in its own last commit too, which is not this activity's cost.
        self.server.settle("allocator").await?;
        let started = Instant::now();
        self.device.send("transact", arrival).await?;
        let event = self.subscriber.event().await?;
        self.seconds.push(started.elapsed().as_secs_f64());

        self.device.reply().await?;
        let best_free = CAPABILITIES - (RESIDENTS + 1) * CLASSES + class;
        let expected = json!([[
            format!("ex:capability{place}-{best_free}"),
            "wp1:commits",
            name
        ]]);
        ensure!(
            event["added"] == expected && event["removed"] == json!([]),
            "expected {expected}, but got {event}"
        );
        self.device
            .transact(json!({"retract": [[name, null, null]]}))
            .await?;
        let event = self.subscriber.event().await?;
        ensure!(
            event["removed"] == expected,
            "{name} left, and then came {event}"
        );
        Ok(())
    }
}
