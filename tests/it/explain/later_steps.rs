//! Support that ends without a commit of its own, or where no replay is to be had.

use serde_json::{Value, json};

use super::why_now::{
    ALARM, ALARM_TRIPLE, DOOR, explain, rooms, smoke_moves_to_the_attic, unlock, unlocking,
};
use crate::support::harness::{NONE, Server, assert_mentions, run};

/// A form over time, which keeps a KP from being replayed.
const CLOCK: &str = r#"tick :- &every[1000d](_)."#;
const AIRED: &str = r#"aired(R) :- "ex:window"(R,true).
    maintain("ex:house","ex:alarm",true) :- "ex:smoke"(R,true), not aired(R)."#;

/// A server on which the kitchen has raised the alarm.
fn alarmed(rules: &str) -> Server {
    let server = Server::in_memory();
    server.deploy("alarm", rules);
    server.deploy("door", DOOR);
    server.set("ex:kitchen", "ex:smoke", true);
    server.settle();
    server
}

/// The unlocking of the front door, in a copy of the space that has no history.
fn after_restore(server: &Server) -> Value {
    let path = server.directory.path().join("space.backup");
    let path = path.to_str().unwrap();
    run(server.command(&["backup", path]), "").success();
    let copy = Server::in_memory();
    run(copy.command(&["restore", path, "--replace"]), "").success();
    copy.settle();
    unlocking(&copy, "front")
}

#[test]
fn a_lost_absence_is_noticed_without_a_replay() {
    let server = alarmed(&format!("{AIRED} {CLOCK}"));
    server.set("ex:attic", "ex:smoke", true);
    server.set("ex:kitchen", "ex:window", true);
    assert_eq!(rooms(&unlock(&server, "front")), ["attic"]);

    server.set("ex:kitchen", "ex:window", false);
    assert_eq!(rooms(&unlocking(&server, "front")), NONE);
}

#[test]
fn an_absence_that_lasted_explains_a_step_after_the_triple_has_ended() {
    let server = alarmed(&format!("{AIRED} {CLOCK}"));
    server.set("ex:attic", "ex:smoke", true);
    unlock(&server, "front");
    server.delete(json!([[null, "ex:smoke", null]]));
    server.settle();
    assert_eq!(rooms(&unlocking(&server, "front")), ["kitchen"]);
}

#[test]
fn an_aggregates_old_value_does_not_explain_a_later_step() {
    for clock in ["", CLOCK] {
        let server = alarmed(&format!(
            r#"maintain("ex:house","ex:alarm",true) :- #count {{ R : "ex:smoke"(R,true) }} = 1.
            maintain("ex:house","ex:alarm",true) :- "ex:drill"(_,true). {clock}"#
        ));
        server.set("ex:house", "ex:drill", true);
        server.set("ex:attic", "ex:smoke", true);
        let derivation = unlock(&server, "front");
        assert_eq!(rooms(&derivation), NONE);
        assert_mentions(derivation, &["ex:drill"]);
    }
}

#[test]
fn a_value_that_state_had_hidden_does_not_explain_a_later_step() {
    for clock in ["", CLOCK] {
        let server = alarmed(&format!(r#"#state "ex:smoke". {ALARM} {clock}"#));
        server.set("ex:attic", "ex:smoke", true);
        server.transact_as("anna", json!({"set": [["ex:kitchen", "ex:smoke", false]]}));
        assert_eq!(rooms(&unlock(&server, "front")), ["attic"]);
    }
}

#[test]
fn without_a_history_no_lost_support_is_cited() {
    let server = alarmed(ALARM);
    smoke_moves_to_the_attic(&server);
    unlock(&server, "front");
    assert_eq!(rooms(&after_restore(&server)), ["attic"]);

    let server = alarmed(AIRED);
    server.set("ex:attic", "ex:smoke", true);
    unlock(&server, "front");
    assert_eq!(rooms(&after_restore(&server)), ["kitchen"]);

    let server = alarmed(AIRED);
    server.set("ex:attic", "ex:smoke", true);
    server.set("ex:kitchen", "ex:window", true);
    unlock(&server, "front");
    assert_eq!(rooms(&after_restore(&server)), NONE);
}

#[test]
fn a_program_that_the_kp_had_left_is_not_cited() {
    let server = alarmed(ALARM);
    server.ok("PUT", "/programs/new", ALARM.replace('R', "Room"));
    server.define("alarm", json!({"programs": ["new"]}));
    server.settle();
    assert_mentions(unlock(&server, "front"), &["(Room,true)"]);
}

#[test]
fn a_rule_that_was_replaced_before_a_step_and_after_it_is_cited_as_it_was() {
    let server = alarmed(ALARM);
    server.ok("PUT", "/programs/alarm", ALARM.replace('R', "Room"));
    server.settle();
    unlock(&server, "front");
    server.ok("PUT", "/programs/alarm", ALARM.replace('R', "Place"));
    server.settle();
    assert_mentions(unlocking(&server, "front"), &["(Room,true)"]);
}

#[test]
fn a_change_that_the_triple_outlived_is_not_presumed_to_have_ended_it() {
    let cause = |server: &Server| {
        server.settle();
        explain(server, ALARM_TRIPLE)["ended_by"]["cause"].clone()
    };
    let timed = format!("{ALARM} {CLOCK}");
    let server = alarmed(&timed);
    smoke_moves_to_the_attic(&server);
    server.set("ex:attic", "ex:smoke", false);
    assert_eq!(cause(&server), Value::Null);

    let server = alarmed(&timed);
    smoke_moves_to_the_attic(&server);
    server.ok("DELETE", "/kps/alarm", "");
    assert_eq!(cause(&server), Value::Null);

    let server = alarmed(&timed.replace("(R,true)", "(_,Level), Level != 0"));
    server.set("ex:kitchen", "ex:smoke", 5);
    let cleared = server.set("ex:kitchen", "ex:smoke", 0);
    assert_eq!(cause(&server)["seq"], cleared);
}
