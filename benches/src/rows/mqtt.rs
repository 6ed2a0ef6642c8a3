//! The MQTT bridge: from a sensor's message to an actuator's command, and how much it takes in.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use serde_json::{Value, json};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::reaction::{PAUSE, SAMPLES, Trial};
use super::transactions::{self, CLIENTS, PREDICATE, ROUNDS, WRITES_PER_ROUND};
use crate::bench::Bench;
use crate::building::Building;
use crate::clients::http::post;
use crate::clients::mqtt::Connection;
use crate::clients::websocket::Socket;
use crate::report::Figure::{PerSecond, Seconds};
use crate::report::{Line, Target, median, quantile};
use crate::systems::daemon::Daemon;
use crate::systems::liitu::Server;
use crate::systems::mosquitto;

const ENTITIES: usize = 10_000;
/// Each has a sensor and a switch.
const AREAS: usize = ENTITIES / 2;
/// What has not come by then is lost.
const PATIENCE: Duration = Duration::from_secs(100);

const RULES: &str = r#"
motion(Area) :- "rdf:type"(S,"liitu:BinarySensor"), "liitu:value"(S,true), "liitu:area"(S,Area).
switch(E,Area) :- "rdf:type"(E,"liitu:Switch"), "liitu:area"(E,Area).
maintain(E,"liitu:wanted",true) :- switch(E,Area), motion(Area).
maintain(E,"liitu:wanted",false) :- switch(E,Area), not motion(Area).
"#;

struct Home {
    server: Server,
    broker: Daemon,
}

impl Home {
    /// Each config comes with its component and its ID.
    async fn start(bench: &Bench, name: &str, configs: Vec<(String, Value)>) -> Result<Self> {
        let broker = mosquitto::start(bench, false)?;
        let server = Server::bridged(bench, name, &broker)?;
        until("the bridge does not start", async || {
            let status = server.get("/connectors").await?;
            Ok(status["connectors"][0]["state"] == "running")
        })
        .await?;
        let mut devices = Connection::open(&broker.address).await?;
        for (path, config) in &configs {
            let topic = format!("homeassistant/{path}/config");
            devices.publish(&topic, &config.to_string()).await?;
        }
        until("entities are missing", async || {
            Ok(server.triples("liitu:available").await?.len() == configs.len())
        })
        .await?;
        Ok(Self { server, broker })
    }

    async fn connect(&self) -> Result<Connection> {
        Connection::open(&self.broker.address).await
    }
}

