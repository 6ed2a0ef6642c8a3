//! What an operator sees: metrics, logs, and the stop.

use std::collections::BTreeMap;
use std::fs::{self, File};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::harness::{Process, ROOT, Server, assert_mentions, eventually, liitu, run};

const LATENCY: &str = "liitu_transaction_duration_seconds";

fn scrape(server: &Server) -> BTreeMap<String, f64> {
    let page = server.page("/metrics");
    let samples = page.lines().filter(|line| !line.starts_with('#'));
    let pairs = samples.map(|line| line.rsplit_once(' ').unwrap());
    BTreeMap::from_iter(pairs.map(|(name, value)| (name.to_owned(), value.parse().unwrap())))
}

fn metric(server: &Server, name: &str, labels: &str) -> f64 {
    scrape(server)[&format!("{name}{{space=\"default\"{labels}}}")]
}

#[test]
fn metrics_count_commits_conflicts_and_latencies() {
    let server = Server::in_memory();
    for value in 1..=3 {
        server.set("ex:hall", "ex:celsius", value);
    }
    let stale = json!({"if_unchanged": {"since": 1, "patterns": [[null, null, null]]}});
    assert_eq!(
        server.call("POST", "/transactions", stale.to_string()).0,
        409
    );

    let read = |name: &str| metric(&server, name, "");
    assert_eq!(read("liitu_commits_total"), 3.0);
    assert_eq!(read("liitu_conflicts_total"), 1.0);
    assert_eq!(read("liitu_assertions"), 1.0);
    assert_eq!(read("liitu_writable"), 1.0);
    assert_eq!(read(&format!("{LATENCY}_count")), 4.0);
    assert!(read(&format!("{LATENCY}_sum")) > 0.0);
    let within = |bound| {
        metric(
            &server,
            &format!("{LATENCY}_bucket"),
            &format!(",le=\"{bound}\""),
        )
    };
    let counts = ["0.0001", "0.001", "0.1", "10", "+Inf"].map(within);
    assert!(counts.is_sorted() && counts[3] == 4.0, "{counts:?}");
}

#[test]
fn metrics_follow_subscribers_as_they_come_and_go() {
    let server = Server::in_memory();
    let await_subscribers = |expected: f64| {
        eventually(|| match metric(&server, "liitu_subscribers", "") {
            count if count == expected => Ok(()),
            count => Err(format!("{count} subscribers")),
        })
    };
    let mut watchers = [(); 2].map(|()| Process::spawn(server.command(&["watch"])));
    await_subscribers(2.0);
    watchers[0].kill();
    await_subscribers(1.0);
    watchers[1].kill();
    await_subscribers(0.0);
}

#[test]
fn metrics_show_each_kp_until_it_is_removed_and_are_all_in_the_manual() {
    let server = Server::in_memory();
    server.deploy(
        "echo",
        r#"maintain(S,"ex:b",O) :- "ex:a"(S,O).  :- "ex:a"(_,0)."#,
    );
    server.set("ex:s", "ex:a", 1);
    server.settle();
    let read = |name: &str, more: &str| metric(&server, name, &format!(",kp=\"echo\"{more}"));
    for counter in ["steps", "commits", "conflicts"] {
        let reported = server.kp("echo")[counter].as_f64().unwrap();
        assert_eq!(read(&format!("liitu_kp_{counter}_total"), ""), reported);
    }
    assert_eq!(read("liitu_kp_commits_total", ""), 1.0);
    assert!(read("liitu_kp_step_seconds_total", "") > 0.0);

    server.set("ex:s", "ex:a", 0);
    eventually(|| match read("liitu_kp_state", ",state=\"failed\"") {
        1.0 => Ok(()),
        _ => Err("not failed".into()),
    });
    assert_eq!(read("liitu_kp_state", ",state=\"idle\""), 0.0);

    let manual = fs::read_to_string(format!("{ROOT}/docs/reference/metrics.md")).unwrap();
    for family in server.page("/metrics").split("# TYPE ").skip(1) {
        assert_mentions(
            &manual,
            &[&format!("`{}`", family.split(' ').next().unwrap())],
        );
    }
    server.ok("DELETE", "/kps/echo", "");
    assert!(!server.page("/metrics").contains("echo"));
}

#[test]
fn json_logs_tell_of_the_start_a_failing_kp_and_the_stop() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("log");
    let mut command = liitu(&[
        "serve",
        "--memory",
        "--bind=127.0.0.1:0",
        "--log-format=json",
    ]);
    command.stderr(File::create(&log).unwrap());
    let mut server = Server::around(Process::logging(command, "info"), directory);
    server.deploy("broken", r#"i("two\nlines","ex:p",1)."#);
    server.rest();
    assert!(server.process.terminate().success());

    let text = fs::read_to_string(log).unwrap();
    let events: Vec<Value> = text.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(events[0]["message"], "serving");
    assert_eq!(events[0]["fields"]["url"], server.url);
    assert!(events[0]["time"].as_str().unwrap().ends_with('Z'));
    let warning = events.iter().find(|it| it["level"] == "WARN").unwrap();
    assert_mentions(&warning["spans"], &["broken"]);
    assert_mentions(&warning["fields"]["error"], &["lines"]);
    assert_eq!(events.last().unwrap()["message"], "stopped");
}

#[test]
fn a_failure_to_start_is_logged_in_json_too() {
    let server = Server::in_memory();
    let mut command = liitu(&["serve", "--memory", "--bind", server.address()]);
    command.env("LIITU_LOG_FORMAT", "json");
    let event: Value = run(command, "").failure().parse().unwrap();
    assert_eq!(event["level"], "ERROR");
    assert_mentions(&event["message"], &["cannot listen on"]);
}

#[test]
fn sigterm_stops_a_server_with_subscribers_and_a_busy_kp_and_loses_nothing() {
    let mut server = Server::on_disk();
    assert_mentions(server.page("/healthz"), &["ok"]);
    let _watcher = Process::spawn(server.command(&["watch"]));
    let pigeons = "1 { in(P,1..30) } 1 :- P = 1..31.  :- in(P,H), in(Q,H), P < Q.";
    server.ok("PUT", "/programs/pigeons", pigeons);
    server.define(
        "busy",
        json!({"programs": ["pigeons"], "budget": {"seconds": 600}}),
    );
    let seq = server.set("ex:hall", "ex:celsius", 21);
    assert!(server.process.terminate().success());

    server.start_again();
    assert_mentions(server.page("/readyz"), &["ready"]);
    assert_eq!(server.seq(), seq);
    assert_eq!(server.pairs("ex:celsius"), ["hall 21"]);
}
