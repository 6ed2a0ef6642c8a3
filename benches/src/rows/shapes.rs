//! What one change costs a server, for each kind of rules in shapes.py and at two sizes.

use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::bench::{Bench, output, project, python};
use crate::report::Figure::Seconds;
use crate::report::{Line, Target, agree, number};
use crate::systems::liitu::{self, Server};

const PREFIXES: &str = "@prefix ex: <http://example.org/> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
";
/// Most changes alter no conclusion, so this rule shows that a step has ended.
const ECHO: &str = r#"maintain("ex:bench","ex:done",N) :- "ex:turn"("ex:bench",N)."#;
const MOST_SECONDS: f64 = 0.002;
/// The least that a change to this shape must do grows with its size.
const GROWING: &str = "paths";

#[derive(Deserialize)]
struct Shape {
    rules: String,
    triples: Vec<[Value; 3]>,
    changes: Vec<Change>,
    last: Vec<[Value; 3]>,
}

#[derive(Deserialize)]
struct Change {
    delete: Vec<Value>,
    insert: Vec<Value>,
}

pub(crate) async fn run(bench: &Bench) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for line in output(python().arg(project("benches/shapes.py")))?.lines() {
        let (name, size) = line.split_once(' ').context("a shape has no size")?;
        let size: usize = size.parse()?;
        let small = cost_of_a_change(bench, name, size)
            .await
            .context(name.to_owned())?;
        let large = cost_of_a_change(bench, name, 10 * size)
            .await
            .context(name.to_owned())?;
        let line = Line::compare(
            format!(
                "`{name} {}`: processor time for a change",
                number(10.0 * size as f64)
            ),
            Seconds(large),
            ("a tenth of the size", Seconds(small)),
            Target::None,
        );
        lines.push(match name {
            GROWING => line,
            _ => line.judge("≤ 2×, and ≤ 2 ms", large <= MOST_SECONDS.min(2.0 * small)),
        });
    }
    Ok(lines)
}

async fn cost_of_a_change(bench: &Bench, name: &str, size: usize) -> Result<f64> {
    let mut script = python();
    script
        .arg(project("benches/shapes.py"))
        .arg(name)
        .arg(size.to_string());
    let shape: Shape = serde_json::from_str(&output(&mut script)?)?;
    let rules = format!("{}\n{ECHO}\n", shape.rules);

    let server = Server::in_memory(bench)?;
    let mut turtle = String::from(PREFIXES);
    for triple in &shape.triples {
        let words = triple
            .each_ref()
            .map(|term| term.to_string().replace('"', ""));
        writeln!(turtle, "{} .", words.join(" "))?;
    }
    server.upload(turtle).await?;
    server.store_program("shape", rules.clone()).await?;
    let definition = json!({"programs": ["shape"], "budget": {"seconds": 100}});
    server.deploy("shape", definition).await?;

    let mut writer = server.join().await?;
    let mut listener = server.join().await?;
    listener.subscribe(json!([null, "ex:done", null])).await?;
    let turns = shape.changes.len();
    let before = server.daemon.processor_seconds()?;
    for (turn, mut change) in shape.changes.into_iter().enumerate() {
        change.delete.push(json!(["ex:bench", "ex:turn", null]));
        change.insert.push(json!(["ex:bench", "ex:turn", turn]));
        writer
            .transact(json!({"delete": change.delete, "insert": change.insert}))
            .await?;
        let event = listener.event().await?;
        ensure!(event["added"][0][2] == turn, "turn {turn} gave {event}");
    }
    let seconds = server.daemon.processor_seconds()? - before;

    let mut maintained = BTreeSet::new();
    for predicate in ["ex:out", "ex:done"] {
        for [subject, predicate, object] in server.triples(predicate).await? {
            maintained.insert(format!("maintain({subject},{predicate},{object})"));
        }
    }
    drop(server);
    let mut program = format!(
        "{rules}triple(\"ex:bench\",\"ex:turn\",{}). #show maintain/3.\n",
        turns - 1
    );
    for [subject, predicate, object] in shape.last {
        writeln!(program, "triple({subject},{predicate},{object}).")?;
    }
    let fresh = liitu::solve(bench, &bench.file("shape.lp", &program)?, &[])?;
    agree(&maintained, fresh.last_answer()?)?;
    Ok(seconds / turns as f64)
}
