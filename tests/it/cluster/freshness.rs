//! Conclusions stay fresh across nodes.

use serde_json::json;

use super::rig::Nats;
use crate::kps::freshness::{COOL, DAY, HOT, deploy_under, insert_aged};
use crate::support::harness::NONE;

#[test]
#[ignore = "make test-cluster"]
fn a_conclusion_follows_its_support_after_its_kp_has_moved() {
    let nats = Nats::three();
    let [mut doomed, survivor] = nats.nodes(["doomed", "survivor"]);
    doomed.deploy("hot", HOT);
    deploy_under(&survivor, "cool", COOL, "max_age(3600).");
    survivor.set("ex:hall", "ex:celsius", 39);
    survivor.await_pairs("ex:cooling", &["hall true"]);
    assert_eq!(survivor.kp("hot")["node"], "doomed");

    doomed.process.kill();
    insert_aged(&survivor, json!(["ex:hall", "ex:celsius", 39]), DAY);
    survivor.await_pairs("ex:cooling", &NONE);
    survivor.set("ex:hall", "ex:celsius", 39);
    survivor.await_pairs("ex:cooling", &["hall true"]);
}
