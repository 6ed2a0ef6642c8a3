//! Rules over time together with policies, guests, explanations and a KP's status.

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server, assert_mentions, eventually, run};

fn deploy_under(server: &Server, rules: &str, policies: &[&str]) {
    server.ok("PUT", "/programs/rules", rules);
    server.define(
        "rules",
        json!({"programs": ["rules"], "policies": policies}),
    );
    server.settle();
}

fn report(server: &Server, publisher: &str, subject: &str, tags: Value) {
    let transaction = json!({"set": [[subject, "ex:value", 1]], "tags": tags});
    server.transact_as(publisher, transaction);
}

fn forget(server: &Server) {
    server.delete(json!([[null, "ex:value", null]]));
}

fn explain(server: &Server, subject: &str, property: &str) -> String {
    run(server.command(&["explain", subject, property, "true"]), "").success()
}

/// Each way to keep something of a triple that is gone.
const KEEPERS: [&str; 3] = [
    r#"kept(S) :- "ex:value"(S,_) within 1h."#,
    r#"kept(S) :- reported "ex:value"(S,_) within 1h."#,
    r#"kept(S) :- "ex:value"(S,_). kept(S) :- was kept(S)."#,
];
const PUBLISH: &str = r#"maintain(S,"ex:kept",true) :- kept(S)."#;
const COUNTER: &str = r#"press :- reported "ex:value"(_,_). count(0) :- not was count(_).
    count(N+1) :- was count(N), press. count(N) :- was count(N), not press."#;
const PUBLISH_COUNT: &str = r#"maintain("ex:guest","ex:says",N) :- count(N)."#;

#[test]
fn what_is_remembered_keeps_its_tags_also_through_a_restart() {
    for keeper in KEEPERS {
        let mut server = Server::on_disk();
        deploy_under(&server, &format!("{keeper} {PUBLISH}"), &[]);
        let tags = json!({"prov": ["EUR"], "whitelist": ["EUR"]});
        report(&server, "device", "ex:a", tags.clone());
        forget(&server);
        server.settle();
        server.process.terminate();
        server.start_again();
        server.delete(json!([[null, "ex:kept", null]]));
        server.settle();
        let reply = server.ok("GET", "/explain?s=ex:a&p=ex:kept&o=true", "");
        assert_eq!(reply["assertions"][0]["tags"], tags, "{keeper}");
    }
}

#[test]
fn what_is_denied_to_a_rule_is_denied_after_it_has_gone() {
    let policy = r#"deny(R,S) :- strict(R,true), source(S), publisher(S,"mallory")."#;
    for keeper in KEEPERS {
        let server = Server::in_memory();
        server.ok("PUT", "/programs/policy", policy);
        let lenient = r#"maintain(S,"ex:seen",true) :- kept(S)."#;
        let rules = format!("{keeper} {lenient}\n%@tag strict(true)\n{PUBLISH}");
        deploy_under(&server, &rules, &["policy"]);
        report(&server, "alice", "ex:a", json!({}));
        report(&server, "mallory", "ex:m", json!({}));
        forget(&server);
        assert_eq!(server.settled("ex:seen"), ["a true", "m true"], "{keeper}");
        assert_eq!(server.pairs("ex:kept"), ["a true"], "{keeper}");
    }
}

#[test]
fn a_forbidden_property_cannot_be_read_through_time() {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/no-pin", r#"forbidden_read("ex:value")."#);
    let through_a_variable = "kept(S) :- reported triple(S,P,_) within 1h, P = P, S != P.";
    let rules = format!("{} {} {through_a_variable}", KEEPERS[0], KEEPERS[1]);
    let publish = r#"maintain("ex:a","ex:kept",true) :- kept("ex:a")."#;
    deploy_under(
        &server,
        &format!("{rules} {publish}"),
        &["std:safety", "no-pin"],
    );
    report(&server, "device", "ex:a", json!({}));
    assert_eq!(server.settled("ex:kept"), NONE);
    let rejected = server.kp("rules")["rejected"].clone();
    assert_eq!(rejected.as_array().unwrap().len(), 2, "{rejected}");
}

