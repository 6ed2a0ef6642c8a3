//! Each disk that a power cut could leave opens, with all that was acknowledged.

mod tape;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use liitu_protocol::{Blackboard, Pattern, Publisher, Quad, Term, Transaction};
use liitu_sib::{Config, Sib};
use serde_json::json;
use tempfile::TempDir;

use self::tape::{ACKNOWLEDGEMENT, Loss, Tape};
use super::preload::liitu_with;
use crate::support::harness::{Process, Server, file, run};

const LOSSES: [Loss; 4] = [
    Loss::Everything,
    Loss::Torn(512),
    Loss::Torn(4096),
    Loss::Torn(1 << 20),
];

/// The marks that each space holds.
type Contents = BTreeMap<String, BTreeSet<String>>;

/// A server whose calls are recorded, and what it should hold after each step.
struct Workload {
    server: Server,
    states: Vec<Contents>,
}

fn start_recording(directory: &TempDir) -> Process {
    let data = directory.path().join("data");
    let mut command = liitu_with("recorder", directory);
    command
        .args(["serve", "--bind", "127.0.0.1:0", "--data"])
        .arg(&data);
    command
        .env("LIITU_CHECKPOINT_MIB", "1")
        .env("LIITU_HISTORY_MIB", "1");
    command.env("RECORD_UNDER", data);
    command.env("RECORD_INTO", directory.path().join("tape"));
    Process::spawn(command)
}

impl Workload {
    fn start() -> Self {
        let directory = TempDir::new().unwrap();
        fs::create_dir(directory.path().join("data")).unwrap();
        file(&directory, "tape", "");
        Self {
            server: Server::around(start_recording(&directory), directory),
            states: vec![Contents::from([("default".into(), BTreeSet::new())])],
        }
    }

    fn acknowledge(&mut self, change: impl FnOnce(&mut Contents)) {
        let path = self.server.directory.path().join("tape");
        let mut tape = File::options().append(true).open(path).unwrap();
        tape.write_all(ACKNOWLEDGEMENT.as_bytes()).unwrap();
        let mut state = self.states.last().unwrap().clone();
        change(&mut state);
        self.states.push(state);
    }

    /// Adds a mark, and replaces one of a few literals with one of `length` bytes.
    fn write(&mut self, space: &str, length: usize) {
        let number = self.states.len();
        let mark = format!("urn:mark:{number}");
        let text = format!("{number:09} ").repeat(length / 10);
        let ballast = json!([format!("ex:slot{}", number % 24), "ex:ballast", {"value": text}]);
        let transaction = json!({"set": [ballast], "insert": [[mark, "urn:is", true]]});
        self.server.space = space.into();
        self.server.transact_as("device", transaction);
        self.acknowledge(|state| _ = state.get_mut(space).unwrap().insert(mark));
    }

    fn create(&mut self, space: &str) {
        self.server.space = space.into();
        self.server.ok("PUT", "", "");
        self.acknowledge(|state| _ = state.insert(space.into(), BTreeSet::new()));
    }

    fn delete(&mut self, space: &str) {
        self.server.space = space.into();
        self.server.ok("DELETE", "", "");
        self.acknowledge(|state| _ = state.remove(space));
    }

    fn restart(&mut self) {
        assert!(self.server.process.terminate().success());
        self.server.process = start_recording(&self.server.directory);
        self.server.url = self.server.process.url();
    }

    fn command(&self, arguments: &[&str]) {
        let mut command = self.server.command(arguments);
        command.env_remove("LIITU_SPACE");
        command.current_dir(self.server.directory.path());
        run(command, "").success();
    }
}

/// Small and large commits, checkpoints, restarts, a restore, and spaces that come and go.
fn record(random: &mut Rng) -> Workload {
    let mut work = Workload::start();
    work.create("annex");
    work.write("annex", 100);
    work.write("default", 100);
    work.command(&["backup", "backup"]);
    let backed_up = work.states.last().unwrap().clone();
    for round in 0..3 {
        for count in 0..36 {
            let longest = if count % 16 == 15 { 2_000_000 } else { 60_000 };
            work.write("default", random.usize(..longest));
        }
        work.write("annex", 5000);
        if round < 2 {
            work.restart();
        }
    }
    work.delete("annex");
    work.command(&["restore", "backup", "--replace"]);
    work.acknowledge(|state| *state = backed_up);
    work.write("annex", 100);
    work.write("default", 100);
    assert!(work.server.process.terminate().success());
    work
}

/// What a server finds in `image`. It must also take a write.
fn open(image: &Path) -> Result<Contents, liitu_protocol::Error> {
    let sib = Sib::open(Config::directory(image))?;
    let is = Term::iri("urn:is")?;
    let marks = Pattern {
        predicate: Some(is.clone()),
        ..Pattern::default()
    };
    let mut contents = Contents::new();
    for space in sib.spaces() {
        let found = space.snapshot(std::slice::from_ref(&marks)).assertions;
        let found = found.iter().filter_map(|it| it.quad.subject.as_iri());
        contents.insert(space.name().to_string(), found.map(String::from).collect());
        let mut transaction = Transaction::default();
        transaction
            .insert
            .push(Quad::new(is.clone(), is.clone(), is.clone()));
        space.connect(Publisher::default()).transact(transaction)?;
    }
    Ok(contents)
}

#[test]
fn a_power_cut_loses_nothing_that_was_acknowledged() {
    let number = |name, usual| std::env::var(name).map_or(usual, |it| it.parse().expect(name));
    let images = number("LIITU_POWER_CUTS", 20);
    let mut random = Rng::with_seed(number("LIITU_SEED", 0));
    let work = record(&mut random);
    let data = work.server.directory.path().join("data");
    let tape = Tape::read(&fs::read(data.with_file_name("tape")).unwrap(), &data);

    // The tape misses nothing, since all of it makes the same files.
    let whole = TempDir::new().unwrap();
    tape.write_image(tape.len(), Loss::Nothing, &mut random, whole.path());
    let mut compare = Command::new("diff");
    compare.arg("--recursive").arg(&data).arg(whole.path());
    run(compare, "").success();

    let mut failures = Vec::new();
    for index in 0..images as usize {
        let stretch_start = |index| index * tape.len() / images as usize;
        let cut = random.usize(stretch_start(index)..=stretch_start(index + 1));
        let loss = LOSSES[index % LOSSES.len()];
        let image = TempDir::new().unwrap();
        tape.write_image(cut, loss, &mut random, image.path());
        // The step that was under way may have happened too.
        let step = tape.acknowledged(cut);
        let complaint = match open(image.path()) {
            Ok(found) if work.states[step..].iter().take(2).any(|it| *it == found) => continue,
            Ok(found) => format!("it holds {:.300}", format!("{found:?}")),
            Err(refusal) => refusal.to_string(),
        };
        failures.push(format!(
            "{loss:?} after call {cut}, step {step}: {complaint}"
        ));
    }
    println!(
        "{images} images, from {} calls in {} steps",
        tape.len(),
        work.states.len() - 1
    );
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}
