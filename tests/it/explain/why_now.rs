//! Why a maintained triple holds now, what has ended, and what supported a later step.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::guarded::Guarded;
use crate::support::harness::{
    NONE, Process, Server, assert_mentions, eventually, file, liitu, run,
};

pub(crate) const ALARM: &str = r#"maintain("ex:house","ex:alarm",true) :- "ex:smoke"(R,true)."#;
pub(super) const DOOR: &str =
    r#"i(D,"ex:unlocked",true) :- "ex:alarm"(_,true), "ex:pushed"(D,true)."#;
pub(super) const ALARM_TRIPLE: &str = "s=ex:house&p=ex:alarm&o=true";

pub(super) fn explain(server: &Server, triple: &str) -> Value {
    server.ok("GET", &format!("/explain?{triple}"), "")
}

pub(crate) fn alarm(server: &Server) -> Value {
    explain(server, ALARM_TRIPLE)["assertions"][0].clone()
}

/// The rooms whose smoke is in a derivation's lineage.
pub(crate) fn rooms(derivation: &Value) -> Vec<String> {
    let lineage = derivation["lineage"].as_array();
    let facts = lineage.unwrap_or_else(|| panic!("no lineage in {derivation}"));
    let rooms = facts.iter().filter_map(|fact| {
        let atom = fact["atom"].as_str()?.strip_prefix("triple(\"ex:")?;
        Some(atom.strip_suffix(r#"","ex:smoke",true)"#)?.to_owned())
    });
    BTreeSet::from_iter(rooms).into_iter().collect()
}

/// The kitchen raises the alarm, and the attic keeps it up. Gives the commit that clears the kitchen.
pub(crate) fn smoke_moves_to_the_attic(server: &Server) -> u64 {
    server.set("ex:kitchen", "ex:smoke", true);
    server.await_pairs("ex:alarm", &["house true"]);
    server.set("ex:attic", "ex:smoke", true);
    server.set("ex:kitchen", "ex:smoke", false)
}

/// Pushes a door, and gives the derivation of its unlocking.
pub(super) fn unlock(server: &Server, door: &str) -> Value {
    server.set(&format!("ex:{door}"), "ex:pushed", true);
    server.settle();
    unlocking(server, door)
}

pub(super) fn unlocking(server: &Server, door: &str) -> Value {
    let report = explain(server, &format!("s=ex:{door}&p=ex:unlocked&o=true"));
    report["assertions"][0]["derivation"].clone()
}

#[test]
fn the_current_derivation_comes_first_and_the_recorded_one_is_marked() {
    let server = Server::in_memory();
    server.deploy("alarm", ALARM);
    let cleared = smoke_moves_to_the_attic(&server);

    let alarm = alarm(&server);
    assert_eq!(rooms(&alarm["current"]), ["attic"]);
    assert_eq!(
        alarm["current"]["lineage"][0].get("ended"),
        Some(&Value::Null)
    );
    assert_eq!(rooms(&alarm["derivation"]), ["kitchen"]);
    let ended = &alarm["derivation"]["lineage"][0]["ended"];
    assert_eq!(*ended, json!({"seq": cleared, "time": ended["time"]}));

    let ask = |format| {
        let arguments = [
            "explain", "ex:house", "ex:alarm", "true", "--format", format,
        ];
        run(server.command(&arguments), "").success()
    };
    let tree = ask("text");
    let (now, then) = tree.split_once("Why it was asserted").unwrap();
    assert!(now.contains("attic") && !now.contains("kitchen"), "{tree}");
    assert_mentions(then, &["kitchen", &format!("ended in commit {cleared}")]);
    let printed: Value = ask("json").parse().unwrap();
    assert_eq!(printed["assertions"][0], alarm);
}

#[test]
fn a_repeated_reading_ends_when_its_sensor_stops_stating_it() {
    let server = Server::in_memory();
    server.deploy("alarm", ALARM);
    server.set("ex:kitchen", "ex:smoke", true);
    server.settle();
    server.set("ex:kitchen", "ex:smoke", true);
    let ended = || alarm(&server)["derivation"]["lineage"][0]["ended"].clone();
    assert_eq!(ended(), Value::Null);
    let cleared = smoke_moves_to_the_attic(&server);
    assert_eq!(ended()["seq"], cleared);
}

#[test]
fn a_replaced_rule_is_cited_neither_now_nor_by_a_later_step() {
    let server = Server::in_memory();
    server.deploy("alarm", ALARM);
    server.deploy("door", DOOR);
    server.set("ex:kitchen", "ex:smoke", true);
    server.settle();
    server.ok("PUT", "/programs/alarm", ALARM.replace('R', "Room"));
    server.settle();
    let alarm = alarm(&server);
    assert_mentions(&alarm["current"], &["(Room,true)"]);
    assert_mentions(&alarm["derivation"], &["(R,true)"]);
    assert_mentions(unlock(&server, "front"), &["(Room,true)"]);
}

#[test]
fn a_later_step_is_explained_by_the_smoke_that_there_was_at_that_step() {
    let mut checked = 0;
    for seed in 0..2 {
        let mut random = Rng::with_seed(seed);
        let server = Server::in_memory();
        server.deploy("alarm", ALARM);
        server.deploy("door", DOOR);
        let mut smoky = BTreeSet::new();
        let mut unlocked = Vec::new();
        for step in 0..16 {
            let room = random.choice(["attic", "hall", "kitchen"]).unwrap();
            let has_smoke = smoky.insert(room) || !smoky.remove(room);
            server.set(&format!("ex:{room}"), "ex:smoke", has_smoke);
            server.settle();
            if !smoky.is_empty() {
                let door = format!("door{step}");
                unlock(&server, &door);
                unlocked.push((door, smoky.clone()));
            }
        }
        for (door, smoky) in unlocked {
            let rooms = rooms(&unlocking(&server, &door));
            let is_true = !rooms.is_empty() && rooms.iter().all(|it| smoky.contains(&**it));
            assert!(is_true, "seed {seed}, {door}: {rooms:?} for {smoky:?}");
            checked += 1;
        }
    }
    assert!(checked > 20);
}

#[test]
fn support_that_an_absence_had_lost_does_not_explain_a_later_step() {
    let server = Server::in_memory();
    let rules = r#"aired(R) :- "ex:window"(R,true).
        maintain("ex:house","ex:alarm",true) :- "ex:smoke"(R,true), not aired(R)."#;
    server.deploy("alarm", rules);
    server.deploy("door", DOOR);
    server.set("ex:kitchen", "ex:smoke", true);
    server.settle();
    server.set("ex:attic", "ex:smoke", true);
    server.set("ex:kitchen", "ex:window", true);
    assert_eq!(rooms(&unlock(&server, "front")), ["attic"]);
}

#[test]
fn rules_over_time_give_their_present_support_or_none() {
    let server = Server::in_memory();
    server.deploy("alarm", &ALARM.replace("(R,true)", "(R,true) for 1ms"));
    server.deploy("door", DOOR);
    server.set("ex:kitchen", "ex:smoke", true);
    server.await_pairs("ex:alarm", &["house true"]);
    server.set("ex:attic", "ex:smoke", true);
    eventually(|| match rooms(&alarm(&server)["current"]) {
        rooms if rooms.len() == 2 => Ok(()),
        rooms => Err(format!("{rooms:?}")),
    });
    server.set("ex:kitchen", "ex:smoke", false);
    assert_eq!(rooms(&unlock(&server, "front")), ["attic"]);

    server.set("ex:attic", "ex:smoke", false);
    server.settle();
    let derivation = unlocking(&server, "front");
    assert_eq!(rooms(&derivation), NONE);
    assert_eq!(derivation["cut"], true);
}

#[test]
fn the_current_derivation_goes_on_into_other_kps() {
    let server = Server::in_memory();
    server.deploy("alarm", ALARM);
    let siren = r#"maintain("ex:siren","ex:on",true) :- "ex:alarm"(_,true)."#;
    server.deploy("siren", siren);
    smoke_moves_to_the_attic(&server);
    server.settle();
    let siren = &explain(&server, "s=ex:siren&p=ex:on&o=true")["assertions"][0];
    assert_eq!(rooms(&siren["current"]), ["attic"]);
}

#[test]
fn the_change_that_ended_a_triple_is_named() {
    let server = Server::in_memory();
    let rules = ALARM.replace("(R,true)", r#"(R,true), not "ex:test"(R,true)"#);
    server.deploy("alarm", &rules);
    let cleared = smoke_moves_to_the_attic(&server);
    let test = json!({"insert": [["ex:attic", "ex:test", true]]});
    let tested = server.transact_as("anna", test);
    server.set("ex:cellar", "ex:smoke", false);
    server.settle();
    let ending = &explain(&server, ALARM_TRIPLE)["ended_by"];
    assert_eq!(ending["publisher"], "alarm");
    assert_eq!(ending["cause"]["seq"], tested);
    let command = server.command(&["explain", "ex:house", "ex:alarm", "true"]);
    let cause = format!("a change to its input by anna in commit {tested}");
    let added = r#"added triple("ex:attic","ex:test",true)"#;
    assert_mentions(run(command, "").success(), &[&cause, added]);

    let stated = &explain(&server, "s=ex:kitchen&p=ex:smoke&o=true")["ended_by"];
    assert_eq!(stated["publisher"], "device");
    assert_eq!(stated["seq"], cleared);

    server.set("ex:hall", "ex:smoke", true);
    server.settle();
    let edited = server.share("bob", "alarm", rules.replace(":smoke", ":fire"));
    server.settle();
    let cause = &explain(&server, ALARM_TRIPLE)["ended_by"]["cause"];
    assert_eq!(cause["seq"], edited);
    assert_eq!(cause["changed_rules"], true);
}

#[test]
fn rules_over_time_presume_a_cause_unless_a_timer_ended_the_triple() {
    let directory = tempfile::TempDir::new().unwrap();
    let rules = r#"maintain(R,"ex:alert",true) :- "ex:open"(R,true) for 1m, not "ex:muted"(R,true).
        maintain(R,"ex:light",true) :- "ex:open"(R,true) within 1m."#;
    file(&directory, "door.lp", rules);
    let failure = |lines: &str| {
        let script = format!("rules door.lp\nset ex:a ex:open true\nwait 2m\n{lines}");
        let script = file(&directory, "door.scenario", script);
        run(liitu(&["test", &script]), "").stdout
    };
    let closed = failure("set ex:a ex:open false\nexpect ex:a ex:alert true");
    assert_mentions(
        closed,
        &["presumably", r#"removed triple("ex:a","ex:open",true)"#],
    );
    let muted = failure("set ex:a ex:muted true\nexpect ex:a ex:alert true");
    assert_mentions(muted, &[r#"added triple("ex:a","ex:muted",true)"#]);
    let dark = failure("set ex:a ex:open false\nwait 5m\nexpect ex:a ex:light true");
    assert!(
        dark.contains("It was ended") && !dark.contains("because"),
        "{dark}"
    );
}

#[test]
fn a_remote_kp_answers_until_it_is_gone() {
    let server = Server::in_memory();
    server.deploy("door", DOOR);
    let rules = file(&server.directory, "alarm.lp", ALARM);
    let mut remote = Process::spawn(server.command(&["kp", "run", "alarm", &rules]));
    let attempt = eventually(|| match &explain(&server, ALARM_TRIPLE)["why_not"][0] {
        Value::Null => Err("no attempt".to_owned()),
        attempt => Ok(attempt.clone()),
    });
    assert_eq!(attempt["kp"], "alarm");
    assert_eq!(attempt["blocked_by"][0].get("wanted"), None);
    let locked = explain(&server, "s=ex:front&p=ex:unlocked&o=true");
    assert_mentions(&locked["why_not"], &["ex:smoke"]);

    smoke_moves_to_the_attic(&server);
    assert_eq!(rooms(&alarm(&server)["current"]), ["attic"]);
    assert_eq!(rooms(&unlock(&server, "front")), ["attic"]);

    remote.kill();
    assert_eq!(alarm(&server).get("current"), Some(&Value::Null));
    assert_eq!(rooms(&unlocking(&server, "front")), NONE);
}

#[test]
fn a_remote_kp_answers_under_its_token_and_again_after_a_restart() {
    let guarded = Guarded::start(&[]);
    let rules = file(&guarded.server.directory, "alarm.lp", ALARM);
    let mut command = guarded.server.command(&["kp", "run", "alarm", &rules]);
    command.env("LIITU_TOKEN", guarded.token("alarm", "manage"));
    let _remote = Process::spawn(command);
    let reader = guarded.token("display", "read");
    eventually(|| {
        let output = guarded.command(&reader, &["explain", "ex:house", "ex:alarm", "true"]);
        let has_answered = output.stdout.contains("not by the KP alarm");
        has_answered.then_some(()).ok_or(output.stdout)
    });

    let mut server = Server::on_disk();
    let _remote = Process::spawn(server.command(&["kp", "run", "alarm", &rules]));
    smoke_moves_to_the_attic(&server);
    assert!(server.process.terminate().success());
    server.start_again();
    let current = eventually(|| match &alarm(&server)["current"] {
        Value::Null => Err("no answer".to_owned()),
        current => Ok(current.clone()),
    });
    assert_eq!(rooms(&current), ["attic"]);
}

#[test]
fn a_kp_that_seals_conceals_as_much_now_as_in_its_record() {
    let server = Server::in_memory();
    let rules = r#"level(R,4000 + 711) :- "ex:smoke"(R,true).
        maintain("ex:house","ex:alarm",true) :- level(R,L), L > 5.
        seal("ex:house","ex:level",L) :- level(_,L), "ex:never"(_,_)."#;
    server.deploy("alarm", rules);
    smoke_moves_to_the_attic(&server);
    let current = &alarm(&server)["current"];
    assert_eq!(rooms(current), ["attic"]);
    assert_eq!(current["proof"][1]["atom"], "level(…)");
    assert_eq!(current["proof"][0]["derivations"][0].get("bindings"), None);
}

#[test]
fn a_kp_of_two_files_names_the_file_of_each_rule_and_fact() {
    let server = Server::in_memory();
    let facts = file(&server.directory, "rooms.lp", "\nwatched(\"ex:attic\").");
    let rules = ALARM.replace("(R,true)", "(R,true), watched(R)");
    let rules = file(&server.directory, "alarm.lp", rules);
    run(
        server.command(&["kp", "deploy", "fire", &facts, &rules]),
        "",
    )
    .success();
    server.set("ex:attic", "ex:smoke", true);
    server.settle();
    let command = server.command(&["explain", "ex:house", "ex:alarm", "true"]);
    let tree = run(command, "").success();
    assert_mentions(tree, &["(fire/alarm.lp:1)", "in fire/rooms.lp:2"]);
}

#[test]
fn a_failed_scenario_says_why_now_and_what_ended_a_triple() {
    let server = Server::in_memory();
    file(&server.directory, "alarm.lp", ALARM);
    let script = "rules alarm.lp
        set ex:kitchen ex:smoke true
        set ex:attic ex:smoke true
        set ex:kitchen ex:smoke false
        expect no ex:house ex:alarm true
        set ex:attic ex:smoke false
        expect ex:house ex:alarm true";
    let script = file(&server.directory, "fire.scenario", script);
    let output = run(server.command(&["test", &script]), "").stdout;
    let (unexpected, missing) = output.split_once("the expected triple").unwrap();
    assert_mentions(unexpected, &[r#"with R = "ex:attic""#]);
    assert_mentions(missing, &[r#"removed triple("ex:attic","ex:smoke",true)"#]);
}
