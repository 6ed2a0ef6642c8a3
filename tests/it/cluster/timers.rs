//! A KP's timers and memory move with it.

use super::rig::Nats;
use crate::time::survival::{HOUSE, House};

#[test]
#[ignore = "make test-cluster"]
fn timers_and_counts_outlive_a_node_that_is_killed_and_one_that_is_stopped() {
    let nats = Nats::three();
    let [mut first, mut second] = nats.nodes(["first", "second"]);
    first.deploy("house", HOUSE);
    let mut house = House::enter(&second);
    assert_eq!(second.kp("house")["node"], "first");

    house.visit(&second);
    first.process.kill();
    house.leave(&second);
    house.check_hosted(&second);
    assert_eq!(second.kp("house")["node"], "second");

    // This node has seen none of it happen.
    let third = nats.node("third");
    house.visit(&third);
    assert!(second.process.terminate().success());
    house.leave(&third);
    house.check_hosted(&third);
    assert_eq!(third.kp("house")["node"], "third");
}
