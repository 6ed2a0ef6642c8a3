//! Lost acknowledgements, stray messages, checkpoints and trimming.

use std::fs;
use std::sync::atomic::Ordering::SeqCst;

use serde_json::json;
use tempfile::TempDir;

use super::moving::command;
use super::relay::{MARKER, Relay};
use super::rig::{Nats, assert_holds, contents, log, pause, resume};
use crate::support::harness::{Server, assert_mentions, eventually};

#[test]
#[ignore = "make test-cluster"]
fn an_append_whose_acknowledgement_is_lost_is_found_and_not_repeated() {
    let nats = Nats::start(1, &[]);
    let relay = Relay::to(nats.address(0));
    let node = nats.node_in(TempDir::new().unwrap(), "node", &["--nats", &relay.url]);
    let before = nats.stream("default").state.last_sequence;

    assert_eq!(
        node.insert(json!([["ex:a", "ex:value", {"value": MARKER}]])),
        1
    );
    assert!(relay.has_met_marker.load(SeqCst));
    assert_eq!(nats.stream("default").state.last_sequence, before + 1);
    assert_eq!(node.insert(json!([["ex:a", "ex:next", 1]])), 2);
}

fn fill(node: &Server, rounds: u64) {
    for number in 0..rounds {
        let text = format!("{number:09} ").repeat(20_000);
        node.set(
            &format!("ex:slot{}", number % 4),
            "ex:ballast",
            json!({"value": text}),
        );
    }
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_behind_the_trimmed_log_catches_up_from_the_shared_checkpoint() {
    let nats = Nats::three();
    let [busy, mut stopped, paused] = nats.nodes(["busy", "stopped", "paused"]);
    let keyed = json!({"insert": [["ex:early", "ex:value", 1]], "key": "early"});
    let receipt = busy.transact_as("device", keyed.clone());
    fill(&busy, 12);
    assert_eq!(stopped.seq(), busy.seq());
    assert!(stopped.process.terminate().success());
    pause(&paused.process);
    eventually(|| {
        log(&busy)
            .contains("silent")
            .then_some(())
            .ok_or("a member".into())
    });

    // The paused node's socket keeps the messages, but not the object that this one points to.
    busy.set(
        "ex:slot0",
        "ex:ballast",
        json!({"value": "x".repeat(600_000)}),
    );
    let left_at = nats.stream("default").state.last_sequence;
    eventually(|| {
        fill(&busy, 12);
        let first = nats.stream("default").state.first_sequence;
        (first > left_at).then_some(()).ok_or(format!("at {first}"))
    });
    resume(&paused.process);
    let expected = contents(&busy);
    assert_holds(&paused, &expected);
    assert_mentions(log(&paused), &["opening the space again"]);
    let stopped = nats.node_in(stopped.directory, "stopped", &[]);
    for node in [nats.node("new"), stopped, paused] {
        assert_holds(&node, &expected);
        nats.await_readiness(&node, 200);
        assert_eq!(node.transact_as("device", keyed.clone()), receipt);
        let recent = node.ok("GET", &format!("/changes?since={}", expected.0 - 2), "");
        assert_eq!(recent["commits"].as_array().unwrap().len(), 2);
        assert_eq!(node.call("GET", "/changes?since=1", "").0, 410);
    }

    let bucket = format!("OBJ_{}", nats.stream("default").config.name);
    let kept = nats.administer(async |jetstream| {
        Ok(jetstream
            .get_stream(&bucket)
            .await?
            .cached_info()
            .state
            .bytes)
    });
    assert!(
        (800_000..3_000_000).contains(&kept),
        "{kept} bytes of checkpoints"
    );
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_starts_from_either_checkpoint_when_the_other_is_gone() {
    let nats = Nats::start(1, &[]);
    let restart = |mut node: Server, harm: &dyn Fn(&Server)| {
        let before = nats.stream("default").state.last_sequence;
        eventually(|| {
            fill(&node, 6);
            let first = nats.stream("default").state.first_sequence;
            (first > before).then_some(()).ok_or("untrimmed".into())
        });
        let expected = contents(&node);
        assert!(node.process.terminate().success());
        harm(&node);
        let node = nats.node_in(node.directory, "node", &[]);
        assert_holds(&node, &expected);
        node
    };
    let node = nats.node("node");
    let name = nats.stream("default").config.name;
    let node = restart(node, &|node| {
        let folder = format!(
            "data/checkpoints/spaces/{}",
            name.trim_start_matches("liitu_")
        );
        fs::write(node.directory.path().join(folder).join("head"), "garbage").unwrap();
    });
    assert_mentions(log(&node), &["discarding"]);
    restart(node, &|_| {
        nats.administer(async |jetstream| {
            let objects = jetstream.get_stream(format!("OBJ_{name}")).await?;
            Ok(objects.purge().await?)
        });
    });
}

#[test]
#[ignore = "make test-cluster"]
fn a_record_out_of_its_place_counts_for_nothing_and_a_stream_made_anew_is_not_believed() {
    let nats = Nats::start(1, &[]);
    let node = nats.node("node");
    node.set("ex:a", "ex:value", 1);
    let stream = nats.stream("default");
    let name = &stream.config.name;
    nats.administer(async |jetstream| {
        let log = jetstream.get_stream(name).await?;
        let last = log.get_raw_message(stream.state.last_sequence).await?;
        Ok(jetstream.publish(last.subject, last.payload).await?.await?)
    });
    assert_eq!(node.set("ex:a", "ex:value", 2), 2);
    assert_holds(&nats.node("late"), &contents(&node));

    nats.administer(async |jetstream| Ok(jetstream.delete_stream(name).await?));
    nats.administer(async |jetstream| Ok(jetstream.create_stream(stream.config.clone()).await?));
    eventually(|| match nats.await_readiness(&node, 503).to_string() {
        problem if problem.contains("made anew") => Ok(()),
        problem => Err(problem),
    });
    let write = json!({"insert": [["ex:a", "ex:value", 3]]}).to_string();
    assert_eq!(node.call("POST", "/transactions", write).0, 503);
    assert_eq!(node.pairs("ex:value"), ["a 2"]);
    assert_eq!(nats.stream("default").state.messages, 0);

    let backup = format!("{}/rescue", node.directory.path().display());
    command(&node, &["backup", &backup]);
    command(&node, &["restore", &backup, "--replace"]);
    node.set("ex:b", "ex:value", 3);
    assert_eq!(nats.node("later").pairs("ex:value"), ["a 2", "b 3"]);
}
