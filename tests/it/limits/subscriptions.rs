//! Subscriptions that are too many, hold too much, or are not read.

use serde_json::{Value, json};

use super::MIB;
use super::capped::{Capped, Socket};

fn watch(socket: &mut Socket, patterns: Value) -> Value {
    socket.ask(json!({"op": "subscribe", "patterns": patterns}))
}

fn select(server: &Capped, socket: &mut Socket, query: &str) -> Value {
    socket.ask(json!({"subscribe": {"sparql": query, "authorization": server.token}}))
}

pub(crate) fn too_many(server: &Capped) {
    let mut socket = server.join();
    let nothing = json!([["ex:nothing", null, null]]);
    for _ in 0..20 {
        assert_eq!(watch(&mut socket, nothing.clone())["ok"], true);
    }
    let refusal = watch(&mut socket, nothing.clone());
    assert_eq!(refusal["error"]["limit"], "max_subscriptions");
    socket.ask(json!({"op": "unsubscribe", "subscription": 1}));
    assert_eq!(watch(&mut socket, nothing)["ok"], true);

    let mut socket = server.socket("subscribe");
    let query = "SELECT * { ex:nothing ?p ?o }";
    for _ in 0..10 {
        assert!(select(server, &mut socket, query)["notification"].is_object());
    }
    let refusal = select(server, &mut socket, query);
    assert_eq!(refusal["limit"], "max_sparql_subscriptions");
}

pub(crate) fn too_large_together(server: &Capped) {
    let patterns = Value::from(vec![json!(["ex:nothing", null, null]); 9000]);
    let refusal = watch(&mut server.join(), patterns);
    assert_eq!(refusal["error"]["limit"], "max_subscribed_mib");

    server
        .set("ex:wide", json!({"value": "x".repeat(MIB * 3 / 4)}))
        .ok();
    let twice = "SELECT * { ex:wide ex:p ?text VALUES ?copy { 1 2 } }";
    let refusal = select(server, &mut server.socket("subscribe"), twice);
    assert_eq!(refusal["limit"], "max_backlog_mib");

    // Each connection fills its own share, until they have filled the server's.
    let mut sockets = Vec::<Socket>::new();
    let mut statuses = Vec::new();
    while statuses.last() != Some(&json!(503)) {
        assert!(sockets.len() < 10, "{statuses:?}");
        let mut socket = server.socket("subscribe");
        let mut replies = (0..10).map(|_| {
            sockets.iter_mut().for_each(Socket::pong);
            select(server, &mut socket, "SELECT * { ex:wide ex:p ?text }")
        });
        let refusal = replies.find(|it| it["error"].is_string()).unwrap();
        assert_eq!(refusal["limit"], "max_subscribed_mib");
        statuses.push(refusal["status"].clone());
        sockets.push(socket);
    }
    assert_eq!(statuses[..4], [413; 4]);
    assert!((12 * MIB..=16 * MIB).contains(&(server.used("subscribed_bytes") as usize)));
}

pub(crate) fn one_that_does_not_read(server: &Capped) {
    // One commit fills the backlog, so the socket is not dropped as stalled before it is read.
    let mut socket = server.join();
    for _ in 0..20 {
        watch(&mut socket, json!([["ex:churn", null, null]]));
    }
    let receipt = server
        .set("ex:churn", json!({"value": "x".repeat(MIB)}))
        .ok();
    for _ in 0..20 {
        let message = socket.next();
        if message["ok"] == false {
            return assert_eq!(message["error"]["limit"], "max_backlog_mib");
        }
        assert_eq!(message["seq"], receipt["seq"]);
    }
    panic!("it was never cut off");
}
