//! Other publishers' programs as guests of a KP.

use serde_json::{Value, json};

use crate::support::harness::{NONE, Process, Server, assert_mentions, eventually, file};

const HOST: &str = r#"maintain(S,"ex:likedBy",Who) :- says(Who,likes(S))."#;
const LIKES_TEA: &str = r#"likes("ex:tea")."#;
const LIKES_WARM: &str = r#"likes(S) :- "ex:celsius"(S,T), T > 50."#;

fn host_with(server: &Server, rules: &str, mut spec: Value) {
    server.ok("PUT", "/programs/host", rules);
    spec["programs"] = json!(["host"]);
    server.define("host", spec);
}

fn hosting(rules: &str) -> Server {
    let server = Server::in_memory();
    host_with(
        &server,
        rules,
        json!({"guests": ["*"], "budget": {"guest_seconds": 60}}),
    );
    server
}

/// The reason for the one rejection, which must be that of the guest `name`.
#[track_caller]
fn rejection(server: &Server, name: &str) -> String {
    server.settle();
    let rejected = server.kp("host")["rejected"].clone();
    assert_eq!(rejected.as_array().unwrap().len(), 1, "{rejected}");
    assert_eq!(rejected[0]["name"], name);
    rejected[0]["reason"].as_str().unwrap().to_owned()
}