#[test]
fn a_value_that_policies_hide_does_not_displace_the_state() {
    let server = Server::in_memory();
    let policy = r#"deny(R,S) :- hasrule(_,R), source(S), publisher(S,"mallory")."#;
    server.ok("PUT", "/programs/policy", policy);
    let rules = r#"#state "ex:value". maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
    deploy_under(&server, rules, &["policy"]);
    report(&server, "alice", "ex:a", json!({}));
    server.transact_as("mallory", json!({"insert": [["ex:a", "ex:value", 99]]}));
    assert_eq!(server.settled("ex:copy"), ["a 1"]);
}

#[test]
fn an_odd_state_is_listed_and_leaves_the_subject_without_a_value() {
    let server = Server::in_memory();
    let rules = r#"#state "ex:value" : number. maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
    server.deploy("rules", rules);
    for value in [30, 20] {
        server.insert(json!([["ex:a", "ex:value", value]]));
    }
    assert_eq!(server.settled("ex:copy"), ["a 20"]);

    let unavailable = json!([["ex:a", "ex:value", {"value": "unavailable"}]]);
    server.insert(unavailable.clone());
    assert_eq!(server.settled("ex:copy"), NONE);
    let rejected = &server.kp("rules")["rejected"][0];
    assert_eq!(rejected["name"], "device");
    assert_mentions(&rejected["triple"], &["value", "unavailable"]);
    assert_mentions(&rejected["reason"], &["finite number"]);

    server.delete(unavailable);
    assert_eq!(server.settled("ex:copy"), ["a 20"]);
    assert_eq!(server.kp("rules")["rejected"], json!([]));
}

#[test]
fn each_subject_may_have_its_own_duration_and_a_faulty_one_is_a_warning() {
    let server = Server::in_memory();
    let rules = r#"maintain(S,"ex:alert",true) :- "ex:delay"(S,D), "ex:open"(S,true) for D."#;
    server.deploy("rules", rules);
    for (door, delay) in [("ex:quick", 0.05), ("ex:slow", 3600.0), ("ex:odd", -1.0)] {
        server.insert(json!([[door, "ex:delay", delay], [door, "ex:open", true]]));
    }
    server.await_pairs("ex:alert", &["quick true"]);
    server.settle();
    let status = server.kp("rules");
    assert_mentions(&status["warnings"], &["negative"]);
    assert_eq!(status["deadlines"].as_array().unwrap().len(), 1, "{status}");
    assert_mentions(&status["deadlines"][0]["what"], &["slow", "for 3600"]);

    server.set("ex:slow", "ex:delay", 0.01);
    server.await_pairs("ex:alert", &["quick true", "slow true"]);
}

#[test]
fn an_explanation_says_since_when_and_names_what_is_gone() {
    let server = Server::in_memory();
    let rules = r#"maintain(S,"ex:alert",true) :- "ex:open"(S,true) for 50ms.
        maintain(S,"ex:kept",true) :- "ex:value"(S,_) within 1h, not "ex:value"(S,_)."#;
    deploy_under(&server, rules, &[]);
    server.set("ex:door", "ex:open", true);
    report(&server, "alice", "ex:a", json!({}));
    forget(&server);
    server.await_pairs("ex:alert", &["door true"]);
    server.settle();
    let alert = explain(&server, "ex:door", "ex:alert");
    assert_mentions(alert, &["since", "at least 50ms", "device"]);
    assert_mentions(explain(&server, "ex:a", "ex:kept"), &["1h", "alice"]);
}

