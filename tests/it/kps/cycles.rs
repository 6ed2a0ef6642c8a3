//! KPs that undo each other are suspended, and KPs that only look busy are not.

use serde_json::{Value, json};

use crate::support::harness::{NONE, Server, assert_mentions, eventually};

const SWITCH_ON: &str =
    r#"i("ex:lamp","ex:on",true) :- "ex:dark"(_,true), not "ex:on"("ex:lamp",true)."#;
const SWITCH_OFF: &str = r#"d(L,"ex:on",true) :- "ex:on"(L,true), "ex:saving"(_,true)."#;

/// Moves `ex:token` from one station to the next.
fn pass(from: u32, to: u32) -> String {
    format!(r#"d(T,"ex:at",{from}) :- "ex:at"(T,{from}).  i(T,"ex:at",{to}) :- "ex:at"(T,{from})."#)
}

fn quarrel() -> Server {
    let server = Server::in_memory();
    server.deploy("on", SWITCH_ON);
    server.deploy("off", SWITCH_OFF);
    server.settle();
    server.insert(json!([
        ["ex:room", "ex:dark", true],
        ["ex:house", "ex:saving", true]
    ]));
    server
}

fn states(server: &Server) -> Vec<Value> {
    server.rest().iter().map(|kp| kp["state"].clone()).collect()
}

#[test]
fn two_kps_that_undo_each_other_are_suspended_and_named() {
    let server = quarrel();
    assert_eq!(states(&server), ["suspended", "suspended"]);
    assert_eq!(server.kp("on")["cycle"], json!(["on", "off"]));
    assert_mentions(&server.kp("off")["error"], &["off -> on -> off"]);
}

#[test]
fn a_kp_that_undoes_itself_is_suspended() {
    let server = Server::in_memory();
    server.insert(json!([["ex:token", "ex:at", 1]]));
    server.deploy("flip", &[pass(1, 2), pass(2, 1)].join("\n"));
    assert_eq!(states(&server), ["suspended"]);
    assert_mentions(&server.kp("flip")["error"], &["flip -> flip"]);
}

#[test]
fn a_ring_is_named_in_order_and_its_bystanders_go_on() {
    let server = Server::in_memory();
    for (name, from, to) in [("a", 1, 2), ("b", 2, 3), ("c", 3, 1), ("starter", 0, 1)] {
        server.deploy(name, &pass(from, to));
    }
    server.deploy("watcher", r#"maintain(T,"ex:seen",N) :- "ex:at"(T,N)."#);
    server.insert(json!([["ex:token", "ex:at", 0]]));
    assert_eq!(
        states(&server),
        ["suspended", "suspended", "suspended", "idle", "idle"]
    );
    assert_eq!(server.kp("b")["cycle"], json!(["b", "c", "a"]));
    assert_eq!(server.pairs("ex:seen"), server.pairs("ex:at"));
}

#[test]
fn maintaining_what_another_kp_deletes_is_a_cycle() {
    let server = Server::in_memory();
    server.insert(json!([["ex:house", "ex:saving", true]]));
    server.deploy("keep", r#"maintain("ex:lamp","ex:on",true)."#);
    server.deploy("off", SWITCH_OFF);
    assert_eq!(states(&server), ["suspended", "suspended"]);
}

#[test]
fn a_busy_sensor_does_not_hide_a_cycle() {
    let server = Server::in_memory();
    let reads_sensor = r#"freezing :- "ex:value"(_,T), T < 0."#;
    server.deploy("on", &format!("{SWITCH_ON} {reads_sensor}"));
    server.deploy("off", &format!("{SWITCH_OFF} {reads_sensor}"));
    server.under_ceaseless_writes(&["ex:room"], || {
        server.insert(json!([
            ["ex:room", "ex:dark", true],
            ["ex:house", "ex:saving", true]
        ]));
        eventually(|| match [server.kp("on"), server.kp("off")] {
            kps if kps.iter().any(|kp| kp["state"] == "suspended") => Ok(()),
            kps => Err(format!("{kps:?}")),
        });
    });
}

#[test]
fn suspended_kps_resume_when_the_input_ends_their_quarrel() {
    let server = quarrel();
    server.rest();
    server.set("ex:house", "ex:saving", false);
    server.set("ex:room", "ex:dark", false);
    server.settle();
    server.set("ex:room", "ex:dark", true);
    assert_eq!(server.settled("ex:on"), ["lamp true"]);
}

#[test]
fn a_suspended_kp_resumes_when_it_is_deployed_again_or_its_program_changes() {
    let server = quarrel();
    server.rest();
    server.ok("PUT", "/programs/off", "");
    server.define("on", json!({"programs": ["on"]}));
    assert_eq!(server.settled("ex:on"), ["lamp true"]);
}

#[test]
fn following_a_toggling_device_is_no_cycle() {
    let server = Server::in_memory();
    server.deploy(
        "follower",
        r#"i(S,"ex:relay",V) :- "ex:switch"(S,V), not "ex:relay"(S,V).
           d(S,"ex:relay",V) :- "ex:relay"(S,V), not "ex:switch"(S,V).
           i(S,"ex:lamp",V) :- "ex:relay"(S,V), not "ex:lamp"(S,V).
           d(S,"ex:lamp",V) :- "ex:lamp"(S,V), not "ex:relay"(S,V)."#,
    );
    for toggle in 0..800 {
        server.set("ex:hall", "ex:switch", toggle % 2);
        if toggle < 200 {
            server.settle();
        } else {
            assert_ne!(server.kp("follower")["state"], "suspended");
        }
    }
    assert_eq!(server.settled("ex:lamp"), ["hall 1"]);
}

#[test]
fn counting_to_a_bound_is_no_cycle_even_when_it_is_repeated() {
    let server = Server::in_memory();
    server.deploy(
        "counter",
        r#"d(C,"ex:n",N) :- "ex:n"(C,N), N < 300.  i(C,"ex:n",N+1) :- "ex:n"(C,N), N < 300."#,
    );
    for _ in 0..2 {
        server.set("ex:c", "ex:n", 0);
        assert_eq!(server.settled("ex:n"), ["c 300"]);
    }
}

#[test]
fn helping_another_kp_to_count_is_no_cycle() {
    let server = Server::in_memory();
    server.deploy("helper", r#"d(B,"ex:rings",true) :- "ex:rings"(B,true)."#);
    server.deploy(
        "counter",
        r#"next(N) :- "ex:n"("ex:c",N), N < 200, not "ex:rings"("ex:bell",true).
           d("ex:c","ex:n",N) :- next(N).  i("ex:c","ex:n",N+1) :- next(N).
           i("ex:bell","ex:rings",true) :- next(_)."#,
    );
    server.set("ex:c", "ex:n", 0);
    assert_eq!(server.settled("ex:n"), ["c 200"]);
    assert_eq!(server.pairs("ex:rings"), NONE);
}
