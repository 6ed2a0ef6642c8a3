use std::time::Duration;

use liitu_sib::Config;
use serde_json::json;

use crate::harness::{Server, Socket, set};

async fn publish_ephemeral(server: &Server, value: u32) -> Socket {
    let mut device = server.join("device").await;
    device
        .ok(json!({"op": "transact", "ephemeral": true, "insert": [["urn:s", "urn:p", value]]}))
        .await;
    device
}

#[tokio::test]
async fn a_refused_request_leaves_the_connection_usable() {
    let server = Server::in_memory().await;
    let mut socket = server.socket().await;
    for (message, id, cause) in [
        (r#"{"id": 1, "op": "transact"}"#, json!(1), "must be a join"),
        ("nonsense", json!(null), "malformed JSON"),
        (r#"{"id": [2], "op": "fly"}"#, json!([2]), "unknown op"),
        (
            r#"{"id": 3, "op": "join", "name": "x"}"#,
            json!(3),
            "unknown field",
        ),
        (
            r#"{"id": 4, "op": "query"}"#,
            json!(4),
            "\"patterns\" is missing",
        ),
    ] {
        socket.send(message).await;
        let reply = socket.receive().await.unwrap();
        assert_eq!((&reply["id"], &reply["ok"]), (&id, &json!(false)));
        assert!(
            reply["error"]["detail"].as_str().unwrap().contains(cause),
            "{reply}"
        );
    }
    assert_eq!(socket.ok(json!({"op": "join"})).await["seq"], 0);
    assert_eq!(socket.call(json!({"op": "join"})).await["ok"], false);
}

#[tokio::test]
async fn pipelined_requests_are_carried_out_in_order() {
    let server = Server::in_memory().await;
    let mut socket = server.join("device").await;
    for value in 1..=400 {
        let (delete, insert) = (
            json!([[null, null, null]]),
            json!([["urn:s", "urn:p", value]]),
        );
        socket
            .send(json!({"id": value, "op": "transact", "delete": delete, "insert": insert}))
            .await;
    }
    let reply = socket
        .ok(json!({"op": "query", "patterns": [[null, null, null]]}))
        .await;
    assert_eq!(reply["triples"], json!([["urn:s", "urn:p", 400]]));
    let receipts = socket
        .events
        .iter()
        .map(|reply| (reply["id"].as_u64(), reply["seq"].as_u64()));
    assert!(receipts.eq((1..=400).map(|value| (Some(value), Some(value)))));
}

#[tokio::test]
async fn unsubscribing_ends_one_subscription_only() {
    let server = Server::in_memory().await;
    let mut socket = server.join("observer").await;
    let (first, second) = (
        socket.subscribe_to_all().await,
        socket.subscribe_to_all().await,
    );
    let unsubscribe = json!({"op": "unsubscribe", "subscription": first["subscription"]});
    socket.ok(unsubscribe.clone()).await;
    server
        .commit(json!({"insert": [["urn:s", "urn:p", 1]]}))
        .await;
    assert_eq!(socket.call(unsubscribe).await["error"]["status"], 404);
    let expected = json!({
        "subscription": second["subscription"], "seq": 1, "added": [["urn:s", "urn:p", 1]], "removed": [],
    });
    assert_eq!(socket.events, [expected]);
}

#[tokio::test]
async fn ephemeral_assertions_end_with_their_own_connection() {
    let server = Server::in_memory().await;
    let (mut leaving, dropped) = (
        publish_ephemeral(&server, 1).await,
        publish_ephemeral(&server, 1).await,
    );
    let mut observer = server.join("observer").await;
    observer.subscribe_to_all().await;

    leaving.ok(json!({"op": "leave"})).await;
    assert_eq!(leaving.receive().await, None);
    assert_eq!(
        (server.space().seq().0, server.triples("").await.len()),
        (3, 1)
    );
    drop(dropped);
    assert_eq!(
        observer.event().await["removed"],
        json!([["urn:s", "urn:p", 1]])
    );
}

#[tokio::test]
async fn a_device_that_misses_its_heartbeats_is_dropped() {
    let mut config = Config::memory();
    config.heartbeat = Duration::from_millis(400);
    let server = Server::start(config).await;
    let mut observer = server.join("observer").await;
    observer.subscribe_to_all().await;
    // A socket answers pings only while it is read, as the observer's is.
    let _silent = publish_ephemeral(&server, 1).await;
    assert_eq!(set(&observer.event().await["added"]).len(), 1);
    assert_eq!(
        observer.event().await["removed"],
        json!([["urn:s", "urn:p", 1]])
    );
}

#[tokio::test]
async fn a_slow_subscriber_gets_an_unbroken_prefix_then_the_reason_and_can_resume() {
    const COMMITS: u64 = 100;
    let mut config = Config::memory();
    config.max_backlog_bytes = 1 << 20;
    config.heartbeat = Duration::from_secs(60);
    let server = Server::start(config).await;
    let mut slow = server.join("slow").await;
    slow.subscribe_to_all().await;
    let padding = "x".repeat(200_000);
    for value in 0..COMMITS {
        server
            .commit(format!(
                r#"{{"insert": [["urn:{value}", "urn:p", {{"value": "{padding}"}}]]}}"#
            ))
            .await;
    }

    let mut seen = 0;
    let farewell = loop {
        match slow.event().await {
            event if event["seq"] == seen + 1 => seen += 1,
            other => break other,
        }
    };
    assert_eq!(farewell["error"]["type"], "urn:liitu:problem:too-slow");
    assert_eq!(slow.receive().await, None);

    let mut resumed = server.join("slow").await;
    resumed
        .ok(json!({"op": "subscribe", "patterns": [[null, null, null]], "since": seen}))
        .await;
    for seq in seen + 1..=COMMITS {
        assert_eq!(resumed.event().await["seq"], seq);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_snapshot_and_its_events_meet_exactly_under_concurrent_writes() {
    const COMMITS: u64 = 300;
    let server = Server::in_memory().await;
    let writing = async {
        for value in 1..=COMMITS {
            server
                .commit(json!({"insert": [["urn:s", "urn:p", value]]}))
                .await;
        }
    };
    let subscribing = async {
        let (mut socket, mut positions) = (server.join("observer").await, Vec::new());
        for _ in 0..40 {
            let snapshot = socket.subscribe_to_all().await;
            positions.push(set(&snapshot["triples"]).len() as u64);
            assert_eq!(snapshot["seq"].as_u64(), positions.last().copied());
        }
        while positions.iter().any(|position| *position < COMMITS) {
            let event = socket.event().await;
            let position = &mut positions[event["subscription"].as_u64().unwrap() as usize - 1];
            *position += 1;
            assert_eq!(event["added"], json!([["urn:s", "urn:p", *position]]));
        }
    };
    tokio::join!(writing, subscribing);
}