#[test]
fn a_dry_run_saves_no_memory() {
    let server = Server::in_memory();
    report(&server, "device", "ex:a", json!({}));
    server.ok(
        "PUT",
        "/programs/rules",
        format!("{} {PUBLISH}", KEEPERS[0]),
    );
    let seq = server.seq();
    let preview = server.ok("POST", "/kps/rules/preview", r#"{"programs": ["rules"]}"#);
    assert_eq!(
        preview["maintain"].as_array().unwrap().len(),
        1,
        "{preview}"
    );
    assert_eq!(server.seq(), seq);
}

#[test]
fn a_removed_kp_forgets() {
    let server = Server::in_memory();
    let rules = format!("{} {PUBLISH}", KEEPERS[0]);
    deploy_under(&server, &rules, &[]);
    report(&server, "device", "ex:a", json!({}));
    forget(&server);
    assert_eq!(server.settled("ex:kept"), ["a true"]);
    server.ok("DELETE", "/kps/rules", "");
    assert!(server.triples("g=urn:liitu:memory").is_empty());
    deploy_under(&server, &rules, &[]);
    assert_eq!(server.settled("ex:kept"), NONE);
}

fn hosting(budget: Value) -> Server {
    let server = Server::in_memory();
    let host = r#"maintain("ex:guest","ex:says",N) :- says(_,n(N))."#;
    server.ok("PUT", "/programs/host", host);
    let definition = json!({"programs": ["host"], "guests": ["guest*"], "budget": budget});
    server.define("host", definition);
    server
}

fn rejection(server: &Server) -> String {
    eventually(|| {
        let status = server.kp("host");
        let reason = status["rejected"][0]["reason"].as_str();
        reason.map(str::to_owned).ok_or(status.to_string())
    })
}

#[test]
fn a_guest_counts_each_event_and_its_deadlines_are_listed() {
    let server = hosting(json!({"guest_seconds": 60}));
    let counter = format!("{COUNTER} n(N) :- count(N). busy :- press within 1h.");
    server.share("alice", "guest", counter);
    server.settle();
    for _ in 0..20 {
        report(&server, "device", "ex:button", json!({}));
    }
    assert_eq!(server.settled("ex:says"), ["guest 20"]);
    assert_eq!(server.kp("host")["deadlines"][0]["guest"], "guest");
}

#[test]
fn a_guest_that_never_rests_is_rejected_and_the_others_go_on() {
    for (rules, reason) in [
        ("a :- not was a.", "settle"),
        ("a :- &every[1ms](_).", "timers"),
    ] {
        let server = hosting(json!({"guest_seconds": 60}));
        server.share("alice", "guest-a", "n(1) :- not was n(2).");
        server.share("mallory", "guest-m", format!("n(2). {rules}"));
        assert_mentions(rejection(&server), &[reason]);
        server.await_pairs("ex:says", &["guest 1"]);
    }
}

#[test]
fn what_a_guest_remembers_counts_against_its_memory() {
    let server = hosting(json!({"guest_seconds": 60, "guest_memory_mib": 4}));
    let hoarder = r#"n(1). k(1..500). new(K,T) :- reported "ex:value"(_,_) at T, k(K).
        old :- new(_,_) within 1d."#;
    server.share("mallory", "guest", hoarder);
    server.settle();
    report(&server, "device", "ex:a", json!({}));
    assert_eq!(server.settled("ex:says"), ["guest 1"]);
    for _ in 0..150 {
        report(&server, "device", "ex:a", json!({}));
    }
    assert_mentions(rejection(&server), &["memory budget"]);
}

#[test]
fn no_event_is_missed_while_rules_over_time_are_loaded() {
    let guest = format!("{COUNTER} n(N) :- count(N).");
    let own = format!("{COUNTER} {PUBLISH_COUNT}");
    let beginnings: [&dyn Fn(&Server); 3] = [
        &|server| server.deploy("counter", &own),
        &|server| _ = server.share("alice", "guest", guest.as_str()),
        &|server| _ = server.ok("PUT", "/programs/host", own.as_str()),
    ];
    for begin in beginnings.repeat(3) {
        let server = hosting(json!({"guest_seconds": 60}));
        server.settle();
        begin(&server);
        for _ in 0..5 {
            report(&server, "device", "ex:button", json!({}));
        }
        assert_eq!(server.settled("ex:says"), ["guest 5"]);
    }
}

#[test]
fn a_backup_has_what_the_kps_remember() {
    let server = Server::in_memory();
    for name in ["one", "other"] {
        server.deploy(name, &format!("{COUNTER} {PUBLISH_COUNT}"));
    }
    for _ in 0..5 {
        report(&server, "device", "ex:button", json!({}));
    }
    server.settle();
    let path = server.directory.path().join("backup");
    let path = path.to_str().unwrap();
    run(server.command(&["backup", path]), "").success();

    let restored = Server::in_memory();
    run(restored.command(&["restore", path]), "").success();
    report(&restored, "device", "ex:button", json!({}));
    assert_eq!(restored.settled("ex:says"), ["guest 6"]);
    for name in ["one", "other"] {
        assert_eq!(restored.kp(name)["warnings"], json!([]));
    }
}
