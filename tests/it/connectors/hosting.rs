//! What holds for every connector: its status, its rights, and its life with its space.

use std::sync::{Arc, mpsc};

use liitu_connectors::{Connector, Context};
use liitu_protocol::{ErrorKind, Pattern, Publisher, Quad, Result, SpaceName, Term, Transaction};
use liitu_sib::Config;
use serde_json::{Value, json};

use super::receiver::{Mood, Receiver, WELL};
use super::rig::{alerts_to, await_status, serve};
use crate::support::guarded::DEADLINE;
use crate::support::harness::{assert_mentions, run};

#[test]
fn the_route_and_the_metrics_show_the_state_the_counts_and_the_last_error() {
    let receiver = Receiver::start(Mood::Answers(503));
    let server = serve(&alerts_to(&receiver.url, ""));
    let status = await_status(&server, "/state", "running");
    assert_eq!(status["kind"], "webhook");
    assert_eq!(status["name"], "alerts");
    assert_eq!(
        status["endpoint"],
        receiver.url.split("/hook").next().unwrap()
    );
    assert_eq!(status["last_error"], Value::Null);

    server.set("ex:hall", "ex:alert", 1);
    await_status(&server, "/state", "retrying");
    let labels = r#"space="default",kind="webhook",connector="alerts""#;
    assert_mentions(
        server.page("/metrics"),
        &[
            &format!("liitu_connector_state{{{labels},state=\"retrying\"}} 1\n"),
            &format!("liitu_connector_state{{{labels},state=\"running\"}} 0\n"),
            &format!("liitu_connector_items{{{labels},item=\"waiting\"}} 1\n"),
        ],
    );

    receiver.set(WELL);
    let status = await_status(&server, "/state", "running");
    let failed = receiver.await_posts(Mood::Answers(503), 1).len();
    let counts = json!({"delivered": 1, "errors": failed, "failed": failed, "gaps": 0});
    assert_eq!(status["counts"], counts);
    assert_mentions(&status["last_error"]["message"], &["commit 1", "503"]);
    let time = status["last_error"]["time"].as_f64().unwrap() as u64;
    assert_mentions(
        server.page("/metrics"),
        &[
            &format!("liitu_connector_events_total{{{labels},event=\"delivered\"}} 1\n"),
            &format!("liitu_connector_last_error_seconds{{{labels}}} {time}\n"),
            &format!("liitu_connector_last_loss_seconds{{{labels}}} 0\n"),
        ],
    );
}

#[test]
fn a_backup_carries_a_webhooks_position_and_the_receiver_is_told_of_the_restore() {
    let receiver = Receiver::start(WELL);
    let mut source = serve(&alerts_to(&receiver.url, ""));
    let first = source.set("ex:hall", "ex:alert", 1);
    await_status(&source, "/gauges/position", first);
    receiver.set(Mood::Answers(500));
    source.set("ex:hall", "ex:alert", 2);
    let target = serve(&alerts_to(&receiver.url, ""));
    let backup = source.directory.path().join("backup");
    for (server, verb) in [(&source, "backup"), (&target, "restore")] {
        let mut command = server.command(&[verb]);
        command.arg(&backup).env_remove("LIITU_SPACE");
        run(command, "").success();
    }
    source.process.kill();

    receiver.set(WELL);
    let last = target.set("ex:hall", "ex:alert", 3);
    let delivery = receiver.await_commit(last).pop().unwrap();
    assert_eq!(
        delivery["missed"],
        json!({"first": first + 1, "last": last - 1})
    );
}

/// Tries to insert a triple, and then to delete everyone's.
struct Meddler(SpaceName, mpsc::Sender<Result<()>>);

impl Connector for Meddler {
    fn kind(&self) -> &'static str {
        "test"
    }

    fn name(&self) -> &str {
        "meddler"
    }

    fn space(&self) -> &SpaceName {
        &self.0
    }

    fn run(&self, context: &Context) -> Result<()> {
        let (snapshot, mut watch) = context.blackboard().watch(&[Pattern::default()])?;
        if snapshot.assertions.is_empty() {
            watch.wait(Some(DEADLINE))?;
        }
        let mut deletion = Transaction::default();
        deletion.delete.push(Pattern::default());
        for transaction in [insertion(), deletion] {
            let outcome = context.blackboard().transact(transaction);
            self.1.send(outcome.map(drop)).unwrap();
        }
        Ok(())
    }
}

fn insertion() -> Transaction {
    let name = Term::iri("urn:x").unwrap();
    let mut transaction = Transaction::default();
    transaction
        .insert
        .push(Quad::new(name.clone(), name.clone(), name));
    transaction
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_connector_writes_under_its_own_name_and_may_not_delete_what_others_assert() {
    let (sender, outcomes) = mpsc::channel();
    let builder = liitu_server::Server::builder(Config::memory());
    let builder = builder.connector(Arc::new(Meddler(SpaceName::default(), sender)));
    let server = builder.open().await.unwrap();
    let space = server.sib().space(&SpaceName::default()).unwrap();
    space
        .transact(Publisher::default(), insertion())
        .await
        .unwrap();

    outcomes.recv_timeout(DEADLINE).unwrap().unwrap();
    let refusal = outcomes.recv_timeout(DEADLINE).unwrap().unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Forbidden);
    let assertions = space.snapshot(&[Pattern::default()]).assertions;
    let mut publishers = Vec::from_iter(assertions.iter().map(|it| it.stamp.publisher.as_str()));
    publishers.sort_unstable();
    assert_eq!(publishers, ["anonymous", "test:meddler"]);
}
