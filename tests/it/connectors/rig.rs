//! A server with a file of settings, whose log is kept.

use std::fs::{self, File};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::harness::{Process, Server, eventually, file, liitu, run};

/// A `[[webhook]]` for the property `ex:alert`, with `more` keys.
pub(crate) fn alerts_to(url: &str, more: &str) -> String {
    let patterns = r#"[["any", "ex:alert", "any"]]"#;
    format!("[[webhook]]\nname = 'alerts'\nurl = '{url}'\npatterns = {patterns}\n{more}\n")
}

pub(crate) fn serve_command(directory: &TempDir, settings: &str) -> Command {
    let path = file(
        directory,
        "liitu.toml",
        format!("data = 'data'\n{settings}"),
    );
    liitu(&["serve", "--bind", "127.0.0.1:0", "--config", &path])
}

pub(crate) fn start(mut command: Command, directory: TempDir) -> Server {
    command.stderr(File::create(directory.path().join("log")).unwrap());
    Server::around(Process::logging(command, "info"), directory)
}

pub(crate) fn serve_in(directory: TempDir, settings: &str) -> Server {
    start(serve_command(&directory, settings), directory)
}

pub(crate) fn serve(settings: &str) -> Server {
    serve_in(TempDir::new().unwrap(), settings)
}

/// Kills the server with SIGKILL, and starts another on its data.
pub(crate) fn restart(mut server: Server, settings: &str) -> Server {
    server.process.kill();
    serve_in(server.directory, settings)
}

/// Why a server with these settings does not start.
pub(crate) fn refusal(settings: &str) -> String {
    let directory = TempDir::new().unwrap();
    run(serve_command(&directory, settings), "").failure()
}

pub(crate) fn log(server: &Server) -> String {
    fs::read_to_string(server.directory.path().join("log")).unwrap()
}

/// Waits until the status of the space's first connector has `expected` at a JSON pointer.
#[track_caller]
pub(crate) fn await_status(server: &Server, pointer: &str, expected: impl Into<Value>) -> Value {
    let expected = expected.into();
    await_status_where(server, |status| status.pointer(pointer) == Some(&expected))
}

#[track_caller]
pub(crate) fn await_status_where(server: &Server, holds: impl Fn(&Value) -> bool) -> Value {
    eventually(|| {
        let status = server.ok("GET", "/connectors", "")["connectors"][0].take();
        if holds(&status) {
            Ok(status)
        } else {
            Err(status.to_string())
        }
    })
}
