//! A disk that is full for a while, and one that ignores case.

use std::fs::{self, File};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio_tungstenite::tungstenite::{self, Message};

use super::durability::{readiness, serve};
use super::preload::liitu_with;
use crate::support::harness::{NONE, Server, assert_mentions, eventually, file, run};

/// Its disk is full while its directory has the file `full`.
fn serve_on_small_disk(directory: TempDir) -> Server {
    let mut command = liitu_with("disk_faults", &directory);
    command.env("FULL_UNDER", directory.path().join("data"));
    command.env("FULL_WHILE", directory.path().join("full"));
    command.stderr(File::create(directory.path().join("log")).unwrap());
    serve(directory, command)
}

fn write(server: &Server, number: u64) -> (u16, Value) {
    let transaction = json!({"insert": [["ex:log", "ex:has", number]], "key": number.to_string()});
    server.call("POST", "/transactions", transaction.to_string())
}

fn make_room(server: &Server) {
    fs::remove_file(server.directory.path().join("full")).unwrap();
    eventually(|| match readiness(server) {
        200 => Ok(()),
        _ => Err(fs::read_to_string(server.directory.path().join("log")).unwrap()),
    });
}

#[test]
fn a_full_disk_hides_what_has_ended_and_takes_writes_when_there_is_room() {
    let mut server = serve_on_small_disk(TempDir::new().unwrap());
    let connect = |request: Value| {
        let url = format!("ws://{}/v1/spaces/default/ws", server.address());
        let (mut socket, _) = tungstenite::connect(url).unwrap();
        for message in [json!({"op": "join"}), request] {
            socket.send(message.to_string().into()).unwrap();
        }
        std::iter::from_fn(move || {
            loop {
                if let Message::Text(text) = socket.read().unwrap() {
                    return text.parse::<Value>().ok();
                }
            }
        })
    };
    let presence = json!([["ex:phone", "ex:near", true]]);
    let mut phone = connect(json!({"op": "transact", "insert": presence, "ephemeral": true}));
    assert_eq!(phone.nth(1).unwrap()["ok"], true);
    assert_eq!(write(&server, 1).0, 200);
    let motion = json!({"insert": [["ex:hall", "ex:near", true]], "ttl": 2});
    let seq = server.transact_as("sensor", motion);

    file(&server.directory, "full", "");
    let (status, problem) = write(&server, 2);
    assert_eq!((status, readiness(&server)), (503, 503));
    assert_mentions(problem, &["no storage space", "retry_after"]);
    drop(phone);
    server.await_pairs("ex:near", &[]);
    assert_eq!(server.seq(), seq);
    assert_eq!(server.pairs("ex:has"), ["log 1"]);
    let mut subscriber = connect(json!({"op": "subscribe", "patterns": [[null, "ex:near", null]]}));
    let mut held = subscriber.nth(1).unwrap()["triples"]
        .as_array()
        .unwrap()
        .clone();

    make_room(&server);
    while !held.is_empty() {
        for triple in subscriber.next().unwrap()["removed"].as_array().unwrap() {
            let place = held.iter().position(|it| it == triple);
            held.remove(place.expect("only what the snapshot had is removed"));
        }
    }
    assert_eq!((write(&server, 2).0, write(&server, 3).0), (200, 200));
    let last = server.seq();
    server.process.kill();
    let server = serve_on_small_disk(server.directory);
    assert_eq!(server.seq(), last);
    assert_eq!(server.pairs("ex:has"), ["log 1", "log 2", "log 3"]);
    assert_eq!(server.pairs("ex:near"), NONE);
}

#[test]
fn a_server_starts_on_a_full_disk_and_serves_reads_until_there_is_room() {
    let mut server = serve_on_small_disk(TempDir::new().unwrap());
    server.deploy("copy", r#"maintain(S,"ex:copy",V) :- "ex:has"(S,V)."#);
    assert_eq!(write(&server, 1).0, 200);
    server.settle();
    server.transact_as(
        "sensor",
        json!({"insert": [["ex:hall", "ex:near", true]], "ttl": 1}),
    );
    file(&server.directory, "full", "");
    for _ in 0..2 {
        server.process.kill();
        server = serve_on_small_disk(server.directory);
        assert_eq!((readiness(&server), write(&server, 2).0), (503, 503));
        assert_eq!(server.pairs("ex:has"), ["log 1"]);
        server.await_pairs("ex:near", &[]);
    }
    make_room(&server);
    assert_eq!(write(&server, 2).0, 200);
    server.await_pairs("ex:copy", &["log 1", "log 2"]);
}

#[test]
fn on_a_disk_that_ignores_case_no_space_takes_the_place_of_another() {
    let directory = TempDir::new().unwrap();
    let mut command = liitu_with("disk_faults", &directory);
    command.env("IGNORE_CASE", "1");
    let mut server = serve(directory, command);
    let backup = server.directory.path().join("backup");
    let backup = backup.to_str().unwrap();
    run(server.command(&["backup", backup]), "").success();
    server.space = "home".into();
    server.ok("PUT", "", "");
    server.set("ex:hall", "ex:celsius", 21);

    let restore = ["restore", backup, "--space", "Home", "--from", "default"];
    let refusal = run(server.command(&restore), "").failure();
    assert_mentions(refusal, &["does not tell Home from the space home"]);
    assert_eq!(server.call("PUT", "/../Home", "").0, 409);
    server.process.kill();
    server.start_again();
    assert_eq!(server.pairs("ex:celsius"), ["hall 21"]);
}
