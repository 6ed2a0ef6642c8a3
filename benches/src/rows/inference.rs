//! `std:infer-owl` over the Brick ontology and a building, beside the reasoner `reasonable`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::json;

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, agree, median, number};
use crate::systems::graph_store::download;
use crate::systems::liitu::Server;

const ONTOLOGY: &str = ".tools/brickschema/brickschema/ontologies/1.4/Brick.ttl";
const BRICK: &str = "https://brickschema.org/schema/Brick#";
const TYPE: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";
const ROUNDS: usize = 5;
/// The generated buildings, of which the large one makes 300,000 triples with the ontology.
const SMALL_ZONES: usize = 250;
const LARGE_ZONES: usize = 17_100;
const SENSORS: usize = 200;

#[derive(Deserialize)]
struct Reasoned {
    load: f64,
    reason: f64,
    types: BTreeSet<(String, String)>,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let building = match std::env::var_os("BUILDING") {
        Some(path) => PathBuf::from(path),
        None => bench.file("generated.ttl", &building(SMALL_ZONES))?,
    };
    let name = building.file_name().unwrap_or_default().display();
    let files = [project(ONTOLOGY), building.clone()];
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for round in 0..ROUNDS {
        let server = Server::on_disk(bench, &format!("round{round}"))?;
        let texts = files.iter().map(fs::read_to_string);
        ours.push(infer(&server, texts.collect::<Result<_, _>>()?).await?);
        let types = brick_types(&server).await?;
        drop(server);

        let mut command = python();
        command.env("PYTHONPATH", project(".tools/reasonable"));
        command.arg(project("benches/reason.py")).args(&files);
        let reasoned: Reasoned = serde_json::from_str(&output(&mut command)?)?;
        agree(&types, &reasoned.types)?;
        theirs.push([reasoned.load, reasoned.reason]);
    }
    let compare = |measure: String, part: fn(&[f64; 2]) -> f64| {
        let typical = |all: &[[f64; 2]]| Seconds(median(&Vec::from_iter(all.iter().map(part))));
        let other = ("reasonable", typical(&theirs));
        Line::compare(measure, typical(&ours), other, Target::Within(1.0))
    };
    let mut lines = vec![
        compare(
            format!(
                "Brick 1.4 and {name}, from Turtle to all that follows, durable and explained: median"
            ),
            |[load, reason]| load + reason,
        ),
        compare("the same without loading".into(), |[_, reason]| *reason),
    ];
    lines.extend(large(bench).await?);
    Ok(lines)
}

/// The seconds that loading takes, and those of inference within the default budget.
async fn infer(server: &Server, texts: Vec<String>) -> Result<[f64; 2]> {
    let started = Instant::now();
    for text in texts {
        server.upload(text).await?;
    }
    let loaded = Instant::now();
    let definition = json!({"programs": ["std:infer-owl"]});
    server.deploy("infer", definition).await?;
    Ok([loaded - started, loaded.elapsed()].map(|time| time.as_secs_f64()))
}

/// Each named thing with each of its classes in Brick.
async fn brick_types(server: &Server) -> Result<BTreeSet<(String, String)>> {
    let iri = |term: &str| Some(term.strip_prefix('<')?.strip_suffix('>')?.to_owned());
    let typed = |line: &String| match Vec::from_iter(line.split(' '))[..] {
        [thing, TYPE, class, "."] => iri(thing).zip(iri(class).filter(|it| it.starts_with(BRICK))),
        _ => None,
    };
    let lines = download(&server.space).await?;
    Ok(lines.iter().filter_map(typed).collect())
}

async fn large(bench: &Bench) -> Result<Vec<Line>> {
    let server = Server::on_disk(bench, "large")?;
    let texts = vec![
        fs::read_to_string(project(ONTOLOGY))?,
        building(LARGE_ZONES),
    ];
    let [_, first_step] = infer(&server, texts).await?;
    let triples = server.get("").await?["assertions"].as_f64();
    let triples = triples.context("the space does not tell its size")?;
    // The checkpoint of the first step would compete with the changes.
    tokio::time::sleep(Duration::from_secs(20)).await;

    let mut device = server.join().await?;
    let mut subscriber = server.join().await?;
    let point = json!([null, "rdf:type", format!("<{BRICK}Point>")]);
    subscriber.subscribe(point).await?;
    let mut seconds = Vec::new();
    for sensor in 0..SENSORS {
        let name = format!("ex:new{sensor}");
        let triples = json!([
            [name, "rdf:type", format!("<{BRICK}CO2_Sensor>")],
            [
                format!("ex:vav{}", sensor * 80),
                format!("<{BRICK}hasPoint>"),
                name
            ],
        ]);
        for (action, change) in [("insert", "added"), ("delete", "removed")] {
            let started = Instant::now();
            device.send("transact", json!({action: triples})).await?;
            let event = subscriber.event().await?;
            seconds.push(started.elapsed().as_secs_f64());
            ensure!(
                event[change][0][0] == name,
                "{name} is not {change}: {event}"
            );
            device.reply().await?;
            server.settle("infer").await?;
        }
    }
    let change = median(&seconds);
    Ok(vec![
        Line::plain(
            format!(
                "inference over 300,000 triples, which become {}",
                number(triples)
            ),
            Seconds(first_step),
        )
        .judge("within the default budget", true),
        Line::plain(
            "the server's peak memory",
            Bytes(server.daemon.peak_bytes()?),
        ),
        Line::plain(
            "then, from adding or removing a sensor to its inferred classes, durable: median",
            Seconds(change),
        )
        .judge("≤ 5 ms", change <= 0.005),
    ])
}

/// Each zone is a room with a VAV box and three points, in 14 triples. An air handler feeds 50.
fn building(zones: usize) -> String {
    let mut turtle = format!("@prefix ex: <http://example.org/> . @prefix brick: <{BRICK}> .\n");
    for zone in 0..zones {
        let floor = zone / 50;
        // Writing to a string cannot fail.
        _ = writeln!(
            turtle,
            "ex:ahu{floor} a brick:AHU ; brick:feeds ex:vav{zone} .
             ex:floor{floor} a brick:Floor ; brick:hasPart ex:room{zone} .
             ex:vav{zone} a brick:VAV ; brick:feeds ex:zone{zone} ;
                 brick:hasPoint ex:t{zone}, ex:set{zone}, ex:flow{zone} .
             ex:zone{zone} a brick:HVAC_Zone ; brick:hasPart ex:room{zone} .
             ex:room{zone} a brick:Room .
             ex:t{zone} a brick:Zone_Air_Temperature_Sensor ; brick:hasLocation ex:room{zone} .
             ex:set{zone} a brick:Zone_Air_Temperature_Setpoint .
             ex:flow{zone} a brick:Supply_Air_Flow_Sensor ."
        );
    }
    turtle
}
