//! Stores and backups that earlier releases wrote come back whole. `tests/stores/make.py` says what
//! they hold.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::guarded::Guarded;
use crate::support::harness::{NONE, Process, ROOT, Server, assert_mentions, liitu, run};
use crate::time::survival::await_deadline;

/// Each store, and its backup.
const STORES: [(&str, &str); 2] = [("format-1", "backup-1"), TIMED];
/// This one also has a KP's memory, the bases of conclusions, and requests to keep them fresh.
const TIMED: (&str, &str) = ("format-1-timers", "backup-1-timers");

/// A server on a fresh copy of the store, and what the release that wrote the store answered.
fn open(name: &str, flags: &[&str]) -> (Server, Value) {
    let directory = TempDir::new().unwrap();
    let mut unpack = Command::new("tar");
    unpack.args(["-xzf", &format!("{ROOT}/tests/stores/{name}.tar.gz"), "-C"]);
    unpack.arg(directory.path());
    run(unpack, "").success();
    let record = fs::read(directory.path().join("record.json")).unwrap();
    (
        serve(directory, flags),
        serde_json::from_slice(&record).unwrap(),
    )
}

/// Like [`open`], but the server has only what it got from the backup of that store.
fn restore(backup: &str, store: &str, flags: &[&str]) -> (Server, Value) {
    let (mut server, record) = open(store, &[]);
    server.process.kill();
    let mut unpack = Command::new("gzip");
    unpack.args(["-dc", &format!("{ROOT}/tests/stores/{backup}.gz")]);
    let backup = unpack.output().unwrap().stdout;

    let mut guarded = Guarded::start(&[]);
    let mut command = guarded
        .server
        .command(&["restore", "-", "--token", &guarded.admin]);
    command.env_remove("LIITU_SPACE");
    run(command, backup).success();
    guarded.server.process.kill();

    let data = server.directory.path().join("data");
    fs::remove_dir_all(&data).unwrap();
    fs::rename(guarded.server.directory.path().join("data"), data).unwrap();
    (serve(server.directory, flags), record)
}

fn serve(directory: TempDir, flags: &[&str]) -> Server {
    let mut command = liitu(&["serve", "--bind", "127.0.0.1:0", "--data"]);
    command.arg(directory.path().join("data")).args(flags);
    Server::around(Process::spawn(command), directory)
}

/// A later release may add fields to an answer, and list records and triples in another order.
fn still_says(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(_), Value::Object(then)) => {
            then.iter().all(|(name, old)| still_says(&now[name], old))
        }
        (Value::Array(now), Value::Array(then)) if !then.iter().any(Value::is_string) => {
            let is_kept = |old| now.iter().any(|new| still_says(new, old));
            now.len() == then.len() && then.iter().all(is_kept)
        }
        _ => now == then,
    }
}

#[test]
fn a_store_of_format_1_gives_the_answers_that_it_gave_when_it_was_written() {
    for (store, _) in STORES {
        let (server, record) = open(store, &[]);
        server.settle();
        let answers = record["answers"].as_object().unwrap();
        assert!(answers.len() > 10);
        for (path, then) in answers {
            let now = serde_json::from_str(&server.page(path)).unwrap();
            assert!(still_says(&now, then), "{path}: {:.2000}", now.to_string());
        }
        // The first commits have left the log, so what they wrote came from the checkpoint.
        assert_eq!(server.call("GET", "/changes?since=0", "").0, 410);
    }
}

/// Only the history and the signatures' audience are not the same.
#[track_caller]
fn assert_restored(server: &Server, record: &Value) {
    server.settle();
    let answers = record["answers"].as_object().unwrap().iter();
    for (path, then) in answers.filter(|(path, _)| !path.contains("/changes")) {
        let now: Value = serde_json::from_str(&server.page(path)).unwrap();
        let mut then = then.clone();
        if let Some(audience) = then.as_object_mut().unwrap().remove("audience") {
            assert_ne!(now["audience"], audience);
        }
        assert!(still_says(&now, &then), "{path}: {:.2000}", now.to_string());
    }
}

#[test]
fn a_backup_of_format_1_gives_the_answers_of_its_store_and_goes_on_working() {
    for (store, backup) in STORES {
        let (server, record) = restore(backup, store, &[]);
        assert_restored(&server, &record);
        assert_goes_on_working(server, &record);
    }
}

#[test]
fn a_backup_by_this_release_carries_all_that_a_store_holds() {
    for (store, _) in STORES {
        let (source, record) = open(store, &[]);
        let mut target = Server::in_memory();
        let backup = source.directory.path().join("backup");
        for (server, verb) in [(&source, "backup"), (&target, "restore")] {
            let mut command = server.command(&[verb]);
            command.arg(&backup).env_remove("LIITU_SPACE");
            run(command, "").success();
        }
        assert_restored(&target, &record);
        target.directory = source.directory;
        assert_goes_on_working(target, &record);
    }
}

#[test]
fn a_store_of_format_1_goes_on_working() {
    for (store, _) in STORES {
        let (server, record) = open(store, &[]);
        assert_goes_on_working(server, &record);
    }
}

