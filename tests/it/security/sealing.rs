//! `seal`.

use std::path::Path;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::harness::{
    NONE, Output, Process, Server, assert_mentions, eventually, file, liitu, run,
};

/// The result passes through a binding, an aggregate and intermediate atoms, and another action
/// depends on it.
const PAYROLL: &str = r#"
    total(T) :- T = #sum{ S,P : "ex:salary"(P,S) }, T > 0.
    result(T) :- total(T), not hidden(T).
    hidden(0).
    seal("ex:team","ex:payroll",T) :- result(T).
    maintain("ex:team","ex:costly",true) :- result(T), T > 1000."#;
const TOTAL: &str = "975318642";

fn earn(server: &Server, publisher: &str, person: &str, salary: u64) {
    server.transact_as(
        publisher,
        json!({"insert": [[person, "ex:salary", salary]]}),
    );
}

fn two_salaries(server: &Server) {
    earn(server, "alice", "ex:alice", 500_000_001);
    earn(server, "bob", "ex:bob", 475_318_641);
}

fn open(server: &Server, key: &str) -> Output {
    run(
        server.command(&["key", "open", "--key", key, "ex:team", "ex:payroll"]),
        "",
    )
}

fn sealed(server: &Server) -> Vec<Value> {
    let page = server.ok("GET", "/triples?p=ex:payroll", "");
    page["triples"]
        .as_array()
        .unwrap()
        .iter()
        .map(|triple| triple[2].clone())
        .collect()
}

fn bytes_under(path: &Path) -> Vec<u8> {
    if !path.is_dir() {
        return std::fs::read(path).unwrap();
    }
    let entries = path.read_dir().unwrap();
    entries
        .flat_map(|entry| bytes_under(&entry.unwrap().path()))
        .collect()
}

#[test]
fn every_publisher_in_any_derivation_can_open_the_result_and_nobody_else() {
    let server = Server::in_memory();
    let [alice, bob, carol, dave, eve] =
        ["alice", "bob", "carol", "dave", "eve"].map(|it| server.enrol(it));
    let rules = r#"
        approved :- "ex:approves"(_,true).
        seal("ex:team","ex:payroll",S*2) :- "ex:salary"(_,S), approved."#;
    earn(&server, "alice", "ex:alice", 21);
    earn(&server, "bob", "ex:alice", 21);
    for (publisher, subject) in [("carol", "ex:carol"), ("dave", "ex:dave")] {
        server.transact_as(
            publisher,
            json!({"insert": [[subject, "ex:approves", true]]}),
        );
    }
    server.transact_as("eve", json!({"insert": [["ex:eve", "ex:approves", false]]}));
    server.deploy("payroll", rules);
    server.settle();

    let line = "<http://example.org/team> <http://example.org/payroll> \
                \"42\"^^<http://www.w3.org/2001/XMLSchema#integer> .\n";
    for key in [alice, bob, carol, dave] {
        assert_eq!(open(&server, &key).success(), line);
    }
    assert_mentions(open(&server, &eve).failure(), &["not sealed for this key"]);

    // One who states a fact later, changing no atom, is let in too.
    earn(&server, "eve", "ex:alice", 21);
    server.settle();
    assert_eq!(open(&server, &eve).success(), line);
    assert_eq!(sealed(&server).len(), 1);
}

