//! Spaces move between the embedded and the replicated mode by backup, and in no other way.

use serde_json::json;

use super::rig::{Nats, assert_holds, contents};
use crate::support::harness::{Server, assert_mentions, liitu, run};

/// Runs a command on every space of a server.
pub(crate) fn command(server: &Server, arguments: &[&str]) {
    let mut command = server.command(arguments);
    command.env_remove("LIITU_SPACE");
    run(command, "").success();
}

#[test]
#[ignore = "make test-cluster"]
fn backup_and_restore_move_spaces_into_a_cluster_and_out_again() {
    let mut embedded = Server::on_disk();
    let keyed = json!({"insert": [["ex:a", "ex:value", 1]], "key": "first", "tags": {"floor": 3}});
    let receipt = embedded.transact_as("sensor", keyed.clone());
    embedded.deploy("copy", r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#);
    embedded.settle();
    let original = contents(&embedded);
    embedded.space = "annex".into();
    embedded.ok("PUT", "", "");
    embedded.set(
        "ex:crate",
        "ex:ballast",
        json!({"value": "x".repeat(3 << 20)}),
    );
    let path = |name: &str| format!("{}/{name}", embedded.directory.path().display());
    command(&embedded, &["backup", &path("in")]);

    let nats = Nats::three();
    let [first, mut second] = nats.nodes(["first", "second"]);
    command(&first, &["restore", &path("in")]);
    second.settle();
    assert_eq!(contents(&second), original);
    assert_eq!(second.transact_as("sensor", keyed), receipt);
    second.set("ex:a", "ex:value", 2);
    assert_eq!(first.settled("ex:copy"), ["a 2"]);
    // A log and an object store each for the catalog and the two spaces.
    assert_eq!(nats.stream_names().len(), 6);

    let mut back = Server::on_disk();
    command(&second, &["backup", &path("out")]);
    command(&back, &["restore", &path("out")]);
    assert_eq!(contents(&back), contents(&first));
    back.set("ex:a", "ex:value", 3);
    assert_eq!(back.settled("ex:copy"), ["a 3"]);
    second.space = "annex".into();
    back.space = "annex".into();
    assert_holds(&second, &contents(&embedded));
    assert_holds(&back, &contents(&embedded));
}

#[test]
#[ignore = "make test-cluster"]
fn a_data_directory_serves_only_its_own_mode_and_cluster() {
    let nats = Nats::start(1, &[]);
    let mut embedded = Server::on_disk();
    let mut node = nats.node("node");
    embedded.set("ex:a", "ex:value", 1);
    node.set("ex:a", "ex:value", 2);
    let in_use = run(nats.serve("twin", &node.directory), "").failure();
    assert_mentions(in_use, &["another server is using it"]);
    embedded.process.kill();
    node.process.kill();

    let refusal = run(nats.serve("node", &embedded.directory), "").failure();
    assert_mentions(refusal, &["without NATS", "liitu backup"]);
    let mut alone = liitu(&["serve", "--bind", "127.0.0.1:0", "--data"]);
    alone.arg(node.directory.path().join("data"));
    assert_mentions(run(alone, "").failure(), &["node of a cluster", "--nats"]);

    let mut redundant = nats.serve("node", &node.directory);
    redundant.env_remove("LIITU_NATS_REPLICAS");
    assert_mentions(
        run(redundant, "").failure(),
        &["not in a cluster", "--nats-replicas 1"],
    );

    let empty = Nats::start(1, &[]);
    let astray = || run(empty.serve("node", &node.directory), "").failure();
    assert_mentions(astray(), &["no trace of the cluster"]);
    let _founder = empty.node("founder");
    assert_mentions(astray(), &["another in place of the cluster"]);

    embedded.start_again();
    assert_eq!(embedded.pairs("ex:value"), ["a 1"]);
    let node = nats.node_in(node.directory, "node", &[]);
    assert_eq!(node.pairs("ex:value"), ["a 2"]);
}

#[test]
fn settings_for_a_cluster_are_refused_without_nats_or_when_they_make_no_sense() {
    let refusal = |flags: &[&str]| {
        let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
        command.args(flags);
        run(command, "").failure()
    };
    assert_mentions(refusal(&["--hold", "floor-1"]), &["give --nats"]);
    // Each is refused before any connection is made.
    for (flags, cause) in [
        (["--hold", "*-east"], "not a space name"),
        (["--nats-prefix", "a.b"], "prefix"),
        (["--nats-replicas", "0"], "1 to 5"),
        (["--nats-cert", "node.pem"], "--nats-key"),
    ] {
        let flags = [&flags[..], &["--nats", "ftp://127.0.0.1"]].concat();
        assert_mentions(refusal(&flags), &[cause]);
    }
    assert_mentions(refusal(&["--nats", "ftp://127.0.0.1"]), &["scheme"]);
}
