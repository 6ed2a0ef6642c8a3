//! The example devices. The one in a browser is in tests/browser.

use std::process::Command;

use serde_json::json;

use crate::support::harness::{Process, ROOT, Server, file, run};

#[path = "../../../examples/cooler/main.rs"]
#[expect(dead_code, reason = "its `main` only reads the arguments")]
mod cooler;

fn restart(server: &mut Server) {
    assert!(server.process.terminate().success());
    server.start_again();
}

fn python(arguments: &[&str]) -> Command {
    let mut python = Command::new(std::env::var("PYTHON").unwrap_or("python3".into()));
    python.args(arguments).current_dir(ROOT);
    python.env("PYTHONPATH", ".tools/websockets");
    python
}

#[test]
fn the_python_thermometer_reports_while_it_lives_and_survives_a_restart() {
    let import = run(python(&["-c", "import websockets"]), "");
    assert_eq!(import.code, Some(0), "run `make test`: {import:?}");
    let mut server = Server::on_disk();
    let sensor = file(&server.directory, "sensor", "21.5\n");
    let mut command = python(&["examples/thermometer/thermometer.py", "ex:hall", &sensor]);
    command.env("LIITU_URL", &server.url);
    command.env("LIITU_SPACE", &server.space);
    let mut thermometer = Process::spawn(command);
    server.await_pairs("ex:celsius", &["hall 21.5"]);

    file(&server.directory, "sensor", "broken");
    server.await_pairs("ex:celsius", &[]);
    file(&server.directory, "sensor", "23.5");
    server.await_pairs("ex:celsius", &["hall 23.5"]);

    restart(&mut server);
    server.await_pairs("ex:celsius", &["hall 23.5"]);
    thermometer.kill();
    server.await_pairs("ex:celsius", &[]);
}

#[test]
fn the_python_client_passes_its_own_tests() {
    let mut command = python(&["tests/clients/use_liitu.py"]);
    command.env("PYTHONPATH", ".tools/websockets:clients/python");
    command.env("LIITU", env!("CARGO_BIN_EXE_liitu"));
    run(command, "").success();
}

#[test]
fn the_rust_cooler_obeys_the_rule_and_survives_a_restart() {
    let mut server = Server::on_disk();
    let deploy = ["kp", "deploy", "cooling", "examples/cooling/cooling.lp"];
    run(server.command(&deploy), "").success();
    server.insert(json!([["ex:hall", "ex:setpoint", 22]]));
    let url = server.url.clone();
    let space = server.space.parse().unwrap();
    let device = tokio::runtime::Runtime::new().unwrap();
    device.spawn(async move { cooler::cool(&url, &space, "ex:hall").await.unwrap() });
    server.await_pairs("ex:fan", &["hall false"]);

    server.set("ex:hall", "ex:celsius", 25);
    server.await_pairs("ex:fan", &["hall true"]);
    restart(&mut server);
    server.await_pairs("ex:fan", &["hall true"]);
    server.set("ex:hall", "ex:celsius", 20);
    server.await_pairs("ex:fan", &["hall false"]);

    drop(device);
    server.await_pairs("ex:fan", &[]);
}
