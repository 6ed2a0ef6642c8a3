//! A search that cannot be proven gives way to input, and goes on while the KP is idle.

use std::fs::{self, File};
use std::process::Stdio;

use serde_json::json;
use tempfile::TempDir;

use crate::support::harness::{Process, Server, assert_mentions, eventually, liitu};

/// No short proof says that one pigeon must stay out. The bell has a cost, and a component, of its own.
const LOFT: &str = r#"{ in(P,H) : H = 1..14 } <= 1 :- "ex:weight"(P,_).  :- in(P,H), in(Q,H), P < Q.
    housed(P) :- in(P,_).  :~ "ex:weight"(P,W), not housed(P). [W,P]
    maintain(P,"ex:hole",H) :- in(P,H).
    { answer(B) } :- "ex:rings"(B,true).  :~ "ex:rings"(B,true), not answer(B). [1,B]
    maintain(B,"ex:answered",true) :- answer(B)."#;

/// A KP whose first search would last for longer than any test.
fn loft(rules: &str) -> Server {
    let server = Server::in_memory();
    let pigeons = (0..15).map(|pigeon| json!([format!("ex:p{pigeon}"), "ex:weight", 1]));
    server.insert(pigeons.collect());
    server.ok("PUT", "/programs/kp", rules);
    server.define(
        "kp",
        json!({"programs": ["kp"], "budget": {"seconds": 600}}),
    );
    await_lag(&server, 0.3);
    server
}

#[track_caller]
pub(super) fn await_lag(server: &Server, seconds: f64) {
    eventually(|| match server.kp("kp") {
        kp if kp["lag_seconds"].as_f64() >= Some(seconds) => Ok(()),
        kp => Err(kp.to_string()),
    });
}

#[track_caller]
fn await_full_loft(server: &Server, holding: &str) -> Vec<String> {
    eventually(|| match server.settled("ex:hole") {
        plan if plan.len() == 14 && plan.iter().any(|it| it.starts_with(holding)) => Ok(plan),
        plan => Err(format!("{plan:?}")),
    })
}

#[test]
fn waiting_input_gets_the_best_plan_so_far_which_then_changes_only_for_the_better() {
    let server = loft(LOFT);
    server.set("ex:front", "ex:rings", true);
    assert_eq!(server.settled("ex:answered"), ["front true"]);
    let kp = server.kp("kp");
    assert_eq!(kp["timed_out"], true);

    let plan = await_full_loft(&server, "p");
    let is_out = |pigeon: &String| !plan.iter().any(|it| it.starts_with(pigeon));
    let out = (0..15)
        .map(|pigeon| format!("p{pigeon} "))
        .find(is_out)
        .unwrap();
    let subject = |text: &str| format!("ex:{}", text.split(' ').next().unwrap());
    for housed in &plan[..5] {
        server.set(&subject(housed), "ex:weight", 2);
        assert_eq!(server.settled("ex:hole"), plan);
    }
    server.set(&subject(&out), "ex:weight", 50);
    await_full_loft(&server, &out);
}

#[test]
fn a_bell_is_answered_while_the_hard_part_is_written_without_pause() {
    let timed = format!(r#"{LOFT} maintain(B,"ex:impatient",true) :- "ex:rings"(B,true) for 1h."#);
    for rules in [LOFT, &timed] {
        let server = loft(rules);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for weight in 1.. {
                    server.set("ex:p0", "ex:weight", 1 + weight % 5);
                    if !server.pairs("ex:answered").is_empty() || weight > 2000 {
                        assert!(weight <= 2000, "the bell was not answered");
                        break;
                    }
                    std::thread::sleep(std::time::Duration::from_millis(50));
                }
            });
            server.set("ex:front", "ex:rings", true);
        });
        await_full_loft(&server, "p0 ");
    }
}

#[test]
fn a_deadline_does_not_wait_for_a_search() {
    let rules =
        format!(r#"{LOFT} maintain(P,"ex:settled",true) :- P = "ex:p0", "ex:weight"(P,_) for 2s."#);
    let server = loft(&rules);
    server.await_pairs("ex:settled", &["p0 true"]);
}

#[test]
fn a_choice_stays_when_what_follows_from_it_changes() {
    let server = Server::in_memory();
    let rules = r#"1 { mode(R,1..2) } 1 :- "ex:top"(R,_).
        high(R) :- mode(R,M), "ex:top"(R,M).  low(R) :- mode(R,M), "ex:top"(R,T), M != T.
        maintain(R,"ex:mode",M) :- mode(R,M)."#;
    server.deploy("kp", rules);
    let set_tops = |top: u8| {
        let tops = (0..30).map(|room| json!([format!("ex:room{room}"), "ex:top", top]));
        server.transact_as("device", json!({"set": Vec::from_iter(tops)}));
        server.settled("ex:mode")
    };
    assert_eq!(set_tops(1), set_tops(2));
}

#[test]
fn lag_is_in_the_status_the_metrics_and_the_log() {
    let directory = TempDir::new().unwrap();
    let log = directory.path().join("log");
    let mut command = liitu(&["serve", "--memory", "--bind", "127.0.0.1:0"]);
    command.stderr(Stdio::from(File::create(&log).unwrap()));
    let server = Server::around(Process::logging(command, "info"), directory);
    let lag_in_metrics = || {
        let page = server.page("/metrics");
        let line = page
            .lines()
            .find(|it| it.starts_with("liitu_kp_lag_seconds{"));
        line.unwrap()
            .rsplit(' ')
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    server.deploy("kp", r#":- "ex:broken"(_,true)."#);
    server.settle();
    assert_eq!(lag_in_metrics(), 0.0);

    server.set("ex:it", "ex:broken", true);
    await_lag(&server, 1.0);
    assert!(lag_in_metrics() >= 1.0);
    server.set("ex:it", "ex:broken", false);
    server.settle();
    assert_eq!(server.kp("kp").get("lag_seconds"), None);
    let log = fs::read_to_string(log).unwrap();
    assert_mentions(log, &["lags behind its input", "has caught up"]);
}
