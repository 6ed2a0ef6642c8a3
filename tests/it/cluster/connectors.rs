//! Connectors on one node at a time.

use tempfile::TempDir;

use super::rig::Nats;
use crate::connectors::receiver::{Mood, Receiver, WELL};
use crate::connectors::rig::{alerts_to, await_status, await_status_where};
use crate::support::harness::file;

#[test]
#[ignore = "make test-cluster"]
fn a_webhook_runs_on_one_node_and_another_goes_on_from_its_position() {
    let nats = Nats::three();
    let receiver = Receiver::start(WELL);
    let node = |name: &str| {
        let directory = TempDir::new().unwrap();
        let settings = file(&directory, "liitu.toml", alerts_to(&receiver.url, ""));
        nats.node_in(directory, name, &["--config", &settings])
    };
    let mut doomed = node("doomed");
    await_status(&doomed, "/state", "running");
    let heir = node("heir");

    let first = heir.set("ex:hall", "ex:alert", 1);
    let relayed = await_status(&heir, "/gauges/position", first);
    assert_eq!(relayed["node"], "doomed");
    assert_eq!(relayed["counts"]["delivered"], 1);
    assert!(!heir.page("/metrics").contains("connector=\"alerts\""));

    receiver.set(Mood::Answers(500));
    let second = heir.set("ex:hall", "ex:alert", 2);
    let failed = receiver.await_posts(Mood::Answers(500), 1).remove(0);
    doomed.process.kill();
    receiver.set(WELL);
    let third = heir.set("ex:hall", "ex:alert", 3);

    let bodies = receiver.await_commit(third);
    let delivered = Vec::from_iter(bodies.iter().map(|body| body["seq"].as_u64().unwrap()));
    assert_eq!(delivered, [first, second, third]);
    let repeated = receiver.await_posts(WELL, 3).remove(1);
    assert_eq!(repeated.headers["webhook-id"], failed.headers["webhook-id"]);
    await_status_where(&heir, |status| status["node"] == "heir");
}
