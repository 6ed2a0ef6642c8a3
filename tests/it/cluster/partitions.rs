//! Networks that split the NATS servers.

use serde_json::json;

use super::rig::{Nats, assert_holds, contents};
use crate::support::harness::{Server, eventually};
use crate::support::history::{Nodes, Recording, check};

const TRANSACTIONS: (&str, &str) = ("POST", "/v1/spaces/default/transactions");
const TRIPLES: (&str, &str) = ("GET", "/v1/spaces/default/triples");

/// Repeats a write until the node acknowledges it, and gives its commit.
fn write(nats: &Nats, node: &Server, value: u64) -> u64 {
    let body = json!({"insert": [["ex:a", "ex:value", value]], "key": value.to_string()});
    eventually(|| match nats.fetch(node, TRANSACTIONS, &[], &body) {
        (200, _, receipt) => Ok(receipt["seq"].as_u64().unwrap()),
        (_, _, problem) => Err(problem.to_string()),
    })
}

#[test]
#[ignore = "make test-cluster"]
fn a_read_through_a_leader_that_was_replaced_is_current_or_says_that_it_may_not_be() {
    let nats = Nats::relayed();
    let nodes = [nats.node_at(0), nats.node_at(1)];
    let voter = 2;
    for (trial, delay_millis) in [(1, 700), (2, 0), (3, 700)] {
        let leader = eventually(|| match nats.leader() {
            leader if leader != voter => Ok(leader),
            _ => {
                nats.step_down();
                Err("the voter leads".into())
            }
        });
        let follower = 1 - leader;
        write(&nats, &nodes[leader], trial * 10);

        // The follower calls an election and the voter sides with it, although it still hears the
        // leader. The slower that route is, the longer the leader believes that it leads.
        nats.set_delay(leader, voter, delay_millis);
        nats.set_cut(leader, follower, true);
        let written = write(&nats, &nodes[follower], trial * 10 + 1);
        let (status, headers, page) = nats.fetch(&nodes[leader], TRIPLES, &[], "");
        let is_warned = status == 503 || headers.contains_key("liitu-stale");
        assert!(
            is_warned || page["seq"] == written,
            "{page} lacks commit {written}"
        );

        nats.set_delay(leader, voter, 0);
        nats.set_cut(leader, follower, false);
        let page = eventually(|| match nats.fetch(&nodes[leader], TRIPLES, &[], "") {
            (200, headers, page) if !headers.contains_key("liitu-stale") => Ok(page),
            (_, _, page) => Err(page.to_string()),
        });
        assert_eq!(page["seq"], written);
    }
}

#[test]
#[ignore = "make test-cluster"]
fn splitting_the_servers_loses_nothing_and_repeats_nothing() {
    let nats = Nats::relayed();
    let servers = [0, 1, 2].map(|index| nats.node_at(index));
    let nodes = Nodes::default();
    nodes.set(&servers.each_ref().map(Server::address));
    let recording = Recording::start(&nodes, |_, _| {});
    recording.await_commits(30);

    // The leader loses one follower, and then a leader loses both.
    for lost in 1..=2 {
        let leader = nats.leader();
        let followers = Vec::from_iter((1..=lost).map(|step| (leader + step) % 3));
        for &follower in &followers {
            nats.set_cut(leader, follower, true);
        }
        write(&nats, &servers[followers[0]], lost as u64);
        recording.await_commits(30);
        for &follower in &followers {
            nats.set_cut(leader, follower, false);
        }
        for server in &servers {
            nats.await_readiness(server, 200);
        }
        recording.await_commits(30);
    }

    check(&recording.finish()).unwrap();
    let agreed = contents(&servers[0]);
    servers.iter().for_each(|it| assert_holds(it, &agreed));
}
