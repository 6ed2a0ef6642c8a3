//! Guests share time and seats by owner, and their host goes on without those that are late.

use serde_json::json;

use crate::support::harness::{NONE, Server, assert_mentions, eventually};

const HOST: &str = r#"maintain(S,"ex:likedBy",Who) :- says(Who,likes(S)).
    maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;

/// `busy` is false, and finding that out takes the cube of the value of `ex:work`.
const WORK: &str = r#"n(W,1..W) :- "ex:work"(_,W).
    busy :- n(W,A), n(W,B), n(W,C), (A*B) \ 7 + (B*C) \ 7 + (A*C) \ 7 > 99."#;
/// More work than any test lasts, and enough for a guest to be late.
const ENDLESS: u32 = 20_000;
const SLOW: u32 = 70;

fn hosting(rules: &str) -> Server {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/host", rules);
    let budget = json!({"guest_seconds": 600});
    server.define(
        "host",
        json!({"programs": ["host"], "guests": ["g-*"], "budget": budget}),
    );
    server
}

#[test]
fn one_owners_slow_guests_delay_neither_the_host_nor_another_owner() {
    let server = hosting(HOST);
    for number in 0..15 {
        server.share("mallory", &format!("g-a{number}"), WORK);
    }
    server.share(
        "zoe",
        "g-z",
        r#"likes(S) :- "ex:value"(S,V), V > 1, "ex:work"(_,_)."#,
    );
    server.settle();
    server.set("ex:it", "ex:work", ENDLESS);
    server.set("ex:tea", "ex:value", 2);
    server.await_pairs("ex:copy", &["tea 2"]);
    server.await_pairs("ex:likedBy", &[r#"tea "zoe""#]);
    assert_eq!(server.kp("host")["state"], "running");

    // A new session, and the KP's end, both leave the running guests behind.
    server.ok("PUT", "/programs/host", format!("{HOST} edited."));
    server.set("ex:tea", "ex:value", 3);
    server.await_pairs("ex:copy", &["tea 3"]);
    server.ok("DELETE", "/kps/host", "");
}

#[test]
fn one_owners_many_guests_shut_out_nobody() {
    let server = Server::in_memory();
    for number in 0..256 {
        server.share("mallory", &format!("g-{number}"), "quiet.");
    }
    server.ok("PUT", "/programs/host", HOST);
    let budget = json!({"guest_seconds": 600});
    server.define(
        "host",
        json!({"programs": ["host"], "guests": ["g-*"], "budget": budget}),
    );
    server.settle();
    server.share("zoe", "g-z", r#"likes("ex:tea")."#);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "zoe""#]);
    let rejected = server.kp("host")["rejected"].clone();
    assert_eq!(rejected.as_array().unwrap().len(), 1);
    assert_eq!(rejected[0]["name"], "g-255");
}

#[test]
fn an_owner_uses_up_the_hosts_budget_only_once() {
    let server = Server::in_memory();
    for name in ["g-a", "g-b"] {
        server.share("mallory", name, "flood.");
    }
    server.share("zoe", "g-z", r#"likes("ex:tea")."#);
    let rules = format!("{HOST} n(0) :- says(_,flood).  n(X+1) :- n(X).");
    server.ok("PUT", "/programs/host", rules);
    let budget = json!({"memory_mib": 2, "seconds": 600, "guest_seconds": 600});
    let spec = json!({"programs": ["host"], "guests": ["g-*"], "budget": budget});
    server.define("host", spec);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "zoe""#]);
    let rejected = &server.kp("host")["rejected"];
    assert_mentions(&rejected[0]["reason"], &["memory budget"]);
    assert_mentions(&rejected[1]["reason"], &["its owner's guest g-a"]);
}

#[test]
fn a_late_guests_last_word_stands_for_maintain_but_not_for_an_insertion() {
    let claim = r#"i(S,"ex:claimed",true) :- says(_,likes(S)), "ex:go"(_,true)."#;
    let server = hosting(&format!("{HOST} {claim}"));
    let likes = r#"likes("ex:tea") :- not "ex:gone"("ex:tea",true)."#;
    server.share("anna", "g-a", format!("{WORK} {likes}"));
    server.settle();
    server.insert(json!([
        ["ex:it", "ex:work", ENDLESS],
        ["ex:tea", "ex:gone", true],
        ["ex:it", "ex:value", 1],
    ]));
    server.await_pairs("ex:copy", &["it 1"]);
    assert_eq!(server.pairs("ex:likedBy"), [r#"tea "anna""#]);

    server.set("ex:it", "ex:go", true);
    server.await_pairs("ex:likedBy", &[]);
    eventually(
        || match server.kp("host")["rejected"][0]["reason"].as_str() {
            Some(reason) if reason.contains("it is late") => Ok(()),
            other => Err(format!("{other:?}")),
        },
    );
    server.share("anna", "g-a", likes);
    assert_eq!(server.settled("ex:claimed"), NONE);
    server.delete(json!([["ex:tea", "ex:gone", true]]));
    assert_eq!(server.settled("ex:claimed"), ["tea true"]);
}

#[test]
fn a_late_guest_catches_up_with_the_input_and_the_events_that_it_missed() {
    let count = r#"i(S,"ex:pressed",true) :- says(_,pressed(S))."#;
    let likes = r#"likes(S) :- "ex:value"(S,V), V > 1, not busy."#;
    let presses = r#"pressed(S) :- reported "ex:value"(S,_)."#;
    for (guest, pressed) in [("", &[][..]), (presses, &["soup true", "tea true"][..])] {
        let server = hosting(&format!("{HOST} {count}"));
        server.share("anna", "g-a", format!("{WORK} {likes} {guest}"));
        server.settle();
        server.set("ex:it", "ex:work", SLOW);
        server.set("ex:tea", "ex:value", 2);
        server.set("ex:soup", "ex:value", 2);
        server.set("ex:tea", "ex:value", 1);
        assert_eq!(server.settled("ex:likedBy"), [r#"soup "anna""#]);
        assert_eq!(server.pairs("ex:pressed"), pressed);
        assert_eq!(server.kp("host")["rejected"], json!([]));
    }
}

#[test]
fn a_dry_run_waits_for_its_guests() {
    let server = Server::in_memory();
    server.set("ex:it", "ex:work", SLOW + 30);
    server.share(
        "anna",
        "g",
        format!(r#"{WORK} likes("ex:tea") :- not busy."#),
    );
    server.ok("PUT", "/programs/host", HOST);
    let spec = json!({"programs": ["host"], "guests": ["g"], "budget": {"guest_seconds": 600}});
    let preview = server.ok("POST", "/kps/host/preview", spec.to_string());
    assert_mentions(&preview["maintain"], &["anna"]);
}
