//! `liitu kp run`: a KP in its own process, over a connection that breaks.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use tempfile::TempDir;

use crate::support::harness::{NONE, Process, Server, file};

const COOLING: &str = r#"maintain(R,"ex:cooling",true) :- "ex:celsius"(R,T), T > 21."#;

#[test]
fn it_reconnects_and_resumes_across_a_server_restart() {
    let mut server = Server::on_disk();
    let rules = file(&server.directory, "rules.lp", COOLING);
    let _kp = Process::spawn(server.command(&["kp", "run", "cool", &rules]));
    server.set("ex:hall", "ex:celsius", 25);
    server.await_pairs("ex:cooling", &["hall true"]);

    server.process.kill();
    server.start_again();
    server.set("ex:hall", "ex:celsius", 18);
    server.set("ex:attic", "ex:celsius", 30);
    server.await_pairs("ex:cooling", &["attic true"]);

    server.ok("PUT", "/programs/cool", COOLING.replace("21", "10"));
    server.await_pairs("ex:cooling", &["attic true", "hall true"]);
}

#[test]
fn it_starts_afresh_when_the_server_comes_back_with_other_data() {
    let mut server = Server::on_disk();
    let _kp = Process::spawn(server.command(&["kp", "run", "allocator", "std:allocator"]));
    for activity in ["ex:a", "ex:b", "ex:c"] {
        server.set(activity, "rdf:type", "wp1:Activity");
    }
    server.await_pairs("wp1:active", &["a true", "b true", "c true"]);

    server.process.kill();
    server.directory = TempDir::new().unwrap();
    server.start_again();
    for round in 0..10 {
        server.set("ex:clock", "ex:tick", round);
    }
    server.set("ex:d", "rdf:type", "wp1:Activity");
    server.set("ex:a", "rdf:type", "wp1:Activity");
    server.await_pairs("wp1:active", &["a true", "d true"]);
}

#[test]
fn it_mends_what_it_maintained_after_a_crash_and_withdraws_it_when_stopped() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/rules", COOLING);
    let start = |flags: &[&str]| {
        Process::spawn(server.command(&[&["kp", "run", "cool", "rules"], flags].concat()))
    };
    let mut kp = start(&[]);
    server.set("ex:hall", "ex:celsius", 25);
    server.await_pairs("ex:cooling", &["hall true"]);
    kp.kill();

    server.set("ex:hall", "ex:celsius", 18);
    server.set("ex:attic", "ex:celsius", 30);
    kp = start(&["--keep"]);
    server.await_pairs("ex:cooling", &["attic true"]);
    assert!(kp.terminate().success());
    assert_eq!(server.pairs("ex:cooling"), ["attic true"]);

    server.set("ex:hall", "ex:celsius", 25);
    kp = start(&[]);
    server.await_pairs("ex:cooling", &["attic true", "hall true"]);
    assert!(kp.terminate().success());
    assert_eq!(server.pairs("ex:cooling"), NONE);
}

#[test]
fn a_step_whose_reply_is_lost_is_applied_once() {
    let server = Server::in_memory();
    server.ok(
        "PUT",
        "/programs/counter",
        r#"next(N) :- "ex:n"("ex:c",N), N < 10.
           d("ex:c","ex:n",N) :- next(N).  i("ex:c","ex:n",N+1) :- next(N)."#,
    );
    let seq = server.set("ex:c", "ex:n", 0);
    let receipts = Arc::new(AtomicU32::new(0));
    let url = lossy_relay(server.address().to_owned(), receipts.clone());
    let _kp = Process::spawn(server.command(&["kp", "run", "counter", "counter", "--url", &url]));
    server.await_pairs("ex:n", &["c 10"]);
    assert_eq!(server.seq(), seq + 10);
    assert!(receipts.load(Ordering::SeqCst) > 10, "no reply was lost");
}

/// Relays a few connections, and cuts one in place of every third receipt. Returns its URL.
fn lossy_relay(address: String, receipts: Arc<AtomicU32>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for client in listener.incoming().take(20).flatten() {
            let server = TcpStream::connect(&address).unwrap();
            let mut from = client.try_clone().unwrap();
            let mut to = server.try_clone().unwrap();
            thread::spawn(move || std::io::copy(&mut from, &mut to));
            let receipts = receipts.clone();
            thread::spawn(move || relay_replies(server, client, &receipts));
        }
    });
    url
}

fn relay_replies(mut server: TcpStream, mut client: TcpStream, receipts: &AtomicU32) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(length @ 1..) = server.read(&mut buffer) {
        let is_receipt = String::from_utf8_lossy(&buffer[..length]).contains("\"inserted\"");
        let is_lost = is_receipt && receipts.fetch_add(1, Ordering::SeqCst).is_multiple_of(3);
        if is_lost || client.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    let _ = (
        server.shutdown(Shutdown::Both),
        client.shutdown(Shutdown::Both),
    );
}
