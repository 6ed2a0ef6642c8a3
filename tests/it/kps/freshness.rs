//! A conclusion is as fresh as what supports it now.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant, SystemTime};

use serde_json::{Value, json};

use crate::support::harness::{NONE, Process, Server, eventually, file};

pub(crate) const DAY: u64 = 86_400;
/// Short enough to wait for, and long enough for a busy machine.
const MAX_AGE: u64 = 5;
const REQUESTS: &str = "g=urn:liitu:freshness";

pub(crate) const HOT: &str = r#"maintain(R,"ex:hot",true) :- "ex:celsius"(R,C), C > 30."#;
const ABOVE_SETPOINT: &str =
    r#"maintain(R,"ex:hot",true) :- "ex:celsius"(R,C), "ex:setpoint"(R,S), C > S."#;
pub(crate) const COOL: &str = r#"maintain(R,"ex:cooling",true) :- "ex:hot"(R,true)."#;

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs()
}

pub(crate) fn deploy_under(server: &Server, name: &str, rules: &str, settings: &str) {
    let policy = format!("{name}-settings");
    server.ok("PUT", &format!("/programs/{policy}"), settings);
    server.ok("PUT", &format!("/programs/{name}"), rules);
    let spec = json!({"programs": [name], "policies": ["std:freshness", policy]});
    server.define(name, spec);
}

pub(crate) fn insert_aged(server: &Server, triple: Value, age: u64) {
    let transaction = json!({"insert": [triple], "tags": {"time": now() - age}});
    server.transact_as("device", transaction);
}

fn commits(server: &Server, publisher: &str) -> Vec<Value> {
    let feed = server.ok("GET", "/changes?since=0", "");
    let mut commits = feed["commits"].as_array().unwrap().clone();
    commits.retain(|commit| commit["publisher"] == publisher);
    commits
}

/// Reports the hall's temperature five times a second while `test` runs. Returns how often.
fn while_reporting(server: &Server, value: fn(u64) -> u64, test: impl FnOnce()) -> usize {
    let done = AtomicBool::new(false);
    let started = Instant::now();
    std::thread::scope(|scope| {
        let sensor = scope.spawn(|| {
            let mut count = 0;
            while !done.load(Ordering::Relaxed) && started.elapsed() < Duration::from_secs(130) {
                server.set("ex:hall", "ex:celsius", value(count));
                count += 1;
                std::thread::sleep(Duration::from_millis(200));
            }
            count as usize
        });
        test();
        done.store(true, Ordering::Relaxed);
        sensor.join().unwrap()
    })
}

/// Checks that the KP `cool` cools without a break for twice its limit, and stops with the sensor.
fn cools_while_the_sensor_reports(server: &Server, writer: &str, value: fn(u64) -> u64) {
    let readings = while_reporting(server, value, || {
        server.await_pairs("ex:cooling", &["hall true"]);
        let end = now() + 2 * MAX_AGE;
        while now() <= end {
            assert_eq!(server.pairs("ex:cooling"), ["hall true"]);
            std::thread::sleep(Duration::from_millis(50));
        }
    });
    let last_reading = commits(server, "device").pop().unwrap();
    server.await_pairs("ex:cooling", &NONE);
    assert_eq!(server.pairs("ex:hot"), ["hall true"]);

    let second = |commit: &Value| commit["time"].as_f64().unwrap() as u64;
    let stop = commits(server, "cool").pop().unwrap();
    assert!(second(&stop) > second(&last_reading) + MAX_AGE, "{stop}");
    let refreshes = commits(server, writer).len();
    assert!(refreshes * 4 < readings, "{refreshes} for {readings}");
}

