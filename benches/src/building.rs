//! A server with a building and its KP, and the check of what the KP maintains against clingo.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};

use crate::bench::{Bench, project, workload};
use crate::report::agree;
use crate::systems::clingo;
use crate::systems::liitu::Server;

pub(crate) struct Building {
    pub server: Server,
    /// The server's data directory.
    pub data: PathBuf,
    rooms: usize,
    /// The changed readings, each under the start of its fact in the plain program.
    readings: HashMap<String, String>,
}

impl Building {
    pub(crate) async fn start(bench: &Bench, rooms: usize) -> Result<Self> {
        let name = format!("building-{rooms}");
        let server = Server::on_disk(bench, &name)?;
        server.upload(workload("building", rooms)?).await?;
        let rules = fs::read_to_string(project("benches/building.lp"))?;
        server.store_program("building", rules).await?;
        let definition = json!({"programs": ["building"], "budget": {"seconds": 100}});
        server.deploy("building", definition).await?;
        Ok(Self {
            server,
            data: bench.path(&name),
            rooms,
            readings: HashMap::new(),
        })
    }

    /// Notes a sensor's last value, as clingo is to read it. Names are without `ex:`.
    pub(crate) fn note(&mut self, sensor: &str, property: &str, value: &Value) {
        let start = format!("ex_{property}(\"ex:{sensor}\"");
        self.readings.insert(start, value.to_string());
    }

    /// Checks the KP's triples against a run of clingo on the same facts, and returns its time.
    pub(crate) async fn check(&self, bench: &Bench) -> Result<f64> {
        self.server.settle("building").await?;
        let mut maintained = BTreeSet::new();
        for predicate in ["ex:cooling", "ex:inUse", "ex:busyRooms"] {
            let triples = self.server.triples(predicate).await?;
            maintained.extend(triples.iter().map(|triple| {
                let [subject, predicate, object] = triple;
                format!("maintain({subject},{predicate},{object})")
            }));
        }

        let revise = |line: &str| {
            let start = line.split(',').next().unwrap_or_default();
            match self.readings.get(start) {
                Some(value) => format!("{start},{value}).\n"),
                None => format!("{line}\n"),
            }
        };
        let program: String = workload("building_plain", self.rooms)?
            .lines()
            .map(revise)
            .collect();
        let solved = clingo::solve(bench, &bench.file("building.lp", &program)?, &[])?;
        agree(&maintained, solved.last_answer()?)?;
        Ok(solved.seconds)
    }
}

/// The transaction that replaces a sensor's value. Names are without `ex:`.
pub(crate) fn reading(sensor: &str, property: &str, value: &Value) -> Value {
    let sensor = format!("ex:{sensor}");
    let property = format!("ex:{property}");
    json!({"delete": [[sensor, property, null]], "insert": [[sensor, property, value]]})
}
