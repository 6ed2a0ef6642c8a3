//! Tokens across nodes, and a node's own credentials for NATS.

use serde_json::json;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::rig::{Nats, PASSWORD};
use crate::security::tokens::certificate;
use crate::support::guarded::{Guarded, admin_token};
use crate::support::harness::{Process, Server, assert_mentions, file, run};

#[test]
#[ignore = "make test-cluster"]
fn tokens_revocations_and_a_kps_hold_on_its_program_reach_every_node() {
    let nats = Nats::start(1, &[]);
    let servers =
        ["first", "second"].map(|name| nats.node_in(TempDir::new().unwrap(), name, &["--auth"]));
    let admin = admin_token(&servers[0].directory);
    let [first, second] = servers.map(|server| Guarded {
        server,
        admin: admin.clone(),
        runtime: Runtime::new().unwrap(),
    });
    let token = first.token("author", "publish");
    let rules = r#"maintain(S,"ex:copy",V) :- "ex:value"(S,V)."#;
    assert_eq!(second.call(&token, "PUT", "programs/copy", rules).0, 201);
    let spec = json!({"programs": ["copy"]});
    assert_eq!(first.call(&admin, "PUT", "kps/copy", spec).0, 201);
    assert_eq!(second.call(&token, "PUT", "programs/copy", "a.").0, 403);
    assert_eq!(first.call(&admin, "DELETE", "kps/copy", "").0, 204);
    assert_eq!(second.call(&token, "PUT", "programs/copy", "a.").0, 200);

    let mut socket = second.socket("ws");
    let join = json!({"id": 1, "op": "join", "token": token});
    assert_eq!(socket.ask(join)["ok"], true);
    assert_eq!(first.call(&admin, "DELETE", "/v1/tokens/author", "").0, 204);
    assert_mentions(socket.next(), &["revoked"]);
    assert_eq!(second.call(&token, "GET", "triples", "").0, 401);
}

#[test]
#[ignore = "make test-cluster"]
fn a_node_shows_its_credentials_and_certificate_and_checks_that_of_nats() {
    let directory = TempDir::new().unwrap();
    let [[own, key], [other, _]] = ["own", "other"].map(|name| certificate(&directory, name));
    let tls = [
        "--tlsverify",
        "--tlscert",
        &own,
        "--tlskey",
        &key,
        "--tlscacert",
        &own,
    ];
    let nats = Nats::start(1, &tls);
    let serve = |authority: &str, password: &str| {
        let credentials = file(&directory, "credentials", format!("liitu:{password}\n"));
        let mut command = nats.serve("node", &directory);
        command.args(["--nats", &format!("tls://{}", nats.address(0))]);
        command.args(["--nats-credentials", &credentials, "--nats-ca", authority]);
        command.args(["--nats-cert", &own, "--nats-key", &key]);
        command
    };
    let refusal = run(serve(&own, "guessed-secret"), "").failure();
    assert_mentions(&refusal, &["cannot connect to NATS", "authorization"]);
    assert!(!refusal.contains("guessed-secret"));
    assert_mentions(run(serve(&other, PASSWORD), "").failure(), &["certificate"]);
    assert_mentions(
        run(serve("nowhere.pem", PASSWORD), "").failure(),
        &["nowhere.pem"],
    );
    let node = Server::around(
        Process::spawn(serve(&own, PASSWORD)),
        TempDir::new().unwrap(),
    );
    assert_eq!(node.set("ex:a", "ex:value", 1), 1);
}