#[test]
fn a_contributor_beyond_the_size_of_an_explanation_or_behind_a_guest_is_not_missed() {
    let server = Server::in_memory();
    let keys = ["alice", "bob", "carol", "device"].map(|it| server.enrol(it));
    let many = Vec::from_iter((0..2000).map(|it| json!([format!("ex:p{it}"), "ex:salary", 1])));
    server.transact_as("alice", json!({"insert": many}));
    earn(&server, "bob", "ex:zed", 1);
    server.transact_as(
        "carol",
        json!({"insert": [["ex:carol", "ex:approves", true]]}),
    );
    server.ok("PUT", "/programs/board", r#"go :- "ex:approves"(_,true)."#);
    let rules =
        r#"seal("ex:team","ex:payroll",N) :- says(_,go), N = #count{ P : "ex:salary"(P,_) }."#;
    server.ok("PUT", "/programs/payroll", rules);
    server.define(
        "payroll",
        json!({"programs": ["payroll"], "guests": ["board"]}),
    );
    server.settle();
    for key in keys {
        assert_mentions(open(&server, &key).success(), &["\"2001\""]);
    }

    // The guest says nothing new, but has one more reason for it.
    let dave = server.enrol("dave");
    server.settle();
    assert_mentions(open(&server, &dave).failure(), &["not sealed for this key"]);
    server.transact_as(
        "dave",
        json!({"insert": [["ex:dave", "ex:approves", true]]}),
    );
    server.settle();
    assert_mentions(open(&server, &dave).success(), &["\"2001\""]);
}

#[test]
fn a_contributor_without_a_key_is_named_and_registering_one_cures_it() {
    let server = Server::in_memory();
    server.enrol("alice");
    two_salaries(&server);
    server.deploy("payroll", PAYROLL);
    let kp = server.rest().remove(0);
    assert_eq!(kp["state"], "failed");
    assert_mentions(&kp["error"], &["no sealing key is registered for bob"]);
    assert!(!kp.to_string().contains(TOTAL));
    assert_eq!(
        (sealed(&server).len(), server.pairs("ex:costly").len()),
        (0, 0)
    );

    let bob = server.enrol("bob");
    server.settle();
    assert_mentions(open(&server, &bob).success(), &[TOTAL]);
}

#[test]
fn the_plain_result_is_in_no_explanation_status_log_or_file() {
    let mut server = Server::on_disk();
    server.process.terminate();
    let data = server.directory.path().join("data");
    let log = server.directory.path().join("log");
    let mut command = liitu(&["serve", "--bind", server.address(), "--data"]);
    command
        .arg(&data)
        .stderr(Stdio::from(std::fs::File::create(&log).unwrap()));
    server.process = Process::logging(command, "trace");
    server.process.url();

    let [alice, _] = ["alice", "bob"].map(|it| server.enrol(it));
    two_salaries(&server);
    server.deploy("payroll", PAYROLL);
    server.deploy("conflict", &format!("{PAYROLL} :- result(T), T > 1000."));
    server.deploy(
        "invalid",
        &format!(r#"{PAYROLL} seal("ex:a","ex:b",f(T)) :- result(T)."#),
    );
    let mut seen = vec![Value::from(server.rest()).to_string()];
    assert_mentions(&seen[0], &["no answer set", "not a valid triple"]);
    assert_mentions(open(&server, &alice).success(), &[TOTAL]);

    // A step of one small action is stored uncompressed, where a search can see its proof.
    server.delete(json!([[null, "ex:costly", null]]));
    server.rest();

    let value = sealed(&server)[0].to_string();
    for triple in [
        ["ex:team", "ex:payroll", &value],
        ["ex:team", "ex:costly", "true"],
    ] {
        for format in ["text", "json", "prov"] {
            let command = server.command(&[&["explain", "--format", format], &triple[..]].concat());
            seen.push(run(command, "").success());
        }
    }
    assert_mentions(&seen[1], &["sealed for alice, bob"]);
    assert_mentions(&seen[4], &["result(…)", "stated by alice"]);
    seen.push(server.ok("GET", "/changes?since=0", "").to_string());
    server.process.terminate();

    let [stored, logged] =
        [data, log].map(|it| String::from_utf8_lossy(&bytes_under(&it)).into_owned());
    assert_mentions(&logged, &["committed"]);
    assert!(stored.contains("475318641") && stored.contains("result(…)"));
    for (place, text) in seen.iter().chain([&stored, &logged]).enumerate() {
        assert!(!text.contains(TOTAL), "it is in text {place}");
    }
}

#[test]
fn sealing_does_not_make_the_kp_fire_again_even_after_a_restart() {
    let mut server = Server::on_disk();
    let [alice, _] = ["alice", "bob"].map(|it| server.enrol(it));
    two_salaries(&server);
    let reads_its_results = r#"i(S,"ex:noticed",true) :- "ex:payroll"(S,_)."#;
    server.deploy("payroll", &format!("{PAYROLL} {reads_its_results}"));
    server.settle();
    assert_eq!(server.kp("payroll")["steps"], 1);
    let first = sealed(&server);

    two_salaries(&server);
    server.settle();
    let seq = server.seq();
    server.process.kill();
    server.start_again();
    assert_eq!(server.settled("ex:noticed"), NONE);
    assert_eq!((server.seq(), sealed(&server)), (seq, first));

    earn(&server, "alice", "ex:intern", 1);
    server.settle();
    assert_mentions(open(&server, &alice).success(), &[TOTAL, "975318643"]);
}

#[test]
fn a_kp_that_goes_through_the_history_after_a_crash_seals_nothing_again() {
    let mut server = Server::on_disk();
    server.enrol("alice");
    let rules = r#"seal("ex:team","ex:payroll",S) :- "ex:salary"(_,S) within 1h."#;
    server.deploy("payroll", rules);
    server.settle();
    earn(&server, "alice", "ex:alice", 1);
    server.settle();
    let first = sealed(&server);
    assert_eq!(first.len(), 1);
    server.process.kill();
    server.start_again();
    server.settle();
    assert_eq!(sealed(&server), first);
}

#[test]
fn a_remote_kp_seals_once_across_its_restarts() {
    let server = Server::in_memory();
    let [alice, _] = ["alice", "bob"].map(|it| server.enrol(it));
    two_salaries(&server);
    let echo = r#"i(S,"ex:pong",N) :- "ex:ping"(S,N)."#;
    let rules = file(&server.directory, "payroll.lp", format!("{PAYROLL} {echo}"));
    let mut results = Vec::new();
    for round in 1..=2 {
        server.insert(json!([["ex:a", "ex:ping", round]]));
        let _kp =
            Process::spawn(server.command(&["kp", "run", "payroll", &rules, "--key", &alice]));
        eventually(|| {
            (server.pairs("ex:pong").len() == round)
                .then_some(())
                .ok_or("silent".into())
        });
        results.push(sealed(&server));
    }
    assert_eq!((results[0].len(), &results[0]), (1, &results[1]));
    assert_mentions(open(&server, &alice).success(), &[TOTAL]);
}
