//! The process's limit on open files.

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tempfile::TempDir;

use super::capped::{Capped, Reply};
use crate::support::harness::{assert_mentions, eventually};

fn under(prelude: &str) -> Capped {
    Capped::start_in(TempDir::new().unwrap(), prelude, "")
}

#[test]
fn a_low_soft_limit_is_raised() {
    let server = under("ulimit -S -n 64");
    let _held = Vec::from_iter((0..100).map(|_| server.join()));
    server.set("ex:hall", 21.into()).ok();
}

#[test]
fn a_low_hard_limit_is_reported_and_leaves_files_for_the_store() {
    let server = under("ulimit -n 128");
    assert_mentions(server.log(), &["128 open files", "max_connections to 64"]);
    let mut earlier = server.join();
    let _held = Vec::from_iter((0..63).map(|_| server.open("")));
    let refusal = server.call("GET /healthz", "");
    refusal.refused(503, "limit of 64 connections");
    let write = r#"{"op": "transact", "insert": [["ex:hall", "ex:p", 21]]}"#;
    assert_eq!(earlier.ask(write)["ok"], true);
}

#[test]
fn accepting_outlasts_a_lack_of_files() {
    let server = under("ulimit -n 512");
    let set_limit = |files| {
        let limit = Rlimit {
            current: Some(files),
            maximum: Some(512),
        };
        let process = Pid::from_raw(server.process.id() as i32).unwrap();
        prlimit(Some(process), Resource::Nofile, limit).unwrap();
    };
    set_limit(1);
    let waiting = server.open(server.head("GET /healthz", "Connection: close\r\n"));
    eventually(|| match server.log() {
        log if log.contains("cannot take a connection: Too many open files") => Ok(()),
        log => Err(log),
    });
    set_limit(512);
    Reply::read(waiting).ok();
}

#[test]
fn a_server_that_lacks_files_for_its_spaces_says_so() {
    let server = under("ulimit -n 64");
    let mut replies = (0..30).map(|it| server.call(&format!("PUT /v1/spaces/room{it}"), ""));
    let refusal = replies.find(|reply| reply.status != 201).unwrap();
    refusal.refused(500, "limit of 64 open files");
    server.set("ex:hall", 21.into()).ok();
}
