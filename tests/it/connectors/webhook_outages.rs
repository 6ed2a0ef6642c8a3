//! Receivers that fail, and servers that are killed meanwhile.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tokio::net::TcpSocket;

use super::receiver::{Mood, Receiver, WELL};
use super::rig::{alerts_to, await_status, await_status_where, log, restart, serve};
use crate::support::harness::{Server, assert_mentions};

/// Random writes by two publishers. Gives what the change feed says of them.
fn write_alerts(server: &Server, random: &mut fastrand::Rng) -> Vec<Value> {
    let since = server.seq();
    for _ in 0..20 {
        let publisher = random.choice(["one", "other"]).unwrap();
        let verb = random.choice(["insert", "retract", "set"]).unwrap();
        let triples = [json!(["ex:hall", "ex:alert", random.u8(..3)])];
        server.transact_as(publisher, json!({verb: triples}));
    }
    server.insert(json!([["ex:hall", "ex:alert", since + 100]]));
    let mut feed = server.ok("GET", &format!("/changes?since={since}"), "");
    let commits = feed["commits"].as_array_mut().unwrap();
    commits.retain(|commit| commit["added"] != json!([]) || commit["removed"] != json!([]));
    Vec::from_iter(commits.iter().map(essence))
}

fn essence(commit: &Value) -> Value {
    let sorted = |name: &str| {
        let mut triples = commit[name].as_array().unwrap().clone();
        triples.sort_by_key(Value::to_string);
        triples
    };
    json!([
        commit["seq"],
        commit["time"],
        sorted("added"),
        sorted("removed")
    ])
}

/// The writes succeed while no delivery does, and a stalled attempt may last an hour. So no writer
/// has waited for the receiver.
#[test]
fn a_receiver_that_is_down_slow_or_failing_loses_nothing_across_sigkill_and_delays_no_writer() {
    let mut random = fastrand::Rng::with_seed(16);
    let receiver = Receiver::start(WELL);
    let settings = alerts_to(&receiver.url, "timeout_seconds = 3600");
    // It holds a port on which nothing listens.
    let closed = TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let nowhere = format!("http://{}", closed.local_addr().unwrap());

    let mut server = serve(&alerts_to(&nowhere, ""));
    let mut expected = write_alerts(&server, &mut random);
    let status = await_status(&server, "/state", "retrying");
    assert_mentions(&status["last_error"], &["cannot reach", &nowhere]);
    for mood in [Mood::Answers(500), Mood::Stalls, Mood::HangsUp] {
        receiver.set(mood);
        server = restart(server, &settings);
        receiver.await_posts(mood, 1);
        expected.extend(write_alerts(&server, &mut random));
    }
    assert!(receiver.await_posts(WELL, 0).is_empty());

    receiver.set(WELL);
    let bodies = receiver.await_commit(server.seq());
    assert_eq!(Vec::from_iter(bodies.iter().map(essence)), expected);
    let mut ids = BTreeMap::new();
    for post in receiver.posts() {
        let earlier = ids.insert(post.headers["webhook-id"].clone(), post.body.clone());
        assert!(earlier.is_none_or(|body| body == post.body));
    }
    assert_eq!(
        ids.len(),
        expected.len(),
        "each commit has one id, in all its attempts"
    );

    await_status(&server, "/gauges/position", server.seq());
    let server = restart(server, &settings);
    let last = server.insert(json!([["ex:porch", "ex:alert", 1]]));
    assert_eq!(receiver.await_commit(last).len(), expected.len() + 1);
    assert_eq!(
        await_status(&server, "/state", "running")["last_loss"],
        Value::Null
    );
}

#[test]
fn kills_in_the_middle_of_deliveries_repeat_some_but_skip_none() {
    let mut random = fastrand::Rng::with_seed(17);
    let receiver = Receiver::start(WELL);
    let settings = alerts_to(&receiver.url, "");
    let mut server = serve(&settings);
    let mut expected = Vec::new();
    for _ in 0..4 {
        expected.extend(write_alerts(&server, &mut random));
        server = restart(server, &settings);
    }
    let mut first_deliveries = Vec::new();
    for body in receiver.await_commit(server.seq()).iter().map(essence) {
        if !first_deliveries.contains(&body) {
            first_deliveries.push(body);
        }
    }
    assert_eq!(first_deliveries, expected);
}