async fn until(failure: &str, holds: impl AsyncFn() -> Result<bool>) -> Result<()> {
    let started = Instant::now();
    while !holds().await? {
        ensure!(started.elapsed() < PATIENCE, "{failure}");
        sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}

fn area_configs(area: usize) -> [(String, Value); 2] {
    let device =
        json!({"identifiers": format!("d{area}"), "suggested_area": format!("area{area}")});
    let sensor = json!({
        "device": device, "state_topic": format!("motion/{area}"),
        "value_template": "{{ value_json.occupancy }}", "payload_on": true, "payload_off": false,
    });
    let switch = json!({
        "device": device, "state_topic": format!("switch/{area}"), "command_topic": format!("set/{area}"),
        "payload_on": format!("{area} true"), "payload_off": format!("{area} false"),
    });
    [
        (format!("binary_sensor/motion{area}"), sensor),
        (format!("switch/switch{area}"), switch),
    ]
}

/// Takes the next command, reports it as the switch's state, and gives it with its time of arrival.
async fn obey(switches: &mut Connection) -> Result<(String, Instant)> {
    let command = timeout(PATIENCE, switches.message()).await;
    let arrived = Instant::now();
    let command = String::from_utf8(command.context("a command is missing")??.into())?;
    let (area, _) = command.split_once(' ').context("a command has no area")?;
    switches
        .publish(&format!("switch/{area}"), &command)
        .await?;
    Ok((command, arrived))
}

pub(crate) async fn reaction(bench: &Bench) -> Result<Vec<Line>> {
    let mut direct = Trial::new(Building::start(bench, ENTITIES).await?).await?;
    let configs = (0..AREAS).flat_map(area_configs).collect();
    let home = Home::start(bench, "mqtt-reaction", configs).await?;
    let mut sensors = home.connect().await?;
    let mut switches = home.connect().await?;
    switches.subscribe("set/#").await?;
    home.server.store_program("lights", RULES.into()).await?;
    let definition = json!({"programs": ["lights"]});
    home.server.deploy("lights", definition).await?;
    for _ in 0..AREAS {
        obey(&mut switches).await?;
    }
    until("states are missing", async || {
        Ok(home.server.triples("liitu:value").await?.len() == AREAS)
    })
    .await?;

    let mut rng = Rng::with_seed(1);
    let mut has_motion = vec![false; AREAS];
    let mut seconds = Vec::new();
    for _ in 0..SAMPLES {
        let area = rng.usize(..AREAS);
        has_motion[area] = !has_motion[area];
        let topic = format!("motion/{area}");
        let report = json!({"battery": 90, "linkquality": 120, "occupancy": has_motion[area]});
        let report = report.to_string();
        sleep(PAUSE).await;
        let started = Instant::now();
        sensors.publish(&topic, &report).await?;
        let (command, arrived) = obey(&mut switches).await?;
        seconds.push((arrived - started).as_secs_f64());
        let expected = format!("{area} {}", has_motion[area]);
        ensure!(
            command == expected,
            "expected {expected}, but got {command}"
        );

        // The switch's report is committed before the other server is timed.
        sleep(PAUSE).await;
        direct.sample(&mut rng).await?;
    }
    Ok(vec![
        Line::compare(
            "a sensor's MQTT message to the actuator's command, durable, 10,000 entities: median",
            Seconds(median(&seconds)),
            ("`reaction`", Seconds(median(&direct.seconds))),
            Target::Within(1.5),
        ),
        Line::plain("its 99th percentile", Seconds(quantile(&seconds, 0.99))),
    ])
}

pub(crate) async fn intake(bench: &Bench) -> Result<Vec<Line>> {
    let config = |sensor: usize| {
        let config = json!({
            "state_topic": format!("sensor/{sensor}"), "value_template": "{{ value_json.reading }}",
        });
        (format!("sensor/{sensor}"), config)
    };
    let home = Home::start(bench, "mqtt-intake", (0..CLIENTS).map(config).collect()).await?;
    let mut subscriber = home.server.join().await?;
    let pattern = json!([null, "liitu:value", null]);
    subscriber.subscribe(pattern).await?;

    let direct = Server::on_disk(bench, "mqtt-direct")?;
    let address = &direct.daemon.address;
    let transaction = |sensor: &str, value| {
        let body = format!(r#"{{"insert":[["{sensor}","{PREDICATE}",{value}]]}}"#);
        let path = "/v1/spaces/default/transactions";
        post(address, path, "application/json", &body)
    };
    let mut bridged_rates = Vec::new();
    let mut direct_rates = Vec::new();
    for round in 0..ROUNDS {
        bridged_rates.push(burst(&home, &mut subscriber, round).await?);
        direct_rates.push(transactions::rate(address, round, transaction).await?);
    }
    Ok(vec![Line::compare(
        format!("MQTT messages taken in, {CLIENTS} sensors, synced to disk, none lost"),
        PerSecond(median(&bridged_rates)),
        ("`transactions`", PerSecond(median(&direct_rates))),
        Target::AtLeast(1.0),
    )])
}

/// Messages a second, from the first being sent until the subscriber has the last.
async fn burst(home: &Home, subscriber: &mut Socket, round: usize) -> Result<f64> {
    let first = round * WRITES_PER_ROUND;
    let mut connections = Vec::new();
    for _ in 0..CLIENTS {
        connections.push(home.connect().await?);
    }
    let started = Instant::now();
    let mut senders = JoinSet::new();
    for (sensor, mut connection) in connections.into_iter().enumerate() {
        senders.spawn(async move {
            let topic = format!("sensor/{sensor}");
            for reading in first..first + WRITES_PER_ROUND {
                let payload = format!(r#"{{"reading":{reading}}}"#);
                connection.publish(&topic, &payload).await?;
                // The sensors take turns, as they would on machines of their own.
                tokio::task::yield_now().await;
            }
            anyhow::Ok(connection)
        });
    }

    let mut next = vec![first; CLIENTS];
    let mut missing = CLIENTS * WRITES_PER_ROUND;
    while missing > 0 {
        let event = timeout(PATIENCE, subscriber.event()).await;
        let event = event.with_context(|| format!("{missing} readings are lost"))??;
        for triple in event["added"].as_array().into_iter().flatten() {
            let name = triple[0].as_str().and_then(|iri| iri.rsplit(':').next());
            let sensor: usize = name.context("a subject is no IRI")?.parse()?;
            let expected = next[sensor];
            ensure!(
                triple[2] == expected,
                "expected {expected}, but got {triple}"
            );
            next[sensor] += 1;
            missing -= 1;
        }
    }
    let seconds = started.elapsed().as_secs_f64();
    for sender in senders.join_all().await {
        sender?;
    }
    Ok((CLIENTS * WRITES_PER_ROUND) as f64 / seconds)
}
