//! What a KP's definition has it do on a failure.

use std::process::Command;

use serde_json::json;

use super::odd_values::hidden;
use crate::support::harness::{NONE, Process, ROOT, Server, assert_mentions, file, liitu, run};

const HEAT: &str = r#"maintain(R,"ex:heat",true) :- "ex:cold"(R,true).
    :- "ex:cold"(R,true), "ex:open"(R,true)."#;

fn running(rules: &str, on_failure: &str) -> Server {
    let server = Server::in_memory();
    server.ok("PUT", "/programs/kp", rules);
    server.define("kp", json!({"programs": ["kp"], "on_failure": on_failure}));
    server
}

#[test]
fn hold_keeps_what_is_maintained_and_lags() {
    let server = running(HEAT, "hold");
    server.set("ex:a", "ex:cold", true);
    server.settle();
    server.set("ex:a", "ex:open", true);
    assert_eq!(server.rest()[0]["state"], "failed");
    assert_eq!(server.pairs("ex:heat"), ["a true"]);
    super::starvation::await_lag(&server, 0.01);
}

#[test]
fn withdraw_takes_back_what_is_maintained_until_the_kp_recovers() {
    let rules = format!(r#"{HEAT} i(R,"ex:wasCold",true) :- "ex:cold"(R,true)."#);
    let server = running(&rules, "withdraw");
    server.insert(json!([
        ["ex:a", "ex:cold", true],
        ["ex:b", "ex:cold", true]
    ]));
    for _ in 0..2 {
        assert_eq!(server.settled("ex:heat"), ["a true", "b true"]);
        let seq = server.set("ex:a", "ex:open", true);
        let kp = &server.rest()[0];
        assert_mentions(&kp["error"], &["no answer set"]);
        assert_eq!(server.pairs("ex:heat"), NONE);
        assert_eq!(server.pairs("ex:wasCold"), ["a true", "b true"]);
        assert_eq!(server.seq(), seq + 1);
        server.set("ex:a", "ex:open", false);
    }
    server.settle();
    server.ok("DELETE", "/programs/kp", "");
    server.await_pairs("ex:heat", &[]);
    server.ok("PUT", "/programs/kp", HEAT);
    server.await_pairs("ex:heat", &["a true", "b true"]);
}

#[test]
fn withdraw_also_applies_to_a_suspended_kp_which_stays_suspended() {
    let rules = r#"maintain("ex:lamp","ex:on",true).
        d(T,"ex:at",N) :- "ex:at"(T,N).  i(T,"ex:at",1-N) :- "ex:at"(T,N)."#;
    let server = running(rules, "withdraw");
    assert_eq!(server.settled("ex:on"), ["lamp true"]);
    server.set("ex:token", "ex:at", 0);
    assert_eq!(server.rest()[0]["state"], "suspended");
    assert_eq!(server.pairs("ex:on"), NONE);
    server.delete(json!([["ex:token", "ex:at", null]]));
    assert_eq!(server.settled("ex:on"), ["lamp true"]);
}

#[test]
fn set_aside_hides_the_newest_fact_of_each_conflict_for_as_long_as_it_lasts() {
    let server = running(HEAT, "set_aside");
    server.set("ex:a", "ex:cold", true);
    server.transact_as("window", json!({"set": [["ex:a", "ex:open", true]]}));
    assert_eq!(server.settled("ex:heat"), ["a true"]);
    let entry = &server.kp("kp")["rejected"][0];
    assert_eq!(entry["name"], "window");
    assert_eq!(entry["line"], 2);
    assert_mentions(&entry["triple"], &["open"]);
    assert_mentions(&entry["reason"], &["newest fact of a conflict"]);

    server.set("ex:b", "ex:open", true);
    server.set("ex:b", "ex:cold", true);
    server.set("ex:c", "ex:cold", true);
    for _ in 0..2 {
        assert_eq!(hidden(&server), ["a", "b"]);
        assert_eq!(server.pairs("ex:heat"), ["a true", "c true"]);
        server.define("kp", json!({"programs": ["kp"], "on_failure": "set_aside"}));
    }
    server.set("ex:b", "ex:open", false);
    assert_eq!(hidden(&server), ["a"]);
    assert_eq!(server.pairs("ex:heat"), ["a true", "b true", "c true"]);
}

#[test]
fn set_aside_follows_choices_sums_and_absences() {
    let rules = r#"{ on(R) } :- "ex:kw"(R,_).  :- "ex:kw"(R,_), not on(R).
        unlimited :- "ex:grid"(_,true).
        :- #sum { K,R : on(R), "ex:kw"(R,K) } > 150, not unlimited.
        maintain(R,"ex:on",true) :- on(R)."#;
    let server = running(rules, "set_aside");
    let rooms = (0..150).map(|room| json!([format!("ex:room{room}"), "ex:kw", 1]));
    server.insert(rooms.collect());
    server.set("ex:sauna", "ex:kw", 9);
    server.set("ex:oven", "ex:kw", 3);
    assert_eq!(hidden(&server), ["oven", "sauna"]);
    assert_eq!(server.pairs("ex:on").len(), 150);
    server.set("ex:house", "ex:grid", true);
    assert_eq!(hidden(&server), NONE);
    assert_eq!(server.pairs("ex:on").len(), 152);
}

#[test]
fn set_aside_spares_newer_facts_that_fit_once_an_older_one_is_hidden() {
    let rules = r#":- #sum { W,R : "ex:watts"(R,W) } > 100.
        maintain(R,"ex:on",W) :- "ex:watts"(R,W)."#;
    let server = running(rules, "set_aside");
    server.set("ex:a", "ex:watts", 10);
    server.set("ex:huge", "ex:watts", 500);
    for (room, watts) in [("ex:a", 20), ("ex:b", 30), ("ex:c", 60), ("ex:d", 40)] {
        server.set(room, "ex:watts", watts);
    }
    assert_eq!(hidden(&server), ["c", "huge"]);
    assert_eq!(server.pairs("ex:on"), ["a 20", "b 30", "d 40"]);
    server.set("ex:a", "ex:watts", 5);
    assert_eq!(hidden(&server), ["d", "huge"]);
    assert_eq!(server.pairs("ex:on"), ["a 5", "b 30", "c 60"]);
}

#[test]
fn set_aside_reports_the_facts_that_it_spares_and_no_others() {
    let rules = r#":- #sum { W,R : "ex:watts"(R,W) } > 100.
        i(R,"ex:logged",W) :- reported "ex:watts"(R,W)."#;
    let server = running(rules, "set_aside");
    server.settle();
    for (room, watts) in [("ex:huge", 500), ("ex:a", 20), ("ex:b", 90), ("ex:c", 30)] {
        server.set(room, "ex:watts", watts);
    }
    assert_eq!(hidden(&server), ["b", "huge"]);
    assert_eq!(server.pairs("ex:logged"), ["a 20", "c 30"]);
}

/// `tests/stores/make_on_failure.py` says what the store holds.
#[test]
fn stored_definitions_of_format_1_keep_their_conduct() {
    let mut server = Server::on_disk();
    server.process.terminate();
    let data = server.directory.path().join("data");
    std::fs::remove_dir_all(data).unwrap();
    let archive = format!("{ROOT}/tests/stores/on-failure-1.tar.gz");
    let mut unpack = Command::new("tar");
    unpack.args(["-xzf", &archive, "-C"]);
    unpack.arg(server.directory.path());
    assert!(unpack.status().unwrap().success());
    server.start_again();
    server.settle();
    server.set("ex:a", "ex:open", true);
    server.set("ex:b", "ex:cold", true);
    server.rest();
    assert_eq!(server.pairs("ex:hold"), ["a true"]);
    assert_eq!(server.pairs("ex:withdraw"), NONE);
    assert_eq!(server.pairs("ex:set_aside"), ["a true", "b true"]);
}

#[test]
fn set_aside_fails_if_no_fact_helps_and_blames_a_guest_before_a_device() {
    let rules = r#":- "ex:celsius"(_,T), T > 50.  :- not "ex:celsius"(_,_)."#;
    let server = running(rules, "set_aside");
    server.set("ex:a", "ex:celsius", 60);
    let kp = &server.rest()[0];
    assert_mentions(&kp["error"], &["no answer set", "T = 60"]);
    assert_eq!(kp["rejected"], json!([]));

    let host = format!(r#"{HEAT} :- says(_,airing(R)), "ex:cold"(R,true)."#);
    server.ok("PUT", "/programs/kp", host);
    server.share("anna", "g", r#"airing("ex:a")."#);
    let spec = json!({"programs": ["kp"], "guests": ["g"], "on_failure": "set_aside"});
    server.define("kp", spec);
    server.set("ex:a", "ex:cold", true);
    assert_eq!(server.settled("ex:heat"), ["a true"]);
    assert_eq!(server.kp("kp")["rejected"][0]["kind"], "guest");
}

#[test]
fn the_choice_is_part_of_a_stored_definition_and_of_the_commands() {
    let mut server = Server::on_disk();
    let rules = file(&server.directory, "heat.lp", HEAT);
    let deploy = |conduct| server.command(&["kp", "deploy", "kp", &rules, "--on-failure", conduct]);
    run(deploy("set_aside"), "").success();
    assert_mentions(run(deploy("panic"), "").stderr, &["`withdraw`", "panic"]);
    let (status, problem) = server.call(
        "PUT",
        "/kps/kp",
        r#"{"programs": ["kp"], "on_failure": "panic"}"#,
    );
    assert_eq!(status, 400);
    assert_mentions(problem, &["set_aside"]);
    server.process.terminate();
    server.start_again();
    assert_eq!(server.kp("kp")["on_failure"], "set_aside");

    server.ok("DELETE", "/kps/kp", "");
    let remote = ["kp", "run", "far", &rules, "--on-failure", "withdraw"];
    let _kp = Process::spawn(server.command(&remote));
    server.set("ex:a", "ex:cold", true);
    server.await_pairs("ex:heat", &["a true"]);
    server.set("ex:a", "ex:open", true);
    server.await_pairs("ex:heat", &[]);
}

#[test]
fn a_scenario_can_set_facts_aside_and_warns_of_them() {
    let directory = tempfile::TempDir::new().unwrap();
    file(&directory, "heat.lp", HEAT);
    let script = "rules heat.lp on_failure set_aside\nset ex:a ex:cold true\nset ex:a ex:open true\n\
        set ex:b ex:cold true\nexpect ex:b ex:heat true\n";
    let scenario = file(&directory, "it.scenario", script);
    let output = run(liitu(&["test", &scenario]), "");
    assert_mentions(
        format!("{}{}", output.stdout, output.stderr),
        &["newest fact"],
    );
    output.success();
}