#[test]
fn an_attempt_that_takes_too_long_is_made_again_and_a_stalled_one_does_not_hold_up_the_stop() {
    let receiver = Receiver::start(Mood::Stalls);
    let server = serve(&alerts_to(&receiver.url, "timeout_seconds = 0.2"));
    server.set("ex:hall", "ex:alert", 1);
    receiver.await_posts(Mood::Stalls, 2);
    let status = await_status(&server, "/state", "retrying");
    assert_mentions(&status["last_error"], &["did not answer"]);

    let mut server = restart(server, &alerts_to(&receiver.url, "timeout_seconds = 3600"));
    receiver.await_posts(Mood::Stalls, receiver.posts().len().max(3));
    assert!(server.process.terminate().success());
}

/// Empties a history of one mebibyte.
fn bulk_load(server: &Server) -> u64 {
    let filler = format!("{}{}", server.seq(), "x".repeat(600_000));
    server.set("ex:bulk", "ex:filler", json!({"value": filler}))
}

#[test]
fn a_history_that_has_moved_on_is_told_to_the_operator_and_to_the_receiver() {
    let receiver = Receiver::start(Mood::Answers(500));
    let settings = format!("history_mib = 1\n{}", alerts_to(&receiver.url, ""));
    let server = serve(&settings);
    server.set("ex:hall", "ex:alert", 1);
    bulk_load(&server);
    let kept = server.set("ex:hall", "ex:alert", 2);
    await_status(&server, "/gauges/only_in_memory", 1);

    let server = restart(server, &settings);
    let status = await_status(&server, "/counts/gaps", 1);
    assert_mentions(&status["last_loss"], &["LOST", "commits 1 to 2"]);
    let log = log(&server);
    let line = log.lines().find(|line| line.contains("LOST"));
    assert_mentions(line.unwrap(), &["ERROR", "webhook:alerts"]);

    await_status(&server, "/gauges/position", 2);
    let server = restart(server, &settings);
    receiver.set(WELL);
    let last = server.set("ex:hall", "ex:alert", 3);
    let bodies = receiver.await_commit(last);
    let told = Vec::from_iter(
        bodies
            .iter()
            .map(|body| json!([body["seq"], body["missed"]])),
    );
    assert_eq!(
        told,
        [json!([kept, {"first": 1, "last": 2}]), json!([last, null])]
    );
}

#[test]
fn a_server_that_keeps_running_delivers_what_has_left_the_history() {
    let receiver = Receiver::start(Mood::Answers(500));
    let settings = format!("history_mib = 1\n{}", alerts_to(&receiver.url, ""));
    let server = serve(&settings);
    let first = server.set("ex:hall", "ex:alert", 1);
    bulk_load(&server);
    await_status(&server, "/gauges/only_in_memory", 1);
    receiver.set(WELL);
    assert_eq!(receiver.await_commit(first)[0]["missed"], Value::Null);
    assert_mentions(
        log(&server),
        &["ERROR", "history has moved on", "only in memory"],
    );

    // With nothing to deliver, the position keeps up with the history.
    await_status(&server, "/gauges/position", bulk_load(&server));
    let server = restart(server, &settings);
    assert_eq!(
        await_status(&server, "/state", "running")["counts"]["gaps"],
        0
    );
}

#[test]
fn what_waits_in_memory_is_bounded() {
    let receiver = Receiver::start(Mood::Stalls);
    let webhook = alerts_to(&receiver.url, "timeout_seconds = 0.2");
    let server = serve(&format!("history_mib = 1\n{webhook}"));
    server.set("ex:hall", "ex:alert", 1);
    let text = json!({"value": "x".repeat(4 << 20)});
    for round in 0..9 {
        server.set(&format!("ex:room{round}"), "ex:alert", text.clone());
        server.delete(json!([[format!("ex:room{round}"), null, null]]));
    }
    let status = await_status_where(&server, |status| status["counts"]["gaps"] != 0);
    assert_mentions(&status["last_loss"], &["LOST"]);
    await_status(&server, "/gauges/waiting", 15);
}
