//! Killed and paused servers and nodes, and a lost quorum.

use std::sync::atomic::Ordering::SeqCst;

use liitu_protocol::{Client, Pattern, Publisher, Quad, SpaceName, Term, Transaction};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::time::timeout;
use tokio_tungstenite::tungstenite;

use super::relay::Relay;
use super::rig::{Nats, assert_holds, contents, log, pause, resume};
use crate::storage::durability::{TALLY, add_job_and_ballast};
use crate::support::guarded::DEADLINE;
use crate::support::harness::{Server, assert_mentions, eventually};
use crate::support::history::{Nodes, Outcome, Recording, check};
use crate::time::job_timers::{self, JobTimers};

const TRANSACTIONS: (&str, &str) = ("POST", "/v1/spaces/default/transactions");
const TRIPLES: (&str, &str) = ("GET", "/v1/spaces/default/triples");

/// Now and then a transaction is larger than a NATS message.
fn workload(transaction: &mut Value, number: u64) {
    add_job_and_ballast(transaction, number);
    if number.is_multiple_of(97) {
        let text = format!("{number:09} ").repeat(110_000);
        let delete = transaction["delete"].as_array_mut().unwrap();
        delete.push(json!(["ex:crate", "ex:ballast", null]));
        let insert = transaction["insert"].as_array_mut().unwrap();
        insert.push(json!(["ex:crate", "ex:ballast", {"value": text}]));
    }
}

#[test]
#[ignore = "make test-cluster"]
fn killing_and_pausing_servers_and_nodes_loses_nothing_and_repeats_nothing() {
    let mut nats = Nats::three();
    let nodes = nats.nodes(["first", "second", "third"]);
    let ([first, second, third], _) = kill_and_pause_under_writes(&mut nats, nodes);
    assert_holds(&second, &contents(&first));
    assert_holds(&third, &contents(&first));
    assert!(nats.stream("default").state.first_sequence > 1);
}

#[test]
#[ignore = "make test-cluster"]
fn killing_and_pausing_servers_and_nodes_loses_no_timer_and_counts_each_event_once() {
    let mut nats = Nats::three();
    nats.history_mib = job_timers::HISTORY_MIB;
    let nodes = nats.nodes(["first", "second", "third"]);
    let timers = JobTimers::deploy(&nodes[1]);
    let (nodes, jobs) = kill_and_pause_under_writes(&mut nats, nodes);
    timers.check(&nodes[0], jobs);
}

/// Checks the clients' history and a KP's tally. Gives the last nodes, and the number of jobs.
fn kill_and_pause_under_writes(nats: &mut Nats, nodes: [Server; 3]) -> ([Server; 3], usize) {
    let [first, mut second, mut third] = nodes;
    first.set("ex:tally", "ex:done", 0);
    second.deploy("tally", TALLY);
    let nodes = Nodes::default();
    nodes.set(&[first.address(), second.address(), third.address()]);
    let recording = Recording::start(&nodes, workload);
    recording.await_commits(100);

    // A machine dies that has both the stream's leader and the KP.
    let leader = nats.leader();
    nodes.set(&[first.address(), third.address()]);
    nats.servers[leader].kill();
    second.process.kill();
    recording.await_commits(50);
    nats.restart(leader);
    second = nats.node_in(second.directory, "second", &[]);
    nodes.set(&[first.address(), second.address(), third.address()]);
    recording.await_commits(50);

    let leader = nats.leader();
    pause(&nats.servers[leader]);
    recording.await_commits(50);
    resume(&nats.servers[leader]);
    recording.await_commits(50);

    // Some clients wait on the paused node, and the others go on until it has been given up.
    let silences = || {
        (log(&second) + &log(&third))
            .matches("node=\"first\"")
            .count()
    };
    let before = silences();
    nodes.set(&[second.address(), third.address()]);
    pause(&first.process);
    eventually(|| (silences() > before).then_some(()).ok_or("a member".into()));
    resume(&first.process);
    nodes.set(&[first.address(), second.address()]);
    third.process.kill();
    recording.await_commits(50);

    nats.servers.iter_mut().for_each(|server| server.kill());
    (0..3).for_each(|index| nats.restart(index));
    recording.await_commits(50);
    third = nats.node("third");
    nodes.set(&[first.address(), second.address(), third.address()]);
    recording.await_commits(100);

    let history = recording.finish();
    check(&history).unwrap();
    let commits = history.writes_with(Outcome::Committed).count();
    first.await_pairs("ex:done", &[&format!("tally {commits}")]);
    assert_eq!(first.settled("ex:job").len(), 0);
    assert!(history.writes_with(Outcome::Conflict).count() > 0);
    println!("{commits} acknowledged transactions");
    ([first, second, third], commits)
}