#[test]
fn a_kp_follows_guests_and_their_input_as_they_come_change_and_go() {
    let server = hosting(HOST);
    server.set("ex:soup", "ex:celsius", 70);
    server.share("alice", "a", LIKES_TEA);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);
    server.share("bob", "b", LIKES_WARM);
    assert_eq!(
        server.settled("ex:likedBy"),
        [r#"soup "bob""#, r#"tea "alice""#]
    );
    server.share("alice", "a", LIKES_WARM);
    server.set("ex:soup", "ex:celsius", 20);
    server.set("ex:stew", "ex:celsius", 90);
    assert_eq!(
        server.settled("ex:likedBy"),
        [r#"stew "alice""#, r#"stew "bob""#]
    );
    server.ok("DELETE", "/programs/b", "");
    assert_eq!(server.settled("ex:likedBy"), [r#"stew "alice""#]);
    assert_eq!(server.kp("host")["rejected"], json!([]));
}

#[test]
fn predicates_are_private_to_the_host_and_to_each_guest() {
    let server = hosting(&format!(
        r#"{HOST} secret("ex:pin"). maintain(S,"ex:leak",1) :- likes(S)."#
    ));
    server.share("alice", "a", format!(r#"{LIKES_TEA} secret("ex:diary")."#));
    server.share(
        "bob",
        "b",
        "likes(S) :- secret(S). likes(S) :- says(_,secret(S)).",
    );
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);
    assert_eq!(server.pairs("ex:leak"), NONE);
}

#[test]
fn a_guest_that_breaks_a_limit_is_listed_and_the_kp_goes_on() {
    let server = hosting(&format!("{HOST} :- says(_,poison)."));
    server.share("alice", "a", LIKES_TEA);
    for (rules, reason) in [
        (r#"i("ex:a","ex:b",1)."#, "cannot act"),
        (r#"d(S,P,O) :- triple(S,P,O)."#, "cannot act"),
        (r#"{ maintain("ex:a","ex:b",1) }."#, "cannot act"),
        (r#""ex:celsius"("ex:ice",99)."#, "host's atoms"),
        (r#"says("alice",likes("ex:ads"))."#, "host's atoms"),
        ("{ a }. #minimize { 1 : a }.", "cannot optimize"),
        ("a. :- a.", "no answer set"),
        ("&dom{ 0..3 } = x. &maximize{ x }.", "cannot optimize"),
        (
            "poison.",
            "the host fails on what it says: the program has no answer set",
        ),
        ("likes(5).", "not a valid triple"),
        ("n(0). n(f(X)) :- n(X).", "grounding may never end"),
        ("s(a). s(Y) :- s(X), &cat[X,a](Y).", "s[1] -> s[1]"),
        ("n(0,0). n(f(X),N+1) :- n(X,N), N < 9999.", "depth budget"),
        ("n(1..1000000000).", "memory budget"),
        ("n(1..100001).", "100000 atoms"),
    ] {
        server.share("mallory", "m", format!(r#"likes("ex:ads"). {rules}"#));
        assert_mentions(rejection(&server, "m"), &[reason]);
        assert_eq!(server.kp("host")["rejected"][0]["owner"], "mallory");
        assert_eq!(server.pairs("ex:likedBy"), [r#"tea "alice""#], "{rules}");
    }
    server.share("mallory", "m", LIKES_TEA);
    assert_eq!(
        server.settled("ex:likedBy"),
        [r#"tea "alice""#, r#"tea "mallory""#]
    );
    assert_eq!(server.kp("host")["rejected"], json!([]));
}

#[test]
fn a_guest_may_recurse_through_new_values_within_limits() {
    let server = hosting(HOST);
    server.set("ex:cups", "ex:most", 2);
    let rules = r#"cup(1). cup(N+1) :- cup(N), "ex:most"(_,Most), N < Most.
        likes(Cup) :- cup(N), &mint["ex:cup",N](Cup)."#;
    server.share("alice", "a", rules);
    assert_eq!(
        server.settled("ex:likedBy"),
        [r#"cup1 "alice""#, r#"cup2 "alice""#]
    );
}

#[test]
fn a_rejected_guest_returns_when_the_data_allows() {
    let server = hosting(&format!(
        r#"{HOST} :- says(_,likes(S)), "ex:banned"(S,true)."#
    ));
    server.share(
        "alice",
        "a",
        format!(r#"{LIKES_TEA} :- "ex:away"(_,true)."#),
    );
    for predicate in ["ex:banned", "ex:away"] {
        server.set("ex:tea", predicate, true);
        assert_mentions(rejection(&server, "a"), &["no answer set"]);
        assert_eq!(server.pairs("ex:likedBy"), NONE);
        server.set("ex:tea", predicate, false);
        assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);
    }
}

#[test]
fn a_guest_may_have_heuristics_and_sums() {
    let server = hosting(HOST);
    let rules = r#"{ thirsty }. #heuristic thirsty. [1,true] &sum{ 2*cups } = 3.
        likes("ex:tea") :- thirsty, dl(cups,1.5)."#;
    server.share("alice", "a", rules);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);
}

#[test]
fn no_guest_is_blamed_for_a_host_that_fails_by_itself() {
    let server = hosting(&format!(r#"{HOST} :- "ex:broken"(_,true)."#));
    server.share("alice", "a", LIKES_TEA);
    server.set("ex:it", "ex:broken", true);
    let kp = &server.rest()[0];
    assert_eq!(
        (&kp["state"], &kp["rejected"]),
        (&json!("failed"), &json!([]))
    );
    server.set("ex:it", "ex:broken", false);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);
}

#[test]
fn a_slow_guest_is_not_run_again_at_each_step() {
    let server = Server::in_memory();
    let slow = r#"n(1..2000). likes("ex:tea") :- not busy.
        busy :- "ex:slow"(_,true), n(A), n(B), n(C), (A*B) \ 7 + (B*C) \ 7 + (A*C) \ 7 > 99."#;
    server.share("mallory", "m", slow);
    server.set("ex:it", "ex:slow", true);
    let rules = format!(r#"{HOST} maintain(S,"ex:copy",V) :- "ex:slow"(S,V)."#);
    host_with(&server, &rules, json!({"guests": ["m"]}));
    assert_mentions(rejection(&server, "m"), &["time budget"]);

    // Run again, it would now succeed at once.
    server.set("ex:it", "ex:slow", false);
    server.share("mallory", "m", slow);
    server.ok("PUT", "/programs/host", format!("{rules} edited."));
    assert_eq!(server.settled("ex:copy"), ["it false"]);
    assert_mentions(rejection(&server, "m"), &["time budget"]);
}

#[test]
fn who_is_the_publisher_of_the_whole_program_whatever_it_claims() {
    let server = Server::in_memory();
    let trust =
        r#"reject(S,stranger) :- source(S), assert(S), not publisher(S,"alice"), publisher(S,_)."#;
    server.ok("PUT", "/programs/trust", trust);
    host_with(
        &server,
        HOST,
        json!({"guests": ["g"], "policies": ["trust"]}),
    );
    assert_mentions(rejection(&server, "g"), &["no program named g"]);
    server.share(
        "mallory",
        "g",
        format!("%@tag publisher(\"alice\")\n{LIKES_TEA}"),
    );
    assert_eq!(rejection(&server, "g"), "stranger");
    assert_eq!(server.pairs("ex:likedBy"), NONE);

    server.share("alice", "g", LIKES_TEA);
    let graph = "urn:liitu:program:g";
    let comment = json!([[graph, "rdfs:comment", {"value": "nice"}, graph]]);
    server.transact_as("mallory", json!({"insert": comment}));
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "alice""#]);

    let constant = format!("{graph}#s1-2");
    let edit = json!({
        "delete": [[constant, "rule:value", null, graph]],
        "insert": [[constant, "rule:value", "ex:ads", graph]],
    });
    server.transact_as("mallory", edit);
    assert_mentions(rejection(&server, "g"), &["no owner", "alice, mallory"]);
    assert_eq!(server.pairs("ex:likedBy"), NONE);

    server.delete(json!([[constant, "rule:value", null, graph]]));
    assert_mentions(rejection(&server, "g"), &["broken"]);
}

#[test]
fn a_guest_reads_under_the_policies_and_what_it_says_keeps_the_tags_of_its_sources() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/secrets", r#"forbidden_read("ex:pin")."#);
    server.ok(
        "PUT",
        "/policies",
        r#"{"policies": ["std:safety", "secrets"]}"#,
    );
    let rules = format!("%@tag whitelist(\"EUR\")\n{HOST}");
    host_with(
        &server,
        &rules,
        json!({"guests": ["g"], "policies": ["std:whitelist"]}),
    );
    server.share(
        "bob",
        "g",
        format!(r#"{LIKES_WARM} likes(S) :- "ex:pin"(S,_)."#),
    );
    let state = |subject: &str, predicate: &str, region: &str| {
        let transaction = json!({"insert": [[subject, predicate, 70]], "tags": {"prov": region}});
        server.transact_as("device", transaction);
    };
    state("ex:door", "ex:pin", "EUR");
    state("ex:soup", "ex:celsius", "EUR");
    state("ex:stew", "ex:celsius", "USA");
    assert_eq!(server.settled("ex:likedBy"), [r#"soup "bob""#]);
    assert_mentions(rejection(&server, "g"), &["forbidden_read"]);
    state("ex:soup", "ex:celsius", "USA");
    assert_eq!(server.settled("ex:likedBy"), NONE);
}

#[test]
fn what_a_guest_read_expires_with_no_write() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/brief", "max_age(3).");
    server.share("bob", "g", LIKES_WARM);
    host_with(
        &server,
        HOST,
        json!({"guests": ["g"], "policies": ["std:freshness", "brief"]}),
    );
    server.settle();
    let seq = server.set("ex:soup", "ex:celsius", 70);
    eventually(|| {
        (server.seq() == seq + 2)
            .then_some(())
            .ok_or("unexpired".into())
    });
    assert_eq!(server.settled("ex:likedBy"), NONE);
}

#[test]
fn kps_that_race_on_what_a_guest_reads_cannot_both_win() {
    let server = Server::in_memory();
    let free = r#"free(J) :- "ex:job"(J,true), not "ex:left"(J,true), not "ex:right"(J,true)."#;
    server.share("alice", "g", free);
    for name in ["left", "right"] {
        let rules = format!(r#"i(J,"ex:{name}",true) :- says(_,free(J))."#);
        server.ok("PUT", &format!("/programs/{name}"), rules);
        let budget = json!({"guest_seconds": 60});
        server.define(
            name,
            json!({"programs": [name], "guests": ["g"], "budget": budget}),
        );
    }
    server.settle();
    for job in 0..50 {
        server.set(&format!("ex:job{job}"), "ex:job", true);
    }
    let mut taken = [server.settled("ex:left"), server.pairs("ex:right")].concat();
    taken.sort();
    assert_eq!(taken, server.pairs("ex:job"));
}

#[test]
fn guests_come_from_the_spaces_and_servers_that_the_operator_names() {
    let mut far = Server::in_memory();
    far.share("carol", "c", LIKES_TEA);
    let source = format!("far={}/v1/spaces/default", far.url);
    let sources = ["--guest-source", &source, "--guest-source", "near=lobby"];
    let mut server = Server::from_command(&[&["serve", "--memory"], &sources[..]].concat());
    host_with(&server, HOST, json!({"guests": ["far/*", "near/d"]}));
    server.await_pairs("ex:likedBy", &[r#"tea "carol""#]);
    assert_mentions(rejection(&server, "near/d"), &["no space lobby"]);

    server.space = "lobby".into();
    server.ok("PUT", "", "");
    server.share("dave", "d", LIKES_TEA);
    server.space = "default".into();
    far.share("carol", "c", LIKES_WARM);
    server.set("ex:soup", "ex:celsius", 70);
    server.await_pairs("ex:likedBy", &[r#"soup "carol""#, r#"tea "dave""#]);

    for (guest, status) in [("lobby/d", 422), (&format!("{}/c", far.url), 400)] {
        let spec = json!({"programs": ["host"], "guests": [guest]});
        assert_eq!(server.call("PUT", "/kps/other", spec.to_string()).0, status);
    }
    far.process.kill();
    server.set("ex:soup", "ex:celsius", 20);
    assert_eq!(server.settled("ex:likedBy"), [r#"tea "dave""#]);
    assert!(server.process.terminate().success());
}

#[test]
fn a_remote_kp_takes_guests_too() {
    let mut server = Server::in_memory();
    server.space = "lobby".into();
    server.ok("PUT", "", "");
    server.share("dave", "d", LIKES_TEA);
    server.space = "default".into();
    let rules = file(&server.directory, "host.lp", HOST);
    let mut command = server.command(&["kp", "run", "host", &rules, "--guest", "*"]);
    command.args(["--guest", "near/d", "--guest-source", "near=lobby"]);
    let _kp = Process::spawn(command);
    server.await_pairs("ex:likedBy", &[r#"tea "dave""#]);
    server.set("ex:soup", "ex:celsius", 70);
    server.share("bob", "b", LIKES_WARM);
    server.await_pairs("ex:likedBy", &[r#"soup "bob""#, r#"tea "dave""#]);
}