fn assert_goes_on_working(mut server: Server, record: &Value) {
    let key = server.directory.path().join("device.key");
    let key = key.to_str().unwrap();
    for space in ["default", "annex"] {
        server.space = space.into();
        server.settle();
        let seq = server.seq();
        let retry = json!({"insert": [["ex:hall", "ex:celsius", 99]], "key": "first-reading"});
        let reply = server.ok("POST", "/transactions", retry.to_string());
        assert_eq!(reply["seq"], record["retries"][space]["seq"]);
        let replay = record["signed"][space].to_string();
        assert_eq!(server.call("POST", "/transactions", replay).0, 422);
        assert_eq!(server.seq(), seq);

        let opened = run(server.command(&["key", "open", "--key", key]), "").success();
        assert_mentions(opened, &["payroll", "4200"]);
        let badge = json!({"insert": [["site:gate", "ex:badge", 2]]}).to_string();
        run(server.command(&["key", "sign", "--key", key, "-"]), badge).success();

        server.transact_as("device", json!({"retract": [[null, "ex:open", null]]}));
        assert_eq!(server.pairs("ex:open"), ["door true"]);
        server.transact_as("camera", json!({"retract": [[null, "ex:open", null]]}));
        assert_eq!(server.pairs("ex:open").len(), 0);

        assert_eq!(server.settled("ex:cooling"), ["hall true"]);
        server.delete(json!([["ex:hall", "ex:celsius", null]]));
        server.set("ex:attic", "ex:celsius", 31);
        assert_eq!(server.settled("ex:cooling"), ["attic true"]);
    }
}

#[test]
fn the_explanations_of_a_large_step_are_still_read() {
    let (server, record) = open("large-step-1", &[]);
    assert_eq!(record.as_object().unwrap().len(), 2);
    for (question, then) in record.as_object().unwrap() {
        let now = &server.ok("GET", question, "")["assertions"][0]["derivation"];
        assert_eq!(then["cut"], false);
        assert!(still_says(now, then), "{now} was {then}");
    }
}

#[test]
fn the_timers_of_a_store_go_on() {
    let (mut server, record) = open(TIMED.0, &[]);
    assert_timers_go_on(&mut server, &record, &["trimmed", "logged", "crashed"]);
    server.await_pairs("ex:alarm", &["door true"]);
}

#[test]
fn the_timers_of_a_backup_go_on() {
    let (mut server, record) = restore(TIMED.1, TIMED.0, &[]);
    // A backup has no history, so only a memory that was saved comes back.
    assert_timers_go_on(&mut server, &record, &["trimmed", "logged"]);
}

fn assert_timers_go_on(server: &mut Server, record: &Value, spaces: &[&str]) {
    for &space in spaces {
        server.space = space.into();
        let deadlines = record["deadlines"][space].as_array().unwrap();
        assert_eq!(deadlines.len(), 4);
        for deadline in deadlines {
            await_deadline(server, "timers", deadline.as_f64().unwrap());
        }
        server.set("ex:bell", "ex:press", true);
        server.set("ex:tank", "ex:level", 31.5);
        assert_eq!(server.settled("ex:presses"), ["bell 3"]);
        assert_eq!(server.pairs("ex:mean"), ["tank 20.5"]);
        assert_eq!(server.pairs("ex:light"), ["hall true"]);
    }
}

#[test]
fn the_conclusions_of_a_store_are_still_kept_fresh() {
    let (mut server, _) = open(TIMED.0, &[]);
    for space in ["default", "annex"] {
        server.space = space.into();
        assert_eq!(server.settled("ex:fan"), ["hall true"]);
        let why = server.ok("GET", "/explain?s=ex:hall&p=ex:cooling&o=true", "");
        assert_mentions(&why["assertions"][0]["basis"], &["celsius"]);

        // Only the stored request can make `comfort` say that its support is now ancient.
        let reading = json!(["ex:hall", "ex:celsius", 28]);
        let ancient = json!({"insert": [reading], "tags": {"time": 0}});
        server.transact_as("device", ancient);
        server.await_pairs("ex:fan", &NONE);
        assert_eq!(server.pairs("ex:cooling"), ["hall true"]);
    }
}

#[test]
fn a_store_of_format_1_keeps_its_tokens_with_their_rights() {
    assert_keeps_tokens(open("format-1", &["--auth"]));
}

#[test]
fn a_backup_of_format_1_keeps_its_tokens_with_their_rights() {
    assert_keeps_tokens(restore("backup-1", "format-1", &["--auth"]));
}

fn assert_keeps_tokens((server, record): (Server, Value)) {
    let dump = |holder: &str, space: &str| {
        let token = record["tokens"][holder].as_str().unwrap();
        let command = server.command(&["dump", "--space", space, "--token", token]);
        run(command, "")
    };
    assert_mentions(dump("kept", "annex").success(), &["celsius"]);
    assert_mentions(dump("kept", "default").failure(), &["right"]);
    assert_mentions(dump("revoked", "annex").failure(), &["token"]);
}
