//! NATS as an operator sets it up: with a password on its routes, and with limits on its account.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use serde_json::json;
use tempfile::TempDir;

use super::rig::{PASSWORD, free_port};
use crate::support::guarded::DEADLINE;
use crate::support::harness::{
    Process, ROOT, Server, assert_mentions, eventually, file, liitu, run,
};

fn nats(settings: &str, port: u16, directory: &TempDir) -> Command {
    let name = port.to_string();
    let mut command = Command::new(format!("{ROOT}/.tools/nats/bin/nats-server"));
    command.args([
        "--config",
        settings,
        "--addr",
        "127.0.0.1",
        "--port",
        &name,
        "--name",
        &name,
    ]);
    command.arg("--store_dir").arg(directory.path().join(&name));
    command.env("NATS_PASSWORD", PASSWORD).stderr(Stdio::null());
    command
}

fn node(port: u16) -> Command {
    let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
    command.env(
        "LIITU_NATS",
        format!("nats://liitu:{PASSWORD}@127.0.0.1:{port}"),
    );
    command
}

#[test]
#[ignore = "make test-cluster"]
fn the_shipped_routes_form_a_cluster_and_demand_their_password() {
    let directory = TempDir::new().unwrap();
    let ports = [(); 3].map(|()| [free_port(), free_port()]);
    let routes = ports.map(|[_, port]| format!("nats://route:{PASSWORD}@127.0.0.1:{port}"));
    let _servers = ports.map(|[port, route_port]| {
        let mut command = nats(
            &format!("{ROOT}/deploy/cluster/routes.conf"),
            port,
            &directory,
        );
        command.env("NATS_ROUTE_ADDRESS", format!("127.0.0.1:{route_port}"));
        command.env("NATS_ROUTES", json!(routes).to_string());
        Process::spawn(command)
    });
    let node = Server::around(Process::spawn(node(ports[0][0])), TempDir::new().unwrap());
    assert_eq!(node.set("ex:a", "ex:value", 1), 1);

    let mut unconfigured = TcpStream::connect(("127.0.0.1", ports[0][1])).unwrap();
    unconfigured.set_read_timeout(Some(DEADLINE)).unwrap();
    let greeting = b"CONNECT {\"name\":\"fourth\",\"cluster\":\"liitu\"}\r\n";
    unconfigured.write_all(greeting).unwrap();
    let mut lines = BufReader::new(unconfigured).lines().take(3);
    assert!(lines.any(|line| line.unwrap().contains("Authorization Violation")));
}

#[test]
#[ignore = "make test-cluster"]
fn an_account_that_demands_limits_can_be_used_and_a_full_one_is_named() {
    for (limits, stream_mib) in [
        ("max_bytes_required: true", Some("1")),
        ("max_file: 1MB", None),
    ] {
        let directory = TempDir::new().unwrap();
        let settings = format!(
            "jetstream {{}}\naccounts {{ HOME {{\n jetstream {{ {limits} }}\n \
             users: [{{user: liitu, password: $NATS_PASSWORD}}] }} }}"
        );
        let port = free_port();
        let _nats = Process::spawn(nats(
            &file(&directory, "nats.conf", settings),
            port,
            &directory,
        ));
        let single = || {
            let mut command = node(port);
            command.args(["--nats-replicas", "1"]);
            command
        };
        let mut command = single();
        if let Some(mebibytes) = stream_mib {
            assert_mentions(run(single(), "").failure(), &["set nats_max_stream_mib"]);
            command.env("LIITU_NATS_MAX_STREAM_MIB", mebibytes);
        }
        let node = Server::around(Process::spawn(command), TempDir::new().unwrap());
        node.set("ex:a", "ex:value", 1);
        let large = json!({"set": [["ex:a", "ex:text", {"value": "x".repeat(100_000)}]]});
        let refusal = eventually(
            || match node.call("POST", "/transactions", large.to_string()) {
                (503, problem) => Ok(problem.to_string()),
                reply => Err(format!("{reply:?}")),
            },
        );
        assert_mentions(&refusal, &["NATS is full"]);
        assert!(!refusal.contains("quorum"), "{refusal}");
        assert_eq!(node.pairs("ex:value"), ["a 1"]);
    }
}
