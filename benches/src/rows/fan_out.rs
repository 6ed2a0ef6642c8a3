//! One publisher and many subscribers, who must each get every message in order.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::json;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use crate::bench::Bench;
use crate::clients::mqtt;
use crate::clients::websocket::Socket;
use crate::report::Figure::PerSecond;
use crate::report::{Line, Target};
use crate::systems::liitu::Server;
use crate::systems::mosquitto;

const SUBSCRIBERS: usize = 1000;
const TOPIC: &str = "readings";
const SENSOR: &str = "http://example.org/thermo";
const PREDICATE: &str = "http://example.org/celsius";

/// The publisher sends `burst` messages, and waits until everyone has them all.
#[derive(Clone, Copy)]
struct Traffic {
    bursts: usize,
    burst: usize,
}

/// A publisher's or a subscriber's connection to either server.
enum Client {
    Liitu(Box<Socket>),
    Mosquitto(mqtt::Connection),
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for (pace, bursts, burst) in [("bursts of 100", 8, 100), ("one at a time", 200, 1)] {
        let traffic = Traffic { bursts, burst };
        let liitu = Server::on_disk(bench, &format!("liitu-{burst}"))?;
        let ours = rate(traffic, async || {
            Ok(Client::Liitu(liitu.join().await?.into()))
        })
        .await?;
        drop(liitu);

        let mut theirs = 0_f64;
        for coalesce in [false, true] {
            let peer = mosquitto::start(bench, coalesce)?;
            let connect = async || {
                Ok(Client::Mosquitto(
                    mqtt::Connection::open(&peer.address).await?,
                ))
            };
            theirs = theirs.max(rate(traffic, connect).await?);
        }
        lines.push(Line::compare(
            format!("deliveries to 1,000 WebSocket subscribers, durable, {pace}"),
            PerSecond(ours),
            ("Mosquitto", PerSecond(theirs)),
            Target::AtLeast(0.5),
        ));
    }
    Ok(lines)
}

/// The text of Liitu's event for commit `number`. Mosquitto is given the same to carry.
fn message(number: usize) -> String {
    let added = json!([[SENSOR, PREDICATE, number]]);
    format!(r#"{{"subscription":1,"seq":{number},"added":{added},"removed":[]}}"#)
}

async fn rate(traffic: Traffic, connect: impl AsyncFn() -> Result<Client>) -> Result<f64> {
    let count = traffic.bursts * traffic.burst;
    let messages: Arc<[String]> = (1..=count).map(message).collect();
    let caught_up = Arc::new(Semaphore::new(0));
    let mut subscribers = JoinSet::new();
    for _ in 0..SUBSCRIBERS {
        let mut client = connect().await?;
        client.subscribe().await?;
        let messages = messages.clone();
        let caught_up = caught_up.clone();
        subscribers.spawn(async move {
            for burst in messages.chunks(traffic.burst) {
                for message in burst {
                    client.expect(message).await?;
                }
                caught_up.add_permits(1);
            }
            // Closing it now would give the server work while the clock runs.
            anyhow::Ok(client)
        });
    }

    let mut publisher = connect().await?;
    let started = Instant::now();
    let publishing = async {
        for first in (1..=count).step_by(traffic.burst) {
            publisher.publish(first..first + traffic.burst).await?;
            caught_up.acquire_many(SUBSCRIBERS as u32).await?.forget();
        }
        anyhow::Ok(started.elapsed())
    };
    let receiving = async {
        let mut finished = Vec::new();
        while let Some(outcome) = subscribers.join_next().await {
            finished.push(outcome??);
        }
        Ok(finished)
    };
    let (elapsed, _finished) = tokio::try_join!(publishing, receiving)?;
    Ok((count * SUBSCRIBERS) as f64 / elapsed.as_secs_f64())
}

impl Client {
    async fn subscribe(&mut self) -> Result<()> {
        match self {
            Self::Liitu(socket) => socket.subscribe(json!([null, PREDICATE, null])).await,
            Self::Mosquitto(connection) => connection.subscribe(TOPIC).await,
        }
    }

    async fn publish(&mut self, numbers: std::ops::Range<usize>) -> Result<()> {
        match self {
            Self::Liitu(socket) => {
                for number in numbers.clone() {
                    let transaction = json!({"insert": [[SENSOR, PREDICATE, number]]});
                    socket.send("transact", transaction).await?;
                }
                for _ in numbers {
                    socket.reply().await?;
                }
            }
            Self::Mosquitto(connection) => {
                for number in numbers {
                    connection.publish(TOPIC, &message(number)).await?;
                }
            }
        }
        Ok(())
    }

    async fn expect(&mut self, message: &str) -> Result<()> {
        let check = |received: &[u8]| {
            ensure!(
                received == message.as_bytes(),
                "expected {message}, but got {}",
                String::from_utf8_lossy(received)
            );
            Ok(())
        };
        match self {
            Self::Liitu(socket) => check(socket.text().await?.as_bytes()),
            Self::Mosquitto(connection) => check(connection.message().await?),
        }
    }
}