#[test]
#[ignore = "make test-cluster"]
fn without_a_quorum_writes_are_refused_and_reads_say_that_they_may_be_stale() {
    let mut nats = Nats::three();
    let [writing, idle] = nats.nodes(["writing", "idle"]);
    let seen = writing.set("ex:door", "ex:open", true);
    assert_eq!(idle.seq(), seen);

    // The leader is left, and takes a while to notice that it is alone.
    let leader = nats.leader();
    let followers = [1, 2].map(|step| (leader + step) % 3);
    followers.iter().for_each(|it| nats.servers[*it].kill());
    let write = json!({"insert": [["ex:door", "ex:locked", true]], "key": "lock"});
    let (status, headers, problem) = nats.fetch(&writing, TRANSACTIONS, &[], &write);
    assert_eq!(
        (status, headers["retry-after"].to_str().unwrap()),
        (503, "1")
    );
    assert_mentions(problem, &["no quorum"]);
    for node in [&writing, &idle] {
        assert_mentions(nats.await_readiness(node, 503), &["no quorum"]);
    }
    let refusal = nats.fetch(&idle, TRANSACTIONS, &[], &write).2;
    assert_mentions(refusal, &["no quorum", "nothing was written"]);
    assert_eq!(nats.fetch(&idle, ("PUT", "/v1/spaces/new"), &[], "").0, 503);

    let read = |seen: u64| nats.fetch(&idle, TRIPLES, &[("Liitu-Seen", &seen.to_string())], "");
    let (status, headers, page) = read(seen);
    assert_eq!((status, &page["seq"]), (200, &json!(seen)));
    assert_eq!(headers["liitu-stale"], "true");
    assert_eq!(read(seen + 1).0, 503);
    let connects = |query: &str| {
        let url = format!("ws://{}/v1/spaces/default/ws{query}", idle.address());
        tungstenite::connect(url).is_ok()
    };
    assert!(connects(&format!("?seen={seen}")));
    assert!(!connects(&format!("?seen={}", seen + 1)) && !connects(""));

    nats.restart(followers[0]);
    for node in [&writing, &idle] {
        let receipt = eventually(|| match nats.fetch(node, TRANSACTIONS, &[], &write) {
            (200, _, receipt) => Ok(receipt),
            (_, _, problem) => Err(problem.to_string()),
        });
        assert_eq!(receipt["seq"], seen + 1);
        nats.await_readiness(node, 200);
    }
    assert_eq!(contents(&idle), contents(&writing));
    eventually(
        || match nats.fetch(&idle, ("PUT", "/v1/spaces/new"), &[], "") {
            (200 | 201, _, _) => Ok(()),
            (_, _, problem) => Err(problem.to_string()),
        },
    );
}

#[test]
#[ignore = "make test-cluster"]
fn a_client_moves_to_another_node_and_a_dead_nodes_ephemeral_assertions_end() {
    let nats = Nats::three();
    let [mut doomed, survivor, sleeper] = nats.nodes(["doomed", "survivor", "sleeper"]);
    let connect = |urls: &str, name: &str| {
        let space = SpaceName::default();
        let name = Publisher::new(name).unwrap();
        nats.runtime
            .block_on(Client::connect(urls, &space, name))
            .unwrap()
    };
    let announce = |client: &Client| {
        let name = Term::iri(&format!("urn:device/{}", client.publisher())).unwrap();
        let mut transaction = Transaction::default();
        let present = Term::iri("urn:is/present").unwrap();
        transaction
            .insert
            .push(Quad::new(name, present, true.into()));
        transaction.ephemeral = true;
        nats.runtime.block_on(client.transact(transaction)).unwrap();
    };
    let roaming = connect(&format!("{},{}", doomed.url, survivor.url), "roaming");
    let steady = connect(&survivor.url, "steady");
    let mut drowsy = connect(&sleeper.url, "drowsy");
    [&roaming, &steady, &drowsy].into_iter().for_each(announce);
    let values = Pattern {
        subject: Term::iri("urn:sensor").ok(),
        ..Pattern::default()
    };
    let mut subscription = nats.runtime.block_on(roaming.subscribe(&[values])).unwrap();

    let mut written = vec![survivor.set("urn:sensor", "ex:value", 0)];
    doomed.process.kill();
    pause(&sleeper.process);
    written.extend((1..20).map(|value| survivor.set("urn:sensor", "ex:value", value)));
    for seq in written {
        let next = async { timeout(DEADLINE, subscription.next()).await };
        assert_eq!(nats.runtime.block_on(next).unwrap().unwrap().seq.0, seq);
    }
    survivor.await_pairs("urn:is/present", &["steady true"]);

    // Its client must learn that it has to announce itself again.
    resume(&sleeper.process);
    let back = async { timeout(DEADLINE, drowsy.reconnected()).await };
    nats.runtime.block_on(back).unwrap().unwrap();
    announce(&drowsy);
    assert_eq!(
        survivor.pairs("urn:is/present"),
        ["drowsy true", "steady true"]
    );
    nats.runtime.block_on(steady.leave()).unwrap();
    assert_eq!(sleeper.pairs("urn:is/present"), ["drowsy true"]);
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_that_is_cut_off_loses_its_kp_and_then_its_subscriber() {
    let nats = Nats::start(1, &[]);
    let relay = Relay::to(nats.address(0));
    let island = nats.node_in(TempDir::new().unwrap(), "island", &["--nats", &relay.url]);
    let mainland = nats.node("mainland");
    island.deploy("copy", r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#);
    let mut subscription = nats.runtime.block_on(async {
        let urls = format!("{},{}", island.url, mainland.url);
        let client = Client::connect(&urls, &SpaceName::default(), Publisher::default()).await;
        let copies = Pattern {
            predicate: Term::iri("http://example.org/copy").ok(),
            ..Pattern::default()
        };
        client.unwrap().subscribe(&[copies]).await.unwrap()
    });

    relay.is_cut.store(true, SeqCst);
    let written = mainland.set("ex:a", "ex:value", 1);
    assert_mentions(nats.await_readiness(&island, 503), &["no quorum"]);
    let next = async { timeout(DEADLINE, subscription.next()).await };
    let event = nats.runtime.block_on(next).unwrap().unwrap();
    assert_eq!((event.seq.0, event.added.len()), (written + 1, 1));
    assert_eq!(mainland.kp("copy")["node"], "mainland");
}