fn brief() -> String {
    format!(r#"max_age({MAX_AGE}). timeless("ex:setpoint")."#)
}

#[test]
fn a_conclusion_stays_fresh_while_a_sensor_repeats_itself_and_revives_with_it() {
    let server = Server::in_memory();
    insert_aged(&server, json!(["ex:hall", "ex:setpoint", 25]), DAY);
    server.deploy("hot", ABOVE_SETPOINT);
    deploy_under(&server, "cool", COOL, &brief());
    cools_while_the_sensor_reports(&server, "hot", |_| 39);

    server.set("ex:hall", "ex:celsius", 39);
    server.await_pairs("ex:cooling", &["hall true"]);
    let why = server.ok("GET", "/explain?s=ex:hall&p=ex:hot&o=true", "");
    assert!(why.to_string().contains("C > S"), "{why}");
    assert_eq!(why["assertions"][0]["tags"], json!({}));
}

#[test]
fn freshness_passes_down_a_chain_of_remote_and_hosted_kps_as_values_change() {
    let server = Server::in_memory();
    let warm = file(&server.directory, "warm.lp", HOT.replace(":hot", ":warm"));
    let _remote = Process::spawn(server.command(&["kp", "run", "warm", &warm]));
    server.deploy("hot", r#"i(R,"ex:hot",true) :- "ex:warm"(R,true)."#);
    deploy_under(&server, "cool", COOL, &brief());
    cools_while_the_sensor_reports(&server, "warm", |count| 31 + count);
}

#[test]
fn a_guests_conclusion_stays_fresh_after_a_crash() {
    let mut server = Server::on_disk();
    server.share("bob", "g", r#"hot(R) :- "ex:celsius"(R,C), C > 30."#);
    let host = r#"maintain(R,"ex:hot",true) :- says(_,hot(R))."#;
    server.ok("PUT", "/programs/hot", host);
    server.define("hot", json!({"programs": ["hot"], "guests": ["g"]}));
    deploy_under(&server, "cool", COOL, "max_age(3600).");
    insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), DAY);
    assert_eq!(server.settled("ex:hot"), ["hall true"]);
    assert_eq!(server.settled("ex:cooling"), NONE);

    let seq = server.seq();
    server.process.kill();
    server.start_again();
    assert_eq!(server.settled("ex:cooling"), NONE);
    assert_eq!(server.seq(), seq);
    server.set("ex:hall", "ex:celsius", 39);
    server.await_pairs("ex:cooling", &["hall true"]);
}

#[test]
fn readings_cause_no_commit_where_no_kp_limits_ages() {
    let server = Server::in_memory();
    server.deploy("hot", HOT);
    server.deploy("cool", COOL);
    for age in [3 * DAY, 2 * DAY, DAY, 0] {
        insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), age);
        assert_eq!(server.settled("ex:cooling"), ["hall true"]);
    }
    assert_eq!(commits(&server, "hot").len(), 1);
    assert_eq!(commits(&server, "cool").len(), 1);
}

#[test]
fn a_later_reader_gets_the_current_age_and_its_requests_end_with_it() {
    let server = Server::in_memory();
    server.deploy("hot", HOT);
    insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), DAY);
    server.settle();
    server.set("ex:hall", "ex:celsius", 39);
    deploy_under(&server, "cool", COOL, "max_age(3600).");
    server.await_pairs("ex:cooling", &["hall true"]);
    assert!(!server.triples(REQUESTS).is_empty());

    server.ok("DELETE", "/kps/cool", "");
    assert!(server.triples(REQUESTS).is_empty());
    let before = commits(&server, "hot").len();
    insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), DAY);
    server.settle();
    assert_eq!(commits(&server, "hot").len(), before);
}

