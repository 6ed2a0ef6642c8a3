//! Every limit of docs/reference/limits.md, on a server under a memory cap.

mod capped;
mod clients;
#[path = "../../../benches/src/crowd.rs"]
mod crowd;
mod files;
mod inputs;
#[cfg(target_os = "linux")]
mod memory;
mod quotas;
mod subscriptions;

use std::time::{Duration, Instant};

use serde_json::json;
use tempfile::TempDir;

use self::capped::{Capped, read_to_end};
use crate::security::tokens::certificate;
use crate::support::harness::{assert_mentions, eventually};

const MIB: usize = 1 << 20;

const SETTINGS: &str = "
    auth = true
    max_request_mib = 2
    max_upload_mib = 4
    max_buffered_mib = 8
    max_term_mib = 1
    max_program_kib = 1500
    max_connections = 40
    max_requests_per_second = 50
    max_stall_seconds = 4
    max_idle_seconds = 8
    heartbeat_seconds = 2
    max_subscriptions = 20
    max_sparql_subscriptions = 10
    max_subscribed_mib = 16
    max_backlog_mib = 1
    max_query_mib = 32
    max_query_seconds = 5
    max_queries = 2
    history_mib = 4";

/// Each goes past some limits, and checks the refusals.
const EXCESSES: [fn(&Capped); 16] = [
    inputs::large_bodies_and_messages,
    inputs::dense_documents,
    inputs::long_terms,
    inputs::deep_json_and_rdf,
    inputs::deep_rules_and_queries,
    inputs::expanding_turtle_and_xml,
    inputs::expanding_json_ld,
    inputs::expanding_prefixes,
    inputs::endless_work,
    subscriptions::too_many,
    subscriptions::too_large_together,
    subscriptions::one_that_does_not_read,
    clients::too_many_connections,
    clients::too_many_requests,
    clients::too_many_large_requests,
    clients::slow_and_idle,
];

#[test]
fn a_capped_server_goes_past_every_limit_and_serves_others_throughout() {
    let server = Capped::start(SETTINGS);
    let mut bystander = server.join();
    bystander.ask(json!({"op": "subscribe", "patterns": [["ex:round", null, null]]}));
    // From here on it only answers pings.
    let listening = std::thread::spawn(move || {
        for round in 0..EXCESSES.len() {
            assert_eq!(bystander.next()["added"][0][2], round);
        }
    });
    for (round, exceed) in EXCESSES.into_iter().enumerate() {
        let started = Instant::now();
        exceed(&server);
        server.await_use("connections", 2);
        server.await_use("buffered_bytes", 0);
        server.await_use("subscribed_bytes", 4096);
        server.set("ex:round", round.into()).ok();
        let time = started.elapsed();
        let peak = server.peak_kib();
        println!("round {round} took {time:.1?}; the peak is {peak} KiB");
    }
    listening.join().unwrap();
    server.call("GET /readyz", "").ok();
}

#[test]
fn devices_write_on_beside_a_deaf_subscriber_and_a_runaway_rule() {
    let devices = 200;
    let seconds = 3;
    let server = Capped::start("");
    server.call("PUT programs/runaway", crowd::RUNAWAY).ok();
    let spec = json!({"programs": ["runaway"], "budget": {"memory_mib": 64}});
    server.call("PUT kps/runaway", spec).ok();

    let runtime = tokio::runtime::Runtime::new().unwrap();
    let running = crowd::run(&server.address, devices, seconds);
    let timed = async { tokio::time::timeout(Duration::from_secs(120), running).await };
    let latencies = runtime.block_on(timed).unwrap().unwrap();
    assert_eq!(latencies.len(), devices * seconds);
    let stored = server.call("GET triples?p=ex:reading", "").ok();
    let values = stored["triples"].as_array().unwrap().iter();
    assert_eq!(values.filter(|it| it[2] == seconds).count(), devices);
    await_failure(&server, "runaway", "budget");
}

#[test]
fn a_socket_that_answers_pings_but_shows_no_token_is_closed() {
    let server = Capped::start("auth = true\nheartbeat_seconds = 0.75");
    std::thread::scope(|scope| {
        for route in ["ws", "subscribe"] {
            let mut socket = server.socket(route);
            scope.spawn(move || assert_mentions(socket.next(), &["no token was shown"]));
        }
    });
}

#[test]
fn a_socket_that_never_takes_its_snapshot_gives_its_room_back() {
    let server = Capped::start("max_stall_seconds = 3\nheartbeat_seconds = 3600");
    inputs::store_bulk(&server);
    let mut socket = server.join();
    socket.send(json!({"op": "query", "patterns": [[null, null, null]]}));
    eventually(|| match server.used("buffered_bytes") {
        used if used > 16 * MIB as u64 => Ok(()),
        used => Err(format!("holding {used} bytes")),
    });
    server.await_use("buffered_bytes", 0);
    server.await_use("connections", 1);
}

#[test]
fn a_stalled_tls_handshake_is_closed() {
    let directory = TempDir::new().unwrap();
    let [certificate, key] = certificate(&directory, "own");
    let settings =
        format!("tls_cert = '{certificate}'\ntls_key = '{key}'\nmax_stall_seconds = 0.2");
    let server = Capped::start(&settings);
    let start_of_hello = [22, 3, 1, 2, 0, 1];
    for stream in [server.open(""), server.open(start_of_hello)] {
        assert_eq!(read_to_end(stream), "");
    }
}

#[test]
fn a_store_with_longer_terms_opens_but_a_kp_cannot_assert_them() {
    let long = json!({"value": "x".repeat(MIB + 1)});
    let mut earlier = Capped::start("");
    earlier.set("ex:old", long.clone()).ok();
    earlier.process.kill();
    let directory = std::mem::replace(&mut earlier.directory, TempDir::new().unwrap());

    let server = Capped::start_in(directory, "true", "max_term_mib = 1");
    let stored = || server.call("GET triples?s=ex:old", "").ok()["triples"][0][2].take();
    assert!(stored() == long);
    let rules = r#"maintain("ex:copy","ex:q",O) :- "ex:p"(_,O)."#;
    server.call("PUT programs/copy", rules).ok();
    server
        .call("PUT kps/copy", json!({"programs": ["copy"]}))
        .ok();
    await_failure(&server, "copy", "max_term_mib");
    server.set("ex:old", 1.into()).ok();
    assert_eq!(stored(), 1);
}

#[track_caller]
fn await_failure(server: &Capped, kp: &str, cause: &str) {
    let error = eventually(|| {
        let status = server.call(&format!("GET kps/{kp}"), "").ok();
        let error = status["error"].as_str().map(String::from);
        error.ok_or(status.to_string())
    });
    assert_mentions(error, &[cause]);
}
