//! Commit times, barriers, turns and the history, across nodes whose clocks differ.

use liitu_protocol::{Blackboard, Clock, ErrorKind, Pattern, Publisher, Quad, Seq, SpaceName};
use liitu_protocol::{Term, Timestamp, Transaction};
use liitu_sib::{Cluster, Config, LocalBlackboard, Sib};
use serde_json::json;
use tokio_tungstenite::tungstenite;

use super::rig::Nats;
use crate::support::guarded::DEADLINE;

/// A node in this process, and a handle on its default space.
fn node(nats: &Nats, clock: &Clock) -> (Sib, LocalBlackboard) {
    let mut cluster = Cluster::new(nats.urls());
    cluster.replicas = 1;
    let mut config = Config::memory();
    config.cluster = Some(cluster);
    config.clock = clock.clone();
    config.max_turn = DEADLINE * 2;
    let sib = Sib::open(config).unwrap();
    let space = sib.space(&SpaceName::default()).unwrap();
    (sib, space.connect(Publisher::default()))
}

fn set(board: &LocalBlackboard, value: i64) -> Seq {
    let sensor = Term::iri("urn:sensor").unwrap();
    let mut reading = Transaction::default();
    reading
        .set
        .push(Quad::new(sensor.clone(), sensor, value.into()));
    board.transact(reading).unwrap().seq
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_with_a_slow_clock_stamps_nothing_before_anothers_commit_or_barrier() {
    let nats = Nats::start(1, &[]);
    let fast_clock = Clock::manual(Timestamp(5000));
    let (_fast_node, fast) = node(&nats, &fast_clock);
    let (_slow_node, slow) = node(&nats, &Clock::manual(Timestamp(1000)));
    set(&slow, 1);
    set(&fast, 2);
    let before = set(&slow, 2);
    fast_clock.set(Timestamp(9000));
    assert_eq!(fast.transact(Transaction::default()).unwrap().seq, before);
    let last = set(&slow, 3);

    let all = [Pattern::default()];
    assert_eq!(fast.changes_since(&all, last).unwrap().seq, last);
    let (_late_node, late) = node(&nats, &Clock::default());
    let commits = slow.changes_since(&all, Seq(0)).unwrap().commits;
    let times = Vec::from_iter(commits.iter().map(|commit| commit.time.0));
    assert_eq!(times, [1000, 5000, 5000, 9000]);
    assert_eq!(commits[2].removed, commits[1].added);
    for board in [&fast, &late] {
        assert_eq!(board.changes_since(&all, Seq(0)).unwrap().commits, commits);
        let ahead = board.changes_since(&all, Seq(last.0 + 1));
        assert_eq!(ahead.unwrap_err().kind(), ErrorKind::Gone);
    }
}

#[test]
#[ignore = "make test-cluster"]
fn a_read_is_confirmed_during_a_turn_on_another_node() {
    let nats = Nats::start(1, &[]);
    let reader = nats.node("reader");
    let (_holder_node, holder) = node(&nats, &Clock::default());
    let written = set(&holder, 1);
    holder
        .take_turn(&[Pattern::default()], DEADLINE * 2)
        .unwrap();
    for _ in 0..20 {
        let (_, headers, page) =
            nats.fetch(&reader, ("GET", "/v1/spaces/default/triples"), &[], "");
        assert_eq!(page["seq"], written.0);
        assert!(!headers.contains_key("liitu-stale"));
    }
    assert_eq!(set(&holder, 2), Seq(written.0 + 1));
}

#[test]
#[ignore = "make test-cluster"]
fn a_sync_appends_a_record_only_if_it_is_to_be_confirmed() {
    let nats = Nats::start(1, &[]);
    let node = nats.node("node");
    let url = format!("ws://{}/v1/spaces/default/ws", node.address());
    let (mut socket, _) = tungstenite::connect(url).unwrap();
    let mut records_for = |request: serde_json::Value| {
        let before = nats.stream("default").state.last_sequence;
        socket.send(request.to_string().into()).unwrap();
        let reply = std::iter::repeat_with(|| socket.read().unwrap()).find(|it| it.is_text());
        assert!(reply.unwrap().to_string().contains(r#""ok":true"#));
        nats.stream("default").state.last_sequence - before
    };
    records_for(json!({"op": "join"}));
    assert_eq!(records_for(json!({"op": "sync", "confirm": false})), 0);
    assert_eq!(records_for(json!({"op": "sync"})), 1);
}
