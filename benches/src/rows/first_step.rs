//! A KP's first step in a large space, in which it concludes a triple for each room.

use std::time::Instant;

use anyhow::{Result, ensure};
use serde_json::json;

use crate::bench::Bench;
use crate::report::Figure::{Bytes, Seconds};
use crate::report::{Line, Target, number};
use crate::systems::liitu::Server;

const ROOMS: usize = 300_000;
const RULE: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T > 21."#;

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let server = Server::on_disk(bench, "liitu")?;
    let mut turtle = String::from("@prefix ex: <http://example.org/> .\n");
    turtle.extend((0..ROOMS).map(|room| format!("ex:room{room} ex:celsius {} .\n", 22 + room % 9)));
    let started = Instant::now();
    server.upload(turtle).await?;
    let upload = started.elapsed().as_secs_f64();
    server.store_program("cooling", RULE.into()).await?;
    let before = server.daemon.resident_bytes()?;

    let started = Instant::now();
    let definition = json!({"programs": ["cooling"]});
    server.deploy("cooling", definition).await?;
    let step = started.elapsed().as_secs_f64();
    let growth = server.daemon.peak_bytes()? - before;

    let cooled = server.triples("ex:cooling").await?.len();
    ensure!(cooled == ROOMS, "only {cooled} rooms are cooled");
    // This room's action is the last in the step's order.
    let question = "/explain?s=ex:room99999&p=ex:cooling&o=true";
    let derivation = server.get(question).await?["assertions"][0]["derivation"].take();
    ensure!(
        derivation["cut"] == false,
        "it is not explained: {derivation}"
    );
    Ok(vec![
        Line::compare(
            format!(
                "deploying a KP that maintains {} triples, durable and explained",
                number(ROOMS as f64)
            ),
            Seconds(step),
            ("uploading as many", Seconds(upload)),
            Target::AtMost(Seconds(2.1)),
        ),
        Line::plain("the peak of the memory that it adds", Bytes(growth))
            .judge(format!("≤ {}", Bytes(325e6)), growth <= 325e6),
    ])
}
