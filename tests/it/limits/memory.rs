//! A server that is filled to its cap, and one that has nothing to do.

use std::fs;
use std::time::Duration;

use serde_json::json;
use tempfile::TempDir;

use super::MIB;
use super::capped::{Capped, Reply};
use crate::support::harness::{assert_mentions, eventually};

const CAP: &str = "ulimit -d 500000";

fn upload_literal(server: &Capped, number: usize) -> Reply {
    let text = format!("{number:08}").repeat(MIB / 2);
    let triple = format!("<urn:s:{number}> <urn:p> \"{text}\" .");
    server.send("POST store", "application/n-triples", &triple)
}

#[track_caller]
fn assert_short_of_memory(reply: Reply) {
    reply.refused(503, "ulimit -d");
    assert_eq!(reply.body["limit"], "memory");
}

#[test]
fn a_server_that_is_filled_to_its_cap_refuses_new_data_and_goes_on() {
    let mut server = Capped::start_in(TempDir::new().unwrap(), CAP, "");
    server.set("ex:hall", 9.into()).ok();
    let mut replies = (0..100).map(|number| (number, upload_literal(&server, number)));
    let (stored, refusal) = replies.find(|(_, reply)| reply.status != 200).unwrap();
    assert_short_of_memory(refusal);
    println!(
        "{stored} literals of 4 MiB were stored; the peak is {} KiB",
        server.peak_kib()
    );
    assert!(stored >= 10, "only {stored} literals were stored");

    server.set("ex:hall", 10.into()).ok();
    server.call("GET triples?s=urn:s:0", "").ok();
    server
        .send(
            "POST sparql",
            "application/sparql-query",
            "ASK { ?s ?p 10 }",
        )
        .ok();
    assert_mentions(server.log(), &["lack of memory"]);

    server.process.kill();
    let directory = std::mem::replace(&mut server.directory, TempDir::new().unwrap());
    let server = Capped::start_in(directory, CAP, "");
    let everything = json!({"delete": [[null, "urn:p", null]]});
    assert_eq!(
        server.call("POST transactions", everything).ok()["deleted"],
        stored
    );
    for number in 0..3 {
        eventually(|| match upload_literal(&server, number) {
            reply if reply.status == 200 => Ok(()),
            reply => Err(format!("{reply:?}")),
        });
    }
}

#[test]
fn what_could_not_fit_is_refused_before_it_is_built() {
    let server = Capped::start_in(TempDir::new().unwrap(), CAP, "");
    for kibibytes in [400, 4000] {
        let facts = "p(1,2).\n".repeat(kibibytes * 128);
        assert_short_of_memory(server.call("PUT programs/facts", facts));
    }
    let dense = format!("<urn:s> <urn:p> {}0 .", "1,".repeat(3 * MIB));
    assert_short_of_memory(server.send("POST store", "text/turtle", &dense));
    let triples = r#"["ex:a","ex:b",1],"#.repeat(MIB);
    let transaction = format!(r#"{{"insert": [{triples}["ex:a","ex:b",2]]}}"#);
    assert_short_of_memory(server.send("POST transactions", "application/json", &transaction));
    server
        .call("PUT programs/facts", "p(1,2).\n".repeat(1000))
        .ok();
}

/// How often the server's threads have slept. sled's pool, which is the same for any number of
/// spaces, looks for work every second.
fn sleeps(server: &Capped) -> u64 {
    let threads = fs::read_dir(format!("/proc/{}/task", server.process.id())).unwrap();
    let statuses = threads.flat_map(|thread| fs::read_to_string(thread?.path().join("status")));
    let count = |status: String| {
        let (_, rest) = status.split_once("\nvoluntary_ctxt_switches:")?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    statuses
        .filter(|it| !it.contains("sled-io"))
        .filter_map(count)
        .sum()
}

#[test]
fn idle_spaces_and_kps_are_small_and_do_not_wake() {
    let server = Capped::start("");
    let before = server.used("memory_bytes");
    for number in 0..20 {
        server
            .call(&format!("PUT /v1/spaces/room{number}"), "")
            .ok();
    }
    let each = server.used("memory_bytes").saturating_sub(before) / 20;
    assert!(each < MIB as u64, "a space takes {each} bytes");
    server
        .call("PUT kps/allocator", json!({"programs": ["std:allocator"]}))
        .ok();
    eventually(|| {
        let earlier = sleeps(&server);
        std::thread::sleep(Duration::from_millis(1500));
        match sleeps(&server) {
            later if later == earlier => Ok(()),
            later => Err(format!("waking: {earlier} sleeps became {later}")),
        }
    });
}
