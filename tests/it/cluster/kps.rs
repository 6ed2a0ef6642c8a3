//! Hosted KPs on one node at a time.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use liitu_protocol::{Blackboard, ErrorKind, Publisher, Quad, SpaceName, Term, Transaction};
use liitu_sib::{Cluster, Config, Lease, Sib};
use serde_json::{Value, json};

use super::rig::{Nats, pause, resume};
use crate::kps::concurrency::SLOW;
use crate::support::harness::{NONE, Server, eventually};

/// Never rests, so its node is always in the middle of a step. A step that is applied on a state
/// other than its own leaves two values, or a gap.
const COUNTER: &str = r#"
    d("ex:c","ex:n",N) :- "ex:n"("ex:c",N).
    i("ex:c","ex:n",N+1) :- "ex:n"("ex:c",N).
    maintain("ex:c","ex:counting",true) :- "ex:n"("ex:c",_)."#;
const COPY: &str = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;

/// Waits until the KP has committed on a node other than `gone`, and gives that node's name.
fn await_move(witness: &Server, kp: &str, gone: &str) -> String {
    eventually(|| {
        let status = witness.kp(kp);
        let node = status["node"].as_str().filter(|node| *node != gone);
        match node {
            Some(node) if status["commits"].as_u64() > Some(0) => Ok(node.into()),
            _ => Err(status.to_string()),
        }
    })
}

#[test]
#[ignore = "make test-cluster"]
fn kps_leave_a_dead_node_within_ten_seconds_and_spread_over_the_others() {
    let nats = Nats::three();
    let [mut doomed, mut left, right] = nats.nodes(["doomed", "left", "right"]);
    let names = ["k1", "k2", "k3", "k4"];
    doomed.ok("PUT", "/programs/copy", COPY);
    for name in names {
        doomed.define(name, json!({"programs": ["copy"]}));
    }
    right.set("ex:a", "ex:value", 1);
    assert_eq!(left.settled("ex:copy"), ["a 1"]);
    let status = right.kp("k1");
    assert_eq!(
        (&status["node"], &status["commits"]),
        (&json!("doomed"), &json!(1))
    );

    doomed.process.kill();
    let died = Instant::now();
    right.set("ex:a", "ex:value", 2);
    right.await_pairs("ex:copy", &["a 2"]);
    println!("the KPs moved in {:?}", died.elapsed());
    assert!(died.elapsed() < Duration::from_secs(10));
    let hosts = BTreeSet::from_iter(names.map(|name| await_move(&right, name, "doomed")));
    assert_eq!(Vec::from_iter(hosts), ["left", "right"]);

    // A node that is stopped hands its KPs over, and any node removes one.
    assert!(left.process.terminate().success());
    assert_ne!(right.kp("k1")["node"], "left");
    right.set("ex:a", "ex:value", 3);
    assert_eq!(right.settled("ex:copy"), ["a 3"]);
    let late = nats.node("late");
    for name in names {
        late.ok("DELETE", &format!("/kps/{name}"), "");
    }
    right.set("ex:a", "ex:value", 4);
    assert_eq!(right.settled("ex:copy"), NONE);
    assert_eq!(right.ok("GET", "/kps", "")["kps"], json!([]));
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_that_was_paused_commits_no_stale_step() {
    let nats = Nats::three();
    let [first, second] = nats.nodes(["first", "second"]);
    first.deploy("counter", COUNTER);
    let start = first.set("ex:c", "ex:n", 0);
    await_move(&first, "counter", "second");
    pause(&first.process);
    assert_eq!(await_move(&second, "counter", "first"), "second");
    resume(&first.process);
    nats.await_readiness(&first, 200);
    assert_eq!(await_move(&first, "counter", "first"), "second");

    // Removal changes nothing that the step in progress has read, so only the lease can stop it.
    pause(&second.process);
    first.ok("DELETE", "/kps/counter", "");
    let removed_at = first.seq();
    resume(&second.process);
    eventually(|| match second.page("/metrics") {
        text if text.contains("kp=\"counter\"") => Err("running".into()),
        _ => Ok(()),
    });
    assert_eq!(second.insert(json!([["ex:a", "ex:b", 1]])), removed_at + 1);
    assert_eq!(first.pairs("ex:counting"), NONE);
    assert_eq!(
        first.pairs("ex:n"),
        [format!("c {}", removed_at - start - 1)]
    );
}

#[test]
#[ignore = "make test-cluster"]
fn a_write_under_a_lease_is_refused_once_the_lease_has_moved() {
    let nats = Nats::start(1, &[]);
    let [first, second] = ["first", "second"].map(|name| {
        let mut cluster = Cluster::new(nats.urls());
        cluster.node_name = name.into();
        cluster.replicas = 1;
        let mut config = Config::memory();
        config.cluster = Some(cluster);
        Sib::open(config).unwrap()
    });
    let leases = |sib: &Sib| sib.space(&SpaceName::default()).unwrap().leases().unwrap();
    let write = |lease: &Lease| {
        let thing = Term::iri("urn:thing").unwrap();
        let mut transaction = Transaction::default();
        transaction
            .insert
            .push(Quad::new(thing.clone(), thing, 1.into()));
        lease.connect(Publisher::default()).transact(transaction)
    };
    let old = leases(&first).take("job").unwrap().unwrap();
    assert!(leases(&second).take("job").unwrap().is_none());
    assert_eq!(write(&old).unwrap().seq.0, 1);

    let new = leases(&second).seize("job").unwrap();
    assert_eq!(write(&old).unwrap_err().kind(), ErrorKind::Unavailable);
    assert!(old.set_record("note", Some("stale".into())).is_err());
    drop(old);
    assert_eq!(write(&new).unwrap().seq.0, 2);
    assert_eq!(leases(&first).holder("job").as_deref(), Some("second"));
}

#[test]
#[ignore = "make test-cluster"]
fn a_slow_kp_and_a_large_upload_get_through_while_another_node_writes_without_pause() {
    let nats = Nats::three();
    let [quiet, busy] = nats.nodes(["quiet", "busy"]);
    quiet.deploy("slow", SLOW);
    let count = 30_000;
    let triple = |index| json!([format!("urn:upload:{index:060}"), "ex:uploaded", index]);
    let upload = Value::from_iter((0..count).map(triple));
    busy.under_ceaseless_writes(&["ex:left", "ex:right"], || {
        for round in 0..3 {
            busy.delete(json!([[null, "ex:question", null]]));
            busy.set(&format!("ex:q{round}"), "ex:question", true);
            busy.await_pairs("ex:answer", &[&format!("q{round} true")]);
        }
        std::thread::scope(|scope| {
            scope.spawn(|| quiet.insert(upload));
            let seen = eventually(|| match busy.pairs("ex:uploaded").len() {
                0 => Err("not there".into()),
                seen => Ok(seen),
            });
            assert_eq!(seen, count);
        });
    });
}
