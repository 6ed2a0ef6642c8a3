//! What was acknowledged outlives SIGKILL, a disk that is full or fails, and a second server.

use std::fs::{self, File};
use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{Process, Server, assert_mentions, eventually, file, liitu, run};
use crate::support::history::{Nodes, Outcome, Recording, check_linearizable};
use crate::time::job_timers::{self, JobTimers};

/// Takes jobs away and counts them, so a step that is lost or applied twice leaves a wrong total.
pub(crate) const TALLY: &str = r#"
    step(Old,Old+New) :- "ex:done"("ex:tally",Old), New = #count { J : "ex:job"(_,J) }, New > 0.
    d(S,"ex:job",J) :- "ex:job"(S,J).
    d("ex:tally","ex:done",Old) :- step(Old,_).
    i("ex:tally","ex:done",New) :- step(_,New)."#;

const BALLAST_SLOTS: u64 = 64;
const SHORT_HISTORY_MIB: u32 = 2;

/// A server on a port of its own, which takes a checkpoint and trims its log every few commits.
pub(super) fn serve(directory: TempDir, command: Command) -> Server {
    serve_with_history(SHORT_HISTORY_MIB, directory, command)
}

fn serve_with_history(history_mib: u32, directory: TempDir, mut command: Command) -> Server {
    command
        .args(["serve", "--bind", "127.0.0.1:0", "--data"])
        .arg(directory.path().join("data"))
        .env("LIITU_CHECKPOINT_MIB", "1")
        .env("LIITU_HISTORY_MIB", history_mib.to_string());
    Server::around(Process::spawn(command), directory)
}

fn kill_and_restart(mut server: Server) -> Server {
    server.process.kill();
    serve(server.directory, liitu(&[]))
}

/// A triple that takes from one to a dozen of the log's pieces.
fn ballast(slot: u64, number: u64) -> Value {
    let text = format!("{number:09} ").repeat((number * 997 % 4800) as usize + 1);
    json!([format!("ex:slot{slot}"), "ex:ballast", {"value": text}])
}

pub(crate) fn add_job_and_ballast(transaction: &mut Value, number: u64) {
    let ballast = ballast(number % BALLAST_SLOTS, number);
    let delete = transaction["delete"].as_array_mut().unwrap();
    delete.push(json!([ballast[0], "ex:ballast", null]));
    let insert = transaction["insert"].as_array_mut().unwrap();
    insert.extend([ballast, json!(["ex:queue", "ex:job", number])]);
}

/// Only Linux shows the names of a process's threads.
fn is_checkpointing(server: &Server) -> bool {
    let threads = fs::read_dir(format!("/proc/{}/task", server.process.id())).unwrap();
    let mut names = threads.flat_map(|thread| fs::read(thread?.path().join("comm")));
    names.any(|name| name == b"checkpoint\n")
}

