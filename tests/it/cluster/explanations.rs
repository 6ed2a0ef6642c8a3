//! Questions reach a KP on whichever node it runs, or is connected to.

use serde_json::Value;

use super::rig::Nats;
use crate::explain::why_now::{ALARM, alarm, rooms, smoke_moves_to_the_attic};
use crate::support::harness::{Process, assert_mentions, eventually, file};

#[test]
#[ignore = "make test-cluster"]
fn any_node_asks_the_kps_of_the_others() {
    let nats = Nats::start(1, &[]);
    let [host, gateway, asked] = nats.nodes(["host", "gateway", "asked"]);
    host.deploy("alarm", ALARM);
    let siren = r#"maintain("ex:siren","ex:on",true) :- "ex:alarm"(_,true)."#;
    let siren = file(&gateway.directory, "siren.lp", siren);
    let _remote = Process::spawn(gateway.command(&["kp", "run", "siren", &siren]));
    let ask = || asked.ok("GET", "/explain?s=ex:siren&p=ex:on&o=true", "");

    let attempt = eventually(|| match &ask()["why_not"][0] {
        Value::Null => Err("no attempt".to_owned()),
        attempt => Ok(attempt.clone()),
    });
    assert_eq!(attempt["kp"], "siren");
    assert_eq!(attempt["blocked_by"][0]["why_not"][0]["kp"], "alarm");

    smoke_moves_to_the_attic(&asked);
    asked.await_pairs("ex:on", &["siren true"]);
    assert_eq!(rooms(&alarm(&asked)["current"]), ["attic"]);
    assert_eq!(rooms(&ask()["assertions"][0]["current"]), ["attic"]);

    asked.set("ex:attic", "ex:smoke", false);
    asked.await_pairs("ex:on", &[]);
    assert_mentions(&ask()["ended_by"]["cause"]["removed"], &["ex:alarm"]);
}