#[test]
fn a_kp_that_reads_every_graph_keeps_its_requests() {
    let server = Server::in_memory();
    server.deploy("hot", HOT);
    server.set("ex:hall", "ex:celsius", 39);
    let rules = format!(r#"{COOL} seen(S) :- "ex:graph"(_,G), &rdf[G](S,_,_)."#);
    deploy_under(&server, "cool", &rules, "max_age(3600).");
    assert_eq!(server.settled("ex:cooling"), ["hall true"]);
    assert!(!server.triples(REQUESTS).is_empty());
}

#[test]
fn a_copy_of_an_old_reading_is_old_for_a_reader_that_comes_later() {
    let copiers = [
        r#"maintain(R,"ex:hot",true) :- "ex:celsius"(R,_)."#,
        r#"i(R,"ex:hot",true) :- "ex:celsius"(R,_). d(R,"ex:celsius",C) :- "ex:celsius"(R,C)."#,
        r#"i(R,"ex:seen",C) :- "ex:celsius"(R,C). i(R,"ex:hot",true) :- "ex:seen"(R,_)."#,
    ];
    for copier in copiers {
        let server = Server::in_memory();
        insert_aged(&server, json!(["ex:attic", "ex:celsius", 39]), DAY);
        server.set("ex:hall", "ex:celsius", 39);
        server.deploy("copy", copier);
        assert_eq!(server.settled("ex:hot"), ["attic true", "hall true"]);
        let reader = r#"i(R,"ex:cooling",true) :- "ex:hot"(R,true)."#;
        deploy_under(&server, "cool", reader, "max_age(3600).");
        assert_eq!(server.settled("ex:cooling"), ["hall true"], "{copier}");
    }
}

#[test]
fn a_copy_is_as_old_as_the_commit_of_a_reading_without_a_time() {
    let server = Server::in_memory();
    server.set("ex:hall", "ex:celsius", 39);
    let expiry = now() + 3;
    eventually(|| (now() >= expiry).then_some(()).ok_or("fresh".into()));
    server.deploy("hot", &HOT.replace("maintain", "i"));
    assert_eq!(server.settled("ex:hot"), ["hall true"]);
    server.ok("DELETE", "/kps/hot", "");
    let reader = COOL.replace("maintain", "i");
    deploy_under(&server, "cool", &reader, "max_age(2).");
    assert_eq!(server.settled("ex:cooling"), NONE);
}

#[test]
fn a_support_ages_unless_it_is_timeless_to_the_reader_or_to_the_concluding_kp() {
    let cases = [
        ("timeless(none).", "", &NONE[..]),
        (
            "timeless(none).",
            r#"timeless("ex:setpoint")."#,
            &["hall true"],
        ),
        ("timeless(none).", r#"timeless("ex:wish")."#, &["hall true"]),
        (r#"timeless("ex:setpoint")."#, "", &["hall true"]),
    ];
    for (writer, reader, expected) in cases {
        let server = Server::in_memory();
        insert_aged(&server, json!(["ex:hall", "ex:wish", 25]), DAY);
        server.set("ex:hall", "ex:celsius", 39);
        server.deploy("set", r#"maintain(R,"ex:setpoint",C) :- "ex:wish"(R,C)."#);
        deploy_under(&server, "hot", ABOVE_SETPOINT, writer);
        deploy_under(&server, "cool", COOL, &format!("max_age(3600). {reader}"));
        assert_eq!(server.settled("ex:hot"), ["hall true"]);
        assert_eq!(server.settled("ex:cooling"), expected, "{writer} {reader}");
    }
}

#[test]
fn the_freshest_derivation_counts_for_as_long_as_it_holds() {
    let server = Server::in_memory();
    let rules = r#"hot(R) :- "ex:smoke"(R,true).
        hot(R) :- hot(Q), "ex:next"(Q,R).
        hot(R) :- "ex:celsius"(R,C), C > 30.
        maintain(R,"ex:hot",true) :- hot(R)."#;
    server.insert(json!([
        ["ex:hall", "ex:next", "ex:den"],
        ["ex:den", "ex:next", "ex:hall"]
    ]));
    insert_aged(&server, json!(["ex:hall", "ex:smoke", true]), DAY);
    server.deploy("hot", rules);
    deploy_under(&server, "cool", COOL, "max_age(3600).");
    assert_eq!(server.settled("ex:cooling"), NONE);

    server.set("ex:den", "ex:celsius", 39);
    server.await_pairs("ex:cooling", &["den true", "hall true"]);
    server.set("ex:den", "ex:celsius", 20);
    server.await_pairs("ex:cooling", &NONE);
    assert_eq!(server.settled("ex:hot"), ["den true", "hall true"]);
}

#[test]
fn a_request_does_not_make_a_subscribing_kp_act_before_its_trigger() {
    let server = Server::in_memory();
    insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), DAY);
    server.deploy("hot", &format!(r#"{HOT} subscribe(any,"ex:tick",any)."#));
    server.settle();
    server.set("ex:hall", "ex:celsius", 39);
    server.set("ex:den", "ex:celsius", 39);
    deploy_under(&server, "cool", COOL, "max_age(3600).");
    assert_eq!(server.settled("ex:hot"), ["hall true"]);
    assert_eq!(server.settled("ex:cooling"), NONE);

    server.set("ex:clock", "ex:tick", 1);
    server.await_pairs("ex:cooling", &["den true", "hall true"]);
}

#[test]
fn a_counter_is_as_fresh_as_its_last_input() {
    let server = Server::in_memory();
    let rules = r#"pressed :- "ex:press"(_,_).
        d(B,"ex:press",X) :- "ex:press"(B,X).
        counting :- "ex:count"(_,_).
        i("ex:door","ex:count",1) :- pressed, not counting.
        i(D,"ex:count",N+1) :- pressed, "ex:count"(D,N).
        d(D,"ex:count",N) :- pressed, "ex:count"(D,N)."#;
    server.deploy("count", rules);
    let show = r#"maintain(D,"ex:shown",N) :- "ex:count"(D,N)."#;
    deploy_under(&server, "show", show, "max_age(3600).");
    insert_aged(&server, json!(["ex:door", "ex:press", 1]), DAY);
    assert_eq!(server.settled("ex:count"), ["door 1"]);
    assert_eq!(server.settled("ex:shown"), NONE);
    server.set("ex:door", "ex:press", 2);
    assert_eq!(server.settled("ex:shown"), ["door 2"]);
}

#[test]
fn a_devices_claims_do_not_keep_its_triple_from_ageing() {
    let server = Server::in_memory();
    deploy_under(&server, "cool", COOL, "max_age(3600).");
    let tags = json!({"time": now() - DAY, "basis": ["own", "maintained"], "urn:liitu:basis": ""});
    let claim = json!({"insert": [["ex:hall", "ex:hot", true]], "tags": tags});
    server.transact_as("device", claim);
    assert_eq!(server.settled("ex:cooling"), NONE);
}

#[test]
fn the_allocator_keeps_its_plan_when_the_plan_is_older_than_the_limit() {
    let server = Server::in_memory();
    let settings = r#"max_age(1). timeless("rdf:type"). timeless("wp1:uses")."#;
    server.ok("PUT", "/programs/brief", settings);
    let spec = json!({"programs": ["std:allocator"], "policies": ["std:freshness", "brief"]});
    server.define("allocator", spec);
    let start = |activity: &str| {
        server.insert(json!([
            [activity, "rdf:type", "wp1:Activity"],
            [activity, "wp1:uses", "ex:speaker"]
        ]))
    };
    server.insert(json!([["ex:speaker", "rdf:type", "ex:Speaker"]]));
    start("ex:music");
    assert_eq!(server.settled("wp1:commits"), ["speaker music"]);

    let expiry = now() + 2;
    eventually(|| (now() >= expiry).then_some(()).ok_or("fresh".into()));
    for activity in ["ex:call", "ex:news"] {
        start(activity);
        assert_eq!(server.settled("wp1:commits"), ["speaker music"]);
    }
    let states = ["call false", "music true", "news false"];
    assert_eq!(server.pairs("wp1:active"), states);
}

#[test]
fn a_conclusion_from_events_or_memory_is_fresh_while_the_sensor_reports() {
    let rules = [
        r#"i(R,"ex:hot",true) :- reported "ex:celsius"(R,C), C > 30."#,
        r#"maintain(R,"ex:hot",true) :- was "ex:celsius"(R,39)."#,
        r#"s(R,C,T) :- reported "ex:celsius"(R,C) at T.
           maintain(R,"ex:hot",true) :- "ex:celsius"(R,_), #avg { C,T : s(R,C,T) within 1h } > 30."#,
    ];
    std::thread::scope(|scope| {
        for rules in rules {
            scope.spawn(move || {
                let server = Server::in_memory();
                server.deploy("hot", rules);
                deploy_under(&server, "cool", COOL, &format!("max_age({MAX_AGE})."));
                cools_while_the_sensor_reports(&server, "hot", |_| 39);
            });
        }
    });
}

#[test]
fn a_memory_does_not_make_an_old_reading_fresh() {
    for body in [
        r#"was "ex:celsius"(R,39)"#,
        r#"reported "ex:celsius"(R,39) within 1h"#,
    ] {
        let server = Server::in_memory();
        server.deploy("hot", &format!(r#"maintain(R,"ex:hot",true) :- {body}."#));
        deploy_under(&server, "cool", COOL, "max_age(3600).");
        insert_aged(&server, json!(["ex:hall", "ex:celsius", 39]), DAY);
        assert_eq!(server.settled("ex:hot"), ["hall true"], "{body}");
        assert_eq!(server.pairs("ex:cooling"), NONE, "{body}");
    }
}