/// Returns at a random moment of a checkpoint. It looks often, because one can be short.
fn await_checkpoint(server: &Server, random: &mut fastrand::Rng) {
    let start = Instant::now();
    let mut sightings_to_skip = random.u8(..16);
    loop {
        if is_checkpointing(server) {
            match sightings_to_skip.checked_sub(1) {
                Some(fewer) => sightings_to_skip = fewer,
                None => return,
            }
        }
        assert!(start.elapsed().as_secs() < 120, "no checkpoint began");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn sigkill_under_writes_loses_nothing_and_repeats_nothing() {
    let server = serve(TempDir::new().unwrap(), liitu(&[]));
    kill_under_writes(server, SHORT_HISTORY_MIB);
}

#[test]
fn sigkill_under_writes_loses_no_timer_and_counts_each_event_once() {
    let history_mib = job_timers::HISTORY_MIB;
    let server = serve_with_history(history_mib, TempDir::new().unwrap(), liitu(&[]));
    let timers = JobTimers::deploy(&server);
    let (server, jobs) = kill_under_writes(server, history_mib);
    timers.check(&server, jobs);
}

/// Checks the clients' history and a KP's tally. Gives the last server, and the number of jobs.
fn kill_under_writes(mut server: Server, history_mib: u32) -> (Server, usize) {
    let kills = std::env::var("LIITU_KILLS").map_or(20, |it| it.parse().expect("LIITU_KILLS"));
    server.set("ex:tally", "ex:done", 0);
    server.deploy("tally", TALLY);
    let nodes = Nodes::default();
    nodes.set(&[server.address()]);
    let recording = Recording::start(&nodes, add_job_and_ballast);
    let mut random = fastrand::Rng::with_seed(0);
    for kill in 0..kills {
        recording.await_commits(random.u64(1..30));
        if kill % 3 == 0 {
            // Otherwise a slow KP might do all of its work after the last kill.
            eventually(|| match server.kp("tally") {
                kp if kp["commits"] == 0 => Err(format!("without a step: {kp}")),
                _ => Ok(()),
            });
        }
        if kill % 2 == 1 && cfg!(target_os = "linux") {
            await_checkpoint(&server, &mut random);
        }
        nodes.set(&[]);
        server.process.kill();
        server = serve_with_history(history_mib, server.directory, liitu(&[]));
        nodes.set(&[server.address()]);
    }
    let history = recording.finish();
    check_linearizable(&history).unwrap();

    let commits = history.writes_with(Outcome::Committed).count();
    assert_eq!(server.settled("ex:done"), [format!("tally {commits}")]);
    assert_eq!(server.pairs("ex:job").len(), 0);
    println!("{kills} kills, {commits} acknowledged transactions");
    (server, commits)
}

/// A server whose writes past a size of file fail as they would on a full disk.
pub(crate) fn serve_with_file_limit(blocks: u64) -> Server {
    let directory = TempDir::new().unwrap();
    let script = format!(r#"trap '' XFSZ; ulimit -f {blocks}; exec "$0" "$@""#);
    let mut command = Command::new("/bin/sh");
    command.env_clear();
    command.args(["-c", &script, env!("CARGO_BIN_EXE_liitu")]);
    command.stderr(File::create(directory.path().join("log")).unwrap());
    serve(directory, command)
}

pub(super) fn readiness(server: &Server) -> u16 {
    // A URL's `..` segments are resolved before it is sent.
    server.call("GET", "/../../../readyz", "").0
}

#[test]
fn a_full_disk_refuses_writes_and_loses_nothing() {
    // The first limit is met before any checkpoint, and the others during or after some.
    for blocks in [700, 12_000, 20_000] {
        let server = serve_with_file_limit(blocks);
        assert_eq!(readiness(&server), 200);
        let write = |server: &Server, number: u64| {
            let insert = [ballast(number, number), json!(["ex:log", "ex:has", number])];
            let transaction = json!({"insert": insert, "key": number.to_string()});
            server.call("POST", "/transactions", transaction.to_string())
        };
        let mut replies = (1..2000).map(|number| (number, write(&server, number)));
        let (refused, (status, problem)) = replies.find(|(_, reply)| reply.0 != 200).unwrap();
        assert_eq!(status, 503, "{problem}");
        assert_eq!(readiness(&server), 503);
        assert_mentions(&problem, &["could not be stored: file too large"]);
        assert!(refused > 1);

        assert_eq!(write(&server, refused + 1).0, 503);
        assert_eq!(server.seq(), refused - 1);
        assert_eq!(server.pairs("ex:has").len() as u64, refused - 1);

        let server = kill_and_restart(server);
        assert_eq!(readiness(&server), 200);
        assert!((refused - 1..=refused).contains(&server.seq()));
        assert_eq!(write(&server, refused).1["seq"], refused);
        let server = kill_and_restart(server);
        let stored = server.ok("GET", "/triples?p=ex:ballast", "");
        let stored = stored["triples"].as_array().unwrap();
        for number in 1..=refused {
            let text = &ballast(number, number)[2];
            assert!(stored.iter().any(|it| it[2] == *text), "{number} is lost");
        }
        assert_eq!(server.pairs("ex:has").len() as u64, refused);
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_failed_sync_is_not_acknowledged_and_not_tried_again() {
    let directory = TempDir::new().unwrap();
    let mut command = super::preload::liitu_with("failing_sync", &directory);
    command.env("FAIL_WHILE", directory.path().join("broken"));
    command.stderr(File::create(directory.path().join("log")).unwrap());
    let server = serve(directory, command);
    let write = |server: &Server, number: u64| {
        let insert = [json!(["ex:log", "ex:has", number])];
        let transaction = json!({"insert": insert, "key": number.to_string()});
        server.call("POST", "/transactions", transaction.to_string())
    };
    assert_eq!(write(&server, 1).0, 200);

    let fault = file(&server.directory, "broken", "");
    let (status, problem) = write(&server, 2);
    assert_eq!((status, readiness(&server)), (503, 503));
    assert_mentions(problem, &["could not be stored", "Input/output error"]);
    // The system may have dropped the data, and would report the next sync as a success.
    fs::remove_file(fault).unwrap();
    assert_eq!((write(&server, 2).0, write(&server, 3).0), (503, 503));
    assert_eq!(server.pairs("ex:has"), ["log 1"]);

    let server = kill_and_restart(server);
    assert_eq!(write(&server, 2).1["seq"], 2);
    assert_eq!(server.pairs("ex:has"), ["log 1", "log 2"]);
}

#[test]
fn a_second_server_on_a_directory_is_refused_and_disturbs_nothing() {
    let server = serve(TempDir::new().unwrap(), liitu(&[]));
    server.set("ex:hall", "ex:celsius", 20);
    let mut second = liitu(&["serve", "--bind", "127.0.0.1:0", "--data"]);
    second.arg(server.directory.path().join("data"));
    assert_mentions(run(second, "").failure(), &["another server is using it"]);

    server.set("ex:hall", "ex:celsius", 21);
    assert_eq!(kill_and_restart(server).pairs("ex:celsius"), ["hall 21"]);
}
