//! Clients that are too many, too fast or too slow.

use std::io::Write;
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use serde_json::json;

use super::capped::{Capped, Reply, Socket, read_to_end};
use super::{MIB, inputs};
use crate::support::harness::{assert_mentions, eventually};

pub(crate) fn too_many_connections(server: &Capped) {
    let mut earlier = server.join();
    let mut held = Vec::new();
    let refusal = loop {
        assert!(held.len() < 100, "no connection was refused");
        match server.try_socket("subscribe") {
            Ok(socket) => held.push(socket),
            Err(refusal) => break refusal,
        }
    };
    assert_mentions(refusal, &["503"]);
    let reply = eventually(|| match server.call("GET triples?limit=1", "") {
        // A connection of an earlier request may have closed meanwhile.
        reply if reply.status == 200 => {
            held.extend(server.try_socket("subscribe"));
            Err("taking connections".into())
        }
        reply => Ok(reply),
    });
    reply.refused(503, "limit of 40 connections (max_connections)");
    assert_mentions(reply.head, &["retry-after: 1"]);
    let write = json!({"op": "transact", "insert": [["ex:crowded", "ex:p", 1]]});
    assert_eq!(earlier.ask(write)["ok"], true);

    drop(held);
    eventually(|| server.try_socket("ws"));
}

pub(crate) fn too_many_requests(server: &Capped) {
    let terms = json!({"publisher": "chatty", "rights": {"default": "write"}});
    let made = server.call("POST /v1/tokens", terms).ok();
    let token = made["token"].as_str().unwrap();
    let mut socket = server.socket("ws");
    socket.ask(json!({"op": "join", "token": token}));
    let mut other = server.join();

    let write = |number| json!({"op": "transact", "insert": [["ex:chatty", "ex:p", number]]});
    (0..1000).for_each(|number| socket.send(write(number)));
    let replies = Vec::from_iter((0..1000).map(|_| socket.next()));
    other.send(json!({"op": "sync"}));
    assert_eq!(other.next()["ok"], true, "each token has its own rate");
    let (done, refused): (Vec<_>, _) = replies.iter().partition(|it| it["ok"] == true);
    assert!(done.len() >= 49 && !refused.is_empty(), "{}", done.len());
    for reply in refused {
        assert_eq!(reply["error"]["limit"], "max_requests_per_second");
        assert_eq!(reply["error"]["retry_after"], 1);
    }
    let stored = server.call("GET triples?s=ex:chatty", "").ok();
    assert_eq!(stored["triples"].as_array().unwrap().len(), done.len());

    // A refusal leaves the connection open, though its body was not read.
    let request = |headers: &str| {
        let head = server.head(
            "POST transactions",
            &format!("{headers}Content-Length: 2\r\n"),
        );
        head.replace(&server.token, token) + "{}"
    };
    let requests = request("").repeat(299) + &request("Connection: close\r\n");
    let responses = read_to_end(server.open(requests));
    assert_eq!(responses.matches("HTTP/1.1 ").count(), 300);
    let limit = "50 requests a second (max_requests_per_second)";
    assert_mentions(responses, &["HTTP/1.1 429", "retry-after: 1", limit]);

    thread::sleep(Duration::from_secs(1));
    socket.send(write(0));
    assert_eq!(socket.next()["ok"], true, "Retry-After is long enough");
}

pub(crate) fn too_many_large_requests(server: &Capped) {
    server
        .set("ex:page", json!({"value": "x".repeat(MIB)}))
        .ok();
    let mut held: Vec<TcpStream> = Vec::new();
    let mut crowded_out = |probe: &dyn Fn() -> serde_json::Value| {
        eventually(|| {
            // Only the newest are kept, so that these never use up the connections.
            held.drain(..held.len().saturating_sub(20));
            let head = server.head("POST transactions", "Content-Length: 2000000\r\n");
            held.push(server.open(head + &" ".repeat(MIB * 3 / 4)));
            match probe() {
                problem if problem["limit"] == "max_buffered_mib" => Ok(()),
                _ => Err("taking large requests".into()),
            }
        });
    };
    let padding = " ".repeat(MIB);
    crowded_out(&|| {
        server
            .call("POST transactions", format!("{{{padding}}}"))
            .body
    });
    crowded_out(&|| server.call("GET triples?s=ex:page", "").body);
    crowded_out(&|| server.join().ask(&padding)["error"].take());
    let query = json!({"op": "query", "patterns": [["ex:page", null, null]]});
    crowded_out(&|| server.join().ask(&query)["error"].take());
    server.set("ex:page", 0.into()).ok();
}

pub(crate) fn slow_and_idle(server: &Capped) {
    inputs::store_bulk(server);
    let download = server.open(server.head("GET store?default", ""));
    let silent = server.open("");
    let half_body = server.open(server.head("POST transactions", "Content-Length: 9\r\n") + "{");
    let idle = server.open(server.head("GET /healthz", ""));
    let mut dead = server.join();
    let mut unjoined = server.socket("ws");
    dead.ask(json!({"op": "transact", "ephemeral": true, "insert": [["ex:dead", "ex:p", 1]]}));
    let mut unused = server.admitted();

    thread::scope(|scope| {
        scope.spawn(|| inputs::endless_query(server));
        scope.spawn(|| trickle(server.open("GET /healthz HTTP/1.1\r\nPadding: ")));
        scope.spawn(|| trickle(server.open(server.head("POST store", "Content-Length: 9999\r\n"))));
        scope.spawn(|| slow_but_steady(server));
        scope.spawn(move || assert_eq!(unjoined.next()["error"]["limit"], "max_stall_seconds"));
        scope.spawn(move || assert_eq!(unused.next()["limit"], "max_idle_seconds"));
    });
    Reply::read(silent).refused(408, "max_stall_seconds");
    Reply::read(half_body).refused(408, "max_stall_seconds");
    assert_eq!(Reply::read(idle).ok(), json!({"status": "ok"}));
    await_death(server, dead);

    server.await_use("connections", 2);
    let received = read_to_end(download);
    assert!(received.starts_with("HTTP/1.1 200") && !received.ends_with("0\r\n\r\n"));
}

/// Sends ten bytes a second until the server answers.
fn trickle(mut stream: TcpStream) {
    let reader = stream.try_clone().unwrap();
    let reading = thread::spawn(move || Reply::read(reader));
    while !reading.is_finished() && stream.write_all(b"x").is_ok() {
        thread::sleep(Duration::from_millis(100));
    }
    reading.join().unwrap().refused(408, "max_stall_seconds");
}

/// A body may take longer than `max_stall_seconds`, if it keeps coming.
fn slow_but_steady(server: &Capped) {
    let headers = "Connection: close\r\nContent-Length: 50002\r\n";
    let mut stream = server.open(server.head("POST transactions", headers) + "{}");
    for _ in 0..50 {
        thread::sleep(Duration::from_millis(100));
        stream.write_all(&[b' '; 1000]).unwrap();
    }
    Reply::read(stream).ok();
}

fn await_death(server: &Capped, mut dead: Socket) {
    eventually(|| match server.call("GET triples?s=ex:dead", "").ok() {
        page if page["triples"] == json!([]) => Ok(()),
        page => Err(page.to_string()),
    });
    assert_eq!(dead.next()["error"]["limit"], "heartbeat_seconds");
}
