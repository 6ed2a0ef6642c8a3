//! What one node is told, every node knows.

use serde_json::{Value, json};
use tempfile::TempDir;

use super::rig::{Nats, assert_holds, contents};
use crate::support::harness::{Server, assert_mentions, eventually};
use crate::support::history::{Nodes, Outcome, Recording, check_linearizable};

#[test]
#[ignore = "make test-cluster"]
fn clients_that_roam_between_nodes_see_one_linearizable_store() {
    let nats = Nats::three();
    let servers = nats.nodes(["first", "second", "third"]);
    let nodes = Nodes::default();
    nodes.set(&servers.each_ref().map(Server::address));
    let recording = Recording::start(&nodes, |_, _| {});
    recording.await_commits(400);
    let history = recording.finish();
    check_linearizable(&history).unwrap();

    let commits = history.writes_with(Outcome::Committed).count();
    assert_eq!(servers[0].seq(), commits as u64);
    assert!(history.writes_with(Outcome::Conflict).count() > 0);
    assert_eq!(nats.stream("default").config.num_replicas, 3);
    for round in 0..30 {
        let seq = servers[round % 3].set("ex:a", "ex:value", round);
        assert_eq!(servers[(round + 1) % 3].seq(), seq);
    }

    // Every node sees the deadline come, and one commit ends the assertion.
    let brief = json!({"insert": [["ex:a", "ex:brief", true]], "ttl": 0.3});
    let seq = servers[0].transact_as("device", brief);
    servers[1].await_pairs("ex:brief", &[]);
    let agreed = contents(&servers[2]);
    assert_eq!(agreed.0, seq + 1);
    servers.iter().for_each(|it| assert_holds(it, &agreed));
}

#[test]
#[ignore = "make test-cluster"]
fn spaces_come_and_go_on_the_nodes_that_hold_them() {
    let nats = Nats::three();
    let [mut first, mut second] = nats.nodes(["first", "second"]);
    let mut picky = nats.node_in(TempDir::new().unwrap(), "picky", &["--hold", "floor-*"]);
    let names = |node: &Server| {
        let listing: Value = node.page("/v1/spaces").parse().unwrap();
        let spaces = listing["spaces"].as_array().unwrap().iter();
        Value::from_iter(spaces.map(|space| space["name"].clone()))
    };
    for space in ["floor-1.east", "garage"] {
        for node in [&mut first, &mut second, &mut picky] {
            node.space = space.into();
        }
        let mut statuses = std::thread::scope(|scope| {
            let racing = [&first, &second].map(|node| scope.spawn(|| node.call("PUT", "", "").0));
            racing.map(|thread| thread.join().unwrap())
        });
        statuses.sort();
        assert_eq!(statuses, [200, 201]);
        first.set("ex:a", "ex:value", 1);
        assert_eq!(second.pairs("ex:value"), ["a 1"]);
    }
    assert_eq!(names(&second), json!(["default", "floor-1.east", "garage"]));
    assert_eq!(names(&picky), json!(["default", "floor-1.east"]));
    for (method, status) in [("GET", 404), ("PUT", 409)] {
        let refusal = picky.call(method, "", "");
        assert_eq!(refusal.0, status);
        assert_mentions(refusal.1, &["holds only", "floor-*"]);
    }

    first.ok("DELETE", "", "");
    assert_eq!(second.call("GET", "/triples", "").0, 404);
    assert_eq!(second.call("PUT", "", "").0, 201);
    assert_eq!(contents(&first), (0, Vec::new()));
    let streams = nats.stream_names();
    assert_eq!(streams.iter().filter(|it| it.contains("garage")).count(), 2);

    // A stream that is lost is not quietly made anew, and the other spaces go on.
    let lost = nats.stream("garage").config.name;
    nats.administer(async |jetstream| Ok(jetstream.delete_stream(&lost).await?));
    assert_mentions(nats.await_readiness(&first, 503), &["garage", "no stream"]);
    assert_eq!(first.call("POST", "/transactions", "{}").0, 503);
    let mut late = nats.node("late");
    late.set("ex:a", "ex:value", 1);
    late.space = "garage".into();
    assert_mentions(late.call("GET", "", "").1, &["cannot open", "no stream"]);
    late.ok("DELETE", "", "");
    nats.await_readiness(&late, 200);
    eventually(|| {
        (names(&first) == names(&picky))
            .then_some(())
            .ok_or("listed".into())
    });
    nats.await_readiness(&first, 200);
}
